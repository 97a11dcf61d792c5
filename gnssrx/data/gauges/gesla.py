"""GESLA's files (Global Extreme Sea Level Analysis), as lines of a table.

Under a header of comments, each line has a date, a time, metres, a flag of quality, and 1 or 0 for
whether to use it.
"""

import re
from pathlib import Path

from gnssrx.errors import warn


def is_gesla(text: str) -> bool:
    return bool(re.search(r"^#\s*(TIME ZONE HOURS|NULL VALUE|COLUMN 1 Date)", text[:20_000], re.M))


def as_text(path: Path, text: str) -> str:
    """Line for line, so that a message names the right one."""
    null, hours = (_stated(text, name) for name in ("NULL VALUE", "TIME ZONE HOURS"))
    if hours:
        warn(f"{path}: its time zone is {hours:+g} hours, which is read as east of Greenwich")
    lines = text.split("\n")
    rows = ["" if line.lstrip().startswith("#") else _row(line, null, hours) for line in lines]
    return "\n".join(["time\tutc_offset\tlevel_m\tuse_flag", *rows[1:]])


def _stated(text: str, name: str) -> float | None:
    found = re.search(rf"^#\s*{name}\s+([-+]?\d+\.?\d*)", text[:20_000], re.M)
    return float(found[1]) if found else None


def _row(line: str, null: float | None, hours: float | None) -> str:
    cells = line.split()
    if not cells:
        return ""
    day, clock, level, quality, use = (cells + [""] * 5)[:5]
    is_null = bool(re.fullmatch(r"-?\d+\.?\d*", level)) and float(level) == null
    # Qualities 3 to 5 are doubtful, a spike and missing. A line cut short has no flags.
    usable = not is_null and quality in ("0", "1", "2") and use != "0"
    return f"{day.replace('/', '-')} {clock}\t{hours or 0:+g}\t{level * usable or 0}\t{usable:d}"
