"""The matrices whose convex hull holds a model's Jacobian over a box (Chiu, 2009)."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import casadi as ca
import numpy as np

from sbrctl.errors import UserError
from sbrctl.estimation.compiled import Array
from sbrctl.estimation.lmi.extremes import extremes
from sbrctl.model.reaction import ReactionModel

MOST_VERTICES = 1024


@dataclass(frozen=True)
class Box:
    """(low, high) for each species, and for the dilution in 1/h."""

    species: Mapping[str, tuple[float, float]]
    dilution: tuple[float, float]

    def ends(self, names: tuple[str, ...]) -> Array:
        """Two rows, low and high, with a column for each species and then the dilution."""
        if set(self.species) != set(names):
            raise UserError(
                f"A box has {', '.join(self.species) or 'no species'}, but the model has "
                f"{', '.join(names)}. Give (low, high) for each of the model's species."
            )
        ranges = [*((name, self.species[name]) for name in names), ("dilution", self.dilution)]
        for name, ends in ranges:
            if np.shape(ends) != (2,) or not 0 <= ends[0] <= ends[1] < np.inf:
                raise UserError(f"{name} is {ends} in a box. Write (low, high), 0 ≤ low ≤ high.")
        return np.array([ends for _, ends in ranges], dtype=float).T


def slope_bounds(model: ReactionModel, box: Box) -> tuple[Array, Array]:
    """The least and the greatest ∂φ/∂ξ over the box, entry by entry."""
    low, high = box.ends(model.species)[:, :-1]
    state = ca.SX.sym("state", low.size)
    slopes = ca.densify(model.rate_jacobian(state))
    entries = list(np.ndindex(slopes.shape))
    varying = sum(not slopes[entry].is_constant() for entry in entries)
    if 2 ** (varying + 1) > MOST_VERTICES:
        raise UserError(
            f"{varying} slopes of the rates and the dilution vary, so a box has up to "
            f"{2 ** (varying + 1):,} vertices; the limit is {MOST_VERTICES:,}. Lump reactions, "
            "or let each rate depend on fewer species."
        )
    bounds = np.zeros((2, *slopes.shape))
    for row, column in entries:
        bounds[:, row, column] = extremes(slopes[row, column], state, low, high)
        if not np.isfinite(bounds[:, row, column]).all():
            raise UserError(
                f"The slope of rate {row + 1} against {model.species[column]} has no bound in the "
                "box. Keep the box away from where a rate divides by zero or takes a root of it."
            )
    return bounds[0], bounds[1]


def jacobian_at(model: ReactionModel, slopes: Array, dilution: float) -> Array:
    """A = K h − D I − diag(k), with the gas on."""
    return model.stoichiometry @ slopes - np.diag(dilution + model.transfer)


def vertices(
    model: ReactionModel, bounds: tuple[Array, Array], dilutions: tuple[float, ...]
) -> Array:
    choices = [sorted({low, high}) for low, high in zip(*map(np.ravel, bounds), strict=True)]
    return np.array(
        [
            jacobian_at(model, np.reshape(slopes, bounds[0].shape), dilution)
            for dilution in sorted(set(dilutions))
            for slopes in itertools.product(*choices)
        ]
    )
