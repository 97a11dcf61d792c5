"""The US Geological Survey's water data, as lines of a table.

Its RDB files, and the CSV that its clients save, name a column by the code of its parameter. Its
JSON (WaterML) and its newer service's CSV give the code beside the values.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import pairwise, repeat
from pathlib import Path
from typing import Any

from gnssrx.data.tables import names, read_table
from gnssrx.errors import InputError

# The parameters that are a water level, with their units: gauge heights, then the elevations of
# estuaries, lakes and streams.
_UNIT_OF_CODE = {"00065": "ft", "00072": "m", "62620": "ft", "62619": "ft", "72279": "ft"}
_UNIT_OF_CODE |= dict.fromkeys(("62615", "62614", "00062", "63160", "63158"), "ft")
_UNIT_OF_CODE |= dict.fromkeys(("62617", "62616"), "m")
# The series' number may come before the code, and the statistic's after it.
_CODE = re.compile(rf"(?:.*_)?({'|'.join(_UNIT_OF_CODE)})(?:_000\d\d)?")
_SITE = ("site_no", "monitoring_location_id")
_WIDTHS = re.compile(r"^ *\d+[sdn]\s+\d+[sdn]\b.*", re.M)  # the line under an RDB file's names

Reading = tuple[str, str, str, str, str, str]  # code, site, series, time, zone and value


def is_usgs(text: str) -> bool:
    for line in text[:50_000].split("\n"):
        name = names.normalise(line[:2000])
        is_wide = ("agency_cd" in name or "site_no" in name) and re.search(r"_\d{5}", name)
        if not line.startswith("#") and (is_wide or "parameter_code" in name):
            return True
    return False


def is_waterml(content: Any) -> bool:
    value = content.get("value") if isinstance(content, dict) else None
    return isinstance(value, dict) and "timeSeries" in value


def table_as_text(path: Path, text: str) -> str:
    return _as_text(path, _table_readings(path, text))


def waterml_as_text(path: Path, content: Any) -> str:
    return _as_text(path, _waterml_readings(content))


def _table_readings(path: Path, text: str) -> Iterator[Reading]:
    """An RDB file has a table for each site."""
    text = re.sub(r"\b(?=\d+_\d{5})", "ts_", _WIDTHS.sub("", text))  # or a name reads as a value
    starts = [found.start() for found in re.finditer("^agency_cd\t", text, re.M)][1:]
    for start, end in pairwise([0, *starts, len(text)]):
        part = "\n" * text.count("\n", 0, start) + text[start:end]
        table = read_table(path, (*_SITE, "datetime", "tz_cd", "parameter_code"), text=part)
        site, series, time, zone = (
            table.text(*wanted) if table.find(*wanted) else [""] * len(table)
            for wanted in (_SITE, ["time_series_id"], ["datetime", "time"], ["tz_cd"])
        )
        if "parameter_code" in table:
            codes = (code.zfill(5) for code in table.text("parameter_code"))
            yield from zip(codes, site, series, time, zone, table.text("value"), strict=True)
        for found in filter(None, map(_CODE.fullmatch, table.names)):
            yield from zip(
                repeat(found[1]), site, repeat(found[0]), time, zone, table.text(found[0])
            )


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
    except (KeyError, IndexError, TypeError):
        raise InputError(f"{path}: is a damaged USGS file; download it again") from None
    if not levels:
        raise InputError(
            f"{path}: holds no water level; ask USGS for a gage height (parameter 00065) or an "
            "elevation of the water's surface"
        )
    lines = ["station\tsensor\ttime\ttz_cd\tlevel\tunit\tuse_flag"]
    for code, *labels, value in sorted(levels, key=lambda one: list(_UNIT_OF_CODE).index(one[0])):
        # In place of a value there may be its cause: Ice, Eqp, *** and the like.
        usable = not re.fullmatch(r"[A-Za-z*]{3}", value)
        cells = *labels, value if usable else "0", _UNIT_OF_CODE[code], f"{usable:d}"
        lines.append("\t".join(" ".join(str(cell).split()) for cell in cells))
    return "\n".join(lines)
