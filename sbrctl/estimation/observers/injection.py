"""Output injection, ξ̂' = f(ξ̂) + L (y − C ξ̂), for readings that come at intervals.

The model is integrated to the reading and then corrected, so an exact estimate stays exact.
"""

import casadi as ca

from sbrctl.estimation.compiled import present, speed, stable_step
from sbrctl.estimation.vessel import Vessel
from sbrctl.model.growth import Value
from sbrctl.model.integrate import rk4

# While nothing reacts, a reading tells only of its own species, which follows it at this rate.
SETTLED_GAIN = 60.0  # 1/h


def predict(vessel: Vessel, state: Value, change: Value, clock: Value) -> tuple[Value, Value]:
    """The state one stable step on, and that step's length."""
    taken = stable_step(state, change, clock[0], vessel.longest_step)
    return ca.fmax(rk4(lambda at: ca.substitute(change, state, at), state, taken), 0), taken


def due_readings(readings: Value, clock: Value, taken: Value) -> Value:
    """1 for each reading that is there to be used: at the interval's last step."""
    return present(readings) * (taken >= clock[0])


def output_error(vessel: Vessel, state: Value, readings: Value, due: Value) -> Value:
    return ca.if_else(due, readings - ca.sparsify(ca.DM(vessel.output_matrix)) @ state, 0)


def correction(
    vessel: Vessel, state: Value, inputs: Value, clock: Value, gain: Value, error: Value
) -> Value:
    """L·error over the interval, or over as much of it as keeps the sampled loop stable."""
    model = vessel.model
    shown = ca.sparsify(ca.DM(model.output_matrix))
    gain = vessel.mixed_or_settled(inputs, gain, SETTLED_GAIN * shown.T)

    species = state[: len(model.species)]
    change = model.derivative(species, vessel.dilution(state, inputs), 1)
    loop = shown @ ca.jacobian(change, species) @ gain
    fastest = (
        ca.norm_1(shown @ gain)
        + ca.sqrt(ca.norm_1(loop))
        + speed(species, change)
        + vessel.probe_gain.max()
    )
    whole_gain = ca.sparsify(ca.DM(vessel.lift)) @ gain + ca.sparsify(ca.DM(vessel.probe_gain))
    return ca.fmin(clock[1], 1 / fastest) * whole_gain @ error
