"""RINEX 2, 3 and 4 navigation files: the Keplerian records, and the broadcast ionosphere."""

import bisect
import math
import operator
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from gnssrx.errors import InputError, warn
from gnssrx.geometry.motion.ephemeris import BEIDOU_LAG_S, SYSTEMS, Ephemeris
from gnssrx.gpstime import WEEK_S, GpsTime

# The later messages (CNAV and its kin) have other orbit terms. Only their group delays are read.
_KEPLERIAN_MESSAGES = ("LNAV", "INAV", "FNAV", "D1", "D2")
_URA_LIMITS_M = (2.4, 3.4, 4.85, 6.85, 9.65, 13.65, 24, 48, 96, 192, 384, 768, 1536, 3072, 6144)
_FIELD = 19
_UNKNOWN = 9e8  # RINEX writes .9999E9 for a value that is not known
_LARGEST_DELAY_S = 1.19e-7  # the messages mark an unknown group delay by -2^-23 s
_ORBIT_TERMS = (  # from the second line on
    *("iode", "crs_m", "delta_n_rad_s", "m0_rad", "cuc_rad", "e", "cus_rad", "sqrt_a"),
    *("toe", "cic_rad", "omega0_rad", "cis_rad", "i0_rad", "crc_m", "omega_rad"),
    *("omega_dot_rad_s", "idot_rad_s"),
)

Klobuchar = tuple[float, ...]


def is_rinex(text: str) -> bool:
    return "RINEX VERSION / TYPE" in text[:400]


def read_rinex(path: Path, text: str) -> tuple[list[Ephemeris], Klobuchar | None]:
    """Every GPS, QZSS, Galileo and BeiDou record. Damaged ones are left out, with a warning."""
    head, found, body = text.lstrip("\n").partition("END OF HEADER")
    _check_kind(path, head)
    if not found:
        raise InputError(f"{path}: ends inside its RINEX header; download it again")
    lines = [line for line in body.split("\n")[1:] if line.strip()]
    records, damaged = [], 0
    later_s: dict[str, dict[str, float]] = {}
    for message, block in _blocks(lines):
        try:
            if message in _KEPLERIAN_MESSAGES:
                records.append(_record(block))
            elif message in ("CNAV", "CNV1", "CNV2"):
                later_s.setdefault(block[0][:3], {}).update(_signal_delays_s(block))
        except (ValueError, OverflowError):
            damaged += 1
    if not records:
        raise InputError(
            f"{path}: holds no readable GPS, Galileo or BeiDou record; download the day's GPS or "
            "mixed navigation file (brdc….n or …_MN.rnx)"
        )
    if damaged:
        warn(f"{path}: {damaged} damaged or incomplete records are left out")
    if later_s:
        records = [
            replace(record, signal_delays_s=tuple(later_s.get(record.satellite, {}).items()))
            for record in records
        ]
    return records, _klobuchar(head, lines)


def _check_kind(path: Path, head: str) -> None:
    found = re.match(r"\s*(\d)[.\d]*\s+(\S)", head)
    if "COMPACT RINEX" in head[:80] or (found and found[2] != "N"):
        kinds = {"G": "GLONASS navigation", "C": "clock", "O": "observation", "M": "weather"}
        kind = kinds.get(found[2] if found and "COMPACT" not in head[:80] else "O", "non-GPS")
        raise InputError(
            f"{path}: is a RINEX {kind} file; give the GPS or mixed navigation file "
            "(brdc….n or …_MN.rnx) or an SP3 file"
        )
    if not found or found[1] not in "234":
        raise InputError(f"{path}: is not RINEX version 2, 3 or 4; convert it to one of them")


def _blocks(lines: list[str]) -> Iterator[tuple[str, list[str]]]:
    """Each record's message, and its lines laid out as in version 3.

    The layout is told from the lines, since some writers put the wrong version in the header.
    """
    if sum(line[0].isalpha() for line in lines) <= sum(
        line[:2].strip().isdigit() for line in lines
    ):
        lines = [_as_version_3(line) for line in lines]
    is_labelled = any(line.startswith("> EPH") for line in lines)
    starts = [number for number, line in enumerate(lines) if line[0] != " "]
    for start, end in zip(starts, [*starts[1:], len(lines)], strict=False):
        label = lines[start - 1].split()
        if lines[start][0] in SYSTEMS and (not is_labelled or label[:2] == [">", "EPH"]):
            yield label[-1] if is_labelled else "LNAV", lines[start:end]


def _as_version_3(line: str) -> str:
    return f"G{line}" if line[:2].strip() else f" {line}"


