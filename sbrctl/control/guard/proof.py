"""The spike proof, which is the analyst's spike recovery.

A batch opens with a small dose of feed into the clean reactor, which shows the oxygen demand of a
litre. After the fill, a dose of the same concentration must show it again. Whatever the kinetics,
the same sludge then gives the same response, drawn out in time by the ratio of the volumes.
Poisoned sludge does not answer for the toxin, and unfinished sludge has no steady baseline.
"""

import math
from dataclasses import dataclass, field, replace
from enum import StrEnum, auto

from sbrctl.config import Config
from sbrctl.control.guard.assays import TrackRecord
from sbrctl.control.guard.checks import Check, Reason, Sample, at_least, at_most, between
from sbrctl.control.guard.respirometry import Response, Transfer
from sbrctl.control.guard.spike import LEAST_DOSE, LEVEL_S, Spike, Step
from sbrctl.control.types import Phase

# The opening dose brings this much oxygen demand by the config, in mg/L, or this share of a fill.
DOSE_DEMAND, LARGEST_DOSE = 4.0, 0.02
TRIES = 3
# Baselines: the time over which they are watched, and the most that they may then move, in mg/L.
OPENING_WATCH_S, OPENING_DRIFT = 300.0, 0.06
CLOSING_WATCH_S = 600.0
PATIENCE_S = 4 * 3600.0
# The opening response: the least height that stands out of the noise, in mg/L, and its times.
LEAST_HEIGHT = 0.2
SHORTEST_S, SILENT_S, LONGEST_S = 360.0, 1200.0, 3 * 3600.0
# Shares of a response's height.
OVER, STILL_FALLING, STEADY, MOST_DRIFT = 0.25, 0.1, 0.4, 0.6
AT_REST = 0.5
LEAST_PAUSE_SLOPE = 1.5  # mg/L/h
# Under a setpoint the oxygen returns to a level that no uptake explains, and tends to overshoot it.
# These are the least saturations that a pause may imply, as shares of the configured one.
LEAST_SATURATION, LEAST_IF_OVERSHOT = 0.65, 0.85
# The closing spike against the opening one.
LEAST_RECOVERY, MOST_RECOVERY, LEAST_ONSET = 0.7, 1.6, 0.6
# A response lasts this many time constants, and its toxin must fall to this share of the limit.
TIME_CONSTANTS, TAIL_LEFT = 3.0, 0.4
# A batch against the proven one.
ALIKE, LEAST_DEMAND, ALIKE_TIME = 1.25, 0.7, 1.5
LEAST_TIME, TIME_IF_NOT_AT_REST = 0.9, 1.4  # for each litre
# A spike passes without the toxin, if the toxin is a smaller share of the demand than this.
LEAST_SHARE = 1 - LEAST_RECOVERY
MOSTLY_TOXIN = LEAST_RECOVERY  # with less, the rest of the feed sets the pace of a spike's answer


class Part(StrEnum):
    """Where the proof of this batch stands."""

    NONE = auto()  # the batch began with no opening spike
    OPENING = auto()
    OPEN = auto()
    CLOSING = auto()
    CLOSED = auto()


