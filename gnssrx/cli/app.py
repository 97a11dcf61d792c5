"""The `gnssrx` program: gathers the commands, and turns errors into one line and a status."""

import gc
import os
import sys
from importlib import import_module
from importlib.util import find_spec
from typing import Annotated

import typer

import gnssrx
from gnssrx.cli import console
from gnssrx.errors import InputError

_USAGE_ERROR = next(c for c in typer.BadParameter.__mro__ if c.__name__ == "UsageError")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"gnssrx {gnssrx.__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """A GNSS reflectometry receiver: raw IF in, delay-Doppler maps and surface heights out.

    Start with `gnssrx demo`.
    """


def build(wanted: str | None = None) -> typer.Typer:
    """The program with the command `wanted` alone, or with all of them."""
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_options)
    for name in [wanted] if wanted in gnssrx._COMMANDS else gnssrx._COMMANDS:
        if find_spec(f"gnssrx.cli.{name}"):
            app.command(name)(import_module(f"gnssrx.cli.{name}").command)
    return app


def run(arguments: list[str]) -> int:
    """Run one command line and return its exit status."""
    arguments = arguments or ["--help"]
    program = typer.main.get_command(build(arguments[0]))
    try:
        with console.reporting():
            return program.main(arguments, "gnssrx", standalone_mode=False) or 0
    except InputError as error:
        message = str(error)
    except _USAGE_ERROR as error:
        command = f"gnssrx {arguments[0]}" if arguments[0] in gnssrx._COMMANDS else "gnssrx"
        message = f"{error.format_message().rstrip('.')}; see `{command} --help`"
    except OSError as error:
        message = f"{error.filename or 'a file'}: {error.strerror or error}; check the path"
    except (KeyboardInterrupt, typer.Abort):
        return 130
    console.say(f"error: {message}")
    return 2


def main() -> None:
    # The commands run threads of their own, and BLAS's idle ones would spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # importing numba makes many objects and no garbage
    sys.exit(run(sys.argv[1:]))
