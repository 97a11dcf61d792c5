"""From the options of `heights`, some of which `phase` and `power` share, to its settings."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

from gnssrx.data.attitude import open_attitude
from gnssrx.data.output import PathLike
from gnssrx.data.surfaces import open_geoid, open_surface
from gnssrx.errors import InputError
from gnssrx.geometry.delays.layer import parse_layer
from gnssrx.geometry.masks import parse_mask
from gnssrx.geometry.motion.attitude import Attitude, SteadyAttitude
from gnssrx.options.declaration import declared
from gnssrx.options.heights import HeightsOptions
from gnssrx.retracking.altimetry.correction import read_corrections
from gnssrx.retracking.altimetry.settings import DelaySettings, HeightSettings
from gnssrx.retracking.detection.records import DetectionSettings
from gnssrx.signals import parse_signals

_LONGEST_BASELINE_M = 1000.0
_ANGLES = re.compile(r"[-+\d., ]+")


def height_settings(options: Mapping[str, Any]) -> HeightSettings:
    """From any of `HeightsOptions`. Those left out have their defaults."""
    given = {name: option.default for name, option in declared(HeightsOptions).items()}
    given |= {name: value for name, value in options.items() if value is not None}
    surface, datum, geoid = given["surface"], given["surface_datum"], given["geoid"]
    if surface is None and datum is not None:
        raise InputError("--surface-datum: describes --surface; give that too, or leave both out")
    solves = _lower(given["instrument_delay"]) == "auto"
    return HeightSettings(
        retracker=_lower(given["retracker"]),
        half_fraction=given["half_fraction"],
        method=given["method"].lower().replace("#", ""),
        slope_radius_m=given["slope_radius"],
        surface=None if surface is None else open_surface(surface, datum, geoid),
        geoid=None if geoid is None else open_geoid(geoid),
        atmosphere=_lower(given["atmosphere"]),
        delays=DelaySettings(
            troposphere=_lower(given["troposphere"]),
            ionosphere=given["ionosphere"],
            tide=given["tide"],
            electrons_below=given["electrons_below"],
            electron_layer=parse_layer(given["electron_layer"]),
            instrument_m=0.0 if solves else parse_instrument_delay(given["instrument_delay"]),
            solves_instrument=solves,
            baseline_m=parse_baseline(given["baseline"], given["attitude"]),
            attitude=parse_attitude(given["attitude"]),
            orbit_error_degree=given["orbit_error"],
        ),
        mask=parse_mask(given["azimuth"], given["elevation"]),
        detection=DetectionSettings(
            false_alarm_rate=given["false_alarm_rate"],
            search_m=math.inf if given["search"] is None else given["search"],
        ),
        threads=given["threads"],
        corrections=None if given["correction"] is None else read_corrections(given["correction"]),
    )


def input_files(products: Sequence[object], options: Mapping[str, Any]) -> list[PathLike]:
    """The paths among the products and the options, which no output may overwrite."""
    named = [
        options.get(name)
        for name, option in declared(HeightsOptions).items()
        if option.is_file or option.may_name_file
    ]
    return [each for each in (*products, *named) if isinstance(each, str | os.PathLike)]


def _lower(choice: Any) -> Any:
    return choice.lower() if isinstance(choice, str) else choice


def parse_instrument_delay(given: str | float | Mapping[str, float]) -> float | dict[str, float]:
    try:
        if isinstance(given, str) and ":" in given:
            given = {s: float(m) for s, m in (item.split(":") for item in given.split(","))}
        lengths_m = [float(m) for m in (given.values() if isinstance(given, Mapping) else [given])]
    except (TypeError, ValueError):
        lengths_m = [math.nan]
    if not math.isfinite(sum(lengths_m)):
        raise InputError(
            f"--instrument-delay: '{given}' is not a length; write metres as 1.2 or "
            "L1CA:1.2,L5:0.4, or auto"
        )
    if not isinstance(given, Mapping):
        return lengths_m[0]
    signals = (parse_signals(name, "--instrument-delay")[0].name for name in given)
    return dict(zip(signals, lengths_m, strict=True))


def parse_baseline(
    given: str | Sequence[float] | None, attitude: object
) -> tuple[float, ...] | None:
    if given is None and attitude is not None:
        raise InputError("--attitude: turns the antennas' baseline; give --baseline too")
    baseline_m = None if given is None else _three(given, "--baseline", "0.2,0,1.5")
    if baseline_m and math.hypot(*baseline_m) > _LONGEST_BASELINE_M:
        raise InputError(f"--baseline: '{given}' is over 1 km long; give metres, as 0.2,0,1.5")
    return baseline_m


def parse_attitude(given: PathLike | Sequence[float] | None) -> Attitude:
    if given is None:
        return SteadyAttitude()
    if isinstance(given, os.PathLike) or (isinstance(given, str) and not _ANGLES.fullmatch(given)):
        return open_attitude(given)
    roll_deg, pitch_deg, yaw_deg = _three(given, "--attitude", "0,2.5,90")
    return SteadyAttitude(roll_deg, pitch_deg, yaw_deg)


def _three(given: str | Sequence[float], option: str, example: str) -> tuple[float, ...]:
    try:
        numbers = tuple(map(float, given.split(",") if isinstance(given, str) else given))
    except (TypeError, ValueError):
        numbers = ()
    if len(numbers) != 3 or not math.isfinite(sum(numbers)):
        raise InputError(f"{option}: '{given}' is not three numbers; write them as {example}")
    return numbers