@dataclass(frozen=True)
class Proven:
    """A batch that a spike or an assay showed to be clean."""

    cycle: int
    opening: Response
    rest: Transfer
    strength: float  # as last declared, or configured
    fill_s: float
    closing: Response | None  # only if it passed
    clean_s: float  # the air that it had before that
    rested_s: float  # and before its uptake came to rest
    kla: float  # when full

    @property
    def demand(self) -> float:
        return self.opening.demand(self.rest.kla)

    def toxin_share(self, config: Config) -> float:
        """Of the feed's demand."""
        return min(1.0, max(LEAST_SHARE, self.strength * config.oxygen_per_toxin / self.demand))

    def least_answer(self, kept: float, config: Config) -> float:
        """That shows this share of the toxin's part kept, since all that is lost may be its own."""
        return 1 - (1 - kept) * self.toxin_share(config)

    def slowing(self, rested_s: float, load: float) -> float:
        """How much later than this batch's an uptake came to rest, for the same toxin."""
        return max(1.0, rested_s / (max(self.rested_s, self.fill_s) * load))

    def quiet_s(self, dip: float, left: float, slower: float, config: Config) -> float:
        """In which toxin that keeps the oxygen `dip` low falls well under the limit.

        The closing spike showed the pace: its area over its height, less the air's own lag.
        Quick nitrifiers can flatter that, so the pace is also held to the share of the limit that
        an assay found `left` after a spike's tail, for the least toxin that the spike can have had.
        Today's sludge is `slower` by that factor.
        """
        assert self.closing is not None
        taken = self.closing.demand(self.kla) * self.closing.litres / self.closing.volume
        lasted_h = taken / (self.kla * self.closing.height)
        tail_h = tail_s(self.opening, self.rest, config) / 3600
        falls = _falls(LEAST_SHARE * _spiked(self.opening, self.rest, config), config)
        assayed_h = tail_h / max(1.0, falls + math.log(TAIL_LEFT / max(left, 1e-9)))
        constant_h = slower * max(lasted_h - 1 / self.kla, lasted_h / 3, assayed_h)
        toxin = self.kla * dip * constant_h / config.oxygen_per_toxin
        return 3600 * constant_h * _falls(toxin, config)


def opening_litres(config: Config) -> float:
    reactor = config.reactor
    litres = min(
        LARGEST_DOSE * (reactor.volume_max - reactor.volume_min),
        DOSE_DEMAND * reactor.volume_min / config.feed_demand,
    )
    return max(litres, 2 * config.least_dose())


def room_to_close(config: Config) -> float:
    """Litres by which a fill stops short: for two tries, or for one if the count is out."""
    closing = opening_litres(config) * config.reactor.volume_max / config.reactor.volume_min
    return closing + max(closing, config.miscounted_litres())


def tail_s(opening: Response, rest: Transfer, config: Config) -> float:
    """The time in which the full reactor takes one spike's toxin well under the limit."""
    falls = _falls(_spiked(opening, rest, config), config)
    return falls * opening.duration_at(config.reactor.volume_max) / TIME_CONSTANTS


def _spiked(opening: Response, rest: Transfer, config: Config) -> float:
    """The most toxin that a spike brings, mg/L."""
    return opening.demand(rest.kla) / config.oxygen_per_toxin * opening.litres / opening.volume


def _falls(toxin: float, config: Config) -> float:
    """The time constants in which that toxin falls well under the limit."""
    return math.log(max(1.0, toxin / (TAIL_LEFT * config.cycle.substrate_limit)))


