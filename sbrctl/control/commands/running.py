"""Starting, stopping, holding and maintenance."""

from sbrctl.control.alarms import ALARMS
from sbrctl.control.parts import Parts
from sbrctl.control.types import Command, Phase, Reply

STOPPED = Reply(False, "It is stopped. `start` it first.")


def start(_command: Command, parts: Parts) -> Reply:
    sequencer = parts.sequencer
    if not (sequencer.stopped or sequencer.finishing):
        return Reply(False, "It is not stopped. `resume` ends a hold.")
    sequencer.stopped = sequencer.held = sequencer.finishing = False
    if parts.sequencer.maintained:
        return Reply(True, "Started, in maintenance. `resume` ends it.")
    return _onward(parts, "Started")


def finish(_command: Command, parts: Parts) -> Reply:
    sequencer = parts.sequencer
    if sequencer.stopped:
        return STOPPED
    sequencer.finishing = True
    if sequencer.stage == Phase.IDLE:
        return Reply(True, "No batch is under way. It waits with the air on, until `start`.")
    said = f"It completes cycle {sequencer.cycle}, and then waits with the air on, until `start`."
    if sequencer.held or sequencer.maintained:
        return Reply(True, f"{said} For now the cycle stands still, until `resume`.")
    return Reply(True, said + _also_held(parts, " For now it is"))


def stop(_command: Command, parts: Parts) -> Reply:
    parts.sequencer.stopped = True
    parts.manual_run.stop()
    return Reply(True, "Stopped: pumps, air and mixer are off. `start` takes the batch up.")


def hold(_command: Command, parts: Parts) -> Reply:
    if parts.sequencer.stopped:
        return STOPPED
    parts.sequencer.held = True
    parts.manual_run.stop()
    return Reply(True, "Holding: no feed, no discharge, air on." + _also_held(parts, " It is also"))


def maintain(_command: Command, parts: Parts) -> Reply:
    if parts.sequencer.stopped:
        return STOPPED
    parts.sequencer.maintained_s = 0.0
    parts.manual_run.stop()
    rig = "" if parts.config.control.watching else "the pumps are off, the air is on, and "
    return Reply(True, f"In maintenance: {rig}the probe is ignored until `resume`.")


def resume(_command: Command, parts: Parts) -> Reply:
    sequencer, faults = parts.sequencer, parts.alarms.faults
    if sequencer.stopped:
        return STOPPED
    wait = ""
    if sequencer.maintained:
        wait = f" The probe gets {parts.validator.probe_return_s:.0f} s to settle"
        wait += "." if parts.config.control.watching else ", and no feed goes in until then."
        sequencer.maintained_s = None
        parts.manual_run.stop()
        parts.estimators.tell(parts.validator.time_s or 0.0, "probe")
    elif not (faults or sequencer.held):
        finished = sequencer.finishing and sequencer.stage == Phase.IDLE
        state = (
            "It has finished, and waits for `start`" if finished else f"It is in {sequencer.stage}"
        )
        return Reply(True, f"Nothing was held. {state}.")
    elif faults:
        latched = any(ALARMS[name].latches for name in faults)
        then = ", then `ack`" * latched + ", and `resume` again" * sequencer.held
        return Reply(False, f"Held by {', '.join(faults)}. Mend the cause{then}.")
    sequencer.held = False
    return _onward(parts, "Resumed", wait)


def _also_held(parts: Parts, opening: str) -> str:
    faults = parts.alarms.faults
    return f"{opening} held by {', '.join(faults)}." if faults else ""


def _onward(parts: Parts, verb: str, wait: str = "") -> Reply:
    if faults := parts.alarms.faults:
        return Reply(True, f"{verb}, but held by {', '.join(faults)}.")
    return Reply(True, f"{verb}, in {parts.sequencer.stage}.{wait}")
