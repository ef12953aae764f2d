"""Commands to the daemon, and the command line that sends them."""

import asyncio
import json
import time
from dataclasses import replace
from datetime import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from sbrctl import Command, Controller
from sbrctl.cli import build_app
from sbrctl.cli.remote.assays import drawn_at
from sbrctl.errors import UserError
from sbrctl.record.messages import iso
from sbrctl.service import command_parsing
from sbrctl.sim.scenario import Fault
from tests.service.harness import eventually

MALFORMED = {
    b"hold": "Not JSON",
    b"\xff\xfe\xfd": "Not JSON",
    b"[" * 4000: "Not JSON",
    b'{"command": "hold", "note": "\\ud800"}': "Not JSON",
    b'["hold"]': "JSON object",
    b'{"command": ["hold"]}': "one of start, hold",
    b'{"command": "draw"}': "one of start, hold",
    b'{"command": "hold", "command": "stop"}': "twice",
    b'{"command": "hold", "id": {"a": 1}}': "id must be",
    b'{"command": "ack", "volum": 4}': "Did you mean volume?",
    b'{"command": "ack", "volume": "4,5"}': "finite number",
    b'{"command": "ack", "volume": true}': "finite number",
    b'{"command": "sample", "substrate": NaN}': "finite number",
    b'{"command": "sample", "substrate": 1' + b"0" * 400 + b"}": "finite number",
    b'{"command": "sample"}': "either substrate or biomass",
    b'{"command": "sample", "substrate": 1, "time": "2031-05-17T14:30"}': "with a zone",
    b'{"command": "delivery", "substrate": "350"}': "finite number",
    b'{"command": "hold", "note": "' + b"x" * 4096 + b'"}': "at most 4096 bytes",
}


async def test_bad_commands_are_refused_with_a_reason_and_recorded(lab):
    async with lab.rig(), lab.running() as daemon:
        for raw, reason in MALFORMED.items():
            answer = await daemon.live.submit(raw, "test")
            assert not answer.ok
            assert reason in answer.reason, raw[:50]
        await daemon.ticks(2)
        assert daemon.decision.phase == "fill"
    with lab.history() as history:
        assert [record.ok for record in history.commands()] == [False] * len(MALFORMED)


VALUES = st.one_of(st.none(), st.booleans(), st.floats(), st.integers(), st.text(), st.just([]))
KEYS = st.sampled_from(
    [*command_parsing.COMMON, *command_parsing.ARGUMENTS["sample"], "alarm", "volume"]
)


@settings(derandomize=True, deadline=None, database=None)
@given(st.sampled_from(list(command_parsing.ARGUMENTS)), st.dictionaries(KEYS, VALUES, max_size=3))
def test_any_message_is_a_command_or_malformed(name, arguments):
    try:
        message = command_parsing.decode(json.dumps({"command": name} | arguments).encode())
        command, drawn = command_parsing.interpret(message, command_parsing.Moment(2e9, 1.0))
    except command_parsing.Malformed as error:
        assert str(error).endswith((".", "?"))
    else:
        assert command.name == message["command"]
        assert drawn is None or iso(drawn)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_command_saved_by_windows_reads_like_a_clean_one(encoding):
    assert command_parsing.decode('{"command": "hold"}\r\n'.encode(encoding)) == {"command": "hold"}


async def test_a_flood_is_refused_and_does_not_shut_out_another_channel(lab, monkeypatch):
    async with lab.rig(), lab.running() as daemon:
        with monkeypatch.context() as patch:
            patch.setattr(time, "monotonic", lambda now=time.monotonic(): now)  # noqa: B008
            flood = [await daemon.live.submit(b'{"id": 7}', "mqtt") for _ in range(200)]
        assert [answer.refusal for answer in flood] == ["malformed"] * 20 + ["too_fast"] * 180
        assert flood[-1].id == 7
        assert (await daemon.send("stop")).ok
    with lab.history() as history:
        assert len(history.commands()) == 22


async def test_a_repeated_id_acts_once_even_across_a_restart(lab):
    async with lab.rig():
        async with lab.running() as daemon:
            assert (await daemon.send("hold", id="a")).ok
            assert (await daemon.send("resume", id="b")).ok
            assert not (await daemon.send("maintain", id="a")).ok
        async with lab.running() as daemon:
            again = await daemon.send("hold", id="a")
            await daemon.ticks(2)
            assert (again.ok, daemon.decision.phase) == (True, "fill")
            assert "not done again" in again.reason


async def test_a_stop_does_not_wait_for_the_next_sample(lab):
    lab.configure({"control.sample_s": 60.0})
    async with lab.rig() as rig, lab.running() as daemon:
        assert rig.plant.inflow_setpoint > 0
        await daemon.send("stop")
        with lab.history() as history:
            assert history.commands()[0].name == "stop"  # recorded before it was answered
        await daemon.reaches("stopped")
        assert daemon.live.latest.reading.time_s < 59
        assert rig.plant.inflow_setpoint == 0


async def test_no_command_overrides_an_interlock(lockstep):
    async with lockstep.rig(Fault(kind="probe_missing")) as rig, lockstep.running() as daemon:
        await daemon.reaches("hold")
        for command in ("resume", "ack", "start"):
            assert not (await daemon.send(command)).ok
        await daemon.ticks(5)
        assert rig.truth().metered_in == 0


