"""Nothing is lost: a full disk, a signal, or an output named as an input."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from gnssrx.cli import app
from gnssrx.data.output import check_output
from gnssrx.data.product.guarded_file import GuardedFile, uninterrupted
from gnssrx.errors import InputError

resource = pytest.importorskip("resource")

PRODUCT = Path(__file__).with_name("products") / "format_1.nc"


@contextmanager
def disk_full_at(size_bytes):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (["compress", PRODUCT, "--no-heights"], "small.nc"),
        (["dem", "--cell-km", "5", "--bounds", "30,35,80,85"], "onboard.nc"),
        (["heights", PRODUCT], "heights.csv"),
    ],
)
def test_a_full_disk_leaves_the_older_output(cli, tmp_path, command, name):
    output = tmp_path / name
    assert cli(*command, "-o", output).status == 0
    older = output.read_bytes()
    for size_bytes in (100, len(older) - 1):
        with disk_full_at(size_bytes):
            done = cli(*command, "-o", output)
        done.assert_refused(output, "free some space")
        assert list(tmp_path.iterdir()) == [output]
        assert output.read_bytes() == older


def test_what_could_not_be_written_is_read_back_and_then_reported(tmp_path):
    with GuardedFile(tmp_path / "file") as file:
        with pytest.raises(OSError, match="large"), disk_full_at(4), file.writing():
            file.write(b"0123456789")
        file.seek(6)
        file.write(b"ab")
        file.seek(2)
        file.readinto(found := bytearray(10))
    assert found == b"2345ab89\0\0"


@pytest.mark.parametrize(("name", "status"), [("INT", 130), ("TERM", 143), ("KILL", -9)])
def test_a_signal_leaves_the_older_output(tmp_path, name, status):
    output = tmp_path / "onboard.nc"
    output.write_text("older")
    program = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "from gnssrx.cli.app import main; main()"
    )
    command = [sys.executable, "-c", program, "dem", "--cell-km", "1", "-o", output]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as running:
        while running.poll() is None and not any(p.stat().st_size for p in tmp_path.glob(".*")):
            time.sleep(0.01)
        running.send_signal(signal.Signals[f"SIG{name}"])
        assert (running.stderr.read(), running.wait()) == ("", status)
    assert output.read_text() == "older"
    left = [path.name for path in tmp_path.iterdir() if path != output]
    assert [".partial" in each for each in left] == [True] * (name == "KILL")


def test_ctrl_c_waits_for_a_write_and_a_second_one_for_the_tidying():
    numbers = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
    before = [signal.signal(number, signal.SIG_DFL) for number in numbers]
    try:
        received, steps = app._stop_as_for_ctrl_c(), []
        with pytest.raises(KeyboardInterrupt), uninterrupted():
            signal.raise_signal(signal.SIGINT)
            steps.append("written")
        signal.raise_signal(signal.SIGTERM)
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)
    assert (steps, received) == (["written"], [signal.SIGINT, signal.SIGTERM])


@pytest.mark.parametrize("command", ["heights", "compress", "power", "specular"])
def test_an_input_is_not_replaced_under_another_name(cli, tmp_path, command):
    product = Path(shutil.copy(PRODUCT, tmp_path))
    os.link(product, tmp_path / "link.nc")
    cli(command, product, "-o", tmp_path / "link.nc").assert_refused("link.nc", "input")
    assert (tmp_path / "link.nc").read_bytes() == PRODUCT.read_bytes()


@pytest.mark.parametrize("ending", ["@5km", "#CYGFM01"])
def test_an_input_is_known_behind_what_an_option_adds_to_it(tmp_path, ending):
    (tmp_path / "input").touch()
    with pytest.raises(InputError, match="also an input"):
        check_output(tmp_path / "input", [f"{tmp_path / 'input'}{ending}"])
