"""The litres fed and drawn, from the log where it tells and otherwise from the config."""

import numpy as np
from scipy.ndimage import median_filter

from sbrctl.config import Config
from sbrctl.errors import UserError
from sbrctl.retrace.batches import Batch, usual_size
from sbrctl.retrace.retraced import Retraced
from sbrctl.retrace.steps import Steps, runs
from sbrctl.tables.signals import Signals

FILL_TOLERANCE = 0.2
OVERFULL = 1.5


def add_fills(
    log: Retraced, steps: Steps, signals: Signals, config: Config, batches: list[Batch]
) -> None:
    exchange = config.reactor.volume_max - config.reactor.volume_min
    usual, fills = usual_size(batches), []
    for batch in batches:
        own = slice(batch.first, batch.stop)
        low, litres = _levels(steps, signals, config, batch)
        if steps.metered:
            litres = batch.size
        elif not log.sudden and not batch.finished and usual and signals.volume is None:
            litres *= min(1.0, batch.size / usual)  # the log may end in mid-fill
        if log.sudden:
            log.fed[batch.first] = litres
        else:
            log.fed[own] = steps.feed[own] * steps.seconds[own] / 3600 * litres / batch.size
        if low + litres > OVERFULL * config.reactor.volume_max:
            raise UserError(
                f"the batch at {steps.when(batch.first)} fills to {low + litres:.3g} L, and "
                f"reactor.volume_max is {config.reactor.volume_max:g} L. Check the config's "
                "volumes and the log's units. If it is several batches, lower cycle.settle_min."
            )
        log.new_batch[batch.first] = True
        log.volume[batch.first :] = low + np.cumsum(log.fed[batch.first :]) - log.fed[batch.first :]
        fills += [litres] if batch.finished else []
    log.volume[: batches[0].first] = log.volume[batches[0].first]
    if odd := [litres for litres in fills if abs(litres / exchange - 1) > FILL_TOLERANCE]:
        log.notes.append(
            f"{len(odd)} of the fills differ from the config's {exchange:g} L; the first is "
            f"{odd[0]:.3g} L. Took the log's word."
        )


def _levels(steps: Steps, signals: Signals, config: Config, batch: Batch) -> tuple[float, float]:
    """Litres before the fill, and litres fed: by the volume column where it shows a fill."""
    low, high = config.reactor.volume_min, config.reactor.volume_max
    if signals.volume is not None:
        # A fill that is not logged may have come before the air did.
        start_s = steps.time_s[batch.first - 1] - config.cycle.settle_min * 60
        around = signals.volume[np.searchsorted(steps.time_s, start_s) : batch.stop]
        earlier = np.isfinite(around[: len(around) - batch.stop + batch.first]).sum()
        level = median_filter(around[np.isfinite(around)], 5, mode="nearest")
        if 0 < earlier < len(level) and level[earlier:].max() > 1.05 * level[:earlier].min():
            low, high = float(level[:earlier].min()), float(level[earlier:].max())
    return low, high - low


def add_draw(log: Retraced, steps: Steps, batch: Batch, following: Batch) -> None:
    """Down to the next batch's first volume, during the last long spell without air."""
    stop = following.first
    quiet = batch.first + int(np.flatnonzero(log.fed[batch.first : stop])[-1]) + 1
    spells = runs(~log.aerated[quiet:stop], quiet) or [(stop - 1, stop)]
    longest_s = max(steps.lasts(*spell) for spell in spells)
    first, last = [spell for spell in spells if 2 * steps.lasts(*spell) >= longest_s][-1]
    litres = max(0.0, log.volume[first] - log.volume[stop])
    log.aerated[first:last] = False
    log.drawn[first:last] = litres * steps.seconds[first:last] / steps.lasts(first, last)
    log.volume[first:stop] -= np.cumsum(log.drawn[first:stop]) - log.drawn[first:stop]
