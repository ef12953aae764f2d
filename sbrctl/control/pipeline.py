"""What is done at each step, whether the reactor is driven, watched, or read from a log."""

from dataclasses import dataclass

from sbrctl.control.alarms import ALARMS
from sbrctl.control.estimators import BANK
from sbrctl.control.forecast import Expected
from sbrctl.control.guard import words
from sbrctl.control.guard.assays import WIDEST, PastCycle
from sbrctl.control.guard.checks import Check, MeasuredAir, Permit, Reason, Sample
from sbrctl.control.guard.proof import Part
from sbrctl.control.parts import Parts
from sbrctl.control.signals.validation import Flows
from sbrctl.control.strategies.acclimating import Acclimating
from sbrctl.control.strategies.base import Situation, Verdict
from sbrctl.control.types import CycleSummary, Learned, Phase
from sbrctl.estimation.bank.prior import USUAL_NITRIFICATION
from sbrctl.estimation.interface import Assay, Interval

FORGOTTEN_S = 3600.0  # of maintenance
SLOWEST_NITRIFIERS = 0.35  # of the usual rate

Causes = set[str]  # the alarms whose cause is seen now


@dataclass(frozen=True, slots=True)
class Sequenced:
    phase: Phase
    flows: Flows
    aeration: bool
    mixing: bool
    heartbeat: bool
    expected: Expected | None
    waiting_for: str
    summary: CycleSummary | None


def account(parts: Parts, interval: Interval, wasted: float = 0.0) -> None:
    """Books the time and the litres. `wasted` of the outflow went through the waste pump."""
    hours = interval.hours
    parts.validator.temperature.follow(interval)
    parts.sequencer.pass_time(hours * 3600)
    waiting = parts.guard.has_the_feed or is_gated(parts)
    parts.batch.account(interval, parts.sequencer.phase, wasted, waiting)
    if interval.air is not None:
        parts.batch.count_air(parts.validator.air.share * hours, parts.sequencer.phase)
    parts.tank.take(interval.inflow * hours)
    parts.wasting.follow(hours)
    if interval.aerated and interval.outflow:
        parts.wasting.remove(interval.outflow * hours / interval.volume)
    if parts.guard.assays.first_s is None:
        parts.guard.assays.first_s = interval.time_s


def assess(parts: Parts, interval: Interval, causes: Causes) -> Situation:
    """The guard, the estimators and the strategy each take the interval in."""
    guard, estimators, batch, sequencer = (
        parts.guard,
        parts.estimators,
        parts.batch,
        parts.sequencer,
    )
    stage, volume = sequencer.stage, parts.validator.volume.count
    seconds, fed = interval.hours * 3600, interval.inflow * interval.hours
    running = sequencer.phase == stage and not is_gated(parts)
    seen = _comparable_oxygen(parts, interval), interval.aerated, fed, volume, stage, running
    sample = Sample(interval.time_s, seconds, *seen, _measured_air(parts, interval))
    harmless = parts.config.harmless_litres(estimators.learned_strength) if fed else 0.0
    guard.follow(sample, harmless, causes)

    estimators.step(interval, causes)
    _hear_analyser(parts, sample, causes)
    misread = "air_flow_wrong" in causes and stage != Phase.IDLE
    if misread or (estimators.restarted and stage in (Phase.FILL, Phase.REACT)):
        guard.ledger.lose_track(interval.time_s)
    estimators.restarted = False
    probe, strength = parts.validator.probe, max(estimators.learned_strength, guard.declared or 0.0)
    probe.overload.follow(interval, estimators.belief, strength, probe.collapse.gone)
    guarded = guard.proving, guard.proof.part != Part.NONE
    now = Situation(
        interval, stage, estimators.belief, volume, batch.fed, batch.aerated_h, *guarded
    )
    parts.strategy.follow(now, causes)
    guard.proof.masked = "strength_undeclared" in causes
    if now.guarded:  # the guard warns, if it comes to want an assay for that reason
        causes.discard("strength_undeclared")
    return now


def is_gated(parts: Parts) -> bool:
    """Whether a monitor makes the stage in hand wait."""
    return (
        parts.validator.monitors.bars(parts.sequencer.stage) and not parts.config.control.watching
    )


def _comparable_oxygen(parts: Parts, interval: Interval) -> float | None:
    """What constant air would leave, in water as warm as it was at first."""
    if interval.oxygen is None or interval.air is not None:
        return interval.oxygen_at_constant_air
    solubility = parts.validator.temperature.factors()[2]
    return interval.oxygen + (1 - solubility) * parts.config.aeration.oxygen_saturation


