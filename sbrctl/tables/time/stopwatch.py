"""Times with colons whose fields are not hours, minutes and seconds."""

import math
import re

import numpy as np

from sbrctl.tables.cells import Kind, fold, kind_of
from sbrctl.tables.table import Column, Floats, Hints, Table, TableError, quote
from sbrctl.tables.units import elapsed_units

_DAYS_FIRST = re.compile(r"\bd+:h+:m")
_MINUTES_FIRST = re.compile(r"(?<![:\w])m+(in)?:s")
_HUNDREDTHS = re.compile(r"(?<![:\w])m+(in)?:s+(ec)?:\w")


def read_stopwatch(column: Column, table: Table, hints: Hints) -> Floats | None:
    """Seconds, or None where the column is an ordinary clock."""
    if column.kind is not Kind.CLOCK:
        return None
    heading = fold(column.name)
    if _DAYS_FIRST.search(heading):
        return _by_fields(column, table, (86400, 3600, 60, 1))
    if _HUNDREDTHS.search(heading):
        return _by_fields(column, table, (60, 1, None))
    if _all_are(column, r"\d+:[0-2]\d:[0-5]\d:[0-5]\d") and not re.search(r"\bh+:m", heading):
        raise TableError(
            f"{quote(column.sample[0])} in {column.label} may begin with days or end with "
            "hundredths. Write d:hh:mm:ss or hh:mm:ss:ff in the heading."
        )
    # A spreadsheet takes a typed 12:30 for hours and minutes, and saves it as 12:30:00.
    in_minutes = _MINUTES_FIRST.search(heading) or elapsed_units(heading)[:1] == ["min"]
    padded = _all_are(column, r"\d+:\d\d(:00(\.0+)?)?") and not _all_are(column, r"\d+:\d\d")
    if in_minutes and padded and hints.time_unit != "h":
        if hints.time_unit == "min":
            return _by_fields(column, table, (60, 1, 0))
        raise TableError(
            f"{column.label} says minutes, but its cells are written as hours:minutes:00. Say "
            "which comes first, with --time-unit min or --time-unit h."
        )
    return None


def _all_are(column: Column, pattern: str) -> bool:
    return all(re.fullmatch(pattern, cell) for cell in column if cell[:1].isdigit())


def _by_fields(column: Column, table: Table, sizes: tuple[int | None, ...]) -> Floats:
    """`sizes` are each field's seconds; None marks the decimals of the field before."""
    seconds = np.full(len(table.lines), math.nan)
    for row, cell in enumerate(column):
        if kind_of(cell) is Kind.EMPTY or not cell[:1].isdigit():
            continue
        fields = cell.split(":")
        if not (re.fullmatch(r"\d{1,9}(:\d{1,9})+(\.0+)?", cell) and len(fields) <= len(sizes)):
            raise TableError(
                f"line {table.lines[row]}: {quote(cell)} does not fit the pattern in "
                f"{column.label}. Mend it, or remove the row."
            )
        seconds[row] = sum(
            float(field) / 10 ** len(field) if size is None else float(field) * size
            for field, size in zip(fields, sizes, strict=False)
        )
    return seconds
