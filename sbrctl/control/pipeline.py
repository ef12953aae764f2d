"""The stages of a control step. Each takes and gives plain values, and keeps its own state."""

import math
from dataclasses import dataclass, replace

from sbrctl.control.checkpoint.shape import PastCycle
from sbrctl.control.estimators import estimate
from sbrctl.control.safety import outage
from sbrctl.control.safety.alarms import ALARMS
from sbrctl.control.safety.interlocks import BAR_MANUAL_RUNS, permitted_flows
from sbrctl.control.safety.validation import Doing, Flows
from sbrctl.control.situation import Situation, Verdict
from sbrctl.control.state import State
from sbrctl.control.types import (
    AERATED,
    JUDGED_CLEAN,
    Condition,
    CycleSummary,
    Estimate,
    Learned,
    Phase,
    Reading,
)
from sbrctl.estimation.interface import Interval

FORGOTTEN_S = 3600.0  # of maintenance
BEGUN = 0.1  # of a fill: less is too little for the sludge to show that it eats

Causes = set[str]  # the alarms whose cause a stage sees now


@dataclass(frozen=True, slots=True)
class Estimated:
    situation: Situation
    estimate: Estimate
    learned: dict[str, Learned]
    shadows: dict[str, Estimate]
    causes: Causes


@dataclass(frozen=True, slots=True)
class Sequenced:
    phase: Phase
    cycle: int
    alarms: tuple[str, ...]
    heartbeat: bool
    aeration: bool
    reason: str  # for a hold or a stop
    waiting_for: str
    summary: CycleSummary | None


