"""The flags that the fits share, and how a result is shown and saved."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.table import Table

from sbrctl.cli.common import AsJson, PlotPath, check_plot_path, console, print_json
from sbrctl.cli.flags import expand_flags, flag
from sbrctl.cli.read import print_notes
from sbrctl.config import load_config
from sbrctl.config.edit import update_config
from sbrctl.config.process import LAW_KEYS
from sbrctl.errors import UserError
from sbrctl.identification import Estimate, Fit, Search
from sbrctl.identification.plausibility import absurdities

Law = Annotated[
    str, typer.Option(metavar="haldane|piecewise|monod|best", help="best: the lowest AICc.")
]
Fixed = Annotated[
    list[str] | None,
    typer.Option("--fix", metavar="NAME=VALUE", help="Hold a parameter. Repeatable."),
]
Growth = Annotated[bool, typer.Option("--growth", help="The biomass grows. Default: constant.")]


def number(name: str, text: str) -> Any:
    return typer.Option(name, metavar="NUMBER", help=text)


def assignments(flag: str, items: list[str] | None) -> dict[str, float]:
    values = {}
    for item in items or []:
        name, _, text = item.partition("=")
        try:
            values[name.strip().lower()] = float(text)
        except ValueError:
            raise UserError(f"{flag} {item}: write a name, = and a number, as in ks=20.") from None
    return values


def one_each(flag: str, values: Sequence[float] | None, count: int) -> list[float | None]:
    """A flag given once for all batches, or once for each."""
    if values and len(values) not in (1, count):
        raise UserError(f"Give {flag} once, or once for each of the {count} batches.")
    return [*values] * (count // len(values)) if values else [None] * count


def _search(
    method: str,
    samples: int | None,
    start: list[str] | None,
    seed: int,
    workers: int | None,
    dask: str | None,
) -> Search:
    # Sampling is quick, and only many starts repay the launch of other processes.
    workers = (-1 if method == "multistart" else 1) if workers is None else workers
    starts = assignments("--start", start)
    return Search(method, samples, seed=seed, workers=workers, dask=dask, start=starts)


with_search = expand_flags(
    "search",
    _search,
    {
        "method": flag(
            str, "--search", "local|multistart|underestimator", "Where to start.", "local"
        ),
        "samples": flag(int | None, "--samples", "N", "Starts, or costs under the underestimator."),
        "start": flag(list[str] | None, "--start", "NAME=VALUE", "Start a parameter here."),
        "seed": flag(int, "--seed", "N", "Seeds a global search.", 0),
        "workers": flag(int | None, "--workers", "N", "Processes; -1 for every core."),
        "dask": flag(str | None, "--dask", "ADDRESS|local", "Run the search on Dask."),
    },
)


@dataclass(frozen=True)
class Output:
    as_json: bool
    plot: Path | None
    update: Path | None
    force: bool

    def __post_init__(self) -> None:
        """Refuse now what could not be saved later."""
        check_plot_path(self.plot)
        if self.update is not None:
            load_config(self.update)

    def finish(
        self, fit: Fit, notes: list[str], axes: tuple[str, str], settings: dict[str, Any]
    ) -> None:
        """Show `fit`. `settings` are what --update writes, beside the law's parameters."""
        if fit.law:
            law = {"law": fit.law} | {key: fit.values[key] for key in LAW_KEYS[fit.law]}
            settings = {f"kinetics.{key}": value for key, value in law.items()} | settings
        settings = {
            k: float(f"{v:.6g}") if isinstance(v, float) else v for k, v in settings.items()
        }
        notes = notes + fit.notes
        result = fit.as_dict() | {"notes": notes}
        if not self.as_json:
            _print(fit, notes)
        if self.plot is not None:
            from sbrctl.report.fit import draw_fit

            draw_fit(fit, *axes).savefig(self.plot, dpi=150)
        if self.update is not None:
            self._refuse_if_absurd(self.update, settings, notes)
            backup = update_config(self.update, settings)
            result |= {"updated": settings, "backup": str(backup)}
            if not self.as_json:
                print(f"\nWrote {', '.join(settings)} to {self.update}. The old file is {backup}.")
        if self.as_json:
            print_json(result)

    def _refuse_if_absurd(self, path: Path, settings: dict[str, Any], notes: list[str]) -> None:
        found = [] if self.force else absurdities(load_config(path), load_config(path, settings))
        if found:
            raise UserError(
                f"{path} was left unchanged: {'; '.join(found)}. Check the columns and units, and "
                "give --force if this is right." + "".join(f"\n{n}" for n in notes if self.as_json)
            )


with_output = expand_flags(
    "output",
    Output,
    {
        "as_json": (AsJson, False),
        "plot": (PlotPath, None),
        "update": flag(Path | None, "--update", "CONFIG", "Write the result; keeps a backup."),
        "force": (
            Annotated[bool, typer.Option("--force", help="Write even an absurd result.")],
            False,
        ),
    },
)


def _unit(name: str) -> str:
    if name.startswith(("mu", "kla", "endogenous", "storage_rate")):
        return "1/h"
    if name == "storage_share":
        return ""
    return "s" if name.rstrip("_0123456789").endswith("_s") else "mg/L"


def _interval(estimate: Estimate) -> str:
    low, high = estimate.low, estimate.high
    if low is None:
        return "unbounded" if high is None else f"at most {high:.4g}"
    if high is None:
        return f"at least {low:.4g}"
    return "fixed" if low == high else f"{low:.4g} to {high:.4g}"


def _print(fit: Fit, notes: list[str]) -> None:
    print_notes(notes)
    table = Table("parameter", "value", "95 % interval", "unit", box=None, pad_edge=False)
    for name, estimate in fit.parameters.items():
        if math.isfinite(estimate.value):
            table.add_row(name, f"{estimate.value:.6g}", _interval(estimate), _unit(name))
    law = f"{fit.law.capitalize()} law. " if fit.law else ""
    print(f"{law}RMSE {fit.rmse:.4g} over {fit.points} points.\n")
    console().print(table)
    if len(fit.laws) > 1:
        table = Table("law", "RMSE", "AICc (lower is better)", box=None, pad_edge=False)
        for score in fit.laws:
            aicc = "too few points" if score.aicc is None else f"{score.aicc:.1f}"
            table.add_row(score.law, f"{score.rmse:.4g}", aicc)
        print()
        console().print(table)
    if found := fit.regression:
        values = ", ".join(f"{name} {value:.5g}" for name, value in found.parameters.items())
        widths = ", ".join(f"{width:.4g}" for width in found.half_widths)
        scaled = ", ".join(f"{value:.4f}" for value in found.coefficients)
        print(f"\nLinear regression, the fit's start: {values}; residual {found.residual:.3g}.")
        print(f"Its scaled coefficients are {scaled}.")
        print(f"Its ellipsoid has half-widths {widths} times the root of {found.epsilon:.2g}.")
    if fit.warnings:
        print("", *(f"Warning: {warning}" for warning in fit.warnings), sep="\n")
