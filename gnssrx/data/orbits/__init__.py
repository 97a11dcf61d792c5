"""Opens orbit files of any kind, known by their content."""

import os
from collections.abc import Iterable
from pathlib import Path

from gnssrx.data.orbits import omm, rinex, sp3, tle
from gnssrx.data.orbits.layered import LayeredOrbits
from gnssrx.data.text import read_text
from gnssrx.data.user_objects import UserOrbits
from gnssrx.errors import InputError, warn
from gnssrx.geometry.motion.ephemeris import BroadcastOrbits, Ephemeris
from gnssrx.geometry.motion.interpolation import not_covered
from gnssrx.geometry.protocols import Orbits, OrbitsLike
from gnssrx.gpstime import GpsTime


def open_orbits(paths: OrbitsLike, *, every_craft: bool = False) -> Orbits:
    """RINEX navigation, SP3, TLE and OMM files joined, with SP3 preferred; or a user's object.

    Of a catalogue only the navigation satellites are kept, unless `every_craft`.
    """
    if hasattr(paths, "state") or not isinstance(paths, os.PathLike | Iterable):
        return UserOrbits.of(paths)
    files = [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(p) for p in paths]
    if not files:
        raise InputError("--orbits: no file is given; name a RINEX navigation or SP3 file")
    samples: list[sp3.Samples] = []
    records: list[Ephemeris] = []
    sets: list[tle.ElementSet] = []
    klobuchar = None
    for path in files:
        text = read_text(path)
        if rinex.is_rinex(text):
            own_records, own_klobuchar = rinex.read_rinex(path, text)
            records += own_records
            klobuchar = klobuchar or own_klobuchar
        elif sp3.is_sp3(text):
            samples.append(sp3.read_sp3(path, text))
        elif tle.is_tle(text):
            sets += tle.read_tle(path, text)
        elif omm.is_omm(text):
            sets += omm.read_omm(path, text)
        else:
            raise InputError(
                f"{path}: is not a RINEX navigation, SP3, TLE or OMM file; download the "
                "day's navigation file (brdc….n or …_MN.rnx) or precise orbits"
            )
    name = ", ".join(path.name for path in files)
    if not every_craft:
        sets = [one for one in sets if one.transmitter] or sets
    sources: list[Orbits] = []
    if samples:
        precise = sp3.PreciseOrbits(samples, name)
        sources.append(precise)
        if precise.lacks_clocks:
            remedy = (
                "those of the RINEX file are used" if records else "add a RINEX navigation file"
            )
            warn(f"{name}: the SP3 clocks are all zero or missing; {remedy}")
    if records:
        sources.append(BroadcastOrbits(records, name, klobuchar))
    if sets:
        sources.append(tle.TleOrbits(sets, name))
    return sources[0] if len(sources) == 1 else LayeredOrbits(sources, name)


def covered_satellites(orbits: Orbits, time: GpsTime) -> list[str]:
    """The satellites covered at `time`; if there are none, a refusal that gives both dates."""
    if satellites := orbits.satellites(time):
        return satellites
    raise InputError(
        f"{orbits.name}: {not_covered(orbits.span, time)}; "
        "give the orbits of that day, or check the time"
    )
