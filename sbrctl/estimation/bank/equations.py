"""One filter's model of the reactor, over one step.

Each pool is stepped as a first-order decay at its rate in mid-step, which is stable however fast
the sludge is. `on` is casadi for expressions, or numpy for numbers.
"""

from typing import Any, NamedTuple

from sbrctl.estimation.bank.states import MOVING, X
from sbrctl.model.growth import Value

CORNER = 0.1  # the width, in S/S*, over which a kinked law turns
# Nitrification is halved at these, in mg/L of oxygen demand and of oxygen (ASM1: 4.3 and 0.4).
AMMONIUM_HALF, NITRIFIER_OXYGEN_HALF = 3.0, 0.5
METABOLITE_HALF, OTHER_HALF = 3.0, 2.0  # mg/L
SLOW_OTHER = 0.4  # slowly degraded demand in the feed, for each unit of the readily degraded
SLIGHT = 1e-5  # keeps a rate of 0 from dividing by it
GUST_H = 5 / 60
UNEXPLAINED_H = RECOVERY_H = 4.0

# White errors of the model, as shares of each rate, after one hour.
FEED_ERROR = 0.001
UPTAKE_ERROR = 0.002
NITRIFICATION_ERROR = 0.2  # wide, or a filter that runs out of ammonium too soon blames all else
DILUTION_ERROR = 0.005
OXYGEN_NOISE = 0.02  # mg/L
UNEXPLAINED_DRIFT = 1.5  # of the whole uptake in an hour, for each unit of roughness


class Given(NamedTuple):
    """What a step is told. The last six are the config's."""

    hours: Value
    volume: Value  # in mid-step
    inflow: Value
    outflow: Value
    reading_age: Value  # as a share of the step
    roughness: Value  # the standard deviation of kLa's gusts, as a share
    rate_factor: Value  # the temperature's, on every biological rate
    kla_factor: Value
    saturation_factor: Value
    full_volume: Value
    oxygen_demand: Value  # Y / Yxo
    yield_substrate: Value
    decay: Value
    ko: Value
    influent_oxygen: Value


class Rates(NamedTuple):
    """During a step, in the whole vessel. Each is in mg/h, unless it says otherwise."""

    degraded: Value  # toxin
    sorbed: Value
    peak: Value  # degraded at S*
    clearance: Value  # degraded for each mg/L of toxin, once the sludge is ready, L/h
    transfer: Value  # kLa V, L/h
    nitrifying: Value  # oxygen, as it would be with no toxin
    background: Value  # oxygen for all but the toxin, its metabolite and the nitrifiers
    uptake: Value  # all oxygen


def growth_per_substrate(
    x: Value, starvation: Value, inhibition: Value, kinked: Value, on: Any
) -> Value:
    """μ/μ* divided by x = S/S*.

    Smooth, with equal sides, it is Haldane's law. Kinked, with starvation 1, it is close to the
    piecewise law.
    """
    rounded = on.sqrt((1 - x) ** 2 + CORNER**2)
    below, above = (rounded + 1 - x) / 2, (rounded - 1 + x) / 2
    kink = starvation * below + x * inhibition * above * (1 + inhibition * above)
    smooth = (starvation * below + inhibition * above) / rounded * (1 - x) ** 2
    return 1 / (x + kinked * kink + (1 - kinked) * smooth)


