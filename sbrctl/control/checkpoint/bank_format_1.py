"""The bank of a checkpoint of format 1, whose filters had no background in them."""

import base64
import math
from typing import Any

import numpy as np

from sbrctl.config import Config
from sbrctl.estimation.bank.observer import Bank
from sbrctl.estimation.bank.states import X

# A stored row was these, the upper triangle of their covariance, and then three more values.
ENTRIES = [
    *(X.SUBSTRATE, X.OXYGEN, X.PROBE, X.SATURATION, X.INFLUENT, X.PEAK_UPTAKE, X.S_STAR),
    *(X.STARVATION, X.INHIBITION, X.KLA, X.ENDOGENOUS, X.PROBE_LAG, X.SCALE, X.SLUDGE),
]
UPPER = np.triu_indices(len(ENTRIES))
KINKED, LOG_WEIGHT, WIDTH = (len(ENTRIES) + len(UPPER[0]) + offset for offset in (0, 1, 3))
# Those filters blamed all uptake on the toxin, so they were surer than they had a right to be.
DOUBT_RESTORED = 0.5
SUBSTRATE_DOUBT, INFLUENT_DOUBT, UNEXPLAINED_DOUBT = 0.3, 0.15, 0.1


def upgraded(stored: dict[str, Any], config: Config) -> dict[str, Any]:
    """Every kind of sludge starts from what the stored filters had learned."""
    rows = np.frombuffer(base64.b64decode(stored["filters"]), "<f8").reshape(-1, WIDTH)
    weights = np.exp(rows[:, LOG_WEIGHT] - rows[:, LOG_WEIGHT].max())
    weights /= weights.sum()
    means = rows[:, : len(ENTRIES)]
    variances = rows[:, len(ENTRIES) + np.flatnonzero(UPPER[0] == UPPER[1])]
    mean = weights @ means
    sds = np.sqrt(np.abs(weights @ (variances + (means - mean) ** 2)))

    bank = Bank(config)
    filters, progress = bank.filters, bank.progress
    same_shape = bank.kinked[filters.kind] == rows[weights.argmax(), KINKED]
    filters.covariance *= DOUBT_RESTORED**2
    for index, value, sd in zip(ENTRIES, mean, sds, strict=True):
        changed = same_shape if index in (X.STARVATION, X.INHIBITION) else slice(None)
        filters.mean[changed, index] = value
        filters.shift(index, 0.0, sd)
    substrate, peak = mean[0], math.exp(mean[ENTRIES.index(X.PEAK_UPTAKE)])
    filters.shift(X.SUBSTRATE, 0.0, SUBSTRATE_DOUBT * substrate)
    filters.shift(X.INFLUENT, 0.0, INFLUENT_DOUBT)
    filters.shift(X.UNEXPLAINED, 0.0, UNEXPLAINED_DOUBT * peak * bank.oxygen_demand)
    filters.mean[:, X.SORBED], filters.mean[:, X.READY] = substrate, peak

    vars(bank.noise).update(stored["noise"])
    progress.volume, progress.batches = stored["volume"], stored["batches"]
    progress.rested_h, progress.resting_oxygen = stored["rested_h"], stored["resting_oxygen"]
    progress.tank_known = stored["batches"] > 0
    progress.fed = progress.tank_known and not stored["drawn"]
    bank.publish()
    return bank.snapshot()