class Pipeline(State):
    def validate(self, reading: Reading) -> tuple[Interval, Causes]:
        """What may be believed of the time since the last reading."""
        sequencer, batch, validator = self.sequencer, self.batch, self.validator
        new_batch = sequencer.stage == Phase.FILL and batch.fill_started_s is None
        previous_s, filling = validator.time_s, sequencer.stage == Phase.FILL and batch.fed > 0
        harmless = self.config.harmless_flow(self.learned_strength())
        aerated, maintained = sequencer.phase in AERATED, sequencer.phase == Phase.MAINTENANCE
        doing = Doing(aerated, maintained, new_batch, filling, harmless)
        interval, flows, causes = validator.take(reading, doing)
        if new_batch:
            batch.fill_started_s = previous_s
        if Condition.RESTARTED in reading.conditions:
            self.manual_run.stop()
        away = "long_gap" in causes or Condition.VOLUME_UNSURE in reading.conditions
        if away and self._may_go_on(causes):
            interval, causes = self._go_on(interval), causes - outage.DOUBTS
        self.account(interval, flows.waste * interval.hours)
        if interval.aerated and validator.probe.airless:
            self.estimators.discount_collapse()
            self.strategy.doubt_activity()
            interval = replace(interval, aerated=False)
        return interval, causes

    def account(self, interval: Interval, wasted: float = 0.0) -> None:
        hours = interval.hours
        self.sequencer.pass_time(hours * 3600)
        self.batch.account(interval, self.sequencer.phase, wasted)
        self.tank.take(interval.inflow * hours)
        self.wasting.follow(hours)
        if interval.aerated and interval.outflow:
            self.wasting.remove(interval.outflow * hours / interval.volume)
        if self.manual_run.pump:
            # A meter shows nothing while a dry tube is primed.
            flow = max(
                interval.inflow, interval.outflow, *(p.commanded for p in self.validator.pumps)
            )
            started = any(pump.commanded for pump in self.validator.pumps)
            self.manual_run.follow(flow * hours * started, hours * 3600)
        if self.track_record.first_s is None:
            self.track_record.first_s = interval.time_s

    def estimate(self, interval: Interval) -> Estimated:
        estimators, batch, stage = self.estimators, self.batch, self.sequencer.stage
        causes: Causes = set()
        estimators.step(interval, causes)
        if estimators.restarted and stage in (Phase.FILL, Phase.REACT):
            self.laboratory.dispute(interval.time_s)
        estimators.restarted = False
        belief, volume = estimators.belief, self.validator.volume
        self.laboratory.follow(interval.time_s, belief, interval.inflow * interval.hours > 0)
        now = Situation(interval, stage, belief, volume.count, batch.fed, batch.reaction_h)
        self.strategy.follow(now, causes)
        shadows = estimators.shadows(volume.litres)
        return Estimated(
            now, estimate(belief, volume.litres), estimators.learned(), shadows, causes
        )

    def sequence(self, now: Situation, causes: Causes) -> Sequenced:
        """Raises and clears the alarms, and then moves the cycle on."""
        causes = (
            causes | self._reconsider_verdict(now, "feed_leaking" in causes) | self.reminders(now)
        )
        awaits_assay = self.config.cycle.release == "assay" and self.batch.evidence_s is not None
        if awaits_assay and self.sequencer.stage == Phase.REACT:
            causes.add("assay_awaited")
        elif self.sequencer.overdue(self._react_limit_h()):
            causes.add("phase_too_long")
        if self.tank.empty and self.sequencer.stage == Phase.FILL:
            causes.add("tank_empty")
        self.alarms.update(causes)
        self.batch.note_alarms(self.alarms.active)
        phase, summary = self._next_phase(now)
        return Sequenced(
            phase=phase,
            cycle=self.sequencer.cycle,
            alarms=tuple(self.alarms.active),
            heartbeat=not self.alarms.tripped,
            aeration=phase in AERATED,
            reason=self.reason(phase),
            waiting_for=self.waiting_for() if phase == Phase.REACT else "",
            summary=summary,
        )

    def feed(self, now: Situation, phase: Phase) -> Flows:
        """What is wanted of the pumps, before the interlocks."""
        interval_s, run = self.validator.interval_s, self.manual_run
        inflow = self.strategy.inflow(now) if phase == Phase.FILL else 0.0
        inflow = self.doses.shaped(inflow, now.interval)
        if phase != Phase.MAINTENANCE or BAR_MANUAL_RUNS.intersection(self.alarms.active):
            run.stop()
        if run.pump:
            return Flows(*(run.wanted(pump, interval_s) for pump in ("feed", "draw", "waste")))
        if phase == Phase.WASTE:
            return Flows(waste=self.wasting.litres_due(now.volume) * 3600 / interval_s)
        if phase == Phase.DRAW:
            return Flows(outflow=math.inf)
        return Flows(inflow=min(inflow, self.tank.usable * 3600 / interval_s))

    def interlock(self, phase: Phase, wanted: Flows) -> Flows:
        """The flows that go to the pumps."""
        clean = (wanted.outflow > 0 or wanted.waste > 0) and self.is_clean()
        flows = permitted_flows(phase, wanted, self.validator, clean)
        self.validator.command(flows)
        return flows

    def remaining_h(self, now: Situation, phase: Phase) -> float | None:
        if phase not in (Phase.FILL, Phase.REACT):
            return None
        if self.batch.evidence_s is not None and self.track_record.margin > 1:
            return max(0.0, self._margin_left_s(now.interval.time_s) / 3600)
        return self.strategy.remaining_h(now)

    def reminders(self, now: Situation) -> Causes:
        """The warnings that ask an operator to do something in good time."""
        every_d, causes = self.config.cycle.assay_every_d, set()
        if every_d and self.track_record.unchecked_s(now.interval.time_s) > every_d * 86400:
            causes.add("assay_overdue")
        if (self.sequencer.maintained_s or 0.0) > FORGOTTEN_S:
            causes.add("maintenance_forgotten")
        if self.tank.litres is not None and self.tank.is_low(self.wasting.litres_an_hour()):
            causes.add("tank_low")
        if self.batch.after_outage:
            causes.add("outage_passed")
        return causes

    def sludge_figures(self) -> dict[str, float]:
        sludge_mg = self.estimators.belief.biomass * self.validator.volume.count
        return self.wasting.figures(
            sludge_mg, self.learned_strength() or self.config.influent.substrate
        )

    def end_cycle(
        self, cycle: int, time_s: float, margin: float, **operation: float
    ) -> CycleSummary:
        """`margin` is the one that its verdict had, or 0 with no verdict."""
        batch, config = self.batch, self.config
        self.wasting.end_cycle((time_s - (batch.started_s or 0.0)) / 3600, batch.fed)
        operation |= {"margin": margin, **self.sludge_figures()}
        strategy = "watched" if config.control.watching else config.control.strategy_of(cycle)
        summary = batch.summary(cycle, strategy, time_s, self.estimators.learned(), operation)
        self.track_record.end_cycle(
            PastCycle(
                cycle=cycle,
                filled_s=batch.fill_started_s or summary.started_s,
                verdict_s=batch.settled_s,
                margin=margin,
                limit=config.cycle.substrate_limit,
            )
        )
        self.trust.end_batch(self.laboratory.dirty_s is not None)
        self.begin_cycle()
        return summary

    def _react_limit_h(self) -> float:
        """A margin ends by itself. The tenfold limit is for one that keeps starting again."""
        served = self.batch.evidence_s is not None or self.strategy.serves_a_margin()
        return self.strategy.react_limit_h() * (10 if served else 1)

    def _may_go_on(self, causes: Causes) -> bool:
        if not self.config.safety.resume_after_outage or "checkpoint_lost" in causes:
            return False
        return self.validator.volume.shortfall is not None and not outage.why_it_must_hold(
            self.config
        )

    def _go_on(self, interval: Interval) -> Interval:
        """As if the air had been off, and the level were out by all that a pump can move unseen."""
        sequencer, reactor, volume = self.sequencer, self.config.reactor, self.validator.volume
        volume.unobserved += outage.unseen_litres(self.config) * (sequencer.stage != Phase.REACT)
        self.batch.after_outage = True
        self.strategy.doubt_activity()
        begun = self.batch.fed > BEGUN * (reactor.volume_max - reactor.volume_min)
        if sequencer.stage == Phase.FILL and begun:
            sequencer.enter(Phase.REACT)
        elif sequencer.stage in (Phase.SETTLE, Phase.DRAW):
            sequencer.enter(Phase.SETTLE)
        sequencer.phase = str(Phase.HOLD)  # so the gap is neither reaction nor settling time
        return replace(interval, aerated=False)

    def _reconsider_verdict(self, now: Situation, leaking: bool) -> Causes:
        """Feed, a dirty sample or a lower limit takes a settling batch back to the reaction."""
        batch, laboratory = self.batch, self.laboratory
        limit = self.config.cycle.substrate_limit
        causes: Causes = set()
        if self.sequencer.judged_clean:
            if batch.sampled_since_verdict and not self.estimators.catching_up:
                batch.sampled_since_verdict = False
                if now.belief.substrate > limit and laboratory.verdict() is None:
                    laboratory.dispute(batch.settled_s)
            if laboratory.disputed:
                causes.add("sample_dirty")
            if leaking or not self.is_clean() or (batch.evidence.get("limit") or 0.0) > limit:
                self.sequencer.enter(Phase.REACT)
        if laboratory.disputed:
            causes.add("batch_undecided")
        return causes

    def _next_phase(self, now: Situation) -> tuple[Phase, CycleSummary | None]:
        sequencer, volume, cycle = self.sequencer, self.validator.volume, self.sequencer.cycle
        faulted = bool(self.alarms.faults)
        verdict = self._verdict(now) if sequencer.phase == Phase.REACT and not faulted else None
        phase = sequencer.decide(
            faulted=faulted,
            full=volume.full and self.validator.linked,
            clean=verdict is not None,
            wasted=not self.wasting.litres_due(now.volume),
            empty=volume.empty,
        )
        if verdict is not None and phase in JUDGED_CLEAN:
            self.batch.judge(verdict, now.interval.time_s)
        if sequencer.cycle == cycle:
            return phase, None
        margin = self.batch.evidence.get("margin_factor") or (
            self.margin() if self.trust.strict else 1.0
        )
        return phase, self.end_cycle(cycle, now.interval.time_s, margin)

    def _verdict(self, now: Situation) -> Verdict | None:
        laboratory, batch, time_s = self.laboratory, self.batch, now.interval.time_s
        if laboratory.disputed or now.interval.inflow or not self.validator.linked:
            return None
        if by_assay := laboratory.verdict():
            return by_assay
        if self.validator.probe.doubtful or self.estimators.catching_up:
            return None
        verdict = self.strategy.verdict(now)
        if (
            verdict is None
            or (verdict.evidence.get("limit") or 0) > self.config.cycle.substrate_limit
        ):
            return None
        batch.evidence_s = time_s if batch.evidence_s is None else batch.evidence_s
        if self._margin_left_s(time_s) > 0 or self._needs_assay():
            return None
        if (margin := self._taught_margin()) == 1:
            return verdict
        taught = f" Assays of earlier batches made it stay unfed {margin:.2g} times as long."
        return Verdict(verdict.reason + taught, {**verdict.evidence, "margin_factor": margin})

    def _taught_margin(self) -> float:
        return self.track_record.margin if self.margin() == self.track_record.margin else 1.0

    def _margin_left_s(self, time_s: float) -> float:
        batch = self.batch
        return self._taught_margin() * batch.unfed_s(batch.evidence_s or 0.0) - batch.unfed_s(
            time_s
        )

    def _needs_assay(self) -> bool:
        asked = self.config.cycle.release == "assay" and not self.config.control.watching
        return asked and self.laboratory.coarse_s is None

    def waiting_for(self) -> str:
        looks_clean = self.batch.evidence_s is not None
        if self.laboratory.disputed or (looks_clean and self._needs_assay()):
            return "Waiting for a clean laboratory sample."
        if looks_clean and self._taught_margin() > 1:
            return "Waiting for the longer margin that assays of earlier batches call for."
        return self.strategy.waiting_for()

    def reason(self, phase: Phase) -> str:
        if phase == Phase.STOPPED:
            return "Stopped; it waits for `start`."
        if phase == Phase.MAINTENANCE:
            return "The probe is ignored until `resume`."
        if phase != Phase.HOLD:
            return ""
        faults = self.alarms.faults
        return " ".join(ALARMS[name].meaning for name in faults) or "Held by an operator."
