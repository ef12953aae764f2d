"""From a raw reading to what the estimators may believe, and the faults that it shows."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from sbrctl.config import Config
from sbrctl.control.signals.air_meter import AirMeter
from sbrctl.control.signals.balance import Balance
from sbrctl.control.signals.debounce import Debounce
from sbrctl.control.signals.monitor_checks import MonitorChecks
from sbrctl.control.signals.probe_checks import ProbeChecks
from sbrctl.control.signals.pump_checks import PumpCheck
from sbrctl.control.signals.volume import Volume
from sbrctl.control.types import Condition, Reading
from sbrctl.estimation.bank.samples import Temperature
from sbrctl.estimation.interface import Interval

SELF_EVIDENT = (Condition.VOLUME_UNSURE, Condition.CHECKPOINT_LOST, Condition.LONG_GAP)
RETURN_S = 30.0
OVERRUN_SHOWN_S = 300.0
LONGEST_INTERVAL_S = 30 * 86400.0


class Flows(NamedTuple):
    """L/h."""

    inflow: float = 0.0
    outflow: float = 0.0
    waste: float = 0.0


class Doing(NamedTuple):
    """What the controller was doing during an interval."""

    aerated: bool
    maintained: bool
    new_batch: bool = False
    filling: bool = False
    harmless_flow: float = 0.0  # L/h of feed that would leave a settling batch clean


@dataclass(kw_only=True)
class Validator:
    time_s: float | None = None
    interval_s: float  # how long the next decision may have to stand
    probe: ProbeChecks
    air: AirMeter
    balance: Balance
    feed: PumpCheck
    draw: PumpCheck
    waste: PumpCheck
    volume: Volume
    monitors: MonitorChecks
    temperature: Temperature
    probe_returns_s: float | None = None
    link: Debounce
    disk: Debounce
    linked: bool = True
    unconfirmed: float = 0.0  # L that the feed pump may bring before its watchdog stops it
    unconfirmed_air_s: float = 0.0  # in a row, of air that was asked for
    overrun_until_s: float | None = None

    def __init__(self, config: Config) -> None:
        self._config = config
        self._safety, self._sample_s = config.safety, config.control.sample_s
        self.interval_s = self._sample_s
        self.probe = ProbeChecks(config)
        self.air, self.balance = AirMeter(config), Balance(config)
        self.feed = PumpCheck("feed", config.reactor.inflow_max, config)
        self.draw = PumpCheck("draw", config.reactor.outflow_max, config)
        self.waste = PumpCheck("waste", config.flow_max("waste_pump"), config)
        self.volume = Volume(config)
        self.monitors, self.temperature = MonitorChecks(config), Temperature()
        self.link = Debounce(config.safety.ride_out_s)
        self.disk = Debounce(config.safety.ride_out_s)

    def take(self, reading: Reading, doing: Doing) -> tuple[Interval, Flows, set[str]]:
        """The interval that `reading` ends, each pump's flow, and the alarms that have a cause."""
        seconds, observed_s, causes = self.pass_time(reading)
        flows = self._flows(reading, seconds, observed_s, doing.harmless_flow, causes)
        inflow, outflow = flows.inflow, flows.outflow + flows.waste
        volume, hours = self.volume.count, seconds / 3600
        moved = inflow * hours, outflow * hours
        self.volume.update(*moved, reading.level_high, doing.filling, observed_s, causes)
        oxygen = self.screen(reading, observed_s, doing, inflow / volume, causes)
        if hours:
            # A meter that claims more than the vessel holds must not empty the estimators' one.
            inflow = min(inflow, 2 * volume / hours)
            outflow = min(outflow, max(0.0, inflow + (volume - self.volume.count) / hours))
        # A rig that is not heard from may have lost its power, and with it the air.
        away = seconds > max(self._safety.ride_out_s, 3 * self._sample_s)
        unconfirmed = doing.aerated and (away or (self.link.raised and not self.probe.answered))
        self.unconfirmed_air_s = self.unconfirmed_air_s + seconds if unconfirmed else 0.0
        aerated = doing.aerated and not unconfirmed
        if hours and (uncounted := min(self.volume.uncounted, 0.9 * volume)):
            # Nobody knows when they came, so they count as feed that has had no air.
            volume, inflow, aerated = volume - uncounted, inflow + uncounted / hours, False
            self.volume.uncounted = 0.0
        seen = (aerated, oxygen, doing.new_batch, reading.temperature)
        interval = Interval(reading.time_s, hours, volume, inflow, outflow, *seen)
        return self.with_air(interval, reading.air_flow, doing.aerated, causes), flows, causes

    def with_air(
        self, interval: Interval, flow: float | None, switched_on: bool, causes: set[str]
    ) -> Interval:
        """With what a measured air flow says of it. Without that, its oxygen says nothing."""
        if (shares := self.air.take(flow, interval, switched_on, causes)) is None:
            return interval
        if not self.air.answered:
            interval = replace(interval, oxygen=None)
        return self.balance.follow(interval, shares)

    @property
    def doubtful(self) -> bool:
        return self.probe.doubtful or self.air.doubtful

    def pass_time(self, reading: Reading) -> tuple[float, float, set[str]]:
        """The seconds since the last reading, those of them that were observed, and causes."""
        seconds = self._advance(reading.time_s)
        causes = {str(condition) for condition in SELF_EVIDENT if condition in reading.conditions}
        if seconds > self._safety.gap_limit_min * 60:
            causes.add("long_gap")
        if "long_gap" in causes:  # the oxygen may be anywhere by now, and that is no jump
            self.probe.in_air.trace, self.probe.spikes.last = [], None
        # One reading after a gap must not pass for a fault that lasted all through it.
        observed_s = min(seconds, max(3 * self._sample_s, self._safety.ride_out_s / 2))
        self._check_host(reading, observed_s, causes)
        if reading.monitors or self.monitors.timers:
            self.monitors.update(reading.monitors, observed_s, causes)
        return seconds, observed_s, causes

    def _advance(self, time_s: float) -> float:
        if not math.isfinite(time_s):
            raise ValueError(f"Reading.time_s is {time_s}: it must be a number of seconds.")
        if self.time_s is not None and time_s < self.time_s:
            raise ValueError(
                f"Reading.time_s went back from {self.time_s} to {time_s}: use a monotonic clock."
            )
        seconds = 0.0 if self.time_s is None else min(time_s - self.time_s, LONGEST_INTERVAL_S)
        self.time_s = time_s
        self.interval_s = max(self._sample_s, min(seconds, 60.0), 0.98 * self.interval_s)
        return seconds

    def _check_host(self, reading: Reading, seconds: float, causes: set[str]) -> None:
        if self.disk.update(Condition.DISK_FULL in reading.conditions, seconds):
            causes.add("disk_full")
        if Condition.TICK_OVERRUN in reading.conditions:
            self.overrun_until_s = reading.time_s + OVERRUN_SHOWN_S
        if self.overrun_until_s is not None and reading.time_s < self.overrun_until_s:
            causes.add("tick_overrun")

    def _flows(
        self, reading: Reading, seconds: float, observed_s: float, harmless: float, causes: set[str]
    ) -> Flows:
        raws = reading.inflow, reading.outflow, reading.waste
        measured = [pump.flow(raw) for pump, raw in zip(self.pumps, raws, strict=True)]
        failed = reading.level_high is None or Condition.LINK_FAILED in reading.conditions
        self.linked = not (failed or None in measured)
        if self.link.update(not self.linked, observed_s):
            causes.add("link_lost")
        # After one lost reading, the next one tells whether the pump stopped as it was told to.
        lost = measured[0] is None
        self.volume.unobserved += lost * self.unconfirmed
        self.unconfirmed = lost * self.feed.commanded * self._safety.watchdog_s / 3600
        # With no meter, a pump is taken to have obeyed until the watchdog would have stopped it.
        obeyed = min(1.0, (self._sample_s + self._safety.watchdog_s) / seconds) if seconds else 0.0
        metered = self.linked and Condition.RESTARTED not in reading.conditions
        flows = []
        for pump, flow, raw in zip(self.pumps, measured, raws, strict=True):
            if flow is not None and raw is not None and metered and seconds == observed_s:
                pump.update(flow, seconds, causes)
                pump.follow_rest(raw, seconds, harmless)
            if pump.leaking:
                causes.add(f"{pump.name}_leaking")
            flows.append(pump.commanded * obeyed if flow is None else flow)
        return Flows(*flows)

    @property
    def pumps(self) -> tuple[PumpCheck, PumpCheck, PumpCheck]:
        return self.feed, self.draw, self.waste

    def command(self, flows: Flows) -> None:
        self.feed.commanded, self.draw.commanded, self.waste.commanded = flows

    @property
    def probe_return_s(self) -> float:
        """After maintenance the probe needs time to follow the water."""
        return RETURN_S + 4 * self._config.control.probe_lag_s

    def screen(
        self, reading: Reading, seconds: float, doing: Doing, dilution: float, causes: set[str]
    ) -> float | None:
        """The oxygen to believe."""
        if doing.maintained:
            self.probe_returns_s = reading.time_s + self.probe_return_s
        if self.probe_returns_s is None:
            return self.probe.screen(reading, seconds, doing.aerated, dilution, causes)
        self.probe = ProbeChecks(self._config)
        if reading.time_s >= self.probe_returns_s:
            self.probe_returns_s = None
        return None
