"""The Luenberger observer with gains from linear matrix inequalities (Chiu, 2009)."""

from collections.abc import Mapping, Sequence

import casadi as ca
import numpy as np

from sbrctl.config import Config
from sbrctl.estimation import reactor
from sbrctl.estimation.compiled import Array, Stepper
from sbrctl.estimation.lmi.certificate import Region
from sbrctl.estimation.lmi.gains import regions_for
from sbrctl.estimation.lmi.schedule import Schedule
from sbrctl.estimation.observers.injection import correction, due_readings, output_error, predict
from sbrctl.estimation.vessel import ModelObserver, Vessel
from sbrctl.model.reaction import ReactionModel


class ScheduledObserver(ModelObserver):
    """Its memory ends with the region's index and whether that region's certificate applies."""

    def __init__(
        self, vessel: Vessel, stepper: Stepper, start: Mapping[str, float], schedule: Schedule
    ) -> None:
        super().__init__(vessel, stepper, start)
        self._schedule = schedule
        stepper.memory[-2] = -1

    @property
    def certified(self) -> bool:
        """Whether the last step had its readings, and its estimate lay in a certified region."""
        return bool(self.stepper.memory[-1])

    def _sample(self, species: list[int], values: Array, sd: Array) -> None:
        gain = self._schedule.sample_gain(int(self.stepper.memory[-2]), species)
        jump = gain @ self._trusted_error(species, values, sd)
        self._species[:] = np.maximum(self._species + jump, 0)


class LmiObserver(ScheduledObserver):
    """ξ̂' = f(ξ̂) + L (y − C ξ̂), where L is the gain of the region that holds the estimate.

    `regions` come from `design_lmi`.
    """

    def __init__(
        self, model: ReactionModel | Vessel, start: Mapping[str, float], regions: Sequence[Region]
    ) -> None:
        vessel = Vessel.of(model)
        schedule = Schedule(vessel, regions)
        state, inputs, readings, clock = vessel.symbols()

        ahead, taken = predict(vessel, state, vessel.change(state, inputs), clock)
        gain, region, certified = schedule.select(state, inputs)
        due = due_readings(readings, clock, taken)
        error = output_error(vessel, ahead, readings, due)
        ahead = ca.fmax(ahead + correction(vessel, state, inputs, clock, gain, error), 0)

        before = ca.vertcat(state, ca.SX.sym("report", 2))
        after = ca.vertcat(ahead, region, certified * ca.mmin(due))
        stepper = Stepper(before, [inputs, readings], clock, after, taken)
        super().__init__(vessel, stepper, start, schedule)


class SbrLmi(reactor.SbrObserver):
    def __init__(self, config: Config) -> None:
        vessel, start = reactor.sbr_vessel(config), reactor.start_species(config)
        super().__init__(config, LmiObserver(vessel, start, regions_for(config)))

    def _details(self, extra: list[float]) -> dict[str, float]:
        return {"region": extra[0], "certified": extra[1]}
