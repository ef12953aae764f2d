"""`sbrctl design`."""

from pathlib import Path
from typing import Annotated, Any

import typer
from rich import box
from rich.table import Table

from sbrctl.cli import common
from sbrctl.errors import UserError

COVERAGE = (
    "A certificate says that the error shrinks at least at its rate while both the reactor and "
    "the estimate stay in that region. It does not cover switching between regions, sampling, "
    "the probe's lag, a lack of oxygen, or a wrong model."
)

Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE", help="Write here. Default: observers.gains."),
]


def design(
    config_path: common.ConfigPath,
    settings: common.Settings = None,
    output: Output = None,
    as_json: common.AsJson = False,
) -> None:
    """Design and certify the gains of the lmi and hybrid observers."""
    from sbrctl.estimation.lmi.gains import check_replaceable, save_document, to_document
    from sbrctl.estimation.lmi.sbr_design import design_regions

    config = common.open_config(config_path, settings)
    target = output or config.observers.gains
    if target:
        check_replaceable(target)
    regions = design_regions(config)
    document = to_document(config, regions)
    if as_json:
        common.print_json(document)
    else:
        _print_regions(document["regions"])
    if not any(region.certificate for region in regions):
        raise UserError("No region has a certificate, so there are no gains. Use observer ekf.")

    note = "Nothing was written. To keep the gains, add --output FILE."
    if target:
        save_document(target, document)
        note = f"Wrote {target}."
        if config.observers.gains is None:
            note += " To use it, name it in the config as observers.gains."
    if not as_json:
        common.console().print(note)


def _print_regions(regions: list[dict[str, Any]]) -> None:
    console = common.console()
    headings = "", "substrate\nmg/L", "dilution\n1/h", "decay\n1/h", "gain, 1/h, on\nX, S, O"
    table = Table(*headings, box=box.SIMPLE_HEAD)
    for index, region in enumerate(regions):
        found = ("none", "")
        if region["feasible"]:
            gains = ", ".join(f"{gain:.1f}" for (gain,) in region["gain"])
            found = f"{region['decay']:.3g}", gains
        table.add_row(str(index), _span(region["substrate"]), _span(region["dilution"]), *found)
    console.print(table)
    for index, region in enumerate(regions):
        if not region["feasible"]:
            console.print(f"Region {index} has no certificate. {region['reason']}\n")
    console.print(
        f"Every region spans {_span(regions[0]['biomass'])} mg/L of biomass and "
        f"{_span(regions[0]['oxygen'])} mg/L of oxygen. {COVERAGE}\n"
    )


def _span(ends: list[float]) -> str:
    return " to ".join(f"{end:.0f}" if end >= 100 else f"{end:.3g}" for end in ends)


def register(app: typer.Typer) -> None:
    app.command()(design)
