"""Groups of flags that several commands take as one parameter."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer


def flag(kind: Any, name: str, metavar: str, text: str, default: object = None) -> tuple[Any, Any]:
    return Annotated[kind, typer.Option(name, metavar=metavar, help=text)], default


def expand_flags(
    name: str, build: Callable[..., Any], flags: dict[str, tuple[Any, Any]]
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Show a command's parameter `name` as `flags` (annotation, default), which `build` gathers."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def expanded(**arguments: Any) -> None:
            gathered = build(**{key: arguments.pop(key) for key in flags})
            command(**arguments, **{name: gathered})

        keyword = inspect.Parameter.KEYWORD_ONLY
        own = inspect.signature(command).parameters.values()
        parameters = [p.replace(kind=keyword) for p in own if p.name != name] + [
            inspect.Parameter(key, keyword, annotation=annotation, default=default)
            for key, (annotation, default) in flags.items()
        ]
        vars(expanded)["__signature__"] = inspect.Signature(parameters)
        expanded.__annotations__ = {p.name: p.annotation for p in parameters}
        return expanded

    return decorate
