"""What is left, and the order n of uptake at low substrate (u ∝ Sⁿ), from a whole batch.

In a tail alone, an order above 1 hides behind the baseline. But the fill's opening goes through
the same low substrate from a baseline just seen, and the fill between them sets the scales.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sbrctl.config import Config
from sbrctl.estimation.bank.equations import relative_growth
from sbrctl.estimation.bank.observer import Bank
from sbrctl.estimation.compiled import Array
from sbrctl.estimation.tail.batch_curve import (
    COLUMNS,
    MODES,
    NODES,
    RESTARTS,
    BatchCurve,
    N,
    P,
    Setting,
)
from sbrctl.estimation.tail.descent import descend, inflation
from sbrctl.estimation.tail.fit import SYSTEMATIC
from sbrctl.estimation.tail.hypotheses import BASELINE_SLOPE

MOST_STRETCHES = NODES - RESTARTS
# Random walks, as a standard deviation after one hour.
SATURATION_WALK = 0.015  # mg/L
KLA_WALK = PEAK_WALK = 0.005
HIGHEST_START = 1.3  # S/S*
COARSE = 0.15  # the curve's error over a long stretch, as a share of oxygen's change
JUMP_SD, JUMP_SHARE = 0.3, 0.003  # at a restart: mg/L, and a share of what was fed since the last
# The bound is linear in what is left, as an error in the baseline is.
BOUND_SDS = 3.1
MODEL_ERROR = 0.3  # a share of what is left: the law's shape and the yields


class Course(NamedTuple):
    """One entry for each stretch of time."""

    first_volume: float
    hours: Array
    inflow: Array
    fed: Array  # litres so far
    # Means that weigh each moment by the mark that it leaves on oxygen at the stretch's end.
    late_inflow: Array
    late_fed: Array
    substrate: Array  # as the filters had it at the start
    oxygen: Array  # the mean reading
    variance: Array  # of that mean
    place: Array  # where in the stretch that mean lies, from 0 to 1


class BatchFit(NamedTuple):
    log_order: float
    order_sd: float  # of the logarithm
    left: float  # mg/L, on the configured yields' scale
    left_sd: float
    correlation: float
    inflation: float  # 1 where the curve explains the readings down to their noise

    def bound(self, known_log_order: float, known_weight: float) -> float:
        """The most that is left, given what else is known of the order."""
        gain = known_weight / (known_weight + self.order_sd**-2)
        pull = gain * (known_log_order - self.log_order) / self.order_sd
        left = max(0.0, self.left + self.correlation * self.left_sd * pull)
        sd = self.left_sd * math.sqrt(1 - gain * self.correlation**2)
        return left + BOUND_SDS * math.hypot(sd, MODEL_ERROR * left)


def fit_batch(course: Course, bank: Bank, config: Config) -> BatchFit | None:
    """None where the fit does not converge. The filters assumed order 1, so they only start it."""
    plant, fed = max(bank.hypotheses()), np.cumsum(course.inflow * course.hours)
    growth = config.kinetics.yield_substrate * plant.influent / bank.reported("sludge")[0]
    grown = np.exp(growth * fed - config.kinetics.decay * np.cumsum(course.hours))
    restarts, nodes = _restarts(course, fed), _nodes(course, grown, config)
    # The feed aimed at S*, and a stray filter can pull the estimate far above it.
    substrate = np.minimum(course.substrate, HIGHEST_START * plant.s_star)
    # The influent that balances the batch, or the first curve would stray far between restarts.
    shape = (plant.starvation, plant.inhibition, plant.kinked)
    uptake = plant.peak_uptake / grown[-1] * relative_growth(substrate / plant.s_star, *shape)
    influent = float(uptake * nodes[:, N.ACTIVITY] @ course.hours / fed[-1])

    beliefs: dict[int, tuple[float, float]] = {
        P.SATURATION: (plant.saturation, 0.2),
        P.OXYGEN: (course.oxygen[0], 0.5),
        P.PROBE: (course.oxygen[0], 0.5),
        P.ORDER: (0.0, 1.0),
        P.PEAK_UPTAKE: (math.log(plant.peak_uptake / grown[-1]), 0.3),
        P.S_STAR: (math.log(plant.s_star), 0.5),
        P.STARVATION: (math.log(plant.starvation), 1.0),
        P.INHIBITION: (math.log(plant.inhibition), 1.0),
        P.INFLUENT: (math.log(influent), 0.3),
        P.KLA: (math.log(plant.kla), 0.15),
        P.LAG: (math.log(bank.reported("probe_lag_h")[0]), 0.5),
        P.ENDOGENOUS: (math.log(plant.endogenous / grown[-1]), 0.3),
        P.SUBSTRATE: (
            math.log(math.hypot(course.substrate[0], config.cycle.substrate_limit / 2)),
            0.8,
        ),
        P.FLOW: (0.0, 0.03),
        P.KLA_WITH_VOLUME: (0.0, 0.02),
        P.KLA_WITH_TIME: (0.0, KLA_WALK),
        P.PEAK_WITH_TIME: (0.0, PEAK_WALK),
        P.TAIL_SLOPE: (0.0, BASELINE_SLOPE),
    }
    offsets = np.log(substrate[restarts] / plant.s_star + 1e-3)
    later = [(0.0, SATURATION_WALK)] * MODES + [(offset, 1.0) for offset in offsets]
    centre, sd = np.array([beliefs[index] for index in range(len(beliefs))] + later).T

    extra = nodes[restarts]
    extra[:, N.HOURS], extra[:, N.RESTART :] = 0, np.eye(RESTARTS)
    load = (
        np.diff(fed[restarts], prepend=0) * plant.influent / (course.first_volume + fed[restarts])
    )
    coarse = COARSE * np.gradient(course.oxygen) * np.minimum(plant.kla * course.hours, 1) ** 2
    noise = np.sqrt(course.variance + SYSTEMATIC**2 + coarse**2)
    nodes = np.insert(nodes, restarts, extra, axis=0)
    setting = Setting(plant.kinked, course.first_volume, bank.oxygen_demand, config.influent.oxygen)
    curve = BatchCurve(nodes, setting)
    readings = np.insert(course.oxygen, restarts, 0.0)
    noise = np.insert(noise, restarts, JUMP_SD + JUMP_SHARE * load)

    precision = np.diag(sd**-2.0)
    found = descend(curve, readings, noise, centre, precision, centre)
    if found is None:
        return None
    inflated = inflation(found.errors[np.isfinite(noise)], 14)
    covariance = np.linalg.inv(found.jacobian.T @ found.jacobian / inflated + precision)
    left, gradient = abs(float(curve.left[0])), curve.left[1:]
    order_sd = math.sqrt(covariance[P.ORDER, P.ORDER])
    left_sd = math.sqrt(gradient @ covariance @ gradient + 1e-18)
    correlation = float(covariance[P.ORDER] @ gradient) / order_sd / left_sd
    log_order = float(found.parameters[P.ORDER])
    return BatchFit(log_order, order_sd, left, left_sd, correlation, inflated)


def _restarts(course: Course, fed: Array) -> NDArray[np.intp]:
    """The stretches that begin with one. They divide the fill evenly."""
    shares = np.arange(1, RESTARTS + 1) / RESTARTS
    return np.minimum(np.searchsorted(fed, shares * fed[-1] * (1 - 1e-9)), len(fed) - 1)


def _nodes(course: Course, grown: Array, config: Config) -> Array:
    reactor, ends = config.reactor, np.cumsum(course.hours)
    hours = ends - course.hours / 2
    # Oxygen's lack is taken from the readings, which keeps long stretches stable.
    breathing = course.oxygen / (config.kinetics.ko + course.oxygen)
    turns = (np.arange(MODES) + 0.5) * np.pi
    nodes = np.zeros((len(hours), COLUMNS))
    nodes[:, N.HOURS], nodes[:, N.INFLOW] = course.hours, course.inflow
    nodes[:, N.LATE_INFLOW], nodes[:, N.LATE_FED] = course.late_inflow, course.late_fed
    nodes[:, N.FED], nodes[:, N.PLACE] = course.fed, course.place
    nodes[:, N.ACTIVITY] = grown * breathing
    nodes[:, N.FULLNESS] = course.fed / (reactor.volume_max - reactor.volume_min)
    nodes[:, N.UNFED_H] = np.maximum(hours - ends[course.inflow > 0][-1], 0)
    modes = np.sin(np.outer(hours / ends[-1], turns)) * math.sqrt(2 * ends[-1]) / turns
    nodes[:, N.MODES : N.RESTART] = modes
    return nodes
