"""When the witnesses together call a batch clean. docs/methods.md explains it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sbrctl.config import Config
from sbrctl.control.strategies.adaptive import witnesses
from sbrctl.control.strategies.adaptive.ending_words import Doubt, Lack, said, waiting
from sbrctl.control.strategies.adaptive.forecast import hours_left
from sbrctl.control.strategies.adaptive.trust import Trust
from sbrctl.control.strategies.adaptive.uptake import UptakeRecord
from sbrctl.control.strategies.base import Situation, Verdict
from sbrctl.control.types import Phase
from sbrctl.estimation.bank.observer import Bank

NEARLY_CLEAN = 5.0  # times the limit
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


@dataclass(kw_only=True)
class Ending:
    record: UptakeRecord
    eaten: bool = False  # the sludge was seen to take up toxin in this batch
    unproven_h: float = 0.0  # of readings, until the filters' word for that counts again
    toxin_uptake: float = 0.0  # its oxygen uptake at its highest, mg/h
    # The rest begins anew with each feed, and its times are hours since then.
    looked_h: float
    expected_h: float | None
    likely_h: float | None  # since when the chance has been under LASTING_RISK
    called_h: float | None  # since when the estimate has agreed
    rose_h: float  # when the uptake last rose, though the estimate agreed
    doubted_h: float  # when it was last higher than could be put down to the background
    misfit: bool  # since the estimate agreed
    early_misfit: bool  # since the feed
    undecided: bool  # the word has been overdue, and has not come since
    background: float  # the most uptake above the endogenous, since the estimate agreed
    chance_dirty: float
    lack: Lack | None
    doubt: Doubt | None
    evidence: dict[str, float | None]

    def __init__(self, config: Config, bank: Bank, trust: Trust) -> None:
        self._config, self._bank, self._trust = config, bank, trust
        self.record = UptakeRecord()
        self._begin()

    def _begin(self) -> None:
        self.looked_h = self.rose_h = self.doubted_h = self.background = 0.0
        self.expected_h = self.likely_h = self.called_h = self.doubt = None
        self.misfit = self.early_misfit = self.undecided = False
        self.chance_dirty, self.lack, self.evidence = 1.0, Lack.UNFED_READINGS, {}

    def follow(self, now: Situation, causes: set[str]) -> None:
        interval, bank, record = now.interval, self._bank, self.record
        saturation = self._config.aeration.oxygen_saturation * bank.temperature.factors()[2]
        # A saturation that is out matters only as far as the air flows.
        saturation -= (1 - bank.blower.usual) * (
            saturation - self._config.aeration.oxygen_saturation
        )
        seen = interval.aerated and not bank.has_lost_air()
        oxygen = interval.oxygen_at_constant_air if seen else None
        record.follow(
            interval.hours, None if oxygen is None else saturation - oxygen, interval.inflow > 0
        )
        if interval.inflow:
            self._begin()
        if self._trust.other_demand and not bank.progress.declared:
            causes.add("strength_undeclared")
        # A blower hides the probe's span. So does a low reading, of which a tenth is next to none.
        if oxygen is not None and oxygen > saturation / 2 and not bank.blower.measured:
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
            self.looked_h = record.unfed_h
            self.lack = self._look(now.volume, now.proving)
        # The last traces of a slow sludge take as little oxygen as a dead one does.
        stuck = bank.is_inactive() and self._much_is_left() and not bank.has_lost_air()
        overdue_h = STUCK_H if stuck else UNDECIDED.ends_h(self.expected_h)
        # Once the word has been given, only a rise that the air cannot explain undoes it.
        rising = self.lack == Lack.RISING and (self.rose_h == self.looked_h or not self.evidence)
        self.undecided |= (self.called_h is None or rising) and record.unfed_h > overdue_h
        self.undecided &= self.lack is not None
        if self.undecided:
            causes.add("batch_undecided")

    @property
    def serves_a_margin(self) -> bool:
        return self.called_h is not None and self.lack in (Lack.MARGIN, Lack.REST, Lack.STRICT)

    @property
    def strict(self) -> bool:
        return self._trust.strict

    @property
    def waiting_for(self) -> str:
        return waiting(self.lack, self.doubt)

    def doubt_activity(self) -> None:
        """Toxin that was left must be seen to be taken up, since a dead sludge looks clean."""
        left = self._much_is_left()
        self.eaten = self.eaten and not left
        self.called_h, self.lack, self.unproven_h = None, Lack.ESTIMATE, PROOF_H * left
        # Oxygen that fell for lack of air may have passed for more uptake than the sludge can have.
        most = self._bank.reported("peak_uptake")[0] * self._bank.oxygen_demand
        self.toxin_uptake = min(self.toxin_uptake, most)

    def _much_is_left(self) -> bool:
        return self._bank.belief().substrate > NEARLY_CLEAN * self._config.cycle.substrate_limit

    def verdict(self) -> Verdict | None:
        return None if self.lack else Verdict(said(self.evidence, self.doubt), self.evidence)

    def _look(self, volume: float, proving: bool) -> Lack | None:
        """Hears the witnesses. Gives what the verdict still lacks."""
        self.early_misfit = self.early_misfit or self._bank.roughness.misfits
        if not (self.eaten and self._bank.rules_out_water()):
            return Lack.RESPONSE
        risk = self._hear_estimate()
        if self.called_h is None:
            return Lack.ESTIMATE
        self._trust.note_other_demand(self._bank.other_demand())
        if (uptake := self._hear_uptake(volume)) is None:
            return Lack.READINGS
        unfed_h = self.record.unfed_h
        if uptake.rising:
            # A slight rise may be the air's. It raises no doubt, but it cannot help to settle one.
            if uptake.surely_rising or self._doubt(uptake):
                self.rose_h = self.doubted_h = unfed_h
            return Lack.RISING
        self.misfit = self.misfit or self._bank.roughness.misfits
        self.background = max(self.background, uptake.above_endogenous)

        # A proof tests the background directly, so the waits that stand in for one are not served.
        called_h, doubt = self.called_h, None if proving else self._doubt(uptake)
        self.doubt, self.doubted_h = doubt, unfed_h if doubt else self.doubted_h
        fell_h = called_h if doubt else max(called_h, self.doubted_h)
        waits = (
            (uptake.falling, WHILE_FALLING.ends_h(fell_h), Lack.FALLING),
            (doubt, SLOW.ends_h(max(called_h, self.rose_h)), Lack.REST),
            (self.early_misfit and not proving, AFTER_MISFIT.ends_h(called_h), Lack.MARGIN),
            (not (uptake.endogenous or proving), WITH_BACKGROUND.ends_h(called_h), Lack.MARGIN),
            (self._trust.strict and not proving, STRICT.ends_h(called_h), Lack.STRICT),
            (True, max(USUAL.ends_h(called_h), LEAST_UNFED_H), Lack.MARGIN),
        )
        for applies, ends_h, lack in waits:
            if applies and unfed_h < ends_h:
                return lack
        self._call(uptake, risk)
        if (doubt or uptake.endogenous) and not (self.rose_h or self.misfit):
            self._trust.prove(self.background)
        return None

    def _doubt(self, uptake: witnesses.Uptake) -> Doubt | None:
        """Why the uptake that is left may not be put down to the background, if so."""
        if self._bank.needs_declaration() and not uptake.at_rest:
            return Doubt.UNDECLARED
        if self._trust.span.faded:
            return Doubt.FADING
        # Only the model says that a little more than the endogenous rate is no poisoned sludge's.
        if uptake.at_rest or (uptake.endogenous and not self.early_misfit):
            return None
        if self.rose_h:
            return Doubt.ROSE
        if self.misfit or uptake.endogenous:
            return Doubt.MISFIT
        if not self._trust.knows(uptake.above_endogenous):
            return Doubt.NEW_BACKGROUND
        return Doubt.OTHER_KIND if self.chance_dirty > ALONE else None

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

    def _hear_uptake(self, volume: float) -> witnesses.Uptake | None:
        bank = self._bank
        kla = bank.reported("kla")[0]
        hours, rate = self.record.uptake(kla)
        if not hours.size or hours[-1] < 0.9 * self.record.unfed_h:
            return None
        saturation = self._config.aeration.oxygen_saturation * bank.temperature.factors()[2]
        rate += kla * bank.blower.usual * (bank.reported("oxygen_saturation")[0] - saturation)
        toxin = max(self.toxin_uptake, bank.least_uptake * bank.oxygen_demand)
        resting = bank.reported("endogenous_uptake")[0]
        return witnesses.uptake(hours, rate, toxin / volume, resting / volume)

    def _call(self, uptake: witnesses.Uptake, risk: float) -> None:
        belief, limit = self._bank.belief(), self._config.cycle.substrate_limit
        bound, unfed_h = witnesses.bound(self._bank.filters, limit, risk), self.record.unfed_h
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
