"""Following the oxygen for a calibration: until it is steady, and through a pause in the air."""

from sbrctl.commissioning.calibration import STEADY_WINDOW_S, level, steady
from sbrctl.commissioning.manual_operation import Manual, Trace
from sbrctl.commissioning.prompts import ask, tell
from sbrctl.errors import UserError

PATIENCE_S = 1800.0
LOWEST_OXYGEN = 2.0  # mg/L; the sludge is not starved for a test
WANTED_FALL, LEAST_FALL = 3.0, 0.8


def record_aeration(manual: Manual, clean_water: bool, fall: Trace, rise: Trace) -> None:
    """Fills the traces as it goes, so that an interruption loses none of them."""
    holds = "clean water" if clean_water else "sludge that has finished its batch"
    ask(f"The reactor should hold {holds}. Press Enter to begin.")
    try:
        manual.switch("mixer", True)
        if clean_water:
            manual.switch("aeration", False)
            ask("The air is off. Remove the oxygen with nitrogen or sulphite, then Enter.")
        else:
            _let_oxygen_fall(manual, fall)
    finally:
        manual.switch("aeration", True)
    tell("The air is on. Recording until the oxygen has recovered.")
    manual.follow_oxygen(rise, _recovered, PATIENCE_S)


def steady_oxygen(manual: Manual) -> float:
    tell("Waiting for a steady reading, a minute at least.")
    trace: Trace = []
    if not manual.follow_oxygen(trace, steady, PATIENCE_S):
        raise UserError("The oxygen did not settle in 30 minutes. Check the stirring and the cap.")
    tell(f"The probe reads {level(trace):.2f} mg/L.")
    return level(trace)


def _let_oxygen_fall(manual: Manual, fall: Trace) -> None:
    manual.switch("aeration", True)
    rest = steady_oxygen(manual)
    target = max(LOWEST_OXYGEN, rest - WANTED_FALL)
    if rest - target < LEAST_FALL:
        raise UserError(
            f"With the air on, oxygen is only {rest:.1f} mg/L. Let the batch finish, or give it "
            "more air."
        )
    manual.switch("aeration", False)
    tell(f"The air is off. Waiting for the sludge to take the oxygen down to {target:.1f} mg/L.")
    manual.follow_oxygen(fall, lambda trace: level(trace, 10) <= target, PATIENCE_S)
    if rest - level(fall, 10) < LEAST_FALL:
        raise UserError("The oxygen hardly fell. Without active sludge, use --clean-water.")


def _recovered(rise: Trace) -> bool:
    """It has risen, and the last third of the time has added under 4 % of that."""
    if rise[-1][0] - rise[0][0] < 2 * STEADY_WINDOW_S:
        return False
    now, earlier = level(rise), level(rise[: 2 * len(rise) // 3])
    risen = now - min(oxygen for _, oxygen in rise)
    return risen > LEAST_FALL / 2 and now - earlier < 0.04 * risen
