"""Scenario files: how the simulated rig differs from the config, and what goes wrong when."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from sbrctl.config.base import Section
from sbrctl.config.load import apply_overrides
from sbrctl.config.tomlfile import read_toml
from sbrctl.config.validation import validate
from sbrctl.errors import ConfigError

Shape = Literal[
    "haldane",
    "monod",
    "piecewise",
    "aiba",
    "edwards",
    "luong",
    "hill",
    "hill_faint",
    "hill_mild",
    "hill_2",
    "two_guilds",
]

FaultKind = Literal[
    "probe_missing",
    "probe_nan",
    "probe_sentinel",
    "probe_out_of_range",
    "probe_zero",
    "probe_frozen",
    "probe_in_air",
    "bubbles",
    "feed_blocked",
    "draw_blocked",
    "feed_runaway",
    "draw_runaway",
    "aeration_lost",
    "level_stuck_high",
    "level_stuck_low",
    "sludge_dies",
    "link_lost",
    "reply_late",
    "reply_short",
    "reply_garbled",
]


class Fault(Section):
    """`size` is a runaway pump's L/h, the share of readings with a bubble, or seconds late."""

    kind: FaultKind
    start_h: float = Field(0.0, ge=0)
    duration_h: float | None = Field(None, gt=0)
    size: float | None = Field(None, ge=0)

    def active(self, time_h: float) -> bool:
        return self.start_h <= time_h and (
            self.duration_h is None or time_h < self.start_h + self.duration_h
        )


class Truth(Section):
    """The simulated plant. A value left unset is the config's."""

    shape: Shape | None = None
    mu_star: float | None = Field(None, ge=0, le=1e3)
    s_star: float | None = Field(None, gt=0)
    # The shape's own parameter: see sim/shapes.py.
    form: float | None = Field(None, gt=0)
    decay: float | None = Field(None, ge=0, le=10)
    yield_substrate: float | None = Field(None, gt=0)
    yield_oxygen: float | None = Field(None, gt=0)
    endogenous: float | None = Field(None, ge=0, le=10)
    ko: float | None = Field(None, ge=0)
    kla: float | None = Field(None, gt=0, le=1000)
    oxygen_saturation: float | None = Field(None, gt=0)
    # One strength for each cycle; the last goes on.
    influent: tuple[float, ...] | float | None = None
    biomass: float | None = Field(None, ge=0)
    substrate: float | None = Field(None, ge=0)
    oxygen: float | None = Field(None, ge=0)
    volume: float | None = Field(None, gt=0)

    probe_lag_s: float = Field(20.0, ge=0)
    probe_second_lag_s: float = Field(0.0, ge=0)
    probe_noise: float = Field(0.02, ge=0)
    probe_noise_memory_s: float = Field(0.0, ge=0)
    probe_resolution: float = Field(0.01, ge=0)
    probe_gain: float = Field(1.0, gt=0)
    probe_offset: float = 0.0
    flow_ratio: float = Field(1.01, gt=0)  # true flow for each unit measured
    kla_drift: float = Field(0.0, gt=-1)  # relative change from empty to full
    saturation_drift: float = Field(0.0, gt=-1, lt=1)  # relative amplitude of a slow swing
    saturation_period_h: float = Field(8.0, gt=0)
    freeboard: float | None = Field(None, gt=0)  # L between the level switch and the brim
    temperature: float = 20.0


class Scenario(Section):
    seed: int = Field(0, ge=0)
    plant: Truth = Truth()
    faults: tuple[Fault, ...] = ()


def load_scenario(path: Path | None, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """A scenario file, or the default one, with "plant.key" overrides."""
    data = {} if path is None else read_toml(path)
    if path is not None and not data:
        raise ConfigError(f"{path}: it has no settings. Write a seed, a [plant] or faults.")
    apply_overrides(data, overrides or {})
    return validate(Scenario, data, str(path or "scenario"))
