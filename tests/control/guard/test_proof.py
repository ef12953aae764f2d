"""Spike proofs, the feed budget and commissioning, on plants that the strategy misjudges."""

from functools import cache

import numpy as np
import pytest

from hil.liar import run_liar
from sbrctl import Phase
from sbrctl.control.guard import words
from sbrctl.control.guard.checks import NEED_AN_ASSAY, Reason
from sbrctl.control.guard.proof import tail_s
from sbrctl.control.guard.respirometry import fit_pause
from sbrctl.sim.loop import run_cycles
from sbrctl.sim.population import FAST
from tests.control.driving import (
    fork,
    guarded_loop,
    leaves_or_waits,
    run_for,
    run_until,
    send,
    start_fault,
)

# Its time is far too short, so every clean batch is the guard's doing.
TIMER = {
    "control.strategy": "timer",
    "control.sample_s": 20,
    "cycle.idle_min": 25,
    "cycle.timer_min": 5,
    "cycle.prove_every": 3,
    "kinetics.decay": 0.003,
}
COMMISSIONED = TIMER | {"cycle.first_assays": 1}


def finish(loop):
    """The cycle's summary. Nothing dirty may leave on the way."""

    def ended(decision):
        assert not decision.outflow or loop.plant.substrate < 0.5
        return decision.summary

    return run_until(loop, ended, hours=24).summary


def awaited(loop):
    return run_until(loop, lambda decision: "assay_awaited" in decision.alarms, hours=40)


@cache
def _proven():
    loop = guarded_loop(TIMER, flow_ratio=1.0)
    return loop, finish(loop)


def proven():
    """As its second cycle begins."""
    return fork(_proven()[0])


def test_a_first_batch_is_proved_and_those_like_it_go_on_its_proof_until_the_next_is_due():
    loop, first = proven(), _proven()[1]
    checks = {check["reason"]: check for check in first.proof["checks"]}
    assert checks["recovery"]["value"] == pytest.approx(1, abs=0.15)
    assert set(first.proof["spikes"]) == {"opening", "closing"} and "closing spike" in first.verdict
    later = [finish(loop) for _ in range(3)]
    assert [each.proof["kind"] for each in later] == ["alike", "alike", "spike"]
    assert "resembled cycle 1" in later[0].verdict and later[0].volume_fed == pytest.approx(4, 0.01)
    assert later[0].reaction_time_h < first.reaction_time_h
    assert not any(each.alarms for each in (first, *later))


@pytest.mark.parametrize("change", ["stronger tank", "weaker sludge", "fault"])
def test_a_batch_that_is_unlike_the_proven_one_is_proved(change):
    loop = proven()
    if change == "stronger tank":
        loop.plant.fix_influent(400.0)
    elif change == "weaker sludge":
        loop.plant.mu_star /= 2
    else:
        run_until(loop, lambda decision: decision.estimate.volume > 4)
        start_fault(loop, "probe_missing", 200)
    summary = finish(loop)
    assert summary.proof["kind"] == "spike" and "assay_awaited" not in summary.alarms


@pytest.mark.parametrize("declared", [False, True])
def test_a_weaker_feed_needs_an_assay_unless_it_was_declared(declared):
    loop = proven()
    loop.plant.fix_influent(90.0)
    if declared:
        send(loop, "delivery", value=90.0)
        assert finish(loop).proof["kind"] == "spike"
    else:
        assert "Either the tank is weaker" in awaited(loop).waiting_for


def test_sludge_that_has_stopped_eating_the_toxin_but_not_the_rest_is_not_discharged():
    carbon = {"effects": ("other_carbon", "acclimation"), "carbon_share": 1.0}
    loop = guarded_loop(TIMER, activity=(1.0, 0.01), activity_recovery=0.0, **carbon)
    finish(loop)
    assert "stopped eating a part" in awaited(loop).waiting_for
    assert loop.plant.substrate > 50 and loop.controller._parts.guard.proof.passed


def test_a_declared_strength_shows_a_loss_that_a_stronger_tank_would_hide():
    carbon = {"effects": ("other_carbon", "acclimation"), "carbon_share": 1.5}
    hidden = {"activity": (1.0, 0.01), "activity_recovery": 0.0, "influent": (175.0, 290.0)}
    loop = guarded_loop(TIMER, **carbon, **hidden)
    finish(loop)
    send(loop, "delivery", value=290.0)
    assert "stopped eating a part" in awaited(loop).waiting_for and loop.plant.substrate > 50


