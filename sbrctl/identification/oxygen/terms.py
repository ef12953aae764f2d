"""What real sludge adds to the model of an oxygen log: a lag, storage and the dose's time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from sbrctl.identification.checks import require_positive
from sbrctl.identification.problem import Unknown
from sbrctl.identification.result import FitError
from sbrctl.identification.trajectory import MOST_DELAY_S

DOSE, LAG, STORAGE = "dose_time_s", "uptake_lag_s", "storage_share"
FIXABLE = (DOSE, LAG, STORAGE, "storage_rate")
# Storing costs oxygen too, so some is always used at once.
_MOST_STORED = 0.7
_SLOWEST_POOL = 0.02
# The pool that a fed cycle starts with, as a multiple of what that cycle stores. It stays through
# the draw. Were it free of the share, it could take the place of the endogenous uptake.
CARRIED, _MOST_CARRIED = "_carried", 2.0


@dataclass(frozen=True)
class Term:
    """`name` is the parameter that removes it at 0. `guess` also has the values that are held."""

    name: str
    unknowns: list[Unknown] = field(compare=False)
    guess: dict[str, float] = field(compare=False)


Terms = tuple[Term, ...]


def sludge_terms(
    batches: Sequence[str], cycles: Sequence[str], fixed: Mapping[str, float]
) -> tuple[Terms, Terms]:
    """The terms that `fixed` puts in, and those that the logs must show, the most doubtful first.

    `batches` and `cycles` are the suffixes of the unfed and the fed logs.
    """
    _check(fixed, batches)
    doses = [f"{DOSE}{suffix}" for suffix in batches]
    pools = [f"{CARRIED}{suffix}" for suffix in cycles]
    held = dict(fixed) | (dict.fromkeys(doses, fixed[DOSE]) if DOSE in fixed else {})
    dose = [(Unknown(name, (-30, 30), (-MOST_DELAY_S, MOST_DELAY_S), 60), 0.0) for name in doses]
    lag = [(Unknown(LAG, (10, 200), (0, 3600), 60), 40.0)]
    storage = [
        (Unknown(STORAGE, (0.05, 0.5), (1e-3, _MOST_STORED)), 0.15),
        (Unknown("storage_rate", (0.3, 5), (_SLOWEST_POOL, 30)), 1.5),
        *((Unknown(name, (0, 1), (0, _MOST_CARRIED), 1), 0.2) for name in pools),
    ]
    terms = [
        Term(
            name,
            [unknown for unknown, _ in parts if unknown.name not in held],
            {unknown.name: held.get(unknown.name, first) for unknown, first in parts},
        )
        for name, parts in ((DOSE, dose), (LAG, lag), (STORAGE, storage))
        if parts and fixed.get(name) != 0
    ]
    return tuple(t for t in terms if t.name in fixed), tuple(
        t for t in terms if t.name not in fixed
    )


def _check(fixed: Mapping[str, float], batches: Sequence[str]) -> None:
    require_positive(True, uptake_lag_s=fixed.get(LAG), storage_share=fixed.get(STORAGE))
    require_positive(storage_rate=fixed.get("storage_rate"))
    if fixed.get(STORAGE, 0) >= 1:
        raise FitError(f"{STORAGE} is a fraction of the oxygen demand: it must be below 1.")
    if not abs(fixed.get(DOSE, 0)) <= MOST_DELAY_S:
        raise FitError(f"{DOSE} must be within {MOST_DELAY_S:g} s of the first row.")
    if fixed.get(DOSE) and not batches:
        raise FitError(f"{DOSE} is for a batch. In a fed cycle, the feed gives the time.")


def runs_away(values: Mapping[str, float]) -> bool:
    """Whether the pool has grown as large or as slow as it may, as it does to follow a drift."""
    share, rate = values.get(STORAGE, 0), values.get("storage_rate", 1)
    return share > 0.99 * _MOST_STORED or rate < 1.01 * _SLOWEST_POOL
