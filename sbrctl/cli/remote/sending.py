"""Reaching the daemon, and showing its answer."""

import os
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from sbrctl.cli.common import AsJson, Settings, open_config, print_json
from sbrctl.cli.flags import expand_flags
from sbrctl.cli.typed import amount, signed
from sbrctl.config import parse_overrides
from sbrctl.config.salvage import salvage_http
from sbrctl.errors import ConfigError, UserError
from sbrctl.service.client import Client, address_of

TOKEN_VARIABLE = "SBRCTL_HTTP_TOKEN"

Target = Annotated[
    Path | None, typer.Argument(metavar="CONFIG", help="The reactor's TOML file; or use --url.")
]
Url = Annotated[
    str | None,
    typer.Option(help=f"The console's address. A token is read from ${TOKEN_VARIABLE}."),
]
Note = Annotated[str | None, typer.Option(help="A remark to record with it.")]


def amount_option(unit: str, text: str) -> Any:
    return typer.Option(parser=amount, metavar=unit, help=text)


def signed_option(unit: str, text: str) -> Any:
    """The daemon judges the sign, so that a refused value is on record too."""
    return typer.Option(parser=signed, metavar=unit, help=text)


def client_of(path: Path | None, settings: list[str] | None, url: str | None) -> Client:
    if path is None:
        if url is None:
            raise UserError("Say which daemon: name its CONFIG, or give its --url.")
        return Client(url, os.environ.get(TOKEN_VARIABLE))
    try:
        config = open_config(path, settings)
    except ConfigError as mistake:
        return _client_despite(mistake, path, settings, url)
    return Client(url or address_of(config.http), config.http.read_token(), config.reactor.name)


def _client_despite(
    mistake: ConfigError, path: Path, settings: list[str] | None, url: str | None
) -> Client:
    """A half-edited config must not keep `hold` from the daemon, nor send it to another."""
    with suppress(UserError):
        http, name = salvage_http(path, parse_overrides(settings or []))
        client = Client(url or address_of(http), http.read_token(), name)
        client.find()
        print(f"sbrctl: going on, despite a mistake in {mistake}", file=sys.stderr)
        return client
    raise UserError(
        f"{mistake}\nTo reach the daemon without the config, give its console's address instead, "
        "as in --url http://127.0.0.1:8080."
    )


@dataclass(frozen=True)
class Remote:
    """How to reach the daemon, and how to show its answer."""

    settings: list[str] | None
    url: str | None
    as_json: bool

    def client(self, path: Path | None) -> Client:
        return client_of(path, self.settings, self.url)

    def send(self, path: Path | None, name: str, **arguments: Any) -> None:
        reply = self.client(path).command(name, **arguments)
        said = f"{reply['reactor']}: {reply['reason']}" if "reactor" in reply else reply["reason"]
        if self.as_json:
            print_json(reply)
        elif reply["ok"]:
            print(said)
        else:
            print(f"sbrctl: refused: {said}", file=sys.stderr)
        if not reply["ok"]:
            raise typer.Exit(2)


with_remote = expand_flags(
    "remote", Remote, {"settings": (Settings, None), "url": (Url, None), "as_json": (AsJson, False)}
)
