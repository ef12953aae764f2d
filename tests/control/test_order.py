"""The order of uptake: how a batch reads it, and the wait that follows."""

import json
import math

import pytest

from sbrctl import Phase
from sbrctl.config import pilot_config
from sbrctl.control.caution import AUDIT_EVERY, LONG_WAIT, Caution, FirstClean
from sbrctl.sim.campaign import Trial, run_trial
from tests.control.driving import closed_loop, fork, run_for, run_until

CHEAP = FirstClean(unfed_h=1.0, reaction_h=6.0, under_limit_h=0.13)
COSTLY = FirstClean(unfed_h=1.0, reaction_h=2.0, under_limit_h=0.13)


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


def test_a_sure_first_order_needs_no_wait():
    assert after().wait_h(reading(1.0, 0.05), CHEAP) == 0


@pytest.mark.parametrize(
    "evidence",
    [{}, reading(1.0, 0.4), reading(1.5, 0.1), reading(1.15, 0.04)],
    ids=["no fit", "vague", "high", "slightly but surely high"],
)
def test_an_unknown_or_high_order_gets_the_long_wait_at_any_cost(evidence):
    assert after().wait_h(evidence, COSTLY) == LONG_WAIT


def test_doubt_gets_a_short_wait_that_minds_its_cost():
    costly, cheap = (after().wait_h(reading(1.1, 0.1), first) for first in (COSTLY, CHEAP))
    assert 0 < costly < cheap < LONG_WAIT / 4


def test_a_long_batch_takes_a_margin_that_costs_it_little():
    long = FirstClean(unfed_h=1.0, reaction_h=20.0, under_limit_h=0.13)
    assert 0.1 < after().wait_h(reading(1.0, 0.05), long) <= 0.02 * long.reaction_h


def test_earlier_batches_vouch_for_a_vague_one_but_not_for_a_changed_sludge():
    caution = after(*[reading(1.0, 0.05)] * 10)
    assert caution.wait_h(reading(1.1, 0.2), CHEAP) == caution.wait_h({}, CHEAP) == 0
    assert caution.wait_h(reading(1.5, 0.12), CHEAP) == LONG_WAIT


def test_audits_and_a_contradicting_assay_bring_the_long_wait():
    sure = reading(1.0, 0.05)
    waits = [after(*[sure] * done).wait_h(sure, CHEAP) for done in range(AUDIT_EVERY + 3)]
    assert [done for done, wait in enumerate(waits) if wait] == [1, AUDIT_EVERY + 1]
    assert after(sure, sure, contradicted=True).wait_h(sure, CHEAP) == LONG_WAIT
