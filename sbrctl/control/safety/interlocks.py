"""The last word on the pumps. No strategy and no command gets past these."""

from sbrctl.control.safety.validation import Validator
from sbrctl.control.types import Phase


def permitted_flows(
    phase: Phase, wanted_inflow: float, validator: Validator
) -> tuple[float, float]:
    """Inflow and outflow. Each has its own phase, so both never run, nor any under a fault."""
    volume = validator.volume
    if not validator.linked:
        return 0.0, 0.0
    if phase == Phase.DRAW:
        return 0.0, volume.outflow_limit(validator.interval_s)
    may_feed = (
        phase == Phase.FILL and validator.probe.answered and not (volume.full or volume.tripped)
    )
    if may_feed and wanted_inflow > 0:  # false for NaN too
        return float(min(wanted_inflow, volume.inflow_limit(validator.interval_s))), 0.0
    return 0.0, 0.0
