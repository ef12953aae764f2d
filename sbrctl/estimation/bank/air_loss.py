"""The air may stop, and come back, with no word of it to the controller.

The oxygen then falls in a straight line. Filters that know only of air would explain that by ever
more uptake, or by a far smaller kLa, and would lose track of the toxin for good.
"""

import numpy as np
from numpy.typing import NDArray

from sbrctl.estimation.bank.alternatives import MOST_KEPT
from sbrctl.estimation.bank.filters import Filters, joined
from sbrctl.estimation.bank.states import X
from sbrctl.estimation.compiled import Array

# A filter without air has this much taken off its log kLa, so it keeps all that it has learned.
OFF, LEAST_WITH_AIR = 14.0, -5.0
SWITCHED = -7.0  # log weight
UNNOTICED_H = 30 / 3600  # about how long the switch takes to surprise the filters


def airless(filters: Filters) -> NDArray[np.bool_]:
    return filters.mean[:, X.KLA] < LEAST_WITH_AIR


def log_kla_with_air(filters: Filters) -> Array:
    return filters.mean[:, X.KLA] + OFF * airless(filters)


def restore_air(filters: Filters) -> None:
    filters.mean[:, X.KLA] = log_kla_with_air(filters)


def with_air_switched(filters: Filters, on: bool) -> Filters:
    """With copies of the better filters, in which the air has just come `on`, or gone off."""
    order, room = np.argsort(-filters.log_weight, kind="stable"), max(0, MOST_KEPT - len(filters))
    copies = filters.take(order[airless(filters)[order] == on][:room])
    mean, sign = copies.mean, 1 if on else -1
    supply = np.exp(log_kla_with_air(copies)) * (mean[:, X.SATURATION] - mean[:, X.OXYGEN])
    change = sign * np.minimum(supply * UNNOTICED_H, 1.0)
    mean[:, X.KLA] += sign * OFF
    copies.shift(X.OXYGEN, np.maximum(change, -mean[:, X.OXYGEN] / 2), change)
    copies.shift(X.PROBE, change / 2, change / 2)
    copies.log_weight += SWITCHED
    return joined([filters, copies])
