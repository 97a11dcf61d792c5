"""Column names: "Height (metres)", "HEIGHT_M" and "height [m]" are all height_m."""

import math
import re
import unicodedata

LENGTHS_M = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048}
ANGLES_DEG = {"deg": 1.0, "rad": 180 / math.pi}

_SPELLINGS = {
    spelling: unit
    for unit, spellings in {
        "m": "meter meters metre metres",
        "km": "kilometer kilometers kilometre kilometres",
        "cm": "centimeter centimeters centimetre centimetres",
        "mm": "millimeter millimeters millimetre millimetres",
        "ft": "feet foot",
        "deg": "degree degrees",
        "rad": "radian radians",
        "utc": "gmt",
    }.items()
    for spelling in spellings.split()
}
_UNITS = {*LENGTHS_M, *ANGLES_DEG, "s", "sec", "seconds", "week", "m_s", "utc", "gps", "db", ""}


def normalise(header: str) -> str:
    """Lower case, words joined by _, and units in their short form."""
    text = unicodedata.normalize("NFKC", header.replace("°", " deg ").replace("º", " deg "))
    name = "_".join(_SPELLINGS.get(w, w) for w in re.findall(r"[^\W_]+", text.casefold()))
    return re.sub(r"deg_(north|east|n|e)$", "deg", name)


def key(header: str) -> str:
    """What two spellings of a name share, so that GpsWeek matches gps_week."""
    return normalise(header).replace("_", "")


def stem(header: str) -> str:
    """The key without its unit."""
    name, _, unit = normalise(header).rpartition("_")
    return key(name if name and unit in _UNITS else header)


def is_unit(cell: str) -> bool:
    return normalise(cell) in _UNITS
