"""First readings of a DDM, made while it is written. Detection proper is in `retracking`."""

from typing import Any

import numpy as np

from gnssrx.receiver.settings import DdmGrid

_NOISE_BOX_SHARE = 8  # the earliest eighth of the delays: 4 chips of the default grid
_PEAK_REACH_CHIPS = 1.25
_STANDING_OUT_SIGMAS = 5.0


def noise_and_snr_db(ddm: np.ndarray) -> tuple[Any, Any]:
    """The mean of the noise box, and the peak above it relative to it, of a DDM or a stack."""
    box = ddm[..., : max(ddm.shape[-2] // _NOISE_BOX_SHARE, 1), :]
    noise, peak = box.mean(axis=(-2, -1), dtype=float), ddm.max(axis=(-2, -1))
    with np.errstate(divide="ignore", invalid="ignore"):
        snr_db = 10 * np.log10(peak / noise - 1)
    return noise, np.where((noise > 0) & (peak > noise), snr_db, np.nan)[()]


def doppler_of_peak_hz(ddm: np.ndarray, grid: DdmGrid, looks: int) -> float:
    """The Doppler of a peak that is clearly off the prediction, as over a slope; else 0.

    The broad peak of a rough sea hops between bins with the noise, and must not be followed.
    """
    floor = np.median(ddm)
    excess = ddm - floor
    row, column = np.unravel_index(excess.argmax(), excess.shape)
    peak = excess[row, column]
    elsewhere = np.abs(np.arange(len(ddm)) - row) > 3 * grid.ddm.per_chip
    stands_out = peak > max(8 * floor / np.sqrt(looks), 2 * excess[elsewhere].max(initial=0))
    if not stands_out or excess[row, grid.dopplers // 2] > 0.6 * peak:
        return 0.0
    offset = 0.0
    if 0 < column < grid.dopplers - 1:
        below, above = excess[row, column - 1], excess[row, column + 1]
        offset = (above - below) / (2 * (2 * peak - below - above))
    return float(grid.doppler_hz[column] + offset * grid.doppler_step_hz)


def lag_of_peak_chips(
    power: np.ndarray, lag_chips: np.ndarray, looks: int, direct_chips: float
) -> float:
    """The highest lag if it stands out of the noise; else the prediction, as noise reads high.

    The direct signal's leak is passed over if it lies clear of the prediction.
    """
    leak = np.abs(lag_chips - direct_chips) < min(_PEAK_REACH_CHIPS, -direct_chips - 1)
    peak = np.where(leak, -np.inf, power).argmax()
    # The cube root of a mean of powers is nearly normal (Wilson and Hilferty).
    threshold = np.median(power) * (1 + _STANDING_OUT_SIGMAS / (3 * np.sqrt(looks))) ** 3
    return float(lag_chips[peak]) if power[peak] > threshold else 0.0
