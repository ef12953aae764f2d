"""`sbrctl judge`."""

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sbrctl.cli.common import AsJson, PlotPath, Settings, check_plot_path, open_config, print_json
from sbrctl.cli.flags import expand_flags, flag
from sbrctl.cli.read import print_notes, with_hints
from sbrctl.cli.typed import amount
from sbrctl.config import Config
from sbrctl.errors import UserError
from sbrctl.retrace import Retraced, retrace_cycles, retrace_dose
from sbrctl.tables import Hints
from sbrctl.tables.signal_columns import IGNORED, SignalHints
from sbrctl.tables.signals import Signals, read_signals
from sbrctl.tables.table import quote

if TYPE_CHECKING:
    from sbrctl.control.sequence.logged import JudgedBatch

LARGEST_DOSE = 1e6


with_signal_hints = expand_flags(
    "wanted",
    SignalHints,
    {
        **{
            f"{signal}_column": flag(
                str | None,
                f"--{signal}-column",
                f"NAME|{IGNORED}",
                f"The heading or number of the {signal}.",
            )
            for signal in ("feed", "air", "volume", "temperature")
        },
        "feed_unit": flag(
            str | None, "--feed-unit", "UNIT", "Such as L/h or mL/min; % for a pump's speed."
        ),
    },
)


@with_hints
@with_signal_hints
def judge(
    file: Annotated[Path, typer.Argument(metavar="LOG", help="Text, xlsx, xls or ods.")],
    config_path: Annotated[
        Path, typer.Option("--config", metavar="CONFIG", help="The reactor and its sludge.")
    ],
    hints: Hints,
    wanted: SignalHints,
    dose: Annotated[
        float | None,
        typer.Option(
            parser=amount, metavar="MG/L", help="The log is one batch, given this at its first row."
        ),
    ] = None,
    no_feed: Annotated[
        bool, typer.Option("--no-feed", help="Ignore the log's feed and volume.")
    ] = False,
    settings: Settings = None,
    plot: PlotPath = None,
    as_json: AsJson = False,
) -> None:
    """Say when each batch of an oxygen log was clean, and how much aeration came after that."""
    check_plot_path(plot)
    if dose is not None and not 0 < dose <= LARGEST_DOSE:
        raise UserError(f"--dose must be above 0 and at most {LARGEST_DOSE:.0f} mg/L.")
    if dose is not None or no_feed:
        if wanted.feed_unit or any(wanted.column(s) and wanted.uses(s) for s in ("feed", "volume")):
            given = "--no-feed" if no_feed else "--dose"
            raise UserError(f"{given} uses no feed or volume. Leave out either it or their flags.")
        wanted = replace(wanted, feed_column=IGNORED, volume_column=IGNORED)
    config = open_config(config_path, settings)
    signals = read_signals(file, hints, wanted, config.aeration.oxygen_saturation)
    log = _retrace(file, signals, config, dose)

    from sbrctl.control.sequence import logged

    judgement = logged.judge(config, log.intervals(), dose)
    if plot is not None:
        from sbrctl.report.judgement import draw_judgement

        draw_judgement(log, judgement, config, file.name).savefig(plot, dpi=110)
    if as_json:
        batches = [vars(batch) | {"evidence": dict(batch.evidence)} for batch in judgement.batches]
        print_json({"batches": batches, "columns": signals.columns, "notes": log.notes})
        return
    print_notes(log.notes)
    print(_columns_in_words(signals), *_lines(judgement.batches), sep="\n")


def _retrace(file: Path, signals: Signals, config: Config, dose: float | None) -> Retraced:
    try:
        return (retrace_cycles if dose is None else retrace_dose)(signals, config)
    except UserError as error:
        raise UserError(f"{file}: {error}") from None


def _columns_in_words(signals: Signals) -> str:
    parts = [
        f"{signal} from {quote(used['column'])}" + (f" as {used['unit']}" if used["unit"] else "")
        for signal, used in signals.columns.items()
    ]
    return f"Read {', '.join(parts)}."


def _lines(batches: "list[JudgedBatch]") -> list[str]:
    lines, spare_s = [], []
    for number, batch in enumerate(batches, 1):
        head = f"\nBatch {number}, begun at {_duration(batch.start_s)},"
        if batch.clean_s is None:
            lines.append(f"{head} was not shown to be clean.")
        else:
            spare_s.append(batch.aerated_after_s)
            lines.append(
                f"{head} was clean at {_duration(batch.clean_s)}, after "
                f"{_duration(batch.clean_s - batch.start_s)}. "
                f"It was aerated for {_duration(batch.aerated_after_s)} more."
            )
        lines.append(f"  {batch.reason}")
    if len(batches) > 1:
        spare = f" Their aeration after that adds up to {_duration(math.fsum(spare_s))}."
        lines.append(f"\nClean: {len(spare_s)} of {len(batches)} batches.{spare * bool(spare_s)}")
    return lines


def _duration(seconds: float) -> str:
    if seconds < 3597:
        return f"{seconds / 60:.1f} min"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes:02d} min"


def register(app: typer.Typer) -> None:
    app.command()(judge)