async def test_samples_are_dated_and_refused_ones_recorded(lockstep):
    async with lockstep.rig(), lockstep.running() as daemon:
        await eventually(lambda: daemon.live.latest.reading.time_s > 900)
        assert (await daemon.send("hold")).ok
        drawn = daemon.live.latest.time - 600
        assert (await daemon.send("sample", substrate=25, time=iso(drawn), note="vial 3")).ok
        for reason, values in {
            "negative": {"substrate": -1},
            "future": {"biomass": 3000, "age_min": -5},
            "earlier batch": {"substrate": 1, "age_min": 1e5},
        }.items():
            assert reason in (await daemon.send("sample", **values)).reason
    with lockstep.history() as history:
        samples = history.samples()
        (taken,) = (sample for sample in samples if sample.ok)
        (tick,) = history.ticks(range(taken.after_tick, taken.after_tick + 1))
    assert len(samples) == 4
    assert (taken.note, taken.command.value) == ("vial 3", 25)
    assert tick.time - taken.command.age_s == pytest.approx(drawn, abs=0.01)


async def cli(*arguments):
    app = build_app()
    return await asyncio.to_thread(CliRunner().invoke, app, list(map(str, arguments)))


async def test_the_command_line_runs_a_reactor(lab):
    token = lab.folder / "token"
    token.write_text("a-long-enough-secret-token\n")
    # Commands bring their own ticks. A missed one would raise tick_overrun, which refuses the ack.
    lab.configure({"cycle.autostart": False, "http.token_file": "token", "control.sample_s": 60.0})
    async with lab.rig(), lab.running() as daemon:
        shown = (await cli("status", lab.path)).stdout
        assert "pilot: cycle 1, stopped" in shown
        assert "broker" not in shown  # it has none
        for command, phase in {"start": "fill", "hold": "hold", "resume": "fill"}.items():
            assert (await cli(command, lab.path)).exit_code == 0
            await daemon.reaches(phase)
        for typed, words in {"1,250": "1250 or 1.250", "2 g": "a number", "2,5": "Taken"}.items():
            assert words in (await cli("sample", lab.path, "--substrate", typed)).output
        assert "negative" in (await cli("sample", lab.path, "--substrate", "-3")).output
        early = await cli("sample", lab.path, "--substrate", "4", "--age-min", "-30")
        assert (early.exit_code, "future" in early.stderr) == (2, True)
        assert (await cli("ack", lab.path)).exit_code == 0
        assert json.loads((await cli("stop", lab.path, "--json")).stdout)["ok"]

        refused = await cli("resume", lab.path)
        assert (refused.exit_code, "`start` it first" in refused.stderr) == (2, True)
        tokenless = await cli("start", "--url", lab.client.url)
        assert (tokenless.exit_code, "token" in tokenless.stderr) == (2, True)
        status = await cli("status", "--url", lab.client.url, "--json")
        assert json.loads(status.stdout)["reactor"] == "pilot"
    with lab.history() as history:
        recorded = {sample.command.value: sample.ok for sample in history.samples()}
        assert recorded == {2.5: True, -3: False, 4: False}
    assert "Is `sbrctl run` running" in str((await cli("status", lab.path)).exception)


async def test_a_delivery_is_answered_recorded_and_no_sample(lab):
    async with lab.rig(), lab.running():
        for arguments, code, words in (
            (("--substrate", "350,5", "--sd", "20", "--note", "tank 2"), 0, "350.5 mg/L"),
            ((), 0, "unknown"),
            (("--substrate", "-3"), 2, "between 0 and"),
            (("--substrate", "3", "--sd", "0"), 2, "above 0"),
            (("--sd", "3"), 2, "needs the strength"),
        ):
            answer = await cli("delivery", lab.path, *arguments)
            assert (answer.exit_code, words in answer.output) == (code, True), answer.output
    with lab.history() as history:
        records = history.commands()
        assert history.samples() == []
    assert [record.ok for record in records] == [True, True, False, False, False]
    assert [record.command for record in records[:2]] == [
        Command("delivery", value=350.5, sd=20),
        Command("delivery"),
    ]
    assert records[0].note == "tank 2"


async def test_the_status_says_what_the_verdict_waits_for(lab, monkeypatch):
    step, sentence = Controller.step, "It waits for the [uptake] to fall."
    monkeypatch.setattr(Controller, "step", lambda *a: replace(step(*a), waiting_for=sentence))
    async with lab.rig(), lab.running():
        assert sentence in (await cli("status", lab.path)).stdout.splitlines()
        status = json.loads((await cli("status", lab.path, "--json")).stdout)
    assert status["estimate"]["waiting_for"] == sentence


@pytest.mark.parametrize(
    ("text", "local"),
    [
        ("0:05", "2031-05-17T00:05"),
        ("23:50", "2031-05-16T23:50"),
        ("2031-05-16 14:30", "2031-05-16T14:30"),
    ],
)
def test_a_samples_time_is_local_and_nearest(text, local):
    assert (
        drawn_at(text, datetime(2031, 5, 17, 0, 20)) == datetime.fromisoformat(local).astimezone()
    )


@pytest.mark.parametrize("text", ["14.30", "2031-05-16", "25:00", "noon"])
def test_an_unclear_time_is_refused(text):
    with pytest.raises(UserError, match="write 14:30"):
        drawn_at(text, datetime(2031, 5, 17))
