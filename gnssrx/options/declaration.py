"""How an option is declared, and how a function takes a group of them.

A group is a `TypedDict` whose fields are `Annotated[type in Python, Option(...)]`. A function takes
it as `**options: Unpack[Group]`, which editors and mypy read. The function's signature, the command
line, the TOML keys and a batch's list of input files all follow from the group.
"""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar, cast, get_args

_Function = TypeVar("_Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Option:
    kind: Any  # as typed on the command line: float, int, str, bool, Path or list[Path]
    metavar: str
    help: str
    flags: tuple[str, ...] = ()  # where they are not the name with dashes
    default: Any = None
    is_free_form: bool = False  # a TOML file may give a list or a number in place of the text
    may_name_file: bool = False  # the text is a keyword, a number or a file's name

    @property
    def is_file(self) -> bool:
        return self.kind in (Path, list[Path])


def switch(help: str, *flags: str) -> Option:
    return Option(bool, "", help, flags)


def declared(group: Any) -> dict[str, Option]:
    """The options of a group, by their names in Python."""
    return {name: get_args(hint)[1] for name, hint in group.__annotations__.items()}


def group_of(function: Callable[..., Any]) -> Any:
    """The group that a function's `**options` unpacks."""
    return get_args(inspect.unwrap(function).__annotations__["options"])[0]


def takes_options(function: _Function) -> _Function:
    """Spell out `**options` in the signature, refuse other keywords, and fill in the defaults.

    The function receives only the options that are not None.
    """
    group, signature = group_of(function), inspect.signature(function)
    options = declared(group)
    own = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
    added = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=option.default,
            annotation=get_args(group.__annotations__[name])[0],
        )
        for name, option in options.items()
    ]
    spelt_out = signature.replace(parameters=own + added)

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        if unknown := keywords.keys() - spelt_out.parameters.keys():
            raise TypeError(
                f"{function.__name__}() got an unexpected keyword argument '{min(unknown)}'"
            )
        for name, option in options.items():
            if keywords.get(name) is None:
                keywords[name] = option.default
            if keywords[name] is None:
                del keywords[name]
        return function(*arguments, **keywords)

    cast(Any, call).__signature__ = spelt_out
    lines = "".join(f"\n    {name}: {option.help}" for name, option in options.items())
    call.__doc__ = f"{inspect.cleandoc(function.__doc__ or '')}\n\nOptions:{lines}"
    return cast(_Function, call)
