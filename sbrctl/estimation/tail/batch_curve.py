"""The oxygen curve of a whole batch whose uptake is of any order, with its sensitivities.

Above S* a small error in the feed runs away. So substrate starts afresh at a few restarts, and
the curve there shows by how much it jumped (multiple shooting).
"""

from enum import IntEnum
from functools import cache
from typing import NamedTuple

import casadi as ca
import numpy as np

from sbrctl.estimation.bank.equations import relative_growth
from sbrctl.estimation.compiled import Array

NODES = 184
RESTARTS = 4
MODES = 3


class P(IntEnum):
    """Uptake follows the filters' law, in (S/S*)ⁿ. From ORDER on, these are logarithms."""

    SATURATION = 0
    OXYGEN = 1  # at the start, as are PROBE and SUBSTRATE
    PROBE = 2
    ORDER = 3
    PEAK_UPTAKE = 4
    S_STAR = 5
    STARVATION = 6
    INHIBITION = 7
    INFLUENT = 8
    KLA = 9
    LAG = 10
    ENDOGENOUS = 11
    SUBSTRATE = 12
    FLOW = 13  # the true one against the metered one
    # How things drift: each is the weight of a column of the nodes.
    KLA_WITH_VOLUME = 14
    KLA_WITH_TIME = 15
    PEAK_WITH_TIME = 16
    TAIL_SLOPE = 17
    SATURATION_MODES = 18
    RESTART_OFFSETS = SATURATION_MODES + MODES  # log S/S*


class N(IntEnum):
    """A node is a stretch of time, or a restart."""

    HOURS = 0
    INFLOW = 1
    FED = 2  # litres so far
    PLACE = 3  # where its mean reading lies, from 0 to 1
    ACTIVITY = 4  # the sludge's, against its first, with the lack of oxygen taken off
    FULLNESS = 5
    UNFED_H = 6
    LATE_INFLOW = 7
    LATE_FED = 8
    MODES = 9  # of a random walk
    RESTART = 12  # a 1 in the column of the restart that it is


class Setting(NamedTuple):
    kinked: float
    first_volume: float
    oxygen_demand: float
    influent_oxygen: float


PARAMETERS = P.RESTART_OFFSETS + RESTARTS
COLUMNS = N.RESTART + RESTARTS


class BatchCurve:
    """Called with parameters, it gives a row for each node: its value and then its gradient."""

    def __init__(self, nodes: Array, setting: Setting) -> None:
        self._count = len(nodes)
        self._given = [
            np.zeros(PARAMETERS),
            np.pad(nodes, ((0, NODES - len(nodes)), (0, 0)), "edge"),
            np.array(setting),
        ]
        self._rows = np.zeros((NODES, PARAMETERS + 1))
        self._substrate = np.zeros_like(self._rows)
        self._buffer, self._call = _trajectory().buffer()
        for index, values in enumerate(self._given):
            self._buffer.set_arg(index, values.reshape(-1).data)
        self._buffer.set_res(0, self._rows.reshape(-1).data)
        self._buffer.set_res(1, self._substrate.reshape(-1).data)

    def __call__(self, parameters: Array) -> Array:
        self._given[0][:] = parameters
        self._call()
        return self._rows[: self._count]

    @property
    def left(self) -> Array:
        """The substrate at the end of the last call's curve, and then its gradient."""
        return self._substrate[self._count - 1]


