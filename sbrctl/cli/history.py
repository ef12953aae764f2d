"""`sbrctl export`, `sbrctl report` and `sbrctl backup`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from sbrctl.cli.common import AsJson, PlotPath, Settings, check_plot_path, open_config, print_json
from sbrctl.config import Config
from sbrctl.errors import UserError
from sbrctl.record.backup import back_up
from sbrctl.record.opening import is_database
from sbrctl.record.reader import RecordReader
from sbrctl.report import page, selection
from sbrctl.report.export import TABLES, write_csv
from sbrctl.report.files import replacing
from sbrctl.report.selection import Selection

Source = Annotated[
    Path, typer.Argument(metavar="CONFIG", help="The reactor's TOML file, or its database.")
]
CycleNumber = Annotated[int | None, typer.Option("--cycle", metavar="N", help="One cycle.")]
Days = Annotated[
    float | None, typer.Option("--days", metavar="N", help="The record's last N days.")
]
Since = Annotated[
    str | None,
    typer.Option("--from", metavar="TIME", help="ISO 8601 date or time; local without a zone."),
]
Until = Annotated[
    str | None, typer.Option("--to", metavar="TIME", help="Likewise. A date includes its day.")
]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")
]


def export(
    source: Source,
    output: Output = None,
    table: Annotated[str, typer.Option(metavar="|".join(TABLES), help="What.")] = "readings",
    cycle: CycleNumber = None,
    days: Days = None,
    since: Since = None,
    until: Until = None,
    settings: Settings = None,
) -> None:
    """Write the record as CSV: by default every reading, to standard output."""
    if table not in TABLES:
        raise UserError(f"--table {table}: choose from {', '.join(TABLES)}.")
    database, config = open_source(source, settings)
    power_kw = config.aeration.power_kw if config else None
    with RecordReader(database) as history:
        chosen = selection.by_flags(history, cycle, days, since, until) or selection.not_empty(
            history, selection.between(history)
        )
        if table == "readings" and not chosen.span:
            raise UserError(
                "Those readings were deleted by storage.retention_days. Their cycles, alarms and "
                "commands remain: choose one with --table."
            )
        if output is None or output == Path("-"):
            sys.stdout.reconfigure(encoding="utf-8", newline="")  # type: ignore[union-attr]
            write_csv(history, chosen, table, sys.stdout, power_kw)
            return
        # Excel reads UTF-8 only after a byte-order mark. Readings are plain ASCII.
        encoding = "utf-8" if table == "readings" else "utf-8-sig"
        with (
            replacing(output, (".csv", ".txt")) as draft,
            draft.open("w", encoding=encoding, newline="") as file,
        ):
            rows = write_csv(history, chosen, table, file, power_kw)
    print(f"Wrote {rows:,} rows of {table} to {output}.")


def report(
    source: Source,
    output: Output = None,
    cycle: CycleNumber = None,
    days: Days = None,
    since: Since = None,
    until: Until = None,
    settings: Settings = None,
    plot: PlotPath = None,
) -> None:
    """Write one HTML file that opens offline, or a figure: by default of the last whole cycle."""
    check_plot_path(plot)
    with RecordReader(open_source(source, settings)[0]) as history:
        chosen = selection.by_flags(history, cycle, days, since, until) or selection.one_cycle(
            history, None
        )
        if plot:
            _draw(history, chosen, plot)
            if output is None:
                return
        subject = "report" if chosen.cycle is None else f"cycle-{chosen.cycle}"
        output = output or Path(f"{source.stem}-{subject}.html")
        with replacing(output, (".html", ".htm")) as draft, draft.open("wb") as file:
            file.writelines(page.render(history, chosen))
    print(f"Wrote {output}.")


def _draw(history: RecordReader, chosen: Selection, plot: Path) -> None:
    from sbrctl.report.cycle_figure import draw_record

    if not chosen.span:
        raise UserError("Those readings were deleted by storage.retention_days.")
    draw_record(history, chosen, plot)
    print(f"Wrote {plot}.")


def backup(
    source: Source,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The copy. It must not exist yet.")],
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Write a checked copy of the record, also while the daemon runs."""
    counts = back_up(open_source(source, settings)[0], file)
    if as_json:
        print_json({"ok": True, "file": str(file), **counts})
    else:
        held = ", ".join(f"{count:,} {name}" for name, count in counts.items())
        print(f"Wrote {file}, and checked it: {held}.")


def open_source(source: Path, settings: list[str] | None) -> tuple[Path, Config | None]:
    """The database, and the config if that is what named it."""
    if not is_database(source):
        config = open_config(source, settings)
        return config.storage.path, config
    if settings:
        raise UserError(f"--set changes a config, and {source} is a database. Leave it out.")
    return source, None


def register(app: typer.Typer) -> None:
    app.command()(export)
    app.command()(report)
    app.command()(backup)
