"""Ending a batch on evidence.

With no feed, substrate can only fall. In an inhibited batch uptake then rises, so uptake that
falls to a level baseline means exhaustion and not poisoning. The fall itself says what is left.
"""

import math
from contextlib import suppress

import numpy as np

from sbrctl.config import Config
from sbrctl.control.caution import LONG_WAIT, SLOWING_SEEN, Caution
from sbrctl.control.course import CourseRecord
from sbrctl.control.interruption import Interruption
from sbrctl.control.memory import Memory
from sbrctl.control.record import OxygenRecord
from sbrctl.control.refusal import Refusal
from sbrctl.control.strategies.base import Situation, Verdict
from sbrctl.control.types import Phase
from sbrctl.estimation.bank.observer import Bank
from sbrctl.estimation.tail.curve import P
from sbrctl.estimation.tail.hypotheses import Expectation
from sbrctl.estimation.tail.posterior import Tail, weigh_tail

RISK = 1e-3
FEWEST_POINTS = 12
PROBE_SETTLES = 3.0  # lags after the feed stops
BEFORE_THE_TAIL = 0.7  # S/S*
# Shares of the highest uptake. The tail's model has no corner, so it starts below one.
TAIL_BEGINS, TAIL_BEGINS_KINKED = 0.93, 0.75
CLEAR_FALL = 0.25  # of the peak uptake
SEEN_FALL = 0.3  # the most that the size of a fall may be in doubt, as a logarithm
ABRUPT = 1.0  # a fall shorter than this many 1/kLa could as well be the sludge's death
SURPRISING = 5.0  # and so could a tail that ends this many times faster than expected
# Air alone refills the water in 1.8/kLa. A recovery that quick follows any slug that poisons the
# sludge, and a slightly wrong kLa makes it look like a tail.
REAERATION = 2.6
SLOWEST = 0.1  # 1/h: the least rate at which a tail is extrapolated
UNDECIDED_H = 0.5
LOOK_EVERY_H = 60 / 3600
BOUND_LAGS = 1.3  # the whole batch's bound falls at least this much more slowly than the tail
POOR_FIT = 3.0  # its inflation


