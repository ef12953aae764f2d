"""Observers for any reaction model, the design of LMI gains, and observability."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sbrctl.estimation.lie import observability_rank
    from sbrctl.estimation.lmi.certificate import Certificate, Region
    from sbrctl.estimation.lmi.design import design_lmi
    from sbrctl.estimation.lmi.polytope import Box
    from sbrctl.estimation.observers.asymptotic import AsymptoticObserver
    from sbrctl.estimation.observers.ekf import ExtendedKalmanFilter
    from sbrctl.estimation.observers.high_gain import HighGainObserver
    from sbrctl.estimation.observers.hybrid import HybridObserver
    from sbrctl.estimation.observers.lmi import LmiObserver

__all__ = [
    "AsymptoticObserver",
    "Box",
    "Certificate",
    "ExtendedKalmanFilter",
    "HighGainObserver",
    "HybridObserver",
    "LmiObserver",
    "Region",
    "design_lmi",
    "observability_rank",
]

_HOMES = {
    "AsymptoticObserver": "observers.asymptotic",
    "Certificate": "lmi.certificate",
    "Region": "lmi.certificate",
    "ExtendedKalmanFilter": "observers.ekf",
    "HighGainObserver": "observers.high_gain",
    "HybridObserver": "observers.hybrid",
    "LmiObserver": "observers.lmi",
    "observability_rank": "lie",
    "design_lmi": "lmi.design",
    "Box": "lmi.polytope",
}


def __getattr__(name: str) -> Any:
    # On demand, so that a command which only talks to the daemon does not wait for CasADi.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
