"""Two channels that see the same sky, as through a splitter: one's offsets from the other."""

import math
from collections.abc import Sequence
from contextlib import closing
from typing import Any

import numpy as np

from gnssrx import progress
from gnssrx.compute.workers import Workers
from gnssrx.errors import InputError, warn
from gnssrx.frontends.stream import Recording
from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.receiver.bands import no_signal_message
from gnssrx.receiver.navigation.observations import (
    mean_of_held,
    median_of_held,
    unbroken_spans_s,
)
from gnssrx.receiver.rig import matching
from gnssrx.receiver.rig.drift import Drift, Piece, measure_pieces
from gnssrx.receiver.rig.matching import ExtraPath, Pair
from gnssrx.signals.description import Signal
from gnssrx.tracking.acquisition.search import AcquisitionSettings
from gnssrx.tracking.acquisition.search_plan import SearchPlan
from gnssrx.tracking.correlators.mixing import Mixer
from gnssrx.tracking.correlators.replica import SEGMENT_S
from gnssrx.tracking.direct.following import DirectTracker
from gnssrx.tracking.direct.track import DirectTrack, RowStore

_NO_PATH = ExtraPath(*np.zeros((4, 1)))
_PADDING = 32  # of the spectrum in which the frequency is read
_FURTHEST_HZ = 50.0  # from what the loops found
_WORST_SCATTER_M = 30.0


def compare_channels(
    recording: Recording,
    indices: tuple[int, int],
    signal: Signal,
    duration_s: float,
    settings: AcquisitionSettings,
) -> dict[str, Any]:
    """The second channel against the first, at the second's first sample."""
    first, second = (recording.channels[index] for index in indices)
    with closing(RowStore()) as store, Workers() as workers:
        tracks = []
        with progress.stage("Tracking", 2 * duration_s) as advance:
            for channel in (first, second):
                mixer = Mixer(channel, signal.carrier_hz, ranging=True)
                plan = SearchPlan(settings.max_doppler_hz)
                tracker = DirectTracker(mixer, signal, plan, store, workers, settings)
                tracks.append(tracker.run(duration_s, advance))
                if not tracks[-1]:
                    raise InputError(no_signal_message(recording, channel, signal))
        pairs = matching.pair_up(tracks[0], tracks[1], lambda satellite: _NO_PATH)
        stretches_s = unbroken_spans_s(tracks[0], duration_s, 1 / first.sample_rate_hz)
        measured = measure_pieces(pairs, stretches_s, duration_s, 1 / second.sample_rate_hz)
        if measured is None:
            raise InputError(
                f"{recording.name}: {first.name} and {second.name} hold no satellite at the same "
                "time; both must see the same sky, and start within a second of each other"
            )
        (piece, *later), drift = measured
        delay_m, sigma_m, scatter_m = _delay_m(pairs, piece)
        carrier = _carrier(pairs, piece, drift, delay_m / SPEED_OF_LIGHT_M_S)
    if later:
        warn(
            f"{recording.name}: samples were dropped near {piece.own_s[1]:.1f} s, so only the time "
            "before is used"
        )
    if scatter_m > _WORST_SCATTER_M:
        warn(
            f"{recording.name}: the satellites' delays differ by {scatter_m:.0f} m rms, so the "
            "channels do not see the same sky; for a reflected one, use `process --align auto`"
        )
    return {
        "signal": signal.name,
        "channels": list(indices),
        "satellites": int(np.isfinite(piece.delay_m).any(axis=1).sum()),
        "delay_m": delay_m,
        "delay_sigma_m": sigma_m,
        "delay_samples": delay_m / SPEED_OF_LIGHT_M_S * second.sample_rate_hz,
        **carrier,
        "rate_ppm": 1e6 * drift.rate,
    }


def _delay_m(pairs: Sequence[Pair], piece: Piece) -> tuple[float, float, float]:
    """The satellites' mean, weighted by C/N0, its sigma and their scatter."""
    delay_m = mean_of_held(piece.delay_m)
    cn0_dbhz = [np.median(pair.second[0].ticks["cn0_dbhz"]) for pair in pairs]
    miss_m = np.abs(delay_m - median_of_held(delay_m))
    kept = miss_m <= 10 * np.maximum(median_of_held(miss_m), matching.CODE_SIGMA_M)
    delay_m, weight = delay_m[kept], 10 ** (np.array(cn0_dbhz, float)[kept] / 10)
    mean_m = float(np.average(delay_m, weights=weight))
    scatter_m = math.sqrt(np.average((delay_m - mean_m) ** 2, weights=weight))
    return mean_m, scatter_m / math.sqrt(kept.sum() - 1 or math.nan), scatter_m


def _carrier(pairs: Sequence[Pair], piece: Piece, drift: Drift, delay_s: float) -> dict[str, float]:
    """From the products of the two channels' prompts, in which data bits and Dopplers cancel."""
    slots = math.ceil(piece.own_s[1] / SEGMENT_S) + 1
    products = np.zeros((len(pairs), slots), complex)
    lags_s = np.zeros((len(pairs), slots))  # from the slot's start to the middle of its prompt
    for number, pair in enumerate(pairs):
        own_s, own = _phasors(pair.second, piece.own_s)
        direct_s, direct = _phasors(pair.direct, piece.stretch_s)
        if not (len(own) and len(direct)):
            continue
        wanted_s = own_s - delay_s - drift.delay_at(own_s)
        nearest = np.minimum(np.searchsorted(direct_s, wanted_s - SEGMENT_S / 2), len(direct) - 1)
        same = np.abs(direct_s[nearest] - wanted_s) < SEGMENT_S / 4
        own_s, product = own_s[same], own[same] * direct[nearest[same]].conj()
        slot = (own_s / SEGMENT_S).astype(int)
        products[number, slot] = product * np.exp(-2j * np.pi * drift.frequency_hz * own_s)
        lags_s[number, slot] = own_s - slot * SEGMENT_S

    # Antennas some way apart give each satellite its own phase, but all the same frequency.
    power = (np.abs(np.fft.fft(products, _PADDING * slots)) ** 2).sum(axis=0)
    axis_hz = np.fft.fftfreq(len(power), SEGMENT_S)
    peak = int(np.where(np.abs(axis_hz) < _FURTHEST_HZ, power, 0).argmax())
    below, top, above = power.take(peak + np.arange(-1, 2), mode="wrap")
    more_hz = axis_hz[peak] + axis_hz[1] * (above - below) / (2 * (2 * top - below - above))
    time_s = SEGMENT_S * np.arange(slots) + lags_s
    sums = (products * np.exp(-2j * np.pi * more_hz * time_s)).sum(axis=1)
    return {
        "phase_deg": float(np.angle(sums.sum(), deg=True)),
        "phase_agreement": float(np.abs(sums.sum()) / np.abs(sums).sum()),
        "frequency_hz": float(drift.frequency_hz + more_hz),
    }


def _phasors(
    tracks: Sequence[DirectTrack], span_s: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """The middle of each millisecond of code, and the signal's complex value at baseband then."""
    rows = np.concatenate([track.rows(*span_s) for track in tracks])
    half_s = rows["length_s"] / 2
    cycles = rows["phase_cycles"] + rows["doppler_hz"] * half_s
    return rows["start_s"] + half_s, rows["prompt"] * np.exp(2j * np.pi * cycles)
