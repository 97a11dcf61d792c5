"""Orbit Mean-Elements Messages (CCSDS 502.0), as CelesTrak and Space-Track serve them.

They hold what two-line elements do, in CSV, JSON, XML or KVN, for any catalogue number.
"""

import math
import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

from gnssrx.data.json_files import read_json
from gnssrx.data.orbits.tle import ElementSet, from_model, with_warnings
from gnssrx.data.tables import read_table
from gnssrx.errors import InputError

_ANGLES = ("ARG_OF_PERICENTER", "INCLINATION", "MEAN_ANOMALY")
_ELEMENTS = ("MEAN_MOTION", "ECCENTRICITY", *_ANGLES, "RA_OF_ASC_NODE", "BSTAR")
_EXPECTED = {"MEAN_ELEMENT_THEORY": "SGP4", "REF_FRAME": "TEME", "TIME_SYSTEM": "UTC"}
_PAIR = re.compile(r"<([A-Z_]+)(?:\s[^<>]*)?>([^<]*)|^[ \t]*([A-Z_]+)[ \t]*=(.*)", re.M)
_SGP4_EPOCH = datetime(1949, 12, 31)

Record = dict[str, str]


def is_omm(text: str) -> bool:
    head = re.sub("[^A-Z]", "", text[:8000].upper())
    return "MEANMOTION" in head and "RAOFASCNODE" in head


def read_omm(path: Path, text: str) -> list[ElementSet]:
    sets, damaged = [], 0
    for record in _records(path, text):
        for key, expected in _EXPECTED.items():
            if expected not in record.get(key, expected).upper().split("/"):
                stated = " ".join(record[key].split())[:20]
                raise InputError(f"{path}: its {key} is {stated}; give elements in {expected}")
        try:
            sets.append(_element_set(record))
        except (KeyError, ValueError, OverflowError):
            damaged += 1
    if not sets:
        raise InputError(f"{path}: holds no whole set of mean elements (OMM); download it again")
    return with_warnings(path, sets, damaged)


def _records(path: Path, text: str) -> Iterator[Record]:
    if text.lstrip().startswith(("[", "{")):
        content = read_json(path, text)
        for record in content if isinstance(content, list) else [content]:
            pairs = record.items() if isinstance(record, dict) else ()
            yield {key: str(value) for key, value in pairs if value is not None}
    elif re.search(r"<MEAN_MOTION\b|^[ \t]*MEAN_MOTION[ \t]*=", text[:8000], re.M):
        yield from _tagged_records(text)
    else:
        yield from _table_records(path, text)


def _tagged_records(text: str) -> Iterator[Record]:
    """XML and KVN. Each record begins with the craft's name."""
    record: Record = {}
    for pair in _PAIR.finditer(text):
        key = pair[1] or pair[3]
        if key == "OBJECT_NAME" and key in record:
            yield record
            record = {}
        value = pair[2] if pair[1] else pair[4]
        record[key] = (value.partition("[")[0] if key in _ELEMENTS else value).strip()  # [unit]
    yield record


def _table_records(path: Path, text: str) -> Iterator[Record]:
    table = read_table(path, ("EPOCH", *_ELEMENTS), text=text)
    origin, offset_s = table.times()
    columns = {"EPOCH": [(origin + one_s).to_utc().isoformat() for one_s in offset_s]}
    columns |= {key: table.text(key) for key in ("OBJECT_NAME", *_EXPECTED) if key in table}
    for key in (*_ELEMENTS, "NORAD_CAT_ID"):
        columns[key] = list(map(str, table.numbers(key).tolist()))
    return (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))


def _element_set(record: Record) -> ElementSet:
    from sgp4.api import WGS72, Satrec

    value = {key: float(record[key]) for key in _ELEMENTS}
    epoch = datetime.fromisoformat(record["EPOCH"].rstrip("Z"))
    is_orbit = 0 < value["MEAN_MOTION"] < 20 and 0 <= value["ECCENTRICITY"] < 1
    in_range = all(abs(one) <= 360 for one in value.values()) and 1980 < epoch.year < 2170
    if epoch.tzinfo or not (is_orbit and in_range):
        raise ValueError
    model = Satrec()
    model.sgp4init(
        *(WGS72, "i", 0, (epoch - _SGP4_EPOCH) / timedelta(days=1), value["BSTAR"]),
        *(0.0, 0.0),  # SGP4 does not use the mean motion's derivatives
        value["ECCENTRICITY"],
        *(math.radians(value[key]) for key in _ANGLES),
        value["MEAN_MOTION"] * math.tau / 1440,
        math.radians(value["RA_OF_ASC_NODE"]),
    )
    name = " ".join(record.get("OBJECT_NAME", "").split())
    return from_model(name, int(float(record["NORAD_CAT_ID"])), model)
