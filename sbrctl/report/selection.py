"""The part of the record that a chart, a report or an export covers."""

import math
import re
from dataclasses import dataclass
from datetime import date, datetime
from datetime import time as day_time

from sbrctl.errors import UserError
from sbrctl.record.reader import RecordReader
from sbrctl.record.rows import Cycle


@dataclass(frozen=True)
class Selection:
    """`span` is empty where retention has deleted the readings. Times are Unix seconds."""

    span: range
    start: float
    end: float
    cycles: list[Cycle]
    cycle: int | None = None  # where it is one whole cycle


def one_cycle(history: RecordReader, number: int | None) -> Selection:
    """By default the last finished one, or else the one in hand."""
    if number is not None:
        cycle = history.cycle(number)
    else:
        cycle = history.last_finished_cycle() or next(reversed(history.cycles()), None)
    if cycle is None:
        numbers = [stored.cycle for stored in history.cycles()]
        if not numbers:
            raise nothing_recorded(history)
        raise UserError(
            f"There is no cycle {number} in the record. It has {min(numbers)} to {max(numbers)}."
        )
    return of_cycle(history, cycle)


def of_cycle(history: RecordReader, cycle: Cycle) -> Selection:
    span = history.cycle_span(cycle)
    if cycle.ended is None:
        return Selection(span, cycle.started, math.inf, [cycle], cycle.cycle)
    # The tick that ends a cycle is the next one's first.
    return Selection(span[:-1], cycle.started, cycle.ended, [cycle], cycle.cycle)


def between(history: RecordReader, start: float = -math.inf, end: float = math.inf) -> Selection:
    return Selection(history.span(start, end), start, end, history.cycles(start, end))


def last_hours(history: RecordReader, hours: float) -> Selection:
    """Counted back from the latest reading, since a record may be old or simulated."""
    latest = history.latest()
    return between(history, latest.time - hours * 3600) if latest else between(history)


def last_cycles(history: RecordReader, count: int) -> Selection:
    sql = (
        "SELECT min(first_tick), min(started) FROM (SELECT * FROM cycles ORDER BY id DESC LIMIT ?)"
    )
    first, started = history.query(sql, count)[0]
    kept = history.span()
    if first is None:
        return between(history)
    span = range(max(first, kept.start), kept.stop)
    return Selection(span, started, math.inf, history.cycles(started)[-count:])


def nothing_recorded(history: RecordReader) -> UserError:
    return UserError(f"{history.path}: no reading is recorded in it yet. `sbrctl run` fills it.")


def local_time(time: float) -> str:
    return datetime.fromtimestamp(time).astimezone().strftime("%Y-%m-%d %H:%M:%S %Z")


def by_flags(
    history: RecordReader,
    cycle: int | None,
    days: float | None,
    since: str | None,
    until: str | None,
) -> Selection | None:
    """What `--cycle`, `--days`, `--from` and `--to` choose, if any is given."""
    dated = since is not None or until is not None
    if (cycle is not None) + (days is not None) + dated > 1:
        raise UserError("Choose by one of --cycle, --days, or --from and --to.")
    if cycle is not None:
        return one_cycle(history, cycle)
    if days is not None:
        if not days > 0:
            raise UserError(f"--days {days:g}: give a number above 0.")
        return not_empty(history, last_hours(history, 24 * days))
    if not dated:
        return None
    start = -math.inf if since is None else _instant("--from", since, day_time.min)
    end = math.inf if until is None else _instant("--to", until, day_time.max)
    if start > end:
        raise UserError(f"--from {since} is later than --to {until}. Swap them.")
    return not_empty(history, between(history, start, end))


def not_empty(history: RecordReader, chosen: Selection) -> Selection:
    if chosen.span or any(cycle.ended is not None for cycle in chosen.cycles):
        return chosen
    cycles, latest = history.cycles(), history.latest()
    if not cycles or latest is None:
        raise nothing_recorded(history)
    raise UserError(
        f"Nothing was recorded in that time. The record runs from {local_time(cycles[0].started)} "
        f"to {local_time(latest.time)}."
    )


def _instant(flag: str, text: str, time_of_day: day_time) -> float:
    text = text.strip()
    try:
        if re.fullmatch(r"\d{4}-?\d\d-?\d\d", text):
            return datetime.combine(date.fromisoformat(text), time_of_day).timestamp()
        return datetime.fromisoformat(text).timestamp()
    except (ValueError, OverflowError):
        raise UserError(
            f"{flag} {text!r}: write the year first, as in 2031-05-17, 2031-05-17T14:30 or "
            "2031-05-17T14:30+02:00."
        ) from None
