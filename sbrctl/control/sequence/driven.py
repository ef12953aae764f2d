"""A reactor that sbrctl drives: its phases come from the sequencer."""

import math
from dataclasses import replace

from sbrctl.control import pipeline
from sbrctl.control.alarms import ALARMS
from sbrctl.control.guard.checks import Permit, Reason
from sbrctl.control.guard.ledger import UNREAD_S
from sbrctl.control.guard.proof import Part
from sbrctl.control.interlocks import permitted_flows
from sbrctl.control.parts import Parts
from sbrctl.control.pipeline import Causes, Sequenced
from sbrctl.control.sequence.sequencer import AIRLESS_S
from sbrctl.control.sequence.steps import End
from sbrctl.control.signals import outage
from sbrctl.control.signals.validation import Doing, Flows
from sbrctl.control.strategies.base import Situation, Verdict
from sbrctl.control.types import (
    AERATED,
    JUDGED_CLEAN,
    SUSPENDED,
    Condition,
    Decision,
    Phase,
    Reading,
)
from sbrctl.estimation.interface import Interval

BEGUN = 0.1  # of a fill: less is too little for the sludge to show that it eats
# A batch that may be dirty keeps its time limit. One that only lacks an assay can wait for it.
IN_DOUBT = (Reason.DIRTY_ASSAY, Reason.LOST_TRACK, Reason.UNDECIDED)


def observe(parts: Parts, reading: Reading) -> tuple[Interval, Causes]:
    """What may be believed of the time since the last reading."""
    sequencer, batch, validator = parts.sequencer, parts.batch, parts.validator
    filling, previous_s = sequencer.stage == Phase.FILL, validator.time_s
    doing = Doing(
        aerated=_aerates(parts, sequencer.phase),
        maintained=sequencer.phase == Phase.MAINTENANCE,
        new_batch=filling and batch.fill_started_s is None,
        filling=filling and batch.fed > 0,
        harmless_flow=parts.config.harmless_flow(parts.estimators.learned_strength),
    )
    interval, flows, causes = validator.take(reading, doing)
    if doing.new_batch:
        batch.fill_started_s = previous_s
    if Condition.RESTARTED in reading.conditions:
        parts.manual_run.stop()
    away = "long_gap" in causes or Condition.VOLUME_UNSURE in reading.conditions
    if away and _may_go_on(parts, causes):
        causes = {name for name in causes if not ALARMS[name].from_outage}
        interval = _go_on(parts, interval)
    if parts.manual_run.pump:
        # A meter shows nothing while a dry tube is primed.
        commanded = max(pump.commanded for pump in validator.pumps)
        flow = max(interval.inflow, interval.outflow, commanded) if commanded else 0.0
        parts.manual_run.follow(flow * interval.hours, interval.hours * 3600)
    if interval.aerated and _air_had_failed(parts, interval):
        parts.strategy.doubt_activity()
        interval = replace(interval, aerated=False)
    elif validator.unconfirmed_air_s > 60 * parts.config.safety.gap_limit_min:
        parts.strategy.doubt_activity()
    pipeline.account(parts, interval, flows.waste * interval.hours)
    return interval, causes


def _air_had_failed(parts: Parts, interval: Interval) -> bool:
    """If so, the estimators take back the uptake that they had counted meanwhile."""
    if parts.validator.probe.airless:
        parts.estimators.discount_collapse()
        lost_s, ledger = parts.validator.probe.collapse.take_unconfirmed_s(), parts.guard.ledger
        parts.batch.aerated_h = max(0.0, parts.batch.aerated_h - lost_s / 3600)
        ledger.air_s = max(0.0, ledger.air_s - lost_s)
        return True
    unread_s, oxygen = parts.guard.ledger.unread_s, interval.oxygen
    if oxygen is None or unread_s <= UNREAD_S:
        return False
    return parts.estimators.missed_a_fall(oxygen, interval.time_s - unread_s)


