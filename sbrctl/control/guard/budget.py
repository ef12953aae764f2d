"""The feed budget: only so much feed may be in the reactor whose oxygen has not been taken."""

from dataclasses import dataclass

from sbrctl.config.root import FEED_BUDGET

SPENT_S = 2 * 3600.0


@dataclass
class Budget:
    """Sludge that is being poisoned takes less oxygen, so its feed slows down by itself."""

    ahead: float = 0.0  # L
    spent_s: float = 0.0  # for how long there has been next to none left

    @property
    def stalled(self) -> bool:
        return self.spent_s > SPENT_S

    def left(self, fill: float) -> float:
        return max(0.0, FEED_BUDGET * fill - self.ahead)

    def is_spent(self, fill: float) -> bool:
        return self.left(fill) < 0.01 * fill

    def follow(self, fed: float, air_s: float, paid: float, safe_flow: float, fill: float) -> None:
        """The uptake meets the demand of `paid` L/h. At `safe_flow` the spike was eaten whole."""
        eaten = max(paid, safe_flow) * air_s / 3600
        self.ahead = max(0.0, self.ahead + fed - eaten)
        trickle = eaten < FEED_BUDGET * fill * air_s / (10 * SPENT_S) and not safe_flow
        spent = trickle and self.is_spent(fill)
        self.spent_s = max(0.0, self.spent_s + (air_s if spent else -air_s))
