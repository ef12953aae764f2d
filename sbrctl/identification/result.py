"""What a fit returns: plain objects, with nothing of the solver in them."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbrctl.errors import UserError

Floats = NDArray[np.float64]


class FitError(UserError):
    """The data give no result. The message says why."""


@dataclass(frozen=True)
class Estimate:
    """A value and its 95 % interval. An end is None where the data give no bound."""

    value: float
    low: float | None = None
    high: float | None = None

    @property
    def bounded(self) -> bool:
        return self.low is not None and self.high is not None


@dataclass(frozen=True)
class Profile:
    """How much worse the best fit is with one quantity held: 1 is the edge of the interval."""

    values: Floats
    misfit: Floats
    logarithmic: bool


@dataclass(frozen=True)
class Curve:
    """One series of measurements, the model at its points, and the model's smooth line."""

    label: str
    x: Floats
    observed: Floats
    predicted: Floats
    line: tuple[Floats, Floats]


@dataclass(frozen=True)
class Regression:
    """The linear regression of Figueroa (2002), with S scaled by S0 and t by its last value.

    Every set of coefficients that fits within ε lies in the ellipsoid δᵀ gram δ < ε, which
    reaches `half_widths` times √ε along each. `epsilon` is this batch's integrated squared error.
    """

    parameters: dict[str, float]
    coefficients: list[float]
    residual: float
    gram: list[list[float]]
    half_widths: list[float]
    epsilon: float


@dataclass(frozen=True)
class LawScore:
    """`aicc` is None where the points are too few for it; lower is better."""

    law: str
    rmse: float
    aicc: float | None


@dataclass
class Fit:
    """`residual` is the sum of squares, and `rmse` is over all `points`."""

    parameters: dict[str, Estimate]
    rmse: float
    residual: float
    points: int
    aicc: float | None
    warnings: list[str] = field(default_factory=list)
    law: str | None = None
    laws: list[LawScore] = field(default_factory=list)
    regression: Regression | None = None
    curves: list[Curve] = field(default_factory=list, repr=False)
    profiles: dict[str, Profile] = field(default_factory=dict, repr=False)
    notes: list[str] = field(default_factory=list)

    @property
    def values(self) -> dict[str, float]:
        return {name: estimate.value for name, estimate in self.parameters.items()}

    def as_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        parameters = {
            name: asdict(estimate) | ({} if math.isfinite(estimate.value) else {"value": None})
            for name, estimate in self.parameters.items()
        }
        keys = ("rmse", "residual", "points", "aicc", "warnings")
        result = {"parameters": parameters} | {key: getattr(self, key) for key in keys}
        if self.law:
            result |= {"law": self.law, "laws": [asdict(score) for score in self.laws]}
        if self.regression:
            result["regression"] = asdict(self.regression)
        return result
