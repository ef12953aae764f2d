"""One step of the aerated reactor's balances, for fitting.

A search visits kinetics far from the truth, where the substrate's tail is stiff, and a stored
cycle changes its feed at every sample: both stall an adaptive solver. Each balance has the form
x' = supply − loss·x, so the exponential midpoint rule is stable and positive at any step. It is
of second order.
"""

import casadi as ca

from sbrctl.identification.problem import Values
from sbrctl.model.growth import GrowthLaw, Value
from sbrctl.model.sbr import oxygen_limitation

_TINY = 1e-10


def _relax(start: Value, supply: Value, loss: Value, step: Value) -> tuple[Value, Value]:
    """The end and the mean of x' = supply − loss·x over a step."""
    exponent = loss * step + _TINY
    kept = -ca.expm1(-exponent) / exponent
    end = start + (supply - loss * start) * step * kept
    return end, start * kept + supply * step * (1 - kept) / exponent


def advance(
    state: Values, step: Value, dilution: Value, law: GrowthLaw, values: Values, grows: bool
) -> Values:
    """One step of biomass and substrate, and of the other states that `state` has.

    Those are `oxygen` and its `reading`; `pace`, the growth rate that a lagging sludge has
    reached; and `storage`, the oxygen demand that it has put by, in mg/L.
    """
    limited = "oxygen" in state and values["ko"] > 0

    def over(span: Value, at: Values) -> Values:
        """From `state`, with the coefficients that hold at `at`."""
        breathing = oxygen_limitation(at["oxygen"], values["ko"]) if limited else 1
        present = ca.fabs(at["substrate"]) + _TINY
        rate, new = law.rate(present), {}
        if "pace" in state:
            # Uptake rises toward its kinetic value with a lag, and falls with it at once.
            haste = 3600 / (values["uptake_lag_s"] + _TINY)
            new["pace"], rate = _relax(ca.fmin(state["pace"], rate), rate * haste, haste, span)
        affinity = rate / present * breathing * at["biomass"]
        loss = affinity / values["yield_substrate"] + dilution
        substrate, mean = _relax(state["substrate"], dilution * values["influent"], loss, span)
        # Growth is taken from what was consumed, so no mass is lost where the tail is sharp.
        growth = affinity * mean
        change = -dilution * at["biomass"]
        if grows:
            change += growth - values["decay"] * at["biomass"]
        new |= {"substrate": substrate, "biomass": state["biomass"] + change * span}
        if "oxygen" in state:
            uptake = growth / values["yield_oxygen"]
            if "storage" in state:
                stored = values["storage_share"] * uptake
                burning = values["storage_rate"] * breathing
                new["storage"], pool = _relax(state["storage"], stored, burning + dilution, span)
                uptake += burning * pool - stored
            uptake += values["endogenous"] * at["biomass"] * breathing
            supply = (
                values["kla"] * values["oxygen_saturation"] + dilution * values["influent_oxygen"]
            )
            loss = values["kla"] + dilution
            if limited:
                loss += uptake / (at["oxygen"] + _TINY)
            else:
                supply -= uptake
            new["oxygen"] = _relax(state["oxygen"], supply, loss, span)[0]
        return new

    new = over(step, over(step / 2, state))
    if "reading" in state:
        # The exact answer of a first-order lag to a ramp.
        lags = step * 3600 / (values["probe_lag_s"] + _TINY)
        trailing = (new["oxygen"] - state["oxygen"]) * ca.expm1(-lags) / lags
        new["reading"] = (
            new["oxygen"] + trailing + (state["reading"] - state["oxygen"]) * ca.exp(-lags)
        )
    return new
