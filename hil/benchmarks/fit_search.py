"""The underestimator beside multi-start and SciPy's differential evolution, and the bubble column.

Every method ends with the same local polish, and every call of the cost counts.
Run from the checkout: python -m hil.benchmarks fit_search
"""

import time

import numpy as np
from scipy.optimize import differential_evolution, minimize

from examples.bubble_column import fit_column
from sbrctl.identification import Search, global_minimum
from sbrctl.identification.search import global_starts

SEEDS = range(20)


def wavy(x):
    return float(np.sum(x**2 + np.sin(np.pi * x)))


def rastrigin(x):
    return float(np.sum(x**2 + 10 - 10 * np.cos(2 * np.pi * x)))


def schwefel(x):
    """Its best valley lies in a corner, where no convex trend points."""
    return float(np.sum(418.9828872724 - x * np.sin(np.sqrt(np.abs(x)))))


FUNCTIONS = {
    "Meza's, 2 unknowns": (wavy, [(-2, 2)] * 2, -1.58466),
    "Meza's, 6 unknowns": (wavy, [(-2, 2)] * 6, -1.58466 * 3),
    "Rastrigin, 2": (rastrigin, [(-4, 6)] * 2, 0),
    "Schwefel, 2": (schwefel, [(-500, 500)] * 2, 0),
}


def minimum_alone(cost, box, seed):
    """As published: only the underestimator's own minimum is polished."""
    start = global_starts(cost, np.array(box, float), Search("underestimator", seed=seed))[0]
    return minimize(cost, start, method="L-BFGS-B", bounds=box).fun


METHODS = {
    "underestimator": lambda f, box, seed: global_minimum(
        f, box, Search("underestimator", seed=seed)
    )[1],
    "its minimum alone": minimum_alone,
    "multi-start": lambda f, box, seed: global_minimum(f, box, Search("multistart", seed=seed))[1],
    "differential evolution": lambda f, box, seed: differential_evolution(f, box, seed=seed).fun,
}


def trial(function, box, least, method):
    calls = 0

    def counted(x):
        nonlocal calls
        calls += 1
        return function(x)

    started = time.process_time()
    found = sum(method(counted, box, seed) < least + 1e-4 for seed in SEEDS)
    return found, calls / len(SEEDS), (time.process_time() - started) / len(SEEDS)


def main():
    print(f"function, method, found of {len(SEEDS)}, calls, CPU s")
    for name, problem in FUNCTIONS.items():
        for label, method in METHODS.items():
            found, calls, seconds = trial(*problem, method)
            print(f"{name:20} {label:24} {found:3} {calls:6.0f} {seconds:7.3f}")
    for method in ("local", "underestimator", "multistart"):
        started, wall = time.process_time(), time.perf_counter()
        fit = fit_column(method)
        cpu, wall = time.process_time() - started, time.perf_counter() - wall
        print(f"Bubble column by {method}: RMSE {fit.rmse:.2f}, {cpu:.1f} s of CPU, {wall:.1f} s")
        if wall > 60:
            raise SystemExit("Over 60 s.")


if __name__ == "__main__":
    main()
