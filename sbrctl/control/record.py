"""The oxygen readings since the last feed, in bounded memory."""

import numpy as np
from numpy.typing import NDArray

from sbrctl.control.memory import Memory
from sbrctl.estimation.bank.observer import INDEPENDENT_S
from sbrctl.estimation.compiled import Array
from sbrctl.estimation.tail.fit import POINTS, Window

BIN_S = 15.0
MOST_BINS = 240
MOST_GAPS = 8
SLOPE_SPAN_H = 50 / 3600
MOST_AGE_H = 75 / 3600  # a tail is carried no further past its readings


class OxygenRecord(Memory):
    """Each bin is [count, sum of hours, sum of oxygen, seconds covered]."""

    def __init__(self) -> None:
        self.bins: list[list[float]] = []
        self.open_since_h: float | None = None

    def forget_since(self, hours: float) -> None:
        while self.bins and self.bins[-1][1] / self.bins[-1][0] >= hours:
            self.bins.pop()
            self.open_since_h = None

    def add(self, hours: float, oxygen: float, seconds: float) -> bool:
        """Returns whether it began a new bin."""
        fresh = self.open_since_h is None or (hours - self.open_since_h) * 3600 >= BIN_S - 1e-6
        if fresh:
            if len(self.bins) >= MOST_BINS:
                self._join_the_dullest()
            self.bins.append([0.0, 0.0, 0.0, 0.0])
            self.open_since_h = hours
        for place, value in enumerate((1.0, hours, oxygen, seconds)):
            self.bins[-1][place] += value
        return fresh

    def _means(self) -> tuple[Array, Array]:
        count, hours, oxygen, _ = np.array(self.bins).T
        return hours / count, oxygen / count

    def _join_the_dullest(self) -> None:
        """Long level stretches lose detail first, so the fall keeps its own."""
        hours, oxygen = self._means()
        change = np.abs(oxygen[4:] - oxygen[:-4]) + 0.02
        place = int(np.argmin((hours[4:] - hours[:-4]) * change)) + 1
        pair = self.bins[place : place + 2]
        self.bins[place : place + 2] = [[one + other for one, other in zip(*pair, strict=True)]]

    def uptake(self, kla: float) -> tuple[Array, Array]:
        """Hours, and oxygen uptake (mg/L/h) above the latest, from the oxygen balance alone."""
        hours, oxygen = self._means()
        before = np.maximum(hours - SLOPE_SPAN_H, hours[0])
        after = np.minimum(hours + SLOPE_SPAN_H, hours[-1])
        rise = np.interp(after, hours, oxygen) - np.interp(before, hours, oxygen)
        load = -kla * oxygen - rise / (after - before)
        load = np.convolve(np.pad(load, 2, mode="reflect"), np.full(5, 0.2), "valid")
        return hours, load + kla * oxygen[-6:].mean()

    def recovery_h(self) -> float:
        """How long oxygen was seen to take from a tenth of its rise to 85 % of it."""
        hours, oxygen = self._means()
        deficit = oxygen[-6:].mean() - oxygen
        deepest = deficit.max()
        began = int(np.flatnonzero(deficit >= min(0.9 * deepest, deepest))[-1])
        steps = int(np.argmax(deficit[began:] <= 0.15 * deepest))
        return float(hours[began + max(steps - 1, 0)] - hours[began])

    def tail(self, uptake: Array, share: float, noise_variance: float, lag_h: float) -> Window:
        """The readings since uptake was last at this share of its highest."""
        first = int(np.flatnonzero(uptake[:-4] >= share * uptake[:-4].max())[-1])
        bins = np.array(self.bins[max(0, first - 1) :])
        if len(bins) > POINTS:
            edges = np.linspace(0, len(bins), POINTS, endpoint=False).astype(int)
            bins = np.add.reduceat(bins, np.union1d(edges, _after_gaps(bins)))
        count, hours, oxygen, seconds = bins.T
        independent = np.clip(seconds / INDEPENDENT_S, 1, count)
        hours = hours / count
        latest_h = self.bins[-1][1] / self.bins[-1][0]
        age_h = min(latest_h - float(hours[-1]) + lag_h, MOST_AGE_H)
        return Window(hours - hours[0], oxygen / count, noise_variance / independent, age_h)


def _after_gaps(bins: Array) -> NDArray[np.intp]:
    """The bins that follow the longest gaps. A mean taken across one would lie off the curve."""
    count, hours, _, seconds = bins.T
    unseen_s = np.diff(hours / count) * 3600 - seconds[:-1] - seconds[1:]
    longest = np.argsort(-unseen_s)[:MOST_GAPS]
    return longest[unseen_s[longest] > 2 * BIN_S] + 1
