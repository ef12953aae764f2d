"""The extended Kalman filter, on any reaction model and on the SBR (Vargas, 1999)."""

import math
from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

from sbrctl.config import Config
from sbrctl.errors import UserError
from sbrctl.estimation import reactor
from sbrctl.estimation.compiled import Array
from sbrctl.estimation.interface import Assay, Belief, Interval
from sbrctl.estimation.observers.kalman import Kalman
from sbrctl.estimation.reactor import BIOMASS, INDEX, OXYGEN, PROBE, SUBSTRATE, VOLUME
from sbrctl.estimation.vessel import ModelObserver, Vessel, by_species
from sbrctl.model.growth import Value, growth_law
from sbrctl.model.reaction import ReactionModel


class ExtendedKalmanFilter(ModelObserver):
    """The spreads are standard deviations, by species.

    `drift` is that of the change in an hour which the model does not explain.
    """

    def __init__(
        self,
        model: ReactionModel,
        start: Mapping[str, float],
        *,
        start_sd: Mapping[str, float],
        drift: Mapping[str, float],
        reading_sd: Mapping[str, float],
    ) -> None:
        vessel = Vessel.of(model)
        diffusion = ca.diag(ca.DM(by_species(model.species, drift, "drift") ** 2))
        noise = by_species(model.measured, reading_sd, "reading_sd")
        if not noise.all():
            raise UserError("Each reading_sd must be above 0.")
        self._filter = Kalman(
            vessel.change,
            lambda *_: diffusion,
            vessel.inputs,
            vessel.output_matrix,
            noise.tolist(),
            vessel.longest_step,
        )
        super().__init__(vessel, self._filter.stepper, start)
        self._filter.start(self._species, by_species(model.species, start_sd, "start_sd"))

    @property
    def covariance(self) -> Array:
        """In the order of the model's species."""
        return self._filter.covariance.copy()

    def _sample(self, species: list[int], values: Array, sd: Array) -> None:
        for index, value, spread in zip(species, values, sd, strict=True):
            self._filter.measure(index, value, spread)


class SbrKalman:
    """The state is biomass, substrate, oxygen, the known volume and the probe's lagged reading."""

    def __init__(self, config: Config) -> None:
        self._volume_min = config.reactor.volume_min
        tuning, kinetics = config.observers, config.kinetics
        law = growth_law(kinetics)

        def diffusion(state: Value, inputs: Value) -> Value:
            fed = config.influent.substrate * inputs[0] / state[VOLUME]
            eaten = inputs[2] * law.rate(state[SUBSTRATE]) * state[BIOMASS]
            eaten /= kinetics.yield_substrate
            return ca.diag(
                ca.vertcat(
                    (tuning.biomass_drift * state[BIOMASS]) ** 2,
                    tuning.substrate_drift**2 * (fed**2 + eaten**2)
                    + (0.1 * config.cycle.substrate_limit) ** 2,
                    tuning.oxygen_drift**2,
                    0,
                    0,
                )
            )

        self._filter = Kalman(
            reactor.probed_dynamics(config),
            diffusion,
            inputs=3,
            output_matrix=np.eye(5)[[PROBE]],
            reading_sd=[config.control.probe_noise],
            longest_step=reactor.LONGEST_STEP_H,
        )
        start = reactor.start_state(config)
        self._filter.start(start, [0.1 * start[BIOMASS], 1 + start[SUBSTRATE], 1.0, 0.0, 1.0])

    def step(self, interval: Interval) -> None:
        self._filter.state[VOLUME] = interval.volume
        self._filter.stepper.advance(*reactor.unpack(interval, self._volume_min))

    def assay(self, assay: Assay) -> None:
        self._filter.measure(INDEX[assay.quantity], assay.value, assay.sd)

    def belief(self) -> Belief:
        state = self._filter.state.tolist()
        spread = math.sqrt(max(0.0, self._filter.covariance[SUBSTRATE, SUBSTRATE]))
        return Belief(state[SUBSTRATE], spread, state[BIOMASS], state[OXYGEN])

    def snapshot(self) -> dict[str, Any]:
        return {
            "state": self._filter.state.tolist(),
            "covariance": self._filter.covariance.tolist(),
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        self._filter.state[:] = snapshot["state"]
        self._filter.covariance[:] = snapshot["covariance"]
