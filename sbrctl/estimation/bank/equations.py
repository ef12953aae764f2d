"""One filter of the bank: its state, its model, and its step.

Oxygen shows substrate only through the oxygen that it demands. So substrate is counted here as
if the configured yields were right, and SCALE, which only an assay can teach, turns it into mg/L.
"""

from enum import IntEnum
from typing import NamedTuple

import casadi as ca

from sbrctl.model.growth import Value
from sbrctl.model.sbr import oxygen_limitation


class X(IntEnum):
    """The state. From INFLUENT on, entries are natural logarithms."""

    SUBSTRATE = 0
    OXYGEN = 1
    PROBE = 2  # the lagged reading
    SATURATION = 3
    INFLUENT = 4
    PEAK_UPTAKE = 5  # of substrate by the whole vessel, μ* X V / Y, mg/h
    S_STAR = 6
    STARVATION = 7  # how steeply growth falls below S*
    INHIBITION = 8  # and above
    KLA = 9
    ENDOGENOUS = 10  # b X V, mg/h
    LAG = 11  # hours
    SCALE = 12
    SLUDGE = 13  # X V, mg


SIZE = len(X)
MOVING = 3  # the entries that `transition` moves; the rest are parameters
WITH_THE_SLUDGE = (X.PEAK_UPTAKE, X.ENDOGENOUS, X.SLUDGE)
CORNER = 0.1  # the width, in S/S*, over which a kinked law turns

# Random walks, as a standard deviation after one hour.
DRIFT = {
    X.SATURATION: 0.01,
    X.INFLUENT: 0.005,
    X.PEAK_UPTAKE: 0.01,
    X.S_STAR: 0.02,
    X.STARVATION: 0.01,
    X.INHIBITION: 0.05,
    X.KLA: 0.01,
    X.ENDOGENOUS: 0.005,
}
SLUDGE_DRIFT = 0.005
# White errors of the model, as shares of each rate, after one hour.
FEED_ERROR = 0.003
UPTAKE_ERROR = 0.003
DILUTION_ERROR = 0.005
OXYGEN_NOISE = 0.02
OUTLIER = 3.0  # standard deviations, beyond which a reading's pull stops growing
SETTLED = 0.3  # the logarithm of a settled filter's variance over the reading's, at most
UNEARNED = 0.7  # the share of that which does not count in its weight


class Given(NamedTuple):
    """What a step is told. The last five are the config's."""

    hours: Value
    volume: Value
    inflow: Value
    outflow: Value
    reading: Value
    has_reading: Value
    reading_variance: Value
    oxygen_demand: Value  # Y / Yxo
    yield_substrate: Value
    decay: Value
    ko: Value
    influent_oxygen: Value


def relative_growth(x: Value, starvation: Value, inhibition: Value, kinked: Value) -> Value:
    """μ/μ* at x = S/S*, for numbers or expressions.

    Smooth, with equal sides, it is Haldane's law. Kinked, with starvation 1, it is close to the
    piecewise law.
    """
    rounded = ((1 - x) ** 2 + CORNER**2) ** 0.5
    below, above = (rounded + 1 - x) / 2, (rounded - 1 + x) / 2
    size = (x * x + 1e-12) ** 0.5
    kink = starvation * below + size * inhibition * above * (1 + inhibition * above)
    smooth = (starvation * below + inhibition * above) / rounded * (1 - x) ** 2
    return x / (size + kinked * kink + (1 - kinked) * smooth)


def uptake(state: Value, kinked: Value, substrate: Value, oxygen: Value, ko: Value) -> Value:
    """Substrate degraded in the whole vessel, mg/h."""
    shape = (ca.exp(state[X.STARVATION]), ca.exp(state[X.INHIBITION]), kinked)
    growth = relative_growth(substrate * ca.exp(-state[X.S_STAR]), *shape)
    return ca.exp(state[X.PEAK_UPTAKE]) * growth * oxygen_limitation(oxygen, ko)