def _numbers(lines: list[str], columns: int = 4) -> list[float]:
    """Numbers may touch, so they are cut by column. A blank field is zero."""
    text = "".join(line[4:80].ljust(_FIELD * columns) for line in lines)
    text = text.replace("D", "e").replace("d", "e")
    return [float(text[at : at + _FIELD].strip() or 0) for at in range(0, len(text), _FIELD)]


def _record(block: list[str]) -> Ephemeris:
    if len(block) != 8 or min(len(line.rstrip()) for line in block[:5]) < 80:
        raise ValueError
    system = block[0][0]
    values = _numbers([" " * 23 + block[0][23:], *block[1:7]])
    terms = dict(zip(_ORBIT_TERMS, values[4:], strict=False))
    plausible = 4e3 < terms["sqrt_a"] < 8e3 and 0 <= terms["e"] < 0.5
    plausible &= abs(values[1]) < 0.1 and all(abs(value) < _UNKNOWN for value in values[:21])
    if not (plausible and all(abs(value) < 1e10 for value in values)):
        raise ValueError
    toc = _epoch(block[0][3:23])
    # Writers disagree on how to count the week, so toe is taken in the week that is nearest toc.
    toe = toc + math.remainder(terms.pop("toe") - toc.tow_s, WEEK_S)
    lag_s = BEIDOU_LAG_S if system == "C" else 0.0
    accuracy_m, health, _, last = values[24:28]
    delay_s, last_s = (value if abs(value) < _UNKNOWN else 0.0 for value in values[26:28])
    is_inav = system == "E" and not int(values[21]) & 0b01_0000_0010
    return Ephemeris(
        satellite=f"{system}{int(block[0][1:3]):02d}",
        toc=toc + lag_s,
        toe=toe + lag_s,
        af0_s=values[1],
        af1_s_s=values[2],
        af2_s_s2=values[3],
        tgd_s=last_s if is_inav else delay_s,
        bgd_e5a_s=delay_s if system == "E" else 0.0,
        iode=int(terms.pop("iode")),
        iodc=int(last) if system in "GJ" else 0,
        ura_index=bisect.bisect_left(_URA_LIMITS_M, accuracy_m),
        health=int(health),
        fallback=system == "E" and not is_inav,
        signal_delays_s=(),
        **terms,
    )


def _signal_delays_s(block: list[str]) -> dict[str, float]:
    """The pilots' group delays: TGD - ISC for GPS and QZSS, and as broadcast for BeiDou."""
    if len(block) < 9:
        raise ValueError
    values = [v if abs(v) < _LARGEST_DELAY_S else math.nan for v in _numbers(block[6:9])]
    if block[0][0] == "C":
        delays_s = {"B1C": values[6], "B2a": values[7]}
    else:
        delays_s = {"L1CA": values[2] - values[4], "L5": values[2] - values[7]}
        if len(block) > 9:
            delays_s["L1C"] = values[2] - values[9]
    return {signal: delay_s for signal, delay_s in delays_s.items() if math.isfinite(delay_s)}


def _epoch(text: str) -> GpsTime:
    *whole, second = text.split()
    year, month, day, hour, minute = map(int, whole)
    year += 0 if year > 99 else 1900 if year >= 80 else 2000
    if not (1980 <= year < 2170 and 0 <= float(second) <= 60):
        raise ValueError
    return GpsTime.from_calendar(datetime(year, month, day, hour, minute)) + float(second)


def _klobuchar(head: str, lines: list[str]) -> Klobuchar | None:
    """From the header (versions 2 and 3) or from the first GPS ionosphere record (version 4)."""
    labels = (r"^  (.{48}) +ION ALPHA|^GPSA (.{48})", r"^  (.{48}) +ION BETA|^GPSB (.{48})")
    rows = [found[1] or found[2] for label in labels if (found := re.search(label, head, re.M))]
    try:
        if len(rows) == 2:
            text = "".join(rows).upper().replace("D", "E")
            terms = [float(text[at : at + 12]) for at in range(0, 96, 12)]
        else:
            at = next(n for n, line in enumerate(lines) if line.startswith("> ION G"))
            terms = _numbers([" " * 23 + lines[at + 1][23:], *lines[at + 2 : at + 4]])[1:9]
    except (StopIteration, IndexError, ValueError):
        return None
    limits = [1e-5] * 4 + [1e7] * 4  # beyond what the message can hold
    usable = len(terms) == 8 and any(terms) and all(map(operator.lt, map(abs, terms), limits))
    return tuple(terms) if usable else None
