"""Observer gains with their proofs. Everything is in the model's own units."""

from dataclasses import dataclass

import numpy as np

from sbrctl.estimation.compiled import Array
from sbrctl.estimation.lmi.polytope import Box


@dataclass(frozen=True, eq=False)
class Certificate:
    """(A − gain·C)ᵀP + P(A − gain·C) + 2·decay·P ≤ 0 for each A of `vertices`.

    So √(eᵀPe) of the error e shrinks at least as exp(−decay·t), with t in hours.
    `sample_gain` is the second gain: a column for a laboratory value of each species.
    """

    decay: float
    vertices: Array
    output_matrix: Array
    lyapunov: Array
    gain: Array
    sample_gain: Array

    def holds(self) -> bool:
        """The check by eigenvalues, which owes nothing to the solver."""
        lyapunov = self.lyapunov
        if not (
            self.decay > 0
            and len(self.vertices) > 0
            and np.array_equal(lyapunov, lyapunov.T)
            and (np.diag(lyapunov) > 0).all()
            and np.isfinite(self.sample_gain).all()
        ):
            return False
        with np.errstate(all="ignore"):
            half = lyapunov @ (self.vertices - self.gain @ self.output_matrix)
            change = half + half.transpose(0, 2, 1) + 2 * self.decay * lyapunov
            # Balancing keeps the signs, and lets no species' unit hide them in rounding.
            balance = np.outer(*[np.diag(lyapunov) ** -0.5] * 2)
        return bool(
            np.isfinite(change * balance).all()
            and np.linalg.eigvalsh(lyapunov * balance).min() > 0
            and np.linalg.eigvalsh(change * balance).max() < 0
        )

    def sample_growth(self) -> Array:
        """For each species, the most that an exact laboratory value can multiply √(eᵀPe) by."""
        moved = np.diag(self.sample_gain.T @ self.lyapunov @ self.sample_gain)
        return np.sqrt(moved * np.diag(np.linalg.inv(self.lyapunov)), dtype=float)


@dataclass(frozen=True, eq=False)
class Region:
    """A box with its certificate, or with the reason why it has none."""

    box: Box
    certificate: Certificate | None
    reason: str = ""
