import json
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from sbrctl.config import pilot_config
from sbrctl.control.types import Command
from sbrctl.estimation.bank.observer import Bank
from sbrctl.estimation.interface import Assay, Belief, Interval
from sbrctl.estimation.interval_history import split
from sbrctl.estimation.late_assays import REPLAY_PER_STEP, LateSamples
from sbrctl.estimation.observers.registry import make_observer
from sbrctl.sim.loop import ClosedLoop
from sbrctl.sim.scenario import Scenario
from tests.estimation.cases import follow, recorded_batch

PILOT = pilot_config()
ekf = partial(make_observer, "ekf", PILOT)


class Diary:
    """An observer whose state is the list of all that it was told."""

    def __init__(self):
        self.told, self.steps = [], 0

    def step(self, interval):
        self.told.append(interval.time_s)
        self.steps += 1

    def assay(self, assay):
        self.told.append(-assay.value)

    def belief(self):
        return Belief(0, None, 0, 0)

    def snapshot(self):
        return {"told": list(self.told)}

    def restore(self, snapshot):
        self.told = list(snapshot["told"])


def tick(time_s, seconds=5, new_batch=False):
    return Interval(time_s, seconds / 3600, 3, 0, 0, True, 7.0, new_batch)


@pytest.mark.parametrize("name", ["ekf", "lmi", "bank"])
@pytest.mark.parametrize("early_s", [0, 2])
def test_late_equals_on_time(name, early_s):
    intervals, _ = recorded_batch()
    make = partial(Bank, PILOT) if name == "bank" else partial(make_observer, name, PILOT)
    assay = Assay(intervals[150].time_s - early_s, "substrate", 30, 0.5)
    prompt, late, without = make(), LateSamples(make, PILOT), make()
    before, after = split(intervals[150], assay.time_s) if early_s else (intervals[150], None)
    follow(prompt, [*intervals[:150], before])
    prompt.assay(assay)
    follow(late, intervals[:870])
    late.assay(assay)

    expected = follow(prompt, [*filter(None, [after]), *intervals[151:900]])[-1]
    np.testing.assert_allclose(follow(late, intervals[870:900])[-1], expected, rtol=1e-12)
    assert abs(follow(without, intervals[:900])[-1, 1] - expected[1]) > 0.1


@pytest.mark.parametrize("strategy", ["optimal", "adaptive"])
def test_late_equals_on_time_through_the_controller(strategy):
    config = pilot_config({"control.strategy": strategy})
    loop = ClosedLoop(config, Scenario())
    late = type(loop.controller)(config)
    # Drawn once the feed is over, so that both controllers go on to the same readings.
    while (decision := loop.step()).phase != "react":
        late.step(loop.reading)
    late.step(loop.reading)
    sample = Command("sample", value=decision.estimate.substrate + 4, sd=1.0)
    for step in range(200):
        prompt_estimate, late_estimate = loop.step().estimate, late.step(loop.reading).estimate
        if step == 10:
            assert loop.controller.command(sample).ok
        if step == 160:
            assert late_estimate.substrate != pytest.approx(prompt_estimate.substrate, abs=0.01)
            assert late.command(replace(sample, age_s=150 * 5)).ok
    for field in ("substrate", "substrate_sd", "biomass", "oxygen"):
        wanted = pytest.approx(getattr(prompt_estimate, field), abs=1e-6)
        assert getattr(late_estimate, field) == wanted


@pytest.mark.parametrize("seed", range(10))
def test_assays_in_any_order_are_each_taken_once_at_their_time(seed):
    random, made = np.random.default_rng(seed), []
    late = LateSamples(lambda: made.append(Diary()) or made[-1], PILOT)
    current, assays = late.current, []
    for step in range(1, 700):
        before = sum(diary.steps for diary in made)
        late.step(tick(5.0 * step, new_batch=step == 400))
        if step < 600 and random.random() < 0.1:
            oldest = round(late.oldest_s / 5)
            drawn = random.choice([oldest, step, *random.integers(oldest, step, 4)])
            assays.append(Assay(5.0 * drawn, "substrate", len(assays) + 1, 1))
            late.assay(assays[-1])
        assert sum(diary.steps for diary in made) - before <= 1 + REPLAY_PER_STEP

    events = [(5.0 * step, 0, 5.0 * step) for step in range(1, 700)]
    events += [(assay.time_s, assay.value, -assay.value) for assay in assays]
    assert not late.catching_up
    assert late.current is current
    assert current.told == [told for _, _, told in sorted(events)]


def test_history_is_bounded_and_ends_at_a_new_batch():
    late = LateSamples(ekf, pilot_config({"observers.history_h": 1}))
    assert late.oldest_s is None
    follow(late, [tick(5.0 * step) for step in range(2001)])
    assert 3600 <= 10_000 - late.oldest_s <= 3600 + 600
    assert late.snapshot() == {"current": late.current.snapshot()}
    late.step(tick(10_005, new_batch=True))
    assert late.oldest_s == 10_000
    with pytest.raises(ValueError, match="older than the kept history"):
        late.assay(Assay(9_000, "substrate", 1, 1))


@pytest.mark.parametrize("arrives, tolerance", [(280, 1e-12), (870, 0.1)])
def test_a_checkpoint_in_mid_catch_up_keeps_the_assay(arrives, tolerance):
    intervals, _ = recorded_batch()
    running, restarted = LateSamples(ekf, PILOT), LateSamples(ekf, PILOT)
    without = follow(running, intervals[:arrives])[-1, 1]
    running.assay(Assay(intervals[200].time_s, "substrate", 30, 0.5))
    running.step(intervals[arrives])
    checkpoint = json.dumps(running.snapshot(), allow_nan=False)
    assert running.catching_up
    assert len(checkpoint) < 20_000

    restarted.restore(json.loads(checkpoint))
    rest = intervals[arrives + 1 : arrives + 30]
    expected = follow(running, rest)[-1, 1]
    assert follow(restarted, rest)[-1, 1] == pytest.approx(expected, abs=tolerance)
    assert abs(expected - without) > 5 * tolerance
