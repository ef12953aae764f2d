"""The time-optimal law on a plant that is learned while it runs."""

import math

from sbrctl.config import Config
from sbrctl.control.caution import Caution
from sbrctl.control.checks.signal import NEAR_SATURATION
from sbrctl.control.evidence import Evidence
from sbrctl.control.law import hours_to_finish, optimal_inflow, substrate_for
from sbrctl.control.opening import Opening
from sbrctl.control.strategies.base import Situation, Strategy, Verdict
from sbrctl.control.types import Phase
from sbrctl.estimation.bank.observer import Bank, Hypothesis

# At S* uptake is level, and says nothing about the side that the substrate is on. So the
# target swings, further the less sure the filters are.
SWING_PERIOD = 1.2  # in units of the time that peak uptake needs to consume S*
SWING_GAIN = 1.5
SWING_LEAST, SWING_MOST = 0.08, 0.2
PAST_THE_KINK = 1.25  # a kinked law falls more gently above its peak than below

PLAN_EVERY_S = 14.0
FLOOR_RISK = 0.01
FLOOR_MARGIN = 0.1  # mg/L

# Sludge that has not answered this share of a fill gets no more.
TRIAL_SHARE = 0.25
ANSWER = 0.05  # of the peak uptake
ANSWER_WITHIN_H = 0.25
# Filters blame a death in the fill on inhibition, and would wait for days to feed again.
STALLED_H = 1.0
PROGRESS = 0.05  # the share of the substrate that goes in that time
# A probe left out of the water reads saturation throughout, which the filters may explain away.
SEEN_TO_MOVE = 0.15  # mg/L
SMOOTHING_S = 20.0
FORECAST_EVERY_S = 60.0


