"""Compression by a window and by quantisation.

The axes' zero moves with the window, and the steered path and Doppler move with it.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from gnssrx.analysis.downlink.compressor import Compressor
from gnssrx.analysis.downlink.originals import Originals
from gnssrx.analysis.downlink.quantisation import SCALE_BITS, quantised
from gnssrx.analysis.downlink.schemes import FLOAT_BITS, Scheme
from gnssrx.analysis.observables.columns import Columns
from gnssrx.analysis.observables.pixels import nearest
from gnssrx.data.product.blocks import Block, name_of
from gnssrx.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

_NOISE_BITS = 2 * FLOAT_BITS  # the floor and its spread
_FAR_AWAY = 1e8  # in chips or Hz, for a predictor that has no answer


@dataclass(frozen=True)
class _Cut:
    """A window of `size` pixels along one axis. An even one has its extra pixel early."""

    axis: np.ndarray
    size: int
    offset: int

    def nearest(self, value: np.ndarray) -> np.ndarray:
        """The pixel of each value, which may lie beyond the axis."""
        return nearest(self.axis, np.nan_to_num(value, nan=_FAR_AWAY))

    def wanted_start(self, middle: np.ndarray) -> np.ndarray:
        return middle + self.offset - self.size // 2

    def start(self, middle: np.ndarray) -> np.ndarray:
        """Its first pixel; at the edge of the map it slides in."""
        return np.clip(self.wanted_start(middle), 0, len(self.axis) - self.size)

    def holds(self, start: np.ndarray, pixel: np.ndarray) -> np.ndarray:
        return (start <= pixel) & (pixel < start + self.size)

    @property
    def kept_axis(self) -> np.ndarray:
        first = self.start(self.nearest(np.zeros(1)))[0]
        return self.axis[first : first + self.size]

    def shift(self, start: np.ndarray) -> np.ndarray:
        return self.axis[start] - self.kept_axis[0]


class WindowCompressor(Compressor):
    def __init__(self, product: "xr.Dataset", scheme: Scheme) -> None:
        own = product.attrs.get("predictor", "mission"), product.attrs.get("surface")
        description = {
            "window": scheme.window,
            "centre": scheme.centre,
            "bits": scheme.bits or FLOAT_BITS,
            "scale": scheme.scale,
            "offset": "{},{}".format(*scheme.offset),
            "predictor": scheme.predictor.name if scheme.predictor else ":".join(filter(None, own)),
        }
        super().__init__(product, description)
        self._scheme = scheme
        self._delay = _Cut(self.axes["delay"], scheme.delays, scheme.offset[0])
        self._doppler = _Cut(self.axes["doppler"], scheme.dopplers, scheme.offset[1])
        self._check()
        self.axes |= {"delay": self._delay.kept_axis, "doppler": self._doppler.kept_axis}
        if scheme.keep_waveform:
            lag, delay = product["lag"].values, self._delay.kept_axis
            self.axes["lag"] = lag[(lag > delay[0] - 1e-9) & (lag < delay[-1] + 1e-9)]

    def _check(self) -> None:
        name, scheme = name_of(self.product), self._scheme
        delays, dopplers = self.product.sizes["delay"], self.product.sizes["doppler"]
        if scheme.delays > delays or scheme.dopplers > dopplers:
            raise InputError(
                f"--window: {scheme.window} does not fit in the DDMs of {name}; give at most "
                f"{delays}x{dopplers}, delays first"
            )
        for cut in (self._delay, self._doppler):
            middle = cut.nearest(np.zeros(1))
            if cut.offset and cut.start(middle) != cut.wanted_start(middle):
                raise InputError(
                    f"--offset: {self.description['offset']} moves {scheme.window} out of the "
                    f"{delays}x{dopplers} DDMs of {name}; give a smaller offset or window"
                )
        if scheme.keep_waveform and "waveform" not in self.product:
            raise InputError(f"{name}: holds no fine waveform; leave out --keep-waveform")

    def _restored(self, originals: Originals) -> tuple[Columns, Columns]:
        block, scheme = originals.block, self._scheme
        top, left, unseen = self._corner(originals)
        pixels = (
            np.arange(block.count)[:, None, None],
            top[:, None, None] + np.arange(self._delay.size)[:, None],
            left[:, None, None] + np.arange(self._doppler.size),
        )
        exact = np.where(unseen[:, None, None], np.nan, block["ddm"][pixels])
        shifts = self._delay.shift(top), self._doppler.shift(left)
        changed = {"ddm": exact} | self._moved(block, *shifts)
        if scheme.bits:
            powers: Columns = {
                name: changed[name] for name in ("ddm", "waveform") if name in changed
            }
            floor = originals.kept_variables["noise_power"]
            changed |= quantised(powers, floor, scheme.bits, scheme.scale)
        pixel_bits, all_bits = self._bits()
        return changed, {
            "peak_kept": self._holds_peak(originals, top, left) & ~unseen,
            "power_kept": originals.shares[pixels].sum(axis=(1, 2)) * ~unseen,
            "error": np.abs(changed["ddm"] - exact).max(axis=(1, 2)),
            "pixel_bits": np.full(block.count, pixel_bits),
            "all_bits": np.full(block.count, all_bits),
        }

    def _corner(self, originals: Originals) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each window's first row and column, and whether the stored DDM cannot stand in for it.

        Another predictor's window may lie off the DDM. Sliding it in must not win it the peak.
        """
        row, column = originals.found.delay_index, originals.found.doppler_index
        if self._scheme.centre == "prediction":
            delay_chips, doppler_hz = originals.prediction(self._scheme.predictor)
            row, column = self._delay.nearest(delay_chips), self._doppler.nearest(doppler_hz)
        top, left = self._delay.start(row), self._doppler.start(column)
        wanted = self._delay.wanted_start(row), self._doppler.wanted_start(column)
        slid = (top != wanted[0]) | (left != wanted[1])
        unseen = slid & ~self._holds_peak(originals, *wanted) & bool(self._scheme.predictor)
        return top, left, unseen

    def _holds_peak(self, originals: Originals, top: np.ndarray, left: np.ndarray) -> np.ndarray:
        row, column = originals.found.delay_index, originals.found.doppler_index
        return self._delay.holds(top, row) & self._doppler.holds(left, column)

    def _moved(self, block: Block, shift_chips: np.ndarray, shift_hz: np.ndarray) -> Columns:
        """All that counts from the axes' zero."""
        moved = {
            "window_delay_chips": block.get("window_delay_chips", 0.0) + shift_chips,
            "window_doppler_hz": block.get("window_doppler_hz", 0.0) + shift_hz,
        }
        for name, sign in (("extra_path_m", 1), ("clear_early_m", -1), ("clear_late_m", -1)):
            if name in block:
                moved[name] = block[name] + sign * shift_chips * block.chip_length_m
        if "extra_doppler_hz" in block:
            moved["extra_doppler_hz"] = block["extra_doppler_hz"] + shift_hz
        if self._scheme.keep_waveform:
            doppler_hz = block.get("waveform_doppler_hz", 0.0) - shift_hz
            moved["waveform_doppler_hz"] = np.clip(doppler_hz, *self.axes["doppler"][[0, -1]])
            waveform = _resampled(block, self.axes["lag"], shift_chips)
            waveform[np.abs(doppler_hz - moved["waveform_doppler_hz"]) > 1e-6] = np.nan
            moved["waveform"] = waveform
        return moved

    def _bits(self) -> tuple[int, int]:
        """Of the pixels of one DDM, and of those with what it takes to read them."""
        scheme, sizes = self._scheme, self.product.sizes
        pixels = scheme.delays * scheme.dopplers + len(self.axes.get("lag", ()))
        pixel_bits = pixels * (scheme.bits or FLOAT_BITS)
        scale_bits = SCALE_BITS[scheme.scale] * bool(scheme.bits)
        place_bits = (sizes["delay"] * sizes["doppler"] - 1).bit_length()
        place_bits *= scheme.centre == "peak"
        return pixel_bits, pixel_bits + _NOISE_BITS + scale_bits + place_bits


def _resampled(block: Block, lag_chips: np.ndarray, shift_chips: np.ndarray) -> np.ndarray:
    rows = zip(shift_chips, block["waveform"], strict=True)
    lags = block["lag"]
    return np.array([np.interp(lag_chips + s, lags, row, np.nan, np.nan) for s, row in rows])
