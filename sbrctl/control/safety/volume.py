"""The volume: counted from the measured flows, and reset by the level switch."""

from sbrctl.config import Config
from sbrctl.control.safety.debounce import Debounce

# Shares of a fill.
ROUNDING = 1e-4
CREEP = 0.005  # what may go in unobserved once the switch could trip at any moment
SWITCH_TRAVEL = 0.06  # a float switch lets go somewhat lower than it trips
UNSURE = 0.1


class Volume:
    def __init__(self, config: Config) -> None:
        self._reactor, self._safety = config.reactor, config.safety
        self._fill = config.reactor.volume_max - config.reactor.volume_min
        self.count = config.initial.volume
        self.unobserved = 0.0  # L that may have gone in while no meter answered
        self.tripped = False
        self.mismatch = Debounce(max(15.0, 3 * config.control.sample_s))
        self.early_trips = 0  # fills in a row that the switch ended before the count did
        self.silent = False

    @property
    def litres(self) -> float:
        """The volume to publish. A tripped switch is believed until it is shown wrong."""
        if self.tripped and self._far_from_switch():
            return self._reactor.volume_max
        return min(self._reactor.volume_max, max(self._reactor.volume_min, self.count))

    @property
    def full(self) -> bool:
        return self.count >= self._reactor.volume_max - ROUNDING * self._fill

    @property
    def overfull(self) -> bool:
        return self.count > self._reactor.volume_max + 2 * CREEP * self._fill

    @property
    def empty(self) -> bool:
        return self.count <= self._reactor.volume_min + ROUNDING * self._fill

    def update(
        self, fed: float, drawn: float, level_high: bool | None, seconds: float, causes: set[str]
    ) -> None:
        top, was_full = self._reactor.volume_max, self.full
        self.count = min(2 * top, max(self._reactor.volume_min, self.count + fed - drawn))
        if level_high is not None:
            if level_high and not self._far_from_switch() and (fed > 0 or not self.tripped):
                self._reset_at_switch(was_full)
            elif not level_high and self.full and not was_full:
                self.silent, self.early_trips = self.silent or self.early_trips >= 2, 0
            self.tripped = level_high
        missed = not self.tripped and self.count > top + self._slack()
        if self.mismatch.update(missed or (self.tripped and self._far_from_switch()), seconds):
            causes.add("level_mismatch")
        if self.silent:
            causes.add("level_switch_silent")
        if self.unobserved > UNSURE * self._fill:
            causes.add("volume_unsure")

    def correct(self, litres: float) -> None:
        """Take the operator's word."""
        self.count, self.unobserved = litres, 0.0
        self.mismatch.bad_s, self.mismatch.raised = 0.0, False

    def contradicts_switch(self, litres: float) -> bool:
        return self.tripped and litres < self._reactor.volume_max - self._slack()

    def inflow_limit(self, interval_s: float) -> float:
        """The flow that is safe even if the link dies and only the watchdog stops the pump."""
        room = self._reactor.volume_max - self.count
        miscounted = self._safety.flow_tolerance * self._fill + self.unobserved
        unattended_h = (interval_s + self._safety.watchdog_s) / 3600
        safe = max(room - miscounted, CREEP * self._fill) / unattended_h
        return max(0.0, min(self._reactor.inflow_max, safe, room * 3600 / interval_s))

    def outflow_limit(self, interval_s: float) -> float:
        left = self.count - self._reactor.volume_min
        safe = max(left, CREEP * self._fill) * 3600 / (interval_s + self._safety.watchdog_s)
        return max(0.0, min(self._reactor.outflow_max, safe, left * 3600 / interval_s))

    def _reset_at_switch(self, was_full: bool) -> None:
        top = self._reactor.volume_max
        if not was_full:
            early = self.count < top - CREEP * self._fill and not self.unobserved
            self.early_trips = self.early_trips + 1 if early else 0
        self.count, self.unobserved, self.silent = max(self.count, top), 0.0, False

    def _slack(self) -> float:
        return (self._safety.flow_tolerance + SWITCH_TRAVEL) * self._fill + self.unobserved

    def _far_from_switch(self) -> bool:
        return self.count < self._reactor.volume_max - self._slack()
