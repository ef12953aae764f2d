"""The asymptotic observer of Bastin and Dochain, which needs no kinetics."""

from collections.abc import Mapping

import casadi as ca
import numpy as np

from sbrctl.config import Config
from sbrctl.errors import UserError
from sbrctl.estimation import reactor
from sbrctl.estimation.compiled import Array, Stepper, present, stable_step
from sbrctl.estimation.interface import Belief
from sbrctl.estimation.observers.injection import due_readings
from sbrctl.estimation.vessel import ModelObserver, Vessel
from sbrctl.model.integrate import rk4
from sbrctl.model.reaction import ReactionModel


def reaction_direction(model: ReactionModel) -> Array:
    """Γ: how the species move when unknown reactions move the readings by one. C Γ = I.

    Z = (I − Γ C) ξ is then free of those reactions. They are all of them where the readings can
    tell them apart, and otherwise all but the first-order ones, such as decay.
    """
    shown, state = model.output_matrix, ca.SX.sym("state", len(model.species))
    rates = ca.vertsplit(model.rates(state))
    nonlinear = [not ca.is_linear(rate, state) for rate in rates]
    for unknown in (model.stoichiometry, model.stoichiometry[:, nonlinear]):
        rank = np.linalg.matrix_rank(unknown) if unknown.size else 0
        if rank and np.linalg.matrix_rank(shown @ unknown) == rank:
            direction = unknown @ np.linalg.pinv(shown @ unknown)
            return np.asarray(direction + shown.T @ (np.eye(len(shown)) - shown @ direction))
    raise UserError(
        f"Readings of {', '.join(model.measured)} cannot tell the model's reactions apart, which "
        "an observer without kinetics needs. Measure one species for each independent reaction."
    )


class AsymptoticObserver(ModelObserver):
    """ξ̂' = f(ξ̂) + Γ (y' − C f(ξ̂)), in which the unknown rates cancel.

    Its error shrinks only by dilution. The kinetics serve only to bridge missing readings.
    """

    def __init__(self, model: ReactionModel | Vessel, start: Mapping[str, float]) -> None:
        vessel = Vessel.of(model)
        size, shown = len(vessel.model.species), ca.DM(vessel.model.output_matrix)
        state, inputs, readings, clock = vessel.symbols()
        direction = vessel.mixed_or_settled(
            inputs, ca.DM(reaction_direction(vessel.model)), shown.T
        )

        # The state may pass below zero, since cutting it off would spoil the balance.
        below = ca.fmin(state, 0)
        change = vessel.change(state - below, inputs) - vessel.dilution(state, inputs) * below
        # A line to the reading stands for the signal only over a short interval.
        followed = present(readings) * (clock[0] > 0) * (clock[0] <= 10 * vessel.longest_step)
        slope = ca.SX.sym("slope", readings.numel())
        change += vessel.padded(direction @ ca.if_else(followed, slope - shown @ change[:size], 0))
        line = (readings - shown @ state[:size]) / clock[0]

        taken = stable_step(state, change, clock[0], vessel.longest_step)
        ahead = rk4(lambda at: ca.substitute(change, state, at), state, taken)
        ahead, taken = ca.substitute([ahead, taken], [slope], [line])
        missed = ca.if_else(
            due_readings(readings, clock, taken), readings - shown @ ahead[:size], 0
        )
        after = ahead + vessel.padded(direction @ missed)
        super().__init__(vessel, Stepper(state, [inputs, readings], clock, after, taken), start)


class SbrAsymptotic(reactor.SbrObserver):
    def __init__(self, config: Config) -> None:
        vessel, start = reactor.sbr_vessel(config), reactor.start_species(config)
        super().__init__(config, AsymptoticObserver(vessel, start))

    def belief(self) -> Belief:
        estimate = self._observer.estimate
        return Belief(estimate["substrate"], None, estimate["biomass"], estimate["oxygen"])