def advance(parts: Parts, now: Situation, causes: Causes) -> Sequenced:
    """Asks the guard, raises and clears the alarms, and then moves the cycle on."""
    sequencer, guard, alarms, time_s = (
        parts.sequencer,
        parts.guard,
        parts.alarms,
        now.interval.time_s,
    )
    if sequencer.judged_clean:
        _reconsider(parts, now, causes)
    reacting = sequencer.stage == Phase.REACT
    if reacting and guard.proof.part != Part.NONE and not guard.ledger.heard:
        # A spike or an assay may yet end a batch that would otherwise hold at its time limit.
        limit_h = parts.strategy.react_limit_h() - parts.config.cycle.react_limit_h / 4
        causes |= {"batch_undecided"} if sequencer.overdue(limit_h) else set()
    permit = pipeline.ask_guard(parts, now, causes) if reacting else Permit(())
    causes |= pipeline.reminders(parts, time_s) | _delays(parts, now, permit)
    alarms.update(causes)
    parts.batch.note_alarms(alarms.active)
    guard.faulted |= bool(alarms.faults)

    phase = sequencer.decide(_reached(parts, now, permit), faulted=bool(alarms.faults))
    summary = None
    if sequencer.cycle != guard.cycle:
        taught = parts.batch.evidence.get("margin_factor") or 1.0
        margin = pipeline.margin(parts) if parts.strategy.strict else taught
        summary = pipeline.end_cycle(parts, time_s, margin)

    wanted = _wanted_flows(parts, now, phase)
    clean = (wanted.outflow > 0 or wanted.waste > 0) and pipeline.is_clean(parts)
    flows = permitted_flows(phase, wanted, parts.validator, clean)
    parts.validator.command(flows)
    forecast = phase in (Phase.FILL, Phase.REACT)
    return Sequenced(
        phase=phase,
        flows=flows,
        aeration=_aerates(parts, phase),
        mixing=sequencer.step.mix if phase == sequencer.stage else phase in AERATED,
        heartbeat=not alarms.tripped,
        expected=pipeline.expected(parts, now, permit) if forecast else None,
        waiting_for=pipeline.waiting_for(parts, permit),
        summary=summary,
    )


def adopt(parts: Parts, recorded: Decision) -> None:
    sequencer, validator, phase = parts.sequencer, parts.validator, recorded.phase
    flows = Flows(recorded.inflow, recorded.outflow, recorded.waste)
    own = sequencer.cycle, sequencer.phase, bool(validator.feed.commanded), _aerates(parts, phase)
    validator.command(flows)
    if recorded.cycle > sequencer.cycle:
        sequencer.cycle = recorded.cycle
        parts.begin_cycle()
    if own != (recorded.cycle, phase, bool(flows.inflow), recorded.aeration):
        parts.guard.drop_proof()
    if phase not in (*SUSPENDED, sequencer.stage):
        if phase in JUDGED_CLEAN and not sequencer.judged_clean:
            time_s, said = validator.time_s or 0.0, "It was judged clean before an upgrade."
            parts.guard.ledger.hear(time_s, parts.config.cycle.substrate_limit)
            parts.batch.judge(Verdict(said, {}), {}, time_s)
        sequencer.enter(phase)
    sequencer.cycle, sequencer.phase = recorded.cycle, phase
    parts.guard.cycle = recorded.cycle


def _aerates(parts: Parts, phase: Phase) -> bool:
    wanted = parts.sequencer.step.air if phase == parts.sequencer.stage else phase in AERATED
    return wanted and not (parts.guard.pauses_air and phase not in SUSPENDED)


def _reached(parts: Parts, now: Situation, permit: Permit) -> set[End]:
    guard, validator, volume = parts.guard, parts.validator, parts.validator.volume
    ends = {
        End.RESTED: guard.may_fill and not validator.monitors.bars(Phase.FILL),
        End.OPENED: not guard.has_the_feed,
        End.FULL: volume.is_full(guard.room_kept) and validator.linked,
        End.CLEAN: permit.granted and parts.sequencer.phase == Phase.REACT,
        End.WASTED: not parts.wasting.litres_due(now.volume),
        End.MAY_DRAW: not validator.monitors.bars(Phase.DRAW),
        End.EMPTY: volume.empty,
    }
    return {end for end, reached in ends.items() if reached}


def _may_go_on(parts: Parts, causes: Causes) -> bool:
    if not parts.config.safety.resume_after_outage or "checkpoint_lost" in causes:
        return False
    switch_proven = parts.validator.volume.shortfall is not None
    return switch_proven and not outage.why_it_must_hold(parts.config)