class Evidence(Memory):
    def __init__(self, config: Config, bank: Bank, caution: Caution) -> None:
        self._limit, self._bank, self._caution = config.cycle.substrate_limit, bank, caution
        self._config = config
        self.course = CourseRecord(config, bank)
        self.order: dict[str, float] = {}  # what the whole batch shows
        self._begin()

    def _begin(self) -> None:
        self.record = OxygenRecord()
        self.interruption = Interruption(self._config)
        self.refusal = Refusal()
        self.unfed_h = 0.0
        self.next_look_h = 0.0
        self.progress_h = 0.0  # when uptake was last seen to move, or the bound to fall
        self.bound: float | None = None
        self.expected: list[list[float]] = []  # an Expectation's mean, then its covariance
        self.kinked = 0.0
        self.first_clean_h: float | None = None
        self.batch_bound = 0.0  # of the whole batch's fit; 0 where it has no say
        self.found: dict[str, float] = {}

    def follow(self, now: Situation, causes: set[str]) -> None:
        interval, bank = now.interval, self._bank
        self.course.follow(now)
        if interval.inflow or not interval.aerated or now.stage not in (Phase.FILL, Phase.REACT):
            if self.unfed_h:
                self._begin()
            return
        self.unfed_h += interval.hours
        self.interruption.follow(self.unfed_h, interval.oxygen is not None, causes, self.record)
        settled = self.unfed_h > PROBE_SETTLES * min(bank.reported("probe_lag_h")[0], 0.02)
        if self.unfed_h < self.interruption.wait_until_h:
            self.progress_h = self.unfed_h
        if (
            interval.oxygen is not None
            and settled
            and self.unfed_h > self.interruption.false_until_h
        ):
            seconds = min(interval.hours * 3600, 3 * self._config.control.sample_s)
            began = self.record.add(self.unfed_h, interval.oxygen, seconds)
            early = began and self.bound is None and bank.reported("offset")[0] > BEFORE_THE_TAIL
            if not self.expected or (early and self.unfed_h >= self.next_look_h):
                expected = bank.expected_tail()
                self.expected = [expected.mean.tolist(), *expected.covariance.tolist()]
                self.kinked = expected.kinked
            if began and self.unfed_h >= self.next_look_h:
                # A stalled batch needs no fit every minute.
                pause_h = max(LOOK_EVERY_H, 0.1 * (self.unfed_h - self.progress_h - UNDECIDED_H))
                self.found, self.next_look_h = {}, self.unfed_h + pause_h
                if now.stage == Phase.REACT and len(self.record.bins) >= FEWEST_POINTS:
                    # A fit that breaks down is no evidence, and the batch goes on.
                    with suppress(np.linalg.LinAlgError, OverflowError):
                        self._look(now)
        if now.stage == Phase.REACT and self.unfed_h - self.progress_h > UNDECIDED_H:
            causes.add("batch_undecided")

    def verdict(self) -> Verdict | None:
        if not self.found:
            return None
        return Verdict(
            "With no feed, oxygen uptake fell away, and what its tail leaves is under the limit.",
            self.found,
        )

    def _look(self, now: Situation) -> None:
        bank = self._bank
        expected = Expectation(np.array(self.expected[0]), np.array(self.expected[1:]), self.kinked)
        kla = math.exp(expected.mean[3])
        scale, scale_sd = bank.reported("scale")
        to_substrate = scale / bank.oxygen_demand
        peak = bank.reported("peak_uptake")[0] / to_substrate / now.volume
        hours, uptake = self.record.uptake(kla)
        recent = uptake[:-4][hours[:-4] >= hours[-5] - UNDECIDED_H]
        best = max(bank.hypotheses())
        # Without inhibition, uptake is level for hours while the batch goes well.
        busy = best.uptake(best.substrate) > 0.5 * max(best.peak_uptake, bank.first_peak_uptake)
        if busy or np.ptp(recent) > 0.2 * peak:
            self.progress_h = self.unfed_h
        # A fit costs as much as fifty steps, so it waits until the end may be in sight.
        fall, moving = float(uptake[:-4].max()), self.unfed_h - self.progress_h < UNDECIDED_H / 2
        if fall <= 0 or (moving and now.belief.substrate > 2 * self._limit):
            return
        # The filters' own peak collapses where they take the sludge for dead.
        usual_peak = max(peak, bank.first_peak_uptake / to_substrate / now.volume / 2)
        if not self.interruption.pending and self.refusal.stands(self.unfed_h, fall, usual_peak):
            return
        self.interruption.notice_second_peak(uptake[2:-4], max(fall, usual_peak / 2))
        share = TAIL_BEGINS_KINKED if self.kinked > 0.5 else TAIL_BEGINS
        lag_h = bank.reported("probe_lag_h")[0]
        window = self.record.tail(uptake, share, bank.noise.variance, lag_h)
        if len(window.hours) < FEWEST_POINTS:
            return
        span = hours >= hours[-1] - window.hours[-1]
        falling = np.minimum.accumulate(np.maximum(uptake[span], 0))
        consumed = max(float(np.trapezoid(falling, hours[span])), fall / (5 * kla))
        size = (consumed, 1.2 * fall / consumed)
        tail = weigh_tail(window, expected, size, self._limit / to_substrate)
        if tail is None:
            return
        if self.interruption.pending:
            # Hours of baseline blur the fall, so the later fit need only not contradict the first.
            slowing = tail.chance_slowing > SLOWING_SEEN
            if tail.left * to_substrate < self._limit / 2 and not slowing:
                self.found = self.interruption.pending
                return
        credible = self._credible(tail, now, fall / peak, kla)
        self.refusal.note(credible, self.unfed_h, fall)
        if not credible:
            return

        bound = tail.bound(RISK, scale_sd / scale) * to_substrate
        if self.bound is None or bound < 0.8 * self.bound:
            self.bound, self.progress_h = bound, self.unfed_h
        to_go_h = math.log(bound / self._limit) / max(tail.rate, SLOWEST)
        self.next_look_h = self.unfed_h + min(0.25 * to_go_h, 0.05 * self.unfed_h)
        if bound <= self._limit and not self._waits(tail, scale_sd / scale, to_substrate):
            self.found = {
                "substrate": tail.left * to_substrate,
                "substrate_bound": max(bound, self.batch_bound),
                "limit": self._limit,
                "substrate_at_tail_start": tail.start * to_substrate,
                "uptake_fall_mg_l_h": fall,
                "tail_min": float(window.hours[-1]) * 60,
                "tail_rate_per_h": tail.rate,
                "tail_order": float(tail.best.parameters[P.ORDER]),
                "baseline_oxygen": float(tail.best.parameters[P.BASELINE]),
                "chance_tail_slows": tail.chance_slowing,
                "fit_residual": tail.best.residual,
                **self.order,
            }
            if self.interruption.happened and not self.interruption.pending:
                self.interruption.defer(self.found, self.unfed_h, math.exp(expected.mean[0]))
                self.found, self.next_look_h = {}, self.interruption.wait_until_h

    def _waits(self, tail: Tail, scale_log_sd: float, to_substrate: float) -> bool:
        """Whether a batch whose tail looks clean may still hide one that slows."""
        self.first_clean_h = self.first_clean_h or self.unfed_h
        until_h = (1 + LONG_WAIT) * self.first_clean_h
        waited = self.unfed_h >= until_h
        bound = self.batch_bound = self._fit_whole_batch(waited, tail.left * to_substrate)
        slowing = tail.chance_slowing > SLOWING_SEEN
        ruled_out = tail.bound(RISK, scale_log_sd, strict=True) * to_substrate <= self._limit
        # A tail that misses what the whole batch shows has a bound that is worth little.
        if ruled_out and (slowing or not self._caution.order_is_high(self.order)):
            slowing, waited = False, True
        self.next_look_h = 1.1 * self.unfed_h
        if not waited and self._caution.waits_long(self.order):
            self.progress_h, self.next_look_h = self.unfed_h, min(self.next_look_h, until_h)
            return True
        if bound > self._limit:
            to_go_h = BOUND_LAGS * math.log(bound / self._limit) / max(tail.rate, SLOWEST)
            self.next_look_h = min(self.next_look_h, self.unfed_h + to_go_h + LOOK_EVERY_H / 3)
        if self.unfed_h < until_h:
            self.progress_h = self.unfed_h
        return slowing or bound > self._limit

    def _fit_whole_batch(self, waited: bool, tail_left: float) -> float:
        """The most that its order allows to be left, or 0 where it has no say."""
        self.order, fit = {}, self.course.fit()
        if fit is None:
            return 0.0
        order = math.exp(fit.log_order)
        self.order = {"uptake_order": order, "uptake_order_sd": order * fit.order_sd}
        # A fault in the fill spoils this fit for good, so a poor one holds a batch only so long.
        if waited and fit.inflation > POOR_FIT:
            return 0.0
        if self._caution.vouches(self.order):
            return tail_left * self._caution.understatement(self.order)
        return fit.bound(*self._caution.known_order(self.order)) * self._bank.reported("scale")[0]

    def _credible(self, tail: Tail, now: Situation, fall_share: float, kla: float) -> bool:
        if tail.start_log_sd > SEEN_FALL or (tail.misfit > 3 and tail.best.residual > 0.03):
            return False
        if tail.rate > SURPRISING * math.exp(self.expected[0][0]):
            return False
        gradual = self.record.recovery_h() * min(kla, self._config.aeration.kla) > REAERATION
        if fall_share >= CLEAR_FALL and tail.duration_h * kla > ABRUPT and gradual:
            return True
        # A slight or sudden fall counts only if the filters saw it coming.
        foreseen = now.belief.substrate + 2 * (now.belief.substrate_sd or 0.0) <= self._limit
        return foreseen and self._bank.misfit.worst < 1
