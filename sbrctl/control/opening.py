"""How a fill begins. The first feed is a test of an unknown influent, and of the sludge's order."""

import math

from sbrctl.config import Config
from sbrctl.control.caution import Caution
from sbrctl.control.memory import Memory
from sbrctl.estimation.bank.observer import INDEPENDENT_S, Bank
from sbrctl.estimation.bank.prior import nominal_influent
from sbrctl.estimation.interface import Interval

# The feed may grow only as fast as its answer comes.
FIRST_FLOW = 1.4  # times the flow that the config expects at S*
DOUBLING_S = 25.0
TESTING = 10  # doublings

# Some fills pause after a small dose, and watch the sludge take it.
LEAST_DOSE = 0.14  # S/S*. A weak influent needs more than one doubling to bring it.
LOW_SUBSTRATE = 0.2  # S/S*, under which the order shows
WATCH_S = 5500.0  # at low substrate, for each mg/L of noise
NOISE_OVER_S = 5.0
LONGEST_PAUSE_S, LONGEST_SHARE = 480.0, 0.06  # the latter of the fill's time


class Opening(Memory):
    def __init__(self, config: Config, bank: Bank, caution: Caution) -> None:
        self._config, self._bank, self._caution = config, bank, caution
        self._first_flow = FIRST_FLOW * bank.first_peak_uptake / nominal_influent(config)
        self.feeding_s = 0.0
        self.fed_share = 0.0  # of the volume
        self.paused_s = 0.0
        self.watched_s = 0.0
        self.resumed = False

    @property
    def paused(self) -> bool:
        if self.resumed or not self.testing or not self._caution.pauses_fill:
            return False
        dose = self.fed_share * self._bank.reported("influent")[0]
        enough = dose > LEAST_DOSE * self._bank.reported("s_star")[0]
        return enough and self.feeding_s > 0.9 * DOUBLING_S

    @property
    def testing(self) -> bool:
        return self.feeding_s < TESTING * DOUBLING_S

    @property
    def most_inflow(self) -> float:
        return self._first_flow * 2 ** min(self.feeding_s / DOUBLING_S, 60)

    def follow(self, interval: Interval) -> None:
        seconds = interval.hours * 3600
        self.fed_share += interval.inflow * interval.hours / interval.volume
        if self.paused:
            self.paused_s += seconds
            if self._bank.reported("offset")[0] < LOW_SUBSTRATE:
                self.watched_s += seconds
            self.resumed = self._has_seen_enough()
            if self.resumed:  # the answer has gone on coming
                self.feeding_s += min(self.paused_s, DOUBLING_S)
        elif interval.inflow:
            self.feeding_s += seconds

    def _has_seen_enough(self) -> bool:
        bank, reactor = self._bank, self._config.reactor
        readings = NOISE_OVER_S / max(self._config.control.sample_s, INDEPENDENT_S)
        if self.watched_s >= WATCH_S * math.sqrt(bank.noise.variance / readings):
            return True
        load = (reactor.volume_max - reactor.volume_min) * bank.reported("influent")[0]
        fill_s = 3600 * load / bank.reported("peak_uptake")[0]
        return self.paused_s >= min(LONGEST_PAUSE_S, LONGEST_SHARE * fill_s)
