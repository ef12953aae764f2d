"""An oxygen log with the signals beside it, as a rig without sbrctl writes them."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sbrctl.tables import signal_columns
from sbrctl.tables.cells import Kind, fold, kind_of
from sbrctl.tables.headings import vocabulary
from sbrctl.tables.numbers import drop_sentinels, read_numbers, suffix_of
from sbrctl.tables.series import Series, read_oxygen
from sbrctl.tables.signal_columns import SignalHints, flow_unit, volume_unit
from sbrctl.tables.source import naming
from sbrctl.tables.table import Column, Floats, Hints, TableError, listing, quote
from sbrctl.tables.units import OXYGEN_MG_PER_L

Flags = NDArray[np.bool_]

_ON = vocabulary("1 on true yes y x open run running si encendido abierto verdadero ein an wahr ja")
_OFF = vocabulary("0 off false no n closed stop stopped apagado cerrado falso aus falsch nein")
_FED = vocabulary("fill filling feed feeding llenado")
_AERATED = _FED | vocabulary("react reaction aerate aeration idle hold reaccion aireacion")
_STILL = vocabulary(
    "settle settling draw decant decanting stopped sedimentacion vaciado descarga decantacion"
)
# Below this share of its usual value, a measured air flow is the meter's zero.
_AIR_OFF_SHARE = 0.1
_LIQUID_C = (0.0, 60.0)


@dataclass
class Signals:
    """A value for each time, which rises from 0. A signal that the log lacks is None."""

    time_s: Floats
    oxygen: Floats  # mg/L; NaN where missing
    inflow: Floats | None = None  # L/h, the mean since the row before
    pump: Floats | None = None  # the feed's on and off, or its speed, until the next row
    air: Flags | None = None  # until the next row
    air_flow: Floats | None = None  # in the log's own unit; 1 and 0 for a blower's on and off
    air_flow_column: str = ""
    volume: Floats | None = None  # L; NaN where missing
    temperature: Floats | None = None  # °C; NaN where missing
    columns: dict[str, dict[str, str]] = field(default_factory=dict)  # signal: column and unit
    notes: list[str] = field(default_factory=list)


def read_signals(path: Path, hints: Hints, wanted: SignalHints, saturation: float) -> Signals:
    """`saturation` is in mg/L, for oxygen that was logged in per cent."""
    series = read_oxygen(path, hints)
    with naming(path):
        return _Reader(series, hints, wanted).read(saturation)


class _Reader:
    def __init__(self, series: Series, hints: Hints, wanted: SignalHints) -> None:
        self.series, self.table, self.hints, self.wanted = series, series.table, hints, wanted
        self.notes = list(series.notes)
        self.columns = {"time": {"column": series.time_heading.strip('"'), "unit": ""}}
        timed = np.flatnonzero(np.isfinite(series.table_time_s))
        # Of rows that share a time, each signal takes the last that has a value.
        self.time_s, self.places = np.unique(series.table_time_s[timed], return_inverse=True)
        self.timed = timed

    def read(self, saturation: float) -> Signals:
        signals = Signals(self.time_s - self.time_s[0], self._oxygen(saturation))
        found = signal_columns.choose(self.table, self.series.heading, self.wanted, self.notes)
        if column := found.get("feed"):
            signals.inflow, signals.pump = self._feed(column)
        if column := found.get("air"):
            level = self._held(column, self._level(column, "air"))
            signals.air = level > _AIR_OFF_SHARE * _usual(level)
            self._name("air", column, "on/off")
            beside = found.get("air_flow", column)
            signals.air_flow = (
                level if beside is column else self._held(beside, self._numbers(beside))
            )
            signals.air_flow_column = beside.name or beside.label
        if column := found.get("phase"):
            self._from_phases(column, signals)
        if column := found.get("volume"):
            signals.volume = self._volume(column)
        if column := found.get("temperature"):
            signals.temperature = self._temperature(column)
        signals.columns, signals.notes = self.columns, self.notes
        return signals

    def _oxygen(self, saturation: float) -> Floats:
        series = self.series
        levels, unit = series.oxygen_mg_per_l(saturation), series.units[0]
        if unit not in OXYGEN_MG_PER_L:
            self.notes.append(f"Took air saturation as {saturation:g} mg/L, from the config.")
        self.columns["oxygen"] = {"column": series.heading, "unit": unit}
        values = np.full(len(series.table_time_s), np.nan)
        values[series.rows] = levels
        return self._by_time(values)

    def _feed(self, column: Column) -> tuple[Floats | None, Floats | None]:
        """Its flow, or else the pump's setting."""
        level = self._held(column, self._level(column, "feed"))
        given = self.wanted.feed_unit
        unit = flow_unit(given or column.name)
        if given and not unit and given.strip() != "%":
            raise TableError(f"--feed-unit {quote(given)} is unknown. Write L/h, mL/min or %.")
        if unit and (own := flow_unit(column.name)) and own[1] != unit[1]:
            raise TableError(f"--feed-unit {unit[0]} contradicts the heading {column.label}.")
        if unit:
            self._name("feed", column, unit[0])
            return level * unit[1], None
        if len(np.unique(level)) <= 2:
            self._name("feed", column, "on/off")
            return None, (level > max(0.0, level.min() if np.ptp(level) else 0.0)).astype(float)
        if re.search(
            r"%|\b(rpm|hz)\b", f"{fold(column.name)} {given} {suffix_of(column.sample[0])}"
        ):
            self._name("feed", column, "pump speed")
            return None, level.clip(0)
        raise TableError(
            f"{column.label} is neither on and off nor a flow with a unit. Give --feed-unit (such "
            "as L/h, or % for a pump's speed), another --feed-column, or --no-feed to ignore it."
        )

    def _from_phases(self, column: Column, signals: Signals) -> None:
        """The phase stands in for a feed or air column that the log lacks."""
        no_feed = signals.inflow is None and signals.pump is None and self.wanted.uses("feed")
        no_air = signals.air is None and self.wanted.uses("air")
        if not (no_feed or no_air):
            return
        phases = ["" if kind_of(cell) is Kind.EMPTY else fold(cell) for cell in column]
        if unknown := sorted(set(phases) - _AERATED - _STILL - {""}):
            self.notes.append(
                f"Did not use {column.label}, which has phases that are not known: "
                f"{listing(map(quote, unknown), 5)}."
            )
            return

        def during(names: frozenset[str]) -> Floats:
            marks = np.array([phase in names if phase else np.nan for phase in phases], float)
            return self._held(column, self._by_time(marks))

        if no_feed and _FED & set(phases):
            signals.pump = during(_FED)
            self._name("feed", column, "phases")
        if no_air:
            signals.air = during(_AERATED) > 0
            self._name("air", column, "phases")

    def _volume(self, column: Column) -> Floats | None:
        if not (unit := volume_unit(column.name)):
            self.notes.append(f"Did not use {column.label}: it needs a unit, such as L or mL.")
            return None
        litres = self._numbers(column) * unit[1]
        self._name("volume", column, unit[0])
        return np.where(litres > 0, litres, np.nan)

    def _temperature(self, column: Column) -> Floats | None:
        values, unit = self._numbers(column), "°C"
        said = fold(f"{column.name} {suffix_of(column.sample[0])}")
        if re.search(r"(?:[°º]|deg|\b)f\b|fahrenheit", said.replace("_", " ")):
            values, unit = (values - 32) / 1.8, "°F"
        elif re.search(r"\bk\b|kelvin", said.replace("_", " ")):
            values, unit = values - 273.15, "K"
        possible = (values > _LIQUID_C[0]) & (values < _LIQUID_C[1])
        if 2 * possible.sum() <= np.isfinite(values).sum():
            self.notes.append(
                f"Did not use {column.label}: read in {unit}, it is no temperature of a sludge."
            )
            return None
        self._name("temperature", column, unit)
        return np.where(possible, values, np.nan)

    def _level(self, column: Column, signal: str) -> Floats:
        """Numbers as they are, and words such as "on" and "off" as 1 and 0."""
        if column.kind is Kind.NUMBER:
            return self._numbers(column)
        values = []
        for line, cell in zip(self.table.lines, column, strict=True):
            word = fold(cell)
            if word not in _ON and word not in _OFF and kind_of(cell) is not Kind.EMPTY:
                raise TableError(
                    f"line {line}: {quote(cell)} in {column.label} is neither on nor off. Write 1 "
                    f"and 0, or name another column with --{signal}-column."
                )
            values.append(1.0 if word in _ON else 0.0 if word in _OFF else np.nan)
        return self._by_time(np.array(values))

    def _numbers(self, column: Column) -> Floats:
        values = read_numbers(column, self.table, self.hints, self.notes)
        # 9999 may be a true flow in mL/h, but not among values a tenth its size.
        ordinary = values[np.isfinite(values) & ~np.isin(values, (9999, 32767, 65535, 99999))]
        drop_sentinels(values, 10 * np.abs(ordinary).max(initial=0), self.table, self.notes)
        return self._by_time(values)

    def _held(self, column: Column, values: Floats) -> Floats:
        """An empty cell keeps the value above it, unless the column has no other way to say off."""
        known = np.isfinite(values)
        if not known.any():
            raise TableError(f"{column.label} has no value in any row that has a time.")
        if known.mean() < 0.9 and values[known].min() > _AIR_OFF_SHARE * values[known].max():
            self.notes.append(f"Took the empty cells of {column.label} as off.")
            return np.nan_to_num(values)
        latest = np.maximum.accumulate(np.where(known, np.arange(len(values)), known.argmax()))
        return values[latest]

    def _by_time(self, values: Floats) -> Floats:
        values, merged = values[self.timed], np.full(len(self.time_s), np.nan)
        known = np.isfinite(values)
        merged[self.places[known]] = values[known]
        return merged

    def _name(self, signal: str, column: Column, unit: str) -> None:
        self.columns[signal] = {"column": column.name or column.label, "unit": unit}


def _usual(level: Floats) -> float:
    """A value while it is on, which neither a surge nor a long time off can move far."""
    high = level[level > _AIR_OFF_SHARE * np.percentile(level, 99)]
    return max(0.0, float(np.median(high))) if len(high) else 0.0