@dataclass
class Proof:
    part: Part = Part.NONE
    spike: Spike = field(default_factory=Spike)
    tries: int = 0
    overshot: bool = False  # the oxygen ended above its baseline after an opening spike
    ready: bool = False  # the strategy has nothing more to wait for
    waited_s: float = 0.0  # for a baseline
    air_s: float = 0.0  # confirmed, since the opening
    fill_s: float = 0.0  # of that, until the fill's last feed
    opening: Response | None = None
    rest: Transfer | None = None  # at the opening
    likeness: Check | None = None  # to the last proven batch
    alike: bool = False  # so it goes without a closing spike
    doubted: bool = False  # the strategy's word was overdue, or the uptake never came to rest
    masked: bool = False  # the strategy suspects demand other than the toxin's
    closing: Response | None = None
    transfer: Transfer | None = None  # at the closing
    clean_s: float = 0.0  # air_s, as the closing spike was given
    rested_s: float = 0.0  # as the uptake came to rest
    checks: list[Check] = field(default_factory=list)  # of the spikes, once they are over
    closed_s: float | None = None

    @property
    def passed(self) -> bool:
        return self.part == Part.CLOSED and all(check.passed for check in self.checks)

    @property
    def failed(self) -> bool:
        return self.part == Part.CLOSED and not self.passed

    def follow_opening(
        self, sample: Sample, config: Config, like: Proven | None, due: bool
    ) -> None:
        """Called at each new point of the trace. `due`: being `like` that batch is not enough."""
        spike = self.spike
        if spike.step == Step.WAIT and self.opening is None:
            self._open(sample, config)
        elif spike.step == Step.WAIT and self.may_open:  # the pause was cut short
            spike.pause(sample)
        elif spike.step == Step.RESPONSE:
            self._watch_opening(sample, config, like, due)
        elif spike.step == Step.RECOVERY:
            self.rest = spike.transfer(sample, (config.aeration.kla, config.control.probe_lag_s))
            if self.rest:
                self._judge_opening(sample, config)

    @property
    def may_open(self) -> bool:
        """Whether the baseline is fit for the opening spike, or has been waited for long enough."""
        moved = self.spike.trace.drift(OPENING_WATCH_S) * OPENING_WATCH_S
        return moved <= OPENING_DRIFT or self.waited_s > PATIENCE_S / 4

    def _open(self, sample: Sample, config: Config) -> None:
        litres, room = opening_litres(config), config.reactor.volume_max - sample.volume
        if not (fits := at_least(Reason.ROOM, room, litres + room_to_close(config))).passed:
            self._give_up(fits, sample)
        elif self.tries == TRIES:
            self._give_up(Check(Reason.STEADY, False), sample)
        elif self.may_open:
            self.tries, self.waited_s = self.tries + 1, 0.0
            self.spike.dose(sample, litres)

    def _watch_opening(
        self, sample: Sample, config: Config, like: Proven | None, due: bool
    ) -> None:
        seen = self.spike.response(sample.volume)
        elapsed_s, height = seen.duration_s, seen.height
        if like and self.likeness is None and elapsed_s >= _compared_for_s(like.opening):
            self.likeness = _likeness(seen, like.opening)
            as_active = (self.likeness.value or 0.0) >= like.least_answer(1 / ALIKE, config)
            if self.likeness.passed and as_active and not due:
                self.alike, self.rest = True, replace(like.rest, level=seen.baseline)
                self.part, self.opening = Part.OPEN, seen
                self.spike.step, self.tries = Step.WAIT, 0
                return
        if elapsed_s < SHORTEST_S:
            return
        span_s = max(90.0, elapsed_s / 6)
        earlier = seen.mean_dip(elapsed_s - 2 * span_s, elapsed_s - span_s)
        latest = seen.mean_dip(elapsed_s - span_s, elapsed_s)
        # Something else ran out meanwhile, or a blower has overshot.
        rose = latest < -max(OVER * height, LEAST_HEIGHT / 2)
        if rose and not self.overshot:
            self.spike.step, self.overshot, self.likeness = Step.WAIT, True, None
            return
        over = latest < OVER * height and earlier - latest < STILL_FALLING * height
        if (over if height >= LEAST_HEIGHT else elapsed_s >= SILENT_S) or elapsed_s >= LONGEST_S:
            if like and self.likeness is None:  # it is over sooner than that batch's was
                self.likeness = _likeness(seen, like.opening)
            self.opening = seen
            self.spike.pause(sample)

    def _judge_opening(self, sample: Sample, config: Config) -> None:
        assert self.opening is not None and self.rest is not None
        saturation = self.rest.saturation / config.aeration.oxygen_saturation
        least = LEAST_IF_OVERSHOT if self.overshot else LEAST_SATURATION
        for check in (
            at_least(Reason.TRANSFER, self.rest.uptake / self.rest.volume, LEAST_PAUSE_SLOPE),
            at_least(Reason.REGULATED_AIR, saturation, least),
            at_least(Reason.RESPONSE, self.opening.height, LEAST_HEIGHT),
            at_most(
                Reason.DRIFT, abs(self.opening.left) / max(self.opening.height, 1e-3), MOST_DRIFT
            ),
            at_least(Reason.RESPONSE, self.opening.demand(self.rest.kla), 1e-6),
        ):
            if not check.passed:
                if check.reason != Reason.RESPONSE or not _was_eaten(self.opening, self.rest):
                    self.opening = None
                self._give_up(check, sample)
                return
        self.part, self.tries, self.waited_s = Part.OPEN, 0, 0.0

    def follow_closing(self, sample: Sample, config: Config) -> None:
        """Called at each new point of the trace."""
        assert self.opening is not None and self.rest is not None
        spike = self.spike
        if spike.step == Step.RECOVERY:
            self.transfer = spike.transfer(sample, (self.rest.kla, config.control.probe_lag_s))
        elif spike.step == Step.RESPONSE:
            seen = spike.response(sample.volume)
            if seen.duration_s >= self.opening.duration_at(sample.volume):
                self._judge_closing(seen, sample)
        if spike.step != Step.WAIT or self.part != Part.CLOSING or not self.ready:
            return
        litres = self.opening.litres * sample.volume / self.opening.volume
        room = config.reactor.volume_max - sample.volume
        overdue = self.waited_s > PATIENCE_S + self.fill_s
        if not (fits := at_least(Reason.ROOM, room, LEAST_DOSE * litres)).passed:
            self._give_up(fits, sample)
        elif self.tries == TRIES:
            self._give_up(Check(Reason.STEADY, False), sample)
        elif not self.baseline(sample.volume, self.opening).passed:
            if overdue:
                self._give_up(Check(Reason.STEADY, False), sample)
        elif self.transfer is None or self._outdated(self.transfer):
            spike.pause(sample)
        elif (at_rest := self._at_rest()) or overdue:
            self.doubted |= not at_rest  # the uptake that is left may be the toxin's
            dip = AT_REST * self.opening.height_at(sample.volume)
            self.rested_s = self.air_s - spike.trace.near_level_s(LEVEL_S, dip)
            self.tries, self.waited_s, self.clean_s = self.tries + 1, 0.0, self.air_s
            spike.dose(sample, min(litres, room))

    def baseline(self, volume: float, opening: Response) -> Check:
        """How far it would move during a closing spike, as a share of that one's height."""
        window_s = opening.duration_at(volume)
        moved = self.spike.trace.drift(max(CLOSING_WATCH_S, window_s / 3)) * window_s
        share = moved / opening.height_at(volume)
        return at_most(Reason.BASELINE, min(share, 99.0), STEADY)

    def compare(self, sample: Sample, proven: Proven, config: Config, assays: TrackRecord) -> None:
        """Called at each new point while a batch that is alike reacts."""
        opening, closing, trace = proven.opening, proven.closing, self.spike.trace
        assert self.likeness is not None and self.opening is not None and closing is not None
        if self.doubted:  # only an assay is left to wait for
            self.checks = [self.likeness]
            return
        height = opening.height_at(sample.volume)
        # Uptake near S* is as level as rest is, but leaves the oxygen lower than that batch had it.
        rested = self.opening.baseline + closing.baseline - opening.baseline
        lower = (rested - trace.level(LEVEL_S)) / height
        toxin_share = proven.toxin_share(config)
        at_rest = lower < AT_REST * toxin_share
        load = (sample.volume - opening.volume) / (closing.volume - closing.litres - opening.volume)
        dip = AT_REST * height
        # Nitrifiers can hide a loss of activity in the opening spike, but rest then comes late.
        self.rested_s = self.rested_s if at_rest else self.air_s
        slower = proven.slowing(self.rested_s, load) if at_rest else 1.0
        left = assays.left_after_proof()
        # The spike showed the toxin's own pace, and the sludge does not linger over the traces.
        if at_rest and toxin_share >= MOSTLY_TOXIN and left <= TAIL_LEFT:
            least_s, steady = proven.rested_s * load / ALIKE, []
            quiet_s = proven.quiet_s(dip, left, slower, config)
        else:
            least_s = proven.clean_s * load * (LEAST_TIME if at_rest else TIME_IF_NOT_AT_REST)
            if self.air_s > proven.clean_s * load * slower * TIME_IF_NOT_AT_REST:
                dip = height  # a drifting probe must not wait for ever
            steady = [self.baseline(sample.volume, opening)]
            quiet_s = slower * tail_s(opening, proven.rest, config)
        self.checks = [
            self.likeness,
            at_least(Reason.TIME, self.air_s / 60, least_s / 60),
            at_least(
                Reason.TAIL, trace.near_level_s(LEVEL_S, dip) / 60, assays.margin * quiet_s / 60
            ),
            *steady,
        ]
        if lower > AT_REST and all(check.passed for check in self.checks):
            # A probe may have drifted, or a weakened sludge may still be at work near S*.
            self.checks.append(Check(Reason.UNDECIDED, False))
            self.doubted = self.ready

    def _outdated(self, transfer: Transfer) -> bool:
        """A pause shows the uptake at its own level. Far from that, its error in kLa counts too."""
        assert self.opening is not None
        risen = self.spike.trace.level(CLOSING_WATCH_S / 2) - transfer.level
        return risen > AT_REST * self.opening.height_at(transfer.volume) and not self._at_rest()

    def _at_rest(self) -> bool:
        """Nitrifiers at their top rate give a steady baseline, but cannot answer a spike.

        They may be why a try has failed, so the next waits for a deeper rest.
        """
        assert self.opening is not None and self.rest is not None and self.transfer is not None
        oxygen, rest = self.spike.trace.level(CLOSING_WATCH_S / 2), self.rest
        excess = self.transfer.uptake_at(oxygen, self.transfer.volume) - rest.uptake
        return excess < AT_REST / (1 + self.tries) * self.opening.height * rest.kla * rest.volume

    def _judge_closing(self, seen: Response, sample: Sample) -> None:
        opening, rest, transfer = self.opening, self.rest, self.transfer
        assert opening is not None and rest is not None and transfer is not None
        onset_s = opening.onset_s
        onset = seen.demand(transfer.kla, onset_s * seen.volume / opening.volume)
        recovery = seen.demand(transfer.kla) / opening.demand(rest.kla)
        self.closing, self.spike.step = seen, Step.WAIT
        self.checks = [
            at_most(Reason.DRIFT, abs(seen.left) / max(seen.height, 1e-3), MOST_DRIFT),
            between(Reason.RECOVERY, recovery, LEAST_RECOVERY, MOST_RECOVERY),
            at_least(
                Reason.ONSET,
                onset / max(opening.demand(rest.kla, onset_s), 1e-6),
                LEAST_ONSET,
            ),
        ]
        if all(check.passed for check in self.checks):
            self.part, self.closed_s = Part.CLOSED, sample.time_s
        else:
            self.transfer = None  # it may be what was wrong, and the batch gains some time

    def _give_up(self, check: Check, sample: Sample) -> None:
        """A closing spike that failed says more than the lack of another try."""
        if all(each.passed for each in self.checks):
            self.checks = [check]
        self.part, self.closed_s, self.spike.step = Part.CLOSED, sample.time_s, Step.WAIT

    def reopen(self, stage: Phase) -> None:
        """Feed has come after the closing spike."""
        if self.passed and stage != Phase.FILL:
            self.part, self.checks, self.transfer, self.tries = Part.OPEN, [], None, 0


def _was_eaten(spike: Response, rest: Transfer) -> bool:
    """A weak tank's spike may be too faint for a proof, and still show the budget its demand."""
    over = abs(spike.left) < OVER * spike.height
    return over and spike.height >= LEAST_HEIGHT / 2 and spike.demand(rest.kla) > 0


def _compared_for_s(proven: Response) -> float:
    return min(max(2 * proven.onset_s, SHORTEST_S), proven.duration_s)


def _likeness(seen: Response, proven: Response) -> Check:
    """The first minutes change with both the feed's strength and the sludge's activity."""
    ratios = [
        seen.mean_dip(0.0, s) * seen.volume / seen.litres
        / max(proven.mean_dip(0.0, s) * proven.volume / proven.litres, 1e-9)
        for s in (proven.onset_s, _compared_for_s(proven))
    ]  # fmt: skip
    furthest = max(ratios, key=lambda ratio: max(ratio, 1 / max(ratio, 1e-9)))
    return between(Reason.LIKENESS, furthest, 1 / ALIKE, ALIKE)
