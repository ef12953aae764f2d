"""Which of the sludge's terms some oxygen logs show: fits with and without each."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from scipy.special import fdtri

from sbrctl.identification.kinetics import BEST, Solved, compare_laws
from sbrctl.identification.oxygen.model import OxygenModel
from sbrctl.identification.oxygen.terms import LAG, STORAGE, Terms, runs_away
from sbrctl.identification.problem import Problem
from sbrctl.identification.profiles import correlation_length
from sbrctl.identification.result import Fit, FitError
from sbrctl.identification.search import Search
from sbrctl.identification.solve import best_solution, require_explained
from sbrctl.identification.trajectory import refined

_CONFIDENCE = 0.99
# No probe is truer than this, in mg/L. Below it a term would only mend the grid's error.
_LEAST_NOISE = 1e-3
# A smaller share is within what a slight error in the flow or in kLa leaves behind.
_LEAST_STORED = 0.05
_RACE_STEPS = 12
_USUAL_PROBE_S = 60
_UNSEEN = {
    LAG: "No lag in uptake is seen for certain, so the fit leaves it out.",
    STORAGE: "No storage is seen for certain, so the fit leaves it out.",
}
_DRIFT = (
    "The oxygen does not return to the level that it left. The probe or the air drifts, or the "
    "log is too short to measure storage. If the sludge stores, the rate and the amount of "
    "substrate are too low, and the intervals do not show it. Record for longer, or give the "
    "amount."
)


class Fits:
    """Fits of one model that start from one another. Each has the `held` terms too."""

    def __init__(self, model: OxygenModel, held: Terms) -> None:
        self.model, self.held = model, held
        self._done: dict[str, dict[Terms, Solved]] = {}

    def solve(self, terms: Terms, law: str, search: Search) -> Solved:
        done, model, every = self._done.setdefault(law, {}), self.model, self.held + terms
        if terms in done and search.method == "local" and not search.start:
            return done[terms]
        problem, first = model.problem(law, every), model.first_values(every)
        regressed = [start for curve in model.rebuilt for start in curve.starts(law)]
        warm = terms and done and not search.start
        starts, search = model.kinetics(law).starts(regressed, search)
        starts, tolerance = [first | start for start in starts], None
        if warm:
            other, end = min(done.values(), key=lambda solved: solved[1].cost)
            rivals = [first | other.start_at(end.z)]
            if correlation_length(other.residuals(end.z)) > 1:
                # For want of a term, the law may have gone to an extreme.
                rivals.append(min(starts, key=lambda s: problem.cost(problem.coordinates(s))))
            starts, tolerance = _race(problem, rivals)
        best = best_solution(problem, starts, search, tolerance)
        require_explained(problem, best, "Give one aerated reaction, from the moment of feeding.")
        done[terms] = problem, refined(problem, best)
        return done[terms]


def _race(problem: Problem, starts: list[dict[str, float]]) -> tuple[list[dict[str, float]], float]:
    """The start that leads after a few steps, and a gain in cost too small to go on for."""
    ends = [problem.polish(problem.coordinates(s), evaluations=_RACE_STEPS) for s in starts]
    leader = min(ends, key=lambda end: end.cost)
    length = correlation_length(problem.residuals(leader.z)) if leader.cost < math.inf else 1.0
    return [problem.start_at(leader.z)], 0.05 * length / problem.points


@dataclass(frozen=True)
class Choice:
    candidates: Terms
    terms: Terms = ()
    drifts: bool = False

    def explain(self, fit: Fit) -> Fit:
        absent = [term.name for term in self.candidates if term not in self.terms]
        fit.notes += [note for name, note in _UNSEEN.items() if name in absent]
        if LAG in absent and _slow_probe(fit.values):
            fit.notes.append(
                "Part of the probe's lag may be the sludge's. If you know it, give it."
            )
        fit.warnings += [_DRIFT] * self.drifts
        return fit


def choose_terms(fits: Fits, candidates: Terms, law: str, compare: bool) -> Choice:
    """Where laws are compared, the best one judges: no term then passes by mending a wrong law."""
    if not candidates:
        return Choice(candidates)
    first, compare = ("haldane", True) if law == BEST else (law, compare)
    try:
        compare_laws(partial(fits.solve, ()), first, Search(), compare)
        scores = compare_laws(partial(fits.solve, candidates), first, Search(), compare)[2]
        solve = partial(fits.solve, law=scores[0].law, search=Search())
        kept = _needed(candidates, solve)
        problem, end = solve(kept)
        values, stores = problem.values(end.z), any(term.name == STORAGE for term in kept)
        faint = values.get(STORAGE, 1) < _LEAST_STORED
        if stores and (faint or runs_away(values)):
            rest = tuple(term for term in candidates if term.name != STORAGE)
            return Choice(candidates, _needed(rest, solve), drifts=not faint)
    except FitError:
        return Choice(candidates)  # the fit without them says why, if it fails too
    if stores and _slow_probe(values):
        # The two lags can stand in for each other, but they split the demand differently
        # between uptake and storage. Only with both do the intervals cover that.
        kept = tuple(term for term in candidates if term in kept or term.name == LAG)
    return Choice(candidates, kept)


def _slow_probe(values: dict[str, float]) -> bool:
    return values.get("probe_lag_s", 0) > _USUAL_PROBE_S


def _needed(candidates: Terms, solve: Callable[[Terms], Solved]) -> Terms:
    """Start with all, and drop in turn each term without which the fit passes an F test."""
    problem, full = solve(candidates)
    length = correlation_length(problem.residuals(full.z))
    freedom = max(1.0, problem.points / length - len(full.z))
    variance = max(full.cost, problem.points * _LEAST_NOISE**2) / freedom

    def cost(terms: Terms) -> float:
        try:
            return solve(terms)[1].cost
        except FitError:
            return math.inf

    def matters(loss: float, unknowns: int) -> bool:
        return bool(loss > unknowns * variance * fdtri(unknowns, freedom, _CONFIDENCE))

    if not matters(cost(()) - full.cost, 1):
        return ()  # no one of them can gain more than all together
    kept = candidates
    for term in candidates:
        others = tuple(other for other in kept if other != term)
        if not matters(cost(others) - cost(kept), len(term.unknowns)):
            kept = others
    return kept
