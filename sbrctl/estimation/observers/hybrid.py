"""The hybrid of the LMI and the asymptotic observer (Chiu, 2009, after Hulhoven et al.)."""

import math
from collections.abc import Mapping, Sequence

import casadi as ca

from sbrctl.config import Config
from sbrctl.errors import UserError
from sbrctl.estimation import reactor
from sbrctl.estimation.compiled import Stepper
from sbrctl.estimation.interface import Interval
from sbrctl.estimation.lmi.certificate import Region
from sbrctl.estimation.lmi.gains import regions_for
from sbrctl.estimation.lmi.schedule import Schedule
from sbrctl.estimation.observers.asymptotic import reaction_direction
from sbrctl.estimation.observers.injection import correction, due_readings, output_error, predict
from sbrctl.estimation.observers.lmi import ScheduledObserver
from sbrctl.estimation.vessel import Vessel
from sbrctl.model.reaction import ReactionModel

# Places in the memory, from its end.
AGE, TRUST = -4, -3
# The certificates are for δ = 1.
CERTIFIED_TRUST = 0.99


class HybridObserver(ScheduledObserver):
    """The LMI observer at δ = 1 and the asymptotic one at δ = 0.

    δ = 1 + (exp(−e²/σ²) − 1)(1 − exp(−t/τ)): an output error e that is still beyond `sigma`
    after `tau` hours discredits the kinetics. The estimate is ξ̂ + (1 − δ) Γ e, and δ scales the
    gain on the reaction invariants Z = (I − Γ C) ξ.
    """

    def __init__(
        self,
        model: ReactionModel | Vessel,
        start: Mapping[str, float],
        regions: Sequence[Region],
        *,
        sigma: float,
        tau: float,
    ) -> None:
        if not (0 < sigma < math.inf and 0 < tau < math.inf):
            raise UserError("sigma and tau must be above 0.")
        vessel = Vessel.of(model)
        schedule = Schedule(vessel, regions)
        size, shown = len(vessel.model.species), ca.DM(vessel.model.output_matrix)
        direction = ca.DM(reaction_direction(vessel.model))
        invariant = ca.DM.eye(size) - direction @ shown
        estimate, inputs, readings, clock = vessel.symbols()
        offset = ca.SX.sym("offset", readings.numel())  # (1 − δ) e
        age, trust = ca.SX.sym("age"), ca.SX.sym("trust")
        before = ca.vertcat(estimate, offset, age, trust, ca.SX.sym("report", 2))

        offset *= vessel.reacting(inputs)
        change = vessel.change(ca.fmax(estimate - vessel.padded(shown.T @ offset), 0), inputs)
        change += vessel.padded(invariant @ (vessel.change(estimate, inputs) - change)[:size])
        ahead, taken = predict(vessel, estimate, change, clock)
        ahead -= vessel.padded(direction @ offset)

        due, age = due_readings(readings, clock, taken), age + taken
        error = output_error(vessel, ahead, readings, due)
        doubt = (1 - ca.exp(-ca.sumsqr(error) / sigma**2)) * (1 - ca.exp(-age / tau))
        trust = ca.if_else(ca.mmax(due), 1 - doubt * vessel.reacting(inputs), trust)
        gain, region, certified = schedule.select(estimate, inputs)
        gain -= (1 - trust) * invariant @ gain
        ahead += correction(vessel, estimate, inputs, clock, gain, error)
        offset = ca.if_else(due, (1 - trust) * output_error(vessel, ahead, readings, due), offset)

        after = ca.vertcat(
            ca.fmax(ahead + vessel.padded(direction @ offset), 0),
            offset,
            age,
            trust,
            region,
            certified * ca.mmin(due) * (trust >= CERTIFIED_TRUST),
        )
        stepper = Stepper(before, [inputs, readings], clock, after, taken)
        super().__init__(vessel, stepper, start, schedule)
        stepper.memory[TRUST] = 1

    @property
    def trust(self) -> float:
        """δ at the last reading."""
        return float(self.stepper.memory[TRUST])


class SbrHybrid(reactor.SbrObserver):
    def __init__(self, config: Config) -> None:
        observer = HybridObserver(
            reactor.sbr_vessel(config),
            reactor.start_species(config),
            regions_for(config),
            sigma=config.observers.hybrid_sigma,
            tau=config.observers.hybrid_tau_h,
        )
        super().__init__(config, observer)

    def step(self, interval: Interval) -> None:
        if interval.new_batch:
            # Without a fresh hearing, an old error would discredit the kinetics for good.
            self._memory[AGE] = 0
        super().step(interval)

    def _details(self, extra: list[float]) -> dict[str, float]:
        return {"trust": extra[TRUST], "region": extra[-2], "certified": extra[-1]}
