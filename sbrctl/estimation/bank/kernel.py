"""The bank's filters as rows of one array, stepped by one compiled call."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import casadi as ca
import numpy as np

from sbrctl.estimation.bank.equations import MOVING, SIZE, Given, X, corrected, predicted
from sbrctl.estimation.compiled import Array

UPPER = np.triu_indices(SIZE)
# A row: the mean, the covariance's upper triangle, and these.
KINKED, LOG_WEIGHT, INNOVATION = (SIZE + len(UPPER[0]) + offset for offset in range(3))
WIDTH = INNOVATION + 1
# Where each entry of the whole covariance lies in a row.
PLACES = np.zeros((SIZE, SIZE), dtype=int)
PLACES[UPPER] = PLACES.T[UPPER] = range(SIZE, KINKED)
MOST_MEMBERS = 48
# A wrong model must not be sure of its best filter too soon.
TEMPERING = 0.5
# No entry leaves this range, so that no reading can overflow an exponential.
LARGEST_LOG = 40.0

# What is published: each is exp(the sum of these entries), times a linear entry if it has one.
REPORTED: dict[str, tuple[X | None, dict[X, int]]] = {
    "substrate": (X.SUBSTRATE, {X.SCALE: 1}),
    "oxygen": (X.OXYGEN, {}),
    "sludge": (None, {X.SLUDGE: 1}),
    "scale": (None, {X.SCALE: 1}),
    "offset": (X.SUBSTRATE, {X.S_STAR: -1}),
    "influent": (None, {X.INFLUENT: 1, X.SCALE: 1}),
    "peak_uptake": (None, {X.PEAK_UPTAKE: 1, X.SCALE: 1}),
    "s_star": (None, {X.S_STAR: 1, X.SCALE: 1}),
    "kla": (None, {X.KLA: 1}),
    "oxygen_saturation": (X.SATURATION, {}),
    "endogenous_uptake": (None, {X.ENDOGENOUS: 1}),
    "probe_lag_h": (None, {X.LAG: 1}),
}


@dataclass
class Gaussian:
    """A row, unpacked."""

    mean: Array
    covariance: Array
    kinked: bool
    log_weight: float = 0.0

    @classmethod
    def from_row(cls, row: Array) -> "Gaussian":
        return cls(row[:SIZE].copy(), row[PLACES], bool(row[KINKED]), float(row[LOG_WEIGHT]))

    def row(self) -> Array:
        return np.concatenate(
            [self.mean, self.covariance[UPPER], [self.kinked, self.log_weight, 0]]
        )

    def forget(self, index: int, mean: float, sd: float) -> None:
        """Replace what is known of one entry."""
        self.mean[index] = mean
        self.covariance[index, :] = self.covariance[:, index] = 0
        self.covariance[index, index] = sd**2


class Kernel:
    """`rows[:count]` are the filters."""

    def __init__(self) -> None:
        self.rows = np.zeros((MOST_MEMBERS, WIDTH))
        self._weighed = np.zeros(2 * len(REPORTED) + 1 + 2 * MOST_MEMBERS)
        self.count = 0
        self._stepped = np.zeros_like(self.rows)
        self._given = np.zeros(len(Given._fields))
        self._calls: dict[int, tuple[Any, ...]] = {}

    def load(self, rows: Array) -> None:
        self.count = len(rows)
        self.rows[: self.count] = rows
        if self.count not in self._calls:
            step, weigh = _mapped(self.count)
            self._calls[self.count] = (
                *_bind(step, (self.rows, self._given), self._stepped),
                *_bind(weigh, (self.rows,), self._weighed),
            )

    def step(self, given: Given) -> None:
        self._given[:] = given
        self._calls[self.count][1]()
        self.rows[: self.count] = self._stepped[: self.count]

    def weigh(self) -> tuple[Array, list[float], list[float], float]:
        """The weights, the bank's mean and deviation of each of REPORTED, and its innovation.

        The best filter's log weight becomes 0.
        """
        count, size = self.count, len(REPORTED)
        self._calls[count][3]()
        values, each = self._weighed[: 2 * size + 1].tolist(), self._weighed[2 * size + 1 :]
        self.rows[:count, LOG_WEIGHT] = each[:count]
        return each[count : 2 * count], values[:size], values[size:-1], values[-1]


def _bind(function: ca.Function, arguments: tuple[Array, ...], result: Array) -> tuple[Any, Any]:
    """The buffer is returned with its call only to keep it alive."""
    buffer, call = function.buffer()
    for index, argument in enumerate(arguments):
        buffer.set_arg(index, argument.reshape(-1).data)
    buffer.set_res(0, result.reshape(-1).data)
    return buffer, call


@cache
def _mapped(count: int) -> tuple[ca.Function, ca.Function]:
    step, describe = _step(), _describe()
    rows = ca.SX.sym("rows", WIDTH, count)
    log_weights = rows[LOG_WEIGHT, :].T - ca.mmax(rows[LOG_WEIGHT, :])
    weights = ca.exp(log_weights) / ca.sum1(ca.exp(log_weights))
    means, squares = ca.vertsplit(describe.map(count)(rows) @ weights, len(REPORTED))
    # Not fmax, which would hide a NaN, and with it a bank that has to start afresh.
    sds = ca.sqrt(ca.fabs(squares - means**2))
    weighed = ca.vertcat(means, sds, rows[INNOVATION, :] @ weights, log_weights, weights)
    return step.map(count, [False, True], [False]), ca.Function("weigh", [rows], [weighed])


@cache
def _step() -> ca.Function:
    """Scalar expressions for the model; whole matrices for the covariance, which is faster."""
    predict, correct = _halves()
    row, given = ca.MX.sym("row", WIDTH), ca.MX.sym("given", len(Given._fields))
    mean, jacobian, added = predict(row[:SIZE], row[KINKED], given)
    top = jacobian @ row[PLACES]
    top[:, :MOVING] = top @ jacobian.T
    # The parameters' own part of the covariance only gains the drifts.
    entries = (UPPER[0] + MOVING * UPPER[1])[UPPER[0] < MOVING].tolist()
    upper = ca.vertcat(top[entries], row[SIZE + len(entries) : KINKED]) + added
    shared = upper[(PLACES[X.PROBE] - SIZE).tolist()]
    mean, gain, rest = correct(mean, shared, row[KINKED:INNOVATION], given)
    # With one output and the optimal gain, the Joseph form reduces to this.
    upper -= gain[UPPER[0].tolist()] * shared[UPPER[1].tolist()]
    return ca.Function("step", [row, given], [ca.vertcat(mean, upper, rest)])


def _halves() -> tuple[ca.Function, ca.Function]:
    """What comes before and after the covariance is moved on."""
    mean, shared = ca.SX.sym("mean", SIZE), ca.SX.sym("shared", SIZE)
    kinked, log_weight = ca.SX.sym("kinked"), ca.SX.sym("log_weight")
    given = ca.SX.sym("given", len(Given._fields))
    told = Given(*ca.vertsplit(given))
    moved, jacobian, added = predicted(mean, kinked, told)
    prediction = [moved, jacobian, added[(UPPER[0] + SIZE * UPPER[1]).tolist()]]
    after, gain, innovation, likelihood = corrected(mean, shared, told)
    after[X.INFLUENT :] = ca.fmax(-LARGEST_LOG, ca.fmin(after[X.INFLUENT :], LARGEST_LOG))
    rest = ca.vertcat(kinked, log_weight + TEMPERING * likelihood, innovation)
    before = [mean, shared, ca.vertcat(kinked, log_weight), given]
    return (
        ca.Function("predict", [mean, kinked, given], prediction, {"cse": True}),
        ca.Function("correct", before, [after, gain, rest], {"cse": True}),
    )


@cache
def _describe() -> ca.Function:
    row = ca.SX.sym("row", WIDTH)
    mean, covariance = row[:SIZE], row[PLACES]
    values, squares = [], []
    for linear, logs in REPORTED.values():
        value = ca.exp(ca.SX(sum(sign * mean[index] for index, sign in logs.items())))
        value *= 1 if linear is None else mean[linear]
        values.append(value)
        squares.append(value**2 + ca.bilin(covariance, ca.gradient(value, mean)))
    return ca.Function("describe", [row], [ca.vertcat(*values, *squares)], {"cse": True})
