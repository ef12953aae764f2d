"""Driving a controller against a simulated plant."""

import copy
import json
from functools import cache

from sbrctl import Command, Controller, Phase, Reading
from sbrctl.config import pilot_config
from sbrctl.control.types import Condition
from sbrctl.sim.loop import ClosedLoop
from sbrctl.sim.scenario import Fault, Scenario, Truth

# A strategy is tested on its own word, so that no proof can make up for it.
UNPROVED = {"cycle.prove_every": 0}


def closed_loop(settings=None, seed=0, **truth):
    return guarded_loop(UNPROVED | (settings or {}), seed, **truth)


def guarded_loop(settings=None, seed=0, **truth):
    return ClosedLoop(pilot_config(settings), Scenario(seed=seed, plant=Truth(**truth)))


def send(loop, name, **arguments):
    return loop.controller.command(Command(name, **arguments))


def reload(loop, config):
    state = json.loads(json.dumps(loop.controller.snapshot(), allow_nan=False))
    loop.config, loop.controller = config, Controller(config)
    loop.controller.restore(state)


def come_back(loop, *conditions):
    """The first reading of a daemon that has started again."""
    plant, seen = loop.plant, loop.plant.measure()
    conditions = (Condition.RESTARTED, *conditions)
    decision = loop.controller.step(
        Reading(plant.time_s, seen.oxygen, 0.0, 0.0, seen.level_high, None, conditions)
    )
    plant.set_outputs(decision.inflow, decision.outflow, decision.aeration, decision.mixing)
    return decision


def run_for(loop, seconds):
    return [loop.step() for _ in range(round(seconds / loop.config.control.sample_s))]


def run_until(loop, reached, hours=12):
    deadline_s = loop.plant.time_s + hours * 3600
    while not reached(decision := loop.step()):
        assert loop.plant.time_s < deadline_s, decision
    return decision


def leaves_or_waits(decision):
    return decision.phase in (Phase.SETTLE, Phase.HOLD) or "assay_awaited" in decision.alarms


def start_fault(loop, kind, seconds=None, size=None):
    start_h, duration_h = loop.plant.time_s / 3600, seconds and seconds / 3600
    loop.plant.faults += (Fault(kind=kind, start_h=start_h, duration_h=duration_h, size=size),)


def fork(loop):
    """An independent twin, by way of a checkpoint."""
    twin = copy.copy(loop)
    twin.plant, twin.controller = copy.deepcopy(loop.plant), Controller(loop.config)
    twin.controller.restore(json.loads(json.dumps(loop.controller.snapshot())))
    return twin


@cache
def _pilot_in_each_phase():
    loop, stops = closed_loop(), {}
    into_s = {Phase.IDLE: 60, Phase.FILL: 1200, Phase.REACT: 60, Phase.SETTLE: 60, Phase.DRAW: 10}
    for phase, seconds in into_s.items():
        run_until(loop, lambda decision, phase=phase: decision.phase == phase)
        assert run_for(loop, seconds)[-1].phase == phase
        stops[phase] = fork(loop)
    return stops


def pilot_in(phase):
    """The pilot with no spikes, some way into a phase of its first cycle."""
    return fork(_pilot_in_each_phase()[phase])
