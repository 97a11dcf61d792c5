"""A heights CSV read back, as the coastal commands need it."""

from dataclasses import dataclass, replace

import numpy as np

from gnssrx.data.output import PathLike
from gnssrx.data.tables import Table, read_table
from gnssrx.errors import InputError, warn
from gnssrx.geometry.masks import Mask
from gnssrx.gpstime import GpsTime

CORRECTED, OUTSIDE_CORRECTION = "elevation_corrected", "outside_correction"  # flags
_EXPECTED = ("satellite", "signal", "retracker", "elevation_deg", "height_m", "reflector_height_m")


@dataclass(frozen=True, kw_only=True, eq=False)
class Heights:
    """One array for each column. What the file lacks is NaN, or empty text."""

    name: str
    origin: GpsTime
    offset_s: np.ndarray
    satellite: np.ndarray
    signal: np.ndarray
    retracker: np.ndarray
    latitude_deg: np.ndarray
    longitude_deg: np.ndarray
    elevation_deg: np.ndarray
    azimuth_deg: np.ndarray
    height_m: np.ndarray
    sigma_m: np.ndarray  # the noise of one epoch
    bias_sigma_m: np.ndarray  # of the errors that do not average down
    reflector_height_m: np.ndarray
    flags: np.ndarray
    is_good: np.ndarray  # true throughout a file that has no `quality`

    def __len__(self) -> int:
        return len(self.offset_s)

    def take(self, rows: np.ndarray) -> "Heights":
        arrays = {k: v for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **{name: values[rows] for name, values in arrays.items()})

    def flagged(self, word: str) -> np.ndarray:
        return np.char.find(self.flags, word) >= 0

    def good(self) -> "Heights":
        """Without the suspect rows, which are counted in a warning."""
        count = int(np.sum(~self.is_good))
        flags = [set(words.split("|")) for words in self.flags[~self.is_good].tolist()]
        usual = {word for words in np.unique(self.flags[self.is_good]) for word in words.split("|")}
        reasons = ", ".join(sorted(set().union(*flags) - usual - {""})) or "no flag says why"
        if count == len(self):
            raise InputError(
                f"{self.name}: all {count} rows are suspect ({reasons}); mend what `gnssrx "
                "heights` warned of, and run it again"
            )
        if count:
            warn(f"{self.name}: {count} of {len(self)} rows are suspect ({reasons}), so left out")
        return self.take(self.is_good)

    @property
    def antenna_m(self) -> np.ndarray:
        """The antenna above WGS84."""
        return self.height_m + self.reflector_height_m

    @property
    def place(self) -> tuple[float, float] | None:
        """The latitude and longitude of one of the reflections."""
        known = np.flatnonzero(np.isfinite(self.latitude_deg + self.longitude_deg))
        return (self.latitude_deg[known[0]], self.longitude_deg[known[0]]) if known.size else None


def read_heights(path: PathLike, mask: Mask | None = None) -> Heights:
    """The rows that have a height and lie within the mask, in order of time."""
    table = read_table(path, _EXPECTED)
    origin, offset_s = table.times()
    heights = Heights(
        name=str(path),
        origin=origin,
        offset_s=offset_s,
        satellite=np.array(table.text("satellite")),
        signal=np.array(table.text("signal")),
        retracker=np.char.lower(table.text("retracker")),
        latitude_deg=_optional(table, "latitude_deg"),
        longitude_deg=_optional(table, "longitude_deg"),
        elevation_deg=table.angles_deg("elevation"),
        azimuth_deg=_optional(table, "azimuth_deg"),
        height_m=table.lengths_m("height"),
        sigma_m=_optional(table, "height_sigma_m"),
        bias_sigma_m=_optional(table, "bias_sigma_m"),
        reflector_height_m=table.lengths_m("reflector_height"),
        flags=_words(table, "flags"),
        is_good=_words(table, "quality") != "suspect",
    )
    whole = np.isfinite(heights.height_m + heights.reflector_height_m)
    whole &= (heights.elevation_deg > 0) & (heights.elevation_deg <= 90)
    if not whole.any():
        raise InputError(f"{path}: has no row with a height and an elevation; run `gnssrx heights`")
    if not whole.all():
        warn(f"{path}: {np.sum(~whole)} rows lack a height or an elevation, and are left out")
    if mask is not None:
        everywhere = mask.azimuth_deg == Mask.azimuth_deg
        azimuth_deg = np.zeros(len(table)) if everywhere else table.angles_deg("azimuth")
        whole &= mask.keeps(azimuth_deg, heights.elevation_deg)
        if not whole.any():
            raise InputError(f"{path}: has no row inside the masks; widen --azimuth or --elevation")
    order = np.lexsort((heights.retracker, heights.signal, heights.satellite, offset_s))
    return heights.take(order[whole[order]])


def _optional(table: Table, name: str) -> np.ndarray:
    return table.numbers(name) if name in table else np.full(len(table), np.nan)


def _words(table: Table, name: str) -> np.ndarray:
    return np.char.lower(table.text(name) if name in table else [""] * len(table))
