"""Which region's gain applies to an estimate."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from sbrctl.errors import UserError
from sbrctl.estimation.compiled import Array
from sbrctl.estimation.lmi.certificate import Certificate, Region
from sbrctl.estimation.vessel import Vessel
from sbrctl.model.growth import Value


class Schedule:
    """Regions are told apart by the dilution and by the species in which their boxes differ.

    One without a certificate borrows the gain of its box at another dilution: that costs only
    the missing dilution in decay. Failing that, and outside all regions, the gain is zero.
    """

    def __init__(self, vessel: Vessel, regions: Sequence[Region]) -> None:
        self._vessel, self._regions = vessel, regions
        if not any(region.certificate for region in regions):
            reasons = " ".join(dict.fromkeys(region.reason for region in regions))
            raise UserError(f"No region has a certificate, so there is no gain. {reasons}")
        self._ends = np.array([region.box.ends(vessel.model.species) for region in regions])
        self._sources = [self._source(region) for region in regions]
        for source in filter(None, self._sources):
            if not np.array_equal(source.output_matrix, vessel.model.output_matrix):
                raise UserError("These gains were designed for other measurements. Design again.")

    def _source(self, region: Region) -> Certificate | None:
        siblings = sorted(
            (other for other in self._regions if other.box.species == region.box.species),
            key=lambda other: abs(other.box.dilution[0] - region.box.dilution[0]),
        )
        return next(filter(None, (each.certificate for each in (region, *siblings))), None)

    def select(self, state: Value, inputs: Value) -> tuple[Value, Value, Value]:
        """The gain, the region's index or −1, and 1 where its certificate covers the estimate."""
        vessel, ends = self._vessel, self._ends
        point = ca.vertcat(state[: ends.shape[2] - 1], vessel.dilution(state, inputs))
        nearest = ca.vertcat(
            point[:-1], ca.fmin(ca.fmax(point[-1], ends[:, 0, -1].min()), ends[:, 1, -1].max())
        )
        telling = np.flatnonzero(np.ptp(ends, axis=0).any(axis=0)).tolist()
        gain, index, certified = ca.SX.zeros(*vessel.model.output_matrix.T.shape), -1, 0
        for number in sorted(range(len(ends)), key=self._decay):
            source = self._sources[number]
            match = _inside(nearest, ends[number], telling)
            covered = _inside(point, ends[number], range(point.numel())) * (self._decay(number) > 0)
            gain = ca.if_else(match, ca.DM(source.gain) if source else 0 * gain, gain)
            index, certified = (
                ca.if_else(match, number, index),
                ca.if_else(match, covered, certified),
            )
        return gain, index, certified * (vessel.aerated(inputs) == 1)

    def _decay(self, number: int) -> float:
        certificate = self._regions[number].certificate
        return certificate.decay if certificate else 0.0

    def sample_gain(self, index: int, species: list[int]) -> Array:
        source = self._sources[index] if 0 <= index < len(self._sources) else None
        gain = (source.sample_gain if source else np.eye(self._ends.shape[2] - 1))[:, species]
        gain[species] = np.eye(len(species))  # values given together do not move each other
        return gain


def _inside(point: Value, ends: Array, axes: Sequence[int]) -> Value:
    inside = ca.SX(1)
    for axis in axes:
        inside *= (point[axis] >= ends[0, axis]) * (point[axis] <= ends[1, axis])
    return inside
