"""`sbrctl compare`."""

from pathlib import Path
from typing import Annotated, Any

import typer
from rich import box
from rich.table import Table

from sbrctl.cli.common import (
    AsJson,
    PlotPath,
    Settings,
    check_plot_path,
    console,
    open_config,
    print_json,
)
from sbrctl.cli.history import Days, Since, Until, open_source
from sbrctl.config import parse_overrides
from sbrctl.errors import UserError
from sbrctl.record import naming
from sbrctl.record.reader import RecordReader
from sbrctl.report import selection
from sbrctl.report.assays import Checks
from sbrctl.report.files import check_output, replacing
from sbrctl.report.performance import simulated, table
from sbrctl.report.performance.recorded import RecordedBatches
from sbrctl.report.performance.table import Group
from sbrctl.report.performance.text import lines, notes, write_rows
from sbrctl.sim.scenario import load_scenario

SIMULATED_CYCLES = 5


def register(app: typer.Typer) -> None:
    app.command()(compare)


def compare(
    paths: Annotated[
        list[Path], typer.Argument(metavar="CONFIG...", help="Each reactor's config or database.")
    ],
    simulate: Annotated[
        bool, typer.Option("--simulate", help="No record: the config's strategy against its timer.")
    ] = False,
    cycles: Annotated[
        int | None,
        typer.Option(min=1, help=f"The last so many of each. Simulated: {SIMULATED_CYCLES}."),
    ] = None,
    truths: Annotated[
        list[str] | None,
        typer.Option("--true", metavar="KEY=VALUE", help="A value of the simulated plant."),
    ] = None,
    days: Days = None,
    since: Since = None,
    until: Until = None,
    plot: PlotPath = None,
    csv_path: Annotated[
        Path | None, typer.Option("--csv", metavar="FILE", help="Write the table as CSV.")
    ] = None,
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Compare reactors, or the strategies that took turns in one, in a table and a figure."""
    check_plot_path(plot)
    if csv_path:
        check_output(csv_path, (".csv", ".txt"), "--csv")
    if simulate and (days, since, until) != (None, None, None):
        raise UserError("--simulate reads no record, so it takes no --days, --from or --to.")
    if truths and not simulate:
        raise UserError("--true describes a simulated plant. Add --simulate.")
    if simulate:
        found = [_simulated(path, settings, truths, cycles or SIMULATED_CYCLES) for path in paths]
    else:
        found = [_recorded(path, settings, (days, since, until), cycles) for path in paths]
    groups = table.named(found, [str(path) for path in paths])
    rows = list(map(table.row, groups))
    if csv_path:
        with (
            replacing(csv_path, (".csv", ".txt")) as draft,
            draft.open("w", encoding="utf-8-sig", newline="") as file,
        ):
            write_rows(rows, simulate, file)
    if plot:
        from sbrctl.report.performance.figure import draw_comparison

        draw_comparison(groups, simulate, plot)
    if as_json:
        print_json({"simulated": simulate, "rows": rows})
    else:
        _show(rows, simulate)


def _recorded(
    path: Path, settings: list[str] | None, times: tuple[Any, Any, Any], last: int | None
) -> list[Group]:
    database, config = open_source(path, settings)
    if config and (why := naming.mismatch(config)):
        raise UserError(why)
    if not database.exists():
        raise UserError(f"{path}: there is no record at {database} yet. Try --simulate.")
    with RecordReader(database) as history:
        chosen = selection.by_flags(history, None, *times) or selection.between(history)
        power_kw = config.aeration.power_kw if config else None
        by_strategy = RecordedBatches(history, Checks(history), power_kw).by_strategy(chosen)
    if not by_strategy:
        raise UserError(f"{path}: no cycle was finished{' in that time' * any(times)}.")
    reactor = naming.owner(database) or path.stem
    return [Group("", reactor, name, own[-(last or 0) :]) for name, own in by_strategy.items()]


def _simulated(
    path: Path, settings: list[str] | None, truths: list[str] | None, cycles: int
) -> list[Group]:
    config = open_config(path, settings)
    plant = {f"plant.{key}": value for key, value in parse_overrides(truths or []).items()}
    scenario = load_scenario(None, plant)
    return [
        Group("", config.reactor.name, name, *simulated.simulate(config, name, scenario, cycles))
        for name in simulated.rivals(config)
    ]


def _show(rows: list[dict[str, Any]], simulate: bool) -> None:
    shown = Table("", box=box.SIMPLE_HEAD, pad_edge=False)
    for row in rows:
        shown.add_column(row["name"], justify="right", overflow="fold")
    for label, cells in lines(rows, simulate):
        shown.add_row(label, *cells)
    out = console()
    out.width = max(out.width, 38 + 18 * len(rows))  # a figure is never cut short
    out.print(shown)
    for note in notes(rows, simulate):
        out.print(note, soft_wrap=True)