def _go_on(parts: Parts, interval: Interval) -> Interval:
    """As if the air had been off, and the level were out by all that a pump can move unseen."""
    sequencer, reactor, volume = parts.sequencer, parts.config.reactor, parts.validator.volume
    volume.unobserved += outage.unseen_litres(parts.config) * (sequencer.stage != Phase.REACT)
    parts.batch.after_outage = parts.guard.faulted = True
    parts.strategy.doubt_activity()
    begun = parts.batch.fed > BEGUN * (reactor.volume_max - reactor.volume_min)
    if sequencer.stage == Phase.FILL and begun:
        sequencer.enter(Phase.REACT)
    elif sequencer.stage in (Phase.SETTLE, Phase.DRAW):
        sequencer.enter(Phase.SETTLE)
    sequencer.phase = Phase.HOLD  # so the gap is neither reaction nor settling time
    return replace(interval, aerated=False)


def _reconsider(parts: Parts, now: Situation, causes: Causes) -> None:
    """A batch that has lost its permit goes back to the reaction."""
    batch, guard, limit = parts.batch, parts.guard, parts.config.cycle.substrate_limit
    if batch.sampled_since_verdict and not parts.estimators.catching_up:
        batch.sampled_since_verdict = False
        assayed = guard.dirty_assay() or pipeline.permit(parts).find(Reason.ASSAY)
        if now.belief.substrate > limit and not assayed:
            guard.ledger.lose_track(batch.settled_s)
            causes.add("sample_dirty")
    if "feed_leaking" in causes:
        guard.enter(now.interval.time_s, now.stage)
    if not pipeline.is_clean(parts):
        parts.sequencer.enter(Phase.REACT)
        batch.reopen()


def _delays(parts: Parts, now: Situation, permit: Permit) -> Causes:
    sequencer, guard, lacking = parts.sequencer, parts.guard, permit.lacking
    causes = {"assay_awaited"} if permit.wants_assay else set()
    if lacking and lacking.reason == Reason.CHANGED and guard.proof.masked:
        causes.add("strength_undeclared")
    only_waits = permit.wants_assay and lacking is not None and lacking.reason not in IN_DOUBT
    paced = guard.acclimating and sequencer.stage == Phase.FILL
    paced |= pipeline.is_gated(parts)
    if paced or only_waits or (lacking is not None and lacking.reason == Reason.SPIKE):
        sequencer.grant(now.interval.hours * 3600)
    # A margin ends by itself. The tenfold limit is for one that keeps starting again.
    served = guard.ledger.heard or parts.strategy.serves_a_margin()
    if sequencer.overdue(parts.strategy.react_limit_h() * (10 if served else 1)):
        causes.add("phase_too_long")
    if sequencer.stopped and sequencer.stopped_s > AIRLESS_S:
        causes.add("sludge_unaerated")
    if guard.ledger.lost_s is not None and sequencer.stage == Phase.FILL:
        causes.add("batch_undecided")  # it will need an assay
    if parts.tank.empty and sequencer.stage == Phase.FILL:
        causes.add("tank_empty")
    return causes


def _wanted_flows(parts: Parts, now: Situation, phase: Phase) -> Flows:
    """What is wanted of the pumps, before the interlocks."""
    guard, run, an_hour = parts.guard, parts.manual_run, 3600 / parts.validator.interval_s
    allowed = guard.litres_allowed(now.volume) if phase == Phase.FILL else 0.0
    starved = parts.validator.probe.collapse.gone and not parts.strategy.feeds_by_the_clock
    gated, step, inflow = pipeline.is_gated(parts), parts.sequencer.step, 0.0
    if phase == Phase.FILL and not (guard.has_the_feed or gated):
        if End.FULL not in step.until:
            due = 0.0 if guard.acclimating else max(0.0, step.fed_by_end - parts.batch.fed)
            inflow = due * min(an_hour, 3600 / max(step.seconds - parts.sequencer.stage_s, 1.0))
        elif not starved:
            inflow = parts.strategy.inflow(replace(now, held_back=guard.holds_back))
    inflow = min(
        parts.doses.shaped(min(inflow, allowed * an_hour), now.interval), allowed * an_hour
    )
    if phase != Phase.MAINTENANCE or parts.alarms.barring_pumps:
        run.stop()
    if run.pump:
        return Flows(*(run.wanted(pump, 3600 / an_hour) for pump in ("feed", "draw", "waste")))
    if gated:
        return Flows()
    if phase == Phase.WASTE:
        return Flows(waste=parts.wasting.litres_due(now.volume) * an_hour)
    if phase == Phase.DRAW:
        return Flows(outflow=math.inf)
    if phase in (Phase.FILL, Phase.REACT) and (spike := guard.proof.spike.litres_due):
        inflow = spike * an_hour
    return Flows(inflow=min(inflow, parts.tank.usable * an_hour))
