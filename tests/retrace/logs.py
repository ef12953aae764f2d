"""Logs of a simulated reactor on a timer, as a laboratory without sbrctl would write them."""

from functools import cache

import numpy as np

from sbrctl.config import pilot_config
from sbrctl.sim.plant import Plant
from sbrctl.sim.scenario import Scenario, Truth

STEP_S = 10
CYCLES = 3
# phase: minutes, inflow, outflow, air. The pilot exchanges 4 L.
TIMER = {
    "idle": (5, 0, 0, 1),
    "fill": (10, 24, 0, 1),
    "react": (180, 0, 0, 1),
    "settle": (30, 0, 0, 0),
    "draw": (5, 0, 48, 0),
}
PERIOD_S = 60 * sum(minutes for minutes, *_ in TIMER.values())
FILLS_S = [cycle * PERIOD_S + 60 * TIMER["idle"][0] for cycle in range(CYCLES)]
AERATED_S = 60 * (TIMER["fill"][0] + TIMER["react"][0])
HEADINGS = {
    "time": "time (s)",
    "oxygen": "DO (mg/L)",
    "flow": "feed (L/h)",
    "pump": "feed pump",
    "air": "air",
    "volume": "volume (L)",
    "phase": "phase",
}


@cache
def timer_rows():
    """Every signal and the true substrate, by name. A switch holds until the next row."""
    plant = Plant(pilot_config(), Scenario(seed=3, plant=Truth(flow_ratio=1.0)))
    rows = []
    for phase, (minutes, inflow, outflow, air) in [*TIMER.items()] * CYCLES:
        for _ in range(minutes * 60 // STEP_S):
            seen = plant.measure()
            rows.append(
                {
                    "time": round(plant.time_s),
                    "oxygen": round(seen.oxygen, 3),
                    "flow": seen.inflow,
                    "pump": int(inflow > 0),
                    "air": air,
                    "volume": round(plant.volume, 3),
                    "phase": phase,
                    "substrate": plant.substrate,
                }
            )
            plant.set_outputs(inflow, outflow, bool(air), bool(air))
            plant.advance(STEP_S)
    return rows


def true_substrate(time_s):
    rows = timer_rows()
    return np.interp(time_s, [row["time"] for row in rows], [row["substrate"] for row in rows])


def write_log(folder, *signals, keep=lambda time_s: True, extra=None):
    """`extra` maps further headings to a function of the row."""
    cells = {HEADINGS[n]: lambda row, n=n: row[n] for n in ("time", "oxygen", *signals)}
    cells |= extra or {}
    lines = [",".join(cells)] + [
        ",".join(str(cell(row)) for cell in cells.values())
        for row in timer_rows()
        if keep(row["time"])
    ]
    path = folder / "log.csv"
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path
