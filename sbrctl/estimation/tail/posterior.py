"""All the hypotheses, weighed by how well they explain a tail, and the bound that follows."""

import math
from statistics import NormalDist

import numpy as np

from sbrctl.estimation.compiled import Array
from sbrctl.estimation.tail.curve import Curve, P
from sbrctl.estimation.tail.descent import inflation
from sbrctl.estimation.tail.fit import Fit, Window, fit_tail
from sbrctl.estimation.tail.hypotheses import ORDERS, Expectation, expected_prior, free_prior

HOPELESS = 40.0  # χ² above the best, past which higher orders are not tried


class Tail:
    """Laplace's approximation around each fit. Amounts are mg/L of oxygen demand."""

    def __init__(self, fits: list[Fit], age_h: float) -> None:
        errors = min(fits, key=_chi_square).errors
        self.misfit = math.sqrt(errors @ errors / max(len(errors) - 5, 1))
        inflated = inflation(errors, 5)

        scores, covariances, self._left = [], [], []
        for fit in fits:
            whitening = fit.prior.whitening
            curvature = fit.jacobian.T @ fit.jacobian / inflated + whitening.T @ whitening
            surprise = whitening @ (fit.parameters - fit.prior.centre)
            occam = np.linalg.slogdet(whitening)[1] - np.linalg.slogdet(curvature)[1] / 2
            cost = _chi_square(fit) / inflated + surprise @ surprise
            scores.append(math.log(fit.prior.odds) + occam - cost / 2)
            covariances.append(np.linalg.inv(curvature))
            variance = fit.log_left_gradient @ covariances[-1] @ fit.log_left_gradient
            self._left.append((fit.log_left(age_h), math.sqrt(variance)))
        self._scores = np.array(scores)
        self._learned = np.array([fit.prior.learned for fit in fits])
        slowing = [fit.prior.centre[P.ORDER] > 1 for fit in fits]
        self.chance_slowing = float(self._weights(strict=True) @ slowing)

        self.best = best = fits[int(np.argmax(scores))]
        logs, hours = best.log_substrate, best.hours
        self.start, self.left = math.exp(logs[0]), math.exp(best.log_left(age_h))
        # The first fit is free of the filters' law, so only the readings can make it sure.
        self.start_log_sd = math.sqrt(covariances[0][P.LOG_START, P.LOG_START])
        self.rate = best.rate
        self.duration_h = float(np.interp(math.log(10) - logs[0], -logs, hours))

    def _weights(self, strict: bool) -> Array:
        scores = np.where(self._learned & strict, -np.inf, self._scores)
        return np.exp(scores - np.logaddexp.reduce(scores))

    def bound(self, risk: float, further_log_sd: float, *, strict: bool = False) -> float:
        """The amount left that is exceeded with probability `risk`.

        `strict` gives the law that the filters have learned no say.
        """
        weights = self._weights(strict).tolist()
        spreads = [NormalDist(mean, math.hypot(sd, further_log_sd)) for mean, sd in self._left]
        low, high = -30.0, 30.0
        for _ in range(14):
            middle = (low + high) / 2
            pairs = zip(weights, spreads, strict=True)
            exceeded = sum(weight * (1 - spread.cdf(middle)) for weight, spread in pairs)
            low, high = (middle, high) if exceeded > risk else (low, middle)
        return math.exp(high)


def weigh_tail(
    window: Window, expected: Expectation, size: tuple[float, float], of_interest: float
) -> Tail | None:
    """`size` is a rough S₀ and λ. None where a hypothesis that matters cannot be fitted.

    While even a first-order tail leaves more than `of_interest`, the others are not tried.
    """
    curve, fits = Curve(window.hours), []
    near: Array | None = None
    for order in ORDERS:
        prior = free_prior(window, expected, size, order)
        cold = prior.centre.copy()
        cold[P.BASELINE] = window.oxygen[-1]
        fit = None if near is None else fit_tail(window, curve, prior, near)
        if (fit := fit or fit_tail(window, curve, prior, cold)) is None:
            return None
        fits.append(fit)
        near = fit.parameters
        if order == 1:
            if fit.log_left(window.age_h) > math.log(of_interest):
                break
            if learned := fit_tail(window, curve, expected_prior(prior, expected), near):
                fits.append(learned)
        elif _chi_square(fit) > _chi_square(fits[0]) * 1.5 + HOPELESS:
            break
    return Tail(fits, window.age_h)


def _chi_square(fit: Fit) -> float:
    return float(fit.errors @ fit.errors)
