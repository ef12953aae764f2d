"""What the guard is shown, and the one record that each of its checks gives."""

from dataclasses import dataclass
from enum import StrEnum, auto
from typing import NamedTuple

from sbrctl.control.types import Phase


class MeasuredAir(NamedTuple):
    """Where the air is regulated, the guard is shown the oxygen that constant air would leave."""

    kla: float  # of that constant air, 1/h
    saturation: float
    fitted: bool  # a recent pause has shown kLa at this volume
    learning: bool  # a blower is switching, and kLa is not yet known
    period_s: float  # of that switching, or 0
    dissolved: float | None  # what the probe really reads


class Sample(NamedTuple):
    """What was measured between two readings."""

    time_s: float
    seconds: float
    oxygen: float | None  # None where there was no reading to believe
    aerated: bool
    fed: float  # L, whether or not a meter counted them
    volume: float  # L, at its end
    stage: Phase
    running: bool  # and not held, stopped or in maintenance
    air: MeasuredAir | None = None


class Reason(StrEnum):
    """What a check looked at."""

    # The ledger.
    STRATEGY = auto()
    AIR = auto()
    MARGIN = auto()
    ASSAY = auto()
    ANALYSER = auto()
    NITRIFICATION = auto()
    # The proof, while it is under way.
    SPIKE = auto()
    BASELINE = auto()
    LIKENESS = auto()
    TIME = auto()
    TAIL = auto()
    # From here on, only a clean assay makes up for a check that fails.
    DIRTY_ASSAY = auto()
    ANALYSER_HIGH = auto()
    LOST_TRACK = auto()
    UNDECIDED = auto()
    EVERY_BATCH = auto()
    ACCLIMATING = auto()
    FIRST_ASSAYS = auto()
    SPIKE_TESTED = auto()
    SHARE = auto()
    DEMAND = auto()
    CHANGED = auto()
    SLOWED = auto()
    ROOM = auto()
    STEADY = auto()
    RESPONSE = auto()
    TRANSFER = auto()
    REGULATED_AIR = auto()
    RECOVERY = auto()
    ONSET = auto()
    DRIFT = auto()


IN_MINUTES = (Reason.AIR, Reason.MARGIN, Reason.TIME, Reason.TAIL)
NEED_AN_ASSAY = frozenset(list(Reason)[list(Reason).index(Reason.DIRTY_ASSAY) :])


@dataclass(frozen=True, slots=True)
class Check:
    reason: Reason
    passed: bool
    value: float | None = None
    threshold: float | None = None


def at_least(reason: Reason, value: float, threshold: float) -> Check:
    return Check(reason, bool(value >= threshold), float(value), float(threshold))


def at_most(reason: Reason, value: float, threshold: float) -> Check:
    return Check(reason, bool(value <= threshold), float(value), float(threshold))


def between(reason: Reason, value: float, low: float, high: float) -> Check:
    return at_most(reason, value, high) if value > high else at_least(reason, value, low)


class Permit(NamedTuple):
    """The checks of one step, in the order in which they are waited for."""

    checks: tuple[Check, ...]

    @property
    def lacking(self) -> Check | None:
        return next((check for check in self.checks if not check.passed), None)

    @property
    def granted(self) -> bool:
        return bool(self.checks) and self.lacking is None

    @property
    def wants_assay(self) -> bool:
        return (lacking := self.lacking) is not None and lacking.reason in NEED_AN_ASSAY

    @property
    def wait_h(self) -> float:
        """Until the checks that only count time have passed."""
        timed = (check for check in self.checks if check.reason in IN_MINUTES)
        return max((((c.threshold or 0) - (c.value or 0)) / 60 for c in timed), default=0.0)

    def find(self, reason: Reason) -> Check | None:
        return next((check for check in self.checks if check.reason == reason), None)
