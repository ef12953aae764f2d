"""A least-squares problem: its unknowns, its data, and a local Gauss–Newton solver."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import casadi as ca
import numpy as np
from scipy.optimize import least_squares

from sbrctl.identification.result import FitError, Floats
from sbrctl.model.growth import Value

Values = dict[str, Value]
# Beyond this many rows, the solver is handed their triangular factor: same steps, less work.
_COMPRESS_ROWS = 200


@dataclass(frozen=True)
class Unknown:
    """A coordinate of the search. `box` is where global searches look.

    A logarithmic one is positive, and its `limits` only stand in for 0 and infinity. Those of a
    linear one are real constraints.
    """

    name: str
    box: tuple[float, float]
    limits: tuple[float, float]
    scale: float | None = None
    """None for a logarithmic coordinate."""

    @classmethod
    def positive(cls, name: str, low: float, high: float, beyond: float = 1e3) -> "Unknown":
        return cls(name, (low, high), (low / beyond, high * beyond))

    def coordinate(self, value: float) -> float:
        if self.scale is not None:
            return value / self.scale
        return math.log(min(max(value, self.limits[0]), self.limits[1]))

    def value(self, coordinate: float) -> float:
        return math.exp(coordinate) if self.scale is None else coordinate * self.scale


class Symbols:
    """The unknowns as CasADi symbols, and every named value as an expression in them."""

    def __init__(
        self,
        unknowns: Sequence[Unknown],
        known: Mapping[str, float],
        derive: Callable[[Values], Values] = lambda _: {},
    ) -> None:
        if not unknowns:
            raise FitError("Every parameter is fixed, so there is nothing to fit.")
        self.unknowns = list(unknowns)
        self.z = ca.SX.sym("z", len(unknowns))
        own = {
            unknown.name: ca.exp(z) if unknown.scale is None else z * unknown.scale
            for unknown, z in zip(unknowns, ca.vertsplit(self.z), strict=True)
        }
        derived = derive({**known, **own})
        self.values: Values = {**known, **own, **derived}
        self.reported = [name for name in {**derived, **own} if not name.startswith("_")]


def call(function: ca.Function, *arguments: Floats) -> list[Floats]:
    """Dense outputs, transposed. Copying them through DM would cost more than the call."""
    buffer, run = function.buffer()
    inputs = [np.ascontiguousarray(argument, float).ravel() for argument in arguments]
    outputs = [np.empty(function.size_out(i)[::-1]) for i in range(function.n_out())]
    for index, values in enumerate(inputs):
        buffer.set_arg(index, values.data)
    for index, values in enumerate(outputs):
        buffer.set_res(index, values.reshape(-1).data)
    run()
    return outputs


class Model(Protocol):
    """Each row that a model returns is a prediction, then its derivatives by the coordinates."""

    def at_data(self, z: Floats) -> Floats: ...

    def predict(self, z: Floats) -> Floats:
        """The predictions alone, which a model may have more cheaply."""
        return self.at_data(z)[:, 0]

    def line(self, z: Floats) -> tuple[Floats, Floats]:
        """Abscissae for drawing, and the rows there."""
        ...


@dataclass
class Data:
    label: str
    x: Floats
    observed: Floats
    model: Model
    weight: float = 1.0


@dataclass(frozen=True)
class Solution:
    z: Floats
    cost: float
    """The sum of squares."""
    converged: bool
    evaluations: int = 0


class Problem:
    def __init__(self, symbols: Symbols, data: Sequence[Data]) -> None:
        self.unknowns, self.data, self.names = symbols.unknowns, list(data), symbols.reported
        self.points = sum(len(series.observed) for series in data)
        self.lower, self.upper = np.array(
            [[unknown.coordinate(limit) for limit in unknown.limits] for unknown in self.unknowns]
        ).T
        scales = {unknown.name: unknown.scale for unknown in self.unknowns}
        self.scales = [scales.get(name) for name in self.names]
        scaled = ca.vertcat(
            *(
                ca.log(symbols.values[name]) if scale is None else symbols.values[name] / scale
                for name, scale in zip(self.names, self.scales, strict=True)
            )
        )
        rows = ca.densify(ca.horzcat(scaled, ca.jacobian(scaled, symbols.z)).T)
        self._reported = ca.Function("reported", [symbols.z], [rows])

    def coordinates(self, values: Mapping[str, float]) -> Floats:
        z = [unknown.coordinate(values[unknown.name]) for unknown in self.unknowns]
        return np.clip(z, self.lower, self.upper)

    def start_at(self, z: Floats) -> dict[str, float]:
        """The inverse of `coordinates`, to start a related problem from."""
        return {unknown.name: unknown.value(c) for unknown, c in zip(self.unknowns, z, strict=True)}

    def box(self) -> Floats:
        return np.array([[unknown.coordinate(v) for v in unknown.box] for unknown in self.unknowns])

    def reported(self, z: Floats) -> Floats:
        """A row for each of `names`: its scaled value, then that value's derivatives."""
        return call(self._reported, z)[0]

    def unscaled(self, index: int, scaled: float) -> float:
        scale = self.scales[index]
        return math.exp(min(scaled, 700)) if scale is None else float(scaled * scale)

    def values(self, z: Floats) -> dict[str, float]:
        scaled = self.reported(z)[:, 0]
        return {name: self.unscaled(i, scaled[i]) for i, name in enumerate(self.names)}

    def rows(self, z: Floats) -> Floats:
        """A row for each point: its weighted residual, then that residual's derivatives."""
        parts = []
        for series in self.data:
            rows = series.model.at_data(z)
            rows[:, 0] -= series.observed
            parts.append(rows if series.weight == 1 else rows * series.weight)
        return parts[0] if len(parts) == 1 else np.vstack(parts)

    def residuals(self, z: Floats) -> Floats:
        return np.concatenate([(d.model.predict(z) - d.observed) * d.weight for d in self.data])

    def cost(self, z: Floats) -> float:
        with np.errstate(all="ignore"):
            residuals = self.residuals(z)
            cost = float(residuals @ residuals)
        return cost if math.isfinite(cost) else math.inf

    def polish(
        self,
        start: Floats,
        tolerance: float | None = None,
        extra_row: Callable[[Floats], Floats] | None = None,
        evaluations: int = 300,
    ) -> Solution:
        """Trust-region Gauss–Newton from `start`. `extra_row` adds a penalty to the cost."""
        last: dict[bytes, Floats] = {}
        # In a long record, a step that gains under a hundredth of one point's variance is the last.
        tolerance = tolerance or (1e-14 if self.points < 500 else 0.01 / self.points)

        def evaluate(z: Floats) -> Floats:
            if z.tobytes() not in last:
                rows = _compressed(self.rows(z))
                last.clear()
                last[z.tobytes()] = np.vstack([rows, extra_row(z)]) if extra_row else rows
            return last[z.tobytes()]

        # The solver's first step is as long as the starting vector: start it at 0, for a step of 1.
        start = np.clip(start, self.lower + 1e-6, self.upper - 1e-6)
        with np.errstate(all="ignore"):
            if not np.all(np.isfinite(evaluate(start))):
                return Solution(start, math.inf, False)
            found = least_squares(
                lambda step: evaluate(start + step)[:, 0],
                np.zeros(len(start)),
                lambda step: evaluate(start + step)[:, 1:],
                bounds=(self.lower - start, self.upper - start),
                ftol=tolerance,
                xtol=1e-12,
                gtol=None,
                max_nfev=evaluations,
            )
        residuals = found.fun[:-1] if extra_row else found.fun
        return Solution(start + found.x, float(residuals @ residuals), found.success, found.nfev)


