"""The probe's noise and the plant's roughness, learned from the filters' innovations."""

import math

MEMORY = 200  # readings
LEAST = 0.008  # mg/L
APART = 4  # readings
CHANCE = 2.5  # over the root of the readings: how far white noise lifts the ratio by chance
MOST_RATIO = 3.2
PLAUSIBLE = 4.0  # standard deviations


class Noise:
    """Differences of innovations keep the noise, and drop the model's slow error.

    A meter that smooths makes neighbouring readings alike. They then differ less than those further
    apart, and their mean is less sure than it looks.
    """

    def __init__(self, sd: float) -> None:
        self.near = self.far = sd**2  # half the mean square difference
        self.readings = 0
        self.recent = [0.0] * APART
        self.variance = sd**2  # of the white noise that would leave a mean as unsure

    def update(self, innovation: float) -> None:
        self.readings = min(self.readings + 1, MEMORY)
        self.near = self._followed(self.near, innovation - self.recent[-1])
        # Filters that are catching up with a surprise would pass for a smoothing meter.
        if max(innovation**2, self.recent[0] ** 2) < PLAUSIBLE**2 * max(self.near, self.far):
            self.far = self._followed(self.far, innovation - self.recent[0])
        self.recent = [*self.recent[1:], innovation]
        ratio = min(self.far / self.near - CHANCE / math.sqrt(self.readings), MOST_RATIO)
        # For noise that keeps a share ρ at each reading, the cube is near (1 + ρ) / (1 − ρ)².
        self.variance = self.near * max(1.0, ratio) ** 3

    def _followed(self, variance: float, difference: float) -> float:
        seen = min(difference**2 / 2, 9 * variance)
        return max(variance + (seen - variance) / (self.readings + 5), LEAST**2)


class Roughness:
    """How much the air and the background wander, as the standard deviation of kLa's gusts.

    Prediction errors that lean to one side raise it, and errors that alternate lower it. So a
    surprise goes to the background, and not to the toxin.
    """

    FIRST, LEAST, MOST = 0.015, 0.002, 0.05
    MISFIT = 0.04  # more than any aerator wanders, so the model is at fault
    LEAN_S = 90.0
    GAIN = 0.15

    def __init__(self) -> None:
        self.value = self.FIRST
        self.lean = 0.0

    @property
    def misfits(self) -> bool:
        return self.value > self.MISFIT

    def update(self, surprise: float, seconds: float) -> None:
        """`surprise` is an innovation in standard deviations."""
        surprise = max(-2.5, min(surprise, 2.5))
        changed = self.value * math.exp(self.GAIN * surprise * self.lean)
        self.value = max(self.LEAST, min(changed, self.MOST))
        self.lean += (surprise - self.lean) * -math.expm1(-min(seconds, 45.0) / self.LEAN_S)
