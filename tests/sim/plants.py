"""Plants driven by hand, with no controller."""

from sbrctl.config import pilot_config
from sbrctl.sim.plant import Plant
from sbrctl.sim.scenario import Scenario, Truth

PILOT = pilot_config()
EXACT = {"flow_ratio": 1.0, "probe_noise": 0.0, "probe_resolution": 0.0, "probe_lag_s": 0.0}
DEMAND = 0.3 / 0.85  # the pilot's oxygen for each mg of toxin


def plant_with(effects, config=PILOT, seed=0, **truth):
    return Plant(config, Scenario(seed=seed, plant=Truth(effects=effects, **EXACT | truth)))


def aerate(plant, hours, inflow=0.0):
    plant.set_outputs(inflow, 0.0, True, True)
    plant.advance(3600 * hours)


def draw_off(plant, *, mixed=False):
    plant.set_outputs(0.0, 100.0, False, mixed)
    plant.advance(3600 * (plant.volume - plant.reactor.volume_min) / 100)
