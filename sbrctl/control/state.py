"""The parts of a controller, and its checkpoint."""

from typing import Any

from sbrctl.config import Config
from sbrctl.control.alarms import ALARMS
from sbrctl.control.annunciator import Annunciator
from sbrctl.control.batch import Batch
from sbrctl.control.ending.trust import Trust
from sbrctl.control.estimators import Estimators
from sbrctl.control.laboratory import Laboratory
from sbrctl.control.memory import Memory
from sbrctl.control.migration import FORMAT, upgraded
from sbrctl.control.sequencer import Sequencer
from sbrctl.control.strategies.adaptive import Adaptive
from sbrctl.control.strategies.base import Strategy, Verdict
from sbrctl.control.strategies.event import Event
from sbrctl.control.strategies.optimal import Optimal
from sbrctl.control.strategies.timer import Timer
from sbrctl.control.strategies.witnessed import Witnessed
from sbrctl.control.types import Decision, Phase
from sbrctl.control.validation import Validator
from sbrctl.errors import UserError


class State:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.estimators = self.make_estimators()
        self.trust = Trust(config.cycle.strict_end)
        self.begin_cycle()
        self.seen = Validator(config)
        self.alarms = Annunciator()
        self.sequencer = Sequencer(config, self.strategy.react_limit_h())

    def make_estimators(self) -> Estimators:
        return Estimators(self.config)

    def make_strategy(self) -> Strategy:
        config, bank = self.config, self.estimators.bank
        if config.control.strategy == "timer":
            return Timer(config)
        if config.control.strategy == "event":
            return Event(config)
        if bank is None:
            return Optimal(config)
        return (Adaptive if config.control.strategy == "adaptive" else Witnessed)(
            config, bank, self.trust
        )

    def begin_cycle(self) -> None:
        self.strategy = self.make_strategy()
        self.batch = Batch()
        self.laboratory = Laboratory(self.config.cycle.substrate_limit)

    def adopt(self, recorded: Decision) -> None:
        sequencer, seen, phase = self.sequencer, self.seen, recorded.phase
        seen.feed.commanded, seen.draw.commanded = recorded.inflow, recorded.outflow
        if recorded.cycle > sequencer.cycle:
            self.begin_cycle()
        if phase not in (Phase.HOLD, Phase.STOPPED, sequencer.stage):
            if phase == Phase.SETTLE and not sequencer.judged_clean:
                verdict = Verdict("It was judged clean before the controller was upgraded.", {})
                self.batch.judge(verdict, seen.time_s or 0.0)
            sequencer.enter(phase)
        sequencer.cycle, sequencer.phase = recorded.cycle, str(phase)

    def _parts(self) -> dict[str, Memory]:
        return {
            "seen": self.seen,
            "alarms": self.alarms,
            "sequencer": self.sequencer,
            "batch": self.batch,
            "trust": self.trust,
            "laboratory": self.laboratory,
        }

    def snapshot(self, brief: bool) -> dict[str, Any]:
        stored: dict[str, Any] = {name: part.snapshot() for name, part in self._parts().items()}
        if not brief:
            stored["estimators"] = self.estimators.snapshot()
            stored["strategy"] = {type(self.strategy).__name__: self.strategy.snapshot()}
        return {"format": FORMAT, **stored}

    def restore(self, snapshot: dict[str, Any]) -> None:
        try:
            if snapshot["format"] > FORMAT:
                raise UserError(
                    f"The checkpoint has format {snapshot['format']}, and this sbrctl reads up to "
                    f"{FORMAT}. Upgrade sbrctl."
                )
            snapshot = upgraded(snapshot, self.config)
            for name, part in self._parts().items():
                part.restore(snapshot[name])
            Phase(self.sequencer.stage), Phase(self.sequencer.phase)
            if unknown := set(self.alarms.active) - set(ALARMS):
                raise KeyError(*unknown)
            if "estimators" in snapshot:
                self.estimators.restore(snapshot["estimators"])
                self.strategy.restore(snapshot["strategy"].get(type(self.strategy).__name__, {}))
        except (KeyError, TypeError, AttributeError, IndexError, ValueError) as error:
            raise ValueError(f"The checkpoint is corrupt: {error!r}") from error
        if "estimators" not in snapshot:
            self.estimators.amnesic = True
