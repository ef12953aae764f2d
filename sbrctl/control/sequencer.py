"""The order of the phases. A hold or a stop suspends the phase; it does not replace it."""

from sbrctl.config import Config
from sbrctl.control.types import Phase


class Sequencer:
    def __init__(self, config: Config, react_limit_h: float) -> None:
        cycle, reactor = config.cycle, config.reactor
        self._idle_s, self._settle_s = cycle.idle_min * 60, cycle.settle_min * 60
        draw_h = (reactor.volume_max - reactor.volume_min) / reactor.outflow_max
        self._limits_h: dict[str, float] = {
            Phase.FILL: cycle.fill_limit_h,
            Phase.REACT: react_limit_h,
            Phase.DRAW: 3 * draw_h + 0.25,
        }
        self.cycle = 1
        self.stage = str(Phase.IDLE)
        self.stage_s = 0.0  # spent in the stage while running
        self.granted_s = 0.0  # of those, forgiven by an operator
        self.stopped = not cycle.autostart
        self.held = False
        self.phase = str(Phase.STOPPED if self.stopped else Phase.IDLE)  # as last decided

    @property
    def overdue(self) -> bool:
        limit_h = self._limits_h.get(self.stage)
        return limit_h is not None and self.stage_s - self.granted_s > limit_h * 3600

    @property
    def judged_clean(self) -> bool:
        return self.stage in (Phase.SETTLE, Phase.DRAW)

    def pass_time(self, seconds: float) -> None:
        if self.phase == self.stage:
            self.stage_s += seconds

    def decide(self, *, faulted: bool, full: bool, clean: bool, empty: bool) -> Phase:
        if self.stopped or self.held or faulted:
            # A hold's air stirs the sludge up, and who knows what was done during a stop.
            if self.judged_clean:
                self.enter(Phase.SETTLE)
            self.phase = str(Phase.STOPPED if self.stopped else Phase.HOLD)
            return Phase(self.phase)

        if self.stage == Phase.DRAW and empty:
            self.cycle += 1
            self.enter(Phase.IDLE)
        elif self.stage == Phase.SETTLE and self.stage_s >= self._settle_s:
            self.enter(Phase.DRAW)
        elif self.stage == Phase.REACT and clean:
            self.enter(Phase.SETTLE)
        elif self.stage == Phase.FILL and full:
            self.enter(Phase.REACT)
        elif self.stage == Phase.IDLE and self.stage_s >= self._idle_s:
            self.enter(Phase.FILL)
        self.phase = self.stage
        return Phase(self.phase)

    def enter(self, stage: Phase) -> None:
        self.stage, self.stage_s, self.granted_s = str(stage), 0.0, 0.0
