"""The account of the cycle in hand."""

from collections.abc import Mapping

from sbrctl.control.situation import Verdict
from sbrctl.control.types import CycleSummary, Learned, Phase
from sbrctl.estimation.interface import Interval


class Batch:
    def __init__(self) -> None:
        self.started_s: float | None = None
        self.fill_started_s: float | None = None
        self.last_feed_s: float | None = None
        self.settled_s = 0.0
        self.reaction_h = 0.0
        self.fed = 0.0
        self.fed_since_verdict = 0.0
        self.sampled_since_verdict = False
        self.drawn = 0.0
        self.min_oxygen: float | None = None
        self.verdict = ""
        self.evidence: dict[str, float | None] = {}
        self.alarms: list[str] = []

    def account(self, interval: Interval, phase: str) -> None:
        if self.started_s is None:
            self.started_s = interval.time_s - interval.hours * 3600
        if fed := interval.inflow * interval.hours:
            self.fed += fed
            self.fed_since_verdict += fed
            self.last_feed_s = interval.time_s
        self.drawn += interval.outflow * interval.hours
        if phase in (Phase.FILL, Phase.REACT):
            self.reaction_h += interval.hours
            oxygen = interval.oxygen
            if oxygen is not None and (self.min_oxygen is None or oxygen < self.min_oxygen):
                self.min_oxygen = oxygen

    def note_alarms(self, active: list[str]) -> None:
        self.alarms += [name for name in active if name not in self.alarms]

    def judge(self, verdict: Verdict, time_s: float) -> None:
        self.verdict = verdict.reason
        self.evidence = {
            name: None if value is None else float(value)
            for name, value in verdict.evidence.items()
        }
        self.settled_s, self.fed_since_verdict = time_s, 0.0

    def summary(
        self, cycle: int, strategy: str, time_s: float, learned: Mapping[str, Learned]
    ) -> CycleSummary:
        return CycleSummary(
            cycle=cycle,
            strategy=strategy,
            started_s=self.started_s or 0.0,
            settled_s=self.settled_s,
            ended_s=time_s,
            reaction_time_h=self.reaction_h,
            volume_fed=self.fed,
            volume_drawn=self.drawn,
            min_oxygen=self.min_oxygen,
            verdict=self.verdict,
            evidence=self.evidence,
            learned=learned,
            alarms=tuple(self.alarms),
        )
