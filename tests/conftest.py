import os
from dataclasses import dataclass
from pathlib import Path

import pytest

# Two test workers already fill two cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def lacking(reason):
    """Skip a test for want of a file or a program. CI has them all, so there it fails."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data that stands beside the checkout."""
    if not SHARED_DATA.is_dir():
        lacking("the reference data (../shared/data) are not beside this checkout")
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


@pytest.fixture(scope="session")
def process_shared(shared, tmp_path_factory):
    """Process one of the independently simulated recordings, with its usual options and more."""
    import gnssrx

    folder = shared / "recordings"

    def process(name, **options):
        own = folder / name
        usual = {"orbits": folder / "brdc0010.22n", "atmosphere": "none"}
        if name == "coast":
            usual |= {"position": (38.154, 119.066, 27.0), "sample_rate": 2.6e6}
        else:
            usual |= {"trajectory": own / "trajectory.csv"}
        if name == "rough":
            usual |= {"sample_rate": 4.1e6}
        if name != "plateau":
            usual |= {"reflected": own / "reflected.bin", "format": "ci1", "if_hz": 0.0}
            usual |= {"start": "2022-01-01T06:00:09"}
        output = tmp_path_factory.mktemp(name) / f"{name}.nc"
        return gnssrx.process(min(own.glob("*.bin")), output=output, **usual | options)

    return process


@pytest.fixture(scope="session")
def plateau_product(process_shared):
    """Four mirrors in Tibet from orbit, 2 epochs, steered on the embedded terrain."""
    return process_shared("plateau")


@pytest.fixture(scope="session")
def coast_product(process_shared):
    """Five mirrors from a mast, 24 epochs, steered on the geoid."""
    return process_shared("coast")


@pytest.fixture(scope="session")
def rough_product(process_shared):
    """Three reflections off a rough sea from orbit, 4 epochs, steered on the ellipsoid."""
    return process_shared("rough", surface="ellipsoid")
