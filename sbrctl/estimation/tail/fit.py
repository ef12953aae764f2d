"""One hypothesis about a tail, fitted to the readings."""

from dataclasses import dataclass

import numpy as np

from sbrctl.estimation.compiled import Array
from sbrctl.estimation.tail.curve import Curve
from sbrctl.estimation.tail.descent import descend

POINTS = 40
SYSTEMATIC = 0.002  # mg/L, on each point


@dataclass(frozen=True)
class Window:
    """Mean readings against hours since the tail began, with the variance of each."""

    hours: Array
    oxygen: Array
    variance: Array
    age_h: float  # how long ago the water was as the last point shows it


@dataclass(frozen=True)
class Prior:
    """`whitening @ (parameters − centre)` is standard normal."""

    odds: float
    learned: bool  # whether it is the law that the filters have learned
    centre: Array
    whitening: Array


@dataclass(frozen=True)
class Fit:
    prior: Prior
    parameters: Array
    errors: Array  # in units of each point's noise
    jacobian: Array
    residual: float  # root mean square, mg/L
    hours: Array
    log_substrate: Array  # at those hours
    log_left_gradient: Array

    @property
    def rate(self) -> float:
        """At which the substrate's logarithm falls at the end, 1/h."""
        return float(-np.diff(self.log_substrate[-2:])[0] / np.diff(self.hours[-2:])[0])

    def log_left(self, later_h: float) -> float:
        return float(self.log_substrate[-1]) - self.rate * later_h


def fit_tail(window: Window, curve: Curve, prior: Prior, start: Array) -> Fit | None:
    """None where it does not converge."""
    noise = np.sqrt(window.variance + SYSTEMATIC**2)
    precision = prior.whitening.T @ prior.whitening

    def predict(parameters: Array) -> Array:
        curve.evaluate(parameters)
        return curve.oxygen

    found = descend(predict, window.oxygen, noise, prior.centre, precision, start)
    if found is None:
        return None
    residual = float(np.sqrt(np.mean((found.errors * noise) ** 2)))
    logs = curve.log_substrate.copy()
    return Fit(prior, *found, residual, curve.nodes, logs[:, 0], logs[-1, 1:])
