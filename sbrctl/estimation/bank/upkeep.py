"""Keeping the bank small while it is right, and opening it up when it is wrong."""

import math
from dataclasses import replace

import numpy as np

from sbrctl.config import Config
from sbrctl.estimation.bank import prior
from sbrctl.estimation.bank.equations import SIZE, X
from sbrctl.estimation.bank.kernel import Gaussian
from sbrctl.estimation.interface import Assay

RULED_OUT = -8.0  # log weight against the best
TWINS = 0.5  # standard deviations, in every entry
REOPENED_DOUBT = 0.3


class Misfit:
    """Whether the readings keep leaving the prediction to one side."""

    BIAS_MEMORY_S = 60.0
    TOLERATED = 0.03  # mg/L of bias, on top of what noise explains
    RESPITE_S = 300.0
    # Filters on the wrong side of S* can hide a slow poisoning in their drifts, but not this.
    LEAN_MEMORY_S = 900.0
    TOLERATED_LEAN = 0.002

    def __init__(self) -> None:
        self.bias = self.lean = 0.0
        self.worst = 0.0  # in this batch, where 1 is the most that is tolerated
        self.since_reopened_s = 0.0

    def update(self, innovation: float, noise: float, seconds: float, feeding: bool) -> bool:
        """Whether the bank should be opened up."""
        clipped = max(-0.3, min(innovation, 0.3))
        quick = -math.expm1(-min(seconds, 20.0) / self.BIAS_MEMORY_S)
        slow = quick * self.BIAS_MEMORY_S / self.LEAN_MEMORY_S
        self.bias += quick * (clipped - self.bias)
        self.lean += slow * (clipped - self.lean)
        excess = abs(self.bias) / (self.TOLERATED + 4 * noise * math.sqrt(quick / 2))
        leaning = abs(self.lean) > self.TOLERATED_LEAN + 3 * noise * math.sqrt(slow / 2)
        self.worst = max(self.worst, excess)
        self.since_reopened_s += seconds
        if self.since_reopened_s < self.RESPITE_S or not (excess >= 1 or (leaning and feeding)):
            return False
        self.since_reopened_s = self.lean = 0.0
        return True


def thinned(members: list[Gaussian]) -> list[Gaussian]:
    """Without the filters that are ruled out, and with those that agree made one."""
    kept: list[Gaussian] = []
    for member in sorted(members, key=lambda member: -member.log_weight):
        if not member.log_weight > RULED_OUT:
            continue
        near = TWINS**2 * member.covariance.diagonal() + 1e-12
        for place, other in enumerate(kept):
            if other.kinked == member.kinked and ((other.mean - member.mean) ** 2 < near).all():
                kept[place] = prior.merged([other, member])
                break
        else:
            kept.append(member)
    return kept or members


def reopened(members: list[Gaussian], config: Config) -> list[Gaussian]:
    """The best filters, and doubtful copies on both sides of S*, which oxygen can confuse."""
    fresh = sorted(members, key=lambda member: -member.log_weight)[:8]
    for shape in prior.aged(members, config, REOPENED_DOUBT):
        s_star, substrate = math.exp(shape.mean[X.S_STAR]), shape.mean[X.SUBSTRATE]
        for start in (substrate, 0.3 * s_star, s_star, 3 * s_star):
            copy = replace(shape, mean=shape.mean.copy(), covariance=shape.covariance.copy())
            copy.forget(X.SUBSTRATE, start, 0.4 * start + config.cycle.substrate_limit)
            copy.forget(X.INFLUENT, shape.mean[X.INFLUENT], 0.25)
            copy.forget(X.OXYGEN, shape.mean[X.OXYGEN], 0.3)
            copy.forget(X.PROBE, shape.mean[X.PROBE], 0.3)
            fresh.append(copy)
    return fresh


def assayed(members: list[Gaussian], assay: Assay, volume: float) -> list[Gaussian]:
    """Each filter, updated and weighed by a laboratory value."""
    for member in members:
        slope = np.zeros(SIZE)
        if assay.quantity == "substrate":
            scale = math.exp(member.mean[X.SCALE])
            expected = scale * member.mean[X.SUBSTRATE]
            slope[[X.SUBSTRATE, X.SCALE]] = scale, expected
            error, noise = assay.value - expected, assay.sd**2
            culprit = X.SUBSTRATE
        else:
            measured = max(assay.value, assay.sd)
            slope[X.SLUDGE] = 1.0
            error = math.log(measured * volume) - member.mean[X.SLUDGE]
            noise, culprit = (assay.sd / measured) ** 2, X.SLUDGE
        variance = slope @ member.covariance @ slope + noise
        member.log_weight -= 2.5 * math.log1p(error**2 / variance / 4) + math.log(variance) / 2
        if error**2 > 16 * variance:
            # Too far off to learn from by a tangent: believe the value, and blame nothing else.
            member.covariance[culprit, culprit] += (3 * error / slope[culprit]) ** 2
            variance = slope @ member.covariance @ slope + noise
        gain = member.covariance @ slope / variance
        member.mean += gain * error
        member.mean[X.SUBSTRATE] = max(0.0, member.mean[X.SUBSTRATE])
        kept = np.eye(SIZE) - np.outer(gain, slope)
        member.covariance = kept @ member.covariance @ kept.T + noise * np.outer(gain, gain)
    return members
