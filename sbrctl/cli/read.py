"""`sbrctl read`, and the flags that every command which reads a table shares."""

import io
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from sbrctl.cli.common import AsJson, print_json
from sbrctl.cli.flags import expand_flags, flag
from sbrctl.tables import Hints, read_oxygen

TablePath = Annotated[Path, typer.Argument(metavar="FILE", help="Text, xlsx, xls or ods.")]
_FLAGS = {
    "column": ("NAME", "The values' heading, a part of just one, or the column's number."),
    "unit": ("UNIT", "The values' unit, where the file gives none or several."),
    "time_column": ("NAME", "The time's heading or column number."),
    "time_unit": ("ms|s|min|h|d", "The unit of elapsed time."),
    "date_order": ("dmy|mdy|ymd", "The order of day, month and year."),
    "decimal": ("comma|point", "The decimal mark in a number such as 1,234."),
    "sheet": ("NAME", "The workbook's sheet."),
    "encoding": ("NAME", "The text's encoding, such as cp1251."),
    "lines": ("FIRST-LAST", "Keep only the rows on these lines of the file."),
    "where": ("NAME=VALUE", "Keep only the rows with this value in this column. Repeatable."),
}


def _hints(where: list[str] | None, **others: str | None) -> Hints:
    return Hints(where=tuple(where or ()), **others)


def _flag(key: str) -> tuple[Any, Any]:
    kind = list[str] | None if key == "where" else str | None
    return flag(kind, f"--{key.replace('_', '-')}", *_FLAGS[key])


with_hints = expand_flags("hints", _hints, {key: _flag(key) for key in _FLAGS})


def print_notes(notes: list[str]) -> None:
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)


@with_hints
def read(file: TablePath, hints: Hints, as_json: AsJson = False) -> None:
    """Print an oxygen log as understood: time_s,oxygen,unit."""
    log = read_oxygen(file, hints)
    if as_json:
        columns = {"time_s": log.time_s, "oxygen": log.values, "unit": log.units}
        about = {"column": log.heading, "time_column": log.time_heading, "notes": log.notes}
        print_json(about | columns)
        return
    print_notes([log.source("oxygen"), *log.notes])
    rows = zip(log.time_s, log.values, log.units, strict=True)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # a file's bytes must not depend on the locale
    sys.stdout.write("time_s,oxygen,unit\n")
    sys.stdout.writelines(f"{time:.15g},{value:.15g},{unit}\n" for time, value, unit in rows)


def register(app: typer.Typer) -> None:
    app.command()(read)
