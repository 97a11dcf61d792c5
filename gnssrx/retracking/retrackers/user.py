"""A user's own function as a retracker."""

from collections.abc import Callable

import numpy as np

from gnssrx.retracking.retrackers.classification import Returns
from gnssrx.retracking.retrackers.methods import RetrackedDelays, Retracker
from gnssrx.user_function import bad_return, function_name, returned_numbers

# From one waveform's power, its lags in metres and its floor, to a delay among those lags.
UserRetracker = Callable[[np.ndarray, np.ndarray, float], float]

_WANTED = "one delay in metres on the axis lag_m, or NaN if there is none"


def delays_by(
    function: UserRetracker, power: np.ndarray, lag_m: np.ndarray, floor: np.ndarray
) -> np.ndarray:
    """Call it on a copy of each waveform (epoch, lag), and check what it returns."""
    delays_m = np.empty(len(power))
    for row, lags_m in enumerate(lag_m):
        returned = function(power[row].copy(), lags_m.copy(), float(floor[row]))
        delays_m[row] = delay_m = returned_numbers("retracker", function, returned, (), _WANTED)
        if delay_m < lags_m[0] or delay_m > lags_m[-1]:
            outside = f"{delay_m:g}, which is outside the lags, {lags_m[0]:g} to {lags_m[-1]:g} m"
            raise bad_return("retracker", function, outside, _WANTED)
    return delays_m


def as_retracker(function: UserRetracker) -> Retracker:
    """Its uncertainty is the fit's, and its own scatter about the fit along the track."""

    def retrack(returns: Returns, share: float) -> RetrackedDelays:
        waveforms = returns.waveforms
        lags_m = waveforms.lag_m(np.indices(waveforms.power.shape)[1])
        lag_m = delays_by(function, waveforms.power, lags_m, waveforms.floor)
        away_m = (lag_m - returns.delay_m)[np.isfinite(lag_m)]
        scatter_m = away_m.std(ddof=1) if len(away_m) > 1 else 0.0
        names = np.full(len(lag_m), function_name(function))
        return RetrackedDelays(lag_m, np.hypot(returns.delay_sigma_m, scatter_m), names)

    return retrack
