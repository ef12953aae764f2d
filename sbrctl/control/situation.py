"""What a strategy is shown at each step, and what it says of a clean batch."""

from collections.abc import Mapping
from dataclasses import dataclass

from sbrctl.estimation.interface import Belief, Interval


@dataclass(frozen=True, slots=True)
class Situation:
    interval: Interval
    stage: str  # the phase, or the one that a hold suspends
    belief: Belief
    volume: float
    fed: float  # L in this cycle
    reaction_h: float  # of fill and reaction so far


@dataclass(frozen=True, slots=True)
class Verdict:
    """Why a batch is clean, in words and in numbers."""

    reason: str
    evidence: Mapping[str, float | None]
