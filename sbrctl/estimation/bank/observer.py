"""The bank as an observer: a Gaussian sum whose weights follow how well each filter predicts."""

import base64
import math
from typing import Any, NamedTuple

import numpy as np

from sbrctl.config import Config
from sbrctl.estimation.bank import prior
from sbrctl.estimation.bank.equations import SIZE, WITH_THE_SLUDGE, Given, X, relative_growth
from sbrctl.estimation.bank.foresight import expected_tail
from sbrctl.estimation.bank.kernel import (
    KINKED,
    REPORTED,
    WIDTH,
    Gaussian,
    Kernel,
)
from sbrctl.estimation.bank.noise import Noise
from sbrctl.estimation.bank.upkeep import Misfit, assayed, reopened, thinned
from sbrctl.estimation.interface import Assay, Belief, Interval
from sbrctl.estimation.tail.hypotheses import Expectation

# Thinning comes sooner the more filters there are to save.
THIN_AFTER_FILTER_S = 900.0
LONGEST_PREDICTION_H = 6.0
# Readings closer than this share their noise, since meters smooth.
INDEPENDENT_S = 2.0
PLACE = {name: index for index, name in enumerate(REPORTED)}


class Hypothesis(NamedTuple):
    """One filter's plant. Substrate is on the configured yields' scale."""

    weight: float
    kinked: float
    substrate: float
    oxygen: float
    saturation: float
    influent: float
    peak_uptake: float
    s_star: float
    starvation: float
    inhibition: float
    kla: float
    endogenous: float

    def uptake(self, substrate: float) -> float:
        """mg/h in the whole vessel, with ample oxygen."""
        shape = (self.starvation, self.inhibition, self.kinked)
        return self.peak_uptake * relative_growth(substrate / self.s_star, *shape)


