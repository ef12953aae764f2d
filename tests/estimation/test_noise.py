"""The probe's noise, as the bank learns it."""

import math
import random
import statistics

import pytest

from sbrctl.estimation.bank.noise import Noise


def learned_sd(sd, kept):
    """Typically, from noise that keeps a share of itself at each reading."""
    draw, noise, value, seen = random.Random(0), Noise(0.02), 0.0, []
    for _ in range(4000):
        value = kept * value + draw.gauss(0, sd * math.sqrt(1 - kept**2))
        noise.update(value)
        seen.append(math.sqrt(noise.variance))
    return statistics.median(seen)


@pytest.mark.parametrize("sd", [0.01, 0.04, 0.1])
def test_white_noise_is_learned_as_it_is(sd):
    assert learned_sd(sd, 0.0) == pytest.approx(sd, rel=0.08)


@pytest.mark.parametrize("kept", [0.5, 0.75])
def test_smoothed_noise_counts_as_the_white_noise_that_leaves_a_mean_as_unsure(kept):
    equivalent = 0.04 * math.sqrt((1 + kept) / (1 - kept))
    assert learned_sd(0.04, kept) == pytest.approx(equivalent, rel=0.35)


def test_filters_that_catch_up_with_a_jump_do_not_pass_for_a_smoothing_meter():
    noise = Noise(0.02)
    for step in range(40):
        noise.update(-2.5 + 0.05 * step)
    assert noise.variance == noise.near
