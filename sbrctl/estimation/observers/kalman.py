"""The extended Kalman filter for any model x' = f(x, u), y = C x."""

from collections.abc import Callable, Sequence

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from sbrctl.estimation.compiled import Array, Stepper, present, stable_step
from sbrctl.model.growth import Value
from sbrctl.model.integrate import rk4


class Kalman:
    """Predicts by Runge–Kutta steps, and updates one reading at a time in Joseph form.

    `change(x, u)` is f. `diffusion(x, u)` is the variance that the state gains in an hour, as a
    matrix. The state is kept at or above zero. `state` and `covariance` may be written in place.
    `stepper.advance` takes the hours, the inputs and the readings; a missing one is NaN.
    """

    def __init__(
        self,
        change: Callable[[Value, Value], Value],
        diffusion: Callable[[Value, Value], Value],
        inputs: int,
        output_matrix: Array,
        reading_sd: Sequence[float],
        longest_step: float,
    ) -> None:
        outputs, size = output_matrix.shape
        x, u, clock = ca.SX.sym("x", size), ca.SX.sym("u", inputs), ca.SX.sym("clock", 2)
        left = clock[0]
        packed = ca.SX.sym("P", size * size)
        readings = ca.SX.sym("y", outputs)

        step = ca.SX.sym("step")
        mean = rk4(lambda state: change(state, u), x, step)
        transition = ca.jacobian(mean, x)
        # Half of the step's noise enters at each end: the trapezoidal rule.
        noise = diffusion(x, u) * step / 2
        spread = transition @ (ca.reshape(packed, size, size) + noise) @ transition.T + noise
        taken = stable_step(x, change(x, u), left, longest_step)
        mean, spread = ca.substitute([ca.fmax(mean, 0), spread], [step], [taken])

        for index, sd in enumerate(reading_sd):
            due = ca.logic_and(taken >= left, present(readings[index]))
            row = ca.sparsify(ca.DM(output_matrix[index])).T
            innovation = ca.if_else(due, readings[index] - row @ mean, 0)
            gain = due * spread @ row.T / (row @ spread @ row.T + sd**2)
            kept = ca.SX.eye(size) - gain @ row
            mean, spread = mean + gain * innovation, kept @ spread @ kept.T + sd**2 * gain @ gain.T

        after = ca.vertcat(ca.fmax(mean, 0), ca.vec(ca.triu2symm(ca.triu(spread))))
        self.stepper = Stepper(ca.vertcat(x, packed), [u, readings], clock, after, taken)
        self.state = self.stepper.memory[:size]
        self.covariance = self.stepper.memory[size:].reshape(size, size)

    def start(self, state: ArrayLike, sd: ArrayLike) -> None:
        self.state[:] = state
        self.covariance[:] = np.diag(np.square(sd))

    def measure(self, index: int, value: float, sd: float) -> None:
        """Take a direct measurement of one state."""
        variance = self.covariance[index, index] + sd**2
        if variance <= 0:
            self.state[index] = value
            return
        gain = self.covariance[:, index] / variance
        kept = np.eye(gain.size)
        kept[:, index] -= gain
        self.state[:] = np.maximum(self.state + gain * (value - self.state[index]), 0)
        self.covariance[:] = kept @ self.covariance @ kept.T + sd**2 * np.outer(gain, gain)
