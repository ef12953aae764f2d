"""Laboratory assays, of the batch in hand or of an earlier one, and withdrawing them."""

import math
from dataclasses import replace

from sbrctl.control import pipeline
from sbrctl.control.commands import entries
from sbrctl.control.guard.acclimation import FIRST_RESPONSE_S
from sbrctl.control.guard.assays import UNMOVED_S, Entry
from sbrctl.control.guard.checks import Reason
from sbrctl.control.parts import Parts
from sbrctl.control.sequence import watched
from sbrctl.control.types import Command, Phase, Reply
from sbrctl.control.upkeep.journal import Kind
from sbrctl.estimation.interface import Assay

LARGEST_ASSAY = 1e6
TOO_COARSE = (
    "A method that detects only {0.value:g} mg/L cannot show that a batch is under the limit of "
    "{0.limit:g} mg/L. Use a finer one, or raise cycle.substrate_limit."
)


def sample(command: Command, parts: Parts) -> Reply:
    if reason := refusal(command, parts):
        return Reply(False, reason)
    command = _placed(command, parts)
    return _of_a_past_batch(command, parts) if command.cycle else _of_this_batch(command, parts)


def refusal(command: Command, parts: Parts) -> str | None:
    if reason := _bad_value(command):
        return reason
    now_s, oldest_s, cycle = (
        parts.validator.time_s,
        parts.estimators.oldest_s,
        parts.sequencer.cycle,
    )
    if command.cycle is not None and not 1 <= command.cycle <= cycle:
        return f"There is no cycle {command.cycle}. The cycle in hand is {cycle}."
    if _placed(command, parts).cycle:
        return None
    if now_s is None or oldest_s is None:
        return "There is no reading yet to apply it to."
    if command.cycle == cycle and parts.batch.fill_started_s is None:
        return f"Cycle {cycle} has not been fed yet. The last effluent is of cycle {cycle - 1}."
    if command.cycle == cycle and parts.sequencer.stage == Phase.FILL:
        return f"Cycle {cycle} is still filling, so it has no effluent. Say when it was drawn."
    drawn_s, began_s, fed_s = now_s - command.age_s, _began_s(parts), parts.batch.last_feed_s
    if began_s is None or drawn_s < began_s:
        return "The sample is from an earlier batch than any that is known. Name its cycle."
    # Too old for the filters, a sample from after the last feed still decides the verdict.
    decides = command.quantity == "substrate" and fed_s is not None and drawn_s >= fed_s
    if drawn_s < oldest_s and not decides:
        kept = (now_s - oldest_s) / 60
        return f"The sample is older than the kept history, which goes back {kept:.0f} minutes."
    return None


def is_repeat(command: Command, parts: Parts) -> bool:
    """Whether that cycle already has this assay, even if it was withdrawn."""
    cycle = _placed(command, parts).cycle or _cycle_sampled_now(parts)
    return parts.guard.assays.has(cycle, command.value or 0.0, command.below)


def _bad_value(command: Command) -> str | None:
    if command.quantity not in ("substrate", "biomass"):
        return "A sample is of substrate or of biomass."
    if command.value is None or not math.isfinite(command.value) or command.value > LARGEST_ASSAY:
        return f"A sample needs a value in mg/L, up to {LARGEST_ASSAY:g}."
    if command.value < 0:
        return "A concentration cannot be negative."
    if command.below and (command.quantity != "substrate" or not command.value):
        return "A detection limit is of substrate, and above 0."
    if command.sd is not None and not 0 < command.sd <= LARGEST_ASSAY:
        return "A sample's standard deviation must be above 0."
    if not command.age_s >= 0:
        return "The sample's time is in the future. Check the clock and the time zone."
    return None


def _began_s(parts: Parts) -> float | None:
    batch = parts.batch
    return batch.started_s if batch.fill_started_s is None else batch.fill_started_s


def _placed(command: Command, parts: Parts) -> Command:
    """With a cycle only if it is of a past batch."""
    if command.cycle is not None:
        return command if command.cycle < parts.sequencer.cycle else replace(command, cycle=None)
    drawn_s, began_s = (parts.validator.time_s or 0.0) - command.age_s, _began_s(parts)
    if (began_s is None or drawn_s < began_s) and (past := parts.guard.assays.at(drawn_s)):
        return replace(command, cycle=past.cycle, reacting=drawn_s < past.verdict_s)
    return command


def _cycle_sampled_now(parts: Parts) -> int:
    """Until the next fill, the reactor holds the last batch's water."""
    unfed = parts.batch.fill_started_s is None and not parts.batch.fed
    return parts.sequencer.cycle - (unfed and parts.sequencer.cycle > 1)


