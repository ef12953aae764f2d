"""Columns of time that only the heading or the other cells explain, in a usual spelling."""

import re
from collections.abc import Callable

from sbrctl.tables.cells import Kind, fold, kind_of
from sbrctl.tables.headings import names_time
from sbrctl.tables.table import JOINT, Column, TableError, quote
from sbrctl.tables.time.dates import duration_parts

_RUN_TOGETHER = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)([0-2]\d)([0-5]\d)([0-5]\d)?")


def respelled(column: Column) -> Column:
    if column.kind not in (Kind.NUMBER, Kind.CLOCK):
        return column
    if any(len(duration_parts(cell)) > 1 for cell in column.sample) and any(
        duration_parts(cell) and kind_of(cell) is Kind.NUMBER for cell in column.sample
    ):
        return _rewritten(column, column.name, _in_seconds)
    if column.kind is Kind.CLOCK:
        return column
    stamped = names_time(column.name) or "yyyymmddhhmm" in fold(column.name)
    if stamped and all(map(_RUN_TOGETHER.fullmatch, column.sample)):
        return _rewritten(column, column.name, _parted)
    return _punctuated(column)


def unknown_spelling(line: int, cell: str, heading: str) -> TableError:
    return TableError(
        f"line {line}: {quote(cell)} in {quote(heading)} is no time in a known spelling. Write a "
        "number with its unit in the heading, 14:30:05, or 2024-03-14 14:30:05 with the year."
    )


def _rewritten(column: Column, name: str, rewrite: Callable[[str], str]) -> Column:
    chunks = [JOINT.join(map(rewrite, chunk.split(JOINT))) for chunk in column.chunks]
    return Column(name, column.position, chunks)


def _in_seconds(cell: str) -> str:
    parts = duration_parts(cell)
    return f"{sum(parts):.2f} s" if parts else cell


def _parted(cell: str) -> str:
    match = _RUN_TOGETHER.fullmatch(cell)
    return "{} {}:{}:{}".format(*match.groups("00")) if match else cell


def _punctuated(column: Column) -> Column:
    """113000 under HHMMSS, or 21306 under MMDDYY, with the marks that make it a time or a date."""
    pattern = re.search(r"\b(hhmmss|hhmm|ddmmyy|mmddyy|yymmdd)\b", fold(column.name))
    if pattern is None:
        return column

    def marked(digits: str) -> str:
        mark = ":" if pattern[1].startswith("hh") else "/"
        return mark.join(re.findall("..?", digits.zfill(len(pattern[1]))))

    name = fold(column.name).replace(pattern[1], marked(pattern[1]))
    return _rewritten(
        column, name, lambda cell: re.sub(r"\b\d{1,6}\b", lambda run: marked(run[0]), cell)
    )
