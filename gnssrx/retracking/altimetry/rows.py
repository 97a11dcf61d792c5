"""From a table of columns to the rows that `phase` and `power` return."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from gnssrx.retracking.altimetry.measurement import Columns

# The columns that open each row, with their formats in a file.
PLACE = {
    "time_utc": "",
    "gps_week": "",
    "gps_seconds": ".6f",
    "satellite": "",
    "signal": "",
    "channel": "",
    "sample": "",
    "latitude_deg": ".8f",
    "longitude_deg": ".8f",
    "elevation_deg": ".5f",
    "azimuth_deg": ".4f",
}


def with_flags(flags: np.ndarray, **more: np.ndarray) -> np.ndarray:
    """Words joined by |, with the name of each mask added where it is true."""
    words = [flags.tolist(), *(np.where(mask, name, "").tolist() for name, mask in more.items())]
    return np.array(["|".join(filter(None, row)) for row in zip(*words, strict=True)], str)


def as_rows(table: Columns, names: Iterable[str]) -> list[dict[str, Any]]:
    columns = {name: table[name].tolist() for name in names}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
