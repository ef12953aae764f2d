"""What is known of the time between one row of a log and the next."""

from dataclasses import dataclass

import numpy as np

from sbrctl.config import Config
from sbrctl.tables.signals import Flags, Signals
from sbrctl.tables.table import Floats, listing

GAP_STEPS = 3
SHORTEST_GAP_S = 60.0


@dataclass
class Steps:
    """Step k ends at row k, so the first lasts no time."""

    time_s: Floats
    seconds: Floats
    feed: Floats  # L/h where `metered`, and otherwise in proportion to the flow
    metered: bool
    air: Flags
    lost: Flags  # a gap in which anything may have happened

    def __len__(self) -> int:
        return len(self.time_s)

    def pumped(self, first: int, stop: int) -> float:
        """Litres, where the feed is metered."""
        return float(self.feed[first:stop] @ self.seconds[first:stop]) / 3600

    def lasts(self, first: int, stop: int) -> float:
        return float(self.seconds[first:stop].sum())

    def when(self, step: int) -> str:
        return f"{(self.time_s[step] - self.seconds[step]) / 3600:.2f} h"


def steps_of(signals: Signals, config: Config) -> Steps:
    time_s = signals.time_s
    seconds = np.diff(time_s, prepend=0.0)
    gap = seconds > max(SHORTEST_GAP_S, GAP_STEPS * np.median(seconds[1:]))
    air = np.ones(len(time_s), bool) if signals.air is None else signals.air
    if signals.inflow is not None:
        logged = _above_zero(signals.inflow, config)
        feed = np.where(gap, (logged + before(logged)) / 2, logged)
    else:
        logged = np.zeros(len(time_s)) if signals.pump is None else signals.pump
        feed = before(logged)
    # A gap too short for a settling, with the same state on both sides, hides nothing.
    changed = (air != before(air)) | ((logged > 0) != before(logged > 0))
    lost = gap & (changed | (seconds >= config.cycle.settle_min * 60))
    metered = signals.inflow is not None
    return Steps(time_s, seconds, np.where(lost, 0.0, feed), metered, before(air) & ~lost, lost)


def note_gaps(steps: Steps, notes: list[str]) -> None:
    if gaps := np.flatnonzero(steps.lost).tolist():
        where = listing((f"{steps.seconds[k] / 60:.0f} min at {steps.when(k)}" for k in gaps), 5)
        notes.append(f"No batch is followed across a gap that may hide a fill or a draw: {where}.")


def before(values: np.ndarray) -> np.ndarray:
    """The value in the row above; the first row keeps its own."""
    return np.concatenate([values[:1], values[:-1]])


def runs(flags: Flags, offset: int = 0) -> list[tuple[int, int]]:
    """The first and the stop of each unbroken run of True."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)) + offset
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def _above_zero(inflow: Floats, config: Config) -> Floats:
    """A meter at rest seldom shows exactly 0. Its negative readings tell how far it strays."""
    reactor = config.reactor
    too_slow = (reactor.volume_max - reactor.volume_min) / config.cycle.fill_limit_h
    negative = inflow[inflow < 0]
    strays = -8 * float(np.median(negative)) if len(negative) > 10 else 0.0
    return np.where(inflow > max(too_slow, strays), inflow, 0.0)
