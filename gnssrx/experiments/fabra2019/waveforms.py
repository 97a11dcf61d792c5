"""The flight's waveforms, drawn with their noise and speckle and no raw samples."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from gnssrx.data.output import atomic_output
from gnssrx.data.product.netcdf import ProductWriter
from gnssrx.data.product.schema import Flag
from gnssrx.data.surfaces import open_geoid
from gnssrx.experiments.fabra2019 import flight
from gnssrx.geometry.array import ArrayPair
from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.geometry.delays.terms import DelayModel, Links, reflection_delays
from gnssrx.geometry.motion import paths
from gnssrx.geometry.separability import separate
from gnssrx.geometry.solvers import specular
from gnssrx.geometry.wgs84 import to_local
from gnssrx.receiver.techniques.interferometry import DEFAULT_COHERENT_S, delay_unit_m
from gnssrx.signals import Signal
from gnssrx.signals.composite import band_autocorrelation, composite_autocorrelation
from gnssrx.signals.gps_l1ca import L1CA
from gnssrx.simulation.drawn.correlator import DrawnCorrelator
from gnssrx.simulation.drawn.tracks import DrawnTrack, Samples, draw_track
from gnssrx.simulation.scenes.arrays import hexagonal_arrays
from gnssrx.simulation.scenes.seeds import generator
from gnssrx.simulation.scenes.sky import View, views

TRUE_DELAYS = DelayModel(troposphere="fabra", tide=False, instrument_m=flight.INSTRUMENT_DELAY_M)

_DOPPLER_HZ = np.array([-50.0, 0.0, 50.0])
_EPOCHS_PER_MODEL = 10  # the sea's spread changes little in so many


@dataclass(frozen=True, kw_only=True)
class Drawing:
    """`interferometric` False is GPS alone, by the clean replica, through the same beams."""

    incoherent_s: float = 10.0
    interferometric: bool = True
    notch_hz: float = flight.NOTCH_HZ
    seed: int | None = 0  # None draws no noise

    @property
    def notches_hz(self) -> tuple[tuple[float, float], ...]:
        is_notched = self.interferometric and self.notch_hz
        return ((L1CA.carrier_hz, self.notch_hz),) if is_notched else ()


def write_product(path: Path, legs: Sequence[flight.Leg], drawing: Drawing) -> Path:
    arrays = hexagonal_arrays()
    axes = _correlator(legs[0].scene().band(0).signals[0], drawing).axes
    attributes: dict[str, Any] = {
        "source": "simulated by gnssrx, without raw samples",
        "technique": "interferometric" if drawing.interferometric else "clean",
        "coherent_s": DEFAULT_COHERENT_S,
        "incoherent_s": drawing.incoherent_s,
        "bandwidth_hz": flight.BAND_HZ,
        "surface": "geoid",
        "arrays": arrays.as_dict(),
    }
    if drawing.notches_hz:
        attributes |= {"notch_frequency_hz": L1CA.carrier_hz, "notch_width_hz": drawing.notch_hz}
    axes.pop("direct_lag")
    with atomic_output(path) as scratch, ProductWriter(scratch, axes, attributes) as writer:
        for leg in legs:
            for samples in _draw_leg(leg, arrays, drawing):
                writer.append({k: v for k, v in samples.items() if k != "direct_waveform"})
    return path


@cache
def _correlator(signal: Signal, drawing: Drawing) -> DrawnCorrelator:
    plain = DrawnCorrelator(
        signal=signal,
        bandwidth_hz=flight.BAND_HZ,
        coherent_s=DEFAULT_COHERENT_S,
        incoherent_s=drawing.incoherent_s,
        doppler_hz=_DOPPLER_HZ,
        direct_lag_chips=np.zeros(1),
    )
    if not drawing.interferometric:  # finer lags, or they and not the code would set the limit
        return replace(plain, lag_chips=np.arange(-384, 384) / 64)
    unit_hz = SPEED_OF_LIGHT_M_S / delay_unit_m(signal, flight.BAND_HZ)
    return replace(
        plain,
        signal=replace(signal, chip_rate_hz=unit_hz),
        response=composite_autocorrelation(signal, flight.BAND_HZ, drawing.notches_hz),
        noise_response=band_autocorrelation(flight.BAND_HZ),
    )


def _draw_leg(leg: flight.Leg, arrays: ArrayPair, drawing: Drawing) -> Iterator[Samples]:
    offset_s = (np.arange(int(leg.duration_s / drawing.incoherent_s)) + 0.5) * drawing.incoherent_s
    seen = views(leg.scene(arrays), offset_s)
    receiver, start = seen[0].receiver, seen[0].scene.start
    axes = flight.ATTITUDE.axes(start, offset_s, receiver)
    on_geoid = partial(specular.on_surface, surface=open_geoid())
    steering = [paths.reflect(view.direct, receiver.position_m, on_geoid) for view in seen]
    ends_m = [
        [path.transmitter.position_m for path in steering],
        [p.point.position_m for p in steering],
    ]
    toward = to_local(axes, np.array(ends_m) - receiver.position_m)
    toward /= np.linalg.norm(toward, axis=-1, keepdims=True)
    signals = [view.signals(0)[0] for view in seen]
    early_m, late_m, separable = _separations(arrays, signals, steering, toward)
    for k, (view, signal) in enumerate(zip(seen, signals, strict=True)):
        if not drawing.interferometric and signal.system != "G":
            continue
        correlator = _correlator(signal, drawing)
        track = _track(view, signal, steering[k], arrays, axes, toward[1, k])
        track = replace(track, refresh_s=_EPOCHS_PER_MODEL * drawing.incoherent_s)
        if drawing.interferometric:
            track = replace(track, gain_db=_replica_loss_db(track, correlator))
        name = leg.label, view.satellite, str(drawing.interferometric)
        rng = None if drawing.seed is None else generator(drawing.seed, *name)
        samples = draw_track(track, correlator, rng)
        samples |= {"forward_axis": axes[:, 0], "down_axis": axes[:, 2]}
        if drawing.interferometric:
            samples |= {
                "flags": np.where(separable[k], 0, Flag.NOT_SEPARABLE),
                "noise_power": np.full(len(axes), correlator.floor),
                "correlated_band_hz": np.full(len(axes), flight.BAND_HZ),
                "clear_early_m": early_m[k],
                "clear_late_m": late_m[k],
            }
        yield samples


def _separations(
    arrays: ArrayPair,
    signals: Sequence[Signal],
    steering: Sequence[paths.ReflectedPath],
    toward: np.ndarray,
) -> np.ndarray:
    """Early and late limits, and whether it is separable, each of shape (satellite, epoch)."""
    paths_m, still_hz = np.array([path.extra_path_m for path in steering]), np.zeros(len(signals))
    chip_m, chips = np.array([(signal.chip_length_m, signal.code_chips) for signal in signals]).T
    by_epoch = [
        separate(
            paths_m[:, epoch],
            still_hz,
            arrays.leak(toward[:, :, epoch], signals[0].wavelength_m),
            chip_length_m=chip_m,
            code_chips=chips,
            bandwidth_hz=flight.BAND_HZ,
        )
        for epoch in range(paths_m.shape[1])
    ]
    return np.transpose([list(vars(found).values()) for found in by_epoch], (1, 2, 0))


def _track(
    view: View,
    signal: Signal,
    steering: paths.ReflectedPath,
    arrays: ArrayPair,
    axes: np.ndarray,
    to_sea: np.ndarray,
) -> DrawnTrack:
    truth, baseline_m = view.reflect(view.scene.reflections[0]), arrays.baseline_m @ axes
    links = Links(
        origin=view.scene.start,
        offset_s=view.offset_s,
        transmitter_m=truth.transmitter.position_m,
        receiver_m=view.receiver.position_m,
        undulation_m=steering.point.height_m,
        antenna_offset_m=baseline_m,
    )
    return DrawnTrack(
        satellite=view.satellite,
        origin=view.scene.start,
        offset_s=view.offset_s,
        receiver=view.receiver,
        truth=truth,
        steering=steering,
        channel=arrays.down.channels[0],
        sea=flight.SEA,
        direct_cn0_dbhz=flight.ELEMENT_CN0_DBHZ + flight.LEVELS_DB[signal.name],
        direct_gain_db=10 * np.log10(len(arrays.up.channels)),
        added_path_m=reflection_delays(TRUE_DELAYS, links, truth.point.position_m).total_m,
        antenna_offset_m=baseline_m,
        pattern=lambda row: (
            lambda look: arrays.down.gain(to_sea[row], look @ axes[row].T, signal.wavelength_m)
        ),
    )


def _replica_loss_db(track: DrawnTrack, correlator: DrawnCorrelator) -> float:
    """The direct samples are a replica of which only the share S / (S + N) is signal."""
    signal_hz = 10 ** ((track.direct_cn0_dbhz + float(np.mean(track.direct_gain_db))) / 10)
    signal_hz *= correlator.floor  # all the codes that the band holds
    return float(10 * np.log10(signal_hz / (signal_hz + flight.BAND_HZ)))
