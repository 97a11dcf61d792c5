"""The options that describe the instrument, shared by `heights`, `phase` and `power`."""

import math
import os
import re
from collections.abc import Mapping, Sequence

from gnssrx.data.attitude import open_attitude
from gnssrx.data.output import PathLike
from gnssrx.errors import InputError
from gnssrx.geometry.motion.attitude import Attitude, SteadyAttitude
from gnssrx.signals import parse_signals

_LONGEST_BASELINE_M = 1000.0
_ANGLES = re.compile(r"[-+\d., ]+")


def parse_instrument_delay(given: str | float | Mapping[str, float]) -> float | dict[str, float]:
    try:
        if isinstance(given, str) and ":" in given:
            given = {s: float(m) for s, m in (item.split(":") for item in given.split(","))}
        lengths_m = [float(m) for m in (given.values() if isinstance(given, Mapping) else [given])]
    except ValueError:
        lengths_m = [math.nan]
    if not math.isfinite(sum(lengths_m)):
        raise InputError(
            f"--instrument-delay: '{given}' is not a length; write metres as 1.2 or L1CA:1.2,L5:0.4"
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