class Bank:
    def __init__(self, config: Config) -> None:
        kinetics = config.kinetics
        self._config = config
        self.oxygen_demand = kinetics.yield_substrate / kinetics.yield_oxygen
        self._constants = (
            self.oxygen_demand,
            kinetics.yield_substrate,
            kinetics.decay,
            kinetics.ko,
            config.influent.oxygen,
        )
        self._kernel = Kernel()
        self.noise, self.misfit = Noise(config.control.probe_noise), Misfit()
        self._volume = config.initial.volume
        self._batches = 0
        self._unthinned_s = 0.0
        # While the air is off the filters rest: a probe in the clear water says little.
        self._rested_h: float | None = 0.0
        self._resting_oxygen = config.aeration.oxygen_saturation
        self._drawn = False
        self._load(prior.first_guess(config))
        self.first_peak_uptake = self.reported("peak_uptake")[0]

    def step(self, interval: Interval) -> None:
        if interval.new_batch:
            shapes = self._members()
            # A surprise in the very first idle phase leaves several filters of each shape.
            if self._batches or len(shapes) > 2:
                shapes = prior.aged(shapes, self._config)
            self._load(prior.over_influents(shapes, self._config, remembered=self._batches > 0))
            self._batches += 1
            self.misfit.worst = 0.0
        self._volume = interval.volume + (interval.inflow - interval.outflow) * interval.hours
        if not interval.aerated:
            self._rest(interval)
            return
        if self._rested_h is not None:
            self._wake(interval)
        self._advance(interval)
        self._weigh()
        seconds, feeding = interval.hours * 3600, interval.inflow > 0
        if interval.oxygen is not None:
            self.noise.update(self._innovation)
            # Allowing for smoothed noise here would leave wrong filters standing.
            noise = math.sqrt(self.noise.near)
            if self.misfit.update(self._innovation, noise, seconds, feeding):
                self._load(reopened(self._members(), self._config))
        self._unthinned_s += seconds
        if self._unthinned_s * self._kernel.count >= THIN_AFTER_FILTER_S:
            self._unthinned_s = 0.0
            self._load(thinned(self._members()))

    def assay(self, assay: Assay) -> None:
        self._load(assayed(self._members(), assay, self._volume))

    def belief(self) -> Belief:
        substrate, sd = self.reported("substrate")
        oxygen = self._means[PLACE["oxygen"]] if self._rested_h is None else self._resting_oxygen
        return Belief(substrate, sd, self._means[PLACE["sludge"]] / self._volume, oxygen)

    def reported(self, name: str) -> tuple[float, float]:
        """Mean and standard deviation, over the whole bank, of an entry of REPORTED."""
        place = PLACE[name]
        return self._means[place], self._sds[place]

    def expected_tail(self) -> Expectation:
        ko = self._config.kinetics.ko
        return expected_tail(self._members(), self._volume, self.oxygen_demand, ko)

    def hypotheses(self) -> list[Hypothesis]:
        rows = self._kernel.rows[: self._kernel.count]
        columns = zip(
            self._weights.tolist(),
            rows[:, KINKED].tolist(),
            rows[:, : X.INFLUENT].tolist(),
            np.exp(rows[:, X.INFLUENT : X.LAG]).tolist(),
            strict=True,
        )
        return [
            Hypothesis(weight, kinked, substrate, oxygen, saturation, *rest)
            for weight, kinked, (substrate, oxygen, _, saturation), rest in columns
        ]

    def snapshot(self) -> dict[str, Any]:
        rows = self._kernel.rows[: self._kernel.count].astype("<f8")
        return {
            "filters": base64.b64encode(rows.tobytes()).decode(),
            "noise": dict(vars(self.noise)),
            "misfit": dict(vars(self.misfit)),
            "volume": self._volume,
            "batches": self._batches,
            "unthinned_s": self._unthinned_s,
            "rested_h": self._rested_h,
            "resting_oxygen": self._resting_oxygen,
            "drawn": self._drawn,
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        rows = np.frombuffer(base64.b64decode(snapshot["filters"]), "<f8").reshape(-1, WIDTH)
        self._kernel.load(rows)
        vars(self.noise).update(snapshot["noise"])
        vars(self.misfit).update(snapshot["misfit"])
        self._volume, self._batches = snapshot["volume"], snapshot["batches"]
        self._unthinned_s, self._rested_h = snapshot["unthinned_s"], snapshot["rested_h"]
        self._resting_oxygen, self._drawn = snapshot["resting_oxygen"], snapshot["drawn"]
        self._weigh()

    def _members(self) -> list[Gaussian]:
        return [Gaussian.from_row(row) for row in self._kernel.rows[: self._kernel.count]]

    def _load(self, members: list[Gaussian]) -> None:
        self._kernel.load(np.array([member.row() for member in members]))
        self._weigh()

    def _weigh(self) -> None:
        self._weights, self._means, self._sds, self._innovation = self._kernel.weigh()

    def _rest(self, interval: Interval) -> None:
        self._rested_h = (self._rested_h or 0.0) + interval.hours
        self._drawn = self._drawn or interval.outflow > 0
        if interval.oxygen is not None:
            self._resting_oxygen = interval.oxygen
        if interval.inflow:
            rows = self._kernel.rows[: self._kernel.count]
            replaced = interval.inflow * interval.hours / self._volume
            rows[:, X.SUBSTRATE] += replaced * (np.exp(rows[:, X.INFLUENT]) - rows[:, X.SUBSTRATE])
            self._weigh()

    def _wake(self, interval: Interval) -> None:
        config, members = self._config, self._members()
        seen = interval.oxygen is not None
        oxygen = self._resting_oxygen if interval.oxygen is None else interval.oxygen
        limit = config.cycle.substrate_limit
        for member in members:
            member.mean[list(WITH_THE_SLUDGE)] -= config.kinetics.decay * min(
                self._rested_h or 0, 24
            )
            member.forget(X.OXYGEN, oxygen, 0.5 if seen else 3.0)
            member.forget(X.PROBE, oxygen, 0.3 if seen else 3.0)
            if self._drawn:  # which it is only once shown to be clean
                member.forget(X.SUBSTRATE, min(member.mean[X.SUBSTRATE], limit), limit / 2)
        self._rested_h, self._drawn = None, False
        self._load(members)

    def _advance(self, interval: Interval) -> None:
        hours = min(interval.hours, LONGEST_PREDICTION_H)
        steps = max(1, math.ceil(hours / self._longest_step_h() - 1e-9))
        step_h, seconds = hours / steps, max(interval.hours * 3600, 0.01)
        variance = self.noise.variance * max(1.0, INDEPENDENT_S / seconds)
        for step in range(steps):
            volume = interval.volume + (interval.inflow - interval.outflow) * step_h * step
            reading = interval.oxygen if step == steps - 1 else None
            flows = (step_h, volume, interval.inflow, interval.outflow)
            seen = (reading or 0.0, reading is not None, variance)
            self._kernel.step(Given(*flows, *seen, *self._constants))

    def _longest_step_h(self) -> float:
        """Short enough for the midpoint rule on the tail, on aeration and on oxygen starvation."""
        best = self._kernel.rows[self._weights.argmax(), :SIZE].tolist()
        ko, peak = self._config.kinetics.ko, math.exp(best[X.PEAK_UPTAKE]) / self._volume
        tail = peak / math.exp(best[X.S_STAR] + best[X.STARVATION])
        starving = peak * self.oxygen_demand * ko / (ko + best[X.OXYGEN]) ** 2
        rate = tail + math.exp(best[X.KLA]) + starving
        return min(10 / 3600, max(0.5 / 3600, 0.7 / rate))
