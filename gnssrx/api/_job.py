"""From the options of `process` to the open inputs and settings that the pipeline takes."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gnssrx.api._config import Config, read_config
from gnssrx.api._interferometry import interferometry_of
from gnssrx.api._layout import layout_of
from gnssrx.data.orbits import open_orbits
from gnssrx.data.output import PathLike
from gnssrx.data.surfaces import open_surface
from gnssrx.data.trajectory import open_trajectory, parse_position
from gnssrx.errors import InputError
from gnssrx.frontends import open_recording
from gnssrx.frontends.notch import Notch, notch_attributes, notch_recording
from gnssrx.frontends.stream import Recording
from gnssrx.geometry.masks import parse_mask
from gnssrx.geometry.predictors import PredictorOptions, check_predictor
from gnssrx.geometry.protocols import Orbits, Surface, Trajectory
from gnssrx.gpstime import GpsTime, parse_time
from gnssrx.options.declaration import declared
from gnssrx.options.process import ProcessOptions
from gnssrx.receiver.settings import DdmGrid, Settings, parse_reflections
from gnssrx.receiver.techniques.beams import with_array_roles
from gnssrx.signals import parse_signals
from gnssrx.tracking.acquisition.search import AcquisitionSettings

_OTHER_FILES = [
    name for name, each in declared(ProcessOptions).items() if each.is_file or each.may_name_file
]
_ATMOSPHERES = ("default", "none")


@dataclass(frozen=True, kw_only=True)
class Job:
    recording: Recording
    settings: Settings
    orbits: Orbits | None
    trajectory: Trajectory | None
    surface: Surface
    start: GpsTime | None
    attributes: dict[str, Any]  # for the product
    inputs: tuple[PathLike, ...]  # every file that an output must not replace


def open_job(recording: PathLike, given: Mapping[str, Any]) -> Job:
    """`given` holds keyword arguments of `process`; those that are not None override its config."""
    config = read_config(given.get("config"))
    options = config.overridden_by(given)
    settings = _settings(options, config)
    opened, notches = open_described(recording, options, config)
    if settings.interferometry.arrays is not None:
        opened = with_array_roles(opened, settings.interferometry.arrays, settings.signals)
    orbits = options.get("orbits") or ()
    orbit_files = [orbits] if isinstance(orbits, str | Path) else list(orbits)
    geoid, datum = options.get("geoid"), options.get("surface_datum")
    others = (options.get(name) for name in _OTHER_FILES)
    return Job(
        recording=opened,
        settings=settings,
        orbits=open_orbits(orbit_files) if orbit_files else None,
        trajectory=_trajectory(options),
        surface=open_surface(options.get("surface", "terrain"), datum, geoid),
        start=parse_time(options["start"], "--start") if "start" in options else None,
        attributes={
            "surface_datum": datum,
            "geoid": None if geoid is None else str(Path(geoid).resolve()),
            **notch_attributes(notches),
        },
        inputs=(*opened.paths, *orbit_files, *(o for o in others if isinstance(o, str | Path))),
    )


def open_described(
    recording: PathLike, options: Mapping[str, Any], config: Config
) -> tuple[Recording, list[Notch]]:
    """The recording as the options and channel descriptions have it, and what was notched out."""
    layout = layout_of(options, config.channels)
    return notch_recording(open_recording(recording, layout), options.get("notch"))


def _trajectory(options: Mapping[str, Any]) -> Trajectory | None:
    if "trajectory" in options and "position" in options:
        raise InputError("--trajectory and --position: both say where the antenna was; give one")
    if "trajectory" in options:
        return open_trajectory(options["trajectory"])
    return parse_position(options["position"]) if "position" in options else None


def _settings(options: Mapping[str, Any], config: Config) -> Settings:
    def chosen(**option_by_field: str) -> dict[str, Any]:
        return {field: options[name] for field, name in option_by_field.items() if name in options}

    atmosphere = options.get("atmosphere", "default").lower()
    if atmosphere not in _ATMOSPHERES:
        raise InputError(f"--atmosphere: '{atmosphere}' is unknown; choose default or none")
    grid = chosen(
        delays="delays",
        delay_step_chips="delay_step",
        dopplers="dopplers",
        doppler_step_hz="doppler_step",
        waveform_step_chips="waveform_step",
    )
    return Settings(
        signals=parse_signals(options.get("signal", "L1CA")),
        reflections=parse_reflections(options.get("reflections")),
        grid=DdmGrid(**grid),
        predictor=check_predictor(options.get("predictor", "newton")),
        predictor_options=PredictorOptions(**chosen(slope_radius_m="slope_radius")),
        atmosphere=atmosphere,
        mask=parse_mask(options.get("azimuth"), options.get("elevation")),
        antennas=config.antennas,
        interferometry=interferometry_of(options),
        acquisition=AcquisitionSettings(**chosen(max_doppler_hz="max_doppler")),
        **chosen(
            duration_s="duration",
            coherent_s="coherent",
            incoherent_s="incoherent",
            technique="technique",
            coherent_channel="coherent_channel",
            complex_waveforms="complex_waveforms",
            threads="threads",
        ),
    )
