"""The demo: a pass over the Andes, simulated as raw samples and put through the whole receiver."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gnssrx.data.orbits import open_orbits
from gnssrx.data.output import check_output
from gnssrx.data.product.netcdf import open_product
from gnssrx.data.surfaces import open_surface
from gnssrx.data.tables import write_table
from gnssrx.data.trajectory import open_trajectory
from gnssrx.frontends import open_recording
from gnssrx.gpstime import GpsTime
from gnssrx.plots.demo import Strip, draw_demo
from gnssrx.receiver import pipeline
from gnssrx.receiver.settings import Settings
from gnssrx.receiver.techniques.warm_up import receiver_compiling
from gnssrx.retracking.altimetry.heights import COLUMNS, OPTIONAL_COLUMNS, retrieve
from gnssrx.scattering import Sea
from gnssrx.simulation.raw.files import write_scene
from gnssrx.simulation.raw.truth import truth
from gnssrx.simulation.scenes.platforms import DEFAULT_START, CircularOrbit
from gnssrx.simulation.scenes.scene import FrontEnd, Reflection, Scene

DURATION_S = 12.0

_MIDDLE = DEFAULT_START + 79_700.0  # when the nominal satellites light all four places
_FRONT_END = FrontEnd(
    container="headerless",
    format="ci2",
    sample_rate_hz=3.2e6,
    if_hz=0.0,
    oscillator_ppm=0.8,
    header_error_s=1.3,
)
_TRUTH_STEP_S = 0.1


@dataclass(frozen=True)
class _Place:
    name: str
    word: str
    kind: str
    satellite: str
    surface: float | str  # a level stands on the geoid
    cn0_dbhz: float
    sea: Sea | None = None

    @property
    def reflection(self) -> Reflection:
        datum = None if isinstance(self.surface, str) else "egm96"
        surface = open_surface(self.surface, datum)
        return Reflection(
            satellite=self.satellite, surface=surface, cn0_dbhz=self.cn0_dbhz, sea=self.sea
        )


_PLACES = (
    _Place("Lake Titicaca", "Titicaca", "calm water", "G05", 3810.0, 45.0),
    _Place("Salar de Uyuni", "Uyuni", "salt flat", "G30", 3653.0, 43.0),
    _Place("Amazon lowland", "Amazon", "wet ground", "G06", "terrain", 42.0),
    _Place("Pacific Ocean", "Pacific", "7 m/s wind", "G25", "geoid", 37.0, Sea(wind_m_s=7.0)),
)


def demo_scene(duration_s: float = DURATION_S) -> Scene:
    orbit = CircularOrbit(
        latitude_deg=-16.656, longitude_deg=-66.155, heading_deg=121, time=_MIDDLE
    )
    return Scene(
        receiver=orbit,
        start=_MIDDLE + -duration_s / 2,
        duration_s=duration_s,
        satellites=7,
        atmosphere=True,
        front_end=_FRONT_END,
        reflections=tuple(place.reflection for place in _PLACES),
    )


def run(folder: Path, duration_s: float = DURATION_S) -> dict[str, Any]:
    """Leave the product, the heights and the page in `folder`, and score each place."""
    product_path, heights_path, page_path = (
        check_output(folder / f"demo.{suffix}") for suffix in ("nc", "csv", "png")
    )
    with (
        receiver_compiling(),
        tempfile.TemporaryDirectory(prefix=".samples.", dir=folder) as scratch,
    ):
        scene = demo_scene(duration_s)
        _receive(scene, Path(scratch), product_path)
    with open_product(product_path) as product:
        rows = retrieve(product)
        write_table(heights_path, rows, formats=COLUMNS | OPTIONAL_COLUMNS)
        true = truth(scene, np.arange(0, duration_s + 1e-6, _TRUTH_STEP_S))
        strips = [_strip(place, scene.start, rows, true) for place in _PLACES]
        draw_demo(page_path, product, strips, _caption(scene))
    return {
        "product": product_path,
        "heights": heights_path,
        "page": page_path,
        "results": [_score(strip) for strip in strips],
    }


def _receive(scene: Scene, scratch: Path, output: Path) -> None:
    """The receiver gets only what a user has: the files, and a start that is off."""
    files = write_scene(scene, scratch)
    assert files.orbits is not None
    pipeline.run(
        open_recording(files.recording, files.layout),
        output,
        Settings(),
        orbits=open_orbits(files.orbits),
        trajectory=open_trajectory(files.trajectory),
        surface=open_surface("terrain"),
        start=files.stated_start,
    )


def _strip(
    place: _Place, start: GpsTime, rows: list[dict[str, Any]], true: dict[str, np.ndarray]
) -> Strip:
    own = [row for row in rows if row["satellite"] == place.satellite]
    retrieved = {name: np.array([row[name] for row in own]) for name in COLUMNS}
    expected = {name: values[true["satellite"] == place.satellite] for name, values in true.items()}
    for columns in (retrieved, expected):
        columns["offset_s"] = columns["gps_seconds"] - start.tow_s
    return Strip(place.name, place.word, place.kind, place.satellite, retrieved, expected)


def _score(strip: Strip) -> dict[str, Any]:
    height_m, error_m = strip.retrieved["height_m"], strip.error_m
    return {
        "place": strip.name,
        "satellite": strip.satellite,
        "heights": len(height_m),
        "true_m": float(np.mean(height_m - error_m)),
        "retrieved_m": float(np.mean(height_m)),
        "mean_error_m": float(np.mean(error_m)),
        "rms_error_m": float(np.sqrt(np.mean(error_m**2))),
        "stated_sigma_m": float(np.sqrt(np.mean(strip.retrieved["height_sigma_m"] ** 2))),
    }


def _caption(scene: Scene) -> str:
    front_end = scene.front_end
    return (
        f"Simulated data, not a measurement: {scene.duration_s:g} s of GPS L1 C/A from a 520 km "
        f"orbit, as 2-bit samples at {front_end.sample_rate_hz / 1e6:g} MHz, with atmosphere, a "
        f"clock {front_end.oscillator_ppm:g} ppm fast and a start time {front_end.header_error_s:g}"
        " s off.\nThe receiver finds the satellites and the time, and steers on its coarse terrain "
        "model (delay 0). Integrations last 1 s; bars are 1σ; "
        "the dashed direct peak is moved and scaled."
    )
