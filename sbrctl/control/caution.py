"""How long a batch waits to rule out a tail that slows as it falls.

For a while such a tail looks like a first-order one on a slightly lower baseline, and only a
long wait tells them apart. A batch is spared that wait where openings have shown order 1.
"""

import math
from collections.abc import Mapping

from sbrctl.control.memory import Memory

# The second batch is the first audit, since by then kLa and the baseline are known.
AUDIT_EVERY = 20
# Chances of such a tail: when readings have shown one, and when they cannot tell.
SLOWING_SEEN, SLOWING_UNSEEN = 0.9, 0.6
GENTLE_EVERY = 5
FADING = 0.85  # of an opening's weight, each cycle
# Orders as the opening reads them. From the first to the second a short wait grows to its
# whole length, and from the third the wait is the long one.
TRUSTED, DOUBTED, DISTRUSTED = 1.04, 1.11, 1.15
# Waits, in units of the time that the batch took, unfed, to look clean. A slow tail and a
# drifting baseline may never be told apart, so even the long one has an end.
SHORT_WAIT, LONG_WAIT = 0.7, 1.0
# A short wait ends once the batch is about this much slower than it could have been.
SLOWER = 0.18
SPENT = 0.35  # the part of the unfed time that the usual margin has already cost
# Order 1 reads 1.0 and order 1.5 reads 1.2, each within 0.06, which gives these log odds.
EVEN_ORDER, ODDS_SLOPE, MOST_LOG_ODDS = 1.1, 55.0, 3.5
VAGUE = 0.2  # a standard deviation at which the order says nothing


class Caution(Memory):
    def __init__(self, always: bool) -> None:
        self._always = always
        self.batches = 0
        self.wary_batches = 0  # still to come
        self.order = 1.0
        self.order_weight = 0.0
        self.audited_chance = 1.0  # of a tail that slows, after the last audit's long wait

    @property
    def pauses_fill(self) -> bool:
        """Whether this fill lingers at low substrate, to show the order."""
        return self.batches % GENTLE_EVERY == 0

    @property
    def _audits(self) -> bool:
        return self._always or self.wary_batches > 0 or self.batches % AUDIT_EVERY == 1

    def wait_h(self, opening: Mapping[str, float], unfed_h: float, reaction_h: float) -> float:
        order, weight = self._pooled(opening)
        if self._audits or weight < VAGUE**-2 or order > DISTRUSTED:
            return LONG_WAIT * unfed_h
        doubt = min(1.0, max(0.0, (order - TRUSTED) / (DOUBTED - TRUSTED))) ** 2
        doubt *= min(1.0, self.audited_chance / SLOWING_UNSEEN)
        affordable_h = max(SLOWER * reaction_h - SPENT * unfed_h, 0.03 * reaction_h)
        return doubt * min(SHORT_WAIT * unfed_h, affordable_h)

    def sees_slowing(self, opening: Mapping[str, float], chance: float) -> bool:
        """From the tail's own `chance`, with its odds raised by what the openings showed."""
        above = self._pooled(opening)[0] - EVEN_ORDER
        raised = chance * math.exp(min(max(ODDS_SLOPE * above, 0.0), MOST_LOG_ODDS))
        return raised / (raised + 1 - chance) > SLOWING_SEEN

    def remember(self, evidence: Mapping[str, float], contradicted: bool) -> None:
        """`contradicted`: a laboratory sample found more substrate than oxygen had shown."""
        if self._audits:
            self.audited_chance = evidence.get("chance_tail_slows", 1.0)
        seen = contradicted or evidence.get("chance_tail_slows", 0.0) > SLOWING_SEEN
        self.wary_batches = AUDIT_EVERY if seen else max(0, self.wary_batches - 1)
        self.order, weight = self._pooled(evidence)
        self.order_weight = FADING * weight
        self.batches += 1

    def _pooled(self, evidence: Mapping[str, float]) -> tuple[float, float]:
        if "uptake_order" not in evidence:
            return self.order, self.order_weight
        new = evidence["uptake_order_sd"] ** -2
        weight = self.order_weight + new
        return self.order + new / weight * (evidence["uptake_order"] - self.order), weight
