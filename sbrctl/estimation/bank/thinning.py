"""Keeping the bank small, and correcting it by a laboratory value."""

import math

import numpy as np

from sbrctl.estimation.bank.filters import Filters, joined
from sbrctl.estimation.bank.states import SIZE, X
from sbrctl.estimation.interface import Assay

RULED_OUT, KIND_RULED_OUT = -12.0, -30.0  # log weights against the best
TWINS = 1.0  # standard deviations, in each of TELLING
TELLING = [X.SUBSTRATE, X.INFLUENT, X.PEAK_UPTAKE, X.AMMONIUM, X.UNEXPLAINED, X.KLA]


def thinned(filters: Filters, most: int) -> Filters:
    """Without the filters that are ruled out, and with those that agree made one."""
    order = np.argsort(-filters.log_weight, kind="stable")
    # The best of each kind is kept far longer: nothing else can bring that kind back in a batch.
    leads = np.zeros(len(order), dtype=bool)
    leads[np.unique(filters.kind[order], return_index=True)[1]] = True
    alive = filters.log_weight[order] > np.where(leads, KIND_RULED_OUT, RULED_OUT)
    alive[0] = True
    order, leads = order[alive], leads[alive]
    mean, kind = filters.mean[order][:, TELLING], filters.kind[order]
    near = TWINS**2 * filters.covariance[:, TELLING, TELLING][order] + 1e-12
    # A filter is absorbed by a better one of its kind that is about as doubtful.
    alike = ((mean[:, None] - mean) ** 2 < near[:, None]) & (near < 9 * near[:, None])
    absorber = (alike.all(-1) & (kind[:, None] == kind)).argmax(0)
    kept = np.flatnonzero(absorber[absorber] != absorber)
    absorber[kept] = kept
    heads, sizes = np.unique(absorber, return_counts=True)
    kept = leads[heads] | (np.arange(len(heads)) < most)
    heads, sizes = heads[kept], sizes[kept]
    groups = [filters.take(order[absorber == head]).merged() for head in heads[sizes > 1]]
    return joined([*groups, filters.take(order[heads[sizes == 1]])])


def assayed(filters: Filters, assay: Assay, volume: float) -> None:
    """Updates and weighs each filter."""
    mean, slope = filters.mean, np.zeros((len(filters), SIZE))
    if assay.quantity == "substrate":
        culprit, scale = X.SUBSTRATE, np.exp(mean[:, X.SCALE])
        slope[:, X.SUBSTRATE], slope[:, X.SCALE] = scale, scale * mean[:, X.SUBSTRATE]
        error, noise = assay.value - slope[:, X.SCALE], assay.sd**2
    else:
        culprit, measured = X.SLUDGE, max(assay.value, assay.sd)
        slope[:, X.SLUDGE] = 1.0
        error, noise = math.log(measured * volume) - mean[:, X.SLUDGE], (assay.sd / measured) ** 2
    variance = np.einsum("ni,nij,nj->n", slope, filters.covariance, slope) + noise
    filters.log_weight -= 2.5 * np.log1p(error**2 / variance / 4) + np.log(variance) / 2
    # Too far off to learn from by a tangent: believe the value, and blame nothing else.
    filters.shift(culprit, 0.0, (error**2 > 16 * variance) * 3 * error / slope[:, culprit])
    filters.measure(slope, error, noise)
