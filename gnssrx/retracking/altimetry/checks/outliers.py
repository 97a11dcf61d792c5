"""Heights that their own track does not bear out, as when noise makes a false peak."""

import numpy as np

from gnssrx.errors import warn
from gnssrx.retracking.altimetry.checks.reports import named

_NEIGHBOURS, _FEWEST_NEIGHBOURS = 10, 4
_SIGMAS = 4.0
_BEYOND_CHANCE_SIGMAS = 6.0
_MAD_TO_SIGMA = 1.4826


def outlier_sigmas(
    tracks: list[np.ndarray], height_m: np.ndarray, sigma_m: np.ndarray
) -> np.ndarray:
    """How far each outlier lies from its neighbours' median; 0 for other rows (Hampel's filter).

    The unit is the noise, or the neighbours' own spread if relief makes that wider. A row that
    agrees with the next one, as on a small lake, is no outlier.
    """
    sigmas = np.zeros(len(height_m))
    for rows in (track for track in tracks if len(track) > _FEWEST_NEIGHBOURS):
        own_m, noise_m, index = height_m[rows], sigma_m[rows], np.arange(len(rows))
        count = min(_NEIGHBOURS, len(rows) - 1)
        window = np.clip(index - count // 2, 0, len(rows) - count - 1)[:, None] + np.arange(count)
        window += window >= index[:, None]
        around_m, half = own_m[window], count // 2
        rise_m = np.median(around_m[:, -half:], axis=1) - np.median(around_m[:, :half], axis=1)
        trend_m = (rise_m / (window[:, -half:] - window[:, :half]).mean(axis=1))[:, None]
        # It must stand out whether the track is level there, or climbs.
        levelled_m = np.array([around_m, around_m - trend_m * (window - index[:, None])])
        centre_m = np.median(levelled_m, axis=2)
        spread_m = _MAD_TO_SIGMA * np.median(np.abs(around_m - centre_m[0, :, None]), axis=1)
        centre_sigma_m = np.median(noise_m[window], axis=1) * np.sqrt(np.pi / 2 / count)
        away_m = np.abs(own_m - centre_m).min(axis=0)
        score = away_m / np.maximum(np.hypot(noise_m, centre_sigma_m), spread_m + 1e-9)
        step_m = np.pad(np.abs(np.diff(own_m)), 1, constant_values=np.inf)
        nearest_m = np.minimum(step_m[:-1], step_m[1:])
        is_alone = nearest_m > np.minimum(away_m / 3, 3 * noise_m)
        sigmas[rows] = np.where(is_alone & (score > _SIGMAS), score, 0.0)
    return sigmas


def warn_of_outliers(sigmas: np.ndarray, satellite: np.ndarray, name: str) -> None:
    """Only if plain noise cannot have made them all."""
    if sigmas.max(initial=0) > _BEYOND_CHANCE_SIGMAS:
        warn(
            f"{name}: {np.count_nonzero(sigmas)} heights ({named(satellite[sigmas > 0])}) are "
            f"suspect, as they lie up to {sigmas.max():.0f} sigmas from their own tracks; if the "
            "reflections are weak, process with a longer --incoherent"
        )
