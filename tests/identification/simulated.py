"""Simulated experiments, by SciPy on equations written out here, apart from the package's."""

import numpy as np
from scipy.integrate import solve_ivp

YIELD, YIELD_OXYGEN, KLA, SATURATION, ENDOGENOUS = 0.3, 0.85, 18.0, 7.0, 0.004
PILOT = {"mu0": 0.02, "ks": 20.0, "ki": 31.0}


def haldane(mu0, ks, ki):
    return lambda s: mu0 * s / (ks + s + s * s / ki)


def piecewise(mu_star, s_star, s_half):
    return lambda s: mu_star * min(s / s_star, max(0, 1 - (s - s_star) / (2 * (s_half - s_star))))


def with_peak(mu0, ks, ki):
    peak = {"s_star": (ks * ki) ** 0.5, "mu_star": mu0 / (1 + 2 * (ks / ki) ** 0.5)}
    return {"mu0": mu0, "ks": ks, "ki": ki} | peak


def assays(rate, times, first, biomass, grows=False):
    def change(_time, state):
        growth = rate(state[0]) * state[1]
        return [-growth / YIELD, growth * grows]

    return solve_ivp(
        change, (0, times[-1]), [first, biomass], "LSODA", times, rtol=1e-10, atol=1e-10
    ).y[0]


def oxygen_log(rate, times, first, biomass, lag_s=20.0, noise=0.02, seed=0):
    """What a lagging, noisy probe reads in a batch that starts from rest."""

    def change(_time, state):
        substrate, oxygen, reading = state
        growth = rate(substrate) * biomass
        supply = KLA * (SATURATION - oxygen) - ENDOGENOUS * biomass
        return [-growth / YIELD, supply - growth / YIELD_OXYGEN, (oxygen - reading) * 3600 / lag_s]

    rest = SATURATION - ENDOGENOUS * biomass / KLA
    path = solve_ivp(
        change, (0, times[-1]), [first, rest, rest], "LSODA", times, rtol=1e-9, atol=1e-9
    )
    return path.y[2] + np.random.default_rng(seed).normal(0, noise, len(times))


def sludge_log(rate, times, first, biomass, lag_s, share, burn, noise=0.02, seed=0, **more):
    """The same for a sludge whose uptake lags, and which stores `share` of the oxygen demand.

    `more` has the probe's `probe_s`; and for a fed cycle `volume`, the litres at each time,
    `influent`, and the `pool` that is left from the cycle before.
    """
    volume = more.get("volume", np.ones(len(times)))
    flows, pool = np.gradient(volume, times), more.get("pool", 0.0)

    def change(time, state):
        substrate, oxygen, reading, pace, stored = state
        litres = np.interp(time, times, volume)
        dilution, sludge = np.interp(time, times, flows) / litres, biomass * volume[0] / litres
        kinetic = rate(max(substrate, 0))
        growth = min(pace, kinetic) * sludge
        uptake = (1 - share) * growth / YIELD_OXYGEN + burn * stored + ENDOGENOUS * sludge
        return [
            dilution * (more.get("influent", 0) - substrate) - growth / YIELD,
            KLA * (SATURATION - oxygen) - uptake - dilution * oxygen,
            (oxygen - reading) * 3600 / more.get("probe_s", 20),
            (kinetic - pace) * 3600 / (lag_s if kinetic > pace else 1),
            share * growth / YIELD_OXYGEN - (burn + dilution) * stored,
        ]

    rest = SATURATION - (ENDOGENOUS * biomass + burn * pool) / KLA
    state = [first, rest, rest, 0, pool]
    path = solve_ivp(
        change, (0, times[-1]), state, "LSODA", times, rtol=1e-7, atol=1e-9, max_step=0.02
    )
    return path.y[2] + np.random.default_rng(seed).normal(0, noise, len(times))


def noisy_batch(seed):
    """Times, assays, biomass and the truth, for a random sludge: 16 assays with 1 % of S0 noise."""
    random = np.random.default_rng(seed)
    truth = {name: value * random.uniform(0.6, 1.6) for name, value in PILOT.items()}
    first, biomass = random.uniform(80, 160), 3000.0
    mu0, ks, ki = truth.values()
    hours = (ks * np.log(100) + first + first**2 / (2 * ki)) * YIELD / (mu0 * biomass)
    times = np.linspace(0, hours, 16)
    substrate = assays(haldane(**truth), times, first, biomass)
    return times, substrate + random.normal(0, first / 100, 16), biomass, with_peak(**truth)


def covers(estimate, truth):
    return (estimate.low or 0) <= truth <= (estimate.high or np.inf)
