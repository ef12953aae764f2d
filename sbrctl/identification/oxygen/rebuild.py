"""Substrate rebuilt from the oxygen balance (Figueroa, 2002), as a start for the fit of a log."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sbrctl.identification import regression
from sbrctl.identification.regression import Parameters, running_integral
from sbrctl.identification.result import FitError, Floats
from sbrctl.identification.trajectory import Feed

_BINS = 120


def binned(values: Floats) -> Floats:
    edges = np.linspace(0, len(values), min(_BINS, len(values)) + 1).astype(int)
    return np.add.reduceat(values, edges[:-1]) / np.diff(edges)


@dataclass(frozen=True)
class Rebuilt:
    """On a coarse grid. `consumed` is per litre of the starting volume."""

    time: Floats
    substrate: Floats
    consumed: Floats
    rate: Floats
    activity: float
    """X/Y at the starting volume."""
    influent: float
    fed: bool

    def starts(self, law: str) -> list[Parameters | None]:
        if law == "piecewise":
            level = np.full(len(self.time), self.activity)
            return [regression.piecewise_start(self.time, self.substrate, self.consumed, level)]
        starts = [regression.rate_start(self.substrate, self.rate, law)]
        if not self.fed:
            # In the tail the rebuilt substrate is all error, which its logarithm would magnify.
            clear = self.substrate > 0.01 * self.substrate[0]
            time, substrate = self.time[clear], self.substrate[clear]
            starts.append(regression.batch_start(time, substrate, self.activity, law))
        return starts


def rebuild(
    time: Floats,
    oxygen: Floats,
    feed: Feed | None,
    values: Mapping[str, float],
    initial: float | None,
    influent: float | None,
) -> Rebuilt:
    """Where the substrate at the start or in the feed is unknown, all of it is taken as used up."""
    time, oxygen = binned(time), binned(oxygen)
    distinct = np.diff(time, prepend=-1) > 0
    time, oxygen = time[distinct], oxygen[distinct]
    volume = (
        np.interp(time, feed.time, feed.volume) / feed.volume[0] if feed else np.ones(len(time))
    )
    added = volume - 1
    transfer = values["kla"] * (values["oxygen_saturation"] - oxygen) * volume
    taken = running_integral(transfer - values["endogenous"] * values["biomass"], time)
    taken += values["influent_oxygen"] * added - (oxygen * volume - oxygen[0])
    consumed = taken * values["yield_oxygen"] / values["yield_substrate"]
    if (total := consumed.max()) <= 0:
        raise FitError(
            "The log shows no oxygen used beyond the sludge's own respiration. Check the "
            "saturation and the endogenous rate, and that the log covers the reaction."
        )
    if feed and influent is None:
        influent = max(total - (initial or 0.0), 0.01 * total) / max(added[-1], 1e-6)
    supplied = (influent or 0.0) * added
    if initial is None:
        initial = max(float(np.max(consumed - supplied)), 0.0)
    substrate = ((initial + supplied - consumed) / volume).clip(0)
    activity = values["biomass"] / values["yield_substrate"]
    rate = np.gradient(consumed, time) / activity
    return Rebuilt(time, substrate, consumed, rate, activity, influent or 0.0, feed is not None)
