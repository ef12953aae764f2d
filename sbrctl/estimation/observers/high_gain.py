"""The high-gain observer of Gauthier, Hammouri and Othman, as Vargas (1999) applies it."""

import math
from collections.abc import Mapping

import casadi as ca
import numpy as np

from sbrctl.config import Config
from sbrctl.errors import UserError
from sbrctl.estimation import reactor
from sbrctl.estimation.compiled import Array, Stepper
from sbrctl.estimation.lie import drift_gradients, rank
from sbrctl.estimation.observers.injection import correction, due_readings, output_error, predict
from sbrctl.estimation.vessel import ModelObserver, Vessel, by_species
from sbrctl.model.reaction import ReactionModel

POLE_ANGLE = math.radians(15)
# A direction that the readings show more weakly than this share is corrected less, not more.
DAMPING = 0.1


class HighGainObserver(ModelObserver):
    """ξ̂' = f(ξ̂) + (∂T/∂ξ)⁻¹ K (y − C ξ̂), where T holds each reading and its derivatives.

    K puts the poles at −θ and −θ·exp(±j·15°), with `theta` in 1/h. ∂T/∂ξ is singular on a
    surface, so its inverse is damped; `scale` gives errors of the species that matter alike.
    """

    def __init__(
        self,
        model: ReactionModel | Vessel,
        start: Mapping[str, float],
        *,
        theta: float,
        scale: Mapping[str, float],
    ) -> None:
        vessel = Vessel.of(model)
        names = vessel.model.species
        sizes = by_species(names, scale, "scale")
        if not (0 < theta < math.inf and sizes.all()):
            raise UserError("theta and each scale must be above 0.")
        state, inputs, readings, clock = vessel.symbols()

        gradients = drift_gradients(vessel.model)
        # Irrational shares of the scales make a point that lies on no special surface.
        somewhere = by_species(names, start, "start") + sizes / np.sqrt(2 + np.arange(sizes.size))
        orders = _chain_lengths(np.array(gradients(somewhere)) * sizes, readings.numel())
        rows: list[int] = []
        weights, gains = [], np.zeros((sum(orders), len(orders)))
        for output, order in enumerate(orders):
            gains[len(rows) : len(rows) + order, output] = _coefficients(theta, order)
            rows += [power * len(orders) + output for power in range(order)]
            size = vessel.model.output_matrix[output] @ sizes
            weights += [1 / (size * theta**power) for power in range(order)]

        weight, unscale = ca.diag(ca.DM(weights)), ca.diag(ca.DM(sizes))
        scaled = weight @ gradients(state[: sizes.size])[rows, :] @ unscale
        damped = scaled.T @ scaled + DAMPING**2 * ca.DM.eye(sizes.size)
        gain = unscale @ ca.solve(damped, scaled.T @ weight @ ca.DM(gains))

        ahead, taken = predict(vessel, state, vessel.change(state, inputs), clock)
        error = output_error(vessel, ahead, readings, due_readings(readings, clock, taken))
        after = ca.fmax(ahead + correction(vessel, state, inputs, clock, gain, error), 0)
        super().__init__(vessel, Stepper(state, [inputs, readings], clock, after, taken), start)


def _chain_lengths(gradients: Array, outputs: int) -> list[int]:
    """How many of its derivatives, from the 0th, each reading adds to the rank."""
    orders = [0] * outputs
    kept: list[int] = []
    for row in range(len(gradients)):
        power, output = divmod(row, outputs)
        if orders[output] == power and rank(gradients[[*kept, row]]) > len(kept):
            kept.append(row)
            orders[output] += 1
    return orders


def _coefficients(theta: float, order: int) -> Array:
    """Of the polynomial whose roots fan out evenly to ±POLE_ANGLE, at distance theta."""
    angles = np.linspace(-POLE_ANGLE, POLE_ANGLE, order) * (order > 1)
    return np.atleast_1d(np.poly(-theta * np.exp(1j * angles))).real[1:]


class SbrHighGain(reactor.SbrObserver):
    def __init__(self, config: Config) -> None:
        observer = HighGainObserver(
            reactor.sbr_vessel(config),
            reactor.start_species(config),
            theta=config.observers.high_gain_theta,
            scale=reactor.error_scale(config),
        )
        super().__init__(config, observer)
