"""Seconds from columns of numbers: elapsed time, Unix time, days, or a column for each part."""

import datetime
import re

import numpy as np

from sbrctl.tables.cells import fold
from sbrctl.tables.headings import DATE, words_of
from sbrctl.tables.numbers import read_numbers, suffix_of
from sbrctl.tables.scan import UNIT_WORD
from sbrctl.tables.table import Column, Floats, Hints, Table, TableError
from sbrctl.tables.time.stamps import DAY_S, past_midnight
from sbrctl.tables.units import SECONDS_IN, elapsed_units, is_scaled, time_units

_DIAL = re.compile(r"\b(?:(?P<hours>h+|hr)[.,](?:mm|min)|(?:mm?|min)[.,](?:ss?|se[cg]))\b")


def read_parts(parts: list[Column | None], table: Table, hints: Hints) -> Floats | None:
    """Year, month, day, hour, minute and second from columns of their own, if they are such."""
    read = [None if part is None else read_numbers(part, table, hints, []) for part in parts]
    present = [(values, top) for values, top in zip(read, (9999, 12, 366, 24, 59, 60), strict=True)
               if values is not None]  # fmt: skip
    if any(np.any(values % 1 > 0) for values, _ in present[:-1]):
        return None
    if any(np.any(values > top) for values, top in present[1:]):
        return None
    year, month, day, *clock = read
    if day is None and (year is not None or month is not None):
        return None
    seconds = np.zeros(len(table.lines))
    if month is not None and day is not None:
        years = np.full(len(day), 2001) if year is None else year
        try:
            dates = zip(years, month, day, strict=True)
            day = np.array([datetime.date(*map(int, date)).toordinal() for date in dates], float)
        except (ValueError, OverflowError):
            return None
    for values, size in zip((day, *clock), (DAY_S, 3600, 60, 1), strict=True):
        seconds += 0 if values is None else values * size
    return past_midnight(seconds) if day is None and clock[0] is not None else seconds


def read_elapsed(column: Column, table: Table, hints: Hints, notes: list[str]) -> Floats:
    values = read_numbers(column, table, hints, [])
    words = words_of(column.name)
    if suffix_of(column.sample[0]) or suffix_of(column.sample[-1]):
        return values * _sizes_in_cells(column, table, values)
    if is_scaled(column.name):
        raise TableError(
            f"{column.label} seems to be scaled by a power of ten. Convert it to a plain unit."
        )
    if dial := _DIAL.search(fold(column.name)):
        return _sixtieths(values, column, table) * (60 if dial["hours"] else 1)
    # "Hora" alone is the time of day, in a spelling that only the user knows.
    units = elapsed_units(column.name) if fold(column.name) != "hora" else []
    if len(units) > 1 and not hints.time_unit:
        raise TableError(
            f"{column.label} names several units of time: {', '.join(units)}. Say which with "
            "--time-unit."
        )
    if hints.time_unit and units and hints.time_unit not in units:
        raise TableError(
            f"--time-unit {hints.time_unit} contradicts the heading {column.label}. Leave it out, "
            "or mend the heading."
        )
    unit = hints.time_unit or (units[-1] if units else _unit_in_preamble(table))
    known = values[~np.isnan(values)]
    low, high = (known.min(), known.max()) if len(known) else (0, 0)
    if unit is None:
        for size in (1, 1e3, 1e6, 1e9):
            if 6e8 * size < low and high < 4.5e9 * size:
                notes.append(f"Read {column.label} as Unix time.")
                return (values - low) / size
        dated = words & {"date", "fecha", "excel"} or (words & DATE and np.any(known % 1))
        if dated and low > 25_000 and high < 75_000:
            notes.append(f"Read {column.label} as a spreadsheet's count of days.")
            unit = "d"
        elif "day" in words and low >= 0 and high <= 1:
            notes.append(f"Read {column.label} as fractions of a day.")
            unit = "d"
    if unit is None:
        raise TableError(
            f"the time in {column.label} has no unit. Give --time-unit s, min, h or d (d also for "
            "fractions of a day), or write the unit in the heading."
        )
    if unit == "d" and low >= 0 and high <= 1:
        return past_midnight(np.round(values * DAY_S, 3))
    # Days are written with too few digits to hold anything finer than a millisecond.
    return np.round(values * DAY_S, 3) if unit == "d" else values * SECONDS_IN[unit]


def _sixtieths(values: Floats, column: Column, table: Table) -> Floats:
    """Under a heading such as h.min, 1.30 is 90 minutes."""
    whole, rest = np.divmod(np.round(values * 100, 6), 100)
    if len(wrong := np.flatnonzero((rest >= 60) | (rest % 1 > 0))):
        raise TableError(
            f"line {table.lines[wrong[0]]}: {values[wrong[0]]:g} does not fit the pattern in "
            f"{column.label}. If the numbers are plain decimals, put one unit in the heading."
        )
    return np.asarray(whole * 60 + rest)


def _sizes_in_cells(column: Column, table: Table, values: Floats) -> Floats:
    units = [time_units(suffix_of(cell)) or time_units(column.name)[-1:] for cell in column]
    for row, unit in enumerate(units):
        if not unit and abs(values[row]) > 0:
            raise TableError(f"line {table.lines[row]}: the time has no unit, and others have.")
    return np.array([SECONDS_IN[unit[0]] if unit else 1.0 for unit in units])


def _unit_in_preamble(table: Table) -> str | None:
    found = set()
    for row in table.preamble:
        for clause in re.split(r"[;,.] ", fold(" ".join(row))[:500]):
            stated = UNIT_WORD.search(clause) or re.search(r"\b(time|tiempo) (in|en) ", clause)
            if stated and not re.search(r"interval|\d ?[a-z]+$(?<!o2)", clause):
                found.update(time_units(re.sub(r"\S*[/%]\S*", "", clause)))
    return found.pop() if len(found) == 1 else None
