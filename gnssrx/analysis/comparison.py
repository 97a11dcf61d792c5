"""One recording steered in several ways, with its direct signals tracked once."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from gnssrx.analysis.peak_scores import Peaks, read_peaks
from gnssrx.data.output import PathLike, check_output
from gnssrx.data.product.netcdf import open_product
from gnssrx.data.product.schema import Flag
from gnssrx.data.surfaces.embedded import Level
from gnssrx.data.surfaces.onboard import OnboardDem
from gnssrx.errors import InputError, warn
from gnssrx.frontends.stream import Recording
from gnssrx.geometry.predictors import PredictorLike, predictor_name
from gnssrx.geometry.protocols import Orbits, Surface, Trajectory
from gnssrx.gpstime import GpsTime
from gnssrx.receiver.first_pass import track_recording
from gnssrx.receiver.pipeline import write_product
from gnssrx.receiver.settings import Settings


@dataclass(frozen=True)
class Steering:
    """A predictor and the DEM that it has on board. With no `cell_km`, it has the whole surface."""

    predictor: PredictorLike
    cell_km: float | None = None
    add_geoid: bool = True

    @property
    def name(self) -> str:
        """For columns and files, such as tarpp_5km."""
        cell = "" if self.cell_km is None else f"_{self.cell_km:g}km"
        return predictor_name(self.predictor).strip("<>").replace("-", "_") + cell

    def surface(self, ground: Surface, geoid: Surface) -> Surface:
        if self.predictor == "quasi-spherical":
            return Level(0.0)
        if self.cell_km is None:
            return ground
        return OnboardDem(ground, self.cell_km, geoid, self.add_geoid)


@dataclass(frozen=True, kw_only=True)
class Pass:
    """An open recording, with all that the receiver needs for it."""

    name: str
    recording: Recording
    settings: Settings
    orbits: Orbits | None
    trajectory: Trajectory | None
    start: GpsTime | None
    ground: Surface
    geoid: Surface
    attributes: Mapping[str, Any] = field(default_factory=dict)
    inputs: Sequence[PathLike] = ()


def steer_each(
    one: Pass, steerings: Mapping[str, Steering], folder: Path, keep: bool = False
) -> list[Peaks]:
    """The peaks under each named steering. The products go in `folder`, and stay if `keep`."""
    if one.settings.technique != "clean":
        raise InputError("--technique: predictors are compared on clean-replica DDMs; leave it out")
    surfaces = [steering.surface(one.ground, one.geoid) for steering in steerings.values()]
    peaks, limits = [], set[str]()
    with (
        TemporaryDirectory(prefix=".steering-", dir=folder) as scratch,
        track_recording(
            one.recording,
            one.settings,
            orbits=one.orbits,
            trajectory=one.trajectory,
            start=one.start,
            scratch=folder,
        ) as tracked,
    ):
        for (name, steering), surface in zip(steerings.items(), surfaces, strict=True):
            path = (folder if keep else Path(scratch)) / f"{one.name}.{name}.nc"
            settings = replace(one.settings, predictor=steering.predictor)
            write_product(
                tracked, check_output(path, one.inputs), settings, surface, one.attributes
            )
            with open_product(path) as product:
                peaks.append(read_peaks(product))
                limits.update(_limits(steering, product["flags"].values))
            if not keep:
                path.unlink()
    for limit in sorted(limits):
        warn(f"{one.name}: {limit}")
    return peaks


def _limits(steering: Steering, flags: np.ndarray) -> Iterator[str]:
    if (flags & Flag.OUTSIDE_DEM).any():
        yield "some reflections lie outside the DEM, where the embedded terrain stands in"
    if (flags & Flag.PREDICTOR_OUT_OF_RANGE).any():
        yield f"the {predictor_name(steering.predictor)} predictor is not made for this geometry"
