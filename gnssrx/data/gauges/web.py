"""The JSON of NOAA's and IOC's services, and IOC's HTML table, as lines of a table."""

import re
from pathlib import Path

from gnssrx.errors import InputError


def json_as_text(path: Path, content: object) -> str:
    """Records, bare or under "data", as lines of a table. NOAA calls time t and the level v."""
    records = content.get("data") if isinstance(content, dict) else content
    if not isinstance(records, list) or not records or not all(type(r) is dict for r in records):
        raise InputError(
            f"{path}: holds no list of measured levels; ask the service for observed water levels"
        )
    renamed = {"t": "time", "stime": "time", "v": "water_level", "slevel": "level"}
    keys = list(dict.fromkeys(key for record in records[:100] for key in record))
    lines = [[renamed.get(key, key) for key in keys]]
    lines += [["" if r.get(key) is None else str(r[key]) for key in keys] for r in records]
    return "\n".join("\t".join(" ".join(cell.split()) for cell in line) for line in lines)


def html_as_text(path: Path, page: str) -> str:
    rows = (re.findall(r"<td[^<>]*>([^<]*)", row, re.I) for row in re.split(r"(?i)<tr", page))
    lines = ["\t".join(cell.strip() for cell in cells) for cells in rows if len(cells) > 1]
    if not lines or "time" not in lines[0].lower():
        raise InputError(
            f"{path}: is a web page (HTML) with no table of levels, probably a login or error "
            "page; download the file again"
        )
    return "\n".join(lines)
