"""The rows of a real oxygen log that no model of a reaction describes."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from sbrctl.identification.result import Floats

_ROWS_FOR_SPIKES = 200
_LEAST_WAIT_S = 60.0
_LEAST_WAIT_ROWS = 6


def glitches(oxygen: Floats) -> NDArray[np.bool_]:
    """Spikes, as from a bubble on the probe, and the zeros of a meter that drops out."""
    marked = np.zeros(len(oxygen), bool)
    rows = np.flatnonzero(np.isfinite(oxygen))
    levels = oxygen[rows]
    zeros = np.pad(levels == 0, 1)
    for start, end in np.flatnonzero(zeros[1:] != zeros[:-1]).reshape(-1, 2):
        if start > 0 and end < len(levels) and min(levels[start - 1], levels[end]) > 1:
            marked[rows[start:end]] = True
    rows = rows[~marked[rows]]
    if len(rows) >= _ROWS_FOR_SPIKES:
        levels = oxygen[rows]
        noise = np.median(np.abs(np.diff(levels)))
        away = np.abs(levels - median_filter(levels, 7, mode="nearest"))
        marked[rows[away > max(8 * noise, 0.5)]] = True
    return marked


def dose_row(time_s: Floats, oxygen: Floats) -> int:
    """Where a batch's oxygen leaves a rest, at the level that it later returns to; else 0."""
    rows = np.flatnonzero(np.isfinite(oxygen))
    if len(rows) < 4 * _LEAST_WAIT_ROWS:
        return 0
    smooth = median_filter(oxygen[rows], 5, mode="mirror")
    rest = float(np.median(smooth[:_LEAST_WAIT_ROWS]))
    depth, noise = rest - smooth.min(), float(np.median(np.abs(np.diff(oxygen[rows]))))
    if depth <= 8 * noise or smooth[np.argmin(smooth) :].max() > rest + 0.15 * depth:
        return 0  # it began in mid-reaction
    if smooth[-1] < rest - 0.15 * depth:
        return 0
    fallen = int(np.argmax(smooth < rest - max(4 * noise, 0.1 * depth)))
    resting = smooth[:fallen] >= np.median(smooth[: fallen + 1]) - max(noise / 2, 0.01 * depth)
    last = int(np.flatnonzero(resting)[-1]) if resting.any() else 0
    waited_s, falling_s = np.diff(time_s[rows[[0, last, fallen]]])
    if last < _LEAST_WAIT_ROWS or waited_s < max(_LEAST_WAIT_S, falling_s):
        return 0
    return int(rows[last])
