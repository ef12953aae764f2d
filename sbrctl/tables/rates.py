"""Rates against concentration: a table with no time."""

import re
from pathlib import Path

import numpy as np

from sbrctl.tables import choose
from sbrctl.tables.cells import Kind
from sbrctl.tables.choose import candidates, choices, matching
from sbrctl.tables.headings import RATE, words_of
from sbrctl.tables.numbers import drop_sentinels, read_numbers
from sbrctl.tables.source import load, naming
from sbrctl.tables.table import Floats, Hints, TableError, line_list
from sbrctl.tables.units import MG_PER_L, SECONDS_IN, amount_units, time_units


def read_rates(
    path: Path, hints: Hints | None = None, rate_column: str | None = None
) -> tuple[Floats, Floats, str, list[str]]:
    """Substrate in mg/L, the rate per hour, the rate's heading, and notes."""
    hints, notes = hints or Hints(), list[str]()
    with naming(path):
        table = max(load(path, hints), key=lambda table: len(table.lines))
        if table.fault:
            raise TableError(table.fault)
        numeric = [column for column in table.columns if column.kind is Kind.NUMBER]
        rates = [c for c in numeric if words_of(c.name) & RATE or time_units(c.name[1:])]
        rates = [c for c in rates if not words_of(c.name) & {"sd", "std", "error", "time", "t"}]
        if rate_column:
            rates = matching(numeric, rate_column)[1]
        elif not any(column.name for column in numeric):
            rates = numeric[1:]
        if len(rates) != 1:
            raise TableError(f"name the rates with --rate-column: {choices(rates or numeric)}.")
        others = candidates(table, choose.SUBSTRATE, rates)[1]
        others = matching(numeric, hints.column)[1] if hints.column else others
        if len(others) != 1 or others[0] is rates[0]:
            raise TableError(f"name the concentrations with --column: {choices(numeric)}.")
        unit = choose.unit_of(others[0], table, choose.SUBSTRATE, hints)
        if unit not in MG_PER_L:
            raise TableError(f"{others[0].label} needs to be in mg/L, µg/L or g/L: give --unit.")
        per = hints.time_unit or next(iter(time_units(rates[0].name[1:])[::-1]), None)
        if per is None:
            raise TableError(
                f"{rates[0].label} does not say per what time. Give --time-unit s, min, h or d."
            )
        substrate, rate = (read_numbers(c, table, hints, notes) for c in (others[0], rates[0]))
        for values in (substrate, rate):
            drop_sentinels(values, np.inf, table, notes)
        both = ~np.isnan(substrate + rate)
        if not both.all():
            notes.append(f"Left out {line_list(table.lines[~both])}, where a value is missing.")
        notes.insert(
            0,
            f"Read substrate from {others[0].label} in {unit}, and the rate from {rates[0].label} "
            f"per {per}.",
        )
        per_hour = 3600 / SECONDS_IN[per]
        return substrate[both] * MG_PER_L[unit], rate[both] * per_hour, rates[0].name, notes


def as_growth(heading: str, biomass: float | None, y: float | None) -> tuple[float, bool]:
    """The factor from the file's rates to growth rates, and whether that much is known."""
    per_litre = [MG_PER_L[unit] for unit in amount_units(heading) if unit in MG_PER_L]
    masses = re.findall(r"(?<![a-z])(m?g)(?![a-z])", heading.lower())
    if per_litre or biomass:
        if not (biomass and y):
            if biomass:
                raise TableError("--biomass needs --yield, to turn uptake into growth.")
            return 1.0, False
        if len(masses) == 2 and not per_litre:
            raise TableError(f"{heading!r} is already per biomass: leave out --biomass.")
        return (per_litre or [1.0])[0] * y / biomass, True
    if y is None:
        return 1.0, not masses
    # mg of substrate for each g of biomass is the usual unit of specific uptake.
    return y * {("mg", "g"): 1e-3, ("g", "mg"): 1e3}.get((*masses[:1], *masses[1:2]), 1.0), True
