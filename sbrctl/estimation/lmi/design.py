"""The fastest certified observer gain for each box, from linear matrix inequalities."""

import math
import warnings
from collections.abc import Mapping, Sequence

import numpy as np

from sbrctl.errors import UserError
from sbrctl.estimation.compiled import Array
from sbrctl.estimation.lmi.certificate import Certificate, Region
from sbrctl.estimation.lmi.polytope import Box, jacobian_at, slope_bounds, vertices
from sbrctl.estimation.vessel import by_species
from sbrctl.model.reaction import ReactionModel

SLOWEST_DECAY = 1e-3  # 1/h
DECAY_PRECISION = 1.02
CONDITION_LIMIT = 1e3  # of P, in the scaled states
# An assay moves other species by at most this, in the scaled states. P guards against the worst
# case, so the unbounded optimum would turn the noise of one assay into a large error in another.
CROSS_GAIN_LIMIT = 0.25


def design_lmi(
    model: ReactionModel,
    boxes: Sequence[Box],
    *,
    gain_limit: float,
    scale: Mapping[str, float] | None = None,
) -> list[Region]:
    """A region for each box, with the best decay rate that can be certified, to within 2 %.

    `scale` gives errors of the species that matter alike; by default, the boxes' extent.
    `gain_limit`, in 1/h, bounds the norm of the gain in those scaled states.
    """
    if not model.measured:
        raise UserError("The model measures nothing: name a species in `measured`.")
    if not boxes or not 0 < gain_limit < math.inf:
        raise UserError("Give at least one box, and a gain_limit above 0.")
    ends = np.vstack([box.ends(model.species)[:, :-1] for box in boxes])
    sizes = np.ptp(ends, axis=0) if scale is None else by_species(model.species, scale, "scale")
    if not (sizes > 0).all():
        raise UserError("Each species needs a scale above 0, or a box with some width.")

    slopes: dict[bytes, tuple[Array, Array]] = {}
    solvers: dict[int, _Solver] = {}
    regions = []
    for box in boxes:
        key = box.ends(model.species)[:, :-1].tobytes()
        if key not in slopes:
            slopes[key] = slope_bounds(model, box)
        corners = vertices(model, slopes[key], box.dilution)
        # More dilution only adds −D·I, so the vertices of the least are the ones that bind.
        binding = len(corners) // len(set(box.dilution))
        if binding not in solvers:
            solvers[binding] = _Solver(model.output_matrix, sizes, binding)
        solver = solvers[binding]
        solver.load(corners)
        best = _fastest(solver, gain_limit)
        reason = "" if best else _why_not(model, box, slopes[key], solver, gain_limit)
        regions.append(Region(box, best, reason))
    return regions