def _advance(state: ca.SX, p: ca.SX, node: ca.SX, constants: ca.SX) -> tuple[ca.SX, ca.SX]:
    """The next state, and what the node shows. It is stable on stretches of any length."""
    substrate, oxygen, probe = ca.vertsplit(state)
    kinked, first_volume, demand, influent_oxygen = ca.vertsplit(constants)
    size, hours = ca.exp(p), node[N.HOURS] + 1e-9
    volume, late_volume = (first_volume + size[P.FLOW] * node[fed] for fed in (N.FED, N.LATE_FED))
    modes, restart = node[N.MODES : N.RESTART], node[N.RESTART :]
    activity, dilution = node[N.ACTIVITY] / volume, size[P.FLOW] * node[N.INFLOW] / volume
    peak = activity * size[P.PEAK_UPTAKE] * (1 + p[P.PEAK_WITH_TIME] * modes[0])

    def removal(level: ca.SX) -> ca.SX:
        square = level**2 + 1e-8
        m = (square / size[P.S_STAR] ** 2) ** (size[P.ORDER] / 2)
        growth = relative_growth(m, size[P.STARVATION], size[P.INHIBITION], kinked)
        return peak * growth / ca.sqrt(square)

    brought = dilution * size[P.INFLUENT]
    midway = (substrate + hours / 2 * brought) / (1 + hours / 2 * (dilution + removal(substrate)))
    degraded = removal(midway) * midway
    left = substrate + hours * (brought - dilution * midway - degraded)

    drift = p[P.KLA_WITH_VOLUME] * node[N.FULLNESS] + p[P.KLA_WITH_TIME] * modes[0]
    kla = size[P.KLA] * (1 + drift)
    late = size[P.FLOW] * node[N.LATE_INFLOW] / late_volume
    saturation = p[P.SATURATION] + p[P.TAIL_SLOPE] * node[N.UNFED_H]
    saturation += ca.dot(p[P.SATURATION_MODES : P.RESTART_OFFSETS], modes)
    used = demand * degraded + activity * size[P.ENDOGENOUS]
    late_used = used * volume / late_volume
    settled = (kla * saturation + late * influent_oxygen - late_used) / (kla + late)
    rise = (oxygen - settled) * ca.expm1(-(kla + late) * hours)
    mean = (kla * saturation + dilution * influent_oxygen - used - rise / hours) / (kla + dilution)
    lag = size[P.LAG] / hours
    followed = rise + (probe - oxygen + rise * lag) * ca.expm1(-1 / lag)
    reading = mean + (node[N.PLACE] - 0.5 - lag) * followed

    restarts = ca.sum1(restart)
    jump = restarts * (size[P.S_STAR] * ca.exp(ca.dot(p[P.RESTART_OFFSETS :], restart)) - left)
    moved = ca.vertcat(left + jump, oxygen + rise, probe + followed)
    return moved, jump + (1 - restarts) * reading


@cache
def _trajectory() -> ca.Function:
    p, node = ca.SX.sym("p", PARAMETERS), ca.SX.sym("node", COLUMNS)
    state, constants = ca.SX.sym("state", 3), ca.SX.sym("constants", len(Setting._fields))
    sensitivity = ca.SX.sym("sensitivity", 3, PARAMETERS)

    def with_gradient(value: ca.SX) -> ca.SX:
        gradient = ca.jacobian(value, state) @ sensitivity + ca.jacobian(value, p)
        return ca.densify(ca.vec(ca.horzcat(value, gradient)))

    advance = ca.Function(
        "advance",
        [ca.vec(ca.horzcat(state, sensitivity)), p, node, constants],
        [with_gradient(value) for value in _advance(state, p, node, constants)],
        {"cse": True},
    )
    start = ca.vertcat(ca.exp(p[P.SUBSTRATE]), p[P.OXYGEN], p[P.PROBE])
    first = ca.Function(
        "first", [p], [ca.densify(ca.vec(ca.horzcat(start, ca.jacobian(start, p))))]
    )
    values, nodes = ca.MX.sym("values", PARAMETERS), ca.MX.sym("nodes", COLUMNS, NODES)
    fixed = ca.MX.sym("fixed", len(Setting._fields))
    states, rows = advance.mapaccum(NODES)(first(values), values, nodes, fixed)
    return ca.Function("batch", [values, nodes, fixed], [rows, states[::3, :]])
