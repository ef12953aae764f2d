"""Crashes, power cuts and damaged records."""

import asyncio
import math
import signal
import sqlite3
import time
from contextlib import closing
from dataclasses import replace

import pytest

from hil.kills import Lane
from sbrctl.config import pilot_config
from sbrctl.control.types import Decision, Estimate, Phase, Reading
from sbrctl.drivers.interface import Standing
from sbrctl.errors import UserError
from sbrctl.record.heartbeat_file import PumpState
from sbrctl.record.rows import Tick
from sbrctl.service import clock, outage, recorded_controller
from sbrctl.sim.scenario import Fault
from tests.service.harness import eventually


def edit(lab, *statements):
    with closing(sqlite3.connect(lab.config.storage.path)) as connection, connection:
        return [connection.execute(sql).fetchall() for sql in statements][-1]


def test_a_few_kills_lose_neither_rows_nor_volume(pilot):
    lane = Lane(pilot, {"safety.watchdog_s": 3.0, "cycle.idle_min": 0.0}, seed=1)
    kills = [
        lane.kill(after_s=0.7, down_s=3.2),  # the watchdog stops the pump
        lane.kill(after_s=0.3, down_s=0.0),  # the new daemon does
        lane.kill(after_s=0.0, down_s=0.0, command="hold"),
    ]
    assert [kill.phase for kill in kills] == ["fill", "fill", "hold"]
    assert [kill.resumed for kill in kills] == ["fill", "fill", "hold"]
    assert all(kill.rows_lost == 0 and kill.volume_error < 0.05 for kill in kills)
    assert lane.finish() == 0


async def test_a_stop_and_a_latched_alarm_survive_a_restart(lockstep):
    async with lockstep.rig(Fault(kind="feed_blocked", duration_h=0.05)):
        async with lockstep.running() as daemon:
            await daemon.reaches("hold")
            await daemon.send("stop")
        async with lockstep.running() as daemon:
            assert daemon.decision.phase == "stopped"
            assert "feed_not_delivering" in daemon.decision.alarms


async def test_what_was_learned_survives_a_restart(lockstep):
    lockstep.configure({"control.strategy": "adaptive"})
    async with lockstep.rig(influent=400.0):
        async with lockstep.running() as daemon:
            await eventually(lambda: daemon.decision.estimate.volume > 5)
        before = daemon.decision
        async with lockstep.running():
            pass
    after = next(tick for tick in lockstep.ticks() if tick.run == 2).decision
    assert (after.phase, after.alarms) == ("fill", ())
    assert before.learned["influent"].value > 250
    assert after.learned["influent"].value == pytest.approx(before.learned["influent"].value, 0.05)


async def test_a_new_strategy_in_mid_batch_keeps_the_volume_and_doubts_the_batch(lockstep):
    async with lockstep.rig() as rig:
        async with lockstep.running() as daemon:
            await eventually(lambda: daemon.decision.estimate.volume > 3.5)
        lockstep.configure({"control.strategy": "adaptive"})
        async with lockstep.running() as daemon:
            await daemon.send("hold")
            await daemon.reaches("hold")
            assert daemon.decision.alarms == ("batch_undecided",)
            assert daemon.decision.estimate.volume == pytest.approx(rig.plant.volume, abs=0.01)


async def test_a_damaged_checkpoint_is_set_aside_and_an_older_one_serves(lockstep, monkeypatch):
    monkeypatch.setattr(recorded_controller, "CHECKPOINT_TICKS", 10)
    async with lockstep.rig() as rig:
        async with lockstep.running() as daemon:
            await daemon.ticks(25)
            await daemon.send("hold")
        newest = "(SELECT max(id) FROM checkpoints)"
        edit(lockstep, f"UPDATE checkpoints SET state = x'0bad' WHERE id = {newest}")
        async with lockstep.running() as daemon:
            await daemon.ticks(60)
            assert (daemon.decision.phase, daemon.decision.alarms) == ("hold", ())
            assert daemon.decision.estimate.volume == pytest.approx(rig.plant.volume, abs=1e-3)
    assert edit(lockstep, "SELECT state FROM checkpoints WHERE set_aside NOT NULL") == [
        (b"\x0b\xad",)
    ]


async def test_with_no_sound_checkpoint_it_holds_until_told_the_volume(lockstep):
    async with lockstep.rig() as rig:
        async with lockstep.running() as daemon:
            await daemon.ticks(10)
        edit(lockstep, "UPDATE checkpoints SET state = substr(state, 1, 100)")
        async with lockstep.running() as daemon:
            assert daemon.decision.phase == "hold"
            assert "checkpoint_lost" in daemon.decision.alarms
            assert not (await daemon.send("ack", alarm="checkpoint_lost")).ok
            assert (await daemon.send("ack", volume=rig.plant.volume)).ok
            await eventually(lambda: "checkpoint_lost" not in daemon.decision.alarms)


async def test_a_damaged_database_is_kept_and_the_air_stays_on(lockstep):
    path = lockstep.config.storage.path
    async with lockstep.rig() as rig:
        async with lockstep.running():
            pass
        damaged = path.read_bytes()[:100] + b"\xff" * 20000
        path.write_bytes(damaged)
        async with lockstep.running() as daemon:
            assert "checkpoint_lost" in daemon.decision.alarms
            assert rig.plant.aeration
    assert path.with_name("sbrctl.db.damaged-1").read_bytes() == damaged