class _Solver:
    """Maximises the margin of the inequalities, so that it has an answer even where they fail."""

    def __init__(self, output_matrix: Array, sizes: Array, count: int) -> None:
        import cvxpy as cp  # slow and large, and no tick needs it

        outputs, size = output_matrix.shape
        self._output_matrix, self._sizes, self._count = output_matrix, sizes, count
        self._shifted = cp.Parameter((count * size, size))  # each A + decay·I, over the gain limit
        self._lyapunov = p = cp.Variable((size, size), symmetric=True)
        self._product = r = cp.Variable((size, outputs))  # P·gain, over the gain limit
        self._enough = cp.Parameter()
        margin, eye = cp.Variable(), np.eye(size)
        halves = (
            p @ self._shifted[index * size : (index + 1) * size] - r @ output_matrix
            for index in range(count)
        )
        self._problem = cp.Problem(
            cp.Maximize(margin),
            [
                margin <= self._enough,
                p >> eye,
                p << CONDITION_LIMIT * eye,
                # gainᵀ·P·gain ≤ limit², and with P ≥ I the gain's norm is within the limit.
                cp.bmat([[p, r], [r.T, np.eye(outputs)]]) >> 0,
                *(half + half.T + margin * eye << 0 for half in halves),
            ],
        )
        self._failure = cp.SolverError
        self.inaccurate = False

    def load(self, corners: Array) -> None:
        self._corners, self.inaccurate = corners, False
        self.scaled = corners[: self._count] * self._sizes / self._sizes[:, None]

    def certify(self, decay: float, gain_limit: float) -> Certificate | None:
        sizes = self._sizes
        shifted = self.scaled + decay * np.eye(sizes.size)
        self._shifted.value = shifted.reshape(-1, sizes.size) / gain_limit
        solved = self._solve(CONDITION_LIMIT)
        if not solved and 0 < (self._problem.value or 0) < math.inf:
            # Half the margin lies well inside the cone, where the solver is at its best.
            solved = self._solve(self._problem.value / 2)
        if solved and self._problem.value <= 0:
            return None
        if solved:
            scaled = (self._lyapunov.value + self._lyapunov.value.T) / 2
            gain = gain_limit * np.linalg.solve(scaled, self._product.value)
            lyapunov = scaled / np.outer(sizes, sizes)
            certificate = Certificate(
                decay,
                self._corners,
                self._output_matrix,
                lyapunov * sizes.max() ** 2,
                gain * sizes[:, None] / (self._output_matrix @ sizes),
                _sample_gain(scaled) * sizes[:, None] / sizes,
            )
            if certificate.holds():
                return certificate
        self.inaccurate = True
        return None

    def _solve(self, enough: float) -> bool:
        self._enough.value = enough
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                # A warm start would keep the last problem's scaling, and lose accuracy by it.
                self._problem.solve(solver="CLARABEL", warm_start=False)
        except self._failure:
            return False
        return bool(self._problem.status == "optimal")


def _sample_gain(lyapunov: Array) -> Array:
    """For each species, the bounded jump that ends its error and leaves the least worst eᵀPe."""
    from scipy.optimize import lsq_linear

    root, gain = np.linalg.cholesky(lyapunov).T, np.eye(len(lyapunov))
    for index, others in enumerate(gain == 0):
        if others.any():
            bounds = -CROSS_GAIN_LIMIT, CROSS_GAIN_LIMIT
            gain[others, index] = lsq_linear(root[:, others], -root[:, index], bounds, "bvls").x
    return gain


def _fastest(solver: _Solver, gain_limit: float) -> Certificate | None:
    best = solver.certify(SLOWEST_DECAY, gain_limit)
    unreached = gain_limit + float(np.abs(np.linalg.eigvals(solver.scaled)).max())
    while best and unreached > best.decay * DECAY_PRECISION:
        decay = math.sqrt(best.decay * unreached)
        if better := solver.certify(decay, gain_limit):
            best = better
        else:
            unreached = decay
    return best


def _why_not(
    model: ReactionModel, box: Box, slopes: tuple[Array, Array], solver: _Solver, gain_limit: float
) -> str:
    flattest = jacobian_at(model, np.clip(0, *slopes), box.dilution[0])
    if hidden := _hidden_species(model, flattest):
        index = model.species.index(hidden)
        low, high = slopes[0][:, index], slopes[1][:, index]
        if ((low < 0) & (high > 0)).any():
            cause = f"The rate's slope against {hidden} changes sign here. Where it is 0, the"
        else:
            cause = "Somewhere within these bounds the"
        return (
            f"{cause} readings do not show an error in {hidden}, and at a dilution of "
            f"{box.dilution[0]:g}/h it does not wash out."
        )
    if solver.inaccurate:
        return "The solver's answer was inaccurate. Try other scales, or a narrower box."
    for factor in (10, 100):
        if solver.certify(SLOWEST_DECAY, factor * gain_limit):
            return f"It needs a gain above the limit; a gain_limit {factor} times as high would do."
    return "No one gain and P were found for all of the box. Narrower boxes may have them."


def _hidden_species(model: ReactionModel, jacobian: Array) -> str | None:
    """The main species of a mode that neither shows in the readings nor decays (Hautus's test)."""
    for value in np.linalg.eigvals(jacobian):
        if value.real > -SLOWEST_DECAY:
            pencil = np.vstack([jacobian - value * np.eye(len(jacobian)), model.output_matrix])
            _, singular, directions = np.linalg.svd(pencil)
            if singular[-1] < 1e-12 * singular[0]:
                return model.species[int(np.abs(directions[-1]).argmax())]
    return None