def _compressed(rows: Floats) -> Floats:
    """Few rows with the same products of columns. Rows that are not finite become a refusal."""
    gram = rows.T @ rows
    if not np.all(np.isfinite(gram)):
        return np.full((len(rows) if len(rows) <= _COMPRESS_ROWS else len(gram), len(gram)), np.inf)
    if len(rows) <= _COMPRESS_ROWS:
        return rows
    norms = np.sqrt(np.diag(gram)) + 1e-150
    eigenvalues, vectors = np.linalg.eigh(gram / np.outer(norms, norms))
    return np.sqrt(np.maximum(eigenvalues, 0))[:, None] * vectors.T * norms


class Pointwise(Model):
    """A model that is a formula in one variable."""

    def __init__(self, symbols: Symbols, formula: Callable[[Value], Value], x: Floats) -> None:
        variable = ca.SX.sym("x")
        value = formula(variable)
        row = ca.densify(ca.vertcat(value, ca.gradient(value, symbols.z)))
        self.point = ca.Function("point", [variable, symbols.z], [row])
        self.x, self.mapped = x, self._over(len(x))

    def _over(self, count: int) -> ca.Function:
        return self.point.map(count, [False, True], [False])

    def at_data(self, z: Floats) -> Floats:
        return call(self.mapped, self.x, z)[0]

    def line(self, z: Floats) -> tuple[Floats, Floats]:
        x = np.linspace(0, self.x.max(), 300)
        return x, call(self._over(len(x)), x, z)[0]
