"""The guard: dirty batches, stalls and assays, on seeded plants.

    python -m hil.benchmarks guard FOLDER [PART…]

The parts are hazards and liar, and both run by default. Each result is saved in
FOLDER as it comes, and a second run goes on from there.
"""

import sys
from collections import Counter
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from hil import liar
from sbrctl.config import pilot_config
from sbrctl.sim.campaign import UNATTENDED_HOLD_H, Trial
from sbrctl.sim.campaign.saved_results import run_saved
from sbrctl.sim.loop import run_cycles
from sbrctl.sim.population import ROWS

SEED, CYCLES, LIMIT, GROSS = 6_000_000, 5, 0.5, 5.0
SAMPLING = {"control.sample_s": 30}
HAZARDS = ("fresh_carbon", "activity", "asm1_weak", "fresh", "regulated_air", "ten")


@dataclass
class Plant:
    row: str
    first_assays: int
    seed: int
    batches: list  # of each that was drawn: mg/L, its kind of proof, assays, hours and litres
    asked: list  # why each batch that waited for an assay did so, by its cycle
    held_by: list
    overflowed: bool


def run_plant(job):
    row, first_assays, seed = job
    settings = SAMPLING | ROWS[row].settings | {"cycle.first_assays": first_assays}
    loop = Trial(pilot_config(settings), row, "adaptive", seed, tuple(settings)).loop()
    batches, asked, last = [], {}, []

    def follow(loop, decision):
        last[:] = decision.alarms
        if "assay_awaited" in decision.alarms and decision.cycle not in asked:
            asked[decision.cycle] = " ".join(decision.waiting_for.split()[7:11])
        if decision.outflow and len(batches) < decision.cycle:
            batches.append({"left": loop.plant.substrate})
        if summary := decision.summary:
            batches[-1] |= {
                "proof": summary.proof["kind"],
                "assays": loop.laboratory.supplied[summary.cycle],
                "hours": (summary.ended_s - summary.started_s) / 3600,
                "litres": summary.volume_fed,
            }

    def enough(_loop, decision):
        return decision.cycle > CYCLES

    run_cycles(loop, CYCLES + 1, follow, longest_hold_h=UNATTENDED_HOLD_H, enough=enough)
    held_by = last if len(batches) < CYCLES else []
    return Plant(*job, batches, list(asked.items()), held_by, loop.plant.overflowed)


def plants(folder, groups, count):
    jobs = [(*group, SEED + number) for group in groups for number in range(count)]
    found = run_saved(run_plant, jobs, folder / "plants.jsonl", str, lambda f: Plant(**f))
    for group, alike in groupby(found, lambda plant: (plant.row, plant.first_assays)):
        each = list(alike)
        batches = [batch for plant in each for batch in plant.batches]
        later = [batch for plant in each for batch in plant.batches[1:]]
        print(
            f"{group}: {len(each)} plants, {len(batches)} batches, "
            f"{sum(batch['left'] > LIMIT for batch in batches)} dirty, "
            f"worst {max((batch['left'] for batch in batches), default=0):.2g} mg/L, "
            f"{sum(plant.overflowed for plant in each)} overflowed, "
            f"{sum(len(plant.batches) < CYCLES for plant in each)} stalled, "
            f"{sum(batch['assays'] > 0 for batch in later)} of {len(later)} later batches assayed"
        )
        print("  held by", dict(Counter(name for plant in each for name in plant.held_by)))
        print("  asked", dict(Counter(why for p in each for cycle, why in p.asked if cycle > 1)))
        print("  went on", dict(Counter(batch["proof"] for batch in later)))


def lying(job):
    return liar.run_liar(*job)


def against_a_liar(folder):
    names = list(ROWS)
    jobs = [(names[number % len(names)], SEED + number) for number in range(300)]
    runs = run_saved(lying, jobs, folder / "liar.jsonl", str, lambda fields: liar.Run(**fields))
    left = [(toxin, run.row) for run in runs for toxin in run.left]
    print(
        f"liar: {len(runs)} plants, {len(left)} batches, "
        f"{sum(sum(run.assayed) for run in runs)} on an assay, "
        f"{sum(toxin > GROSS for toxin, _ in left)} over {GROSS:g} mg/L"
    )
    print("  over the limit:", [(round(toxin, 2), row) for toxin, row in left if toxin > LIMIT])


def main(folder, *parts):
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    known = {
        "hazards": lambda f: plants(f, [*((row, 1) for row in HAZARDS), ("asm1_weak", 0)], 30),
        "liar": against_a_liar,
    }
    for part in parts or known:
        known[part](folder)


if __name__ == "__main__":
    main(*sys.argv[1:])
