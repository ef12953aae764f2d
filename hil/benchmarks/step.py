"""A step's cost beside filterpy and do-mpc, and its growth over cycles.

Run from the checkout, with the extra "bench": python -m hil.benchmarks step [PLANTS [CYCLES]]
Times are processor time, so that other work on the machine matters little.
"""

import gc
import json
import statistics
import sys
import time
from unittest.mock import patch

import numpy as np
import psutil

from hil.benchmarks.peers.with_do_mpc import MovingHorizon
from hil.benchmarks.peers.with_filterpy import FilterpyKernel
from sbrctl import Controller, Phase
from sbrctl.config import pilot_config
from sbrctl.sim.loop import ClosedLoop, run_cycles
from sbrctl.sim.population import draw_plant
from sbrctl.sim.scenario import Scenario

DO_MPC_STEPS = 200
TURN = 100  # readings each in turn, so that a change in the machine's pace hits both


def readings_of(config, scenario):
    """From idle to the verdict. Steps of settling are left out, since they cost almost nothing."""
    readings = []
    run_cycles(ClosedLoop(config, scenario), 1, lambda loop, _: readings.append(loop.reading))
    return readings


def timed(step, readings):
    """Seconds for each step, and what each returned."""
    seconds, results = [], []
    for reading in readings:
        began = time.process_time()
        results.append(step(reading))
        seconds.append(time.process_time() - began)
    return seconds, results


def beside_filterpy(config, plants):
    ours, theirs, apart = [], [], []
    for seed in range(plants):
        readings = readings_of(config, draw_plant(config, "haldane", seed))
        controller = Controller(config)
        with patch("sbrctl.estimation.bank.observer.Kernel", FilterpyKernel):
            on_filterpy = Controller(config)
        for first in range(0, len(readings), TURN):
            seconds, decisions = timed(controller.step, readings[first : first + TURN])
            peer_seconds, peers = timed(on_filterpy.step, readings[first : first + TURN])
            ours += seconds
            theirs += peer_seconds
            pairs = zip(decisions, peers, strict=True)
            apart += [abs(a.estimate.substrate - b.estimate.substrate) for a, b in pairs]
    mean, peer = statistics.mean(ours), statistics.mean(theirs)
    median, rare, worst = 1e6 * np.percentile(ours, [50, 99, 100])
    print(
        f"a step: mean {1e6 * mean:.0f} µs, median {median:.0f}, 99 % {rare:.0f}, worst {worst:.0f}"
    )
    print(f"on filterpy: {1e6 * peer:.0f} µs, {peer / mean:.1f} times as long;", end=" ")
    print(f"its substrate differs by at most {max(apart):.1e} mg/L")
    return peer / mean >= 5


def beside_do_mpc(config):
    readings = readings_of(config, Scenario())[:DO_MPC_STEPS]
    ours = statistics.mean(timed(Controller(config).step, readings)[0])
    seconds, results = timed(MovingHorizon(config).step, readings)
    peer, solved = statistics.mean(seconds), sum(success for _, success in results)
    print(f"the first {len(readings)} steps: {1e6 * ours:.0f} µs;", end=" ")
    print(f"do-mpc {1e3 * peer:.1f} ms, {peer / ours:.0f} times as long, {solved} solved")
    return peer / ours >= 20


def growth(cycles):
    # With the pilot's own decay, which exceeds its growth, the sludge would die out.
    loop = ClosedLoop(pilot_config({"kinetics.decay": 0.0045}), Scenario())
    rows, dirtiest = [], 0.0
    for block in range(1, 6):
        began, steps = time.process_time(), 1
        while (decision := loop.step()).cycle <= block * cycles // 5:
            steps += 1
            assert decision.phase != Phase.HOLD, decision
            dirtiest = max(dirtiest, loop.plant.substrate if decision.outflow else 0)
        gc.collect()
        rows.append(((time.process_time() - began) / steps, psutil.Process().memory_info().rss))
        print(f"to cycle {decision.cycle - 1}: {1e6 * rows[-1][0]:.0f} µs a step with", end=" ")
        print(f"the plant's, {rows[-1][1] / 1e6:.1f} MB, checkpoint", end=" ")
        print(f"{len(json.dumps(loop.controller.snapshot()))} bytes", flush=True)
    print(f"dirtiest discharge {dirtiest:.2f} mg/L")
    return rows[-1][0] < 1.2 * rows[0][0] and rows[-1][1] < 1.02 * rows[0][1]


def main(plants=5, cycles=100):
    config = pilot_config()
    readings_of(config, Scenario())  # builds the symbolic functions, which happens once
    gc.freeze()  # or a sweep of the peers' imports would be charged to some step
    met = [beside_filterpy(config, plants), beside_do_mpc(config)]
    return not all([*met, not cycles or growth(cycles)])


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
