"""A measured quantity against time, read from whatever tables of a file hold it."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sbrctl.tables import choose
from sbrctl.tables.choose import Quantity
from sbrctl.tables.crosschecks import check_one_source, check_ragged_rows, several_sources
from sbrctl.tables.gather import find_column, group_column, join_tables
from sbrctl.tables.numbers import drop_sentinels, read_numbers
from sbrctl.tables.source import load, naming
from sbrctl.tables.table import Column, Floats, Hints, Table, TableError, listing, quote
from sbrctl.tables.time.columns import read_time, time_sources
from sbrctl.tables.units import AIR_SATURATION, OXYGEN_MG_PER_L

_MOST_OXYGEN = {"mg/L": 90.0, "% air saturation": 700.0, "% O2": 100.0, "µmol/L": 3000.0}


@dataclass
class Series:
    """The rows that have both a time and a value. Time starts at 0; units are the file's."""

    time_s: Floats
    values: Floats
    units: list[str]
    heading: str
    time_heading: str
    notes: list[str]
    origin_s: float
    """What the file's own time shows at the first row."""
    table: Table = field(repr=False)
    rows: NDArray[np.intp] = field(repr=False)
    table_time_s: Floats = field(repr=False)
    """The time of every row of `table`, with or without a value; NaN where it has none."""
    column: str = ""
    """The column's own heading, where `heading` names a batch."""

    @property
    def lines(self) -> NDArray[np.int64]:
        return self.table.lines[self.rows]

    def in_mg_per_l(self, factors: dict[str, float], mend: str) -> Floats:
        unit, *others = dict.fromkeys(self.units)
        if others:
            raise TableError(
                f"the unit changes on line {self.lines[self.units.index(others[0])]}; the file has "
                f"{listing([unit, *others])}. Choose the rows in one of them with --unit."
            )
        if unit not in factors:
            raise TableError(f"its values are in {unit}, and must be in mg/L. {mend}")
        return self.values * factors[unit]

    def oxygen_mg_per_l(self, saturation: float | None) -> Floats:
        """`saturation` is in mg/L, for oxygen that was logged in per cent."""
        if saturation is None:
            mend = "Export it in mg/L, or in % of air saturation and give --saturation in mg/L."
            return self.in_mg_per_l(OXYGEN_MG_PER_L, mend)
        factors = OXYGEN_MG_PER_L | {AIR_SATURATION: saturation / 100, "% O2": saturation / 20.95}
        return self.in_mg_per_l(factors, "Export it in mg/L or % of air saturation.")

    def source(self, quantity: str) -> str:
        """A sentence that names the columns and units that were used."""
        units = listing(dict.fromkeys(self.units))
        column = quote(self.column)
        return f"Read {quantity} from {column} in {units}, and time from {self.time_heading}."


def read_oxygen(path: Path, hints: Hints | None = None) -> Series:
    hints = hints or Hints()
    with naming(path):
        found, notes = find_column(load(path, hints), choose.OXYGEN, hints)
        table, column, units = join_tables(found, choose.OXYGEN, hints, notes)
        if group := group_column(table, column):
            raise several_sources(group)
        return _series(table, column, units, choose.OXYGEN, hints, notes)


def read_assays(path: Path, hints: Hints | None = None) -> list[Series]:
    """Substrate against time: one series, or one for each value in a column such as "batch"."""
    hints = hints or Hints()
    with naming(path):
        found, notes = find_column(load(path, hints), choose.SUBSTRATE, hints)
        table, column, units = join_tables(found, choose.SUBSTRATE, hints, notes)
        group = group_column(table, column)
        if group is None:
            return [_series(table, column, units, choose.SUBSTRATE, hints, notes)]
        labels, label = [], ""
        for cell in group:
            labels.append(label := cell or label)
        batches = []
        for label in dict.fromkeys(labels):
            keep = np.array(labels) == label
            part, own = table.only(keep), [u for u, k in zip(units, keep, strict=True) if k]
            values = part.columns[column.position]
            series = _series(part, values, own, choose.SUBSTRATE, hints, notes)
            batches.append(replace(series, heading=f"{group.name} {label}"))
            notes = []
        return batches


def _series(
    table: Table,
    column: Column,
    units: list[str],
    quantity: Quantity,
    hints: Hints,
    notes: list[str],
) -> Series:
    most = _MOST_OXYGEN if quantity is choose.OXYGEN else {}
    ceiling = max(most.get(unit, math.inf) for unit in set(units))
    values = read_numbers(column, table, hints, notes, ceiling)
    drop_sentinels(values, ceiling, table, notes)
    given = choose.given_unit(hints.unit, quantity) if hints.unit else ""
    present = {units[row] or given for row in np.flatnonzero(~np.isnan(values))}
    if not present:
        raise TableError(f"{column.label} has no values.")
    if given and given not in present:
        raise TableError(
            f"--unit {given} contradicts the file, which gives {column.label} in "
            f"{listing(sorted(present))}. The flag names or picks a unit; it converts nothing."
        )
    if (given and len(present) > 1) or "?" in present:
        other = np.array([u == "?" or (bool(given) and u not in ("", given)) for u in units])
        notes.append(f"Left out {np.sum(other & ~np.isnan(values))} values in other units.")
        values[other] = np.nan
    check_ragged_rows(values, column, table)
    if quantity is choose.OXYGEN and len(set(units) - {"?"}) == 1:
        check_one_source(values, column, table)
    seconds, source = read_time(time_sources(table, column, hints), table, ~np.isnan(values), notes)
    rows = np.flatnonzero(np.isfinite(values + seconds))
    row_units = [units[row] or given for row in rows]
    if "" in row_units:
        raise TableError(
            f"{column.label} has no unit that is known. Give it with --unit: {quantity.units}."
        )
    if hints.column is None and np.median(values[rows]) > ceiling:
        raise TableError(
            f"{column.label} is mostly over {ceiling:g} {row_units[0]}, which no water holds. "
            "Check its unit and scale, or name the right column with --column."
        )
    if len(distinct := dict.fromkeys(row_units)) > 1:
        change = next(i for i, unit in enumerate(row_units) if unit != row_units[0])
        notes.append(
            f"The unit changes, first on line {table.lines[rows[change]]}: {listing(distinct)}. "
            "--unit keeps the rows in one of them."
        )
    if row_units[0] == AIR_SATURATION and 0.1 < values[rows].max() < 1.5:
        notes.append("Every value is under 1.5 %. If they are fractions, multiply them by 100.")
    elif choose.is_bare_percent(column.name) and not given and values[rows].max() < 22:
        notes.append('Took % as of air saturation. If air reads 20.9, give --unit "% O2".')
    if blank := np.sum(np.isnan(values) & np.isfinite(seconds)):
        notes.append(f"{blank} of {len(values)} rows have no value.")
    origin = float(seconds[rows[0]])
    seconds = np.round(seconds - origin, 6)
    if not np.all(np.isfinite(seconds[rows])):
        raise TableError(f"the times in {source} are too large to be real.")
    heading = column.name or column.label
    measured = seconds[rows], values[rows], row_units
    return Series(*measured, heading, source, notes, origin, table, rows, seconds, heading)
