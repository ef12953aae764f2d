"""When the air was off, for a log that does not say: oxygen falls while the sludge settles."""

import numpy as np
from scipy.ndimage import median_filter

from sbrctl.retrace.steps import Steps
from sbrctl.tables.table import Floats

SWING = 0.5  # mg/L: a smaller rise or fall is not counted
LEVEL = 0.1  # mg/L: within this of a peak or a trough, the oxygen has not yet left it
# Oxygen leaves its level late, by the probe's lag and the time to fall by LEVEL.
EARLIER_S = 90.0


def last_fall(steps: Steps, oxygen: Floats, first: int, stop: int) -> tuple[int, int, bool] | None:
    """The steps of the last fall, and whether the oxygen had risen before it."""
    rows = first + np.flatnonzero(np.isfinite(oxygen[first:stop]))
    if len(rows) < 5:
        return None
    level = median_filter(oxygen[rows], 5, mode="nearest")
    trough = _turn(-level, len(level) - 1)
    if trough is None:
        return None
    peak = _turn(level, trough)
    risen = peak is not None
    peak = int(level[: trough + 1].argmax()) if peak is None else peak
    left = peak + int(np.flatnonzero(level[peak : trough + 1] >= level[peak] - LEVEL)[-1])
    off = int(np.searchsorted(steps.time_s, steps.time_s[rows[left]] - EARLIER_S))
    if level[-1] < level[trough] + SWING:
        return max(first, off), stop, risen
    on = trough + int(np.flatnonzero(level[trough:] <= level[trough] + LEVEL)[-1])
    return max(first, off), int(rows[on]) + 1, risen


def _turn(level: Floats, start: int) -> int | None:
    """Going back from `start`, the highest point before the level drops by a swing."""
    back = level[start::-1]
    dropped = np.flatnonzero(back < np.maximum.accumulate(back) - SWING)
    return start - int(back[: dropped[0]].argmax()) if len(dropped) else None
