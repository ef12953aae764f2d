"""The adaptive bank's kernel on filterpy, with its model in NumPy. All else stays as it is."""

import math

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter

from sbrctl.estimation.bank import kernel
from sbrctl.estimation.bank.equations import growth, model_errors, stepped
from sbrctl.estimation.bank.states import (
    AMOUNTS,
    HIGHEST,
    LOWEST,
    MOVING,
    SIZE,
    WITH_THE_SLUDGE,
    X,
)

NUDGE = 1e-7
NUDGES = NUDGE * np.eye(SIZE, SIZE + 1, 1)
READS = np.eye(SIZE)[[X.READING]]


class Member(ExtendedKalmanFilter):
    def predict_x(self, u):
        """On columns of states, so that one call of the model gives the Jacobian too."""
        x, (kinked, given) = self.x, u
        moved, rates = stepped(x[:, None] + NUDGES, kinked, given, np)
        moved, self.rates = np.array(moved), rates._make(rate[0] for rate in rates)
        self.F[:MOVING] = (moved[:, 1:] - moved[:, :1]) / NUDGE
        errors = model_errors(x, self.rates, given, np)
        added = [errors.get(index, 0) + kernel.DRIFT.get(index, 0) ** 2 for index in X]
        self.Q = given.hours * np.diag(added)
        grown = growth(x, self.rates, given, np)
        x[:MOVING] = moved[:, 0]
        x[:AMOUNTS] = np.maximum(x[:AMOUNTS], 0)
        x[WITH_THE_SLUDGE] += grown

    def correct(self, reading, noise):
        """Returns the innovation, its variance and the log likelihood."""
        innovation, prior = reading - self.x[X.READING], abs(self.P[X.READING, X.READING])
        variance, least = prior + noise, kernel.LEAST_KEPT * self.x[:AMOUNTS]
        widened = variance * max(1, abs(innovation) / math.sqrt(variance) / kernel.OUTLIER)
        self.update(np.array([reading]), lambda _: READS, READS.dot, R=widened - prior)
        self.x[:AMOUNTS] = np.maximum(self.x[:AMOUNTS], least)
        self.x = np.clip(self.x, LOWEST, HIGHEST)
        judged = max(variance, kernel.SETTLED * noise)
        error = abs(innovation) / math.sqrt(judged)
        bounded = min(error, kernel.OUTLIER)
        return innovation, variance, -bounded * (error - bounded / 2) - math.log(judged) / 2


class FilterpyKernel:
    def __init__(self):
        self._member = Member(SIZE, 1)

    def _each(self, filters):
        member = self._member
        for row in range(len(filters)):
            member.x, member.P = filters.mean[row], filters.covariance[row]
            yield row, member
            filters.mean[row], filters.covariance[row] = member.x, member.P

    def predict(self, filters, kinked, given):
        rates = []
        for row, member in self._each(filters):
            member.predict((kinked[row], given))
            rates.append(member.rates)
        return np.array(rates)

    def correct(self, filters, reading, noise):
        found = [member.correct(reading, noise) for _, member in self._each(filters)]
        innovation, variance, likelihood = np.array(found).T
        filters.log_weight += kernel.TEMPERING * likelihood
        return innovation, variance

    def rates(self, filters, kinked, given):
        return np.array(stepped(filters.mean.T, kinked, given, np)[1]).T
