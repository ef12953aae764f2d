"""The assays: what they say of the batch in hand, and of past verdicts.

Those that contradict verdicts teach a margin, which is a factor on the air from the last feed to
the verdict. The slowest tail that is allowed for, of second order, halves the toxin when that
time is doubled.
"""

import math
from dataclasses import dataclass, field
from typing import Literal

WIDEST = 5.5  # as under cycle.strict_end
LEAST_WIDENING, MOST_NARROWING, LEAST_NARROWING = 2.0, 0.85, 0.97
AIM, NEAR_MISS = 0.3, 0.6  # shares of the limit
REPLICATE_S = 300.0  # samples drawn nearer together than this are of the same water
UNMOVED, UNMOVED_S = 0.8, 3 * 3600.0  # a result that is this share of one so long before
KEPT = 1000  # cycles, and assays

Finding = Literal["clean", "dirty", "inconclusive"]


def finding(value: float, below: bool, limit: float) -> Finding:
    """`below`: the value is a detection limit."""
    return "clean" if value <= limit else "inconclusive" if below else "dirty"


@dataclass
class PastCycle:
    cycle: int
    filled_s: float
    verdict_s: float
    margin: float  # 0 if it had no verdict
    limit: float
    assayed: bool = False  # an assay released it
    spiked: bool = False  # it went on a spike proof, or on its likeness to one


@dataclass
class Entry:
    """An assay of substrate."""

    cycle: int
    value: float
    below: bool
    sd: float | None
    limit: float
    drawn_s: float | None  # only if it was of the water in the reactor as it was entered
    entered_in: int  # the cycle
    checks: bool = False  # a verdict
    verdict_s: float | None = None
    margin: float = 0.0  # that its batch had; 0 if it teaches nothing
    withdrawn: bool = False
    tests_spike: bool = False
    above: bool = False  # the value is the top of the method's range
    number: int | None = None  # by which its sender knows it
    order: int = 0  # among entries of every kind

    @property
    def mean_and_sd(self) -> tuple[float, float]:
        if self.below:  # anywhere from 0 to the value, which is then two deviations up
            return self.value / 2, self.value / 4
        return self.value, self.sd or 0.05 * (self.value + self.limit)

    def is_surely_under(self, limit: float) -> bool:
        mean, sd = self.mean_and_sd
        return mean + 2 * sd <= limit


