"""The phase that each element's cable and front end add, measured on the satellites' open codes.

Each element is correlated with the tracked replica, and the phase that its position explains is
taken off. What is left is common to all satellites, and is the principal eigenvector of the
elements' covariance. The lower array cannot see the direct signals, so it uses their reflections.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gnssrx.errors import warn
from gnssrx.frontends.beamformer import element_of
from gnssrx.geometry.array import Array, ArrayPair
from gnssrx.geometry.protocols import Surface
from gnssrx.receiver.first_pass import Tracked
from gnssrx.receiver.settings import Settings
from gnssrx.receiver.steering import Epoch, schedule, steer
from gnssrx.receiver.techniques.beams import SteeredArrays, directions
from gnssrx.receiver.techniques.steered_replica import spans_of
from gnssrx.tracking.correlators import track_replicas
from gnssrx.tracking.correlators.mixing import Mixer
from gnssrx.tracking.correlators.open_loop import Window, complex_waveforms
from gnssrx.tracking.correlators.replica import SEGMENT, SEGMENT_S
from gnssrx.tracking.direct.track import DirectTrack

_PIECE_S = 0.05
_MARGIN_S = 2 * SEGMENT_S
_MOST_PIECES = 10  # spread across the recording
_WINDOW = Window(-8, 16, 4)  # two chips to either side of the prediction
_WORST_SIGMA_DEG = 15.0  # a random error of this size costs 0.3 dB
_LEAST_AGREEMENT = 0.5


def with_measured_phases(tracked: Tracked, settings: Settings, surface: Surface) -> Settings:
    """The settings with each array's phases as measured, its first element's being 0."""
    options = settings.interferometry
    if options.arrays is None:
        return settings
    antennas = SteeredArrays(options.arrays, options.attitude, tracked.location.sky)
    epochs = schedule(tracked.location.clock, tracked.duration_s, _PIECE_S)
    chosen = np.unique(np.linspace(0, len(epochs) - 1, _MOST_PIECES).round().astype(int))
    satellites = sorted({track.satellite for track in tracked.tracks})
    sky, brief = tracked.location.sky, replace(settings, incoherent_s=_PIECE_S, coherent_s=None)
    steered = [next(steer([epochs[k]], satellites, sky, surface, brief)) for k in chosen]
    up, down = (
        _with_phases(array, np.concatenate(list(_values(tracked, antennas, array, steered))))
        for array in antennas.arrays
    )
    return replace(settings, interferometry=replace(options, arrays=ArrayPair(up, down)))


def _values(
    tracked: Tracked, antennas: SteeredArrays, array: Array, epochs: list[Epoch]
) -> Iterator[np.ndarray]:
    """Each millisecond's correlation in each element, less the phase of its position."""
    yield np.zeros((0, len(array.channels)))
    channels = [element_of(tracked.recording.channels[index]) for index in array.channels]
    for carrier_hz in sorted({band.signal.carrier_hz for band in tracked.bands}):
        mixers = [Mixer(channel, carrier_hz) for channel in channels]
        tracks = [track for track in tracked.tracks if track.signal.carrier_hz == carrier_hz]
        for epoch in epochs:
            steered = [track for track in tracks if track.satellite in epoch.paths]
            replicas = {t: segments for t in steered if len(segments := _segments(t, epoch, array))}
            by_element = [_correlate(mixer, replicas, epoch) for mixer in mixers]
            for track, *waveforms in zip(replicas, *by_element, strict=True):
                toward = directions(epoch.paths[track.satellite])[0 if array.looks_up else 1]
                in_body = antennas.axes(epoch, replicas[track]["start_s"]) @ toward
                by_lag = np.array(waveforms).T[: _WINDOW.count]
                peak = np.sum(np.abs(by_lag) ** 2, axis=(1, 2)).argmax()
                yield by_lag[peak] * np.conj(array.arrival(in_body, track.signal.wavelength_m))


def _correlate(
    mixer: Mixer, replicas: dict[DirectTrack, np.ndarray], epoch: Epoch
) -> list[np.ndarray]:
    baseband = mixer.block(epoch.start_s - _MARGIN_S, epoch.stop_s + _MARGIN_S)
    return [
        complex_waveforms(baseband, t.signal, t.prn, _WINDOW, segments)
        for t, segments in replicas.items()
    ]


def _segments(track: DirectTrack, epoch: Epoch, array: Array) -> np.ndarray:
    rows = track.rows(epoch.start_s - 20 * SEGMENT_S, epoch.stop_s + 20 * SEGMENT_S)
    if len(rows) < 2:
        return np.zeros(0, SEGMENT)
    signs = np.ones(len(rows))  # the elements share them
    path_m = np.zeros_like if array.looks_up else epoch.paths[track.satellite].steered_path_m
    span_s = spans_of([epoch])
    chosen, _ = track_replicas.whole_sums(rows, 1, span_s, path_m(span_s))
    return track_replicas.delayed_replica(rows, signs, track.signal, path_m, chosen)


def _with_phases(array: Array, values: np.ndarray) -> Array:
    count, elements = values.shape
    if elements == 1:
        return array
    phases_deg, sigma_deg = principal_phases_deg(values) if count else (array.phases_deg, np.inf)
    if sigma_deg > _WORST_SIGMA_DEG:
        warn(
            f"--calibrate-array: the {'direct' if array.looks_up else 'reflected'} signals are too "
            "weak, or do not agree on the elements' phases, so those of --array are kept; check "
            "the positions, the order of the channels and --attitude"
        )
        return array
    return replace(array, phases_deg=phases_deg)


def principal_phases_deg(values: np.ndarray) -> tuple[np.ndarray, float]:
    """The phases that rows of (look, element) share, and their uncertainty.

    The uncertainty is infinite where a second pattern is nearly as strong: each satellite then
    has its own, which means that the geometry is wrong.
    """
    count, elements = values.shape
    values = values / np.maximum(values.std(axis=0), np.finfo(np.float32).tiny)
    powers, vectors = np.linalg.eigh(values.T @ values.conj() / count)
    noise = np.median(powers[:-1])
    snr = (powers[-1] - noise) / (elements * noise)
    chance = noise * 4 * np.sqrt(elements / count)  # how far noise alone spreads the eigenvalues
    stands_out = powers[-1] - noise > chance + (powers[-2] - noise) / _LEAST_AGREEMENT
    sigma_rad = np.sqrt((1 / snr + 1 / (elements * snr**2)) / (2 * count)) if stands_out else np.inf
    return np.angle(vectors[:, -1] * vectors[0, -1].conj(), deg=True), float(np.degrees(sigma_rad))
