"""A gauge's levels in time."""

from dataclasses import dataclass

import numpy as np

from gnssrx.gpstime import GpsTime

_BRIDGED_S, _BRIDGED_STEPS = 1800.0, 2.5


@dataclass(frozen=True, eq=False)
class Gauge:
    """Levels above the gauge's own zero, in order of time."""

    name: str
    origin: GpsTime
    offset_s: np.ndarray
    level_m: np.ndarray
    units: str  # as which the file's numbers were read

    @property
    def span(self) -> str:
        return describe_span(self.origin, self.offset_s)

    def at(self, origin: GpsTime, offset_s: np.ndarray) -> np.ndarray:
        """The level at other times; NaN beyond either end and across gaps."""
        from scipy.interpolate import Akima1DInterpolator

        time_s, steps_s = offset_s + (origin - self.origin), np.diff(self.offset_s)
        # Straight lines between hourly readings would cut 5 cm off the crest of a 3 m tide.
        if steps_s.size > 1:
            level_m = Akima1DInterpolator(self.offset_s, self.level_m, method="makima")(time_s)
        else:
            level_m = np.interp(time_s, self.offset_s, self.level_m, left=np.nan, right=np.nan)
        step = np.clip(np.searchsorted(self.offset_s, time_s) - 1, 0, steps_s.size - 1)
        bridged = is_bridged(steps_s)[step]
        return np.where(bridged | np.isin(time_s, self.offset_s), level_m, np.nan)


def describe_span(origin: GpsTime, offset_s: np.ndarray) -> str:
    ends = ((origin + float(end_s)).iso_utc()[:19] for end_s in (offset_s.min(), offset_s.max()))
    return " to ".join(ends) + " UTC"


def is_bridged(steps_s: np.ndarray) -> np.ndarray:
    """Which steps between readings are short enough to be no gap."""
    return steps_s <= max(_BRIDGED_S, _BRIDGED_STEPS * np.median(steps_s))
