"""The order of uptake: how a batch reads it, and the wait that follows."""

import json
import math

import pytest

from sbrctl import Phase
from sbrctl.config import pilot_config
from sbrctl.control.caution import AUDIT_EVERY, Caution
from sbrctl.estimation.tail.batch_fit import BatchFit
from sbrctl.sim.campaign import Trial, run_trial
from tests.control.driving import closed_loop, fork, run_for, run_until


def reading(order, log_sd):
    return {"uptake_order": order, "uptake_order_sd": order * log_sd}


def after(*batches, contradicted=False):
    caution = Caution(always=False)
    for evidence in batches:
        caution.remember(evidence, contradicted)
    return caution


def evidence_of(loop):
    return run_until(loop, lambda decision: decision.summary).summary.evidence


@pytest.mark.parametrize(("shape", "order"), [("hill_mild", 1.25), ("hill", 1.5), (None, 1.0)])
def test_a_batch_reads_the_true_order(shape, order):
    truth = {"shape": shape, "form": 0.6} if shape else {}
    evidence = evidence_of(closed_loop(probe_noise=0.01, **truth))
    assert evidence["uptake_order"] == pytest.approx(order, rel=0.08)
    assert evidence["uptake_order_sd"] < 0.08 * order


@pytest.mark.parametrize("seed", [104, 112, 113, 114, 128])
def test_sigmoid_growth_under_a_noisy_probe_ends_clean(seed):
    """Their tails alone look clean with up to 1 mg/L left."""
    outcome = run_trial(Trial(pilot_config(), "hill", "adaptive", seed))
    assert not outcome.dirty and math.isfinite(outcome.ratio)


@pytest.mark.parametrize("seed", [100103, 100107, 100184, 100240, 100242, 100319])
def test_slightly_sigmoid_growth_that_reads_as_first_order_ends_clean(seed):
    """Only the whole batch's bound keeps these from settling with up to 0.73 mg/L."""
    outcome = run_trial(Trial(pilot_config(), "hill_mild", "adaptive", seed))
    assert not outcome.dirty and math.isfinite(outcome.ratio)


def test_an_order_too_slight_to_show_leaves_later_batches_clean():
    """Ended on its tail's own bound, a vouched batch settles with 0.51 mg/L."""
    outcome = run_trial(Trial(pilot_config(), "hill_faint", "adaptive", 231016))
    assert outcome.final_substrate < 0.45 and math.isfinite(outcome.ratio)


def test_what_is_left_is_estimated_for_now_and_not_for_what_a_slow_probe_shows():
    """For the time of the last readings, the estimate is a fifth too high."""
    loop = closed_loop(probe_lag_s=40.0, probe_noise=0.002, probe_resolution=0.001)
    run_until(loop, lambda decision: decision.phase == Phase.SETTLE)
    left = loop.plant.substrate
    assert evidence_of(loop)["substrate"] == pytest.approx(left, rel=0.1)


def test_a_restart_in_the_fill_reads_the_same_order():
    loop = closed_loop()
    run_until(loop, lambda decision: decision.phase == Phase.FILL)
    run_for(loop, 1200)
    twin = fork(loop)
    assert evidence_of(twin)["uptake_order"] == pytest.approx(evidence_of(loop)["uptake_order"])


def test_the_record_of_a_long_batch_stays_small():
    loop, sizes = closed_loop(influent=4000.0), []
    for _ in range(2):
        assert run_for(loop, 4 * 3600)[-1].phase == Phase.FILL
        sizes.append(len(json.dumps(loop.controller.snapshot())))
    assert sizes[1] < 1.25 * sizes[0]


def test_a_known_order_moves_the_bound_towards_what_it_would_leave():
    fit = BatchFit(0.1, order_sd=0.1, left=0.4, left_sd=0.2, correlation=1.0, inflation=1.0)
    assert fit.bound(0.0, 0.0) == pytest.approx(0.4 + 3.1 * math.hypot(0.2, 0.12))
    assert fit.bound(0.0, 1e12) == pytest.approx(0.2 + 3.1 * 0.06, abs=1e-4)
    assert fit.bound(0.2, 1e12) == pytest.approx(0.6 + 3.1 * 0.18, abs=1e-4)


@pytest.mark.parametrize("evidence", [reading(1.0, 0.05), reading(1.1, 0.1)])
def test_an_order_near_1_needs_no_long_wait(evidence):
    assert not after().waits_long(evidence)


@pytest.mark.parametrize(
    "evidence",
    [{}, reading(1.0, 0.4), reading(1.5, 0.1), reading(1.15, 0.04)],
    ids=["no fit", "vague", "high", "slightly but surely high"],
)
def test_an_unknown_or_high_order_gets_the_long_wait(evidence):
    assert after().waits_long(evidence)


def test_earlier_batches_vouch_for_a_vague_one_but_not_for_a_changed_sludge():
    caution, vague, changed = (
        after(*[reading(1.0, 0.05)] * 10),
        reading(1.1, 0.3),
        reading(1.5, 0.12),
    )
    assert caution.vouches(vague) and not caution.waits_long(vague)
    assert not caution.vouches(changed) and caution.waits_long(changed)


def test_neither_a_first_batch_nor_doubtful_earlier_ones_vouch():
    assert not after().vouches(reading(1.0, 0.04))
    assert not after(*[reading(1.1, 0.1)] * 3).vouches(reading(1.0, 0.1))


def test_audits_and_a_contradicting_assay_bring_the_long_wait():
    sure = reading(1.0, 0.05)
    waits = [after(*[sure] * done).waits_long(sure) for done in range(AUDIT_EVERY + 3)]
    assert [done for done, wait in enumerate(waits) if wait] == [1, AUDIT_EVERY + 1]
    assert after(sure, sure, contradicted=True).waits_long(sure)
