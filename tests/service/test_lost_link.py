"""An answer says what the rig confirmed, and not what was asked of it."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from sbrctl.service import command_parsing
from sbrctl.service.status_text import status_lines
from tests.service.harness import eventually
from tests.service.relay import Relay

EVERY_COMMAND = {
    "note": {"text": "the cable is out"},
    "delivery": {"volume": 50},
    "sample": {"substrate": 40},
    "samples": {"rows": [{"substrate": 41}]},
    "retract": {},
    "withdraw": {"litres": 0.01},
    "ack": {},
    "reload": {},
    "restart": {},
    "finish": {},
    "hold": {},
    "maintain": {},
    "pump": {"pump": "feed", "seconds": 1},
    "resume": {},
    "stop": {},
    "start": {},
}


@asynccontextmanager
async def relayed(lab):
    async with lab.rig() as rig:
        with Relay(rig.port) as relay:
            lab.configure({"io.port": relay.port})
            async with lab.running() as daemon:
                yield rig, relay, daemon


async def test_no_command_claims_what_the_rig_has_not_confirmed(lab):
    assert EVERY_COMMAND.keys() == command_parsing.ARGUMENTS.keys()
    lab.configure({"safety.ride_out_s": 600.0})
    async with relayed(lab) as (rig, relay, daemon):
        await eventually(lambda: rig.plant.aeration and daemon.live.contact.confirmed)
        relay.cut()
        await eventually(lambda: not daemon.live.status()["rig"]["answers"])
        assert "link_lost" not in daemon.decision.alarms  # only the hold waits
        shown = "\n".join(status_lines(daemon.live.status()))
        assert "does not answer" in shown and "air unknown" in shown
        for name, arguments in EVERY_COMMAND.items():
            answer = await daemon.send(name, **arguments)
            assert "the rig has not confirmed" in answer.reason, name
            assert "are off" not in answer.reason and not answer.confirmed
        assert not (await daemon.send("stop")).confirmed and rig.plant.aeration

        relay.mend()
        await eventually(lambda: daemon.live.contact.answers and not rig.plant.aeration)
        answer = await daemon.send("start")
        assert (answer.confirmed, rig.plant.aeration) == (True, True)
        assert "not confirmed" not in answer.reason
    with lab.history() as history:
        *_, stop, start = history.commands()
    assert ("not confirmed" in stop.reason, start.reason) == (True, answer.reason)


@pytest.mark.parametrize("in_lockstep", [False, True])
async def test_a_stop_that_is_the_first_to_find_the_link_dead_says_so(lab, in_lockstep):
    lab.configure({"io.lockstep": in_lockstep, "control.sample_s": 20.0})
    async with relayed(lab) as (rig, relay, daemon):
        await eventually(lambda: rig.plant.aeration)
        relay.cut()
        answer = await daemon.send("stop")
        assert (answer.ok, answer.confirmed, rig.plant.aeration) == (True, False, True)


async def test_waiting_for_a_mute_rig_blames_no_other_part(lab):
    lab.configure({"safety.ride_out_s": 0.2, "io.timeout_s": 0.1})
    async with relayed(lab) as (_, relay, daemon):
        relay.mute()
        await eventually(lambda: "link_lost" in daemon.decision.alarms)
        first = daemon.live.latest.id
        await daemon.ticks(2)
        assert daemon.decision.alarms == ("link_lost",)
        assert daemon.live.metrics.ticks_missed
    assert not any("tick_overrun" in tick.reading.conditions for tick in lab.ticks()[first:])


async def test_a_command_sent_twice_at_once_acts_once(lab):
    async with lab.rig(), lab.running() as daemon:
        for name in ("reload", "hold"):
            first, second = await asyncio.gather(*(daemon.send(name, id=name) for _ in range(2)))
            assert second.reason == f"Repeated id, not done again. {first.reason}"
        assert second.confirmed
