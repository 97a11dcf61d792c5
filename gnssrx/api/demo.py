"""`gnssrx.demo`: the whole path, on a simulated pass."""

from typing import Any

from gnssrx.data.output import PathLike
from gnssrx.experiments.demo import run
from gnssrx.simulation.raw.files import make_folder


def demo(*, output: PathLike = "gnssrx-demo") -> dict[str, Any]:
    """Simulate a short pass over the Andes, process it, and score its heights against the truth.

    The folder `output` gets demo.nc, demo.csv and demo.png. The result has their paths, as
    `product`, `heights` and `page`, and `results`: a row for each reflecting place.
    """
    return run(make_folder(output))
