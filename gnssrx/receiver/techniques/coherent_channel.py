"""The coherent channel: a reflection's complex value in every millisecond (King et al. 2021)."""

import numpy as np

from gnssrx.receiver.settings import Settings
from gnssrx.receiver.techniques.steered_replica import SteeredReplica
from gnssrx.tracking.correlators import track_replicas
from gnssrx.tracking.correlators.open_loop import Recorder, Window
from gnssrx.tracking.correlators.replica import SEGMENT_S

TAPS = Window(-4, 12, 4)  # a short waveform about the pixel

_SMOOTHED_SEGMENTS = 21
_MARGIN_S = 0.2  # holds a whole symbol, and the rest of the last coherent sum


def look_axis_s(settings: Settings) -> np.ndarray:
    looks = round(settings.incoherent_s / SEGMENT_S)
    return (np.arange(looks) + 0.5 - looks / 2) * SEGMENT_S


class CoherentChannel:
    """The pilot at one pixel through a run of epochs, once the `recorders`' tasks are done.

    The `segments` are the replica's, raised by `doppler_hz` about the middle of each epoch.
    """

    def __init__(
        self,
        replica: SteeredReplica,
        segments: np.ndarray,
        settings: Settings,
        lag_chips: float,
        doppler_hz: float,
    ) -> None:
        signal, window, look_s = replica.signal, settings.grid.waveform, look_axis_s(settings)
        self._replica, self._doppler_hz, self._looks = replica, doppler_hz, len(look_s)
        self._column = int(np.abs(window.lag_chips - lag_chips).argmin())
        self._lag_chips = window.lag_chips[self._column]
        first_look_s = replica.middles_s[replica.epoch_of] + look_s[0]
        self._slots = np.floor((segments["start_s"] - first_look_s) / SEGMENT_S + 0.5).astype(int)
        segments = _on_direct_carrier(segments, replica)
        at_pixel = track_replicas.later(segments, self._lag_chips / signal.chip_rate_hz)
        self.recorders = [Recorder(signal, replica.prn, TAPS, at_pixel)]
        if settings.complex_waveforms:
            self.recorders.append(Recorder(signal, replica.prn, window, segments))

    def variables(self) -> dict[str, np.ndarray]:
        """A row for each epoch."""
        replica, (taps, *whole) = self._replica, map(self._by_look, self.recorders)
        from_middle_s = replica.spans_s - replica.middles_s
        ends_m = replica.ends_m - replica.signal.wavelength_m * self._doppler_hz * from_middle_s
        found = {"coherent_taps": taps, "coherent": taps[..., -TAPS.first]}
        if whole:
            found["complex_waveform"] = whole[0]
            found["coherent"][...] = whole[0][..., self._column]  # the two are rounded apart
        return {
            **{f"{name}_i": values.real for name, values in found.items()},
            **{f"{name}_q": values.imag for name, values in found.items()},
            "coherent_lag": np.full(len(taps), self._lag_chips),
            "coherent_start_m": ends_m[0],
            "coherent_stop_m": ends_m[1],
        }

    def _by_look(self, recorder: Recorder) -> np.ndarray:
        """Each segment goes to the look nearest to its start. Looks that get none stay NaN."""
        inside = (self._slots >= 0) & (self._slots < self._looks)
        shape = len(self._replica.epochs), self._looks, recorder.waveforms.shape[1]
        values = np.full(shape, complex(np.nan, np.nan), np.complex64)
        values[self._replica.epoch_of[inside], self._slots[inside]] = recorder.waveforms[inside]
        return values


def _on_direct_carrier(segments: np.ndarray, replica: SteeredReplica) -> np.ndarray:
    """The segments, turned by the phase that the direct signal's loop left in its prompts.

    The loop lags while it pulls in or the craft jolts, which would read as a change of height.
    """
    times_s, errors = [], []
    for track in replica.tracked:
        rows = track.rows(replica.spans_s[0, 0] - _MARGIN_S, replica.spans_s[1, -1] + _MARGIN_S)
        sums = np.convolve(rows["prompt"] * track.signs(rows), np.ones(_SMOOTHED_SEGMENTS))
        errors.append(np.angle(sums[_SMOOTHED_SEGMENTS // 2 :][: len(rows)]) / (2 * np.pi))
        times_s.append(rows["start_s"])
    if not times_s:
        return segments
    turned = segments.copy()
    turned["phase_cycles"] += np.interp(segments["start_s"], np.hstack(times_s), np.hstack(errors))
    return turned
