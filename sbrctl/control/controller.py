"""The pure core: validate, estimate, sequence, feed, interlock."""

from typing import Any

from sbrctl.config import Config
from sbrctl.control.alarms import ALARMS
from sbrctl.control.commands import carry_out
from sbrctl.control.estimators import estimate
from sbrctl.control.interlocks import permitted_flows
from sbrctl.control.state import State
from sbrctl.control.strategies.base import Situation, Verdict
from sbrctl.control.types import Command, CycleSummary, Decision, Phase, Reading, Reply

AERATED = (Phase.IDLE, Phase.FILL, Phase.REACT, Phase.HOLD)
# A settled batch may gain this share of the limit, say from a dripping tube, and stay clean.
TOLERATED_GAIN = 0.1


class Controller:
    """Makes every decision. It has no clock, socket, file or random number, so the same
    readings and commands always give the same decisions."""

    _make_state = State

    def __init__(self, config: Config) -> None:
        self._state = self._make_state(config)

    def step(self, reading: Reading) -> Decision:
        """Raises ValueError, and changes nothing, if `reading.time_s` goes backwards."""
        state = self._state
        sequencer, seen = state.sequencer, state.seen
        now, causes = self._observe(reading)
        self._reconsider_verdict(now, causes)
        if sequencer.overdue:
            causes.add("phase_too_long")
        state.alarms.update(causes)
        state.batch.note_alarms(state.alarms.active)

        phase, summary = self._sequence(now)
        wanted = state.strategy.inflow(now) if phase == Phase.FILL else 0.0
        inflow, outflow = permitted_flows(phase, wanted, seen)
        seen.feed.commanded, seen.draw.commanded = inflow, outflow
        volume = seen.volume.litres
        reacting = phase in (Phase.FILL, Phase.REACT)
        return Decision(
            phase=phase,
            cycle=sequencer.cycle,
            inflow=inflow,
            outflow=outflow,
            aeration=phase in AERATED,
            mixing=phase in AERATED,
            alarms=tuple(state.alarms.active),
            estimate=estimate(now.belief, volume),
            heartbeat=not state.alarms.tripped,
            reason=self._reason(phase),
            remaining_h=state.strategy.remaining_h(now) if reacting else None,
            waiting_for=self._waiting_for() if phase == Phase.REACT else "",
            learned=state.estimators.learned(),
            shadows=state.estimators.shadows(volume),
            summary=summary,
        )

    def command(self, command: Command) -> Reply:
        """Take an operator's command. It shows in the next decision."""
        return carry_out(command, self._state)

    def adopt(self, recorded: Decision) -> None:
        """Take the phase and flows of a recorded decision in place of the last step's.

        Another release may have decided otherwise, and the next readings follow from what it did.
        """
        self._state.adopt(recorded)

    def snapshot(self, *, brief: bool = False) -> dict[str, Any]:
        """The whole state as JSON values. `brief` leaves out what was estimated and learned."""
        return self._state.snapshot(brief)

    def restore(self, snapshot: dict[str, Any]) -> None:
        """Raises ValueError for a corrupt snapshot, and then changes nothing."""
        state = self._make_state(self._state.config)
        state.restore(snapshot)
        self._state = state

    def _observe(self, reading: Reading) -> tuple[Situation, set[str]]:
        state = self._state
        sequencer, batch = state.sequencer, state.batch
        new_batch = sequencer.stage == Phase.FILL and batch.fill_started_s is None
        previous_s = state.seen.time_s
        interval, causes = state.seen.take(reading, sequencer.phase in AERATED, new_batch)
        if new_batch:
            batch.fill_started_s = previous_s
        sequencer.pass_time(interval.hours * 3600)
        batch.account(interval, sequencer.phase)
        state.estimators.step(interval, causes)
        if state.estimators.amnesic and sequencer.stage in (Phase.FILL, Phase.REACT):
            state.laboratory.dispute(reading.time_s)
        state.estimators.amnesic = False
        belief = state.estimators.belief
        state.laboratory.follow(reading.time_s, belief, interval.inflow * interval.hours > 0)
        now = Situation(
            interval, sequencer.stage, belief, state.seen.volume.count, batch.fed, batch.reaction_h
        )
        state.strategy.follow(now, causes)
        return now, causes

    def _reconsider_verdict(self, now: Situation, causes: set[str]) -> None:
        """Feed or a dirty sample takes a settling batch back to the reaction."""
        state = self._state
        batch, laboratory, config = state.batch, state.laboratory, state.config
        limit = config.cycle.substrate_limit
        if state.sequencer.judged_clean:
            if batch.sampled_since_verdict and not state.estimators.catching_up:
                batch.sampled_since_verdict = False
                if now.belief.substrate > limit and laboratory.verdict() is None:
                    laboratory.dispute(batch.settled_s)
            learned = state.estimators.learned().get("influent")
            strength = max(config.influent.substrate, learned.value if learned else 0.0)
            if laboratory.disputed:
                causes.add("sample_dirty")
                state.sequencer.enter(Phase.REACT)
            elif batch.fed_since_verdict * strength / now.volume > TOLERATED_GAIN * limit:
                state.sequencer.enter(Phase.REACT)
        if laboratory.disputed:
            causes.add("batch_undecided")

    def _sequence(self, now: Situation) -> tuple[Phase, CycleSummary | None]:
        state = self._state
        sequencer, volume, cycle = state.sequencer, state.seen.volume, state.sequencer.cycle
        faulted = bool(state.alarms.faults)
        verdict = self._verdict(now) if sequencer.phase == Phase.REACT and not faulted else None
        phase = sequencer.decide(
            faulted=faulted, full=volume.full, clean=verdict is not None, empty=volume.empty
        )
        if verdict is not None and phase == Phase.SETTLE:
            state.batch.judge(verdict, now.interval.time_s)
        if sequencer.cycle == cycle:
            return phase, None
        strategy, learned = state.config.control.strategy, state.estimators.learned()
        summary = state.batch.summary(cycle, strategy, now.interval.time_s, learned)
        state.trust.remember(summary.evidence, state.laboratory.dirty_s is not None)
        state.begin_cycle()
        return phase, summary

    def _verdict(self, now: Situation) -> Verdict | None:
        state = self._state
        if state.laboratory.disputed or now.interval.inflow or not state.seen.linked:
            return None
        if by_assay := state.laboratory.verdict():
            return by_assay
        if state.seen.probe.doubtful or state.estimators.catching_up:
            return None
        return state.strategy.verdict(now)

    def _waiting_for(self) -> str:
        if self._state.laboratory.disputed:
            return "Waiting for a clean laboratory sample."
        return self._state.strategy.waiting_for()

    def _reason(self, phase: Phase) -> str:
        if phase == Phase.STOPPED:
            return "Stopped; it waits for `start`."
        if phase != Phase.HOLD:
            return ""
        faults = self._state.alarms.faults
        return " ".join(ALARMS[name].meaning for name in faults) or "Held by an operator."
