"""`sbrctl replay`."""

import csv
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.progress import track

from sbrctl.cli.common import AsJson, Settings, console, open_config, print_json
from sbrctl.config import Config, parse_overrides, with_overrides
from sbrctl.control.types import Decision
from sbrctl.errors import UserError
from sbrctl.record import replay as replaying
from sbrctl.record.messages import iso
from sbrctl.record.opening import is_database
from sbrctl.record.reader import RecordReader
from sbrctl.record.rows import Run, Tick
from sbrctl.report.files import check_output

Pairs = Iterable[tuple[Tick, Decision]]
HEADINGS = (
    *("time", "oxygen (mg/L)", "recorded phase", "replayed phase"),
    *("recorded inflow (L/h)", "replayed inflow (L/h)"),
    *("recorded substrate (mg/L)", "replayed substrate (mg/L)", "replayed substrate_sd (mg/L)"),
)


def register(app: typer.Typer) -> None:
    app.command()(replay)


def replay(
    path: Annotated[
        Path,
        typer.Argument(
            metavar="CONFIG|DATABASE",
            help="A config replays its database under itself; a database, under the run's own.",
        ),
    ],
    settings: Settings = None,
    number: Annotated[
        int | None, typer.Option("--run", help="Which run. By default the latest.")
    ] = None,
    listing: Annotated[bool, typer.Option("--list", help="Only list the runs.")] = False,
    observer: Annotated[
        str | None, typer.Option(help="Compare this observer's estimate with the recorded one.")
    ] = None,
    table: Annotated[
        Path | None, typer.Option("--csv", metavar="FILE", help="Write both, tick by tick.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Run a recorded run through the controller again, and compare the decisions."""
    given = None if is_database(path) else open_config(path, settings)
    with RecordReader(path if given is None else given.storage.path) as history:
        runs = {run.id: run for run in history.runs() if history.run_span(run)}
        if listing:
            return _list(history, runs.values(), as_json)
        run = _choose(history, runs, number)
        config = given or with_overrides(run.config(), parse_overrides(settings or []))
        config, shadow = _with_observer(config, observer)
        comparison = replaying.Comparison(shadow)
        errors = console(stderr=True)
        pairs: Pairs = track(
            replaying.replay(history, run, config),
            f"Run {run.id}",
            total=len(history.run_span(run)),
            console=errors,
            transient=True,
            disable=not errors.is_terminal,
        )
        for tick, decision in pairs if table is None else _written(pairs, table, comparison):
            comparison.add(tick, decision)
    if not comparison.ticks:
        raise UserError(f"Run {run.id} has no checkpoint left to replay from. Try --list.")
    return _show(run, comparison, observer, as_json)


def _choose(history: RecordReader, runs: dict[int, Run], number: int | None) -> Run:
    if not runs:
        raise UserError(f"{history.path}: it has no readings yet. `sbrctl run` records them.")
    if number is not None and number not in runs:
        raise UserError(f"--run {number}: no readings of such a run are kept. Try --list.")
    return runs[max(runs) if number is None else number]


def _with_observer(config: Config, observer: str | None) -> tuple[Config, str | None]:
    """It runs as a shadow, so that it sees just the phases and flows that were recorded."""
    control = config.control
    if observer is None or (observer == control.observer and control.strategy != "adaptive"):
        return config, None
    shadows = tuple(dict.fromkeys((*control.shadows, observer)))
    try:
        return with_overrides(config, {"control.shadows": shadows}), observer
    except UserError as error:
        raise UserError(f"--observer: {str(error).rpartition(': ')[2]}") from None


def _written(pairs: Pairs, path: Path, comparison: replaying.Comparison) -> Pairs:
    check_output(path, (".csv",), "--csv")
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(HEADINGS)
        for tick, new in pairs:
            old, estimate = tick.decision, comparison.estimate(new)
            outputs = (old.phase, new.phase, old.inflow, new.inflow)
            estimates = (old.estimate.substrate, estimate.substrate, estimate.substrate_sd)
            writer.writerow((iso(tick.time), tick.reading.oxygen, *outputs, *estimates))
            yield tick, new


def _list(history: RecordReader, runs: Iterable[Run], as_json: bool) -> None:
    rows = [
        {"run": run.id, "started": iso(run.started), "ticks": len(history.run_span(run))}
        | {"version": run.version, "note": run.note}
        for run in runs
    ]
    if as_json:
        print_json({"runs": rows})
    for row in () if as_json else rows:
        print("Run {run}, from {started}: {ticks:,} ticks. {note}".format(**row))


def _show(run: Run, found: replaying.Comparison, observer: str | None, as_json: bool) -> None:
    result: dict[str, Any] = {
        "run": run.id,
        "observer": observer,
        "ticks": found.ticks,
        "identical": not found.differing,
        "differing": found.differing,
        "differing_outputs": found.differing_outputs,
        "first_difference": found.first_difference,
        "rms_substrate_difference": found.rms_substrate_difference,
        "largest_substrate_difference": found.largest_substrate_difference,
    }
    if as_json:
        print_json(result)
    else:
        print("\n".join(_sentences(run, found, observer)))


def _sentences(run: Run, found: replaying.Comparison, observer: str | None) -> Iterator[str]:
    if (first := found.first_difference) is None:
        yield f"Run {run.id}: all {found.ticks:,} decisions are exactly as recorded."
    else:
        yield (
            f"Run {run.id}, recorded by sbrctl {run.version}: {found.differing:,} of "
            f"{found.ticks:,} decisions differ, {found.differing_outputs:,} in phase, outputs or "
            f"alarms. The first, at {first['time']}:"
        )
        for name, values in first["values"].items():
            yield f"  {name}: {values['recorded']} recorded, {values['replayed']} replayed"
        yield "The readings answer the recorded outputs, not these: `simulate` closes the loop."
    if observer or found.differing:
        yield (
            f"Substrate by {observer or 'this config'} against the recorded estimate: "
            f"{found.rms_substrate_difference:.3g} mg/L rms, "
            f"{found.largest_substrate_difference:.3g} at most."
        )
