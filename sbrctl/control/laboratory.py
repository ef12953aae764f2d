"""What laboratory samples say about whether the batch is clean."""

from sbrctl.control.situation import Verdict
from sbrctl.estimation.interface import Assay, Belief

NEARLY_CLEAN = 5.0  # times the limit
TRACE_STRIDE_S = 30.0
TRACE_LENGTH = 64


class Laboratory:
    """An assay outranks the oxygen record, in both directions."""

    def __init__(self, limit: float) -> None:
        self._limit = limit
        # Times and upper bounds of the estimate, since the batch came to look nearly clean.
        self.trace: list[list[float]] = []
        self.dirty_s: float | None = None  # when a sample contradicted the estimate
        self.clean: list[float] | None = None  # time and value of one that shows a clean batch

    @property
    def disputed(self) -> bool:
        return self.dirty_s is not None and (self.clean is None or self.clean[0] <= self.dirty_s)

    def follow(self, time_s: float, belief: Belief, fed: bool) -> None:
        bound = belief.substrate + 3 * (belief.substrate_sd or 0.0)
        if fed:
            self.clean = None
        if fed or bound > NEARLY_CLEAN * self._limit:
            self.trace = []
        elif len(self.trace) < TRACE_LENGTH and (
            not self.trace or time_s - self.trace[-1][0] >= TRACE_STRIDE_S
        ):
            self.trace.append([time_s, bound])

    def take(self, assay: Assay, last_feed_s: float | None, judged_s: float | None) -> None:
        """`judged_s` is when the batch was judged clean, if it has been."""
        if assay.value > self._limit:
            bounds = [bound for time_s, bound in self.trace if time_s <= assay.time_s]
            after_verdict = judged_s is not None and assay.time_s >= judged_s
            after_clean = self.clean is not None and assay.time_s >= self.clean[0]
            unexpected = bool(bounds) and assay.value - 2 * assay.sd > 1.5 * bounds[-1]
            if after_verdict or after_clean or unexpected:
                self.dispute(assay.time_s)
        elif assay.value + 2 * assay.sd <= self._limit:
            since_feed = last_feed_s is None or assay.time_s >= last_feed_s
            if since_feed and (self.clean is None or assay.time_s > self.clean[0]):
                self.clean = [assay.time_s, assay.value]

    def dispute(self, time_s: float) -> None:
        self.dirty_s = time_s if self.dirty_s is None else max(time_s, self.dirty_s)

    def verdict(self) -> Verdict | None:
        if self.clean is None or self.disputed:
            return None
        evidence = {"assay": self.clean[1], "limit": self._limit}
        return Verdict(
            "A laboratory sample, drawn after the last feed, is under the limit.", evidence
        )
