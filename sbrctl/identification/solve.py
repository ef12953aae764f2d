"""From a problem and its starts to a result with intervals and warnings."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from sbrctl.identification.checks import require_points
from sbrctl.identification.problem import Problem, Solution
from sbrctl.identification.profiles import BetterFit, Profiler, correlation_length
from sbrctl.identification.result import Curve, Estimate, Fit, FitError, Floats
from sbrctl.identification.search import Search, global_starts

FEW_SPARE_POINTS = 5
_MOST_LOCAL_STARTS = 4
_RESTARTS = 5


def best_solution(
    problem: Problem,
    starts: Sequence[Mapping[str, float]],
    search: Search,
    tolerance: float | None = None,
) -> Solution:
    require_points(problem.points, len(problem.unknowns))
    names = [unknown.name for unknown in problem.unknowns]
    for name, value in search.start.items():
        if name not in names or not math.isfinite(value):
            raise FitError(f"Cannot start {name} at {value:g}. The unknowns: {_public(names)}.")
    points = [problem.coordinates({**start, **search.start}) for start in starts]
    ends: list[Solution] = []
    for point in sorted(points, key=problem.cost)[:_MOST_LOCAL_STARTS] if points[1:] else points:
        ends.append(problem.polish(point, tolerance))
        if ends[-1].converged and _only_noise_left(problem, ends[-1]):
            break
    if search.method != "local":
        sampled = global_starts(lambda z: math.sqrt(problem.cost(z)), problem.box(), search)
        ends += search.run(problem.polish, sampled, "Fitting from each start")
    return settled(problem, min(ends, key=lambda end: end.cost))


def _public(names: list[str]) -> str:
    return ", ".join(name for name in names if not name.startswith("_"))


def _only_noise_left(problem: Problem, end: Solution) -> bool:
    """No other start can improve on a long record whose residuals are white."""
    return problem.points >= 500 and correlation_length(problem.residuals(end.z)) == 1


def settled(problem: Problem, end: Solution) -> Solution:
    """`end`, once more steps no longer lower its cost: an endless flat valley is no failure."""
    for _ in range(_RESTARTS):
        if end.converged or not math.isfinite(end.cost):
            break
        further = problem.polish(end.z)
        flat = further.cost > end.cost * (1 - 0.01 / problem.points)
        end = Solution(further.z, further.cost, further.converged or flat)
    if not math.isfinite(end.cost):
        raise FitError(
            "The fit does not converge: the model cannot be computed from its starting values. "
            "Check the units, or start elsewhere."
        )
    if not end.converged:
        raise FitError(
            "The fit does not converge: the parameters were still moving when the steps ran out. "
            "Fix one of them, or try the multistart search."
        )
    return end


def require_explained(problem: Problem, best: Solution, hint: str) -> None:
    """Refuse a fit that is hardly better than a level line."""
    spread = sum(float(np.var(d.observed * d.weight)) * len(d.observed) for d in problem.data)
    spare = problem.points - len(best.z)
    if best.cost / spare > 0.5 * spread / (problem.points - len(problem.data)):
        raise FitError(
            "The fit does not converge on the data: it follows them little better than a level "
            f"line, so the curve is flat within its noise or has another shape. {hint}"
        )


def aicc(cost: float, points: int, unknowns: int, length: float = 1.0) -> float | None:
    """Akaike's criterion for small samples. The noise's size counts as one more parameter."""
    count, size = points / length, unknowns + 1
    if count - size - 1 <= 0 or cost <= 0:
        return None
    return count * math.log(cost / points) + 2 * size * count / (count - size - 1)


def summary(problem: Problem, best: Solution) -> Fit:
    """The result without intervals."""
    curves = []
    for series in problem.data:
        x, rows = series.model.line(best.z)
        predicted = series.model.predict(best.z)
        curves.append(Curve(series.label, series.x, series.observed, predicted, (x, rows[:, 0])))
    cost = sum(float(np.sum((curve.predicted - curve.observed) ** 2)) for curve in curves)
    return Fit(
        parameters={name: Estimate(value) for name, value in problem.values(best.z).items()},
        rmse=math.sqrt(cost / problem.points),
        residual=cost,
        points=problem.points,
        aicc=aicc(best.cost, problem.points, len(best.z)),
        curves=curves,
    )


def with_intervals(problem: Problem, best: Solution) -> tuple[Fit, Profiler]:
    """The whole result. A profile that finds a better fit moves the optimum there."""
    for _ in range(2 * _RESTARTS):
        profiler = Profiler(problem, best)
        try:
            found = {name: profiler.interval(name) for name in problem.names}
        except BetterFit as better:
            best = settled(problem, problem.polish(better.z))
            continue
        fit = summary(problem, best)
        fit.parameters = {name: estimate for name, (estimate, _) in found.items()}
        fit.profiles = {name: profile for name, (_, profile) in found.items()}
        fit.warnings = _warnings(fit, profiler)
        return fit, profiler
    raise FitError(
        "The fit does not converge: each look around the optimum finds a better one. Fix a "
        "parameter, or try the multistart search."
    )


def _warnings(fit: Fit, profiler: Profiler) -> list[str]:
    problem, warnings = profiler.problem, []
    unknowns = len(problem.unknowns)
    if problem.points - unknowns < FEW_SPARE_POINTS:
        warnings.append(
            f"Too few points: {problem.points} points for {unknowns} unknowns fix very little, "
            "and a close fit does not show that the values are right. Go by the intervals."
        )
    if profiler.length > 3:
        warnings.append(
            f"The residuals run in streaks of about {profiler.length:.0f} points: the noise is "
            "slow, or the model misses something. The intervals were widened for it, but may "
            "still be too narrow. Look at the residuals in the plot."
        )
    for side, end in (("lower", "low"), ("upper", "high")):
        if loose := [name for name, e in fit.parameters.items() if getattr(e, end) is None]:
            warnings.append(f"The data give no {side} bound for {in_words(loose)}.")
    for group in _tangled(fit, profiler):
        warnings.append(
            f"{in_words(group)} cannot be told apart: a change in one is made up by the rest."
        )
    return warnings


def _tangled(fit: Fit, profiler: Profiler) -> list[list[str]]:
    """Groups of poorly known parameters whose errors move together."""
    problem = profiler.problem
    gradients: Floats = problem.reported(profiler.best.z)[:, 1:]
    covariance = gradients @ profiler.covariance @ gradients.T
    # S* and μ* are other names for the same curve, not further parameters.
    aliases = {"s_star", "mu_star"} if "mu0" in problem.names else set()
    vague = [
        index
        for index, (name, e) in enumerate(fit.parameters.items())
        if name not in aliases
        and (e.low is None or e.high is None or e.high - e.low > abs(e.value))
    ]
    groups: list[set[int]] = []
    for a, b in combinations(vague, 2):
        if covariance[a, b] ** 2 > 0.95**2 * covariance[a, a] * covariance[b, b]:
            touching = [group for group in groups if group & {a, b}]
            groups = [g for g in groups if g not in touching] + [{a, b}.union(*touching)]
    return [[problem.names[index] for index in sorted(group)] for group in groups]


def in_words(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
