"""The one place where the guard's checks become words, and its proof something to show."""

from typing import Any

from sbrctl.control.guard.checks import NEED_AN_ASSAY, Check, Permit, Reason
from sbrctl.control.guard.guard import Guard
from sbrctl.control.guard.proof import Part
from sbrctl.control.guard.respirometry import Response
from sbrctl.control.guard.spike import Step

SHOWN_POINTS = 60

# What a check that fails is waiting for.
AWAITED = {
    Reason.AIR: "{threshold:.0f} minutes of air, since feed came in after the fill",
    Reason.MARGIN: "the longer margin that assays of earlier batches call for",
    Reason.ANALYSER: "the analyser to show a clean batch",
    Reason.NITRIFICATION: "nitrification to end",
    Reason.BASELINE: "the oxygen to be steady",
    Reason.TAIL: "{threshold:.0f} quiet minutes, in which this sludge finishes the last traces",
    Reason.TIME: "{threshold:.0f} minutes of air in all, going by what the proven batch needed",
}
CLOSING = {
    Step.WAIT: "a steady baseline, before the closing spike",
    Step.PAUSE: "a short pause in the air to show kLa",
    Step.RECOVERY: "the oxygen to recover from a pause in the air, which shows kLa",
    Step.DOSE: "the closing spike to go in",
    Step.RESPONSE: "the sludge to answer the closing spike",
}
OPENING = {
    Step.WAIT: "The opening spike waits for the oxygen to be steady.",
    Step.PAUSE: "The air is off for a few minutes, to measure kLa.",
    Step.RECOVERY: "The oxygen is recovering from a pause in the air, which shows kLa.",
    Step.DOSE: "The opening spike of feed is going in.",
    Step.RESPONSE: "The fill waits while the sludge answers the opening spike.",
}
# Why a check that fails needs an assay.
WHY_ASSAYED = {
    Reason.DIRTY_ASSAY: "an assay of this batch found {value:.3g} mg/L, and no later one is clean",
    Reason.ANALYSER_HIGH: "the analyser still reads {value:.3g} mg/L",
    Reason.LOST_TRACK: "the estimate has lost track of this batch",
    Reason.UNDECIDED: "the oxygen does not show whether this batch is clean",
    Reason.EVERY_BATCH: 'cycle.release is "assay"',
    Reason.ACCLIMATING: "the sludge is being acclimated, now on {value:.0%} of a full load. Until "
    "it is adapted, neither the oxygen nor the estimate shows what it has eaten",
    Reason.FIRST_ASSAYS: "oxygen alone cannot show that this sludge removes this toxin",
    Reason.SPIKE_TESTED: "assays have borne out {value:.0f} of {threshold:.0f} spike proofs so far",
    Reason.SHARE: "the toxin accounts for only {value:.0%} of the oxygen that this feed takes, "
    "which is too little for a spike to show. If the tank is stronger than was declared, enter "
    "its strength as a delivery",
    Reason.CHANGED: "the sludge answers the feed at {value:.0%} of what it did, and the feed has "
    "other demand that can hide the toxin. Entering each tank's strength can avoid this",
    Reason.SLOWED: "the sludge took {value:.1f} times as long as on the proven batch, and the "
    "feed has other demand that hides the toxin from a spike",
    Reason.DEMAND: "a litre of feed takes only {value:.0%} of the oxygen that it should. Either "
    "the tank is weaker, or the sludge has stopped eating a part of it",
    Reason.ROOM: "there is no room in the reactor for a spike",
    Reason.STEADY: "the oxygen was never steady enough for a spike",
    Reason.RESPONSE: "the opening spike hardly moved the oxygen",
    Reason.TRANSFER: "the oxygen did not fall when the air was paused, so kLa is unknown",
    Reason.REGULATED_AIR: "the air seems to be regulated, which hides the uptake",
    Reason.RECOVERY: "the closing spike took {value:.0%} of the opening one's oxygen",
    Reason.ONSET: "the sludge answered the closing spike at only {value:.0%} of its first pace",
    Reason.DRIFT: "the baseline moved too far during the spike",
}


def why_assayed(check: Check) -> str:
    return WHY_ASSAYED[check.reason].format(value=check.value, threshold=check.threshold)


