"""When the witnesses together call a batch clean. docs/methods.md explains it."""

import math
from typing import NamedTuple

import numpy as np

from sbrctl.config import Config
from sbrctl.control.assays.laboratory import NEARLY_CLEAN
from sbrctl.control.ending import witnesses
from sbrctl.control.ending.trust import Trust
from sbrctl.control.ending.uptake import UptakeRecord
from sbrctl.control.feed.forecast import hours_left
from sbrctl.control.situation import Situation, Verdict
from sbrctl.control.types import Phase
from sbrctl.estimation.bank.observer import Bank

AT_REST = "the oxygen uptake rate to return to the endogenous rate, or to stay level"
STRICT_MARGIN = "the margin of a strict end to pass"
RISING = "the oxygen uptake rate to stop rising"
MARGIN = "a safety margin of time to pass"
LOOK_EVERY_H = 30 / 3600
PROOF_H = 4 / 60
LEAST_UNFED_H = 0.2  # sorbed toxin takes this long to come back out of the sludge
# The chance that more than the limit is left. A doubt that no reading can settle must not starve
# the sludge, so the second is enough once it has held for long.
RISK, LASTING_RISK = 0.003, 0.05
ALONE = 1e-5  # the same, while a background keeps the uptake from bearing the estimate out


class Wait(NamedTuple):
    """After a moment: a share of the unfed time until then, and hours more."""

    share: float
    hours: float = 0.0
    most_h: float = math.inf

    def ends_h(self, moment_h: float) -> float:
        return moment_h + min(self.share * moment_h + self.hours, self.most_h)


USUAL = Wait(0.03)
WHILE_FALLING = Wait(0.1, 0.35)
WITH_BACKGROUND = Wait(0.2)
AFTER_MISFIT = Wait(0.35, most_h=0.75)
SLOW = Wait(0.5, 1.0)  # a hidden toxin would by then be gone, or have made the uptake rise
STRICT = Wait(4.5)
LASTING = Wait(1.0, 1.0)
UNDECIDED = Wait(2.0, 1.0)  # after the time at which the estimate was expected to agree
STUCK_H = 0.5  # the same, where toxin is left and none is taken up

# Each cycle's evidence has always had these keys. Nothing is fitted to the tail, so they are null.
RETIRED = (
    "substrate_at_tail_start",
    "tail_rate_per_h",
    "tail_order",
    "chance_tail_slows",
    "fit_residual",
)