def transition(state: Value, kinked: Value, given: Given) -> Value:
    """Substrate, oxygen and the probe after a step: the midpoint rule, and an exact lag."""

    def change(substrate: Value, oxygen: Value, volume: Value) -> tuple[Value, Value]:
        degraded = uptake(state, kinked, substrate, oxygen, given.ko)
        resting = ca.exp(state[X.ENDOGENOUS]) * oxygen_limitation(oxygen, given.ko)
        brought = given.inflow * (given.influent_oxygen - oxygen)
        return (
            (given.inflow * (ca.exp(state[X.INFLUENT]) - substrate) - degraded) / volume,
            (brought - given.oxygen_demand * degraded - resting) / volume
            + ca.exp(state[X.KLA]) * (state[X.SATURATION] - oxygen),
        )

    substrate, oxygen, half = state[X.SUBSTRATE], state[X.OXYGEN], given.hours / 2
    early = change(substrate, oxygen, given.volume)
    midway = given.volume + half * (given.inflow - given.outflow)
    slope = change(substrate + half * early[0], oxygen + half * early[1], midway)
    lag = ca.exp(state[X.LAG])
    caught_up = -ca.expm1(-given.hours / lag)
    probe = state[X.PROBE] + caught_up * (oxygen - state[X.PROBE])
    return ca.vertcat(
        substrate + given.hours * slope[0],
        oxygen + given.hours * slope[1],
        probe + slope[1] * (given.hours - lag * caught_up),
    )


def process_noise(state: Value, degraded: Value, given: Given) -> Value:
    """The covariance that an hour adds."""
    noise = ca.SX(SIZE, SIZE)
    for index, sd in DRIFT.items():
        noise[index, index] = sd**2
    for row in WITH_THE_SLUDGE:
        for column in WITH_THE_SLUDGE:
            noise[row, column] += SLUDGE_DRIFT**2
    dilution, misjudged = given.inflow / given.volume, UPTAKE_ERROR * degraded / given.volume
    noise[0, 0] = (FEED_ERROR * dilution * ca.exp(state[X.INFLUENT])) ** 2 + misjudged**2
    noise[0, 1] = noise[1, 0] = given.oxygen_demand * misjudged**2
    noise[1, 1] = (
        (given.oxygen_demand * misjudged) ** 2
        + (DILUTION_ERROR * dilution * state[X.SATURATION]) ** 2
        + OXYGEN_NOISE**2
    )
    return noise


def predicted(mean: Value, kinked: Value, given: Given) -> tuple[Value, Value, Value]:
    """The mean after a step, the Jacobian of its moving entries, and the covariance added."""
    moved = transition(mean, kinked, given)
    jacobian = ca.jacobian(moved, mean)
    degraded = uptake(mean, kinked, mean[X.SUBSTRATE], mean[X.OXYGEN], given.ko)
    added = given.hours * process_noise(mean, degraded, given)
    # Growth barely depends on the state, so the Jacobian leaves it out.
    growth = given.yield_substrate * degraded * ca.exp(-mean[X.SLUDGE]) - given.decay
    mean = ca.vertcat(moved, mean[MOVING:])
    for index in WITH_THE_SLUDGE:
        mean[index] += given.hours * (growth - given.outflow / given.volume)
    return mean, jacobian, added


def corrected(mean: Value, shared: Value, given: Given) -> tuple[Value, Value, Value, Value]:
    """Mean, gain, innovation and log likelihood. `shared` is the covariance with the probe."""
    innovation = given.has_reading * (given.reading - mean[X.PROBE])
    variance = shared[X.PROBE] + given.reading_variance
    surprise = ca.fabs(innovation) / ca.sqrt(variance)
    bounded = ca.fmin(surprise, OUTLIER)
    # The drifts are padded, so hours of level readings would favour whichever filter has the least
    # gain, which is one that takes the whole plant for smaller. So that reward is cut.
    settled = ca.fmin(ca.log(variance / given.reading_variance), SETTLED)
    width = ca.log(variance) - UNEARNED * settled
    likelihood = -given.has_reading * (bounded * (surprise - bounded / 2) + width / 2)
    variance *= ca.fmax(1, surprise / OUTLIER)
    gain = given.has_reading * shared / variance
    mean = mean + gain * innovation
    for index in (X.SUBSTRATE, X.OXYGEN):
        mean[index] = ca.fmax(mean[index], 0)
    return mean, gain, innovation, likelihood
