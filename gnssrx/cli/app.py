"""The `gnssrx` program: gathers the commands, and turns errors into one line and a status."""

import errno
import gc
import logging
import os
import signal
import sys
import time
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import gnssrx
from gnssrx.cli import console
from gnssrx.compute.tuning import tune_process
from gnssrx.errors import InputError

_INTERRUPTED = 128 + signal.SIGINT
_TIDYING_S = 3.0
# typer does not export it, and some of its releases carry their own copy of click.
_USAGE_ERROR: Any = next(c for c in typer.BadParameter.__mro__ if c.__name__ == "UsageError")


class _CommandsByJob(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for job, names in gnssrx._COMMANDS_BY_JOB.items():
            helps = {name: self.commands[name].help or "" for name in names}
            with formatter.section(job):
                formatter.write_dl(
                    [(n.ljust(width), h.partition("\n")[0]) for n, h in helps.items()]
                )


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
        cls=_CommandsByJob,
        add_completion=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_options)
    for name in [wanted] if wanted in gnssrx._COMMANDS else gnssrx._COMMANDS:
        app.command(name)(import_module(f"gnssrx.cli.{name}").command)
    return app


def run(arguments: list[str]) -> int:
    """Run one command line and return its exit status."""
    arguments = arguments or ["--help"]
    try:
        program = typer.main.get_command(build(arguments[0]))
        with console.reporting():
            status = program.main(arguments, "gnssrx", standalone_mode=False) or 0
            sys.stdout.flush()
        return status
    except InputError as error:
        message = str(error)
    except _USAGE_ERROR as error:
        command = f"gnssrx {arguments[0]}" if arguments[0] in gnssrx._COMMANDS else "gnssrx"
        message = f"{error.format_message().rstrip('.')}; see `{command} --help`"
    except BrokenPipeError:  # as under `| head`; typer gives the same status
        return 1
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        name = error.filename or ("the output" if full else "a file")
        remedy = "free some space or write elsewhere" if full else "check the path"
        message = f"{name}: {error.strerror or error}; {remedy}"
    except MemoryError:
        message = "out of memory; ask for a shorter span, a smaller grid or fewer threads"
    except (KeyboardInterrupt, typer.Abort):
        return _INTERRUPTED
    console.say(f"error: {message}")
    return 2


def _stop_as_for_ctrl_c() -> list[int]:
    """Let a scheduler's kill or a lost terminal keep finished work. Returns the signals seen."""
    received: list[int] = []
    deaf_until_s = 0.0

    def stop(number: int, frame: object) -> None:
        nonlocal deaf_until_s
        received.append(number)
        if time.monotonic() >= deaf_until_s:  # a second press must not undo the saving of work
            deaf_until_s = time.monotonic() + _TIDYING_S
            raise KeyboardInterrupt

    for number in signal.Signals:
        is_stop = number.name in ("SIGINT", "SIGTERM", "SIGHUP")
        if is_stop and signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, stop)
    return received


def main() -> None:
    tune_process(uses_dask="batch" in sys.argv[1:])
    received = _stop_as_for_ctrl_c()
    logging.getLogger().addHandler(logging.NullHandler())  # or libraries would log to stderr
    try:
        status = run(sys.argv[1:])
    except Exception as error:
        if os.environ.get(console.DEBUG):
            raise
        console.say(
            f"error: a fault in gnssrx ({type(error).__name__}: {error}); please report it, with "
            f"what the same command prints under {console.DEBUG}=1"
        )
        status = 1
    try:
        sys.stdout.flush()
    except OSError:  # or Python would try again as it exits, and complain
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    gc.freeze()  # or Python would spend half a second freeing them as it exits
    sys.exit(128 + received[0] if received and status == _INTERRUPTED else status)