class Ending:
    def __init__(self, config: Config, bank: Bank, trust: Trust) -> None:
        self._config, self._bank, self._trust = config, bank, trust
        self.record = UptakeRecord()
        self.eaten = False  # the sludge was seen to take up toxin in this batch
        self.unproven_h = 0.0  # of readings, until the filters' word for that counts again
        self.toxin_uptake = 0.0  # its oxygen uptake at its highest, mg/h
        self._begin()

    def _begin(self) -> None:
        """Times are hours since the last feed."""
        self.looked_h = 0.0
        self.expected_h: float | None = None
        self.likely_h: float | None = None  # since when the chance has been under LASTING_RISK
        self.called_h: float | None = None  # since when the estimate has agreed
        self.rose_h = 0.0  # when the uptake last rose, though the estimate agreed
        self.doubted_h = 0.0  # when it was last higher than could be put down to the background
        self.misfit = self.early_misfit = False  # since the estimate agreed, and since the feed
        self.background = 0.0  # the most uptake above the endogenous, since the estimate agreed
        self.chance_dirty = 1.0
        self.waiting_for = "Waiting for oxygen readings with no feed."
        self.reason = ""
        self.evidence: dict[str, float | None] = {}

    def follow(self, now: Situation, causes: set[str]) -> None:
        interval, bank, record = now.interval, self._bank, self.record
        saturation = self._config.aeration.oxygen_saturation * bank.temperature.factors()[2]
        oxygen = interval.oxygen if interval.aerated and not bank.has_lost_air() else None
        record.follow(
            interval.hours, None if oxygen is None else saturation - oxygen, interval.inflow > 0
        )
        if interval.inflow:
            self._begin()
        if self._trust.other_demand and not bank.progress.declared:
            causes.add("strength_undeclared")
        if oxygen is not None:
            self._trust.span.follow(bank.oxygen_at_no_uptake(), interval.hours)
        if self._trust.span.faded:
            causes.add("probe_fading")
        if bank.declaration_contradicted():
            causes.add("delivery_contradicted")
        self.unproven_h = max(0.0, self.unproven_h - interval.hours * (oxygen is not None))
        if now.stage not in (Phase.FILL, Phase.REACT):
            return
        self.eaten = self.eaten or (bank.is_degrading() and not self.unproven_h)
        self.toxin_uptake = max(self.toxin_uptake, bank.progress.degraded * bank.oxygen_demand)
        if now.stage == Phase.FILL or interval.inflow:
            return
        if self.expected_h is None:
            self.expected_h = record.unfed_h + hours_left(
                bank, self._config, now.volume, now.volume
            )
        if record.unfed_h >= self.looked_h + LOOK_EVERY_H - 1e-9:
            self.looked_h, self.reason = record.unfed_h, ""
            lacking = self._look(now.volume, saturation)
            self.waiting_for = lacking and f"Waiting for {lacking}."
        stuck = bank.is_inactive() and self.chance_dirty > 0.5 and not bank.has_lost_air()
        overdue_h = STUCK_H if stuck else UNDECIDED.ends_h(self.expected_h)
        if (self.called_h is None or RISING in self.waiting_for) and record.unfed_h > overdue_h:
            causes.add("batch_undecided")

    @property
    def serves_a_margin(self) -> bool:
        return self.called_h is not None and any(
            w in self.waiting_for for w in (MARGIN, AT_REST, STRICT_MARGIN)
        )

    def doubt_activity(self) -> None:
        """Toxin that was left must be seen to be taken up, since a dead sludge looks clean."""
        left = self._bank.belief().substrate > NEARLY_CLEAN * self._config.cycle.substrate_limit
        self.eaten = self.eaten and not left
        self.called_h, self.reason, self.unproven_h = None, "", PROOF_H * left
        # Oxygen that fell for lack of air may have passed for more uptake than the sludge can have.
        most = self._bank.reported("peak_uptake")[0] * self._bank.oxygen_demand
        self.toxin_uptake = min(self.toxin_uptake, most)

    def verdict(self) -> Verdict | None:
        return Verdict(self.reason, self.evidence) if self.reason else None

    def _look(self, volume: float, saturation: float) -> str:
        """Hears the witnesses. Gives what the verdict still lacks."""
        self.early_misfit = self.early_misfit or self._bank.roughness.misfits
        if not (self.eaten and self._bank.rules_out_water()):
            return "a sign that the sludge has taken up the toxin"
        risk = self._hear_estimate()
        if self.called_h is None:
            return "the estimate of the toxin to fall surely under the limit"
        self._trust.note_other_demand(self._bank.other_demand())
        if (uptake := self._hear_uptake(volume, saturation)) is None:
            return "more oxygen readings"
        unfed_h = self.record.unfed_h
        if uptake.rising:
            # A slight rise may be the air's. It raises no doubt, but it cannot help to settle one.
            if uptake.surely_rising or self._slow_because(uptake):
                self.rose_h = self.doubted_h = unfed_h
            return RISING
        self.misfit = self.misfit or self._bank.roughness.misfits
        self.background = max(self.background, uptake.above_endogenous)

        called_h, slow = self.called_h, self._slow_because(uptake)
        self.doubted_h = unfed_h if slow else self.doubted_h
        waits = (
            (
                uptake.falling,
                WHILE_FALLING.ends_h(called_h if slow else max(called_h, self.doubted_h)),
                "the oxygen uptake rate to stop falling",
            ),
            (slow, SLOW.ends_h(max(called_h, self.rose_h)), f"{AT_REST}, because {slow}"),
            (self.early_misfit, AFTER_MISFIT.ends_h(called_h), MARGIN),
            (not uptake.endogenous, WITH_BACKGROUND.ends_h(called_h), MARGIN),
            (self._trust.strict, STRICT.ends_h(called_h), STRICT_MARGIN),
            (True, max(USUAL.ends_h(called_h), LEAST_UNFED_H), MARGIN),
        )
        for applies, ends_h, words in waits:
            if applies and unfed_h < ends_h:
                return words
        self._call(uptake, risk, bool(slow))
        if (slow or uptake.endogenous) and not (self.rose_h or self.misfit):
            self._trust.prove(self.background)
        return ""

    def _slow_because(self, uptake: witnesses.Uptake) -> str:
        """Why the uptake that is left may not be put down to the background, if so."""
        if self._bank.needs_declaration() and not uptake.at_rest:
            return "the feed has other oxygen demand and no declared strength"
        if self._trust.span.faded:
            return "the probe is fading"
        # Only the model says that a little more than the endogenous rate is no poisoned sludge's.
        if uptake.at_rest or (uptake.endogenous and not self.early_misfit):
            return ""
        if self.rose_h:
            return "it rose after the toxin was thought to be gone"
        if self.misfit or uptake.endogenous:
            return "the model does not fit this batch well"
        if not self._trust.knows(uptake.above_endogenous):
            return "no recent batch has shown such a background"
        return "another kind of sludge could still hold toxin" if self.chance_dirty > ALONE else ""

    def _hear_estimate(self) -> float:
        """Gives the risk that is accepted now."""
        limit, unfed_h = self._config.cycle.substrate_limit, self.record.unfed_h
        (chance,) = witnesses.chance_above(self._bank.filters, np.array([limit]))
        self.chance_dirty = float(chance)
        self.likely_h = (self.likely_h or unfed_h) if chance <= LASTING_RISK else None
        lasted = self.likely_h is not None and unfed_h >= LASTING.ends_h(self.likely_h)
        risk = LASTING_RISK if lasted else RISK
        self.called_h = (self.called_h or unfed_h) if chance <= risk else None
        return risk

    def _hear_uptake(self, volume: float, saturation: float) -> witnesses.Uptake | None:
        bank = self._bank
        kla = bank.reported("kla")[0]
        hours, rate = self.record.uptake(kla)
        if not hours.size or hours[-1] < 0.9 * self.record.unfed_h:
            return None
        rate += kla * (bank.reported("oxygen_saturation")[0] - saturation)
        toxin = max(self.toxin_uptake, bank.least_uptake * bank.oxygen_demand)
        resting = bank.reported("endogenous_uptake")[0]
        return witnesses.uptake(hours, rate, toxin / volume, resting / volume)

    def _call(self, uptake: witnesses.Uptake, risk: float, slow: bool) -> None:
        belief, limit = self._bank.belief(), self._config.cycle.substrate_limit
        bound, unfed_h = witnesses.bound(self._bank.filters, limit, risk), self.record.unfed_h
        if uptake.endogenous:
            rest = "is back near the endogenous rate"
        elif not slow:
            rest = "shows only a background that earlier batches had too, such as nitrification"
        else:
            rest = "has not risen in a time in which an inhibiting toxin would have made it rise"
        self.reason = (
            f"The toxin is estimated at under {bound:.2g} mg/L. After {60 * unfed_h:.0f} minutes "
            f"with no feed, the oxygen uptake rate {rest}."
        )
        self.evidence = {
            "substrate": belief.substrate,
            "substrate_bound": bound,
            "limit": limit,
            "late_rise_share": uptake.late_rise,
            "late_fall_share": uptake.late_fall,
            "above_endogenous_share": uptake.above_endogenous,
            "uptake_fall_mg_l_h": uptake.whole_fall,
            "tail_min": 60 * unfed_h,
            "margin_min": 60 * (unfed_h - (self.called_h or 0.0)),
            "baseline_oxygen": belief.oxygen,
            **dict.fromkeys(RETIRED),
        }
