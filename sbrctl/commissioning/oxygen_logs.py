"""Oxygen logs for the fits, from a table or the daemon's database, in mg/L and with their feed."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from sbrctl.config import Config
from sbrctl.errors import UserError
from sbrctl.identification.oxygen.cleaning import dose_row, glitches
from sbrctl.tables import Hints, read_oxygen
from sbrctl.tables.operation import read_operation
from sbrctl.tables.source import naming
from sbrctl.tables.table import Floats, listing

# The end of the idle phase shows where the oxygen rests with nothing to degrade.
_IDLE_KEPT_S = 300
_REACTING = ("fill", "react")


@dataclass
class Record:
    """`inflow` is the mean since the row before. `config` is the one a stored cycle ran with."""

    label: str
    time_s: Floats
    oxygen: Floats
    inflow: Floats | None = None
    volume: Floats | None = None
    config: Config | None = None
    notes: list[str] = field(default_factory=list)

    def keep(self, rows: slice | np.ndarray) -> None:
        for name in ("time_s", "oxygen", "inflow", "volume"):
            if (values := getattr(self, name)) is not None:
                setattr(self, name, values[rows])


def from_table(
    path: Path, hints: Hints, saturation: float | None, cycle: int | None, fed: bool
) -> Record:
    series = read_oxygen(path, hints)
    notes = [series.source("oxygen"), *series.notes]
    with naming(path):
        oxygen = series.oxygen_mg_per_l(saturation)
        if not fed:
            return Record(path.name, series.time_s, oxygen, notes=notes)
        beside = read_operation(series, hints, notes)
    every = np.full(len(series.table_time_s), np.nan)
    every[series.rows] = oxygen
    record = Record(path.name, beside.time_s, every[beside.rows], beside.inflow, beside.volume)
    record.notes = notes
    phases = np.array(beside.phase or [""] * len(beside.rows))
    aerated = ~np.isin(beside.aeration or [""] * len(phases), ("0", "false", "off", "no"))
    reacting = np.isin(phases, _REACTING)
    numbers = np.zeros(len(phases)) if beside.cycle is None else beside.cycle
    cycles = np.unique(numbers[np.isfinite(numbers) & (reacting | (not reacting.any()))])
    if cycle is not None and beside.cycle is None:
        raise UserError(f"{path} has no column of cycles: leave out --cycle, or use --lines.")
    if (cycle is None and len(cycles) > 1) or (cycle is not None and cycle not in cycles):
        shown = listing(f"{number:g}" for number in cycles)
        raise UserError(f"{path} holds the cycles {shown}. Choose one with --cycle.")
    if beside.cycle is not None and len(cycles):
        rows = numbers == (cycles[0] if cycle is None else cycle)
        record.keep(rows)
        phases, aerated = phases[rows], aerated[rows]
    if reacting.any() or np.isin(phases, ("idle", "settle", "draw")).any():
        _keep_reaction(record, phases, aerated)
    return record


def from_database(path: Path, cycle: int | None) -> Record:
    from sbrctl.record.reader import RecordReader

    with RecordReader(path) as history:
        chosen = history.last_finished_cycle() if cycle is None else history.cycle(cycle)
        ticks = list(history.ticks(history.cycle_span(chosen))) if chosen else []
        if chosen is None or not ticks:
            stored = listing(reversed([stored.cycle for stored in history.cycles()])) or "none"
            wanted = "finished cycle" if cycle is None else f"cycle {cycle}"
            raise UserError(f"{path} has no {wanted}. Choose with --cycle from: {stored}.")
        run = history.run(ticks[-1].run)
    # A restart begins the monotonic clock anew; otherwise it is the one that never steps.
    restarted = ticks[0].run != ticks[-1].run
    time_s = np.array([tick.time if restarted else tick.reading.time_s for tick in ticks])
    oxygen = np.array([None if t.reading.conditions else t.reading.oxygen for t in ticks], float)
    oxygen[~((oxygen >= 0) & (oxygen < 50))] = np.nan
    fed = np.diff([tick.fed_total for tick in ticks], prepend=ticks[0].fed_total)
    inflow = fed * 3600 / np.diff(time_s, prepend=time_s[0]).clip(1e-9)
    volume = np.array([tick.decision.estimate.volume for tick in ticks], float)
    record = Record(
        f"cycle {chosen.cycle}", time_s, oxygen, inflow, volume, run.config() if run else None
    )
    phases = np.array([str(tick.decision.phase) for tick in ticks])
    _keep_reaction(record, phases, np.array([tick.decision.aeration for tick in ticks]))
    return record


def _keep_reaction(record: Record, phases: np.ndarray, aerated: np.ndarray) -> None:
    """From the end of the idle phase until the sludge settles or the air goes off."""
    reacting = np.flatnonzero(np.isin(phases, _REACTING))
    if not len(reacting):
        raise UserError(f"{record.label} has no fill or reaction to fit.")
    first = start = reacting[0]
    while start and phases[start - 1] == "idle" and aerated[start - 1]:
        if record.time_s[first] - record.time_s[start - 1] > _IDLE_KEPT_S:
            break
        start -= 1
    over = ~aerated[first:] | ~np.isin(phases[first:], (*_REACTING, "hold"))
    end = min(first + int(np.argmax(over)) if over.any() else len(phases), reacting[-1] + 1)
    if end < reacting[-1]:
        record.notes.append("Took only the first unbroken stretch of aerated fill and reaction.")
    record.keep(slice(start, end + 1))


def drop_glitches(oxygen: Floats, notes: list[str]) -> None:
    if (marked := glitches(oxygen)).any():
        oxygen[marked] = np.nan
        notes.append(f"Left out {marked.sum()} of the readings, as spikes or sudden zeros.")


def start_at_dose(record: Record) -> None:
    if first := dose_row(record.time_s, record.oxygen):
        waited = (record.time_s[first] - record.time_s[0]) / 60
        record.notes.append(
            f"Left out the first {waited:.1f} min, in which the oxygen rests. The dose's time "
            "is then a guess, and so are the lags."
        )
        record.keep(slice(first, None))


def volume_of(record: Record, start: float | None) -> Floats | None:
    """Litres at each row. The meter is preferred: a level switch makes the volume jump."""
    known = None if record.volume is None else np.isfinite(record.volume)
    level = None
    if record.volume is not None and known is not None and known.any():
        level = np.interp(record.time_s, record.time_s[known], record.volume[known])
        if np.max(np.maximum.accumulate(level) - level) > 0.1 * level.max():
            raise UserError(
                f"The volume falls in {record.label}. Choose one fill and reaction with --lines, "
                "or give --no-feed."
            )
        level = np.maximum.accumulate(level)
    if record.inflow is None or not np.any(record.inflow > 0):
        return level
    fed = (
        np.cumsum(
            np.nan_to_num(record.inflow).clip(0) * np.diff(record.time_s, prepend=record.time_s[0])
        )
        / 3600
    )
    if level is None:
        if start is None:
            raise UserError(
                f"{record.label} has a feed but no volume. Give the first with --volume."
            )
        return start + fed
    return level[0] + fed if abs(fed[-1] - np.ptp(level)) < 0.05 * fed[-1] else level