def stepped(x: Value, kinked: Value, given: Given, on: Any) -> tuple[list[Value], Rates]:
    """The moving entries after a step, and the rates during it."""
    hours, volume, warm, exp = given.hours, given.volume, given.rate_factor, on.exp
    dilution, oxygen = given.inflow / volume, x[X.OXYGEN]

    def mean_kept(rate: Value) -> Value:
        return -on.expm1(-rate * hours - SLIGHT) / (rate * hours + SLIGHT)

    def pool(amount: Value, source: Value, rate: Value) -> tuple[Value, Value]:
        """At the step's end, and its mean over the step."""
        kept, change = mean_kept(rate), (source - rate * amount) * hours
        return amount + change * kept, amount + change * (1 - kept) / (rate * hours + SLIGHT)

    s_star, sides = exp(x[X.S_STAR]), (exp(x[X.STARVATION]), exp(x[X.INHIBITION]))
    peak = warm * exp(x[X.PEAK_UPTAKE])
    first_order = peak / (s_star + x[X.METABOLITE_HARM] * x[X.METABOLITE])

    def clearance(substrate: Value) -> Value:
        return first_order * growth_per_substrate(substrate / s_star, *sides, kinked, on)

    def readiness(ready: Value, possible: Value) -> Value:
        slight = 1e-4 * first_order * s_star
        return on.fmin(1, (ready + slight) / (possible + slight))

    # Uptake rises toward its kinetic value with a lag, and falls with it at once.
    substrate, influent = x[X.SUBSTRATE], exp(x[X.INFLUENT])
    sorption_rate = exp(x[X.SORPTION_RATE])
    sorbing = sorption_rate * x[X.SORBING] / volume
    source, leaving = dilution * influent + sorbing * x[X.SORBED], dilution + sorbing
    early = clearance(substrate)
    early *= readiness(x[X.READY], early * substrate) * oxygen / (given.ko + oxygen) / volume
    midway = (substrate + source * hours / 2) / (1 + (leaving + early) * hours / 2)
    cleared, quickening = clearance(midway), exp(-x[X.UPTAKE_LAG])
    possible = cleared * midway
    ready, mean_ready = pool(x[X.READY], quickening * possible, quickening)
    eating = cleared * readiness(mean_ready, possible) / volume

    nitrifier_breathing = oxygen / (NITRIFIER_OXYGEN_HALF + oxygen)
    unhindered = warm * exp(x[X.NITRIFICATION]) * nitrifier_breathing
    unhindered /= volume * (AMMONIUM_HALF + x[X.AMMONIUM])
    nitrifying = unhindered / (1 + midway * exp(-x[X.NITRIFIER_TOLERANCE]))
    ammonium, mean_ammonium = pool(
        x[X.AMMONIUM], dilution * exp(x[X.FEED_AMMONIUM]), dilution + nitrifying
    )
    nitrified = nitrifying * mean_ammonium

    other_rate = warm * exp(x[X.OTHER_UPTAKE]) / (OTHER_HALF + x[X.OTHER]) / volume
    stored_rate = warm * exp(x[X.STORED_RATE])
    other_fed = dilution * influent * given.oxygen_demand * x[X.OTHER_SHARE]
    other, mean_other = pool(x[X.OTHER], other_fed, dilution + other_rate)
    resting = warm * exp(x[X.ENDOGENOUS]) + stored_rate * x[X.STORED] + x[X.UNEXPLAINED]
    background = resting / volume + other_rate * mean_other
    finishing = peak * exp(x[X.METABOLITE_RATE]) / (METABOLITE_HALF + x[X.METABOLITE]) / volume
    expected = eating * pool(substrate, source, leaving + eating)[1]
    metabolite, mean_metabolite = pool(x[X.METABOLITE], expected, dilution + finishing)
    later = given.oxygen_demand * x[X.METABOLITE_SHARE] * finishing * mean_metabolite
    direct = given.oxygen_demand * (1 - x[X.STORED_SHARE] - x[X.METABOLITE_SHARE])

    # Uptake slows as oxygen runs out. That is stiff, so it is solved for at the step's end.
    kla = exp(x[X.KLA] + x[X.KLA_EXPONENT] * on.log(volume / given.full_volume))
    kla *= given.kla_factor * (1 + x[X.GUST])
    supply = kla * given.saturation_factor * x[X.SATURATION] + dilution * given.influent_oxygen
    reach = hours * mean_kept(kla + dilution)
    spare = oxygen + reach * (supply - nitrified - (kla + dilution) * oxygen)
    half = (spare - given.ko - reach * (background + later + direct * expected)) / 2
    left = half + on.sqrt(half**2 + given.ko * on.fmax(spare, 1e-6))
    breathing = left / (given.ko + left)

    substrate, mean_substrate = pool(substrate, source, leaving + eating * breathing)
    degraded = eating * breathing * mean_substrate
    breathed = direct * degraded + (background + later) * breathing
    sorbed, _ = pool(x[X.SORBED], sorption_rate * mean_substrate, sorption_rate)
    storing = (given.oxygen_demand * x[X.STORED_SHARE] * degraded + SLOW_OTHER * other_fed) * volume
    stored, _ = pool(x[X.STORED], storing, stored_rate * breathing)

    after = spare - reach * breathed
    caught_up = mean_kept(exp(-x[X.PROBE_LAG]))
    behind = (x[X.PROBE] - oxygen) * exp(-hours * exp(-x[X.PROBE_LAG]))
    probe = after + behind - (after - oxygen) * caught_up
    moved = {
        X.SUBSTRATE: substrate,
        X.SORBED: sorbed,
        X.READY: on.fmin(ready, cleared * substrate),
        X.STORED: stored,
        X.METABOLITE: metabolite,
        X.AMMONIUM: ammonium,
        X.OTHER: other,
        X.OXYGEN: after,
        X.PROBE: probe,
        X.READING: probe + given.reading_age * (x[X.PROBE] - probe),
        X.UNEXPLAINED: x[X.UNEXPLAINED] * exp(-hours / UNEXPLAINED_H),
        X.GUST: x[X.GUST] * exp(-hours / GUST_H),
        X.RECOVERY: x[X.RECOVERY] * exp(-hours / RECOVERY_H),
        X.PEAK_UPTAKE: x[X.PEAK_UPTAKE] + hours * x[X.RECOVERY],
    }
    rates = Rates(
        degraded=degraded * volume,
        sorbed=sorbing * volume * (mean_substrate - x[X.SORBED]),
        peak=first_order * s_star * breathing,
        clearance=cleared * breathing,
        transfer=kla * volume,
        nitrifying=unhindered * mean_ammonium * volume,
        background=background * breathing * volume,
        uptake=(breathed + nitrified) * volume,
    )
    return [moved[X(index)] for index in range(MOVING)], rates


def growth(x: Value, rates: Rates, given: Given, on: Any) -> Value:
    """What a step adds to the logarithm of the sludge's mass. It is too slight for the Jacobian."""
    grown = given.yield_substrate * rates.degraded * on.exp(-x[X.SLUDGE])
    return given.hours * (grown - given.decay - given.outflow / given.volume)


def model_errors(x: Value, rates: Rates, given: Given, on: Any) -> dict[X, Value]:
    """The variance that an hour adds to the moving entries."""
    dilution = given.inflow / given.volume
    fed = dilution * on.exp(x[X.INFLUENT])
    return {
        X.SUBSTRATE: (FEED_ERROR * fed) ** 2 + (UPTAKE_ERROR * rates.degraded / given.volume) ** 2,
        X.AMMONIUM: (NITRIFICATION_ERROR * rates.nitrifying / given.volume) ** 2,
        X.OXYGEN: (DILUTION_ERROR * dilution * x[X.SATURATION]) ** 2 + OXYGEN_NOISE**2,
        X.UNEXPLAINED: (UNEXPLAINED_DRIFT * given.roughness * rates.uptake) ** 2,
        X.GUST: 2 * given.roughness**2 / GUST_H,
    }
