"""Seeded populations of plants that differ from the config in ways the controller is not told."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sbrctl.config import Config
from sbrctl.sim.plant import Plant
from sbrctl.sim.scenario import Scenario, Truth

Change = Callable[[random.Random, dict[str, Any]], dict[str, Any]]


@dataclass(frozen=True)
class Row:
    """A population. Its last cycle is the one that is timed."""

    title: str
    plants: int
    cycles: int = 1
    strength: tuple[float, float] = (0.6, 6.0)  # times the configured influent
    change: Change = lambda _draw, _truth: {}


def _shaped(shape: str, low: float | None = None, high: float | None = None) -> Change:
    """Another curve through the same peak. With no range of forms, it keeps Ks."""
    if low is None or high is None:
        return lambda _draw, _truth: {"shape": shape}
    return lambda draw, _truth: {"shape": shape, "form": _between(draw, low, high)}


def _drifting(draw: random.Random, _truth: dict[str, Any]) -> dict[str, Any]:
    return {
        "kla_drift": draw.choice((-0.03, 0.03)),
        "saturation_drift": draw.choice((-0.005, 0.005)),
        "saturation_period_h": _between(draw, 4, 16),
    }


def _odd_probe(draw: random.Random, _truth: dict[str, Any]) -> dict[str, Any]:
    return {
        "probe_second_lag_s": _between(draw, 5, 25),
        "probe_noise_memory_s": _between(draw, 3, 20),
        "probe_gain": _between(draw, 0.95, 1.05),
        "probe_offset": draw.uniform(-0.1, 0.1),
        "probe_resolution": draw.choice((0.01, 0.02, 0.05)),
        "ko": _between(draw, 0.05, 0.5),
    }


ROWS = {
    "haldane": Row("Haldane, first cycle", 200),
    "fifth": Row("Haldane, fifth cycle", 50, cycles=5),
    "aiba": Row("Aiba", 50, change=_shaped("aiba")),
    "piecewise": Row("piecewise", 50, change=_shaped("piecewise", 3, 6)),
    "strong": Row("influent 6 to 20 times", 50, strength=(6, 20)),
    "drift": Row("drifting kLa and saturation", 50, change=_drifting),
    "edwards": Row("Edwards", 20, change=_shaped("edwards", 3, 12)),
    "luong": Row("Luong", 20, change=_shaped("luong")),
    "hill": Row("sigmoid, order 1.5", 20, change=_shaped("hill", 0.2, 0.9)),
    "hill_faint": Row(
        "sigmoid, order 1.12, fifth cycle", 20, cycles=5, change=_shaped("hill_faint", 0.2, 0.9)
    ),
    "hill_mild": Row("sigmoid, order 1.25", 20, change=_shaped("hill_mild", 0.2, 0.9)),
    "hill_2": Row("sigmoid, order 2", 20, change=_shaped("hill_2", 0.2, 0.7)),
    "two_guilds": Row("two guilds", 20, change=_shaped("two_guilds")),
    "odd_probe": Row("odd probes", 20, change=_odd_probe),
}


def draw_plant(config: Config, row: str, seed: int) -> Scenario:
    """Each value is log-uniform within a factor of the configured one."""
    draw = random.Random(f"{row} {seed}")

    def near(value: float, factor: float) -> float:
        return value * _between(draw, 1 / factor, factor)

    nominal = Plant(config, Scenario())
    ks, ki = near(1, 1.5), near(1, 1.5)
    truth: dict[str, Any] = {"mu_star": near(nominal.mu_star, 1.3)}
    if nominal.shape == "haldane":
        truth["form"] = nominal.form * math.sqrt(ks / ki)
        truth["mu_star"] *= (1 + 2 * nominal.form) / (1 + 2 * truth["form"])
    low, high = (multiple * config.influent.substrate for multiple in ROWS[row].strength)
    truth |= {
        "s_star": nominal.s_star * math.sqrt(ks * ki),
        "endogenous": near(nominal.endogenous, 1.3),
        "biomass": near(nominal.biomass, 1.2),
        "kla": near(nominal.kla, 1.15),
        "yield_substrate": near(nominal.yield_substrate, 1.1),
        "yield_oxygen": near(nominal.yield_oxygen, 1.1),
        "oxygen_saturation": near(nominal.saturation, 1.03),
        "flow_ratio": near(1, 1.03),
        "probe_lag_s": _between(draw, 8, 40),
        "probe_noise": _between(draw, 0.01, 0.04),
        "ko": 0.1,
        "influent": tuple(_between(draw, low, high) for _ in range(max(5, ROWS[row].cycles))),
    }
    truth |= ROWS[row].change(draw, truth)
    return Scenario(seed=draw.getrandbits(32), plant=Truth(**truth))


def _between(draw: random.Random, low: float, high: float) -> float:
    return low * (high / low) ** draw.random() if low else 0.0
