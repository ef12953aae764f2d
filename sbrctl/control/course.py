"""A batch's feed and readings from its idle phase on, in bounded memory."""

import math

import numpy as np

from sbrctl.config import Config
from sbrctl.control.memory import Memory
from sbrctl.control.strategies.base import Situation
from sbrctl.estimation.bank.observer import INDEPENDENT_S, Bank
from sbrctl.estimation.tail.batch_fit import MOST_STRETCHES, BatchFit, Course, fit_batch

# The opening keeps its detail. Later stretches are joined as the batch goes on.
OPENING_S, LATER_S = 10.0, 30.0
BEFORE_THE_FEED, OPENING = 30, 88  # stretches
LEVEL = 0.04  # mg/L: a change of oxygen that counts no more than none
UNFED_DETAIL = 3.0  # times that of a stretch with feed
LONGEST_GAP_H = 0.05
FEWEST_READ = 12  # stretches

# A stretch's entries: one at its start, one at its end, and then sums. The last two are litres
# and readings, each times its seconds from the start.
SUBSTRATE, FELT, SECONDS, LITRES, READINGS, OXYGEN, LITRE_S, READING_S = range(8)
SUMS = range(SECONDS, READING_S + 1)


class CourseRecord(Memory):
    def __init__(self, config: Config, bank: Bank) -> None:
        self._config, self._bank = config, bank
        self.stretches: list[list[float]] = []
        self.first_volume = 0.0
        self.felt = 0.0  # the inflow, smoothed as aeration smooths its mark on oxygen
        self.broken = False

    def follow(self, now: Situation) -> None:
        interval, stretches = now.interval, self.stretches
        if self.broken or not interval.hours:
            return
        if not interval.aerated or interval.hours > LONGEST_GAP_H:
            stretches.clear()
            self.broken = now.fed > 0
            return
        if not now.fed:
            self.first_volume = now.volume
        if not stretches or self._is_complete(stretches[-1], interval.inflow):
            if not now.fed:
                del stretches[:-BEFORE_THE_FEED]
            elif len(stretches) == MOST_STRETCHES:
                self._join_the_shortest()
            stretches.append([now.belief.substrate, 0.0, *(0.0 for _ in SUMS)])
        last, seconds = stretches[-1], interval.hours * 3600
        renewed = -math.expm1(-self._config.aeration.kla * interval.hours)
        last[FELT] = self.felt = self.felt + renewed * (interval.inflow - self.felt)
        last[SECONDS] += seconds
        if litres := interval.inflow * interval.hours:
            last[LITRES] += litres
            last[LITRE_S] += litres * (last[SECONDS] - seconds / 2)
        if interval.oxygen is not None:
            last[READINGS] += 1
            last[OXYGEN] += interval.oxygen
            last[READING_S] += last[SECONDS]

    def _is_complete(self, stretch: list[float], inflow: float) -> bool:
        seconds = stretch[SECONDS]
        if len(self.stretches) >= OPENING:
            return seconds >= 0.9 * LATER_S
        mean = stretch[LITRES] / seconds * 3600
        stepped = abs(inflow - mean) > max(inflow, mean) / 2
        return seconds >= (0.4 if stepped else 0.9) * OPENING_S

    def _join_the_shortest(self) -> None:
        stretches = self.stretches

        def detail(place: int) -> float:
            one, other = stretches[place : place + 2]
            before, after = (each[OXYGEN] / (each[READINGS] or 1) for each in (one, other))
            change = (abs(after - before) + LEVEL) * (1 if one[LITRES] else UNFED_DETAIL)
            return (one[SECONDS] + other[SECONDS]) * change

        pairs = sorted(range(OPENING, len(stretches) - 1, 2), key=detail)
        for place in sorted(pairs[: len(pairs) // 3], reverse=True):
            one, other = stretches[place], stretches.pop(place + 1)
            one[LITRE_S] += other[LITRES] * one[SECONDS]
            one[READING_S] += other[READINGS] * one[SECONDS]
            one[FELT] = other[FELT]
            for entry in SUMS:
                one[entry] += other[entry]

    def fit(self) -> BatchFit | None:
        """None where the readings cannot give it."""
        table = np.array(self.stretches).reshape(-1, SUMS.stop).T
        seconds, litres, read = table[SECONDS], table[LITRES], table[READINGS] > 0
        if np.count_nonzero(read) < FEWEST_READ or not litres.any():
            return None
        count, ends = np.maximum(table[READINGS], 1), np.cumsum(seconds)
        variance = self._bank.noise.variance / np.clip(seconds / INDEPENDENT_S, 1, count)
        kla, hours = self._config.aeration.kla, seconds / 3600
        kept = np.exp(-kla * hours)
        late_inflow = (table[FELT] - kept * np.append(0, table[FELT, :-1])) / (1 - kept)
        fed = np.cumsum(litres)
        course = Course(
            first_volume=self.first_volume,
            hours=hours,
            inflow=litres / hours,
            fed=fed - table[LITRE_S] / seconds,
            late_inflow=late_inflow,
            late_fed=fed - late_inflow / kla + kept * litres / (1 - kept),
            substrate=table[SUBSTRATE],
            oxygen=np.interp(ends, ends[read], (table[OXYGEN] / count)[read]),
            variance=np.where(read, variance, np.inf),
            place=np.where(read, table[READING_S] / count / seconds, 0.5),
        )
        return fit_batch(course, self._bank, self._config)
