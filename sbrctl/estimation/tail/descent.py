"""Damped Gauss–Newton on readings and a Gaussian prior. It runs in a tick, so it is bounded."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sbrctl.estimation.compiled import Array

MOST_ITERATIONS = 40


class Solution(NamedTuple):
    parameters: Array
    errors: Array  # in units of each point's noise
    jacobian: Array


def descend(
    predict: Callable[[Array], Array],
    readings: Array,
    noise: Array,
    centre: Array,
    precision: Array,
    start: Array,
) -> Solution | None:
    """A row of `predict` is a value and then its gradient. None where it does not converge."""

    def linearise(parameters: Array) -> tuple[float, Array, Array]:
        rows, offset = predict(parameters), parameters - centre
        if not np.abs(rows).max() < 1e6:  # diverged: the step is refused, and its errors unused
            return np.inf, rows[:, 0], rows[:, 1:]
        errors, jacobian = (rows[:, 0] - readings) / noise, rows[:, 1:] / noise[:, None]
        return float(errors @ errors + offset @ precision @ offset), errors, jacobian

    parameters, damping = start, 1.0
    cost, errors, jacobian = linearise(parameters)
    for _ in range(MOST_ITERATIONS if cost < np.inf else 0):
        curvature = jacobian.T @ jacobian + precision
        gradient = jacobian.T @ errors + precision @ (parameters - centre)
        if gradient @ np.linalg.solve(curvature, gradient) < 0.1 * max(1, cost / len(errors)):
            return Solution(parameters, errors, jacobian)
        for _ in range(10):
            step = np.linalg.solve(curvature + damping * precision, -gradient)
            trial = linearise(parameters + step)
            if trial[0] < cost:
                break
            damping = 5 * max(damping, 0.4)
        else:
            return None
        parameters, damping, (cost, errors, jacobian) = parameters + step, damping / 3, trial
    return None


def inflation(errors: Array, fitted: int) -> float:
    """Errors beyond the noise, and errors that run together, both mean less information."""
    squares = float(errors @ errors)
    kept = np.clip(errors[1:] @ errors[:-1] / (squares + 1e-12) - 0.15, 0, 0.8)
    return float(max(1.0, squares / max(len(errors) - fitted, 1)) * (1 + kept) / (1 - kept))
