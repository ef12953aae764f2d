"""`sbrctl status`, and the commands that run the reactor."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from sbrctl.cli.common import print_json
from sbrctl.cli.remote.sending import (
    Note,
    Remote,
    Target,
    amount_option,
    signed_option,
    with_remote,
)
from sbrctl.errors import UserError
from sbrctl.service.status_text import status_lines


@with_remote
def status(remote: Remote, path: Target = None) -> None:
    """Show a running daemon's phase, estimates and alarms."""
    found = remote.client(path).status()
    if remote.as_json:
        print_json(found)
    else:
        print("\n".join(status_lines(found)))


@with_remote
def ack(
    remote: Remote,
    path: Target = None,
    alarm: Annotated[str | None, typer.Option(help="Only this alarm.")] = None,
    volume: Annotated[
        float | None, amount_option("LITRES", "The volume, read off the vessel.")
    ] = None,
    note: Note = None,
) -> None:
    """Clear the alarms whose cause has gone."""
    remote.send(path, "ack", alarm=alarm, volume=volume, note=note)


@with_remote
def delivery(
    remote: Remote,
    path: Target = None,
    substrate: Annotated[
        float | None, signed_option("MG/L", "Its assayed strength. Left out: unknown.")
    ] = None,
    sd: Annotated[
        float | None, signed_option("MG/L", "That assay's standard deviation. Default: 10 %.")
    ] = None,
    volume: Annotated[
        float | None, amount_option("LITRES", "What it holds. Left out: the count goes on.")
    ] = None,
    note: Note = None,
) -> None:
    """Declare a new tank of feed: its strength, and how much it holds."""
    tank = {"substrate": substrate, "sd": sd, "volume": volume}
    remote.send(path, "delivery", note=note, **tank)


@with_remote
def pump(
    remote: Remote,
    words: Annotated[list[str], typer.Argument(metavar="feed|draw|waste [CONFIG]")],
    seconds: Annotated[float | None, amount_option("S", "For so long, at full flow.")] = None,
    litres: Annotated[float | None, amount_option("L", "Or so much.")] = None,
    note: Note = None,
) -> None:
    """Run one pump by hand, in maintenance."""
    name, path = _word_and_config(words, "the pump: feed, draw or waste")
    run = {"pump": name, "seconds": seconds, "litres": litres}
    remote.send(path, "pump", note=note, **run)


@with_remote
def withdraw(
    remote: Remote,
    litres: Annotated[float, amount_option("L", "How much.")],
    path: Target = None,
    note: Note = None,
) -> None:
    """Record that mixed liquor was taken out by hand."""
    remote.send(path, "withdraw", litres=litres, note=note)


@with_remote
def note(
    remote: Remote, words: Annotated[list[str], typer.Argument(metavar="TEXT [CONFIG]")]
) -> None:
    """Put a remark into the record. It shows on the charts."""
    text, path = _word_and_config(words, "the note, in quotes")
    remote.send(path, "note", text=text)


def _word_and_config(words: list[str], wanted: str) -> tuple[str, Path | None]:
    """In either order, since the other commands take their CONFIG first."""
    if len(words) > 2:
        raise UserError(f"Give {wanted}, and the CONFIG.")
    if len(words) == 1:
        return words[0], None
    first_is_config = words[0].lower().endswith(".toml") or os.path.isfile(words[0])  # noqa: PTH113
    word, config = reversed(words) if first_is_config and not os.path.isfile(words[1]) else words  # noqa: PTH113
    return word, Path(config)


def _plain_command(name: str) -> Any:
    @with_remote
    def command(remote: Remote, path: Target = None, note: Note = None) -> None:
        remote.send(path, name, note=note)

    return command


PLAIN_COMMANDS = {
    "start": "Start cycling, after `stop` or `finish`, or where cycle.autostart is false.",
    "finish": "Complete the present cycle, then wait with the air on, until `start`.",
    "hold": "Pause the cycle: no feed, air on, no discharge.",
    "resume": "Go on after a hold, unless an alarm forbids it.",
    "stop": "Switch the pumps, the air and the mixer off, until `start`.",
    "maintain": "Pumps off, air on and the probe ignored, until `resume`.",
    "reload": "Read the config again, and take up the keys that are safe to change.",
    "restart": "Start one reactor of several again, with its config as it is now.",
}


def register(app: typer.Typer) -> None:
    app.command()(status)
    for name, text in PLAIN_COMMANDS.items():
        app.command(name, help=text)(_plain_command(name))
    for command in (ack, delivery, pump, withdraw, note):
        app.command()(command)