def _entry(command: Command, parts: Parts, cycle: int, drawn_s: float | None = None) -> Entry:
    return Entry(
        cycle=cycle,
        value=command.value or 0.0,
        below=command.below,
        sd=command.sd,
        limit=parts.config.cycle.substrate_limit,
        drawn_s=drawn_s,
        entered_in=parts.sequencer.cycle,
        above=command.above,
        number=command.entry,
        order=parts.journal.next_order(),
    )


def _of_a_past_batch(command: Command, parts: Parts, drawn_s: float | None = None) -> Reply:
    assert command.cycle is not None
    if command.quantity == "biomass":
        entries.note(Kind.BIOMASS, command, parts, None, command.value)
        return Reply(True, f"Recorded for cycle {command.cycle}. It is too late for the estimate.")
    entry, past = (
        _entry(command, parts, command.cycle, drawn_s),
        parts.guard.assays.past(command.cycle),
    )
    if command.reacting or (past and not past.margin):
        parts.guard.assays.enter(entry)
        return Reply(True, f"Recorded for cycle {command.cycle}. No verdict came before it.")
    entry.verdict_s, entry.margin = (past.verdict_s, past.margin) if past else (None, 1.0)
    entry.limit, entry.tests_spike = (past.limit, past.spiked) if past else (entry.limit, False)
    return _check(entry, parts)


def _check(entry: Entry, parts: Parts) -> Reply:
    """An assay of a verdict that can no longer be taken back."""
    record, entry.checks = parts.guard.assays, True
    found, said = record.finding(entry), f"Taken for cycle {entry.cycle}"
    residue = found == "dirty" and record.shows_a_residue(entry)
    record.enter(entry)
    if found == "inconclusive":
        return Reply(True, f"{said}. {TOO_COARSE.format(entry)}")
    if found == "clean":
        return Reply(True, f"{said}: it agrees with the verdict.")
    parts.alarms.raise_("effluent_dirty")
    if residue:
        parts.alarms.raise_("residue_persists")
    waits = (
        "The next verdicts wait" if parts.config.control.watching else "The next batches stay unfed"
    )
    longer = f"{waits} {record.margin:.2g} times as long."
    return Reply(True, f"{said}: it was over the limit of {entry.limit:g} mg/L. {longer}")


def _of_this_batch(command: Command, parts: Parts) -> Reply:
    assert command.value is not None and parts.validator.time_s is not None
    drawn_s, batch, cycle = (
        parts.validator.time_s - command.age_s,
        parts.batch,
        parts.sequencer.cycle,
    )
    entry, taken = (
        _entry(command, parts, cycle, drawn_s),
        f"Taken, as of {command.age_s / 60:.0f} minutes ago.",
    )
    if not command.above or command.value > parts.estimators.belief.substrate:
        parts.estimators.assay(Assay(drawn_s, command.quantity, *entry.mean_and_sd))
    if command.quantity == "biomass":
        entries.note(Kind.BIOMASS, command, parts, drawn_s, command.value)
        return Reply(True, taken)
    if (earlier := _cycle_sampled_now(parts)) != cycle:
        said = _of_a_past_batch(replace(command, cycle=earlier), parts, drawn_s).reason
        return Reply(True, f"{taken} {said}")
    watching = parts.config.control.watching
    guard, record = parts.guard, parts.guard.assays
    found = record.finding(entry)
    verdict_s = batch.settled_s if batch.judged else None
    entry.tests_spike = guard.tests_spike(drawn_s, verdict_s, found == "dirty")
    if batch.judged and drawn_s >= batch.settled_s:
        entry.checks, entry.verdict_s = True, batch.settled_s
        if watching:
            entry.margin = watched.margin_until(parts, drawn_s)
            return _check(entry, parts)
        entry.margin = pipeline.margin(parts) * (found == "clean")
    elif entry.tests_spike and found == "clean" and not entry.below:
        entry.margin = guard.tail_margin
    patience_s = FIRST_RESPONSE_S if guard.acclimating else UNMOVED_S
    if record.is_unmoved(entry, guard.ledger.filled_s, patience_s):
        parts.alarms.raise_("residue_persists")
    record.enter(entry)
    batch.sampled_since_verdict = batch.judged
    if found == "inconclusive":
        return Reply(True, f"{taken} {TOO_COARSE.format(entry)}")
    if guard.dirty_assay():
        if found == "dirty" and guard.ledger.take_dirty(drawn_s) and batch.judged:
            parts.alarms.raise_("sample_dirty")
        return Reply(True, "Taken. The batch is not clean: only a later, clean sample releases it.")
    if guard.assays_ahead() and not (batch.judged or pipeline.permit(parts).find(Reason.ASSAY)):
        taken += (
            " It does not release the batch: that needs one from after the last feed, surely clean."
        )
    return Reply(True, taken)
