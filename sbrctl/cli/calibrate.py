"""`sbrctl calibrate pump`, `probe` and `kla`."""

import csv
import itertools
import json
import re
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from sbrctl.cli.common import AsJson, ConfigPath, Settings, Yes, open_config, print_json
from sbrctl.cli.typed import amount
from sbrctl.commissioning import calibration
from sbrctl.commissioning.calibration import Catch, rounded
from sbrctl.commissioning.manual_operation import Manual, Trace, by_hand
from sbrctl.commissioning.oxygen_trials import record_aeration, steady_oxygen
from sbrctl.commissioning.prompts import agreed, ask, tell
from sbrctl.config import with_overrides
from sbrctl.config.edit import update_config
from sbrctl.config.io.checks import top_speed
from sbrctl.drivers.pump_curve import Curve
from sbrctl.drivers.units import solubility
from sbrctl.errors import UserError

SPEED_SHARES = (0.02, 0.1, 0.4)  # and the top; a fill spends most of its time near the lowest
LONGEST_RUN = 4  # times --seconds, at the low speeds


class PumpName(StrEnum):
    FEED_PUMP = "feed_pump"
    DRAW_PUMP = "draw_pump"
    WASTE_PUMP = "waste_pump"


def register(app: typer.Typer) -> None:
    group = typer.Typer(
        no_args_is_help=True, help="Calibrate a pump, the probe or kLa, and write the config."
    )
    for command in (pump, probe, kla):
        group.command()(command)
    app.add_typer(group, name="calibrate")


