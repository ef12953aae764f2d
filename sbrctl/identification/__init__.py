"""Kinetics and other parameters from measurements, with intervals that say how well they are known.

Units are hours, litres and mg/L. Data that cannot be fitted raise `FitError`.
"""

from sbrctl.identification.dynamic import fit_curve, fit_model
from sbrctl.identification.kla import fit_kla
from sbrctl.identification.oxygen.fit import OxygenLog, fit_oxygen
from sbrctl.identification.rate import fit_rate
from sbrctl.identification.result import Estimate, Fit, FitError
from sbrctl.identification.running import RunningFit
from sbrctl.identification.search import Search, global_minimum
from sbrctl.identification.substrate import Batch, fit_substrate

__all__ = [
    "Batch",
    "Estimate",
    "Fit",
    "FitError",
    "OxygenLog",
    "RunningFit",
    "Search",
    "fit_curve",
    "fit_kla",
    "fit_model",
    "fit_oxygen",
    "fit_rate",
    "fit_substrate",
    "global_minimum",
]
