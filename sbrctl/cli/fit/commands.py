"""`sbrctl fit substrate`, `rate` and `kla`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from sbrctl.cli.fit.options import (
    Fixed,
    Growth,
    Law,
    Output,
    assignments,
    number,
    one_each,
    with_output,
    with_search,
)
from sbrctl.cli.fit.oxygen import oxygen
from sbrctl.cli.read import TablePath, with_hints
from sbrctl.commissioning.oxygen_logs import drop_glitches
from sbrctl.errors import UserError
from sbrctl.identification import Batch, Search, fit_kla, fit_rate, fit_substrate
from sbrctl.identification.checks import require_positive
from sbrctl.tables import Hints, Series, read_assays, read_oxygen, read_rates
from sbrctl.tables.rates import as_growth
from sbrctl.tables.source import naming
from sbrctl.tables.table import Floats
from sbrctl.tables.units import MG_PER_L


@with_hints
@with_search
@with_output
def substrate(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Assays against time.")],
    biomass: Annotated[list[float], number("--biomass", "X in mg/L: once, or for each batch.")],
    yield_substrate: Annotated[float, number("--yield", "Y, biomass for each mg of substrate.")],
    hints: Hints,
    search: Search,
    output: Output,
    law: Law = "haldane",
    growth: Growth = False,
    decay: Annotated[float, number("--decay", "Kd in 1/h, with --growth.")] = 0.0,
    free: Annotated[
        list[str] | None,
        typer.Option(metavar="initial_substrate|biomass", help="Fit this too. Repeatable."),
    ] = None,
    fix: Fixed = None,
    also: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Another column that holds a batch. Repeatable."),
    ] = None,
) -> None:
    """Kinetics from the assays of one or more batches."""
    if decay and not growth:
        raise UserError("--decay needs --growth: without it the biomass is constant.")
    readings = [hints, *(replace(hints, column=name) for name in also or [])]
    found = [(path, s) for path in files for how in readings for s in read_assays(path, how)]
    batches = [
        Batch(
            series.time_s / 3600,
            _mg_per_l(series, path),
            amount or 0.0,
            path.name if len(found) == len(files) else f"{path.name}, {series.heading}",
        )
        for (path, series), amount in zip(
            found, one_each("--biomass", biomass, len(found)), strict=True
        )
    ]
    fit = fit_substrate(
        batches,
        yield_substrate,
        law.lower(),
        growth=growth,
        decay=decay,
        free=free or (),
        fixed=assignments("--fix", fix),
        search=search,
        compare=True,
    )
    said = ((path, (series.source("substrate"), *series.notes)) for path, series in found)
    notes = list(dict.fromkeys(f"{path.name}: {note}" for path, own in said for note in own))
    # The rates hold only together with the yield that they were fitted with.
    settings = {"kinetics.yield_substrate": yield_substrate}
    output.finish(fit, notes, ("Time (h)", "Substrate (mg/L)"), settings)


def _mg_per_l(series: Series, path: Path) -> Floats:
    with naming(path):
        return series.in_mg_per_l(MG_PER_L, "Convert it with the substrate's molar mass.")


@with_hints
@with_search
@with_output
def rate(
    file: TablePath,
    hints: Hints,
    search: Search,
    output: Output,
    law: Law = "haldane",
    rate_column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The rates' heading or column number.")
    ] = None,
    biomass: Annotated[float | None, number("--biomass", "X in mg/L, for rates in mg/L/h.")] = None,
    yield_substrate: Annotated[
        float | None, number("--yield", "Y, where the rates are of substrate uptake.")
    ] = None,
    fix: Fixed = None,
) -> None:
    """Kinetics from growth or uptake rates against concentration."""
    require_positive(biomass=biomass, yield_substrate=yield_substrate)
    levels, rates, heading, notes = read_rates(file, hints, rate_column)
    factor, is_growth = as_growth(heading, biomass, yield_substrate)
    if not is_growth and output.update:
        raise UserError(
            f"The rates under {heading!r} are of uptake, and a config takes growth rates. Give "
            "--yield, and --biomass if they are per litre."
        )
    fixed = assignments("--fix", fix)
    fit = fit_rate(levels, rates * factor, law.lower(), fixed=fixed, search=search, compare=True)
    if not is_growth:
        fit.warnings.append(
            f"The rates under {heading!r} are of uptake, so mu0 and mu_star are in that unit, per "
            "hour. For growth rates, give --yield, and --biomass if they are per litre."
        )
    settings = {"kinetics.yield_substrate": yield_substrate} if yield_substrate else {}
    output.finish(fit, notes, ("Substrate (mg/L)", "Rate (1/h)"), settings)


@with_hints
@with_search
@with_output
def kla(
    file: TablePath,
    hints: Hints,
    search: Search,
    output: Output,
    saturation: Annotated[float | None, number("--saturation", "mg/L. Default: fitted.")] = None,
    above: Annotated[
        float | None, number("--above", "Fit from this mg/L up. Default: skip the lowest fifth.")
    ] = None,
    initial: Annotated[
        float | None, number("--initial", "mg/L at the file's time 0; every row is then fitted.")
    ] = None,
    uptake: Annotated[
        float | None, number("--uptake", "The sludge's respiration in mg/L/h; 0 for clean water.")
    ] = None,
    probe_lag_s: Annotated[float, number("--probe-lag", "The probe's time constant, s.")] = 0.0,
) -> None:
    """The oxygen transfer coefficient from a re-aeration curve."""
    require_positive(saturation=saturation)
    log = read_oxygen(file, hints)
    with naming(file):
        levels, notes = log.oxygen_mg_per_l(saturation), [log.source("oxygen"), *log.notes]
    drop_glitches(levels, notes)
    fit = fit_kla(
        (log.time_s + (0 if initial is None else log.origin_s)) / 3600,
        levels,
        saturation=saturation,
        above=above,
        initial=initial,
        uptake=uptake or 0.0,
        probe_lag_s=probe_lag_s,
        search=search,
    )
    lines = log.lines[np.isfinite(levels)]
    if skipped := len(lines) - fit.points:
        notes.append(f"Fitted the rise from line {lines[skipped]} on; --above sets its start.")
    settings = {"aeration.kla": fit.values["kla"]}
    # With sludge of unknown uptake, the level where the curve rests is below saturation.
    if uptake is not None and saturation is None and fit.parameters["oxygen_saturation"].bounded:
        settings["aeration.oxygen_saturation"] = fit.values["oxygen_saturation"]
    output.finish(fit, notes, ("Time (h)", "Oxygen (mg/L)"), settings)


def register(app: typer.Typer) -> None:
    fit = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
    for command in (substrate, rate, oxygen, kla):
        fit.command()(command)
    app.add_typer(fit, name="fit", help="Fit kinetics or kLa to measurements, with intervals.")
