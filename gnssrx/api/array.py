"""`gnssrx.array`: the beams of an antenna array."""

import json
import math
from pathlib import Path
from typing import Any

from gnssrx.data.array import arrays_from_dict, read_arrays, write_arrays
from gnssrx.data.output import PathLike
from gnssrx.data.product.netcdf import open_product
from gnssrx.errors import InputError
from gnssrx.geometry.array import ArrayPair, beam_figures, direction
from gnssrx.signals import parse_signals


def array(
    description: PathLike,
    *,
    signal: str = "L1CA",
    azimuth: float = 0.0,
    elevation: float = 60.0,
    height: float = 3000.0,
    output: PathLike | None = None,
) -> list[dict[str, Any]]:
    """The gain, beamwidth and side lobe of each array, steered for one satellite.

    `description` is an array's TOML file, or a product made with one. The satellite is at
    `azimuth` degrees from the nose and `elevation` above the wings. An `output` ending in .toml
    gets the description, with any phases that `process` measured; any other gets a figure of the
    array factor, and of its footprint from `height` metres.
    """
    if not (0 < elevation <= 90 and math.isfinite(azimuth)):
        raise InputError(
            f"--elevation {elevation:g} and --azimuth {azimuth:g}: are no place in the sky; give "
            "degrees, the elevation above 0 and up to 90"
        )
    if not 0 < height < 1e7:
        raise InputError(f"--height: {height:g} is not above the sea; give metres above 0")
    arrays, chosen = _read(Path(description)), parse_signals(signal)[0]
    if output is not None and Path(output).suffix.lower() == ".toml":
        write_arrays(output, arrays, [description])
    elif output is not None:
        from gnssrx.plots.array import draw_beams
        from gnssrx.plots.style import page

        title = f"{Path(description).name}: {chosen.name} at {elevation:g}°, from {height:g} m"
        with page(output, title, (10, 4.6), [description]) as figure:
            draw_beams(
                figure,
                arrays,
                wavelength_m=chosen.wavelength_m,
                azimuth_deg=azimuth,
                elevation_deg=elevation,
                height_m=height,
            )
    return [
        {"array": side, "elements": len(one.channels)}
        | beam_figures(one, direction(azimuth, sign * elevation), chosen.wavelength_m)
        | {"phases_deg": one.phases_deg.tolist()}
        for (side, one), sign in zip(arrays._asdict().items(), (1, -1), strict=True)
    ]


def _read(path: Path) -> ArrayPair:
    if path.suffix.lower() != ".nc":
        return read_arrays(path)
    with open_product(path) as product:
        if "arrays" not in product.attrs:
            raise InputError(f"{path}: was made without --array; give an array's TOML file")
        return arrays_from_dict(json.loads(product.attrs["arrays"]), path)
