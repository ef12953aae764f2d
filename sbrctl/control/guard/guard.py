"""Permission to release a batch, worked out from the facts at every step."""

import math
from dataclasses import dataclass, replace

from sbrctl.config import Config
from sbrctl.control.guard import proof as spikes
from sbrctl.control.guard.acclimation import Acclimation
from sbrctl.control.guard.analyser import Analyser
from sbrctl.control.guard.assays import Entry, PastCycle, TrackRecord
from sbrctl.control.guard.budget import Budget
from sbrctl.control.guard.checks import Check, Permit, Reason, Sample, at_least, at_most
from sbrctl.control.guard.ledger import Ledger
from sbrctl.control.guard.proof import Part, Proof, Proven
from sbrctl.control.guard.respirometry import Response
from sbrctl.control.guard.spike import Step
from sbrctl.control.types import JUDGED_CLEAN, Phase

AGREEMENTS = 3  # in a row, after an assay has shown a spike proof wrong


@dataclass(kw_only=True)
class Guard:
    # Of the batch in hand.
    ledger: Ledger
    proof: Proof
    budget: Budget
    cycle: int = 1
    # From batch to batch.
    assays: TrackRecord
    acclimation: Acclimation
    analyser: Analyser
    proven: Proven | None = None
    faulted: bool = False  # or in doubt, since that batch: the next one is proved
    declared: float | None = None  # the tank's strength, mg/L

    def __init__(self, config: Config) -> None:
        self._config, self.assays, self.acclimation = config, TrackRecord(), Acclimation()
        self.analyser = Analyser(config)
        self._fill = config.reactor.volume_max - config.reactor.volume_min
        self._room = spikes.room_to_close(config)
        self.begin_batch(1)

    def begin_batch(self, cycle: int) -> None:
        self.cycle, self.ledger, self.proof, self.budget = cycle, Ledger(), Proof(), Budget()

    # Permission.

    def permit(self, margin: float, undecided: bool = False) -> Permit:
        """`margin` lengthens the air that is owed. `undecided`: the strategy's word is overdue."""
        ledger, limit = self.ledger, self._config.cycle.substrate_limit
        dirty = self.dirty_assay()
        clean = self.assays.clean_since(self.cycle, ledger.entered_s, ledger.lost_s, limit)
        if clean and not dirty:
            return Permit((at_most(Reason.ASSAY, clean.value, limit),))
        if ledger.lost_s is not None and not dirty:
            return Permit((Check(Reason.LOST_TRACK, False),))
        assayed = [at_most(Reason.DIRTY_ASSAY, dirty.value, limit)] if dirty else []
        word = Check(Reason.STRATEGY, ledger.has_word(limit))
        if word.passed or ledger.heard:  # a word that wavers must not withdraw a call for an assay
            analysed = self.analyser.checks(ledger.first_word_s)
            spiked = [] if self._analyser_stands_in else self._proof_checks()
            proved = (*ledger.air_checks(margin), *analysed, *spiked)
            return Permit((*proved, *assayed, *self._commissioning(), word))
        if self.proof.part == Part.CLOSING and (undecided or self.proof.spike.step != Step.WAIT):
            return Permit((Check(Reason.SPIKE, False),))
        if undecided and (dirty or self.proof.part != Part.NONE):
            return Permit((*assayed, Check(Reason.UNDECIDED, False)))
        return Permit((word,))

    def dirty_assay(self) -> Entry | None:
        """Samples of the fill are expected to be dirty. So are those of a watched reaction."""
        ledger, watching = self.ledger, self._config.control.watching
        since_s = (ledger.first_word_s or math.inf) if watching else ledger.filled_s
        return self.assays.worst_standing(self.cycle, since_s, self._config.cycle.substrate_limit)

    def dirty_assays(self) -> list[Entry]:
        """All that were drawn after the fill, as they were entered."""
        drawn = self.assays.of_batch(self.cycle, self.ledger.filled_s)
        return [entry for _, entry in drawn if self.assays.finding(entry) == "dirty"]

    @property
    def acclimating(self) -> bool:
        fresh = self._config.initial.sludge == "fresh" and not self._config.control.watching
        return fresh and self.acclimation.adapted_in is None

    @property
    def _analyser_stands_in(self) -> bool:
        """For the closing spike, unless one has been begun."""
        return self.analyser.sees_what_a_spike_does and not self.proof.closing

    @property
    def adapts_now(self) -> bool:
        return self.acclimation.is_last(self._config)

    def _proof_checks(self) -> list[Check]:
        proof = self.proof
        if proof.part == Part.NONE or self._assays_every_batch:
            return []
        if proof.passed and proof.opening and proof.rest:
            least_s = self.tail_margin * spikes.tail_s(proof.opening, proof.rest, self._config)
            return [*proof.checks, at_least(Reason.TAIL, self.ledger.air_s / 60, least_s / 60)]
        if proof.failed or proof.alike:
            return proof.checks or [Check(Reason.BASELINE, False)]
        return [Check(Reason.SPIKE, False)]

    def _commissioning(self) -> list[Check]:
        """Oxygen cannot show that it is the toxin which this sludge eats. Only an assay can."""
        cycle, proof = self._config.cycle, self.proof
        if self._config.control.watching:
            return []
        if self.acclimating:
            return [Check(Reason.ACCLIMATING, False, self.acclimation.load)]
        if self.analyser.sees_the_limit:
            return []
        if self._assays_every_batch:
            return [Check(Reason.EVERY_BATCH, False)]
        checks = []
        if cycle.first_assays:
            assayed = self.assays.clean_batches(before=self.cycle)
            checks.append(at_least(Reason.FIRST_ASSAYS, assayed, cycle.first_assays))
        if self._analyser_stands_in:
            return checks
        if proof.part != Part.NONE:
            agreed, misled = self.assays.spike_record(before=self.cycle)
            if needed := AGREEMENTS if misled else min(cycle.first_assays, 1):
                checks.append(at_least(Reason.SPIKE_TESTED, agreed, needed))
        if proof.doubted:  # a word that comes later does not explain why the oxygen surprised it
            checks.append(Check(Reason.UNDECIDED, False))
        return checks + self._blind_spots()

    def _blind_spots(self) -> list[Check]:
        """Sludge that has stopped eating the toxin answers as it would to a weaker tank."""
        proof, proven, opening = self.proof, self.proven, self._opening
        if opening is None or proof.rest is None:
            return []
        toxin = self.strength * self._config.oxygen_per_toxin
        checks = [
            at_least(Reason.SHARE, toxin / opening.demand(proof.rest.kla), spikes.LEAST_SHARE)
        ]
        if proven and not proof.alike:
            # One kLa for both, since the volume is the same and its measurement only adds noise.
            expected = proven.demand * self.strength / proven.strength
            share = opening.demand(proven.rest.kla) / expected
            # All the demand that has gone may be the toxin's, and leave it too small a share.
            least = (1 - toxin / expected) / (1 - spikes.LEAST_SHARE)
            checks.append(at_least(Reason.DEMAND, share, max(least, spikes.LEAST_DEMAND)))
            if proof.likeness and proven.toxin_share(self._config) < spikes.MOSTLY_TOXIN:
                # A spike is timed by the quick rest of the feed, and a slowed toxin outlasts it.
                answer = (proof.likeness.value or 0.0) / min(1.0, self.strength / proven.strength)
                least = proven.least_answer(spikes.LEAST_DEMAND, self._config)
                checks.append(at_least(Reason.CHANGED, answer, least))
                checks.append(at_most(Reason.SLOWED, self._slowing, spikes.ALIKE_TIME))
        if proof.masked and proof.likeness:
            checks.append(replace(proof.likeness, reason=Reason.CHANGED))
        return checks

    @property
    def tail_margin(self) -> float:
        """The factor on the air that follows this batch's closing spike."""
        return self.assays.margin * self._slowing

    @property
    def _slowing(self) -> float:
        """Of the toxin's removal since the proven batch, where a spike cannot show it."""
        proof, proven = self.proof, self.proven
        if not (proven and proven.rested_s and proof.likeness):
            return 1.0
        if (share := proven.toxin_share(self._config)) >= spikes.MOSTLY_TOXIN:
            return 1.0
        # All that the answer has gained may be a stronger tank's toxin.
        gained = ((proof.likeness.value or 0.0) - 1) / share
        return proven.slowing(proof.rested_s, max(1.0, self.strength / proven.strength, 1 + gained))

    def assays_ahead(self) -> list[Check]:
        """Why this batch will want an assay, as soon as that is known."""
        failed = self.proof.checks if self.proof.failed and not self._analyser_stands_in else []
        return [check for check in (*failed, *self._commissioning()) if not check.passed]

    # What it asks of the pumps and the air.

    @property
    def may_fill(self) -> bool:
        """Whether idling has given the opening spike its baseline."""
        return self.proof.part != Part.OPENING or self.proof.may_open

    @property
    def pauses_air(self) -> bool:
        return self.proof.spike.step == Step.PAUSE

    @property
    def has_the_feed(self) -> bool:
        return self.proof.part == Part.OPENING

    @property
    def will_spike(self) -> bool:
        """Whether this batch is to get a closing spike, or has had it."""
        proof = self.proof
        if proof.part == Part.OPEN:
            return not (proof.alike or self._assays_every_batch)
        return proof.part == Part.CLOSING or proof.closing is not None

    @property
    def proving(self) -> bool:
        """Whether a spike or an assay is still to come after the strategy's word."""
        proof = self.proof
        to_come = self.will_spike and proof.spike.step != Step.RESPONSE
        return proof.failed or (to_come and not proof.passed)

    @property
    def room_kept(self) -> float:
        if self.acclimating:
            return (1 - self.acclimation.load) * self._fill
        return self._room if self.will_spike or self.has_the_feed else 0.0

    @property
    def holds_back(self) -> bool:
        return self.budget.is_spent(self._fill)

    def litres_allowed(self, volume: float) -> float:
        """The most that the strategy may add now."""
        if self.proof.part == Part.NONE:
            return math.inf
        room = self._config.reactor.volume_max - self.room_kept - volume
        allowed = min(self.budget.left(self._fill), room if self.room_kept else math.inf)
        return 0.0 if self.has_the_feed else max(0.0, allowed)

    @property
    def least_left_h(self) -> float:
        """Of the air that a batch like the proven one must have."""
        if not (self.proof.alike and self.proven):
            return 0.0
        return max(0.0, self.proven.rested_s / spikes.ALIKE - self.proof.air_s) / 3600

    def spike_left_h(self, time_s: float) -> float:
        """About what the closing spike will still take."""
        proof = self.proof
        if proof.opening is None or not self.will_spike or proof.part == Part.CLOSED:
            return 0.0
        if self._analyser_stands_in:
            return 0.0
        left_s = proof.opening.duration_at(self._config.reactor.volume_max)
        if proof.spike.step == Step.RESPONSE:
            return max(0.0, left_s - (time_s - proof.spike.began_s)) / 3600
        return (left_s + (proof.transfer is None) * 2 * spikes.CLOSING_WATCH_S) / 3600

    # The facts.

    def follow(self, sample: Sample, harmless: float, causes: set[str]) -> None:
        """`harmless` litres leave a settling batch clean. Adds the alarms that have a cause."""
        if self.acclimating or not self._config.prove_every(self.cycle):
            self.drop_proof()
        elif sample.stage == Phase.IDLE:
            self.proof.part = Part.OPENING
        ledger, proof = self.ledger, self.proof
        ledger.follow(sample)
        air_s = ledger.confirmed_s(sample)
        if sample.stage == Phase.FILL and sample.running and self.acclimating:
            self.acclimation.fill_s += air_s
        if sample.fed:
            ledger.dripped += sample.fed
            if sample.stage not in JUDGED_CLEAN or ledger.dripped > harmless:
                spike = proof.spike.step in (Step.DOSE, Step.RESPONSE)
                self.enter(sample.time_s, sample.stage, spike=spike)
        if proof.part == Part.NONE or sample.stage in JUDGED_CLEAN:
            return
        if proof.part != Part.OPENING:
            proof.air_s += air_s
            if sample.stage == Phase.FILL:
                proof.fill_s = proof.air_s
                self._follow_fill(sample, air_s)
        if proof.part != Part.CLOSED and proof.spike.follow(sample, air_s > 0) and sample.running:
            self._follow_proof(sample)
            if proof.failed and proof.checks[0].reason == Reason.REGULATED_AIR:
                causes.add("air_regulated")
        if self.budget.stalled and sample.stage == Phase.FILL:
            causes.add("no_activity")

    def acknowledge(self, alarm: str) -> None:
        if alarm == "no_activity" and self.budget.stalled:
            self.budget = Budget()
        elif alarm == "analyser_doubted":
            self.analyser.accept()

    def drop_proof(self) -> None:
        if self.proof.part != Part.NONE:
            self.proof, self.budget = Proof(), Budget()

    def enter(self, time_s: float, stage: Phase, *, spike: bool = False) -> None:
        self.ledger.enter(time_s, stage, spike=spike)
        self.analyser.passed = None
        if self.proof.alike and self.proof.part == Part.OPEN:
            self.proof.checks = []
        self.proof.ready = False
        self.proof.reopen(stage)

    def hear(self, time_s: float, limit: float | None, undecided: bool) -> None:
        """The strategy's word on a reacting batch: the limit that it is under, if it is."""
        self.proof.doubted |= undecided and self.proof.part != Part.NONE
        self.ledger.hear(time_s, limit)
        self.analyser.hear(self.ledger.first_word_s)
        self.proof.ready = (self.ledger.heard and not self._analyser_stands_in) or undecided
        if self.proof.ready and self.proof.part == Part.OPEN and self.will_spike:
            self.proof.part = Part.CLOSING

    def _follow_fill(self, sample: Sample, air_s: float) -> None:
        proof, proven = self.proof, self.proven
        if proof.alike and proven:
            room = self._config.reactor.volume_max - sample.volume
            unusual = self.faulted or proof.fill_s > spikes.ALIKE_TIME * proven.fill_s
            if unusual and room >= self._room:
                proof.alike, proof.opening = False, proven.opening
        opening, safe_flow = self._opening, 0.0
        demand = self.strength * self._config.oxygen_per_toxin
        if proven and not opening and any(c.reason == Reason.DRIFT for c in proof.checks):
            opening = proven.opening  # the sludge did answer, but its baseline wandered
        if opening and proof.rest:
            demand = opening.demand(proof.rest.kla)
            safe_flow = 3600 * opening.litres / opening.duration_s
        taken = 0.0
        if (rest := proof.rest) and sample.oxygen is not None:
            # Busy nitrifiers spoil an opening spike, and what they took then was no resting uptake.
            resting = min(rest.uptake, proven.rest.uptake if proven and proof.failed else math.inf)
            taken = rest.uptake_at(sample.oxygen, sample.volume) - resting
        self.budget.follow(sample.fed, air_s, taken / demand, safe_flow, self._fill)

    def _follow_proof(self, sample: Sample) -> None:
        proof, proven = self.proof, self.proven
        waiting = proof.spike.step == Step.WAIT and (proof.part == Part.OPENING or proof.ready)
        proof.waited_s += waiting * (proof.spike.trace.last_step_s)
        if proof.part == Part.OPENING and sample.stage != Phase.IDLE:
            proof.follow_opening(sample, self._config, proven, self._proof_is_due())
        elif proof.part == Part.CLOSING:
            proof.follow_closing(sample, self._config)
        elif proof.alike and proven and sample.stage == Phase.REACT:
            proof.compare(sample, proven, self._config, self.assays)

    def _proof_is_due(self) -> bool:
        proven = self.proven
        if proven is None or proven.closing is None or self.faulted:
            return True
        overdue = self.cycle - proven.cycle >= self._config.prove_every(self.cycle)
        same_tank = 1 / spikes.ALIKE <= self.strength / proven.strength <= spikes.ALIKE
        return overdue or not same_tank or bool(self.assays_ahead())

    def tests_spike(self, drawn_s: float, verdict_s: float | None, dirty: bool) -> bool:
        """Whether a sample from then is of water that the spikes had passed.

        A `dirty` one also counts if the batch had seemed alike, and is kept for an assay.
        """
        proof, word_s = self.proof, self.ledger.first_word_s
        if proof.alike and dirty and self.assays_ahead():
            return word_s is not None and drawn_s >= word_s
        if proof.alike:
            return verdict_s is not None and drawn_s >= verdict_s
        return proof.passed and word_s is not None and drawn_s >= max(word_s, proof.closed_s or 0)

    def end_batch(self, past: PastCycle) -> None:
        proof = self.proof
        past.spiked = (proof.passed or proof.alike) and not past.assayed
        self.analyser.end_batch(self.cycle)
        self.assays.end_cycle(past)
        if self.acclimating and past.assayed:
            found = max((entry.value for entry in self.dirty_assays()), default=0.0)
            volume = self._config.reactor.volume_max - self.room_kept
            left = found * volume / self.strength / self._fill
            self.acclimation.end_batch(self._config, self.cycle, left)
        self.faulted |= proof.alike and proof.doubted
        faint = any(check.reason == Reason.RESPONSE for check in proof.checks)
        shown = proof.passed or (past.assayed and not faint)
        if shown and proof.opening and proof.rest and not proof.alike:
            # An assay that settled a doubt came later than the spike, and does not bear it out.
            closing = proof.closing if proof.passed and not proof.doubted else None
            self.proven = Proven(
                self.cycle,
                proof.opening,
                proof.rest,
                self.strength,
                proof.fill_s,
                closing,
                proof.clean_s,
                proof.rested_s,
                proof.transfer.kla if proof.transfer else proof.rest.kla,
            )
            self.faulted = False

    @property
    def _opening(self) -> Response | None:
        """A batch that is alike does not wait for the end of its own."""
        return self.proven.opening if self.proof.alike and self.proven else self.proof.opening

    @property
    def strength(self) -> float:
        strength = self._config.influent.substrate if self.declared is None else self.declared
        return max(strength, self._config.cycle.substrate_limit)

    @property
    def _assays_every_batch(self) -> bool:
        return self._config.cycle.release == "assay"
