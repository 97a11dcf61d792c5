"""`gnssrx.orbits`: where each satellite is."""

import math
from typing import Any

import numpy as np

from gnssrx.data.orbits import covered_satellites, open_orbits
from gnssrx.geometry.protocols import OrbitsLike
from gnssrx.gpstime import TimeLike, parse_time


def orbits(files: OrbitsLike, *, time: TimeLike) -> list[dict[str, Any]]:
    """The state of every satellite that the orbit files cover at one time.

    Args:
        files: One or more RINEX navigation, SP3, TLE or OMM files, or an `Orbits` object.
        time: ISO 8601 (UTC unless it ends in " GPS"), or WEEK:SECONDS.

    Returns:
        A dict for each satellite: `satellite`; `x_m`, `y_m`, `z_m` and `vx_m_s`, `vy_m_s`,
        `vz_m_s`, Earth-fixed at that instant; `clock_s`, its lead on GPS time with relativity and
        without group delay, or None if the files have none; and `healthy`.

    Raises:
        InputError: If a file cannot be read, or no satellite is covered at that time.
    """
    instant = parse_time(time, "--time")
    source = open_orbits(files, every_craft=True)
    rows = []
    for satellite in covered_satellites(source, instant):
        state = source.state(satellite, instant, np.zeros(1))
        if np.isnan(state.position_m).any():
            continue  # its records contradict one another, as a warning has said
        clock_s = float(state.clock_s[0])
        rows.append(
            {
                "satellite": satellite,
                **dict(zip(("x_m", "y_m", "z_m"), state.position_m[0].tolist(), strict=True)),
                "clock_s": None if math.isnan(clock_s) else clock_s,
                **dict(zip(_VELOCITY, state.velocity_m_s[0].tolist(), strict=True)),
                "healthy": source.healthy(satellite, instant),
            }
        )
    return rows


_VELOCITY = ("vx_m_s", "vy_m_s", "vz_m_s")
