"""How long a batch waits to rule out a tail that slows as it falls.

For a while such a tail looks like a first-order one on a slightly lower baseline, and only a
long wait tells them apart. A batch is spared that wait where uptake has shown order 1.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from sbrctl.control.memory import Memory

# The second batch is the first audit, since by then kLa and the baseline are known.
AUDIT_EVERY = 20
SLOWING_SEEN = 0.9  # the chance of such a tail, from the tail alone
PAUSE_EVERY = 5

# Orders are logarithms here, so that first order is 0.
FADING = 0.85  # of a reading's weight, each cycle
SUREST = 0.04  # a standard deviation: some of the error is the same in every batch
SHOWN, SHOWN_ALONE = 2.2, 3.0  # standard deviations: pooled, and against earlier batches
# The order plus one standard deviation. A short wait begins at the first, a long one at the second.
TRUSTED, DISTRUSTED = 0.09, 0.28

# Waits are in units of the time that the batch took, unfed, to look clean. Order 1.25 needs up
# to 0.2, and order 1.5 up to 0.9. A slow tail and a drifting baseline may never be told apart, so
# even the long wait has an end.
SHORT_WAIT_SLOPE, LONG_WAIT = 2.2, 1.2
# A short wait may cost this share of the reaction, less what the usual margin has cost. The share
# grows with each further standard deviation, past one, by which the order reads high.
SPARE, SPARE_PER_SD = 0.12, 0.06
MARGIN_COST = 1.5  # times the time for which the best fit has been under the limit
# Where the tail is a small part of the batch, a wider margin costs little, and is always taken.
CHEAP, CHEAP_WAIT = 0.02, 0.2


class FirstClean(NamedTuple):
    """When the batch first looked clean."""

    unfed_h: float
    reaction_h: float
    under_limit_h: float  # for how long its best fit had been


class Caution(Memory):
    def __init__(self, always: bool) -> None:
        self._always = always
        self.batches = 0
        self.wary_batches = 0  # still to come
        self.log_order = 0.0
        self.order_weight = 0.0

    @property
    def pauses_fill(self) -> bool:
        """Whether this fill lingers at low substrate, to show the order."""
        return self.batches % PAUSE_EVERY == 0

    def order_is_high(self, evidence: Mapping[str, float]) -> bool:
        """Whether this batch, alone or with the earlier ones, shows an order above 1."""
        own, own_weight = _reading(evidence)
        order, sd = self._belief(evidence)
        return order > SHOWN * sd or own > SHOWN_ALONE * _sd(own_weight)

    def wait_h(self, evidence: Mapping[str, float], first: FirstClean) -> float:
        order, sd = self._belief(evidence)
        audit = self._always or self.wary_batches > 0 or self.batches % AUDIT_EVERY == 1
        if audit or order + sd > DISTRUSTED or self.order_is_high(evidence):
            return LONG_WAIT * first.unfed_h
        wanted_h = SHORT_WAIT_SLOPE * (order + sd - TRUSTED) * first.unfed_h
        spare_h = (SPARE + SPARE_PER_SD * max(0.0, order / sd - 1)) * first.reaction_h
        short_h = min(wanted_h, spare_h - MARGIN_COST * first.under_limit_h)
        cheap_h = min(CHEAP_WAIT * first.unfed_h, CHEAP * first.reaction_h - first.under_limit_h)
        return max(0.0, short_h, cheap_h)

    def remember(self, evidence: Mapping[str, float], contradicted: bool) -> None:
        """`contradicted`: a laboratory sample found more substrate than oxygen had shown."""
        seen = contradicted or evidence.get("chance_tail_slows", 0.0) > SLOWING_SEEN
        self.wary_batches = AUDIT_EVERY if seen else max(0, self.wary_batches - 1)
        self.log_order, weight = self._pooled(evidence)
        self.order_weight = FADING * weight
        self.batches += 1

    def _belief(self, evidence: Mapping[str, float]) -> tuple[float, float]:
        order, weight = self._pooled(evidence)
        return order, _sd(weight)

    def _pooled(self, evidence: Mapping[str, float]) -> tuple[float, float]:
        own, own_weight = _reading(evidence)
        weight = self.order_weight + own_weight
        share = own_weight / weight if weight else 0.0
        return self.log_order + share * (own - self.log_order), weight


def _reading(evidence: Mapping[str, float]) -> tuple[float, float]:
    """The order and its weight, which is 0 for a batch that gave none."""
    if "uptake_order" not in evidence:
        return 0.0, 0.0
    order = evidence["uptake_order"]
    return math.log(order), (order / evidence["uptake_order_sd"]) ** 2


def _sd(weight: float) -> float:
    return max(weight**-0.5, SUREST) if weight else math.inf
