"""The adaptive bank's kernel on filterpy, with its model in NumPy. All else stays as it is."""

import math

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter

from sbrctl.estimation.bank import equations
from sbrctl.estimation.bank.equations import SIZE, WITH_THE_SLUDGE, X, relative_growth
from sbrctl.estimation.bank.kernel import (
    INNOVATION,
    KINKED,
    LOG_WEIGHT,
    REPORTED,
    TEMPERING,
    UPPER,
    Gaussian,
    Kernel,
)

NUDGE = 1e-7
NUDGES = NUDGE * np.eye(SIZE, SIZE + 1, 1)
READS_PROBE = np.eye(SIZE)[[X.PROBE]]
SLUDGE = list(WITH_THE_SLUDGE)
WALKS = np.diag([equations.DRIFT.get(index, 0.0) ** 2 for index in X])
WALKS[np.ix_(SLUDGE, SLUDGE)] += equations.SLUDGE_DRIFT**2
POWERS = np.array([[logs.get(index, 0) for index in X] for _, logs in REPORTED.values()], float)
LINEAR = np.array([[index == linear for index in X] for linear, _ in REPORTED.values()], float)
CONSTANT = 1 - LINEAR.sum(1)


def transition(states, kinked, given):
    """On columns of states, so that one call gives the Jacobian too. Also the first uptake."""
    influent, peak, s_star, starvation, inhibition, kla, resting, lag = np.exp(
        states[X.INFLUENT : X.SCALE]
    )

    def change(substrate, oxygen, volume):
        breathing = oxygen / (given.ko + np.abs(oxygen))
        used = (
            peak * relative_growth(substrate / s_star, starvation, inhibition, kinked) * breathing
        )
        brought = given.inflow * (given.influent_oxygen - oxygen)
        aired = kla * (states[X.SATURATION] - oxygen)
        return (
            (given.inflow * (influent - substrate) - used) / volume,
            (brought - given.oxygen_demand * used - resting * breathing) / volume + aired,
            used,
        )

    (substrate, oxygen, probe), hours = states[:3], given.hours
    early = change(substrate, oxygen, given.volume)
    midway = given.volume + hours / 2 * (given.inflow - given.outflow)
    slope = change(substrate + hours / 2 * early[0], oxygen + hours / 2 * early[1], midway)
    caught_up = -np.expm1(-hours / lag)
    probe = probe + caught_up * (oxygen - probe) + slope[1] * (hours - lag * caught_up)
    return np.array([substrate + hours * slope[0], oxygen + hours * slope[1], probe]), early[2][0]


class Member(ExtendedKalmanFilter):
    def __init__(self, gaussian):
        super().__init__(SIZE, 1)
        self.x, self.P, self.kinked = gaussian.mean, gaussian.covariance, float(gaussian.kinked)

    def predict_x(self, given):
        x = self.x
        moved, used = transition(x[:, None] + NUDGES, self.kinked, given)
        self.F[:3] = (moved[:, 1:] - moved[:, :1]) / NUDGE
        dilution = given.inflow / given.volume
        misjudged = (
            equations.UPTAKE_ERROR * used / given.volume * np.array([1, given.oxygen_demand])
        )
        noise = WALKS.copy()
        noise[:2, :2] = np.outer(misjudged, misjudged)
        noise[0, 0] += (equations.FEED_ERROR * dilution * math.exp(x[X.INFLUENT])) ** 2
        noise[1, 1] += (equations.DILUTION_ERROR * dilution * x[X.SATURATION]) ** 2
        noise[1, 1] += equations.OXYGEN_NOISE**2
        self.Q = given.hours * noise
        growth = given.yield_substrate * used * math.exp(-x[X.SLUDGE]) - given.decay
        x[SLUDGE] += given.hours * (growth - given.outflow / given.volume)
        x[:3] = moved[:, 0]

    def correct(self, given):
        """Returns the innovation and the log likelihood."""
        innovation, prior = given.reading - self.x[X.PROBE], self.P[X.PROBE, X.PROBE]
        variance = prior + given.reading_variance
        surprise = abs(innovation) / math.sqrt(variance)
        bounded = min(surprise, equations.OUTLIER)
        noise = variance * max(1, surprise / equations.OUTLIER) - prior
        self.update(np.array([given.reading]), lambda _: READS_PROBE, READS_PROBE.dot, R=noise)
        self.x[:2] = np.maximum(self.x[:2], 0)
        settled = min(math.log(variance / given.reading_variance), equations.SETTLED)
        width = math.log(variance) - equations.UNEARNED * settled
        return innovation, -bounded * (surprise - bounded / 2) - width / 2


class FilterpyKernel(Kernel):
    def load(self, rows):
        self.count = len(rows)
        self.rows[: self.count] = rows
        self.members = [Member(Gaussian.from_row(row)) for row in rows]

    def step(self, given):
        for member, row in zip(self.members, self.rows, strict=False):
            member.predict(given)
            row[INNOVATION], likelihood = member.correct(given) if given.has_reading else (0, 0)
            row[:SIZE], row[SIZE:KINKED] = member.x, member.P[UPPER]
            row[LOG_WEIGHT] += TEMPERING * likelihood

    def weigh(self):
        rows, moments = self.rows[: self.count], []
        for member in self.members:
            scales = np.exp(POWERS @ member.x)
            values = scales * (LINEAR @ member.x + CONSTANT)
            slopes = values[:, None] * POWERS + scales[:, None] * LINEAR
            moments.append([values, values**2 + (slopes @ member.P * slopes).sum(1)])
        rows[:, LOG_WEIGHT] -= rows[:, LOG_WEIGHT].max()
        weights = np.exp(rows[:, LOG_WEIGHT])
        weights /= weights.sum()
        means, squares = np.array(moments).transpose(1, 2, 0) @ weights
        sds = np.sqrt(np.maximum(0, squares - means**2))
        return weights, means.tolist(), sds.tolist(), float(weights @ rows[:, INNOVATION])
