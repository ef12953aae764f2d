"""What a checkpoint stores of each strategy. The rules of shape.py hold here too."""

from typing_extensions import TypedDict


class UptakeRecord(TypedDict, total=False):
    points: list[list[float]]
    sums: list[float]
    stages: list[float]
    unfed_h: float
    unread_h: float
    smoothed_h: float


class Ending(TypedDict, total=False):
    record: UptakeRecord
    eaten: bool
    unproven_h: float
    toxin_uptake: float
    looked_h: float
    expected_h: float | None
    likely_h: float | None
    called_h: float | None
    rose_h: float
    misfit: bool
    early_misfit: bool
    doubted_h: float
    background: float
    chance_dirty: float
    waiting_for: str
    reason: str
    evidence: dict[str, float | None]


class Swing(TypedDict, total=False):
    turns: float
    limited_s: float


class Response(TypedDict, total=False):
    answered: bool
    waived: bool
    answering_s: float
    silent_s: float
    last: float | None
    blind_s: float
    oxygen_seen: list[float]


class Probing(TypedDict, total=False):
    paused_h: float
    dosing_h: float
    since_dose_h: float


class Adaptive(TypedDict, total=False):
    probing: Probing
    swing: Swing
    response: Response
    ending: Ending
    planned: float
    planned_step: int
    unplanned_s: float
    underfed_s: float
    forecast_h: float
    forecast_s: float | None


class OptimalWithEnding(TypedDict, total=False):
    ending: Ending


class Event(TypedDict, total=False):
    oxygen: float | None
    uptake: float
    peak: float
    trough: float
    pumping: bool
    rate: float
    since_switch_s: float
    level_uptake: float
    level_s: float


class Stateless(TypedDict):
    pass


class Strategies(TypedDict, total=False):
    """By `Strategy.stored_as`. Only the one in use is present."""

    Adaptive: Adaptive
    Witnessed: OptimalWithEnding
    Event: Event
    Optimal: Stateless
    Timer: Stateless