def test_a_spike_on_uptake_that_never_came_to_rest_needs_an_assay_and_vouches_for_no_other_batch():
    loop = guarded_loop(TIMER)
    run_until(loop, lambda decision: decision.phase == Phase.REACT)
    loop.plant.endogenous *= 2
    assert "does not show whether" in awaited(loop).waiting_for
    assert loop.controller._parts.guard.proof.passed
    send(loop, "sample", value=0.05)
    finish(loop)
    assert finish(loop).proof["kind"] == "spike"


def test_a_toxin_that_is_a_small_part_of_the_demand_needs_an_assay():
    loop = guarded_loop(TIMER, effects=("other_carbon",), carbon_share=6.0)
    run_until(loop, lambda decision: decision.estimate.volume > 4)
    assert "toxin accounts for only" in loop.controller.figures()["guard_notice"]


def test_commissioning_is_announced_asks_after_the_spike_and_asks_once():
    loop = guarded_loop(COMMISSIONED)
    loop.step()
    assert "will wait for a clean assay" in loop.controller.figures()["guard_notice"]
    assert "oxygen alone cannot show" in awaited(loop).waiting_for
    assert "closing" in loop.controller.figures()["proof"]["spikes"]
    assert {(d.phase, d.aeration) for d in run_for(loop, 14 * 3600)} == {(Phase.REACT, True)}
    send(loop, "sample", value=0.05)
    assert finish(loop).proof["kind"] == "assay"
    assert "assay_awaited" not in finish(loop).alarms


def test_an_assay_that_shows_a_proof_wrong_keeps_batches_on_assays_unless_it_is_withdrawn():
    loop = proven()
    send(loop, "sample", value=0.9, cycle=1)
    withdrawn = fork(loop)
    assert "borne out 0 of 3" in awaited(loop).waiting_for
    send(withdrawn, "retract")
    assert finish(withdrawn).proof["kind"] == "alike"


@cache
def _awaiting_its_first_assay():
    loop = guarded_loop(COMMISSIONED, flow_ratio=1.0)
    awaited(loop)
    return loop


def test_the_quiet_time_shortens_only_if_the_assay_found_no_slow_tail():
    hours = {}
    for found in (0.005, 0.1, 0.35):
        loop = fork(_awaiting_its_first_assay())
        loop.step()
        assert send(loop, "sample", value=found).ok
        finish(loop)
        summary = finish(loop)
        assert summary.proof["kind"] == "alike"
        hours[found] = summary.reaction_time_h
    assert hours[0.005] + 0.1 < hours[0.1] < hours[0.35]


@pytest.mark.parametrize(("stronger", "kind"), [(1.0, "alike"), (1.3, "spike")])
def test_an_assay_that_finds_a_proof_only_just_right_lengthens_the_next_tail(stronger, kind):
    loop = fork(_awaiting_its_first_assay())
    loop.step()
    send(loop, "sample", value=0.49)
    send(loop, "sample", value=0.01)
    finish(loop)
    send(loop, "delivery", value=stronger * loop.config.influent.substrate)
    run_until(loop, lambda decision: decision.phase == Phase.SETTLE)
    guard = loop.controller._parts.guard
    timed_by = guard.proven if kind == "alike" else guard.proof
    usual_min = tail_s(timed_by.opening, timed_by.rest, loop.config) / 60
    proof = finish(loop).proof
    (tail,) = (check for check in proof["checks"] if check["reason"] == "tail")
    # The margin is 1.34, and a rest that comes a little late adds to it.
    assert proof["kind"] == kind and 1.33 < tail["threshold"] / usual_min < 1.45


@cache
def _proven_with_quick_nitrifiers(rate, ammonium):
    """They give most of a spike's answer, whatever has become of the toxin's degraders."""
    nitrifiers = {"nitrifier_rate": rate, "feed_ammonium": ammonium, "nitrifier_inhibition": 1e4}
    settings = COMMISSIONED | {"control.sample_s": 30}
    loop = guarded_loop(settings, flow_ratio=1.0, effects="nitrifiers", **nitrifiers)
    awaited(loop)
    loop.step()
    send(loop, "sample", value=0.005)
    finish(loop)
    return loop


