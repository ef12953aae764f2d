"""Maintenance, pumps run by hand, wasting, the tank, further signals, the timetable, outages."""

from dataclasses import replace
from itertools import groupby

import pytest

from sbrctl import Controller, Phase, Reading
from sbrctl.config import pilot_config
from sbrctl.control.types import Condition
from tests.control.driving import closed_loop, pilot_in, run_for, run_until, send, start_fault

QUICK = {"control.strategy": "optimal", "control.sample_s": 15}
WASTING = {"reactor.waste_max": 5.0, "io.signals.waste_pump": {}, "cycle.sludge_age_d": 10.0}


def cycle(loop):
    """The decisions up to the end of the cycle in hand."""
    decisions = []
    run_until(loop, lambda decision: decisions.append(decision) or decision.summary, hours=30)
    return decisions


@pytest.mark.parametrize("phase", [Phase.FILL, Phase.REACT, Phase.DRAW])
def test_a_batch_ends_as_usual_after_its_probe_was_cleaned(phase):
    loop = pilot_in(phase)
    assert send(loop, "maintain").ok
    loop.step()
    start_fault(loop, "probe_in_air", 600)
    during = run_for(loop, 720)
    assert {(d.phase, d.inflow, d.outflow, d.aeration, d.alarms) for d in during} == {
        (Phase.MAINTENANCE, 0, 0, True, ())
    }
    assert send(loop, "resume").ok
    first_draw = run_until(loop, lambda decision: decision.outflow)
    assert loop.plant.substrate < 0.5 and first_draw.cycle == 1
    assert not {name for decision in cycle(loop) for name in decision.alarms}


def test_resume_says_for_how_long_the_feed_waits_for_the_probe():
    loop = closed_loop({"control.strategy": "timer", "reactor.inflow_max": 2.0})
    run_until(loop, lambda decision: decision.inflow)
    send(loop, "maintain")
    loop.step()
    assert "110 s to settle, and no feed" in send(loop, "resume").reason
    assert not any(decision.inflow for decision in run_for(loop, 100))
    assert run_for(loop, 30)[-1].inflow
    send(loop, "hold")
    assert send(loop, "resume").reason == "Resumed, in fill."


def test_maintenance_that_is_forgotten_raises_a_warning():
    loop = closed_loop(QUICK)
    loop.step()
    send(loop, "maintain")
    assert run_for(loop, 1200)[-1].alarms == ()
    assert run_for(loop, 3 * 3600)[-1].alarms == ("maintenance_forgotten",)


def test_a_manual_run_is_bounded_and_counted():
    loop = closed_loop(QUICK | {"reactor.inflow_max": 20.0}, flow_ratio=1.0)
    loop.step()
    assert "`maintain` first" in send(loop, "pump", pump="feed", volume=0.2).reason
    send(loop, "maintain")
    for arguments, words in (
        ({"pump": "feed", "volume": 4.5}, "would overfill"),
        ({"pump": "feed", "seconds": 7200}, "at most 1800 s"),
        ({"pump": "feed", "volume": -1}, "above 0"),
        ({"pump": "feed"}, "either the seconds or the litres"),
        ({"pump": "waste", "volume": 0.1}, "no waste pump"),
    ):
        reply = send(loop, "pump", **arguments)
        assert not reply.ok and words in reply.reason
    assert send(loop, "pump", pump="feed", seconds=54).ok
    last = run_for(loop, 300)[-1]
    assert last.inflow == 0
    assert (last.estimate.volume, loop.plant.volume) == pytest.approx((3.3, 3.3), abs=0.01)
    assert "not been judged clean" in send(loop, "pump", pump="draw", volume=0.1).reason


def test_a_clean_batch_can_be_drawn_by_hand_until_it_is_fed_by_hand():
    loop = pilot_in(Phase.SETTLE)
    send(loop, "maintain")
    loop.step()
    assert "would empty" in send(loop, "pump", pump="draw", volume=4.5).reason
    before = loop.plant.volume
    assert send(loop, "pump", pump="draw", volume=1.0).ok
    run_for(loop, 120)
    assert loop.plant.volume == pytest.approx(before - 1, abs=0.05)
    assert send(loop, "pump", pump="feed", volume=0.5).ok
    run_for(loop, 60)
    assert not send(loop, "pump", pump="draw", volume=0.1).ok
    send(loop, "resume")
    assert loop.step().phase == Phase.REACT
    run_until(loop, lambda decision: decision.outflow)
    assert loop.plant.substrate < 0.5


def test_wasting_and_mixing_come_between_the_verdict_and_the_settling():
    loop = closed_loop(QUICK | WASTING | {"cycle.mix_min": 10})
    decisions = cycle(loop)
    order = [phase for phase, _ in groupby(decision.phase for decision in decisions)]
    assert order == ["idle", "fill", "react", "waste", "mix", "settle", "draw", "idle"]
    assert {d.phase for d in decisions if d.waste} == {Phase.WASTE}
    assert {(d.aeration, d.mixing) for d in decisions if d.phase == Phase.MIX} == {(False, True)}
    assert loop.plant.volume == pytest.approx(3, abs=0.1)


