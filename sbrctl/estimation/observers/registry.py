"""The observers of the SBR, by their names in the config."""

import importlib

from sbrctl.config import Config
from sbrctl.errors import UserError
from sbrctl.estimation.interface import Observer

# Each name is also its module's, imported only when asked for.
OBSERVERS = {
    "ekf": "SbrKalman",
    "lmi": "SbrLmi",
    "hybrid": "SbrHybrid",
    "high_gain": "SbrHighGain",
    "asymptotic": "SbrAsymptotic",
}


def make_observer(name: str, config: Config) -> Observer:
    if name not in OBSERVERS:
        raise UserError(f"{name!r} is not an observer. Choose from {', '.join(OBSERVERS)}.")
    module = importlib.import_module(f"sbrctl.estimation.observers.{name}")
    return getattr(module, OBSERVERS[name])(config)
