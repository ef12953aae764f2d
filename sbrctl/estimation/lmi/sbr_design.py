"""The SBR's operating range, split into regions, and the design of their gains."""

import itertools

from sbrctl.config import Config
from sbrctl.estimation.lmi.certificate import Region
from sbrctl.estimation.lmi.design import design_lmi
from sbrctl.estimation.lmi.polytope import Box
from sbrctl.estimation.reactor import error_scale, turning_point
from sbrctl.model.growth import growth_law
from sbrctl.model.sbr import sbr_model

# Edges in substrate, as multiples of S*. The fill holds the estimate in the band around 1. It
# reaches well above, since the gains beyond drive an estimate away from a truth below S*.
BELOW, BAND, ABOVE = (0.15, 0.4), (0.7, 2.0), (4.0, 10.0, 25.0)
# Below this many Ko, uptake is over a tenth less than in the published model.
AMPLE_OXYGEN = 9


def biomass_range(config: Config) -> tuple[float, float]:
    sludge, margin = config.initial.biomass * config.initial.volume, config.observers.biomass_margin
    return sludge / config.reactor.volume_max / margin, sludge / config.reactor.volume_min * margin


def highest_substrate(config: Config) -> float:
    return max(config.influent.substrate, config.initial.substrate, 2 * turning_point(config))


def operating_boxes(config: Config) -> list[Box]:
    top, turn = highest_substrate(config), turning_point(config)
    s_star = float(growth_law(config.kinetics).s_star)
    edges = {share * turn for share in (*BELOW, *BAND, *ABOVE)}
    edges = {edge for edge in edges if not BAND[0] < edge / s_star < BAND[1]}
    edges |= {share * s_star for share in BAND}
    substrates = [0.0, *sorted(edge for edge in edges if edge < 0.9 * top), top]

    # The flow meter may read a little above the pump's limit.
    most = 1.1 * config.reactor.inflow_max / config.reactor.volume_min
    dilutions = [0.0, min(_holding_dilution(config) / 2, most / 20), most]
    saturation = config.aeration.oxygen_saturation
    oxygen = (min(AMPLE_OXYGEN * config.kinetics.ko, saturation / 2), 1.5 * saturation)
    return [
        Box({"biomass": biomass_range(config), "substrate": substrate, "oxygen": oxygen}, dilution)
        for substrate in itertools.pairwise(substrates)
        for dilution in itertools.pairwise(dilutions)
    ]


def _holding_dilution(config: Config) -> float:
    """What holds the substrate at S* in a full reactor; infinite where nothing can."""
    law = growth_law(config.kinetics)
    if law.s_star >= config.influent.substrate:
        return float("inf")
    thinnest = config.initial.biomass * config.initial.volume / config.reactor.volume_max
    excess = config.influent.substrate - law.s_star
    return float(law.mu_star * thinnest / (config.kinetics.yield_substrate * excess))


def design_regions(config: Config) -> list[Region]:
    return design_lmi(
        sbr_model(config),
        operating_boxes(config),
        gain_limit=config.observers.gain_limit,
        scale=error_scale(config),
    )
