"""The coherent channel: a reflection's complex value in every millisecond (King et al. 2021)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gnssrx.receiver.settings import Settings
from gnssrx.receiver.steering import Epoch
from gnssrx.signals.description import Signal
from gnssrx.tracking.correlators.open_loop import Correlator, Recorder, Window
from gnssrx.tracking.correlators.replica import SEGMENT_S
from gnssrx.tracking.direct.track import DirectTrack

_PEAK_REACH_CHIPS = 1.25
_SMOOTHED_SEGMENTS = 21
_MARGIN_S = 0.2  # holds a whole symbol, and the rest of the last coherent sum


def look_axis_s(settings: Settings) -> np.ndarray:
    looks = round(settings.incoherent_s / SEGMENT_S)
    return (np.arange(looks) + 0.5 - looks / 2) * SEGMENT_S


def on_direct_carrier(
    segments: np.ndarray, tracks: Sequence[DirectTrack], epoch: Epoch
) -> np.ndarray:
    """The segments, turned by the phase that the direct signal's loop left in its prompts.

    The loop lags while it pulls in or the craft jolts, which would read as a change of height.
    """
    times_s, errors = [], []
    for track in tracks:
        rows = track.rows(epoch.start_s - _MARGIN_S, epoch.stop_s + _MARGIN_S)
        sums = np.convolve(rows["prompt"] * track.signs(rows), np.ones(_SMOOTHED_SEGMENTS))
        errors.append(np.angle(sums[_SMOOTHED_SEGMENTS // 2 :][: len(rows)]) / (2 * np.pi))
        times_s.append(rows["start_s"])
    turned = segments.copy()
    turned["phase_cycles"] += np.interp(segments["start_s"], np.hstack(times_s), np.hstack(errors))
    return turned


class CoherentChannel:
    """Picks the pixel from the finished `ddm` and `waveform`. Then run the task of `recorder`.

    The `segments` are raised by `doppler_hz` about the middle of the epoch.
    """

    def __init__(
        self,
        signal: Signal,
        prn: int,
        epoch: Epoch,
        settings: Settings,
        ddm: Correlator,
        waveform: Correlator,
        doppler_hz: float,
        segments: np.ndarray,
    ) -> None:
        grid, path_m = settings.grid, epoch.aims[signal.satellite(prn)].steered_path_m
        # The waveform was made at the predicted Doppler, and misses a peak that lies elsewhere.
        seen, lags = (ddm, grid.ddm) if doppler_hz else (waveform, grid.waveform)
        path_chips = float(path_m(epoch.middle_s)) / signal.chip_length_m
        self._lag_chips = _peak_chips(seen.power.max(axis=1), lags.lag_chips, -path_chips)
        peak = int(np.abs(grid.waveform.lag_chips - self._lag_chips).argmin())
        self._lag_chips, self._all_lags = grid.waveform.lag_chips[peak], settings.complex_waveforms
        one_lag = Window(grid.waveform.first + peak, 1, grid.waveform.per_chip)
        window, self._column = (grid.waveform, peak) if self._all_lags else (one_lag, 0)
        look_s = epoch.middle_s + look_axis_s(settings)
        self.recorder, self._looks = Recorder(signal, prn, window, segments), len(look_s)
        self._slots = np.floor((segments["start_s"] - look_s[0]) / SEGMENT_S + 0.5).astype(int)
        ends_s = np.array([epoch.start_s, epoch.stop_s])
        self._ends_m = path_m(ends_s) - signal.wavelength_m * doppler_hz * (ends_s - epoch.middle_s)

    def variables(self) -> dict[str, Any]:
        """Each segment goes to the look nearest to its start. Looks that get none stay NaN."""
        waveforms, inside = (
            self.recorder.waveforms,
            (self._slots >= 0) & (self._slots < self._looks),
        )
        values = np.full((self._looks, waveforms.shape[1]), complex(np.nan, np.nan), np.complex64)
        values[self._slots[inside]] = waveforms[inside]
        found = {
            "coherent_i": values[:, self._column].real,
            "coherent_q": values[:, self._column].imag,
            "coherent_lag": self._lag_chips,
            "coherent_start_m": self._ends_m[0],
            "coherent_stop_m": self._ends_m[1],
        }
        if self._all_lags:
            found |= {"complex_waveform_i": values.real, "complex_waveform_q": values.imag}
        return found


def _peak_chips(power: np.ndarray, lag_chips: np.ndarray, direct_chips: float) -> float:
    """The highest lag, but for the direct signal's leak if that lies clear of the prediction."""
    leak = np.abs(lag_chips - direct_chips) < min(_PEAK_REACH_CHIPS, -direct_chips - 1)
    return float(lag_chips[np.where(leak, -np.inf, power).argmax()])
