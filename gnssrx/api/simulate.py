"""`gnssrx.simulate`."""

from dataclasses import replace
from typing import Any

from gnssrx.data.output import PathLike, check_output
from gnssrx.simulation.drawn.products import write_product
from gnssrx.simulation.raw.files import make_folder, write_scene
from gnssrx.simulation.raw.truth import write_truth
from gnssrx.simulation.scene_file import read_scene


def simulate(scene: PathLike, *, output: PathLike, seed: int | None = None) -> dict[str, Any]:
    """Simulate the scene that a TOML file describes, into the folder `output`.

    The result names what was written: `recording`, `orbits`, `trajectory` and `truth`, with the
    `options` that process it, as in `gnssrx.process(r["recording"], output=…, **r["options"])`.
    A scene with a [product] table is drawn straight to DDMs and waveforms instead, and the result
    has `product` and `truth`. `seed` replaces the file's.
    """
    read = read_scene(scene)
    described = read.scene if seed is None else replace(read.scene, seed=seed)
    if read.processing is not None:
        folder = make_folder(output)
        truth = check_output(folder / "truth.csv", read.inputs)
        product = write_product(described, folder / "simulated.nc", read.processing, read.inputs)
        write_truth(described, truth, read.processing.correlator.incoherent_s / 2)
        return {"product": product, "truth": truth}
    files = write_scene(described, output, read.inputs)
    orbits = files.orbits or list(read.orbit_files)
    return {
        "recording": files.recording,
        "orbits": orbits,
        "trajectory": files.trajectory,
        "truth": files.truth,
        "options": files.options | {"orbits": orbits},
    }