def _measured_air(parts: Parts, interval: Interval) -> MeasuredAir | None:
    if interval.air is None:
        return None
    balance, saturation = parts.validator.balance, parts.config.aeration.oxygen_saturation
    fitted = balance.is_fitted(interval.time_s, interval.volume)
    meter, fit = parts.validator.air, balance.fit
    learning = (
        bool(meter.period_s or (interval.aerated and meter.airless_s)) and balance.awaits_first_fit
    )
    kla = fit.kla(interval.volume)
    return MeasuredAir(kla, saturation, fitted, learning, meter.period_s, interval.oxygen)


def _hear_analyser(parts: Parts, sample: Sample, causes: Causes) -> None:
    if (named := parts.config.io.analyser) is None:
        return
    guard, estimators = parts.guard, parts.estimators
    value = parts.validator.monitors.value(named[0])
    taken = guard.analyser.follow(sample, value, guard.assays)
    if taken and not estimators.catching_up:
        estimators.assay(Assay(taken[0], "substrate", *taken[1:]))
    if guard.analyser.doubted:
        causes.add("analyser_doubted")


def is_nitrifying(parts: Parts) -> bool:
    """By the filters' ammonium, or by more uptake than a resting sludge has."""
    if (bank := parts.estimators.bank) is None:
        return False
    excess = bank.progress.uptake - bank.reported("endogenous_uptake")[0]
    slowest = SLOWEST_NITRIFIERS * USUAL_NITRIFICATION * bank.reported("sludge")[0] / 1000
    return bank.is_nitrifying() or excess > slowest


def ask_guard(parts: Parts, now: Situation, causes: Causes) -> Permit:
    """Hears the strategy on a reacting batch. Records the verdict, if the guard permits it."""
    undecided = "batch_undecided" in causes
    estimators, validator, guard = parts.estimators, parts.validator, parts.guard
    if now.interval.inflow or not validator.linked:
        return withheld(permit(parts, undecided))
    ended = guard.ledger.heard or guard.proof.part == Part.CLOSING or guard.proof.closing
    if parts.config.cycle.until == "nitrification" and not ended and is_nitrifying(parts):
        return Permit((Check(Reason.NITRIFICATION, False),))
    if validator.doubtful or estimators.catching_up:
        found = permit(parts, undecided)
        if not found.find(Reason.ASSAY):
            return withheld(found)
        word = None
    else:
        word = parts.strategy.verdict(now)
        limit = parts.config.cycle.substrate_limit
        under = (word.evidence.get("limit") or limit) if word else None
        guard.hear(now.interval.time_s, under, undecided)
        found = permit(parts, undecided)
    if found.granted:
        _judge(parts, found, word, now.interval.time_s)
    return found


def permit(parts: Parts, undecided: bool = False) -> Permit:
    """A strict ending has the widest margin of its own, so no other is laid on top of it."""
    return parts.guard.permit(1.0 if parts.strategy.strict else margin(parts), undecided)


def withheld(found: Permit) -> Permit:
    return Permit(()) if found.granted else found


def is_clean(parts: Parts) -> bool:
    """Whether water may leave now."""
    return parts.sequencer.judged_clean and permit(parts).granted


def margin(parts: Parts) -> float:
    """The factor on this batch's unfed time."""
    return WIDEST if parts.strategy.strict else parts.guard.assays.margin


def _judge(parts: Parts, found: Permit, word: Verdict | None, time_s: float) -> None:
    if assay := found.find(Reason.ASSAY):
        evidence = {"assay": assay.value, "limit": assay.threshold}
    else:
        evidence = dict(word.evidence) if word else {}
        if found.find(Reason.MARGIN):
            evidence["margin_factor"] = margin(parts)
    said = words.verdict(parts.guard, found, word.reason if word else "")
    if (bank := parts.estimators.bank) and bank.is_nitrifying():
        said += " The sludge was still nitrifying, so ammonium is left."
    parts.forecast.learn(parts.batch.reaction_h, parts.guard.will_spike)
    parts.batch.judge(Verdict(said, evidence), words.shown(parts.guard, found), time_s)


def waiting_for(parts: Parts, found: Permit) -> str:
    lacking = found.lacking
    if lacking is None or lacking.reason == Reason.STRATEGY:
        return parts.strategy.waiting_for()
    return words.waiting_for(parts.guard, lacking)