@dataclass
class TrackRecord:
    cycles: list[PastCycle] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)
    margin: float = 1.0
    checked_s: float | None = None  # the latest verdict that an assay has checked
    first_s: float | None = None

    def of_batch(self, cycle: int, since_s: float | None) -> list[tuple[float, Entry]]:
        """Those of the water in hand, with the times when they were drawn."""
        return [
            (entry.drawn_s, entry)
            for entry in self.entries
            if entry.cycle == cycle and entry.drawn_s is not None and not entry.withdrawn
            and (since_s is None or entry.drawn_s >= since_s)
        ]  # fmt: skip

    def worst_standing(self, cycle: int, since_s: float | None, limit: float) -> Entry | None:
        """The worst one over the limit that no later, clean one has overruled."""
        drawn = self.of_batch(cycle, since_s)
        clean_s = [time_s for time_s, entry in drawn if entry.is_surely_under(limit)]
        dirty = [
            entry
            for time_s, entry in drawn
            if finding(entry.value, entry.below, limit) == "dirty"
            and not any(later_s > time_s + REPLICATE_S for later_s in clean_s)
        ]
        return max(dirty, key=lambda entry: entry.value, default=None)

    def clean_since(
        self, cycle: int, entered_s: float | None, lost_s: float | None, limit: float
    ) -> Entry | None:
        """The latest that is surely clean, and was drawn after both times."""
        since_s = max((s for s in (entered_s, lost_s) if s is not None), default=None)
        clean = [pair for pair in self.of_batch(cycle, since_s) if pair[1].is_surely_under(limit)]
        return max(clean, key=lambda pair: pair[0])[1] if clean else None

    def is_unmoved(self, entry: Entry, since_s: float | None, over_s: float) -> bool:
        """Whether so much air has hardly lowered a dirty result in this batch."""
        return any(
            self.finding(entry) == self.finding(earlier) == "dirty"
            and (entry.drawn_s or 0.0) - time_s > over_s
            and entry.value > UNMOVED * earlier.value
            for time_s, earlier in self.of_batch(entry.cycle, since_s)
        )

    def clean_batches(self, before: int) -> int:
        """How many an assay has found clean at their end."""
        released = {past.cycle for past in self.cycles if past.assayed}
        ends = (e for e in self.standing() if e.checks or e.cycle in released)
        return len({e.cycle for e in ends if e.cycle < before and self.finding(e) == "clean"})

    def spike_record(self, before: int) -> tuple[int, bool]:
        """The proofs that assays have borne out since the last wrong one, and if there was one."""
        tests = [e for e in self.standing() if e.tests_spike and e.cycle < before]
        wrong = max((e.cycle for e in tests if self.finding(e) == "dirty"), default=0)
        agreed = {e.cycle for e in tests if e.cycle > wrong and self.finding(e) == "clean"}
        return len(agreed), wrong > 0

    def left_after_proof(self) -> float:
        """The most that assays found in the last batch whose proof they tested, over the limit."""
        tests = [entry for entry in self.standing() if entry.tests_spike]
        last = max((entry.cycle for entry in tests), default=0)
        return max((e.value / e.limit for e in tests if e.cycle == last), default=math.inf)

    def end_cycle(self, past: PastCycle) -> None:
        self.cycles = [*self.cycles[1 - KEPT :], past]

    def past(self, cycle: int) -> PastCycle | None:
        return next((each for each in reversed(self.cycles) if each.cycle == cycle), None)

    def at(self, time_s: float) -> PastCycle | None:
        return next((each for each in reversed(self.cycles) if each.filled_s <= time_s), None)

    def has(self, cycle: int, value: float, below: bool) -> bool:
        return any((e.cycle, e.value, e.below) == (cycle, value, below) for e in self.entries)

    def enter(self, entry: Entry) -> None:
        self.entries = [*self.entries[1 - KEPT :], entry]
        self._learn()

    def withdraw(self, entry: Entry) -> None:
        entry.withdrawn = True
        self._learn()

    def standing(self) -> list[Entry]:
        return [entry for entry in self.entries if not entry.withdrawn]

    def finding(self, entry: Entry) -> Finding:
        return finding(entry.value, entry.below, entry.limit)

    def tally(self) -> tuple[int, int]:
        """The verdicts that assays bore out, and those that they contradicted."""
        clean, dirty = (
            {e.cycle for e in self.checks() if self.finding(e) == found}
            for found in ("clean", "dirty")
        )
        return len(clean - dirty), len(dirty)

    def unchecked_s(self, time_s: float) -> float:
        since_s = self.first_s if self.checked_s is None else self.checked_s
        return 0.0 if since_s is None else time_s - since_s

    def shows_a_residue(self, entry: Entry) -> bool:
        """Whether a dirty batch had been given all the time that could have helped."""
        return entry.margin >= WIDEST or any(
            0 < LEAST_WIDENING * other.margin <= entry.margin
            and entry.value > UNMOVED * other.value
            for other in self.checks()[-10:]
            if self.finding(other) == "dirty"
        )

    def checks(self) -> list[Entry]:
        return [entry for entry in self.standing() if entry.checks]

    def _learn(self) -> None:
        telling = [entry for entry in self.checks() if self.finding(entry) != "inconclusive"]
        times = [entry.verdict_s for entry in telling if entry.verdict_s is not None]
        self.checked_s = max(times, default=None)
        margin, widened_in = 1.0, 0
        for entry in (e for e in self.standing() if e.margin and self.finding(e) != "inconclusive"):
            share, had = entry.value / entry.limit, entry.margin
            to_aim = (share / AIM) ** 0.25
            step = max(MOST_NARROWING, to_aim)
            if not entry.checks:  # its batch waited for it and may have had more air: only widen
                margin = max(margin, min(WIDEST, had * to_aim))
            elif share > 1:
                wanted = WIDEST if had >= LEAST_WIDENING else had * LEAST_WIDENING * share
                margin, widened_in = max(margin, min(WIDEST, wanted)), entry.entered_in
            elif entry.cycle < widened_in:
                continue  # a batch from before the widening says nothing about it
            elif step < 1 or entry.below:
                narrower = min(margin, had * min(step, LEAST_NARROWING))
                margin = max(1.0, MOST_NARROWING * margin, narrower)
            elif margin > 1 or share > NEAR_MISS:
                margin = max(margin, min(WIDEST, had * step))
        self.margin = margin
