"""From the options of `process` to the open inputs and settings that the pipeline takes."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gnssrx.api.support.config import Config, read_config
from gnssrx.api.support.interferometry import interferometry_of
from gnssrx.api.support.layout import RecordingLike, recording_of
from gnssrx.data.orbits import open_orbits
from gnssrx.data.output import PathLike
from gnssrx.data.surfaces import open_surface
from gnssrx.data.trajectory import open_trajectory, parse_position, time_near
from gnssrx.errors import InputError
from gnssrx.frontends.notch import Notch, notch_attributes, notch_recording
from gnssrx.frontends.stream import Recording
from gnssrx.frontends.views import time_slice
from gnssrx.geometry.masks import parse_mask
from gnssrx.geometry.predictors import PredictorOptions, check_predictor
from gnssrx.geometry.protocols import Orbits, Surface, Trajectory, files_of
from gnssrx.gpstime import GpsTime, parse_time
from gnssrx.options.declaration import declared
from gnssrx.options.process import ProcessOptions
from gnssrx.receiver.settings import (
    DdmGrid,
    Settings,
    parse_reflections,
    parse_region,
    parse_target,
)
from gnssrx.receiver.techniques.beams import with_array_roles
from gnssrx.signals import parse_signals
from gnssrx.tracking.acquisition.search import AcquisitionSettings

_OTHER_FILES = [
    name
    for name, each in declared(ProcessOptions).items()
    if (each.is_file or each.may_name_file) and name != "rinex"  # which is written
]
# From a mast a reflection lies within a chip or two of the direct signal, and at its Doppler.
_PRESETS: dict[str, dict[str, Any]] = {
    "none": {},
    "mast": {"delays": 48, "dopplers": 3, "coherent_channel": True},
}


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


def open_job(recording: RecordingLike, given: Mapping[str, Any]) -> Job:
    """`given` holds keyword arguments of `process`; those that are not None override its config."""
    config = read_config(given.get("config"))
    options = config.overridden_by(given)
    settings = settings_of(options, config)
    opened, notches = open_described(recording, options, config, options.get("skip", 0.0))
    if settings.interferometry.arrays is not None:
        opened = with_array_roles(opened, settings.interferometry.arrays, settings.signals)
    start = parse_time(options["start"], "--start") if "start" in options else None
    start = start and start + options.get("skip", 0.0)
    orbits = open_orbits(options["orbits"]) if options.get("orbits") else None
    surface, described = surface_of(options)
    return Job(
        recording=opened,
        settings=settings,
        orbits=orbits,
        trajectory=_trajectory(options, time_near(start or opened.start, orbits)),
        surface=surface,
        start=start,
        attributes=described | notch_attributes(notches),
        inputs=(*opened.paths, *input_files(options)),
    )


def input_files(options: Mapping[str, Any]) -> list[PathLike]:
    return files_of(*(options.get(name) for name in _OTHER_FILES))


def surface_of(options: Mapping[str, Any]) -> tuple[Surface, dict[str, Any]]:
    """The surface to steer on, and the attributes with which a product's reader opens it again."""
    geoid, datum = options.get("geoid"), options.get("surface_datum")
    return open_surface(options.get("surface", "terrain"), datum, geoid), {
        "surface_datum": datum,
        "geoid": None if geoid is None else str(Path(geoid).resolve()),
    }


def open_described(
    recording: RecordingLike, options: Mapping[str, Any], config: Config, skip_s: float = 0.0
) -> tuple[Recording, list[Notch]]:
    """The recording as the options and channel descriptions have it, and what was notched out."""
    opened = recording_of(recording, options, config.channels)
    if skip_s:
        if not 0 < skip_s < opened.duration_s:
            raise InputError(
                f"--skip: {skip_s:g} s is not within {opened.name}, which lasts "
                f"{opened.duration_s:.6g} s; give less"
            )
        opened = time_slice(opened, skip_s)
    return notch_recording(opened, options.get("notch"))


def _trajectory(options: Mapping[str, Any], near: GpsTime | None) -> Trajectory | None:
    if "trajectory" in options and "position" in options:
        raise InputError("--trajectory and --position: both say where the antenna was; give one")
    datum = options.get("trajectory_datum")
    if "trajectory" in options:
        return open_trajectory(options["trajectory"], datum, options.get("geoid"), near)
    if datum is not None:
        raise InputError(
            "--trajectory-datum: is for a --trajectory; give one, or leave it out (the height of "
            "--position is above WGS84)"
        )
    return parse_position(options["position"]) if "position" in options else None


def _one_of(options: Mapping[str, Any], name: str, *choices: str) -> str:
    """The first choice is the default."""
    word = str(options.get(name, choices[0])).strip().lower()
    if word not in choices:
        raise InputError(f"--{name}: '{word}' is unknown; choose {' or '.join(choices)}")
    return word


def settings_of(options: Mapping[str, Any], config: Config) -> Settings:
    options = {**_PRESETS[_one_of(options, "preset", *_PRESETS)], **options}

    def chosen(**option_by_field: str) -> dict[str, Any]:
        return {field: options[name] for field, name in option_by_field.items() if name in options}

    if "target" in options and "predictor" in options:
        raise InputError("--target and --predictor: both say where to steer; give one")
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
        atmosphere=_one_of(options, "atmosphere", "default", "none"),
        align=_one_of(options, "align", "none", "auto") == "auto",
        region=parse_region(options.get("region")),
        target=parse_target(options.get("target")),
        mask=parse_mask(options.get("azimuth"), options.get("elevation")),
        antennas=config.antennas,
        interferometry=interferometry_of(options),
        acquisition=AcquisitionSettings(**chosen(max_doppler_hz="max_doppler")),
        **chosen(
            duration_s="duration",
            coherent_s="coherent",
            incoherent_s="incoherent",
            technique="technique",
            untracked="untracked",
            coherent_channel="coherent_channel",
            complex_waveforms="complex_waveforms",
            threads="threads",
        ),
    )