def pump(
    path: ConfigPath,
    name: Annotated[PumpName, typer.Argument(metavar="PUMP", help="Which pump.")] = (
        PumpName.FEED_PUMP
    ),
    speed: Annotated[
        list[float] | None, typer.Option(help="A speed to try, in the pump's unit. Repeatable.")
    ] = None,
    seconds: Annotated[
        float, typer.Option(help="Length of the run at top speed. Slow runs last 4 times that.")
    ] = 20.0,
    yes: Yes = False,
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Run a pump into a measuring cylinder at a few speeds, and write its curve."""
    config = open_config(path, settings)
    if (signal := config.io.wiring().signals.get(name)) is None:
        raise UserError(f"This rig has no {name}. Map it under [io.signals.{name}].")
    if not 1 <= seconds <= 600:
        raise UserError(f"--seconds {seconds:g}: give 1 to 600.")
    earlier = Curve(signal, config.flow_max(name)) if signal.curve or signal.flow else None
    afresh: dict[str, Any] = {f"io.signals.{name}.least_speed": 0.0}
    if top_speed(signal):  # an earlier curve that stopped short of it is then no limit
        afresh[f"io.signals.{name}.curve"] = []
    with by_hand(with_overrides(config, afresh)) as manual:
        curve = manual.rig.pumps[name].curve
        usual = [max(signal.least_speed, rounded(s * curve.top_speed)) for s in SPEED_SHARES]
        speeds = sorted(set(speed or [*usual, curve.top_speed]))
        if signal.kind == "bool":
            speeds = [1.0]
        if not all(0 < value <= curve.top_speed for value in speeds):
            raise UserError(f"--speed: give more than 0, up to {curve.top_speed:g} {signal.unit}.")
        tell(
            "Prime the tube. Draw from a bucket of water into a measuring cylinder, not from or "
            "into the reactor: the controller does not count what is pumped here."
        )
        catches: list[Catch] = []
        for value in speeds:
            length_s = seconds * min(LONGEST_RUN, curve.top_speed / value)
            catch = _catch(manual, name, value, length_s, catches)
            calibration.check_catch(catch, catches, earlier.flow(value) if earlier else None)
            catches.append(catch)
    results = {"points": [catch._asdict() for catch in catches]}
    _finish(path, calibration.pump_settings(config, name, catches), results, yes, as_json)


def probe(
    path: ConfigPath,
    low: Annotated[float, typer.Option(help="The low point, mg/L.")] = 0.0,
    high: Annotated[
        float | None, typer.Option(help="The high point, mg/L. Unset: saturation with air.")
    ] = None,
    yes: Yes = False,
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Two points, no oxygen and saturation. Nothing is written to the probe itself."""
    config = open_config(path, settings)
    if not (0 <= low <= 49 if high is None else 0 <= low <= high - 1 <= 49):
        raise UserError("--low and --high are 0 to 50 mg/L, and at least 1 mg/L apart.")
    raw = with_overrides(config, {"io.signals.oxygen.gain": 1.0, "io.signals.oxygen.zero": 0.0})
    with by_hand(raw) as manual:
        # The high point comes first: traces of sulphite would spoil it.
        water = "water saturated with air" if high is None else f"water with {high:g} mg/L"
        ask(f"Put the probe in stirred {water}, then press Enter.")
        shown_high = steady_oxygen(manual)
        if high is None:
            celsius = manual.read("temperature") or config.io.temperature_c
            while celsius is None or not 0 <= celsius <= 50:
                celsius = _number("The water's temperature, 0 to 50 °C?", "°?C")
            high = solubility(celsius, config.io.pressure_hpa, config.io.salinity)
            tell(
                f"Saturation is {high:.2f} mg/L at {celsius:.1f} °C and "
                f"{config.io.pressure_hpa:g} hPa (io.pressure_hpa)."
            )
        water = f"water with {low:g} mg/L" if low else "a fresh 2 % sodium sulphite solution"
        ask(f"Put the probe in {water}, then press Enter.")
        shown = (steady_oxygen(manual), shown_high)
    tell("Rinse the probe, and put it back.")
    results = {"shown": shown, "true": (low, high)}
    _finish(path, calibration.probe_settings(shown, (low, high)), results, yes, as_json)


def kla(
    path: ConfigPath,
    clean_water: Annotated[
        bool, typer.Option("--clean-water", help="No sludge: you remove the oxygen yourself.")
    ] = False,
    yes: Yes = False,
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Stop the air, start it again, and fit the oxygen's rise. The air is left on."""
    config = open_config(path, settings)
    from sbrctl.identification import fit_kla

    fall: Trace = []
    rise: Trace = []
    with by_hand(config) as manual:
        try:
            record_aeration(manual, clean_water, fall, rise)
        finally:
            if rise:
                tell(f"The rise is saved in {_save(path, rise)}.")
    lag_s = config.control.probe_lag_s
    uptake = calibration.uptake(fall, lag_s) if fall else 0.0
    hours = [(time_s - rise[0][0]) / 3600 for time_s, _ in rise]
    fit = fit_kla(hours, [oxygen for _, oxygen in rise], uptake=uptake, probe_lag_s=lag_s)
    tell(f"Uptake {uptake:.3g} mg/L/h. The fit misses the readings by {fit.rmse:.2g} mg/L.")
    for warning in fit.warnings:
        tell(f"Note: {warning}")
    keys = ("kla", "oxygen_saturation")
    values = {f"aeration.{key}": rounded(fit.parameters[key].value) for key in keys}
    _finish(path, values, {"uptake": uptake, **fit.as_dict()}, yes, as_json)


def _catch(manual: Manual, name: str, speed: float, seconds: float, before: list[Catch]) -> Catch:
    signal = manual.rig.signal_map.signals[name]
    flow = manual.rig.pumps[name].curve.flow(speed)
    at = "" if signal.kind == "bool" else f" at {speed:g} {signal.unit}"
    while True:
        expected = f"{flow * seconds / 3.6:.0f} mL"
        ask(f"Empty the cylinder. Enter runs the pump{at} for {seconds:g} s (about {expected}).")
        run = manual.run_pump(name, flow, seconds)
        caught = _number("How many mL?", "mL") * 3.6 / run.seconds
        if not before or not before[-1].flow or rounded(caught) > rounded(before[-1].flow):
            return Catch(speed, caught, run.metered)
        tell(f"That is {caught:.4g} L/h, and a lower speed gave {before[-1].flow:.4g}. Once more.")


def _number(question: str, unit: str) -> float:
    while True:
        text = re.sub(rf"\s*{unit}$", "", ask(question), flags=re.IGNORECASE)
        try:
            return amount(text)
        except typer.BadParameter as error:
            tell(error.message)


def _save(config_path: Path, rise: Trace) -> Path:
    names = (config_path.with_name(f"kla-{number}.csv") for number in itertools.count(1))
    path = next(name for name in names if not name.exists())
    with path.open("x", newline="", encoding="utf-8") as file:
        rows = [(round(time_s - rise[0][0], 2), round(oxygen, 4)) for time_s, oxygen in rise]
        csv.writer(file).writerows([("time (s)", "oxygen (mg/L)"), *rows])
    return path


def _finish(
    path: Path, values: dict[str, Any], results: dict[str, Any], yes: bool, as_json: bool
) -> None:
    lines = "\n".join(f"{key} = {json.dumps(value)}" for key, value in values.items())
    typer.echo(lines, err=as_json)
    written = yes or agreed(f"Write this to {path}?")
    if written:
        tell(f"Written. The earlier config is kept as {update_config(path, values)}.")
    else:
        tell("Nothing was written.")
    if as_json:
        print_json({"values": values, "written": written, **results})
