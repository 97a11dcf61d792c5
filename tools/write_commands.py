"""Rewrite docs/commands.md from the commands' own help: python tools/write_commands.py"""

from collections.abc import Iterator
from inspect import cleandoc
from pathlib import Path
from typing import Any

import typer

from gnssrx.cli.app import build

PAGE = Path(__file__).parents[1] / "docs" / "commands.md"
INTRODUCTION = """\
# Commands

`gnssrx COMMAND --help` prints the same; `tools/write_commands.py` makes this page from it. Each
command is also a [Python function](python-api.md). [Conventions](conventions.md) has the units,
the spellings of time and the exit statuses.
"""
TOPICS = {
    "demo": "simulator.md#the-demo",
    "info": "recordings.md",
    "acquire": "receiver.md#acquisition",
    "process": "receiver.md",
    "heights": "heights.md",
    "phase": "phase.md",
    "power": "power.md",
    "align": "alignment.md",
    "monitor": "monitor.md",
    "fetch": "fetch.md",
    "plot": "plots.md",
    "batch": "batch.md",
    "calibrate": "calibration.md",
    "level": "calibration.md",
    "compress": "compression.md",
    "compare": "compare.md",
    "plan": "planning.md",
    "dem": "surfaces.md#on-board-dems",
    "array": "interferometry.md#arrays",
    "orbits": "orbits.md",
    "specular": "geometry.md",
    "simulate": "simulator.md",
    "reproduce": "../README.md#the-papers",
}


def _row(parameter: Any) -> str:
    spelling = parameter.metavar or parameter.name.upper()
    if parameter.param_type_name == "option":
        flags = ", ".join([*parameter.opts, *parameter.secondary_opts])
        spelling = flags if parameter.is_flag else f"{flags} {spelling}"
    text = parameter.help or ""
    if parameter.required:
        text += " Required."
    elif parameter.default not in (None, "", ()) and not isinstance(parameter.default, bool):
        text += f" Default: {parameter.default}."
    cells = f"`{spelling}`", text.strip()
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def _section(name: str, command: Any, process_rows: list[str]) -> Iterator[str]:
    rows = [_row(parameter) for parameter in command.params]
    yield f"## {name}\n\n{cleandoc(command.help)} [More]({TOPICS[name]})\n"
    if name != "process" and len(set(rows) & set(process_rows)) > len(process_rows) / 2:
        rows = [row for row in rows if row not in process_rows]
        yield "It takes the options of [`process`](#process), and these.\n"
    yield "\n".join(["| Argument | Meaning |", "|---|---|", *rows, ""])


def page() -> str:
    commands = typer.main.get_command(build()).commands
    process_rows = [_row(parameter) for parameter in commands["process"].params]
    parts = [INTRODUCTION, " · ".join(f"[{name}](#{name})" for name in commands) + "\n"]
    for name, command in commands.items():
        parts += _section(name, command, process_rows)
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
