"""What the bank as a whole believes, with standard deviations."""

import math

import numpy as np

from sbrctl.estimation.bank.air_loss import OFF, airless
from sbrctl.estimation.bank.filters import Filters
from sbrctl.estimation.bank.prior import HAS_BACKGROUND
from sbrctl.estimation.bank.states import X

# Each is exp(one entry + a multiple of another). kLa's multiple depends on the volume.
LOGARITHMIC = {
    "influent": (X.INFLUENT, X.SCALE, 1.0),
    "peak_uptake": (X.PEAK_UPTAKE, X.SCALE, 1.0),
    "s_star": (X.S_STAR, X.SCALE, 1.0),
    "kla": (X.KLA, X.KLA_EXPONENT, 0.0),
    "endogenous_uptake": (X.ENDOGENOUS, X.SCALE, 0.0),
    "probe_lag_s": (X.PROBE_LAG, X.SCALE, 0.0),
    "scale": (X.SCALE, X.SCALE, 0.0),
    "sludge": (X.SLUDGE, X.SCALE, 0.0),
}
LINEAR = {"oxygen": X.OXYGEN, "oxygen_saturation": X.SATURATION, "substrate": X.SUBSTRATE}
NAMES = [*LOGARITHMIC, *LINEAR]
KLA, SCALE, LOGS = NAMES.index("kla"), NAMES.index("scale"), len(LOGARITHMIC)
_ENTRIES = [*LOGARITHMIC.values(), *((index, X.SCALE, 0.0) for index in LINEAR.values())]
FIRST, SECOND, MULTIPLES = (np.array(column) for column in zip(*_ENTRIES, strict=True))
ROWS, COLUMNS = np.array([FIRST, FIRST, SECOND]), np.array([FIRST, SECOND, SECOND])

# Filters are surer than they have a right to be, since each trusts its own tangent. These shares
# are added to their deviations, and were set on simulated plants.
FURTHER_DOUBT = {
    "influent": 0.05,
    "peak_uptake": 0.1,
    "s_star": 0.14,
    "kla": 0.06,
    "endogenous_uptake": 0.17,
    "probe_lag_s": 0.33,
    "oxygen_saturation": 0.021,
    "substrate": 0.1,
}
# Further shares, where other uptake can pass for the toxin's.
BACKGROUND_DOUBT = {"influent": 0.13, "peak_uptake": 0.12, "s_star": 0.05, "substrate": 0.35}
# A fill that stays far under S* shows only the ratio of the first two.
UNSEEN_PEAK_DOUBT = {"s_star": 0.75, "peak_uptake": 0.4, "substrate": 0.22}


def report(
    filters: Filters, fullness: float, factors: tuple[float, float, float], nearness: float
) -> dict[str, tuple[float, float]]:
    """At the present volume, a share of the full one, and the present temperature's factors.

    `nearness` is the highest share of S* that the toxin has reached.
    """
    multiples, weights = MULTIPLES.copy(), filters.weights()
    multiples[KLA] = math.log(fullness)
    values = filters.mean[:, FIRST] + multiples * filters.mean[:, SECOND]
    values[:, KLA] += OFF * airless(filters)
    first, shared, second = filters.covariance[:, ROWS, COLUMNS].transpose(1, 0, 2)
    variances = first + multiples * (2 * shared + multiples * second)
    np.exp(values[:, :LOGS], out=values[:, :LOGS])
    variances[:, -1] += values[:, -1] ** 2 * variances[:, SCALE]
    variances[:, -1] *= values[:, SCALE] ** 2
    values[:, -1] *= values[:, SCALE]
    squares = values**2
    variances[:, :LOGS] *= squares[:, :LOGS]
    means = weights @ values
    # Not a maximum with 0, which would hide a NaN, and with it a bank that has to start afresh.
    sds = np.sqrt(np.abs(weights @ (squares + variances) - means**2))

    rates, kla, saturation = factors
    units = {
        "peak_uptake": rates,
        "endogenous_uptake": rates,
        "kla": kla,
        "oxygen_saturation": saturation,
        "probe_lag_s": 3600,
    }
    background = float(weights @ HAS_BACKGROUND[filters.kind])
    unseen, found = max(0.0, 1 - 2 * nearness), {}
    for name, mean, sd in zip(NAMES, means.tolist(), sds.tolist(), strict=True):
        further = FURTHER_DOUBT.get(name, 0.0) + unseen * UNSEEN_PEAK_DOUBT.get(name, 0.0)
        further += background * BACKGROUND_DOUBT.get(name, 0.0)
        unit = units.get(name, 1.0)
        found[name] = unit * mean, unit * math.hypot(sd, further * mean)
    return found
