"""What oxygen can and cannot reveal about the configured SBR (after Vargas, 1999, ch. 4)."""

from dataclasses import dataclass

import casadi as ca
import numpy as np
from scipy.linalg import eigvals
from scipy.optimize import brentq

from sbrctl.config import Config
from sbrctl.estimation import lie
from sbrctl.estimation.compiled import Array
from sbrctl.estimation.lmi.sbr_design import biomass_range, highest_substrate
from sbrctl.estimation.reactor import error_scale, turning_point
from sbrctl.model.sbr import sbr_model

POINTS = 4000
SURFACE_LEVELS = 9


@dataclass(frozen=True)
class RankLoss:
    """From `low` to `high` in substrate, often one point. `rank_with_feed` is the Lie rank."""

    low: float
    high: float
    rank: int
    rank_with_feed: int


@dataclass(frozen=True)
class Twins:
    """Two substrate values with one growth rate. A feed of `dilution`, if any, keeps them so."""

    substrate: float
    twin: float
    dilution: float | None


@dataclass(frozen=True)
class Observability:
    """Ranks and twins are for `biomass`. `singular_surface` holds (biomass, substrate) points."""

    biomass: float
    substrate_range: tuple[float, float]
    s_star: float | None
    rank: int
    rank_losses: list[RankLoss]
    twins: list[Twins]
    twin_product: float | None  # where every pair has the same
    singular_surface: list[tuple[float, float]]
    zeros: list[float]
    sliding_mode_applies: bool
    asymptotic_shrinkage: float


class Analysis:
    def __init__(self, config: Config) -> None:
        self._config, self._model = config, sbr_model(config)
        self._scale = np.array(list(error_scale(config).values()))
        self.biomass = config.initial.biomass
        lowest = min(config.cycle.substrate_limit, turning_point(config) / 10) / 2
        self.substrates = np.geomspace(lowest, highest_substrate(config), POINTS)
        self.linear = lie.linear_gradients(self._model)
        self.with_feed = lie.all_gradients(self._model)
        self._without_feed = lie.drift_gradients(self._model)

    def result(self) -> Observability:
        s_star, zeros, reactor = self._peak(), self._zeros(), self._config.reactor
        twins = self._twins(s_star) if s_star else []
        products = [pair.substrate * pair.twin for pair in twins]
        constant = len(products) > 1 and np.ptp(products) < 1e-6 * products[0]
        return Observability(
            biomass=self.biomass,
            substrate_range=(float(self.substrates[0]), float(self.substrates[-1])),
            s_star=s_star,
            rank=int(self._ranks(self.with_feed, self.substrates).max()),
            rank_losses=self._rank_losses(),
            twins=twins,
            twin_product=products[0] if constant else None,
            singular_surface=[
                (biomass, substrate)
                for biomass in np.linspace(*biomass_range(self._config), SURFACE_LEVELS).tolist()
                for substrate in self._sign_changes(self._without_feed, biomass)
            ],
            zeros=zeros,
            sliding_mode_applies=max(zeros) < 0,
            asymptotic_shrinkage=reactor.volume_min / reactor.volume_max,
        )

    def growth(self, substrates: Array) -> Array:
        """μ, 1/h."""
        return np.array(self._model.rates(self._states(substrates, 1.0)))[0]

    def strength(self, gradients: ca.Function) -> Array:
        """The least singular value along `substrates`: how plainly the worst direction shows."""
        return lie.singular_values(self._matrices(gradients, self.substrates, self.biomass))[:, -1]

    def _states(self, substrates: Array | float, biomass: float) -> Array:
        saturation = self._config.aeration.oxygen_saturation
        return np.array(np.broadcast_arrays(biomass, np.atleast_1d(substrates), saturation))

    def _matrices(self, gradients: ca.Function, substrates: Array | float, biomass: float) -> Array:
        states = self._states(substrates, biomass)
        side_by_side = np.array(gradients.map(states.shape[1])(states))
        return side_by_side.reshape(len(side_by_side), -1, 3).transpose(1, 0, 2) * self._scale

    def _ranks(self, gradients: ca.Function, substrates: Array | float) -> Array:
        values = lie.singular_values(self._matrices(gradients, substrates, self.biomass))
        return np.sum(values > lie.RANK_TOLERANCE, axis=1)

    def _sign_changes(self, gradients: ca.Function, biomass: float) -> list[float]:
        """Where the determinant passes through zero, or jumps across it."""
        matrices = self._matrices(gradients, self.substrates, biomass)
        regular = lie.singular_values(matrices)[:, -1] > lie.RANK_TOLERANCE
        grid, signs = self.substrates[regular], np.sign(np.linalg.det(matrices[regular]))

        def determinant(substrate: float) -> float:
            return float(np.linalg.det(self._matrices(gradients, substrate, biomass)[0]))

        return [
            brentq(determinant, grid[index], grid[index + 1], xtol=1e-300, disp=False)
            for index in np.flatnonzero(signs[:-1] != signs[1:])
        ]

    def _rank_losses(self) -> list[RankLoss]:
        lost = np.pad(self._ranks(self.linear, self.substrates) < 3, 1)
        edges = np.flatnonzero(lost[1:] != lost[:-1]).reshape(-1, 2)
        spans = [(float(self.substrates[a]), float(self.substrates[b - 1])) for a, b in edges]
        spans += [
            (root, root)
            for root in self._sign_changes(self.linear, self.biomass)
            if not any(0.99 * low <= root <= 1.01 * high for low, high in spans)
        ]
        losses = []
        for low, high in sorted(spans):
            ranks = (
                self._ranks(each, (low + high) / 2)[0] for each in (self.linear, self.with_feed)
            )
            losses.append(RankLoss(low, high, *map(int, ranks)))
        return [loss for loss in losses if loss.rank < 3]

    def _slope(self, substrate: float) -> float:
        return float(self._model.rate_jacobian(self._states(substrate, 1.0))[0, 1])

    def _peak(self) -> float | None:
        top = int(self.growth(self.substrates).argmax())
        if not 0 < top < POINTS - 1:
            return None
        return float(brentq(self._slope, *self.substrates[[top - 1, top + 1]], xtol=1e-300))

    def _twins(self, s_star: float) -> list[Twins]:
        influent, pairs = self._config.influent.substrate, []
        for low in (share * s_star for share in (0.8, 0.5, 0.25, 0.1)):
            rate = self.growth(np.array(low))[0]

            def excess(substrate: float, rate: float = rate) -> float:
                return float(self.growth(np.array(substrate))[0] - rate)

            high = float(brentq(excess, s_star, 1e9 * s_star, xtol=1e-12, maxiter=500))
            # The dilution at which both growth rates change alike.
            slopes = np.array([self._slope(low), -self._slope(high)])
            eaten = -self._model.stoichiometry[1, 0] * rate * self.biomass
            fed = slopes @ (influent - np.array([low, high]))
            pairs.append(Twins(low, high, float(eaten * slopes.sum() / fed) if fed > 0 else None))
        return pairs

    def _zeros(self) -> list[float]:
        """Of the transfer function from an error in the growth rate to oxygen, without feed."""
        model = self._model
        jacobian = np.array(model.jacobian([0, 0, 0], 0, 1))
        system = np.block([[jacobian, model.stoichiometry[:, :1]], [model.output_matrix, 0]])
        values = eigvals(system, np.diag([1.0, 1, 1, 0]))
        finite = sorted(values, key=abs)[:2]
        return sorted((round(float(value.real), 12) + 0.0 for value in finite), reverse=True)
