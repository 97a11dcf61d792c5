"""The US Geological Survey's water data, as lines of a table.

Its RDB files, and the CSV that its clients save, name a column by the code of its parameter. Its
JSON (WaterML) and its newer service's CSV give the code beside the values.
"""

import csv
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from gnssrx.errors import InputError

# The parameters that are a water level, with their units: gauge heights, then the elevations of
# estuaries, lakes and streams.
_UNIT_OF_CODE = {"00065": "ft", "00072": "m", "62620": "ft", "62619": "ft", "72279": "ft"}
_UNIT_OF_CODE |= dict.fromkeys(("62615", "62614", "00062", "63160", "63158"), "ft")
_UNIT_OF_CODE |= dict.fromkeys(("62617", "62616"), "m")
# The series' number may come before the code, and the statistic's after it.
_CODE = re.compile(rf"(?:.*_)?({'|'.join(_UNIT_OF_CODE)})(?:_000\d\d)?")
_HEADING = re.compile(r"^.*(\b(agency_cd|site_no)\b.*\d{5}|\bparameter_code\b).*", re.M)

Reading = tuple[str, str, str, str, str, str]  # code, site, series, time, zone and value


def is_usgs(text: str) -> bool:
    return bool(_HEADING.search("\n".join(line[:2000] for line in text[:50_000].split("\n"))))


def is_waterml(content: Any) -> bool:
    value = content.get("value") if isinstance(content, dict) else None
    return isinstance(value, dict) and "timeSeries" in value


def table_as_text(path: Path, text: str) -> str:
    return _as_text(path, _table_readings(text))


def waterml_as_text(path: Path, content: Any) -> str:
    return _as_text(path, _waterml_readings(content))


def _table_readings(text: str) -> Iterator[Reading]:
    names: list[str] = []
    for line in text.split("\n"):
        if line.startswith("#") or re.match(r"\d+[sdn]\t", line):  # the latter gives the widths
            continue
        cells = next(csv.reader([line], delimiter="\t" if "\t" in line else ","))
        if {"agency_cd", "site_no", "parameter_code"}.intersection(cells):
            names = [cell.lower() for cell in cells]  # each site has its own
            continue
        row = dict(zip(names, cells, strict=False))
        site = row.get("site_no") or row.get("monitoring_location_id", "")
        time, zone = row.get("datetime") or row.get("time", ""), row.get("tz_cd", "")
        if "parameter_code" in row:
            code = row["parameter_code"].zfill(5)
            yield code, site, row.get("time_series_id", ""), time, zone, row.get("value", "")
        for name, value in row.items():
            if found := _CODE.fullmatch(name):
                yield found[1], site, name, time, zone, value


def _waterml_readings(content: Any) -> Iterator[Reading]:
    for series in content["value"]["timeSeries"]:
        code = series["variable"]["variableCode"][0]["value"]
        site = series["sourceInfo"]["siteCode"][0]["value"]
        for number, values in enumerate(series["values"], 1):
            for each in values["value"]:
                yield code, site, f"{code}_{number}", each["dateTime"], "", str(each["value"])


def _as_text(path: Path, readings: Iterable[Reading]) -> str:
    try:
        levels = [reading for reading in readings if reading[0] in _UNIT_OF_CODE]
    except (KeyError, IndexError, TypeError, csv.Error):
        raise InputError(f"{path}: is a damaged USGS file; download it again") from None
    if not levels:
        raise InputError(
            f"{path}: holds no water level; ask USGS for a gage height (parameter 00065) or an "
            "elevation of the water's surface"
        )
    lines = ["station\tsensor\ttime\ttz_cd\tlevel\tunit\tuse_flag"]
    for code, *labels, value in sorted(levels, key=lambda one: list(_UNIT_OF_CODE).index(one[0])):
        # In place of a value there may be its cause: Ice, Eqp, *** and the like.
        usable = bool(re.fullmatch(r"\s*(-?[\d.]+|NA)?\s*", value))
        cells = *labels, value if usable else "0", _UNIT_OF_CODE[code], f"{usable:d}"
        lines.append("\t".join(" ".join(str(cell).split()) for cell in cells))
    return "\n".join(lines)
