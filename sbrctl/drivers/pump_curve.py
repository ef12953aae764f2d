"""A pump's flow against its speed."""

import itertools
from collections.abc import Sequence

from sbrctl.config.io.checks import top_speed
from sbrctl.config.io.points import LITRES_PER_HOUR, Signal


class Curve:
    """Straight lines between the calibrated points; uncalibrated, up to `limit` L/h at the top."""

    def __init__(self, signal: Signal, limit: float) -> None:
        if signal.kind == "bool":
            points = [(1.0, signal.flow or limit)]
        elif signal.curve:
            points = [point for point in signal.curve if point != (0, 0)]
        elif signal.unit in LITRES_PER_HOUR:
            top = top_speed(signal) or limit / LITRES_PER_HOUR[signal.unit]
            points = [(top, top * LITRES_PER_HOUR[signal.unit])]
        else:
            points = [(top_speed(signal) or 100.0, limit)]
        self._points = [(0.0, 0.0), *points]
        self.top_speed, self.top_flow = points[-1]
        self.least_flow = self.flow(1.0 if signal.kind == "bool" else signal.least_speed)

    def flow(self, speed: float) -> float:
        return _along(self._points, speed)

    def speed(self, flow: float) -> float:
        return _along([(y, x) for x, y in self._points], flow)


def _along(points: Sequence[tuple[float, float]], x: float) -> float:
    if x <= 0:
        return 0.0
    for (x0, y0), (x1, y1) in itertools.pairwise(points):
        if x < x1:
            return y0 + (x - x0) * ((y1 - y0) / (x1 - x0))
    return points[-1][1]
