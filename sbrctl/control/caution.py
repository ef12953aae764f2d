"""Which batches wait long, to rule out a tail that slows as it falls.

For a while such a tail looks like a first-order one on a slightly lower baseline. A batch is
spared the wait where the order of uptake is known, and is not clearly above 1.
"""

import math
from collections.abc import Mapping

from sbrctl.control.memory import Memory

# The second batch is the first audit, since by then kLa and the baseline are known.
AUDIT_EVERY = 20
SLOWING_SEEN = 0.9  # the chance of such a tail, from the tail alone
PAUSE_EVERY = 5

# Orders are logarithms here, so that first order is 0.
FADING = 0.85  # of a reading's weight, each cycle
SUREST = 0.04  # a standard deviation: some of the error is the same in every batch
SHOWN, CHANGED = 3.0, 2.0  # standard deviations: above first order, and above the earlier batches
# Earlier batches vouch for this one while the order lies this many standard deviations under 1.2.
VOUCHED, HARMLESS = 2.5, math.log(1.2)
# A vouched tail may still leave this many times its estimate, and more as the order reads above 1.
UNDERSTATED, PER_ORDER = 2.05, 4.0
VAGUE = 0.2  # a standard deviation, past which the whole batch's bound is not trusted alone

# In units of the time that the batch took, unfed, to look clean. Order 1.5 needs up to 0.9.
LONG_WAIT = 1.2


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
        readings = (_reading(evidence), self._pooled(evidence))
        return any(order > SHOWN * _sd(weight) for order, weight in readings)

    def known_order(self, evidence: Mapping[str, float]) -> tuple[float, float]:
        """The earlier batches' order and its weight, which is 0 if this one shows a change."""
        own, own_weight = _reading(evidence)
        known_sd = _sd(self.order_weight)
        changed = own - self.log_order > CHANGED * math.hypot(_sd(own_weight), known_sd)
        return self.log_order, 0.0 if changed else known_sd**-2

    def vouches(self, evidence: Mapping[str, float]) -> bool:
        """Whether earlier batches show first order so surely that the tail alone may decide."""
        order, weight = self._pooled(evidence)
        return self.known_order(evidence)[1] > 0 and order + VOUCHED * _sd(weight) < HARMLESS

    def understatement(self, evidence: Mapping[str, float]) -> float:
        """By what factor an order too slight to show may hide substrate from the tail."""
        return UNDERSTATED * math.exp(PER_ORDER * max(0.0, self._pooled(evidence)[0]))

    def waits_long(self, evidence: Mapping[str, float]) -> bool:
        audit = self._always or self.wary_batches > 0 or self.batches % AUDIT_EVERY == 1
        vague = not evidence or _sd(self._pooled(evidence)[1]) > VAGUE
        return audit or vague or self.order_is_high(evidence)

    def remember(self, evidence: Mapping[str, float], contradicted: bool) -> None:
        """`contradicted`: a laboratory sample found more substrate than oxygen had shown."""
        seen = contradicted or evidence.get("chance_tail_slows", 0.0) > SLOWING_SEEN
        self.wary_batches = AUDIT_EVERY if seen else max(0, self.wary_batches - 1)
        self.log_order, weight = self._pooled(evidence)
        self.order_weight = FADING * weight
        self.batches += 1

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
