"""What each kind of sludge, state and wait of strategy adaptive buys.

    python -m hil.benchmarks ablation FILE PLANTS SEED PROVE_EVERY [PART…]

Each part is switched off in turn, on the row that it is meant for and on `nine`. A PROVE_EVERY
of 0 turns proofs and assays off. Each result is saved in FILE as it comes.
"""

import statistics
import sys
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

from sbrctl.config import pilot_config
from sbrctl.control.strategies.adaptive import ending, probing, swing
from sbrctl.estimation.bank import alternatives, prior
from sbrctl.estimation.bank.states import X
from sbrctl.sim.campaign import UNATTENDED_HOLD_H, Trial
from sbrctl.sim.campaign.saved_results import run_saved
from sbrctl.sim.loop import run_cycles

CYCLES, LIMIT = 3, 0.5
NO_WAIT = ending.Wait(0.0)


def without_kind(trait):
    kinds = tuple(replace(kind, **{trait: False}) for kind in prior.KINDS)
    other = np.array([kind.tolerant or kind.other_carbon for kind in kinds], dtype=float)
    return patch.multiple(prior, KINDS=kinds, OTHER_DEMAND=other)


def without_state(index, value):
    background = prior._background
    return patch.object(prior, "_background", lambda *a: background(*a) | {index: (value, 0.0)})


PARTS = {
    "other_shape": ("piecewise", without_kind("other_shape")),
    "metabolite": ("metabolite", without_kind("metabolite")),
    "nitrifies": ("nitrifiers", without_kind("nitrifies")),
    "tolerant": ("asm1", without_kind("tolerant")),
    "other_carbon": ("ten", without_kind("other_carbon")),
    "storage": ("storage", without_state(X.STORED_SHARE, 0.0)),
    "sorption": ("sorption", without_state(X.SORBING, 0.0)),
    "lag": ("lag", without_state(X.UPTAKE_LAG, np.log(1 / 3600))),
    "setback": ("acclimation", patch.object(alternatives, "ACTIVITIES", [(1.0, 0.04, 0.0, 1.0)])),
    "swing": ("asm1", patch.multiple(swing, LEAST=0.0, MOST=0.0)),
    "probing": ("asm1", patch.object(probing.Probing, "flow", lambda _, planned, *a: planned)),
    "while_falling": ("asm1", patch.object(ending, "WHILE_FALLING", NO_WAIT)),
    "with_background": ("asm1", patch.object(ending, "WITH_BACKGROUND", NO_WAIT)),
    "after_misfit": ("asm1", patch.object(ending, "AFTER_MISFIT", NO_WAIT)),
    "slow": ("asm1", patch.object(ending, "SLOW", NO_WAIT)),
    "usual": ("sorption", patch.multiple(ending, USUAL=NO_WAIT, LEAST_UNFED_H=0.0)),
}


@dataclass
class Plant:
    hours: float | None  # None if it stalled
    assays: int
    left: float  # the most in a batch that settled, mg/L
    at_word: float  # the most when the strategy first called a batch clean
    covered: float  # the share of samples with the truth within two standard deviations


def run_plant(job):
    part, row, seed, every = job
    settings = {"cycle.prove_every": every, "cycle.first_assays": min(every, 1)}
    settings["control.sample_s"] = 30
    at_word = {}

    def follow(loop, decision):
        if loop.controller._parts.guard.ledger.heard:
            at_word.setdefault(decision.cycle, loop.plant.substrate)

    with PARTS[part][1] if part else nullcontext():
        loop = Trial(pilot_config(settings), row, "adaptive", seed).loop()
        cycles = run_cycles(loop, CYCLES, follow, longest_hold_h=UNATTENDED_HOLD_H)
    settled = [cycle for cycle in cycles if cycle.settled]
    hours = sum(cycle.reaction_time_h + cycle.delayed_h for cycle in settled)
    return Plant(
        hours if len(settled) == CYCLES else None,
        sum(cycle.assays for cycle in cycles),
        max((cycle.final_substrate for cycle in settled), default=0.0),
        max(at_word.values(), default=0.0),
        sum(cycle.covered for cycle in cycles) / sum(cycle.samples for cycle in cycles),
    )


def counts(plants):
    return (
        f"{sum(plant.hours is None for plant in plants)} stalled, "
        f"{sum(plant.assays for plant in plants)} assays, "
        f"{sum(plant.left > LIMIT for plant in plants)} dirty, "
        f"{max(plant.at_word for plant in plants):.2f} mg/L at the word, "
        f"{statistics.fmean(plant.covered for plant in plants):.0%} in 2 sd"
    )


def main(path, count, seed, every, *parts):
    seeds = range(int(seed), int(seed) + int(count))
    for part in parts or PARTS:
        for row in (PARTS[part][0], "nine"):
            jobs = [(off, row, each, int(every)) for off in (None, part) for each in seeds]
            found = run_saved(run_plant, jobs, Path(path), str, lambda fields: Plant(**fields))
            whole, cut = found[: len(seeds)], found[len(seeds) :]
            pairs = zip(whole, cut, strict=True)
            ratios = [b.hours / a.hours for a, b in pairs if a.hours and b.hours]
            ratio = statistics.geometric_mean(ratios) if ratios else float("nan")
            print(f"no {part}, {row}: time × {ratio:.2f}; {counts(cut)} (with it: {counts(whole)})")


if __name__ == "__main__":
    main(*sys.argv[1:])
