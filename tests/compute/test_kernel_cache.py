import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gnssrx

MODULES = {
    "constant": "SCALE = 10\n",
    "callee": "from gnssrx.constant import SCALE\n@kernel\ndef inner(x):\n    return SCALE * x\n",
    "caller": "from gnssrx.callee import inner\n@kernel\ndef outer(x):\n    return inner(x) + 1\n",
}
CALL = "from gnssrx.caller import outer; print(outer(2), len(outer.stats.cache_misses))"


@pytest.fixture
def copy(tmp_path):
    """A package with our way of compiling, and a kernel that calls one in another file."""
    package, ours = tmp_path / "gnssrx", Path(gnssrx.__file__).parent
    shutil.copytree(ours / "compute", package / "compute", ignore=shutil.ignore_patterns("__py*"))
    shutil.copy(ours / "progress.py", package)
    (package / "__init__.py").touch()
    for name, source in MODULES.items():
        (package / f"{name}.py").write_text(f"from gnssrx.compute.jit import kernel\n{source}")
    return package


def call(package):
    """The result in a fresh process, and whether it had to be compiled."""
    settings = {"PYTHONPATH": str(package.parent), "NUMBA_CACHE_DIR": str(package.parent / "cache")}
    printed = subprocess.check_output(
        [sys.executable, "-B", "-c", CALL], cwd=package.parent, env=os.environ | settings
    )
    value, misses = map(int, printed.split())
    return value, bool(misses)


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def test_an_edit_to_a_kernel_or_a_constant_changes_a_caller_in_another_file(copy):
    assert call(copy) == (21, True)
    edit(copy / "callee.py", "SCALE * x", "SCALE + x")
    assert call(copy) == (13, True)
    edit(copy / "constant.py", "10", "30")
    assert call(copy) == (33, True)
    edit(copy / "constant.py", "30", "30  # no kernel changes")
    assert call(copy) == (33, False)
    assert len(list(copy.parent.rglob("caller.*.nbc"))) == 1


def test_a_damaged_cache_is_compiled_again(copy):
    call(copy)
    (index,), (code,) = (copy.parent.rglob(name) for name in ("callee.*.nbi", "caller.*.nbc"))
    index.write_bytes(b"")
    whole = code.read_bytes()
    code.write_bytes(whole[:1000] + bytes(200) + whole[1200:])  # still a sound pickle
    assert call(copy) == (21, True)
    assert call(copy) == (21, False)
