"""What a control step and a simulated cycle cost, for each strategy.

Run from the checkout: python -m hil.benchmarks daemon_step
"""

import statistics
import time

import numpy as np

from sbrctl.config import pilot_config
from sbrctl.control.controller import Controller
from sbrctl.sim.loop import ClosedLoop
from sbrctl.sim.scenario import Scenario

STRATEGIES = ("adaptive", "optimal", "event", "timer")
SEEDS = range(5)


def cycle(config, seed):
    """The readings of a first cycle, from idle to idle, and the wall time of simulating it."""
    began, readings = time.perf_counter(), []
    loop = ClosedLoop(config, Scenario(seed=seed))
    while not loop.step().summary:
        readings.append(loop.reading)
        assert loop.reading.time_s < 86400, "the cycle does not end"
    return readings, time.perf_counter() - began


def step_times(config, readings):
    controller = Controller(config)
    for reading in readings:
        began = time.perf_counter()
        controller.step(reading)
        yield time.perf_counter() - began


def main():
    print("| strategy | step, ms: median | 99th percentile | worst | cycle, s: median | worst |")
    for strategy in STRATEGIES:
        config = pilot_config({"control.strategy": strategy})
        runs, walls = zip(*(cycle(config, seed) for seed in SEEDS), strict=True)
        steps = [1000 * seconds for readings in runs for seconds in step_times(config, readings)]
        cells = (*np.percentile(steps, [50, 99, 100]), statistics.median(walls), max(walls))
        print(f"| `{strategy}` |", " | ".join(f"{cell:.2f}" for cell in cells), "|", flush=True)


if __name__ == "__main__":
    main()
