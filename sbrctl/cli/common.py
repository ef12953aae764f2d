"""Options and output that commands share."""

import json
import math
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console

from sbrctl.config import Config, load_config, parse_overrides
from sbrctl.report.files import check_output

ConfigPath = Annotated[Path, typer.Argument(metavar="CONFIG", help="The reactor's TOML file.")]
ConfigPaths = Annotated[
    list[Path], typer.Argument(metavar="CONFIG...", help="A TOML file for each reactor.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Override a key. Repeatable."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask for confirmation.")]
PlotPath = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Draw a figure: .png, .svg or .pdf.")
]


def console(*, stderr: bool = False) -> Console:
    """A console on which users' text stays text."""
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def open_config(path: Path, settings: list[str] | None) -> Config:
    return load_config(path, overrides=parse_overrides(settings or []))


def check_plot_path(path: Path | None) -> None:
    """Refuse a figure that could not be saved, before the work that it would show."""
    if path is not None:
        check_output(path, (".png", ".svg", ".pdf"), "--plot")


def print_json(result: dict[str, Any]) -> None:
    """Print strict JSON: NaN and infinity become null."""
    print(json.dumps(_plain(result), indent=2, allow_nan=False))


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
