"""Which directions of the sky give a useful reflection."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gnssrx.errors import InputError

Range = tuple[float, float]
Ranges = str | float | Sequence[float] | Sequence[Sequence[float]] | None

_NUMBER = r"\s*(-?\d+\.?\d*)\s*"


@dataclass(frozen=True)
class Mask:
    """The transmitter's directions to keep, ends included.

    Each azimuth sector runs clockwise from its first angle to its second, so (300, 20) holds north.
    """

    azimuth_deg: tuple[Range, ...] = ((0.0, 360.0),)
    elevation_deg: Range = (0.0, 90.0)

    def __post_init__(self) -> None:
        low, high = self.elevation_deg
        if not 0 <= low < high <= 90:
            raise InputError(
                f"--elevation: {low:g} to {high:g} is not a range within 0 to 90 degrees; "
                "give the lowest first, such as 25:75"
            )
        for first, last in self.azimuth_deg:
            if not (-360 <= first <= 360 and -360 <= last <= 360) or first == last:
                raise InputError(
                    f"--azimuth: {first:g} to {last:g} is not a sector; give two different "
                    "angles up to 360 degrees, clockwise from north, such as 300:20"
                )

    def keeps(self, azimuth_deg: np.ndarray, elevation_deg: np.ndarray) -> np.ndarray:
        """True inside the mask; False for NaN."""
        low, high = self.elevation_deg
        in_sector = [
            (np.asarray(azimuth_deg) - first) % 360 <= width for first, width in self.sectors()
        ]
        return np.any(in_sector, axis=0) & (elevation_deg >= low) & (elevation_deg <= high)

    def sectors(self) -> list[Range]:
        """The first azimuth and the width of each sector, in degrees."""
        return [(first, (last - first) % 360 or 360.0) for first, last in self.azimuth_deg]


def parse_mask(azimuth: Ranges = None, elevation: Ranges = None) -> Mask:
    """Read `--azimuth 90:180,300:20` and `--elevation 25:75` (or just the lowest, `25`).

    From Python, pairs of numbers do as well. None keeps everything.
    """
    if isinstance(elevation, int | float) or re.fullmatch(_NUMBER, str(elevation)):
        elevation = f"{elevation}:90"
    bands = _ranges(elevation, "--elevation", "25:75") or (Mask.elevation_deg,)
    if len(bands) > 1:
        raise InputError(f"--elevation: '{elevation}' holds several ranges; give one, as in 25:75")
    return Mask(_ranges(azimuth, "--azimuth", "90:180,300:20") or Mask.azimuth_deg, bands[0])


def _ranges(value: Ranges, option: str, example: str) -> tuple[Range, ...]:
    if value is None:
        return ()
    numbers = re.split(r"[:,]|(?<=\d)-", value) if isinstance(value, str) else value
    try:
        pairs = np.array(numbers, float).reshape(-1, 2)
    except ValueError:
        raise InputError(
            f"{option}: '{value}' is not a range of degrees; write it as {example}"
        ) from None
    return tuple((first, last) for first, last in pairs.tolist())
