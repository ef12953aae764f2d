"""The columns beside an oxygen log that say what the reactor was doing: feed, volume and phase."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sbrctl.tables.cells import Kind, fold
from sbrctl.tables.headings import vocabulary, words_of
from sbrctl.tables.numbers import read_numbers
from sbrctl.tables.series import Series
from sbrctl.tables.signal_columns import flow_unit, volume_unit
from sbrctl.tables.table import Column, Floats, Hints, TableError

_NOT_THE_LIQUID = vocabulary(
    "air aire gas sp setpoint consigna soll limit total commanded command sample"
)


@dataclass(frozen=True)
class Operation:
    """A value for every row that has a time, or None where the file has no such column."""

    time_s: Floats
    rows: np.ndarray
    inflow: Floats | None
    """L/h."""
    volume: Floats | None
    phase: list[str] | None
    cycle: Floats | None
    aeration: list[str] | None


def read_operation(log: Series, hints: Hints, notes: list[str]) -> Operation:
    rows = np.flatnonzero(np.isfinite(log.table_time_s))

    def find(words: str, *kinds: Kind) -> Column | None:
        found = [
            column
            for column in log.table.columns
            if words_of(column.name) & vocabulary(words) and column.kind in kinds
            if not words_of(column.name) & _NOT_THE_LIQUID
        ]
        column = min(found, key=lambda column: len(words_of(column.name)), default=None)
        if column is not None:
            notes.append(f"Read {words.split()[0]} from {column.label}.")
        return column

    def numbers(column: Column | None, size: float = 1.0) -> Floats | None:
        if column is None:
            return None
        return read_numbers(column, log.table, hints, notes)[rows] * size

    def words(column: Column | None) -> list[str] | None:
        cells = [] if column is None else list(column)
        return [fold(cells[row]) for row in rows] if cells else None

    inflow = find("inflow feed alimentacion afluente", Kind.NUMBER)
    volume = find("volume volumen", Kind.NUMBER)
    return Operation(
        log.table_time_s[rows],
        rows,
        numbers(inflow, _size(inflow, flow_unit, "L/h")),
        numbers(volume, _size(volume, volume_unit, "L or mL")),
        words(find("phase fase", Kind.TEXT)),
        numbers(find("cycle ciclo", Kind.NUMBER)),
        words(find("aeration aireacion", Kind.NUMBER, Kind.TEXT)),
    )


def _size(
    column: Column | None, unit_of: Callable[[str], tuple[str, float] | None], usual: str
) -> float:
    if column is None:
        return 1.0
    if (unit := unit_of(column.name)) is None:
        raise TableError(f"{column.label} needs a unit such as {usual}, or --no-feed to ignore it.")
    return unit[1]
