"""The oxygen curve of a tail, with its sensitivities.

Substrate, counted as the oxygen that it demands, falls as S' = −λ S₀ m / (1 + c₁ m + c₂ m²),
where m = (S/S₀)ⁿ. Order n = 1 holds Haldane's, Monod's and the piecewise law; a higher order
slows as it falls. Oxygen recovers at kLa towards a baseline that may drift.
"""

from enum import IntEnum
from functools import cache

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from sbrctl.estimation.compiled import Array

NODES = 72


class P(IntEnum):
    LOG_START = 0  # S₀
    LOG_RATE = 1  # λ
    ORDER = 2
    LOG_C1 = 3
    LOG_C2 = 4
    LOG_KLA = 5
    DEFICIT = 6  # at the start
    BASELINE = 7
    SLOPE = 8
    BEND = 9


class Curve:
    """After `evaluate`, a row of `oxygen` or `log_substrate` is a value and then its gradient."""

    def __init__(self, hours: Array) -> None:
        self.nodes, self._readings = _nodes(hours)
        self._steps = np.diff(self.nodes, prepend=0.0)
        self._parameters = np.zeros(len(P))
        self._output = np.zeros((NODES, 2, len(P) + 1))
        self._buffer, self._call = _trajectory().buffer()
        self._buffer.set_arg(0, self._parameters.data)
        self._buffer.set_arg(1, self._steps.data)
        self._buffer.set_res(0, self._output.reshape(-1).data)

    def evaluate(self, parameters: Array) -> None:
        self._parameters[:] = parameters
        self._call()

    @property
    def oxygen(self) -> Array:
        """At the readings."""
        return self._output[self._readings, 0]

    @property
    def log_substrate(self) -> Array:
        """At the nodes."""
        return self._output[:, 1]


def _nodes(hours: Array) -> tuple[Array, NDArray[np.int_]]:
    """The readings' times with the widest gaps divided, and where each reading lies in them."""
    gaps, parts = np.diff(hours), np.ones(len(hours) - 1, dtype=int)
    # The early gaps matter most: later on, little is left to change.
    need = gaps / np.sqrt(hours[:-1] + 0.1)
    for _ in range(NODES - len(hours)):
        parts[np.argmax(need / parts)] += 1
    nodes = np.concatenate([[0.0], np.cumsum(np.repeat(gaps / parts, parts))])
    return nodes, np.concatenate([[0], np.cumsum(parts)])


@cache
def _trajectory() -> ca.Function:
    p, step = ca.SX.sym("p", len(P)), ca.SX.sym("step")
    state = ca.SX.sym("state", 3)
    log_share, deficit, hours = ca.vertsplit(state)

    def fall(level: ca.SX) -> ca.SX:
        # Far below anything that oxygen can show, the order stops mattering.
        level = ca.log(ca.exp(level) + 1e-4)
        m = ca.exp(p[P.ORDER] * level)
        saturation = 1 + ca.exp(p[P.LOG_C1]) * m + ca.exp(p[P.LOG_C2]) * m**2
        return step * ca.exp(p[P.LOG_RATE] + (p[P.ORDER] - 1) * level) / saturation

    after = log_share - fall(log_share - fall(log_share) / 2)
    aired = ca.exp(p[P.LOG_KLA]) * step + 1e-12
    demanded = ca.exp(p[P.LOG_START]) * (ca.exp(log_share) - ca.exp(after))
    moved = ca.vertcat(
        after, deficit * ca.exp(-aired) - demanded * ca.expm1(-aired) / aired, hours + step
    )

    # Only entries that can differ from zero are carried.
    direct, seed = ca.jacobian(moved[:2], p), ca.DM(2, len(P))
    seed[1, int(P.DEFICIT)] = 1
    pattern = direct.sparsity() + seed.sparsity()
    sensitivity = ca.SX.sym("sensitivity", pattern)
    carried = ca.jacobian(moved[:2], state)[:, :2] @ sensitivity + direct
    baseline = p[P.BASELINE] + p[P.SLOPE] * moved[2] + p[P.BEND] * moved[2] ** 2 / 2
    oxygen = ca.horzcat(baseline - moved[1], ca.jacobian(baseline, p) - carried[1, :])
    level = ca.horzcat(p[P.LOG_START] + after, ca.jacobian(p[P.LOG_START], p) + carried[0, :])
    advance = ca.Function(
        "advance",
        [ca.vertcat(state, sensitivity.nz[:]), p, step],
        [
            ca.vertcat(moved, ca.project(carried, pattern).nz[:]),
            ca.densify(ca.horzcat(oxygen, level).T),
        ],
        {"cse": True},
    )
    parameters, steps = ca.MX.sym("parameters", len(P)), ca.MX.sym("steps", 1, NODES)
    first = ca.vertcat(0, parameters[int(P.DEFICIT)], 0, ca.project(seed, pattern).nz[:])
    rows = advance.mapaccum(NODES)(first, ca.repmat(parameters, 1, NODES), steps)[1]
    return ca.Function("trajectory", [parameters, steps], [rows])
