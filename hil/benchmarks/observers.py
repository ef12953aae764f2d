"""The figures of docs/benchmarks/observers.md, as Markdown.

python -m hil.benchmarks observers [accuracy] [loop] [assays] [certificates] [speed]
"""

import importlib
import os
import subprocess
import sys
import tempfile
import time
from functools import cache, partial
from itertools import product
from pathlib import Path

import numpy as np

from sbrctl.config import pilot_config
from sbrctl.config.template import template
from sbrctl.control.types import Command, Phase
from sbrctl.estimation.interface import Assay
from sbrctl.estimation.late_assays import LateSamples
from sbrctl.estimation.observers.registry import OBSERVERS, make_observer
from sbrctl.sim.ideal import optimal_hours
from sbrctl.sim.loop import ClosedLoop, run_cycles
from sbrctl.sim.population import draw_plant
from sbrctl.sim.scenario import Scenario, Truth
from tests.estimation.cases import EXACT, STARTS, TRUE_START, WRONG, follow, recorded_batch
from tests.estimation.test_design import check_reactor
from tests.support import ROOT, SBRCTL

# The observers were tuned on seeds from 100 up.
SEEDS = range(10)
ROBUST = "high_gain best, asymptotic worst"
PUBLISHED = {
    ("chemostat", "right μmax", "biomass"): "lmi 0.0112, asymptotic 0.0133, ekf 0.0289",
    ("chemostat", "wrong μmax", "biomass"): "asymptotic best",
    ("metabolite", "right μmax", "substrate"): "lmi 0.0144, ekf 0.0241, asymptotic 0.1178",
    ("metabolite", "wrong μmax", "substrate"): "lmi 0.0447, asymptotic 0.1178, ekf 0.1802",
    ("yeast", "assays every 2 h", "glucose"): "hybrid 0.0063, asymptotic 0.0762",
    ("yeast", "assays every 2 h", "ethanol"): "hybrid 0.0023, asymptotic 0.1782",
}


def table(headings, rows):
    for row in [headings, ["---"] * len(headings), *rows]:
        print("| " + " | ".join(map(str, row)) + " |")
    print()


def rms(errors):
    return float(np.sqrt(np.mean(np.square(errors))))


def accuracy():
    """Every observer on the same readings."""
    exact, noisy = [recorded_batch(**EXACT)], [recorded_batch(seed) for seed in SEEDS]
    cases = []
    for number, start in enumerate(STARTS, 1):
        cases += [
            (f"start {number}, no noise", start, exact, "all converge from a near start"),
            (f"start {number}, noise", start, noisy, "ekf best"),
            (f"start {number}, noise, wrong parameters", start | WRONG, noisy, ROBUST),
        ]
    rows = []
    for title, overrides, batches, published in cases:
        cells = []
        for name in OBSERVERS:
            errors = [
                follow(make_observer(name, pilot_config(overrides)), intervals)[:, 1] - truth[:, 1]
                for intervals, truth in batches
            ]
            at_end = np.mean([each[-1] for each in errors])
            cells.append(f"{rms(np.concatenate(errors)):.2f} ({at_end:+.2f})")
        rows.append([f"pilot, {title}", *cells, published])

    sys.path.insert(0, str(ROOT / "examples"))
    runs = {name: importlib.import_module(name).runs() for name, _, _ in PUBLISHED}
    for (example, title, species), published in PUBLISHED.items():
        run = runs[example][title]
        cells = [
            f"{run.mean_square(name, species):.3g} ({run.mean_square(name, species, 0.5):.2g})"
            for name in OBSERVERS
        ]
        if len(run.estimates) > len(OBSERVERS):
            cells[-1] += f"; {run.mean_square('asymptotic, no assays', species):.3g} without assays"
        rows.append([f"{example}, {species}, {title}", *cells, published])
    table(["case", *OBSERVERS, "the paper"], rows)


def loop():
    """Strategy optimal on each observer, against the law with the true state."""
    rows = []
    for name in ("ekf", "lmi", "hybrid", "high_gain"):
        for number, start in enumerate(STARTS, 1):
            config = pilot_config({"control.strategy": "optimal", "control.observer": name} | start)
            scenarios = [Scenario(seed=seed, plant=Truth(**TRUE_START)) for seed in SEEDS[:4]]
            results = [r for each in scenarios for r in run_cycles(ClosedLoop(config, each), 3)]
            ended = [result for result in results if result.settled]
            ratios = [
                r.reaction_time_h / optimal_hours(r.start, r.influent, r.volume, 0.5) for r in ended
            ]
            finals = [result.final_substrate for result in ended]
            clean = f"{sum(final <= 0.5 for final in finals)} of {3 * len(scenarios)}"
            times = f"{np.median(ratios):.3f} / {max(ratios):.3f}"
            rows.append([name, number, clean, f"{max(finals):.2f}", times])
    table(["observer", "start", "clean", "highest S, mg/L", "time ÷ best, median / worst"], rows)