class Adaptive(Strategy):
    def __init__(self, config: Config, bank: Bank, caution: Caution) -> None:
        super().__init__(config)
        self._bank = bank
        self._fill = config.reactor.volume_max - config.reactor.volume_min
        self.opening = Opening(config, bank, caution)
        self.evidence = Evidence(config, bank, caution)
        self.swing_turns = 0.0
        self.planned = 0.0
        self.planned_s: float | None = None
        self.answered = False
        self.answering_s = 0.0
        self.oxygen_seen: list[float] = []  # smoothed: the latest, lowest and highest
        self.unanswered_h = 0.0
        self.stalled_h = self.stalled_at = 0.0
        self.forecast_h = 0.0
        self.forecast_s: float | None = None

    def follow(self, now: Situation, causes: set[str]) -> None:
        self.evidence.follow(now, causes)
        interval, bank = now.interval, self._bank
        if now.stage not in (Phase.FILL, Phase.REACT):
            return
        self.opening.follow(interval)
        consuming_h = bank.reported("s_star")[0] * now.volume / bank.reported("peak_uptake")[0]
        self.swing_turns += interval.hours / min(max(SWING_PERIOD * consuming_h, 0.15), 1.0)
        if not self.answered:
            self._await_answer(now, causes)
        if now.stage == Phase.FILL:
            self._watch_progress(now, causes)

    def _watch_progress(self, now: Situation, causes: set[str]) -> None:
        """Substrate that keeps the feed off must be seen to fall."""
        substrate = now.belief.substrate
        self.stalled_h += now.interval.hours
        if (
            now.interval.inflow
            or substrate < (1 - PROGRESS) * self.stalled_at
            or substrate < self._bank.reported("s_star")[0] / 2
        ):
            self.stalled_h, self.stalled_at = 0.0, substrate
        self.stalled_at = max(self.stalled_at, substrate)
        if self.stalled_h > STALLED_H:
            causes.add("no_activity")

    def _await_answer(self, now: Situation, causes: set[str]) -> None:
        """Uptake that the filters credit to the feed, for long enough to show in the oxygen."""
        seconds, hypotheses = now.interval.hours * 3600, self._bank.hypotheses()
        least = ANSWER * self._bank.first_peak_uptake
        sure = sum(each.weight for each in hypotheses if each.uptake(each.substrate) > least) > 0.99
        self.answering_s = self.answering_s + seconds if sure and now.interval.oxygen else 0.0
        self.answered = self._probe_follows(now) and self.answering_s > 60
        # Filters that blame a level reading on inhibition stop the feed short of the trial's end.
        stopped = now.fed and not now.interval.inflow and not self.opening.paused
        if stopped or now.fed >= TRIAL_SHARE * self._fill:
            self.unanswered_h += now.interval.hours
        if self.unanswered_h > ANSWER_WITHIN_H:
            causes.add("no_activity")

    def _probe_follows(self, now: Situation) -> bool:
        if (oxygen := now.interval.oxygen) is None:
            return False
        latest, lowest, highest = self.oxygen_seen or [oxygen] * 3
        latest += (oxygen - latest) * -math.expm1(-now.interval.hours * 3600 / SMOOTHING_S)
        lowest, highest = min(lowest, latest), max(highest, latest)
        self.oxygen_seen = [latest, lowest, highest]
        saturation = self._config.aeration.oxygen_saturation
        return lowest < NEAR_SATURATION * saturation or highest - lowest > SEEN_TO_MOVE

    def acknowledge(self, alarm: str) -> None:
        if alarm == "no_activity":
            self.answered, self.stalled_h = True, 0.0

    def inflow(self, now: Situation) -> float:
        if self.opening.paused or (not self.answered and now.fed >= TRIAL_SHARE * self._fill):
            return 0.0
        # Once the influent is known the plant moves slowly, and a steady pump lasts longer.
        time_s = now.interval.time_s
        if (
            self.planned_s is None
            or time_s - self.planned_s >= PLAN_EVERY_S
            or self.opening.testing
        ):
            self.planned_s, self.planned = time_s, self._plan(now)
        return min(self.planned, self._floor_limit(now))

    def _plan(self, now: Situation) -> float:
        doubt = self._bank.reported("offset")[1]
        swing = min(SWING_MOST, max(SWING_LEAST, SWING_GAIN * doubt))
        factor = math.exp(swing * math.sin(2 * math.pi * self.swing_turns))
        flows = sorted(
            (self._flow(each, now, factor), each.weight) for each in self._bank.hypotheses()
        )
        risk = FLOOR_RISK if self._config.control.oxygen_floor else 0.5
        return min(
            _quantile(flows, risk), self.opening.most_inflow, self._config.reactor.inflow_max
        )

    def _flow(self, plant: Hypothesis, now: Situation, swing: float) -> float:
        config = self._config
        breathing = max(plant.oxygen, 1e-3) / (config.kinetics.ko + max(plant.oxygen, 1e-3))
        target = swing * plant.s_star * (PAST_THE_KINK if plant.kinked else 1.0)
        if floor := config.control.oxygen_floor:
            supply = plant.kla * now.volume * (plant.saturation - floor - FLOOR_MARGIN)
            # Each milligram fed also brings water without oxygen.
            diluting = floor / max(plant.influent - plant.substrate, floor)
            uptake = (supply / breathing - plant.endogenous) / (self._bank.oxygen_demand + diluting)
            if uptake < plant.peak_uptake:
                wanted = max(uptake, 0.03 * plant.peak_uptake)
                target = min(target, substrate_for(plant.uptake, wanted, plant.s_star))
        return optimal_inflow(
            substrate=plant.substrate,
            target=target,
            influent=plant.influent,
            consumption=plant.uptake(plant.substrate) * breathing / now.volume,
            volume=now.volume,
            sample_s=max(config.control.sample_s, 15.0),
        )

    def verdict(self, now: Situation) -> Verdict | None:
        return self.evidence.verdict()

    def remaining_h(self, now: Situation) -> float | None:
        time_s = now.interval.time_s
        if self.forecast_s is None or time_s - self.forecast_s >= FORECAST_EVERY_S:
            config, best = self._config, max(self._bank.hypotheses())
            self.forecast_s, self.forecast_h = (
                time_s,
                hours_to_finish(
                    best.uptake,
                    substrate=best.substrate,
                    s_star=best.s_star,
                    influent=best.influent,
                    volume=now.volume,
                    final_volume=now.volume
                    if now.stage == Phase.REACT
                    else config.reactor.volume_max,
                    limit=0.6 * config.cycle.substrate_limit,
                ),
            )
        return max(0.0, self.forecast_h - (time_s - self.forecast_s) / 3600)


def _quantile(weighted: list[tuple[float, float]], share: float) -> float:
    """Of sorted (value, weight) pairs."""
    for value, weight in weighted:
        share -= weight
        if share <= 0:
            return value
    return weighted[-1][0]