def waiting_for(guard: Guard, lacking: Check) -> str:
    if lacking.reason in NEED_AN_ASSAY:
        return f"Waiting for a clean laboratory sample, because {why_assayed(lacking)}."
    if lacking.reason == Reason.SPIKE:
        return f"Waiting for {CLOSING[guard.proof.spike.step]}."
    return f"Waiting for {AWAITED[lacking.reason].format(threshold=lacking.threshold)}."


def notice(guard: Guard) -> str:
    """What the guard is doing before the fill, and whether it will want an assay after it."""
    said = [OPENING[guard.proof.spike.step]] if guard.proof.part == Part.OPENING else []
    if guard.holds_back:
        said.append("The feed is held to what the sludge's oxygen uptake has kept up with.")
    if ahead := guard.assays_ahead():
        said.append(f"This batch will wait for a clean assay, because {why_assayed(ahead[0])}.")
    return " ".join(said)


def verdict(guard: Guard, permit: Permit, word: str) -> str:
    """`word` is the strategy's own sentence."""
    said = [_proof(guard, permit)]
    if not permit.find(Reason.ASSAY):
        said.insert(0, word)
    if guard.acclimating:
        said.append(acclimated(guard.acclimation.load, guard.adapts_now) + ".")
    if permit.find(Reason.MARGIN):
        longer = f"{guard.assays.margin:.2g} times as long"
        said.append(f"Assays of earlier batches made it stay unfed {longer}.")
    return " ".join(filter(None, said))


def acclimated(load: float, adapted: bool) -> str:
    if load < 1:
        return f"The sludge has cleaned {load:.0%} of a full load, so the next load is larger"
    if adapted:
        return "The sludge has cleaned a full load, and is now adapted"
    return "The sludge has cleaned a full load, but too slowly for oxygen to show it as yet"


def shown(guard: Guard, permit: Permit) -> dict[str, Any]:
    """As JSON values. docs/storage.md describes them."""
    proof, proven = guard.proof, guard.proven
    found = {check.reason: check for check in (*proof.checks, *permit.checks)}
    alike = proof.alike and proven is not None
    if Reason.ASSAY in found:
        kind = "assay"
    elif Reason.ANALYSER in found and not proof.closing:
        kind = "analyser"
    else:
        kind = "alike" if alike else "spike" if proof.opening or proof.closing else "strategy"
    spikes = {"opening": proof.opening, "closing": proof.closing}
    if alike and proven:
        spikes["proven"] = proven.opening
    return {
        "kind": kind,
        "text": _proof(guard, Permit(tuple(found.values()))),
        "resembles": proven.cycle if alike and proven else None,
        "checks": [
            {
                "reason": str(c.reason),
                "passed": c.passed,
                "value": c.value,
                "threshold": c.threshold,
            }
            for c in found.values()
        ],
        "spikes": {name: _curve(each) for name, each in spikes.items() if each},
    }


def _proof(guard: Guard, permit: Permit) -> str:
    said, proof = [], guard.proof
    recovery = Permit(tuple(proof.checks)).find(Reason.RECOVERY)
    if assay := permit.find(Reason.ASSAY):
        said.append(
            "A laboratory sample, drawn after the last feed, is under the limit: "
            f"{assay.value:.2g} mg/L at most."
        )
    if (analysed := permit.find(Reason.ANALYSER)) and analysed.passed:
        said.append(f"The analyser shows {analysed.value:.2g} mg/L at most.")
    if recovery:
        outcome = "" if proof.passed else ", which did not prove the batch"
        said.append(
            f"A closing spike took {recovery.value:.0%} of the opening one's oxygen{outcome}."
        )
    elif proof.likeness and proof.alike and guard.proven and not assay:
        said.append(
            f"It resembled cycle {guard.proven.cycle}, which was proven: the answer to its opening "
            f"spike was {proof.likeness.value:.0%} of that one's."
        )
    return " ".join(said)


def _curve(response: Response) -> dict[str, Any]:
    stride = 1 + len(response.seconds) // SHOWN_POINTS
    return {
        "litres": round(response.litres, 6),
        "minutes": [0.0, *(round(seconds / 60, 2) for seconds in response.seconds[::stride])],
        "dip": [0.0, *(round(dip, 3) for dip in response.dips[::stride])],
    }
