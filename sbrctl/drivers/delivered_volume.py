"""What a pump has delivered, from the instants at which it was switched and its meter was read."""

import math


class DeliveredVolume:
    """Times are seconds, flows L/h, and `total` is in L/h times seconds."""

    def __init__(self) -> None:
        self.total = 0.0
        self.cutoff = math.inf  # when the pump's watchdog will have stopped it
        self._flow = self._commanded = 0.0
        self.counted_to = -math.inf
        self._taken: tuple[float, float] | None = None

    def count(self, now: float) -> None:
        if self._flow:
            self.total += self._flow * max(0.0, min(now, self.cutoff) - self.counted_to)
        self.counted_to = now
        if now > self.cutoff:
            self._flow = 0.0

    def command(self, now: float, flow: float) -> None:
        self.count(now)
        running_away = self._flow > 1.5 * self._commanded
        if flow != self._commanded or not self._flow:
            self._flow = max(flow, self._flow) if running_away else flow
        self._commanded = flow

    def measure(self, now: float, flow: float) -> None:
        """A meter's value holds back to the last switching, unless the watchdog came between."""
        if now >= self.cutoff and flow < self._flow / 2:
            self.count(now)
        elif math.isfinite(self.counted_to):
            self.total += flow * (now - self.counted_to)
        self._flow, self.counted_to = flow, now

    def take_mean(self, now: float) -> float:
        """The mean flow since this was last called."""
        self.count(now)
        taken, self._taken = self._taken, (now, self.total)
        if taken is None or now <= taken[0]:
            return 0.0
        return float(f"{(self.total - taken[1]) / (now - taken[0]):.7g}")
