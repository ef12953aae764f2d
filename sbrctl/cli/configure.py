"""`sbrctl init` and `sbrctl check`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from sbrctl.cli.common import AsJson, ConfigPath, Settings, console, open_config, print_json
from sbrctl.config.template import template
from sbrctl.errors import UserError


def register(app: typer.Typer) -> None:
    app.command()(init)
    app.command()(check)


def init(path: Annotated[Path, typer.Argument(metavar="FILE", help="Where to write it.")]) -> None:
    """Write a complete, commented config for the pilot reactor on the reference rig."""
    if path.exists() and not (path.is_file() and path.stat().st_size == 0):
        raise UserError(f"{path} exists, and was left alone. Name another file, or remove it.")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(template(), encoding="utf-8")
    print(f"Wrote {path}. Edit it, then run: sbrctl check {path}")


def check(path: ConfigPath, settings: Settings = None, as_json: AsJson = False) -> None:
    """Validate a config, and say what follows from it."""
    config = open_config(path, settings)
    from sbrctl.commissioning.map_warnings import map_warnings
    from sbrctl.sim.expectations import outlook

    found = outlook(config)
    found.warnings.extend(
        f"{each.subject}: {each.text} {each.mend}" for each in map_warnings(config)
    )
    if as_json:
        print_json({"valid": True, **vars(found)})
        return
    peak = f"{found.s_star:.4g} mg/L" if math.isfinite(found.s_star) else "none: no inhibition"
    out = console()
    out.print(f"{path} is valid.", soft_wrap=True)
    out.print(f"  S*, where degradation is fastest: {peak} (μ* {found.mu_star:.3g} /h)")
    out.print(f"  Fill and reaction at best: {_hours(found.optimal_reaction_h)}")
    out.print(f"  The same, filled at once: {_hours(found.fill_at_once_reaction_h)}")
    out.print(f"  Expected cycle time: {_hours(found.cycle_time_h)}")
    out.print(f"  Least kLa: {found.least_kla:.3g} /h (configured: {config.aeration.kla:g})")
    out.print(f"  Room needed above the level switch: {found.freeboard:.2g} L")
    for warning in found.warnings:
        out.print(f"Note: {warning}")


def _hours(value: float) -> str:
    return f"{value:.2f} h" if math.isfinite(value) else "it would not end"