@cache
def error_after_assay(strategy, observer, plants, seed, share=None):
    """Substrate error in the fill and reaction of three cycles, from 50 minutes into each.

    A sample is drawn at 20 minutes and reported at 50. `share` is its error, or None for no sample.
    Also whether a batch never ended, and how many ended over the limit.
    """
    config = pilot_config({"control.strategy": strategy, "control.observer": observer})
    random = np.random.default_rng(seed)
    truth = draw_plant(config, "haldane", seed).plant if plants == "unknown" else Truth()
    truth = truth.model_copy(update={"influent": tuple(175 * random.uniform(0.8, 1.2, 3))})
    errors, steps, drawn = [], {}, {}

    def watch(closed, decision):
        if decision.phase not in (Phase.FILL, Phase.REACT):
            return
        step = steps[decision.cycle] = steps.get(decision.cycle, 0) + 1
        if step == 240 and share:
            drawn[decision.cycle] = closed.plant.substrate * random.normal(1, share)
        if step == 600 and share:
            value = drawn[decision.cycle]
            sample = Command("sample", value=value, sd=share * (value + 0.5), age_s=1800)
            assert closed.controller.command(sample).ok
        if step >= 600:
            errors.append(decision.estimate.substrate - closed.plant.substrate)

    results = run_cycles(ClosedLoop(config, Scenario(seed=seed, plant=truth)), 3, watch)
    dirty = sum(result.settled and result.final_substrate > 0.5 for result in results)
    return rms(errors), not results[-1].settled, dirty


def assays():
    """One late assay a cycle, where each delivery is up to a fifth off the configured strength."""
    rows = []
    controls = [("optimal", "ekf", 0.05), ("optimal", "lmi", 0.05)]
    controls += [("adaptive", "ekf", 0.05), ("adaptive", "ekf", 0.01)]
    for (strategy, name, share), plants in product(controls, ("as configured", "unknown")):
        without, given = (
            np.array([error_after_assay(strategy, name, plants, seed, each) for seed in SEEDS])
            for each in (None, share)
        )
        errors = without[:, 0], given[:, 0]
        rows.append(
            [
                "adaptive bank" if strategy == "adaptive" else name,
                f"{100 * share:.0f} %",
                plants,
                *(f"{rms(each):.2f} ({np.median(each):.2f})" for each in errors),
                f"{(errors[1] < errors[0]).sum()} of {len(given)}",
                *(f"{without[:, n].sum():.0f} → {given[:, n].sum():.0f}" for n in (1, 2)),
            ]
        )
    headings = ["observer", "assay's error", "plant", "without", "with", "plants improved"]
    table([*headings, "plants held", "batches over the limit"], rows)


def certificates():
    feasible = [each for seed in range(20) for each in check_reactor(seed)]
    print(f"20 random reactors: {sum(feasible)} of {len(feasible)} regions have a certificate.")
    print("Each passed the checks by eigenvalues and by random Jacobians.\n")


def step_cost(make, intervals):
    observer = make()
    began = time.process_time()
    for interval in intervals:
        observer.step(interval)
    return (time.process_time() - began) / len(intervals)


def speed():
    config, (intervals, _) = pilot_config(), recorded_batch()
    makers = {name: partial(make_observer, name, config) for name in OBSERVERS}
    makers["ekf with its history"] = partial(LateSamples, makers["ekf"], config)
    rounds = [[step_cost(make, intervals) for make in makers.values()] for _ in range(9)]
    costs = np.median(rounds, axis=0)
    rows = [
        [name, f"{cost * 1e6:.1f}", f"{cost / costs[0]:.2f}"]
        for name, cost in zip(makers, costs, strict=True)
    ]
    table(["observer", "µs a step", "÷ ekf"], rows)

    late = makers["ekf with its history"]()
    follow(late, intervals[:900])
    late.assay(Assay(intervals[180].time_s, "substrate", 25, 1))
    ticks = []
    while late.catching_up:
        ticks.append(step_cost(lambda: late, [intervals[900 + len(ticks)]]))
    print(f"An assay an hour old: {len(ticks)} ticks of at most {max(ticks) * 1e3:.1f} ms.")

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "reactor.toml")
        path.write_text(template(), encoding="utf-8")
        began, used = time.perf_counter(), sum(os.times()[2:4])
        subprocess.run([*SBRCTL, "design", path, "--json"], check=True, capture_output=True)
        wall, cpu = time.perf_counter() - began, sum(os.times()[2:4]) - used
        print(f"`sbrctl design` on the pilot: {cpu:.1f} s of CPU, {wall:.1f} s by the clock.")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (accuracy, loop, assays, certificates, speed)}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    importlib.import_module("cvxpy")  # once loaded, gains are designed in this process
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
