import os
from dataclasses import dataclass
from pathlib import Path

import pytest

# Two test workers already fill two cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data that stands beside the checkout."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the reference data (../shared/data) are not beside this checkout")
    return SHARED_DATA


@dataclass
class Outcome:
    status: int
    stdout: str
    stderr: str

    def assert_refused(self, *words):
        """Exit 2, with one error line that holds each of `words`."""
        errors = [line for line in self.stderr.splitlines() if "warning:" not in line]
        assert self.status == 2, self.stderr
        assert len(errors) == 1, self.stderr
        for word in words:
            assert str(word) in errors[0]


@pytest.fixture
def cli(capsys):
    """Run a gnssrx command line in this process."""
    from gnssrx.cli.app import run

    def call(*arguments):
        capsys.readouterr()
        status = run([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return call
