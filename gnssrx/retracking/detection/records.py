"""What every detector is given, and what it gives back."""

from dataclasses import dataclass

import numpy as np

from gnssrx.errors import InputError
from gnssrx.retracking.record import Record

USUAL_FALSE_ALARM_RATE = 1e-7


@dataclass(frozen=True, kw_only=True)
class DetectionSettings:
    false_alarm_rate: float = USUAL_FALSE_ALARM_RATE  # for each DDM of thermal noise
    search_m: float = np.inf  # of path, to either side of the prediction

    def __post_init__(self) -> None:
        if not 0 < self.false_alarm_rate < 0.5:
            raise InputError(
                f"--false-alarm-rate: {self.false_alarm_rate:g} is not a small probability; "
                "give one such as 1e-7"
            )
        if not self.search_m > 0:
            raise InputError(f"--search: {self.search_m:g} is not a path; give metres above 0")


@dataclass(frozen=True)
class Detections(Record):
    """One value for each sample. Where nothing is `found`, they describe the highest cell."""

    found: np.ndarray
    at_edge: np.ndarray  # above the threshold, but cut by the window
    floor_assumed: np.ndarray  # too little floor to measure the cross-correlation
    delay_index: np.ndarray
    doppler_index: np.ndarray
    delay_chips: np.ndarray
    doppler_hz: np.ndarray
    onset_chips: np.ndarray  # the last delay before the peak that is under half of it
    peak: np.ndarray  # floor included
    floor: np.ndarray
    spread: np.ndarray  # the floor's standard deviation
    threshold: np.ndarray  # floor included
    early_chips: np.ndarray  # the delays beyond these two belong to other satellites
    late_chips: np.ndarray

    @property
    def snr_db(self) -> np.ndarray:
        """The peak above the floor, over the floor."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return 10 * np.log10(self.peak / self.floor - 1)
