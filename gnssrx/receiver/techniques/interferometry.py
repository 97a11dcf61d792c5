"""The interferometric technique: each reflection is correlated with the direct samples."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gnssrx.data.product.schema import Flag
from gnssrx.errors import InputError
from gnssrx.frontends.notch import NotchedSource
from gnssrx.frontends.passband import passband_hz, widest_band_hz
from gnssrx.frontends.stream import Channel
from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.receiver.first_pass import Tracked
from gnssrx.receiver.settings import Settings
from gnssrx.receiver.steering import Epoch, SteeredPath
from gnssrx.receiver.techniques.beams import Antennas, PlainAntennas, SteeredArrays
from gnssrx.receiver.techniques.interfering_satellites import separations, transmitters_of
from gnssrx.receiver.techniques.steered_replica import overlapping, spans_of
from gnssrx.signals.composite import useful_bandwidth_hz
from gnssrx.signals.description import Signal
from gnssrx.tracking.correlators.interferometric import (
    SEGMENT_S,
    CorrelatedBand,
    CrossCorrelator,
    Integration,
    Pair,
    correlate_block,
    segment_edges,
)

DEFAULT_COHERENT_S = 0.01
_BLOCK_MS = 20  # the beams are steered afresh for each block
_FULL_SHARE = 0.9
_LEAST_BAND_HZ = 0.5e6
# A wider band has a peak too narrow for the grid, so delays count in the chips of P(Y) and L5.
_WIDE_BAND_CHIP_RATES, _WIDE_CHIP_M = 8.2, SPEED_OF_LIGHT_M_S / 10.23e6
_OFF_DOPPLER_SIGMAS, _OFF_DOPPLER_SHARE = 8.0, 0.6


@dataclass(frozen=True, eq=False)
class _Link:
    """One signal, from one pair of antennas."""

    signal: Signal
    antennas: Antennas
    bandwidth_hz: float
    chip_length_m: float
    correlator: CrossCorrelator


@dataclass(frozen=True)
class _BeamReflection:
    link: _Link
    satellite: str
    path: SteeredPath
    integration: Integration


class Interferometric:
    """Makes the DDMs and waveforms of an epoch, reading the file once for all its satellites."""

    def __init__(self, tracked: Tracked, settings: Settings) -> None:
        self._tracked, self._settings = tracked, settings
        self._coherent_ms = round((settings.coherent_s or DEFAULT_COHERENT_S) / SEGMENT_S)
        grid, options = settings.grid, settings.interferometry
        self.axes = {
            "delay": grid.ddm.lag_chips,
            "doppler": doppler_axis_hz(grid.dopplers, grid.doppler_step_hz, self._coherent_ms),
            "lag": grid.waveform.lag_chips,
        }
        if options.arrays is None:
            self._links = [
                self._link(band.signal, PlainAntennas(band.direct, channel))
                for band in tracked.bands
                for channel in band.reflected
            ]
        else:
            steered = SteeredArrays(options.arrays, options.attitude, tracked.location.sky)
            self._links = [self._link(band.signal, steered) for band in tracked.bands]
        self._transmitters = transmitters_of(tracked, settings)
        self.satellites = sorted({satellite for satellite, _ in self._transmitters})
        self.attributes: dict[str, Any] = {
            "coherent_s": self._coherent_ms * SEGMENT_S,
            "codes": options.codes,
            "attitude_source": options.arrays and options.attitude.name,
            "arrays": options.arrays and options.arrays.as_dict(),
        }

    def _link(self, signal: Signal, antennas: Antennas) -> _Link:
        channels = self._tracked.recording.channels
        direct, reflected = channels[antennas.direct], channels[antennas.reflected]
        width_hz = _bandwidth_hz(direct, reflected, signal, self._settings)
        notches = reflected.source.notches if isinstance(reflected.source, NotchedSource) else ()
        band = CorrelatedBand(carrier_hz=signal.carrier_hz, width_hz=width_hz, notches=notches)
        chip_m = delay_unit_m(signal, width_hz)
        lag_s = self.axes["lag"] * chip_m / SPEED_OF_LIGHT_M_S
        correlator = CrossCorrelator(direct, reflected, band, lag_s)
        return _Link(signal, antennas, width_hz, chip_m, correlator)

    def correlate_run(self, epochs: Sequence[Epoch]) -> list[dict[str, Any]]:
        """A sample for each epoch and each wanted satellite, signal and channel."""
        return [sample for epoch in epochs for sample in self._correlate(epoch)]

    def _correlate(self, epoch: Epoch) -> list[dict[str, Any]]:
        by_rate: dict[float, list[_BeamReflection]] = {}
        for reflection in self._reflections(epoch):
            by_rate.setdefault(reflection.link.correlator.sample_rate_hz, []).append(reflection)
        for rate_hz, reflections in by_rate.items():
            self._integrate(reflections, rate_hz, epoch)
        done = [r for group in by_rate.values() for r in group if r.integration.looks]
        return [
            sample
            for link in self._links
            for sample in self._samples(link, [r for r in done if r.link is link], epoch)
        ]

    def _reflections(self, epoch: Epoch) -> Iterator[_BeamReflection]:
        settings, lags = self._settings, len(self.axes["lag"])
        for link in self._links:
            channel = link.antennas.reflected
            # Only the geometry steers this technique, so a predicted track serves as well.
            tracks = overlapping(self._tracked.tracks + self._tracked.predicted, spans_of([epoch]))
            held = {track.satellite for track in tracks if track.signal == link.signal}
            for satellite, path in epoch.paths.items():
                where = path.variables["azimuth_deg"], path.variables["elevation_deg"]
                wanted = settings.wants(satellite, channel) and settings.sees(channel, *where)
                if wanted and satellite in held:
                    integration = Integration(self._coherent_ms, self.axes["doppler"], lags)
                    yield _BeamReflection(link, satellite, path, integration)

    def _integrate(
        self, reflections: Sequence[_BeamReflection], rate_hz: float, epoch: Epoch
    ) -> None:
        """All the epoch's whole coherent sums, a block at a time."""
        first_ms = math.ceil(epoch.start_s / SEGMENT_S - 1e-6)
        count = math.floor(epoch.stop_s / SEGMENT_S + 1e-6) - first_ms
        count -= count % self._coherent_ms
        edges = segment_edges(rate_hz, first_ms, count)
        delays_s = [_delay_s(reflection.path, edges / rate_hz, epoch) for reflection in reflections]
        size = max(_BLOCK_MS // self._coherent_ms, 1) * self._coherent_ms
        blocks = [slice(first, first + size + 1) for first in range(0, count, size)]
        middles_s = np.array([edges[block].mean() for block in blocks]) / rate_hz
        attitudes = reflections[0].link.antennas.axes(epoch, middles_s) if blocks else ()
        for block, axes in zip(blocks, attitudes, strict=True):
            self._tracked.workers.stop_if_closed()
            pairs = [
                Pair(
                    r.link.correlator, *r.link.antennas.beams(r.path, r.link.signal, axes), s[block]
                )
                for r, s in zip(reflections, delays_s, strict=True)
            ]
            found = correlate_block(self._tracked.recording.channels, pairs, edges[block])
            for reflection, correlations in zip(reflections, found, strict=True):
                reflection.integration.add(correlations)

    def _samples(
        self, link: _Link, reflections: Sequence[_BeamReflection], epoch: Epoch
    ) -> Iterator[dict[str, Any]]:
        if not reflections:
            return
        antennas, signal = link.antennas, link.signal
        (axes,) = antennas.axes(epoch, np.array([epoch.middle_s]))
        apart = separations(self._transmitters, signal, antennas, link.bandwidth_hz, epoch, axes)
        lag_chips = self.axes["lag"]
        lag_m = lag_chips * link.chip_length_m
        for reflection in reflections:
            early_m, late_m, separable = apart[reflection.satellite]
            integration = reflection.integration
            power, noise = integration.power, integration.noise_power
            clear = (lag_m >= early_m) & (lag_m <= late_m)
            column = _waveform_column(power[clear], noise, integration.looks)
            peak = power[clear].max()
            flags = Flag(0) if separable else Flag.NOT_SEPARABLE
            used_s = integration.looks * self._coherent_ms * SEGMENT_S
            if used_s < _FULL_SHARE * self._settings.incoherent_s:
                flags |= Flag.SHORT_INTEGRATION
            yield {
                "epoch": epoch.number,
                "satellite": reflection.satellite,
                "signal": link.signal.name,
                "channel": link.antennas.reflected,
                "flags": flags,
                "looks": integration.looks,
                "chip_length_m": link.chip_length_m,
                "ddm": np.transpose([np.interp(self.axes["delay"], lag_chips, c) for c in power.T]),
                "waveform": power[:, column],
                "waveform_doppler_hz": self.axes["doppler"][column],
                "noise_power": noise,
                "snr_db": 10 * np.log10(peak / noise - 1) if peak > noise > 0 else np.nan,
                "correlated_band_hz": link.bandwidth_hz,
                "clear_early_m": early_m,
                "clear_late_m": late_m,
                **antennas.variables(axes),
            }


def doppler_axis_hz(count: int, step_hz: float, coherent_ms: int) -> np.ndarray:
    """No coarser than half the resolution, and within the ±500 Hz that 1 ms segments tell apart."""
    step_hz = min(step_hz, 0.5 / (coherent_ms * SEGMENT_S))
    count = min(count, round(1 / (SEGMENT_S * step_hz))) if coherent_ms > 1 else 1
    return (np.arange(count) - count // 2) * step_hz


def delay_unit_m(signal: Signal, bandwidth_hz: float) -> float:
    """The "chip" in which the product's delays count."""
    is_wide = bandwidth_hz > _WIDE_BAND_CHIP_RATES * signal.chip_rate_hz
    return _WIDE_CHIP_M if is_wide else signal.chip_length_m


def _bandwidth_hz(direct: Channel, reflected: Channel, signal: Signal, settings: Settings) -> float:
    if direct.sample_rate_hz != reflected.sample_rate_hz:
        raise InputError(
            f"{reflected.name}: has another sample rate than {direct.name}, so the two cannot be "
            "correlated; use --technique clean"
        )
    widest_hz = min(widest_band_hz(channel, signal.carrier_hz) for channel in (direct, reflected))
    asked_hz = settings.interferometry.bandwidth_hz
    if max(asked_hz or 0, _LEAST_BAND_HZ) > widest_hz:
        raise InputError(
            f"{reflected.name}: its samples hold only {widest_hz / 1e6:.3g} MHz about the "
            f"{signal.name} carrier; give a smaller --bandwidth, or check --if"
        )
    most_hz = min(useful_bandwidth_hz(signal), widest_hz)
    found_hz = min(passband_hz(c, signal.carrier_hz, most_hz) for c in (direct, reflected))
    return asked_hz or max(found_hz, _LEAST_BAND_HZ)


def _delay_s(path: SteeredPath, time_s: np.ndarray, epoch: Epoch) -> np.ndarray:
    """How long before, by the recording's clock, the same wavefront came directly.

    The direct range was then another: c τ = extra path + τ × its rate, or 20 m more from orbit.
    """
    speed_m_s = SPEED_OF_LIGHT_M_S - path.direct_range_m.rate(time_s)
    return path.steered_path_m(time_s) / speed_m_s * (1 + epoch.stretch.rate_error)


def _waveform_column(power: np.ndarray, noise: float, looks: int) -> int:
    """The predicted Doppler, unless the peak is clearly at another."""
    excess, centre = power - noise, power.shape[1] // 2
    row, column = np.unravel_index(excess.argmax(), excess.shape)
    stands_out = excess[row, column] > _OFF_DOPPLER_SIGMAS * noise / math.sqrt(looks)
    elsewhere = excess[row, centre] < _OFF_DOPPLER_SHARE * excess[row, column]
    return int(column) if stands_out and elsewhere and 0 < row < len(power) - 1 else centre
