"""Broadcast records as a RINEX 3.04 navigation file."""

from collections.abc import Iterable

from gnssrx.geometry.motion.ephemeris import BEIDOU_LAG_S, BroadcastOrbits, Ephemeris

_BEIDOU_FIRST_WEEK = 1356
_GALILEO_INAV, _GALILEO_FNAV = 517, 258  # the data-source bits
_ACCURACY_M = (2.0, 2.8, 4.0, 5.7, 8.0, 11.3, *(2.0**k for k in range(4, 14)))


def rinex_text(orbits: BroadcastOrbits) -> str:
    header = [
        (f"{'3.04':>9}{'':11}{'N: GNSS NAV DATA':20}M: MIXED", "RINEX VERSION / TYPE"),
        ("gnssrx simulate", "PGM / RUN BY / DATE"),
        ("The orbits of a simulated recording", "COMMENT"),
    ]
    if terms := orbits.klobuchar:
        for label, four in (("GPSA", terms[:4]), ("GPSB", terms[4:])):
            header.append((f"{label} " + "".join(f"{v:12.4E}" for v in four), "IONOSPHERIC CORR"))
    lines = [f"{text:60}{label:20}" for text, label in (*header, ("", "END OF HEADER"))]
    return "\n".join([*lines, *map(_record_text, orbits.records), ""])


def _record_text(r: Ephemeris) -> str:
    system = r.satellite[0]
    toc, toe = (time + (-BEIDOU_LAG_S if system == "C" else 0) for time in (r.toc, r.toe))
    week = toe.week - (_BEIDOU_FIRST_WEEK if system == "C" else 0)
    if system == "E":
        source = _GALILEO_FNAV if r.fallback else _GALILEO_INAV
        delays, last = (r.bgd_e5a_s, 0 if r.fallback else r.tgd_s), 0
    else:
        source, delays, last = (0, (r.tgd_s, 0), 1) if system == "C" else (1, (r.tgd_s, r.iodc), 4)
    rows = [
        (r.iode, r.crs_m, r.delta_n_rad_s, r.m0_rad),
        (r.cuc_rad, r.e, r.cus_rad, r.sqrt_a),
        (toe.tow_s, r.cic_rad, r.omega0_rad, r.cis_rad),
        (r.i0_rad, r.crc_m, r.omega_rad, r.omega_dot_rad_s),
        (r.idot_rad_s, source, week, 0),
        (_ACCURACY_M[r.ura_index], r.health, *delays),
        (toe.tow_s - 3600, last),
    ]
    first = f"{r.satellite} {toc.to_calendar():%Y %m %d %H %M %S}"
    first += _numbers((r.af0_s, r.af1_s_s, r.af2_s_s2))
    return "\n".join([first, *("    " + _numbers(row) for row in rows)])


def _numbers(values: Iterable[float]) -> str:
    return "".join(f"{value:19.12E}" for value in values)
