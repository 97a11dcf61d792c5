"""Editors and mypy see what the package loads on use, and each option is the same everywhere."""

import ast
import inspect
from pathlib import Path

import pytest
import typer

import gnssrx
from gnssrx.cli.app import build
from gnssrx.options.declaration import declared, group_of

COMMANDS = typer.main.get_command(build()).commands
GROUPED = [name for name in COMMANDS if hasattr(getattr(gnssrx, name), "__wrapped__")]


def test_every_public_name_is_imported_where_a_type_checker_reads_it():
    source = Path(gnssrx.__file__)
    imports = [n for n in ast.walk(ast.parse(source.read_text())) if isinstance(n, ast.ImportFrom)]
    seen = {each.name: node.module for node in imports for each in node.names}
    for name in set(gnssrx.__all__) - {"__version__"}:
        assert getattr(gnssrx, name).__module__ == seen[name]
    assert source.with_name("py.typed").exists()


@pytest.mark.parametrize("name", GROUPED)
def test_a_command_and_its_function_take_the_declared_options(name):
    function = getattr(gnssrx, name)
    options, arguments = declared(group_of(function)), inspect.signature(function).parameters
    typed = {each.name: each.default for each in COMMANDS[name].params}
    for key in options.keys() - ({"rinex"} if name == "monitor" else set()):
        assert arguments[key].default == options[key].default
        assert key in typed
    with pytest.raises(TypeError, match="coherant"):
        function("file", coherant=1)


def test_the_help_groups_every_command_and_cuts_no_description(cli):
    text = " ".join(cli("--help").stdout.split())
    assert "From samples to a product:" in text
    for name, command in COMMANDS.items():
        first = command.help.partition("\n")[0]
        assert f"{name} {first}" in text
        assert first.endswith(".")
