"""The instrument's ambiguity function, and the ground that it sees around each specular point."""

from functools import cache, cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from gnssrx.analysis.observables.columns import over
from gnssrx.analysis.observables.spans import Spans, tracks_and_times
from gnssrx.data.product.blocks import Block
from gnssrx.scattering import Geometry
from gnssrx.scattering.maps import effective_area_m2
from gnssrx.signals import SIGNALS, Signal
from gnssrx.signals.autocorrelation import Autocorrelation, autocorrelation

if TYPE_CHECKING:
    import xarray as xr

# Delays from the specular point at which the areas of the leading edge are tabulated.
EDGE_CHIPS = np.arange(-40, 41) / 16

_BANDWIDTHS = np.geomspace(1.5, 24, 25)  # to try, in chip rates
_MOST_FITTED = 200
_MOST_KEPT = 2048
_STEADY_S = 10.0  # from orbit, an area changes by under 1 % in half of this
_STATES = [
    *(f"{end}_position_m" for end in ("transmitter", "receiver", "specular")),
    *(f"{end}_velocity_m_s" for end in ("transmitter", "receiver")),
]


class Ambiguity:
    """Of one product, and of any that holds the same samples compressed."""

    def __init__(self, product: "xr.Dataset") -> None:
        self._every = Block(product, 0, product.sizes["sample"])
        self._signals = self._every.signal
        self.acf = cache(self._acf)
        self._edge_m2 = lru_cache(_MOST_KEPT)(lambda k, hz: self.areas_m2(k, EDGE_CHIPS, hz))

    def _acf(self, signal_name: str) -> Autocorrelation:
        """Through the stated passband, or the one that fits the direct waveforms, or none."""
        signal, product = SIGNALS[signal_name], self._every.product
        if "bandwidth_hz" in product.attrs or "direct_waveform" not in product:
            stated_hz = product.attrs.get("bandwidth_hz")
            return autocorrelation(signal, stated_hz and float(stated_hz))
        rows = np.flatnonzero(self._signals == signal_name)
        some = product.isel(sample=rows[:_MOST_FITTED])
        block = Block(some, 0, some.sizes["sample"])
        power = np.nan_to_num(block["direct_waveform"]).mean(axis=0)
        return autocorrelation(signal, _fitted_bandwidth_hz(signal, block["direct_lag"], power))

    def mirror(self, block: Block, delay_chips: np.ndarray) -> np.ndarray:
        """A mirror's power, of peak 1, at delays that have the sample on their first axis."""
        power = np.zeros(delay_chips.shape)
        for name in np.unique(block.signal):
            own, acf = block.signal == name, self.acf(name)
            power[own] = acf.power(delay_chips[own] * SIGNALS[name].chip_length_m) / acf.power(0.0)
        return power

    def areas_m2(self, sample: int, delay_chips: np.ndarray, doppler_hz: np.ndarray) -> np.ndarray:
        """One sample's effective areas [delay, doppler], both counted from its specular point."""
        every = self._every
        states = [every[name][sample] for name in _STATES if name in every]
        known = len(states) == len(_STATES) and np.isfinite([*np.ravel(states), *delay_chips]).all()
        if every.is_interferometric or not known:
            return np.full((len(delay_chips), len(doppler_hz)), np.nan)
        signal = SIGNALS[self._signals[sample]]
        return effective_area_m2(
            Geometry.from_specular_point(*states),
            signal.wavelength_m,
            self.acf(signal.name),
            delay_chips * signal.chip_length_m,
            doppler_hz,
            every.coherent_s,
        )

    def edges_m2(self, block: Block, wanted: np.ndarray, doppler_hz: np.ndarray) -> np.ndarray:
        """The areas [sample, `EDGE_CHIPS`, doppler] of the samples that are `wanted`, else NaN."""
        areas_m2 = np.full((block.count, len(EDGE_CHIPS), len(doppler_hz)), np.nan, np.float32)
        stand_ins = self._stand_ins[block.first : block.first + block.count]
        for sample in np.unique(stand_ins[wanted]).tolist():
            areas_m2[wanted & (stand_ins == sample)] = self._edge_m2(sample, tuple(doppler_hz))
        return areas_m2

    @cached_property
    def _stand_ins(self) -> np.ndarray:
        """For each sample, the one whose areas serve some seconds of its track."""
        track, offset_s = tracks_and_times(self._every.product)
        periods = Spans(track, offset_s // _STEADY_S)
        return periods.greatest(-np.abs(offset_s - periods.smooth(offset_s)))[periods.number]


def _fitted_bandwidth_hz(signal: Signal, lag_chips: np.ndarray, power: np.ndarray) -> float | None:
    """By least squares, with the floor, the height and a small offset of the peak left free."""
    from_peak_m = (lag_chips - lag_chips[power.argmax()]) * signal.chip_length_m

    def misfit(bandwidth_hz: float | None) -> float:
        shape = autocorrelation(signal, bandwidth_hz).power(from_peak_m)
        terms = np.stack([np.ones(len(shape)), shape, np.gradient(shape)], axis=1)
        return float(np.square(terms @ np.linalg.lstsq(terms, power)[0] - power).sum())

    return min([None, *(_BANDWIDTHS * signal.chip_rate_hz).tolist()], key=misfit)


def on_edge(areas_m2: np.ndarray, delay_chips: np.ndarray) -> np.ndarray:
    """Tables [sample, `EDGE_CHIPS`] read at delays that have the sample on their first axis."""
    place = np.nan_to_num(over(delay_chips - EDGE_CHIPS[0], np.diff(EDGE_CHIPS)[0]))
    place = place.clip(0, len(EDGE_CHIPS) - 1.001).reshape(len(areas_m2), -1)
    below, above = (np.take_along_axis(areas_m2, place.astype(int) + k, axis=1) for k in (0, 1))
    return (below + (above - below) * (place % 1)).reshape(delay_chips.shape)


def pilot_share(block: Block) -> np.ndarray:
    """Of each signal's power, in the code whose power the correlators read."""
    names, which = np.unique(block.signal, return_inverse=True)
    return np.array([abs(SIGNALS[name].components[0].amplitude) ** 2 for name in names])[which]
