"""Running one output for a moment, to see that it and its watchdog work."""

import math

from sbrctl.commissioning.manual_operation import Manual, by_hand
from sbrctl.commissioning.map_warnings import Finding
from sbrctl.commissioning.prompts import agreed, tell
from sbrctl.config import Config
from sbrctl.config.io.checks import PUMPS

TRIAL_SHARE = 0.2  # of a pump's range


def try_output(
    config: Config, name: str, seconds: float, watchdog: bool, yes: bool, findings: list[Finding]
) -> list[Finding]:
    subjects = (name, f"device {config.io.wiring().signals[name].device}")
    if any(finding.subject in subjects and finding.level == "problem" for finding in findings):
        return [Finding(name, "problem", "Not moved: mend its problem first.")]
    question = "This pump discharges what the reactor holds. Is that safe now?"
    if name in ("draw_pump", "waste_pump") and not (yes or agreed(question)):
        return [Finding(name, "warning", "Not moved.")]
    with by_hand(config) as manual:
        if name in PUMPS:
            return _move_pump(manual, name, seconds, watchdog)
        found = manual.read(name)
        # Where that cannot be read back, the sludge is left with its air.
        was_on = name == "aeration" if found is None else bool(found)
        try:
            manual.switch(name, not was_on)
            manual.wait(seconds)
        finally:
            manual.switch(name, was_on)
    first, last = ("off", "on") if was_on else ("on", "off")
    return [Finding(name, "ok", f"Switched {first} for {seconds:g} s, and left {last}.")]


def _move_pump(manual: Manual, name: str, seconds: float, watchdog: bool) -> list[Finding]:
    curve = manual.rig.pumps[name].curve
    flow = max(curve.least_flow, TRIAL_SHARE * curve.top_flow)
    run = manual.run_pump(name, flow, seconds)
    text = f"Ran at {flow:.3g} L/h for {run.seconds:.1f} s: about {flow * run.seconds / 3.6:.0f} mL"
    if run.metered is None:
        findings = [Finding(name, "ok", f"{text}. It has no meter: did you see it run?")]
    elif math.isclose(run.metered, flow, rel_tol=0.25):
        findings = [Finding(name, "ok", f"{text}. Its meter showed {run.metered:.3g} L/h.")]
    else:
        text += f". But its meter showed {run.metered:.3g} L/h."
        mend = "Check its power, its tube and the meter's point, then `sbrctl calibrate pump`."
        return [Finding(name, "problem", text, mend)]
    return [*findings, _try_watchdog(manual, name, flow)] if watchdog else findings


def _try_watchdog(manual: Manual, name: str, flow: float) -> Finding:
    limit_s = manual.config.safety.watchdog_s
    if manual.rig.pumps[name].meter is None:
        tell(f"Watch the pump. It starts again, and should stop by itself within {limit_s:g} s.")
        manual.abandon_pump(name, flow, lambda: tell("NOW it should be standing still."))
        if agreed("Did the pump start, and was it standing still when NOW appeared?"):
            return Finding(name, "ok", "You saw its watchdog stop it.")
    elif (delay_s := manual.watchdog_delay_s(name, flow)) is not None:
        return Finding(name, "ok", f"Its watchdog stopped it in {delay_s:.1f} s.")
    mend = "Set the device's watchdog, or write its true timeout in safety.watchdog_s."
    return Finding(name, "problem", f"It ran on past safety.watchdog_s ({limit_s:g} s).", mend)
