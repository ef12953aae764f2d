"""A 7,200-point oxygen log, fitted by sbrctl and by lmfit over solve_ivp, in one process.

Both fit the same seven unknowns. lmfit is given sbrctl's own regression as its start, for
nothing, and is timed with several solver settings: the fastest that reaches the same residual
counts. Run from the checkout: python -m hil.benchmarks fit_speed [LOGS]
"""

import statistics
import sys
import time

import lmfit
import numpy as np
from scipy.integrate import solve_ivp

from sbrctl.identification import OxygenLog, fit_oxygen
from sbrctl.identification.oxygen.rebuild import rebuild
from tests.identification import simulated as sim

TIMES, BIOMASS, FIRST = np.arange(7200) / 3600, 3000.0, 90.0
SOLVERS = [(method, tolerance) for method in ("LSODA", "RK45") for tolerance in (1e-4, 1e-6, 1e-8)]
SAME_RESIDUAL = 1.001
ROUNDS = 5
SEVEN_UNKNOWNS = {"uptake_lag_s": 0, "storage_share": 0, "dose_time_s": 0}


def with_sbrctl(oxygen, intervals=False, fixed=SEVEN_UNKNOWNS):
    log = OxygenLog(TIMES, oxygen, BIOMASS)
    fit = fit_oxygen(
        log,
        sim.YIELD,
        sim.YIELD_OXYGEN,
        sim.KLA,
        saturation=sim.SATURATION,
        intervals=intervals,
        fixed=fixed,
    )
    return fit.residual


def regression_start(oxygen):
    endogenous = (sim.SATURATION - oxygen[-360:].mean()) * sim.KLA / BIOMASS
    values = {"kla": sim.KLA, "oxygen_saturation": sim.SATURATION, "endogenous": endogenous}
    values |= {"yield_substrate": sim.YIELD, "yield_oxygen": sim.YIELD_OXYGEN}
    rebuilt = rebuild(
        TIMES, oxygen, None, values | {"biomass": BIOMASS, "influent_oxygen": 0}, None, None
    )
    start = {"first": rebuilt.substrate[0], "oxygen": oxygen[0], "b": endogenous, "lag_s": 15.0}
    return rebuilt.starts("haldane")[-1] | start


def with_lmfit(oxygen, start, method, tolerance):
    def residuals(parameters):
        mu0, ks, ki, first, level, b, lag_s = parameters.valuesdict().values()

        def change(_time, state):
            s, o, reading = state.tolist()
            growth = mu0 * s / (ks + s + s * s / ki) * BIOMASS
            supply = sim.KLA * (sim.SATURATION - o) - b * BIOMASS
            return (
                -growth / sim.YIELD,
                supply - growth / sim.YIELD_OXYGEN,
                (o - reading) * 3600 / lag_s,
            )

        span, state = (0, TIMES[-1]), [first, level, level]
        return (
            solve_ivp(change, span, state, method, TIMES, rtol=tolerance, atol=tolerance / 100).y[2]
            - oxygen
        )

    parameters = lmfit.Parameters()
    for name, value in start.items():
        parameters.add(name, value, min=1.0 if name == "lag_s" else 0.0)
    return lmfit.minimize(residuals, parameters, calc_covar=False, max_nfev=400).chisqr


def timed(work, *arguments):
    started = time.process_time()
    result = work(*arguments)
    return time.process_time() - started, result


def main(logs=5):
    ratios = []
    print("seed  sbrctl s  trying terms  with intervals  lmfit s  its solver    residual  speed")
    for seed in range(int(logs)):
        oxygen = sim.oxygen_log(sim.haldane(**sim.PILOT), TIMES, FIRST, BIOMASS, seed=100 + seed)
        whole, residual = timed(with_sbrctl, oxygen, True, None)
        trying, _ = timed(with_sbrctl, oxygen, False, None)
        start = regression_start(oxygen)
        runs = [(*timed(with_lmfit, oxygen, start, *solver), solver) for solver in SOLVERS]
        _, _, solver = min(run for run in runs if run[1] < SAME_RESIDUAL * residual)
        # In turn, so that other load on the machine weighs on both alike.
        rounds = [
            (timed(with_sbrctl, oxygen), timed(with_lmfit, oxygen, start, *solver))
            for _ in range(ROUNDS)
        ]
        (ours, residual), (theirs, their_residual) = map(min, zip(*rounds, strict=True))
        ratios.append(theirs / ours)
        print(
            f"{seed:4}  {ours:8.3f}  {trying:12.2f}  {whole:14.2f}  {theirs:7.2f}  {solver[0]:5} "
            f"{solver[1]:.0e}   {residual / their_residual:8.5f}  {ratios[-1]:5.1f}"
        )
        if residual > SAME_RESIDUAL * their_residual:
            raise SystemExit("sbrctl's residual is worse.")
    print(f"Median: {statistics.median(ratios):.1f} times faster (least {min(ratios):.1f}).")
    if statistics.median(ratios) < 10:
        raise SystemExit("Short of 10 times.")


if __name__ == "__main__":
    main(*sys.argv[1:2])
