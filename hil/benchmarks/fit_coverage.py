"""How often the 95 % intervals hold the truth, and how well oxygen alone gives S* and μ*.

Run from the checkout: python -m hil.benchmarks fit_coverage [FIRST_SEED [PART...]]
The parts are assays, oxygen and sludge.
"""

import sys

import numpy as np

from sbrctl.identification import Batch, OxygenLog, fit_oxygen, fit_substrate
from tests.identification import simulated as sim

TERMS = ("dose_time_s", "uptake_lag_s", "storage_share", "storage_rate")


def from_assays(seed):
    times, substrate, biomass, truth = sim.noisy_batch(seed)
    return fit_substrate(Batch(times, substrate, biomass), sim.YIELD), truth


def from_oxygen(seed):
    """Lag of 10 to 60 s, noise of 0.02 to 0.05 mg/L; only biomass, yields and kLa are given."""
    sampled, assays, biomass, truth = sim.noisy_batch(seed)
    first, random = assays[0], np.random.default_rng([seed, 1])
    times = np.arange(0, sampled[-1] + 0.5, 5 / 3600)
    rate = sim.haldane(truth["mu0"], truth["ks"], truth["ki"])
    lag_s, noise = random.uniform(10, 60), random.uniform(0.02, 0.05)
    oxygen = sim.oxygen_log(rate, times, first, biomass, lag_s, noise, seed)
    return fit_oxygen(
        OxygenLog(times, oxygen, biomass), sim.YIELD, sim.YIELD_OXYGEN, sim.KLA
    ), truth


def from_sludge(seed):
    """Uptake lags by 30 to 120 s, and 15 to 40 % is stored and burnt at 0.4 to 2 /h."""
    sampled, assays, biomass, truth = sim.noisy_batch(seed)
    random = np.random.default_rng([seed, 2])
    times = np.arange(0, sampled[-1] + 1.5, 10 / 3600)
    rate = sim.haldane(truth["mu0"], truth["ks"], truth["ki"])
    probe_s, noise, *terms = random.uniform([10, 0.01, 30, 0.15, 0.4], [60, 0.03, 120, 0.4, 2])
    oxygen = sim.sludge_log(rate, times, assays[0], biomass, *terms, noise, seed, probe_s=probe_s)
    log, given = OxygenLog(times, oxygen, biomass), (sim.YIELD, sim.YIELD_OXYGEN, sim.KLA)
    fit = fit_oxygen(log, *given)
    return fit, truth | dict(zip(TERMS[1:], terms, strict=True))


def report(title, results):
    print(f"{title}\nparameter      covered  open-ended  median error  worst error")
    shares, worst = [], {}
    for name in results[0][1]:
        pairs = [
            (fit.parameters[name], truth[name]) for fit, truth in results if name in fit.values
        ]
        shares.append(np.mean([sim.covers(*pair) for pair in pairs]))
        loose = np.mean([not estimate.bounded for estimate, _ in pairs])
        errors = [abs(estimate.value / truth - 1) for estimate, truth in pairs]
        worst[name] = max(errors)
        print(
            f"{name:13} {shares[-1]:8.1%} {loose:11.1%} {np.median(errors):13.1%}",
            f"{max(errors):12.1%}",
        )
    print("Fitted in:", {name: sum(name in fit.values for fit, _ in results) for name in TERMS})
    return all(0.9 <= share <= 0.99 for share in shares), worst


PARTS = {
    "assays": (200, from_assays),
    "oxygen": (200, from_oxygen),
    "sludge": (20, from_sludge),
}


def main(first_seed=1000, *parts):
    met = True
    for part in parts or PARTS:
        count, fit = PARTS[part]
        seeds = range(int(first_seed), int(first_seed) + count)
        covered, worst = report(f"{part}: {count} fits", [fit(seed) for seed in seeds])
        # Twenty fits are too few to hold to a band of 90 to 99 %.
        met &= covered or part == "sludge"
        met &= part != "oxygen" or max(worst["s_star"], worst["mu_star"]) < 0.1
    if not met:
        raise SystemExit("A target is missed.")


if __name__ == "__main__":
    main(*sys.argv[1:])