@pytest.mark.parametrize(("rate", "ammonium"), [(4.0, 20.0), (8.0, 10.0), (16.0, 18.0)])
def test_nitrifiers_do_not_hide_a_loss_of_activity(rate, ammonium):
    for kept in (0.25, 0.35, 0.45, 0.6, 0.7, 0.8, 1.0):
        loop = fork(_proven_with_quick_nitrifiers(rate, ammonium))
        loop.plant.mu_star *= kept
        released = run_until(loop, leaves_or_waits, hours=24).phase == Phase.SETTLE
        assert loop.plant.substrate < 0.5 if released else kept < 0.7, kept


def test_a_proved_batch_that_came_to_rest_late_gets_a_longer_tail_or_an_assay():
    slowed, slower = (fork(_proven_with_quick_nitrifiers(8.0, 10.0)) for _ in range(2))
    slowed.plant.mu_star *= 0.7
    assert finish(slowed).proof["kind"] == "spike" and slowed.plant.substrate < 0.05
    slower.plant.mu_star *= 0.6
    assert "took 1.7 times as long" in run_until(slower, leaves_or_waits, hours=24).waiting_for


def test_the_quiet_time_grows_as_the_sludge_slows():
    minutes = []
    for kept in (1.0, 0.75):
        loop = fork(_proven_with_quick_nitrifiers(16.0, 18.0))
        loop.plant.mu_star *= kept
        proof = finish(loop).proof
        assert proof["kind"] == "alike"
        minutes += [check["threshold"] for check in proof["checks"] if check["reason"] == "tail"]
    assert minutes[1] > 1.15 * minutes[0]


def test_a_batch_whose_oxygen_stays_low_is_assayed_and_the_next_is_proved():
    loop = proven()
    run_until(loop, lambda decision: decision.estimate.volume > 5)
    loop.plant.kla *= 0.5
    assert "oxygen does not show" in awaited(loop).waiting_for
    run_for(loop, 600)
    assert send(loop, "sample", value=0.1).ok and finish(loop).proof["kind"] == "assay"
    loop.plant.kla *= 2
    assert finish(loop).proof["kind"] == "spike"


def test_a_dirty_assay_of_a_batch_that_seemed_alike_keeps_the_next_on_assays():
    loop = proven()
    run_until(loop, lambda decision: decision.estimate.volume > 5)
    loop.plant.kla *= 0.5
    awaited(loop)
    for found in (1.3, 0.1):
        run_for(loop, 600)
        send(loop, "sample", value=found)
    finish(loop)
    loop.plant.kla *= 2
    assert "borne out 0 of 3" in awaited(loop).waiting_for


def test_the_guard_does_not_take_warmer_water_for_uptake():
    loop = guarded_loop(TIMER | {"cycle.idle_min": 600}, effects="temperature", room_swing=3.0)
    run_for(loop, 1800)
    trace, began = loop.controller._parts.guard.proof.spike.trace, loop.plant.oxygen
    level = trace.level(240)
    run_for(loop, 8 * 3600)
    moved = abs(loop.plant.oxygen - began)
    assert moved > 0.3 and abs(trace.level(240) - level) < 0.35 * moved


def test_the_last_traces_of_a_slow_sludge_raise_no_warning():
    loop = guarded_loop({"control.sample_s": 30}, influent=120.0)
    loop.plant.mu_star /= 3
    (batch,) = run_cycles(loop, 1)
    assert batch.settled and batch.final_substrate < 0.5 and not batch.alarms


def test_the_budget_keeps_a_whole_fill_from_dead_sludge():
    loop = guarded_loop(TIMER, mu_star=0.0)
    held = run_until(loop, lambda decision: decision.phase == Phase.HOLD)
    assert held.alarms == ("no_activity",) and loop.plant.volume < 3 + 0.35 * 4


def test_a_tank_too_weak_for_a_spike_is_fed_whole_and_assayed():
    loop = guarded_loop({"control.sample_s": 30}, influent=30.0)
    asked = run_until(loop, lambda decision: decision.alarms, hours=24)
    assert asked.alarms == ("assay_awaited",) and "hardly moved the oxygen" in asked.waiting_for
    assert loop.plant.volume > 6.7


def test_a_fill_that_opens_on_busy_nitrifiers_is_not_taken_for_a_dead_sludge():
    nitrifiers = {"nitrifier_inhibition": 5.0, "nitrifier_rate": 2.5, "feed_ammonium": 1.0}
    loop = guarded_loop({"control.sample_s": 30}, effects="nitrifiers", **nitrifiers)
    finish(loop)
    loop.plant.nitrifiers.ammonium = 60.0
    filled = run_until(loop, lambda decision: decision.alarms or decision.phase == Phase.REACT)
    assert not filled.alarms and loop.plant.volume > 6.9


