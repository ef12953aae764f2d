"""`sbrctl sample` and `sbrctl retract`."""

import re
import sys
import time as clock
from collections import Counter
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sbrctl.cli.common import print_json
from sbrctl.cli.read import print_notes, with_hints
from sbrctl.cli.remote.sending import (
    Note,
    Remote,
    Target,
    signed_option,
    with_remote,
)
from sbrctl.cli.typed import amount, signed
from sbrctl.errors import UserError
from sbrctl.service.client import Client
from sbrctl.tables import Hints

if TYPE_CHECKING:
    from sbrctl.tables.effluents import Effluent

ROWS_AT_ONCE, PAUSE_S = 30, 0.055  # within the limits on a command's size and rate
ROWS_SHOWN = 20
Cycle = Annotated[int | None, typer.Option(metavar="N", help="Of this cycle's effluent.")]


def _result(text: str) -> str | float:
    if (text := text.strip())[:1] not in ("<", ">"):
        return signed(text)
    return f"{text[0]}{amount(text[1:]):.9f}".rstrip("0").rstrip(".")


Result = Annotated[
    Any,
    typer.Option(parser=_result, metavar="MG/L", help='The assay; or a bound, as "<0.1" or ">5".'),
]


@with_hints
@with_remote
def sample(
    remote: Remote,
    hints: Hints,
    path: Target = None,
    substrate: Result = None,
    biomass: Annotated[float | None, signed_option("MG/L", "The assay of biomass.")] = None,
    sd: Annotated[float | None, signed_option("MG/L", "Its standard deviation.")] = None,
    age_min: Annotated[float | None, signed_option("MINUTES", "Drawn this long ago.")] = None,
    drawn: Annotated[
        str | None,
        typer.Option(
            "--time", help="Drawn at this time: 14:30, or ISO 8601. Local unless it says."
        ),
    ] = None,
    cycle: Cycle = None,
    file: Annotated[
        Path | None,
        typer.Option("--file", metavar="FILE", help="A sheet of them, by cycle or by time."),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show how the sheet is read, and send nothing.")
    ] = False,
    note: Note = None,
) -> None:
    """Give a laboratory assay, with its cycle or the time of its sample (by default, now)."""
    if file is not None:
        if {substrate, biomass, sd, age_min, drawn, cycle} != {None}:
            raise UserError("--file gives the assays. Leave out the flags of a single one.")
        client = None if dry_run else remote.client(path)
        return _send_sheet(client, file, hints, note, remote.as_json)
    if dry_run:
        raise UserError("--dry-run shows how a sheet is read. Name it with --file.")
    if (substrate is None) == (biomass is None):
        raise UserError("Give the assay: either --substrate or --biomass, in mg/L.")
    when = None if drawn is None else drawn_at(drawn, datetime.now()).isoformat()
    values = {"substrate": substrate, "biomass": biomass, "sd": sd, "age_min": age_min}
    return remote.send(
        path,
        "sample",
        time=when,
        cycle=cycle,
        note=note,
        **values,
    )


def _send_sheet(
    client: Client | None, file: Path, hints: Hints, note: str | None, as_json: bool
) -> None:
    from sbrctl.tables.effluents import read_effluents

    effluents, notes = read_effluents(file, hints)
    rows = _rows(effluents)
    if not as_json:
        print_notes(notes)
        _show(rows, len(rows) if client is None else ROWS_SHOWN)
    said = "Nothing was sent." if client is None else _send_rows(client, file, rows, note)
    if as_json:
        print_json({"ok": True, "reason": said, "notes": notes, "rows": rows})
    else:
        print(said)


def _rows(effluents: "list[Effluent]") -> list[dict[str, Any]]:
    rows, seen = [], Counter[object]()
    for each in effluents:
        bound = "<" * each.below + ">" * each.above
        row: dict[str, Any] = (
            {"time": each.time.isoformat()} if each.time else {"cycle": each.cycle}
        )
        row["substrate"] = _result(f"{bound}{each.value}") if bound else each.value
        seen[sample := tuple(row.values())] += 1
        rows.append({"row": each.line, **row, "replicate": seen[sample]})
    return rows


def _show(rows: list[dict[str, Any]], most: int) -> None:
    for row in rows[:most]:
        place = f"drawn {row['time']}" if "time" in row else f"effluent of cycle {row['cycle']}"
        print(f"  line {row['row']}: {row['substrate']} mg/L, {place}")
    if rows[most:]:
        print(f"  and {len(rows) - most:,} more, which --dry-run lists")
    sys.stdout.flush()


def _send_rows(client: Client, file: Path, rows: list[dict[str, Any]], note: str | None) -> str:
    parts = [rows[n : n + ROWS_AT_ONCE] for n in range(0, len(rows), ROWS_AT_ONCE)]
    entered, remarks = 0, list[str]()
    # A long sheet takes several commands, so all of it is tried before any is entered.
    for trial in (True, False) if parts[1:] else (False,):
        for part in parts:
            reply = client.command("samples", rows=part, trial=trial, note=note)
            if not reply["ok"]:
                before = f" {entered} earlier rows were: send the sheet again." * bool(entered)
                raise UserError(f"{file}: {reply['reason']}{before}")
            if counted := re.match(r"Entered (\d+) of .*?\.(.*)", reply["reason"]):
                entered, remarks = entered + int(counted[1]), [*remarks, counted[2]]
            clock.sleep(PAUSE_S)
    there = len(rows) - entered
    counts = f"Entered {entered} of {len(rows)} rows; {there} were there already."
    return counts + "".join(dict.fromkeys(remarks))


@with_remote
def retract(
    remote: Remote,
    path: Target = None,
    entry: Annotated[int | None, typer.Option(metavar="N", help="The entry's number.")] = None,
    cycle: Cycle = None,
    substrate: Result = None,
    note: Note = None,
) -> None:
    """Withdraw a wrong entry: the last of any kind, or the last assay that fits."""
    which = {"entry": entry, "cycle": cycle, "substrate": substrate}
    remote.send(path, "retract", note=note, **which)


def drawn_at(text: str, now: datetime) -> datetime:
    """A time of day alone is the nearest to `now`, so 23:50 is yesterday's just after midnight."""
    text = text.strip()
    try:
        if ":" not in text:  # a bare date, or 14.30, would be read as another time
            raise ValueError
        if text.index(":") <= 2:
            clock = time.fromisoformat(text if text.index(":") == 2 else f"0{text}")
            days = [datetime.combine(now + timedelta(day), clock) for day in (-1, 0, 1)]
            moment = min(days, key=lambda day: abs(day.timestamp() - now.timestamp()))
        else:
            moment = datetime.fromisoformat(text)
        if moment.timestamp() != moment.replace(fold=1).timestamp():
            raise UserError(f"--time {text}: the clocks changed in that hour. Use --age-min.")
        return moment.astimezone()
    except (ValueError, OverflowError):
        raise UserError(f"--time {text}: write 14:30, or 2031-05-17T14:30.") from None


def register(app: typer.Typer) -> None:
    app.command()(sample)
    app.command()(retract)
