"""Declared options as those of a command."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

import typer

from gnssrx.options.declaration import Option, declared

_Command = TypeVar("_Command", bound=Callable[..., None])


def typed(name: str, option: Option) -> Any:
    """The annotation by which typer knows an option."""
    flags = option.flags or ("--" + name.replace("_", "-"),)
    told = typer.Option(*flags, metavar=option.metavar or None, help=option.help)
    return Annotated[option.kind | None, told]


def with_options(*groups: Any, without: tuple[str, ...] = ()) -> Callable[[_Command], _Command]:
    """Give a command the groups' options in place of its `**options`, unless it has its own."""

    def decorate(command: _Command) -> _Command:
        signature = inspect.signature(command)
        own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
        options = {name: each for group in groups for name, each in declared(group).items()}
        added = [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=option.default,
                annotation=typed(name, option),
            )
            for name, option in options.items()
            if name not in without and name not in signature.parameters
        ]
        command.__signature__ = signature.replace(parameters=own + added)  # type: ignore[attr-defined]
        return command

    return decorate