def test_the_warning_of_an_undecided_batch_does_not_come_and_go():
    loop = guarded_loop({"control.sample_s": 30}, effects="asm1")
    run_until(loop, lambda decision: decision.phase == Phase.REACT)
    loop.plant.substrate = 200.0
    run_until(loop, lambda decision: "batch_undecided" in decision.alarms, hours=12)
    assert all("batch_undecided" in decision.alarms for decision in run_for(loop, 3600))


@pytest.mark.parametrize("setpoint", [2.0, 4.0])
def test_regulated_air_is_named(setpoint):
    loop = guarded_loop({"control.sample_s": 20}, effects="regulated_air", oxygen_setpoint=setpoint)
    held = run_until(loop, lambda decision: decision.phase == Phase.HOLD, hours=3)
    assert held.alarms == ("air_regulated",) and loop.plant.volume < 3.3


def test_the_mixer_runs_while_the_air_is_paused_and_a_hold_brings_the_air_back():
    loop = guarded_loop(TIMER)
    paused = run_until(loop, lambda decision: not decision.aeration)
    assert (paused.phase, paused.mixing, paused.inflow) == (Phase.FILL, True, 0)
    send(loop, "hold")
    assert all(decision.aeration for decision in run_for(loop, 600))
    send(loop, "resume")
    assert finish(loop).proof["kind"] == "spike"


def test_a_restored_guard_goes_on_exactly():
    loop, decisions = guarded_loop(TIMER), []
    while not any(decision.summary for decision in decisions):
        twin = fork(loop)
        decisions = run_for(loop, 700)
        assert run_for(twin, 700) == decisions


def test_the_spike_refuses_poisoned_sludge_that_still_nitrifies_and_looks_at_rest():
    loop = guarded_loop(TIMER, effects="asm1")
    run_until(loop, lambda decision: decision.phase == Phase.REACT)
    loop.plant.substrate = 600.0
    assert "closing spike took" in awaited(loop).waiting_for and loop.plant.substrate > 400


@pytest.mark.parametrize("row", ["nine", "asm1_weak", "fast_nine", "ten"])
def test_a_strategy_that_lies_gets_nothing_dirty_out(row):
    run = run_liar(row, 0, cycles=1, at_once=True)
    assert len(run.left) == 1 and run.left[0] < 0.5 and run.peak > 30


@pytest.mark.parametrize("kla", [8.0, 18.0, 45.0])
def test_a_pause_shows_kla_and_the_uptake(kla):
    shown, dip, lagged = [], 0.0, 0.0
    for second in range(-120, 1200):
        dip += 20 / 3600 if 0 <= second < 180 else -dip * kla / 3600
        lagged += (dip - lagged) / 25
        shown.append(6.0 - lagged + second / 20_000)
    seconds = np.arange(-120.0, 1200.0, 30.0)
    found, _ = fit_pause(seconds, np.array(shown[::30]), 180.0, 3.0, expected=(1.2 * kla, 20.0))
    assert (found.kla, found.uptake) == pytest.approx((kla, 60.0), rel=0.08)


def test_every_reason_has_its_words():
    assert words.WHY_ASSAYED.keys() == NEED_AN_ASSAY
    never_awaited = {Reason.STRATEGY, Reason.ASSAY, Reason.SPIKE, Reason.LIKENESS}
    assert words.AWAITED.keys() == set(Reason) - NEED_AN_ASSAY - never_awaited


def test_the_default_strategy_proves_a_batch_of_a_real_sludge_with_no_alarm():
    (batch,) = run_cycles(guarded_loop({"control.sample_s": 20}, effects="all nine"), 1)
    assert batch.settled and batch.final_substrate < 0.5 and not batch.alarms


def test_a_guarded_timer_does_not_take_a_fast_sludge_out_of_oxygen():
    (batch,) = run_cycles(guarded_loop(FAST | TIMER, effects="all nine", influent=1400.0), 1)
    assert batch.settled and batch.final_substrate < 0.5 and not batch.alarms


def test_an_on_off_pump_gives_spikes_and_does_not_starve_a_fast_sludge():
    relay = {"table": "coil", "address": 5, "type": "bool", "device": "rig"}
    slow_pump = {"io.signals.feed_pump": relay, "reactor.inflow_max": 2.0}
    (batch,) = run_cycles(guarded_loop(FAST | slow_pump | {"control.sample_s": 10}), 1)
    assert batch.reaction_time_h < 8 and batch.final_substrate < 0.5 and not batch.alarms
