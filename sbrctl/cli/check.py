"""`sbrctl check`."""

import math
import shlex

import typer

from sbrctl.cli.common import AsJson, ConfigPath, Settings, console, open_config, print_json
from sbrctl.config import Config

LIMITS = {
    "aeration": "Aeration limits this reactor: more air would shorten its batches.",
    "inhibition": "Inhibition limits this reactor: a slow feed keeps the toxin near S*.",
    "pump": "The feed pump limits this reactor: a faster one would shorten its batches.",
    "sludge": "Neither air nor inhibition limits this reactor. More sludge would be faster.",
}
WEAK_SLUDGE = (
    "Assay your first batches. A nitrifying sludge that is only half as active as this config "
    "says can look clean while it is poisoned."
)


def register(app: typer.Typer) -> None:
    app.command()(check)


def check(path: ConfigPath, settings: Settings = None, as_json: AsJson = False) -> None:
    """Validate a config, and say how long a batch will take and what limits it."""
    config = open_config(path, settings)
    from sbrctl.commissioning.map_warnings import map_warnings
    from sbrctl.service.notify.urls import destinations
    from sbrctl.sim.expectations import outlook

    destinations(config.notify)
    found = outlook(config)
    found.warnings.extend(
        f"{each.subject}: {each.text} {each.mend}" for each in map_warnings(config)
    )
    words = shlex.join([str(path), *(word for each in settings or () for word in ("--set", each))])
    why, command = _next_step(config, words)
    if as_json:
        print_json({"valid": True, **vars(found), "next": command})
        return
    peak = f"{found.s_star:.4g} mg/L" if math.isfinite(found.s_star) else "none: no inhibition"
    out = console()
    out.print(f"{path} is valid. If the sludge is as it says:", soft_wrap=True)
    out.print(f"  Fill and reaction: {_hours(found.expected_reaction_h)}")
    out.print(f"  A whole cycle: {_hours(found.cycle_time_h)}")
    out.print(f"  S*, where degradation is fastest: {peak} (μ* {found.mu_star:.3g} /h)")
    out.print(f"  Fill and reaction with unlimited air: {_hours(found.optimal_reaction_h)} at best")
    out.print(f"  The same, filled at once: {_hours(found.fill_at_once_reaction_h)}")
    out.print(f"  Least kLa for full speed: {found.least_kla:.3g} /h (now {config.aeration.kla:g})")
    out.print(f"  Room needed above the level switch: {found.freeboard:.2g} L")
    out.print(LIMITS[found.limited_by])
    out.print(WEAK_SLUDGE)
    for warning in found.warnings:
        out.print(f"Note: {warning}")
    out.print(f"Next, {why}: {command}", soft_wrap=True)


def _next_step(config: Config, words: str) -> tuple[str, str]:
    io = config.io
    if io.devices or io.host not in ("127.0.0.1", "localhost") or config.control.watching:
        return "see that every signal answers", f"sbrctl doctor {words}"
    return "see a simulated cycle", f"sbrctl simulate {words} --plot cycle.png"


def _hours(value: float) -> str:
    return f"{value:.2f} h" if math.isfinite(value) else "it would not end"
