"""The figure of `sbrctl bench`."""

import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sbrctl.sim.campaign import Outcome, summarise
from sbrctl.sim.population import ROWS

COLOURS = {"adaptive": "#0072b2", "optimal": "#d55e00", "event": "#009e73", "timer": "#777777"}
SLOWEST_SHOWN = 3.0
TICKS = (1, 1.1, 1.25, 1.5, 2, SLOWEST_SHOWN)


def draw_campaign(outcomes: list[Outcome], path: Path) -> None:
    rows = list(dict.fromkeys(outcome.row for outcome in outcomes))
    strategies = list(dict.fromkeys(outcome.strategy for outcome in outcomes))
    height = 1.6 + len(rows) * (0.14 * len(strategies) + 0.1)
    figure = Figure(figsize=(10, height), layout="constrained")
    times, dirt = figure.subplots(1, 2, sharey=True, width_ratios=(2.2, 1))
    lane = 0.8 / len(strategies)
    for summary in summarise(outcomes):
        row, strategy = summary.row, summary.strategy
        place = rows.index(row) + lane * (strategies.index(strategy) + 0.5) - 0.4
        own = [each for each in outcomes if (each.row, each.strategy) == (row, strategy)]
        ratios = [ratio for each in own for ratio in each.timed()]
        _draw_ratios(times, ratios, summary.median_ratio, place, lane, COLOURS[strategy])
        label = strategy if row == rows[0] else None
        share = 100 * summary.dirty / summary.plants
        bars = dirt.barh(place, share, 0.9 * lane, color=COLOURS[strategy], label=label)
        dirt.bar_label(bars, [f"{summary.dirty} of {summary.plants}"], padding=3, fontsize=7)

    times.set_xscale("log")
    times.set_xticks(TICKS, [*map(str, TICKS[:-1]), f"≥{SLOWEST_SHOWN:g}"])
    times.minorticks_off()
    times.axvline(1, color="black", lw=0.8)
    times.set_yticks(range(len(rows)), [ROWS[row].title for row in rows])
    times.set(xlim=(0.97, 1.04 * SLOWEST_SHOWN), ylim=(len(rows) - 0.5, -0.5))
    times.set_xlabel("time ÷ true optimum: a dot for each batch not dirty, a bar at the median")
    dirt.set(xlim=(0, 130), xticks=(0, 50, 100), xlabel="discharged dirty, %")
    for index in range(0, len(rows), 2):
        for panel in (times, dirt):
            panel.axhspan(index - 0.5, index + 0.5, color="#f3f3f3", lw=0, zorder=0)
    figure.legend(loc="outside upper right", ncols=4, frameon=False)
    figure.suptitle("Simulated plants that the controller does not know", x=0.01, ha="left")
    figure.savefig(path, dpi=100)


def _draw_ratios(
    panel: Axes, ratios: list[float], median: float, place: float, lane: float, colour: str
) -> None:
    shown = np.minimum([ratio for ratio in ratios if not math.isnan(ratio)], SLOWEST_SHOWN)
    spread = lane * np.linspace(-0.3, 0.3, len(shown))
    panel.plot(shown, place + spread, ".", ms=3, color=colour, alpha=0.6)
    panel.vlines(min(median, SLOWEST_SHOWN), place - lane / 2, place + lane / 2, "black", zorder=3)
