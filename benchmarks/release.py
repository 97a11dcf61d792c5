"""Timing against an earlier commit in the same run. GNSSRX_BASELINE names it."""

import inspect
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

from benchmarks.harness import Result

COMMIT = os.environ.get("GNSSRX_BASELINE", "6eed9ee")
ROOT = Path(__file__).resolve().parents[1]


@cache
def baseline_tree() -> Path:
    """A folder that holds the commit's package. It is kept, and with it the compiled kernels."""
    git = ["git", "-C", str(ROOT)]
    commit = subprocess.check_output([*git, "rev-parse", COMMIT], text=True).strip()
    tree = Path(tempfile.gettempdir()) / "gnssrx-benchmarks" / commit
    if not tree.exists():
        tree.parent.mkdir(exist_ok=True)
        unpacked = Path(tempfile.mkdtemp(dir=tree.parent))
        with (
            subprocess.Popen([*git, "archive", commit, "gnssrx"], stdout=subprocess.PIPE) as git_,
            tarfile.open(fileobj=git_.stdout, mode="r|") as archive,
        ):
            archive.extractall(unpacked, filter="data")
        unpacked.rename(tree)
    return tree


def call_in(tree: Path, function: Callable[..., object], *arguments: object) -> object:
    """The function's result in a fresh process whose `gnssrx` is that of `tree`.

    Only its own source goes there, so it imports what it needs. Arguments and result pass as JSON.
    """
    program = (
        f"{inspect.getsource(function)}\nimport json, sys\n"
        f"print('\\n' + json.dumps({function.__name__}(*json.loads(sys.argv[1]))))"
    )
    command = [sys.executable, "-c", program, json.dumps(arguments, default=str)]
    settings = os.environ | {"PYTHONPATH": str(tree)}
    done = subprocess.run(command, capture_output=True, text=True, cwd=tree, env=settings)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return json.loads(done.stdout.splitlines()[-1])


def against_release(name: str, timed: Callable[..., float], *arguments: object) -> Result:
    """`timed` returns its own seconds, and so can leave out its start-up."""
    now_s, then_s = (call_in(tree, timed, *arguments) for tree in (ROOT, baseline_tree()))
    return Result(name, now_s, then_s, COMMIT)
