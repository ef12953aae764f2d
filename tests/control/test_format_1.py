"""Checkpoints that release 0.1.0 wrote in the pilot's second cycle, at each stage of it.

Each file has the config's overrides, the plant's true state and the checkpoint. They stand for
users' stored state, so they are never written anew.
"""

import json

import pytest

from sbrctl import Command, Phase
from tests.control.driving import closed_loop, run_for, run_until
from tests.support import ROOT

FOLDER = ROOT / "tests" / "fixtures" / "v1_phases"
STAGES = [
    *("idle", "early_fill", "late_fill", "early_react", "late_react", "settle", "draw"),
    *("hold_when_clean", "optimal_lmi", "late_assay"),
]


def resumed(stored):
    truth = dict(stored["plant"])
    time_s, outputs = truth.pop("time_s"), truth.pop("outputs")
    loop = closed_loop(stored["overrides"], **truth)
    loop.controller.restore(stored["checkpoint"])
    loop.plant.time_s = time_s
    loop.plant.set_outputs(**outputs)
    loop.plant.advance(loop.config.control.sample_s)
    return loop


@pytest.mark.parametrize("stage", STAGES)
def test_it_resumes_and_finishes_its_batch_clean(stage):
    stored = json.loads((FOLDER / f"{stage}.json").read_text(encoding="utf-8"))
    loop = resumed(stored)
    first = loop.step()
    assert (first.cycle, first.phase) == (2, stored["phase"])
    if first.phase == Phase.HOLD:
        run_for(loop, 60)
        assert loop.controller.command(Command("resume")).ok

    def finished(decision):
        assert decision.phase not in (Phase.HOLD, Phase.STOPPED), decision
        assert not loop.plant.overflowed
        if decision.phase in (Phase.SETTLE, Phase.DRAW):
            assert loop.plant.substrate <= loop.config.cycle.substrate_limit
        return decision.summary

    summary = run_until(loop, finished).summary
    assert (summary.cycle, summary.volume_fed) == (2, pytest.approx(4, rel=0.05))
