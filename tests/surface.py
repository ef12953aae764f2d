"""The public names of the sbrctl that is imported, each with its arguments or its default."""

import importlib
import inspect
import json
from dataclasses import fields, is_dataclass
from enum import Enum
from unittest.mock import Mock

import typer.main

from sbrctl.cli import build_app
from sbrctl.config import Config
from sbrctl.service.metrics import HISTOGRAMS, METRICS
from sbrctl.service.web.api import Api

PACKAGES = ("", ".model", ".estimation", ".identification", ".tables")


def commands(command, path="sbrctl"):
    flags = [flag for each in command.params for flag in (*each.opts, *each.secondary_opts)]
    yield path, [flag for flag in flags if not flag.startswith("-")]
    yield from ((f"{path} {flag}", []) for flag in flags if flag.startswith("-"))
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{path} {name}")


def config_keys():
    schema = Config.model_json_schema()

    def below(node, path):
        if "$ref" in node:
            yield from below(schema["$defs"][node["$ref"].rpartition("/")[2]], path)
        for choice in node.get("anyOf", ()):
            yield from below(choice, path)
        for named in (
            node.get("additionalProperties"),
            *node.get("patternProperties", {}).values(),
        ):
            yield from below(named, f"{path}*.") if isinstance(named, dict) else ()
        for key, value in node.get("properties", {}).items():
            plain = "default" in value and not isinstance(value["default"], dict)
            yield path + key, [json.dumps(value["default"])] if plain else []
            yield from below(value, f"{path}{key}.")

    return below(schema, "")


def arguments(function):
    """An optional one ends in "=", and one that must be named begins with "*"."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # an exception's
        return []
    return [
        "*" * (each.kind == each.KEYWORD_ONLY) + each.name + "=" * (each.default is not each.empty)
        for each in parameters
    ]


def python_names():
    for package in (importlib.import_module(f"sbrctl{name}") for name in PACKAGES):
        for name in package.__all__:
            value, path = getattr(package, name), f"{package.__name__}.{name}"
            kind = inspect.isclass(value)
            if kind and issubclass(value, Enum):
                yield from ((f"{path}.{each.name}", [each.value]) for each in value)
                continue
            yield path, arguments(value) if callable(value) else []
            for member, inner in inspect.getmembers(value) if kind else ():
                function = inner.fget if isinstance(inner, property) else inner
                ours = (
                    callable(function) and f"{getattr(function, '__module__', '')}"[:6] == "sbrctl"
                )
                if ours and not member.startswith("_"):
                    yield f"{path}.{member}", arguments(function)
            if kind and is_dataclass(value):
                yield from ((f"{path}.{field.name}", []) for field in fields(value))


def surface():
    metrics = {name: list(labels) for name, (_, labels) in METRICS.items()}
    return {
        "commands": dict(commands(typer.main.get_command(build_app()))),
        "config": dict(config_keys()),
        "python": dict(python_names()),
        "metrics": metrics | {name: [] for name in HISTOGRAMS},
        "routes": {f"{route.method} {route.path}": [] for route in Api.routes(Mock())},
    }
