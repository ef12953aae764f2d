"""Where each batch of a log begins, and which of them the log shows from their start."""

from dataclasses import dataclass
from statistics import median

from sbrctl.config import Config
from sbrctl.retrace.steps import Steps, runs
from sbrctl.tables.signals import Signals
from sbrctl.tables.table import listing

# Air that is off for this share of cycle.settle_min is a settling, and not a break.
SETTLING_SHARE = 0.5
# Without an air column, a metered fill that pauses before this share of it has not ended.
FILLED_SHARE = 0.75
WHOLE_SHARE = 0.9


@dataclass
class Batch:
    """Its steps run until the next batch, a gap or the log's end."""

    first: int
    stop: int
    seen_to_begin: bool  # a settling shows before it
    finished: bool  # a settling shows after it
    size: float  # what was pumped, or with no feed column the seconds of air


def find_batches(steps: Steps, signals: Signals, config: Config, notes: list[str]) -> list[Batch]:
    """All that the log shows a part of."""
    fed = signals.inflow is not None or signals.pump is not None
    active = steps.feed > 0 if fed else steps.air.copy()
    active[0] = False  # it lasts no time
    batches: list[Batch] = []
    for start, end in runs(~steps.lost):
        own: list[Batch] = []
        quiet_from = start
        for first, stop in runs(active[start:end], start):
            settled = _settles(steps, signals, config, quiet_from, first)
            if not own:
                # Where the air alone marks a batch, it is enough to have seen it come on.
                seen = settled or (not fed and first > start + 1)
                own.append(Batch(first, end, seen, False, 0.0))
            elif settled and _may_be_full(own[-1], steps, signals, config):
                own[-1].stop, own[-1].finished = first, True
                own.append(Batch(first, end, True, False, 0.0))
            own[-1].size += steps.pumped(first, stop) if fed else steps.lasts(first, stop)
            quiet_from = stop
        if own:
            own[-1].finished = _settles(steps, signals, config, quiet_from, end)
        batches += own
    if not fed:
        _note_breaks(steps, batches, config, notes)
    return batches


def whole_batches(steps: Steps, batches: list[Batch], notes: list[str]) -> list[Batch]:
    """Without those that were under way when the log began, or came back after a gap."""
    usual = usual_size(batches)
    whole = []
    for batch in batches:
        when = steps.when(batch.first)
        if batch.seen_to_begin or (usual and batch.size >= WHOLE_SHARE * usual):
            whole.append(batch)
        elif usual is None and not steps.lost[: batch.first].any():
            if batch.first == 1:
                notes.append("Took the log's first row as the start of a batch.")
            whole.append(batch)
        else:
            notes.append(f"Left out the batch at {when}, whose start the log does not show.")
    return whole


def usual_size(batches: list[Batch]) -> float | None:
    sizes = [batch.size for batch in batches if batch.seen_to_begin and batch.finished]
    return median(sizes) if sizes else None


def shortest_settling_s(config: Config) -> float:
    return SETTLING_SHARE * config.cycle.settle_min * 60


def _settles(steps: Steps, signals: Signals, config: Config, first: int, stop: int) -> bool:
    if signals.air is None:
        return steps.lasts(first, stop) >= config.cycle.settle_min * 60
    spells = runs(~steps.air[first:stop], first)
    return any(steps.lasts(*spell) >= shortest_settling_s(config) for spell in spells)


def _may_be_full(batch: Batch, steps: Steps, signals: Signals, config: Config) -> bool:
    if signals.air is not None or not steps.metered or not batch.seen_to_begin:
        return True
    return batch.size >= FILLED_SHARE * (config.reactor.volume_max - config.reactor.volume_min)


def _note_breaks(steps: Steps, batches: list[Batch], config: Config, notes: list[str]) -> None:
    breaks = [
        first
        for batch in batches
        for first, stop in runs(~steps.air[batch.first : batch.stop], batch.first)
        if stop < batch.stop
    ]
    if breaks:
        notes.append(
            f"Took the air's breaks at {listing(map(steps.when, breaks), 5)} as part of their "
            f"batch. A settling lasts {shortest_settling_s(config) / 60:g} min at least, "
            "which is half of cycle.settle_min."
        )
