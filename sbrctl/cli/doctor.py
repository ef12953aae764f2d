"""`sbrctl doctor`."""

import asyncio
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from sbrctl.cli.common import AsJson, ConfigPaths, Settings, Yes, console, open_config, print_json
from sbrctl.commissioning import line_load
from sbrctl.commissioning.doctor import examine
from sbrctl.commissioning.map_warnings import Finding
from sbrctl.commissioning.output_trials import try_output
from sbrctl.commissioning.side_by_side import claims, conflicts
from sbrctl.config import Config
from sbrctl.config.io.checks import PUMPS
from sbrctl.errors import UserError

STYLES = {"ok": "green", "warning": "yellow", "problem": "bold red"}


class Output(StrEnum):
    FEED_PUMP = "feed_pump"
    DRAW_PUMP = "draw_pump"
    WASTE_PUMP = "waste_pump"
    AERATION = "aeration"
    MIXER = "mixer"


def register(app: typer.Typer) -> None:
    app.command()(doctor)


def doctor(
    path: ConfigPaths,
    move: Annotated[Output | None, typer.Option(help="Run this output for a moment.")] = None,
    seconds: Annotated[float, typer.Option(help="How long --move runs it.")] = 3.0,
    watchdog: Annotated[
        bool, typer.Option("--watchdog", help="With --move: withhold a pump's heartbeat too.")
    ] = False,
    scan: Annotated[
        bool, typer.Option("--scan", help="Seek a silent device at every id and baud rate.")
    ] = False,
    yes: Yes = False,
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Read every signal, and say what is wrong and how to mend it. Exits 1 on a problem."""
    paths, configs = path, [open_config(each, settings) for each in path]
    if move and len(configs) > 1:
        raise UserError("--move runs an output of one reactor. Name only its config.")
    config = configs[0]
    signals = config.io.wiring().signals
    if not 0.5 <= seconds <= 60:
        raise UserError(f"--seconds {seconds:g}: give 0.5 to 60.")
    if move and move not in signals:
        raise UserError(f"--move {move}: this rig has none. Map it under [io.signals.{move}].")
    if watchdog and move not in PUMPS:
        raise UserError("--watchdog needs --move, with a pump.")
    findings, reports = [], []
    for name, found in _examinations(paths, configs, scan):
        findings += found
        reports += [finding._asdict() | {"reactor": name} for finding in found]
        if not as_json:
            if len(configs) > 1 and found:
                console().print(name or "Together", style="bold")
            _show(found)
    if move:
        moved = try_output(config, move, seconds, watchdog, yes, findings)
        findings += moved
        reports += [finding._asdict() | {"reactor": config.reactor.name} for finding in moved]
        if not as_json:
            _show(moved)
    problems = sum(finding.level == "problem" for finding in findings)
    warnings = sum(finding.level == "warning" for finding in findings)
    if as_json:
        print_json({"ok": not problems, "findings": reports})
    else:
        print(f"Problems: {problems}. Warnings: {warnings}.{'' if move else ' Nothing was moved.'}")
    raise typer.Exit(1 if problems else 0)


def _examinations(
    paths: list[Path], configs: list[Config], scan: bool
) -> Iterator[tuple[str | None, list[Finding]]]:
    """One reactor after another, and then, under no name, what concerns them together."""
    for config in configs:
        yield config.reactor.name, asyncio.run(examine(config, scan, configs))
    if len(configs) > 1:
        lines = [each for load in line_load.loads(configs) for each in line_load.findings(load)]
        yield None, [*conflicts(list(map(claims, paths, configs))), *lines]


def _show(findings: list[Finding]) -> None:
    out = console()
    for finding in findings:
        out.print(f"{finding.level:<8}", style=STYLES[finding.level], end="")
        out.print(f"{finding.subject:<13} {finding.text}", soft_wrap=True)
        if finding.mend:
            out.print(f"{'':<22}Mend: {finding.mend}", soft_wrap=True)