def expected(parts: Parts, now: Situation, found: Permit) -> Expected | None:
    """Nobody knows when an assay will come."""
    guard, reactor, now_h = parts.guard, parts.config.reactor, parts.batch.reaction_h
    if found.wants_assay:
        parts.forecast.learn(now_h, guard.will_spike)
        return None
    if (hours := parts.strategy.remaining_h(now)) is None:
        return None
    share = (now.volume - reactor.volume_min) / (reactor.volume_max - reactor.volume_min)
    steps_h = parts.sequencer.timed_left_s / 3600
    least_h = steps_h + max(found.wait_h, guard.least_left_h)
    if parts.strategy.feeds_by_the_clock and guard.proof.part == Part.NONE:
        hours = max(steps_h + hours, least_h)
        return Expected(hours, (hours, hours))
    spike_h = guard.spike_left_h(now.interval.time_s)
    fullness = 1.0 if now.stage == Phase.REACT else min(share, 0.99)
    return parts.forecast.follow(now_h, steps_h + hours, spike_h, least_h, fullness)


def reminders(parts: Parts, time_s: float) -> Causes:
    """The warnings that ask an operator to do something in good time."""
    every_d, causes = parts.config.cycle.assay_every_d, set()
    if every_d and parts.guard.assays.unchecked_s(time_s) > every_d * 86400:
        causes.add("assay_overdue")
    if (parts.sequencer.maintained_s or 0.0) > FORGOTTEN_S:
        causes.add("maintenance_forgotten")
    if parts.tank.litres is not None and parts.tank.is_low(parts.wasting.litres_an_hour()):
        causes.add("tank_low")
    if parts.batch.after_outage:
        causes.add("outage_passed")
    return causes


def reason(parts: Parts, phase: Phase) -> str:
    if phase == Phase.STOPPED:
        return "Stopped; it waits for `start`."
    if phase == Phase.MAINTENANCE:
        return "The probe is ignored until `resume`."
    if phase == Phase.IDLE and parts.sequencer.finishing:
        return "Finished; it waits for `start`."
    if phase != Phase.HOLD:
        return ""
    return " ".join(ALARMS[name].meaning for name in parts.alarms.faults) or "Held by an operator."


def sludge_figures(parts: Parts) -> dict[str, float]:
    estimators, control = parts.estimators, parts.config.control
    timed = control.watching or "timer" in control.strategies
    # A single observer puts all that a timer's overloads do to the uptake down to the biomass.
    known = estimators.leader == BANK or not (timed or parts.guard.acclimating)
    sludge_mg = estimators.belief.biomass * parts.validator.volume.count if known else None
    strength = estimators.learned_strength or parts.config.influent.substrate
    # An overload shows the tank's strength only roughly.
    return parts.wasting.figures(sludge_mg, parts.guard.declared if timed else strength)


def end_cycle(parts: Parts, time_s: float, margin: float, **operation: float) -> CycleSummary:
    """The sequencer has begun the next. `margin` is the verdict's, or 0 with no verdict."""
    batch, config, guard = parts.batch, parts.config, parts.guard
    cycle, by_assay = guard.cycle, "assay" in batch.evidence
    parts.wasting.end_cycle((time_s - (batch.started_s or 0.0)) / 3600, batch.fed)
    operation |= {"margin": margin, **sludge_figures(parts)}
    strategy: str = "watched" if config.control.watching else config.control.strategy_of(cycle)
    learned = parts.estimators.learned()
    if fresh := isinstance(parts.strategy, Acclimating):
        # The model cannot see a fresh sludge. It is at least as active as its feed was fast.
        strategy, operation["load_share"] = "acclimation", guard.acclimation.load
        operation["adapted"] = float(guard.adapts_now)
        learned = {"peak_uptake": Learned(parts.strategy.uptake(batch.fed), 0.0)}
    summary = batch.summary(cycle, strategy, time_s, learned, operation)
    filled_s, limit = batch.fill_started_s or summary.started_s, config.cycle.substrate_limit
    # Where there are proofs, they and their assays take the place of a strict end.
    parts.trust.end_batch(guard.ledger.contradicted and not (fresh or config.prove_every(cycle)))
    guard.end_batch(PastCycle(cycle, filled_s, batch.settled_s, margin, limit, by_assay))
    if fresh:
        parts.estimators.forget(time_s, guard.declared)
    parts.begin_cycle()
    return summary