@pytest.mark.parametrize(
    ("statements", "complaint"),
    [
        (["PRAGMA user_version = 2"], "newer sbrctl"),
        (["PRAGMA application_id = 0"], "not an sbrctl database"),
        (None, "not an sbrctl database"),
    ],
)
async def test_a_newer_or_foreign_database_is_refused_untouched(lab, statements, complaint):
    path = lab.config.storage.path
    if statements is None:
        path.write_text("time,oxygen\n" * 200)
    else:
        async with lab.running():
            pass
        edit(lab, *statements)
    before = {file: file.read_bytes() for file in lab.folder.iterdir()}
    with pytest.raises(UserError, match=complaint):
        async with lab.running():
            pass
    with pytest.raises(UserError, match=complaint):
        lab.history()
    assert {file: file.read_bytes() for file in lab.folder.iterdir()} == before


async def test_after_a_reboot_it_holds_says_why_and_knows_the_volume(lab, monkeypatch):
    async with lab.rig() as rig:
        async with lab.running() as daemon:
            await daemon.ticks(5)
        monkeypatch.setattr(clock, "boot_id", lambda: "another boot")
        async with lab.running() as daemon:
            assert (daemon.decision.phase, daemon.decision.alarms) == ("hold", ("long_gap",))
            assert daemon.decision.estimate.volume == pytest.approx(rig.truth().volume, abs=0.02)
            assert (await daemon.send("ack")).ok
            await daemon.reaches("fill")
    with lab.history() as history:
        assert "length is unknown" in history.run(2).note


async def test_a_long_gap_holds(lab, monkeypatch):
    async with lab.rig():
        async with lab.running():
            pass
        now = clock.RealClock.now
        monkeypatch.setattr(clock.RealClock, "now", lambda self: now(self) + 16 * 60)
        async with lab.running() as daemon:
            assert daemon.decision.phase == "hold"
            assert "long_gap" in daemon.decision.alarms


async def test_a_paused_process_counts_only_what_the_watchdog_allowed(lab):
    lab.configure({"safety.watchdog_s": 1.0})
    async with lab.rig() as rig:
        process = lab.daemon()
        await eventually(lambda: rig.truth().metered_in > 0.01)
        process.send_signal(signal.SIGSTOP)
        await eventually(lambda: not rig.truth().pumps_powered)
        await asyncio.sleep(2.2)  # 0.06 L, had the pump run on
        process.send_signal(signal.SIGCONT)
        await asyncio.to_thread(lab.client.command, "hold")
        status = await asyncio.to_thread(lab.status, phase="hold")
        assert status["estimate"]["volume"] == pytest.approx(rig.truth().volume, abs=0.03)


def feeding(phase=Phase.FILL, inflow=100.0):
    estimate = Estimate(1.0, 1.0, 1.0, 1.0, 4.0)
    decision = Decision(phase, 1, inflow, 0.0, True, True, (), estimate)
    return Tick(10, 1, time.time(), Reading(500.0, 5.0), decision, 1.0, 0.0)


# The tick was at 1000 s of this boot, and the last heartbeat 2.2 s after it.
PUMP_STATE = PumpState("boot", 10, 500.0, 1000.0, 1.0, 0.0, inflow=100.0, until_s=1007.2, beats=40)
RESTART = outage.Restart("boot", 1060.0, Standing(100.0, 0.0, 0.0, 0.0, 40), 1060.0)
UNSURE, UNTIMED = {"volume_unsure"}, {"long_gap"}


@pytest.mark.parametrize(
    ("pump_state", "restart", "seconds", "litres", "doubts"),
    [
        ({}, {}, 60.0, 0.2, set()),
        ({}, {"looked_s": 1003.5, "stopped_s": 1003.6}, 3.6, 0.1, set()),
        ({}, {"standing": None}, 60.0, 0.2, set()),
        # A slow disk lost two ticks.
        ({"tick": 12, "time_s": 510.0, "fed_total": 1.25}, {}, 70.0, 0.45, set()),
        ({"until_s": math.inf}, {}, 60.0, 100 / 60, UNSURE),
        ({"unconfirmed": 100.0}, {}, 60.0, 0.2, UNSURE),
        ({"doubts": ("volume_unsure",), "doubts_tick": 11}, {}, 60.0, 0.2, UNSURE),
        ({"doubts": ("volume_unsure",), "doubts_tick": 10}, {}, 60.0, 0.2, set()),
        ({}, {"standing": Standing(100.0, 0.0, 100.0, 0.0, 40)}, 60.0, 0.2, UNSURE),
        ({}, {"standing": Standing(0.0, 0.0, 0.0, 0.0, 0)}, 60.0, 0.2, UNSURE),
        ({}, {"epoch": "another boot"}, 7.2, 0.2, UNTIMED),
        (None, {}, 7.5, 100 * 7.5 / 3600, UNSURE | UNTIMED),
    ],
)
def test_the_account_of_a_gap(pump_state, restart, seconds, litres, doubts):
    pump_state = None if pump_state is None else replace(PUMP_STATE, **pump_state)
    now, found = outage.account(pilot_config(), feeding(), pump_state, replace(RESTART, **restart))
    assert (now.time_s - 500, now.fed_total - 1) == pytest.approx((seconds, litres))
    assert set(found) == doubts


def test_a_power_cut_in_a_hold_leaves_the_volume_sure():
    _, found = outage.account(pilot_config(), feeding(Phase.HOLD, 0.0), None, RESTART)
    assert set(found) == UNTIMED


def test_a_heartbeat_that_comes_too_late_does_not_count_the_standstill():
    late = PUMP_STATE.beaten(1100.0, 5.0)
    assert late.stopped(1103.6).fed_total - 1 == pytest.approx(0.2 + 0.1)
