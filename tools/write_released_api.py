"""Add today's functions and flags to tests/released_api.json: python tools/write_released_api.py"""

import inspect
import json
from pathlib import Path
from typing import Any

import typer

import gnssrx
from gnssrx.cli.app import build

LIST = Path(__file__).parents[1] / "tests" / "released_api.json"


def _arguments(function: Any) -> list[str]:
    """As they are written, with the place of those that may be given by position."""
    return [
        ("" if each.kind >= each.KEYWORD_ONLY else f"{place}:")
        + str(each.replace(annotation=each.empty))
        for place, each in enumerate(inspect.signature(function).parameters.values())
    ]


def _flags(command: Any) -> list[str]:
    return [
        flag
        for each in command.params
        if each.param_type_name == "option"
        for flag in (*each.opts, *each.secondary_opts)
    ]


def offered() -> dict[str, list[str]]:
    commands = typer.main.get_command(build()).commands
    public = {name: getattr(gnssrx, name) for name in gnssrx.__all__}
    public["Recording.from_arrays"] = gnssrx.Recording.from_arrays
    public["Channel.read"] = gnssrx.Channel.read
    public["TrackedRecording.prompts"] = gnssrx.TrackedRecording.prompts
    functions = {name: each for name, each in public.items() if inspect.isroutine(each)}
    return (
        {"gnssrx": sorted(gnssrx.__all__)}
        | {f"gnssrx.{name}": _arguments(function) for name, function in functions.items()}
        | {f"gnssrx {name}": _flags(command) for name, command in commands.items()}
    )


if __name__ == "__main__":
    listed = json.loads(LIST.read_text()) if LIST.exists() else {}
    for name, items in offered().items():  # nothing is ever taken off the list
        listed[name] = list(dict.fromkeys([*listed.get(name, []), *items]))
    lines = (f"  {json.dumps(name)}: {json.dumps(items)}" for name, items in listed.items())
    LIST.write_text("{\n" + ",\n".join(lines) + "\n}\n")
