"""One reflection's product samples, drawn from its true and its predicted geometry."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gnssrx.data.product.schema import Flag
from gnssrx.geometry.motion.paths import ReflectedPath
from gnssrx.geometry.protocols import State
from gnssrx.gpstime import WEEK_S, GpsTime
from gnssrx.scattering import ScatteringFunction, Sea
from gnssrx.scattering.antenna import Gain
from gnssrx.simulation.drawn.correlator import Arrival, DrawnCorrelator, Tone
from gnssrx.simulation.scenes.echoes import NO_SPREAD, echo_of

Samples = dict[str, np.ndarray]

_LONGEST_ECHO_CHIPS = 128
_NOISE_BOX_SHARE = 8  # the earliest eighth of the DDM's delays
_CLEAR_PEAK_SIGMAS = 6.0


@dataclass(frozen=True, kw_only=True)
class DrawnTrack:
    """One satellite in one channel, at the middles of its integrations.

    Make each path with `paths.reflect`. Rows where `steering` is NaN are left out; those where
    only `truth` is hold noise alone. A value given as a number or an array is per row.
    """

    satellite: str
    origin: GpsTime
    offset_s: np.ndarray
    receiver: State
    truth: ReflectedPath
    steering: ReflectedPath
    channel: int = 1
    sea: Sea | None = None  # None is a mirror
    # In place of a sea: a row's echo, with its delays from the true point's.
    land: Callable[[int], Arrival] | None = None
    cn0_dbhz: float | None = None  # the reflection's peak; None follows the radar equation
    direct_cn0_dbhz: float = 46.0
    gain_db: float | np.ndarray = 0.0  # more on the reflection; -inf takes it away
    direct_gain_db: float | np.ndarray = 0.0
    added_path_m: float | np.ndarray = 0.0  # atmosphere, antenna and instrument
    antenna_offset_m: np.ndarray | None = None  # as the product is to state it
    pattern: Callable[[int], Gain] | None = None  # the antenna's, at a row
    leakage_db: float | np.ndarray | None = None  # the direct signal's level in this channel
    refresh_s: float = 10.0  # how long one run of the scattering model serves


def draw_track(
    track: DrawnTrack, correlator: DrawnCorrelator, rng: np.random.Generator | None
) -> Samples:
    """Every variable of a product, a row for each time. With no generator there is no noise."""
    rows = np.flatnonzero(np.isfinite(track.steering.extra_path_m))
    samples = {name: _per_row(track, v)[rows] for name, v in _geometry(track, correlator).items()}
    maps = [
        _maps(correlator, arrival, 10 ** (cn0_dbhz / 10), rng)
        for arrival, cn0_dbhz in zip(
            _arrivals(track, correlator, rows), samples["direct_cn0_dbhz"], strict=True
        )
    ]
    return samples | {name: np.array([m[name] for m in maps]) for name in (maps[0] if maps else ())}


def _per_row(track: DrawnTrack, value: Any) -> np.ndarray:
    return np.asarray(value) if np.ndim(value) else np.full(track.offset_s.shape, value)


def _extra_doppler_hz(path: ReflectedPath, receiver: State, wavelength_m: float) -> np.ndarray:
    """Reflected minus direct, off a surface that stands still."""
    point = State(path.point.position_m, np.zeros(3))
    rate_m_s = _range_rate_m_s(path.transmitter, point) + _range_rate_m_s(point, receiver)
    return (_range_rate_m_s(path.transmitter, receiver) - rate_m_s) / wavelength_m


def _range_rate_m_s(one: State, other: State) -> np.ndarray:
    apart_m = one.position_m - other.position_m
    speed = np.sum(apart_m * (one.velocity_m_s - other.velocity_m_s), axis=-1)
    return speed / np.linalg.norm(apart_m, axis=-1)


def _geometry(track: DrawnTrack, correlator: DrawnCorrelator) -> dict[str, Any]:
    signal, path, receiver = correlator.signal, track.steering, track.receiver
    weeks, seconds = np.divmod(track.origin.tow_s + track.offset_s, WEEK_S)
    extra_doppler_hz = _extra_doppler_hz(path, receiver, signal.wavelength_m)
    direct_inside = -path.extra_path_m >= correlator.delay_chips[0] * signal.chip_length_m
    direct_inside &= np.abs(extra_doppler_hz) <= np.abs(correlator.doppler_hz).max()
    flags = Flag.DIRECT_IN_WINDOW * direct_inside
    flags |= Flag.PREDICTOR_OUT_OF_RANGE * getattr(path.point, "out_of_range", False)
    flags |= Flag.ROUGH_TERRAIN * getattr(path.point, "rough", False)
    offset_m = 0.0 if track.antenna_offset_m is None else track.antenna_offset_m
    return {
        "satellite": track.satellite,
        "signal": signal.name,
        "channel": track.channel,
        "epoch": np.floor(track.offset_s / correlator.incoherent_s + 1e-6).astype(int),
        "gps_week": track.origin.week + weeks.astype(int),
        "gps_seconds": seconds,
        "looks": correlator.looks,
        "chip_length_m": signal.chip_length_m,
        "flags": flags.astype(np.int32),
        "direct_noise_power": correlator.floor,
        "direct_cn0_dbhz": track.direct_cn0_dbhz + track.direct_gain_db,
        "direct_doppler_hz": -_range_rate_m_s(path.transmitter, receiver) / signal.wavelength_m,
        "position_sigma_m": 0.0,
        "antenna_offset_m": np.zeros_like(receiver.position_m) + offset_m,
        "extra_doppler_hz": extra_doppler_hz,
        **path.variables(receiver),
    }


def _arrivals(track: DrawnTrack, correlator: DrawnCorrelator, rows: np.ndarray) -> list[Arrival]:
    wavelength_m, steering = correlator.signal.wavelength_m, track.steering
    steered_hz = _extra_doppler_hz(steering, track.receiver, wavelength_m)
    doppler_hz = _extra_doppler_hz(track.truth, track.receiver, wavelength_m) - steered_hz
    delay_m = track.truth.extra_path_m + track.added_path_m - steering.extra_path_m
    gain = 10 ** (_per_row(track, track.gain_db) / 10)

    arrivals = dict.fromkeys(rows, Arrival(NO_SPREAD, Tone(0.0)))
    seen = rows[np.isfinite(delay_m[rows]) & (gain[rows] > 0)]
    for row, echo in _echoes(track, correlator, seen, delay_m):
        place, *others = (
            Tone(tone.cn0_hz * gain[row], tone.delay_m + delay_m[row], doppler_hz[row])
            for tone in (echo.place, *echo.others)
        )
        arrivals[row] = Arrival(echo.spread, place, others)
    if track.leakage_db is None:
        return list(arrivals.values())
    leak_hz = 10 ** ((track.direct_cn0_dbhz + _per_row(track, track.leakage_db)) / 10)
    leaks = {row: Tone(leak_hz[row], -steering.extra_path_m[row], -steered_hz[row]) for row in rows}
    return [replace(each, others=[*each.others, leaks[row]]) for row, each in arrivals.items()]


def _echoes(
    track: DrawnTrack, correlator: DrawnCorrelator, rows: np.ndarray, delay_m: np.ndarray
) -> Iterator[tuple[int, Arrival]]:
    """Each row's echo, with its delays from the true point's."""
    if track.land is not None:
        yield from ((row, track.land(row)) for row in rows)
        return
    batch = np.floor(track.offset_s[rows] / track.refresh_s)
    for held in np.split(rows, np.flatnonzero(np.diff(batch)) + 1) if rows.size else ():
        spread, cn0_hz = _model(track, correlator, held[held.size // 2], delay_m[held].min())
        yield from ((row, Arrival(spread, Tone(cn0_hz))) for row in held)


def _model(
    track: DrawnTrack, correlator: DrawnCorrelator, row: int, earliest_m: float
) -> tuple[ScatteringFunction, float]:
    """The surface's spread, out to the end of the grids, and the C/N0 that it multiplies."""
    echo = echo_of(
        correlator.signal,
        track.receiver,
        track.truth,
        row,
        sea=track.sea,
        direct_cn0_dbhz=track.direct_cn0_dbhz,
        peak_cn0_dbhz=track.cn0_dbhz,
        gain=track.pattern(row) if track.pattern else None,
    )
    chip_m = correlator.signal.chip_length_m
    last_chips = max(correlator.delay_chips[-1], correlator.lag_chips[-1])
    reach_m = np.clip(last_chips - earliest_m / chip_m + 2, 2, _LONGEST_ECHO_CHIPS) * chip_m
    return echo.spread(reach_m, correlator.resolution_m, correlator.coherent_s), echo.cn0_hz


def _maps(
    correlator: DrawnCorrelator,
    arrival: Arrival,
    direct_cn0_hz: float,
    rng: np.random.Generator | None,
) -> dict[str, Any]:
    ddm = correlator.ddm(arrival, rng)
    noise = float(ddm[: max(len(ddm) // _NOISE_BOX_SHARE, 1)].mean())
    # As in the receiver, the waveform leaves the predicted Doppler only for a clearly better one.
    best = ddm.max(axis=0)
    centre = np.abs(correlator.doppler_hz).argmin()
    clear = best.max() > best[centre] * (1 + _CLEAR_PEAK_SIGMAS / math.sqrt(correlator.looks))
    doppler_hz = float(correlator.doppler_hz[best.argmax() if clear else centre])
    return {
        "ddm": ddm.astype(np.float32),
        "waveform": correlator.waveform(arrival, rng, doppler_hz).astype(np.float32),
        "waveform_doppler_hz": doppler_hz,
        "direct_waveform": correlator.direct_waveform(direct_cn0_hz, rng).astype(np.float32),
        "noise_power": noise,
        "snr_db": 10 * math.log10(max(ddm.max() / noise - 1, 1e-6)),
    }