def test_the_sludge_age_is_held_and_what_is_taken_by_hand_counts():
    loop = closed_loop(QUICK | WASTING)
    cycle(loop)
    run_until(loop, lambda decision: decision.phase == Phase.REACT)
    before = loop.step().estimate.volume
    loop.plant.withdraw(0.14)
    assert send(loop, "withdraw", volume=0.14).ok and not send(loop, "withdraw", volume=6).ok
    assert loop.step().estimate.volume == pytest.approx(before - 0.14)
    assert not any(decision.waste for decision in cycle(loop))
    for _ in range(8):
        cycle(loop)
    assert loop.plant.time_s / 86400 / loop.plant.sludge_removed == pytest.approx(10, rel=0.1)
    figures = loop.controller.figures()
    assert figures["sludge_age_d"] == pytest.approx(10, rel=0.1)
    assert figures["hrt_h"] == pytest.approx(7 / 40 * loop.plant.time_s / 3600, rel=0.05)


def test_a_tank_warns_and_then_holds_before_its_pump_draws_air():
    loop = closed_loop(QUICK, flow_ratio=1.0)
    loop.step()
    assert send(loop, "delivery", volume=7.0).ok
    assert cycle(loop)[-1].alarms == ("tank_low",)
    assert 0 < loop.controller.figures()["tank_empty_h"] < 3
    held = run_until(loop, lambda decision: decision.phase == Phase.HOLD)
    assert "tank_empty" in held.alarms and held.aeration
    assert 4.5 < loop.plant.volume < 6
    send(loop, "delivery", volume=200.0)
    loop.step()
    send(loop, "ack")
    assert cycle(loop)[-1].alarms == ()


def test_cycles_keep_a_timetable():
    loop = closed_loop(QUICK | {"cycle.period_h": 4.0})
    fills = []
    for _ in range(3):
        run_until(loop, lambda decision: decision.phase == Phase.FILL)
        fills.append(loop.plant.time_s / 3600)
        assert cycle(loop)[-1].aeration
    assert [fills[1] - fills[0], fills[2] - fills[1]] == pytest.approx([4, 4], abs=0.01)


@pytest.mark.parametrize(
    ("outside", "value", "alarms", "phase"),
    [
        ("hold", 7.0, (), "idle"),
        ("warn", 9.5, ("monitor_warning",), "idle"),
        ("hold", 5.0, ("monitor_hold",), "hold"),
        ("hold", None, ("monitor_unread",), "idle"),
    ],
)
def test_a_further_signal_warns_or_holds(outside, value, alarms, phase):
    ph = {"point": "temperature", "low": 6.5, "high": 8.5, "outside": outside}
    controller = Controller(pilot_config({"io.monitors.pH": ph}))
    for tick in range(40):
        reading = Reading(5.0 * tick, 6 + tick % 3 / 100, 0.0, 0.0, False)
        decision = controller.step(replace(reading, monitors={"pH": value}))
        assert tick or decision.alarms == ()
    assert (decision.alarms, decision.phase) == (alarms, phase)
    assert controller.figures()["alarm_details"] == dict.fromkeys(alarms, "pH")


@pytest.mark.parametrize(("allowed", "cycles_before"), [(True, 1), (False, 1), (True, 0)])
def test_after_an_outage_it_goes_on_only_if_a_proven_switch_guards_it(allowed, cycles_before):
    slow = {"reactor.inflow_max": 20.0, "reactor.outflow_max": 20.0}
    loop = closed_loop(QUICK | slow | {"safety.resume_after_outage": allowed}, flow_ratio=1.0)
    for _ in range(cycles_before):
        cycle(loop)
    run_until(loop, lambda decision: decision.estimate.volume > 5 and decision.inflow)
    loop.plant.set_outputs(20.0, 0.0, True, True)
    loop.plant.advance(30)
    loop.plant.set_outputs(0.0, 0.0, False, False)
    loop.plant.advance(7200)
    loop.conditions = (Condition.LONG_GAP, Condition.VOLUME_UNSURE, Condition.RESTARTED)
    first, loop.conditions = loop.step(), ()
    if not (allowed and cycles_before):
        assert (run_for(loop, 600)[-1].phase, first.aeration) == (Phase.HOLD, True)
        return
    assert "outage_passed" in first.alarms
    assert not any(decision.inflow or decision.phase == Phase.HOLD for decision in cycle(loop))
    assert loop.plant.substrate < 0.5
    assert Phase.HOLD not in {decision.phase for decision in cycle(loop)}
    assert not loop.plant.overflowed and loop.plant.volume == pytest.approx(3, abs=0.1)
