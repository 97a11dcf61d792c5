"""DDM compression by a window and by quantisation, as for a downlink (King et al. 2021).

The result is a product like any other. Its axes' zero is the middle of the window, and where that
is not the prediction, the steered path and Doppler move with it.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gnssrx import progress
from gnssrx.data.product.blocks import Block, blocks, name_of
from gnssrx.data.product.netcdf import ProductWriter
from gnssrx.data.product.schema import VARIABLES
from gnssrx.errors import InputError
from gnssrx.retracking.detection.records import Detections
from gnssrx.retracking.detection.search import detect_block

if TYPE_CHECKING:
    import xarray as xr

Columns = dict[str, np.ndarray]

CENTRES = ("prediction", "peak")
FLOAT_BITS = 32
_PATCH_SIGMAS = 3.0
_FLAT_DIMENSIONS = {"xyz", "direct_lag"}
# These tell of the reflection from outside the window, or are made anew.
_NOT_COPIED: tuple[str, ...] = ("time", "waveform_doppler_hz", "quantisation_step")
_NOT_COPIED += ("coherent_lag", "coherent_start_m", "coherent_stop_m")
_WRITERS_OWN = ("Conventions", "history", "format_version")


@dataclass(frozen=True, kw_only=True)
class Compression:
    delays: int = 8
    dopplers: int = 8
    centre: str = "prediction"
    bits: int | None = None
    keep_waveform: bool = False

    def __post_init__(self) -> None:
        if self.centre not in CENTRES:
            raise InputError(f"--centre: '{self.centre}' is unknown; give prediction or peak")
        if self.bits not in (None, 8, 16):
            raise InputError(f"--bits: {self.bits} is not offered; give 8 or 16, or leave it out")

    @property
    def window(self) -> str:
        return f"{self.delays}x{self.dopplers}"


def parse_window(window: str | Sequence[int]) -> tuple[int, int]:
    """Delays by Dopplers, from "17x11" or a pair."""
    text = window if isinstance(window, str) else "x".join(map(str, np.ravel(window)))
    match = re.fullmatch(r"\s*0*([1-9]\d{0,5})\s*[xX×,]\s*0*([1-9]\d{0,5})\s*", text)
    if match is None:
        raise InputError(f"--window: '{text}' is not delays by Dopplers; write it as 8x8 or 17x11")
    return int(match[1]), int(match[2])


@dataclass(frozen=True)
class _Cut:
    """A window of `size` pixels along one axis. An even one has its extra pixel early."""

    axis: np.ndarray
    size: int

    def nearest(self, value: np.ndarray) -> np.ndarray:
        return np.abs(self.axis - value[:, None]).argmin(axis=1)

    def start(self, middle: np.ndarray) -> np.ndarray:
        """Its first pixel; at the edge of the map it slides in."""
        return np.clip(middle - self.size // 2, 0, len(self.axis) - self.size)

    @property
    def kept_axis(self) -> np.ndarray:
        first = self.start(self.nearest(np.zeros(1)))[0]
        return self.axis[first : first + self.size]

    def shift(self, start: np.ndarray) -> np.ndarray:
        return self.axis[start] - self.kept_axis[0]


class Compressor:
    """Cuts one product. `write` returns a score for each sample, which `summary` sums up."""

    def __init__(self, product: "xr.Dataset", settings: Compression) -> None:
        _check(product, settings)
        self._product, self._settings = product, settings
        self._delay = _Cut(product["delay"].values, settings.delays)
        self._doppler = _Cut(product["doppler"].values, settings.dopplers)
        self._axes = {"delay": self._delay.kept_axis, "doppler": self._doppler.kept_axis}
        if "direct_waveform" in product:
            self._axes["direct_lag"] = product["direct_lag"].values
        if settings.keep_waveform:
            lag, delay = product["lag"].values, self._delay.kept_axis
            self._axes["lag"] = lag[(lag > delay[0] - 1e-9) & (lag < delay[-1] + 1e-9)]

    def write(self, path: Path) -> Columns:
        attributes = {k: v for k, v in self._product.attrs.items() if k not in _WRITERS_OWN}
        attributes["compression"] = vars(self._settings) | {"input": name_of(self._product)}
        scores = []
        with (
            ProductWriter(path, self._axes, attributes) as writer,
            progress.stage("Compressing", self._product.sizes["sample"]) as advance,
        ):
            for block in blocks(self._product):
                samples, score = self._compress(block)
                writer.append(samples)
                scores.append(score)
                advance(block.count)
        return {name: np.concatenate([score[name] for score in scores]) for name in scores[0]}

    def _compress(self, block: Block) -> tuple[Columns, Columns]:
        found = detect_block(block)
        top, left = self._corner(block, found)
        pixels = (
            np.arange(block.count)[:, None, None],
            top[:, None, None] + np.arange(self._delay.size)[:, None],
            left[:, None, None] + np.arange(self._doppler.size),
        )
        exact = block["ddm"][pixels]
        samples = _copied(block) | _noise(block, found) | {"ddm": exact}
        samples |= self._moved(block, self._delay.shift(top), self._doppler.shift(left))
        if self._settings.bits:
            samples |= _quantised(samples, self._settings.bits)
        peak = samples["ddm"].max(axis=(1, 2))
        inside = np.zeros(block["ddm"].shape, bool)
        inside[pixels] = True
        with np.errstate(divide="ignore", invalid="ignore"):
            samples["snr_db"] = 10 * np.log10(peak / samples["noise_power"] - 1)
            error = np.abs(samples["ddm"] - exact).max(axis=(1, 2)) / peak
        return samples, {
            "detected": found.found,
            "peak_kept": inside[np.arange(block.count), found.delay_index, found.doppler_index],
            "power_kept": _power_share(block["ddm"], found, inside),
            "quantisation_error": error,
        }

    def _corner(self, block: Block, found: Detections) -> tuple[np.ndarray, np.ndarray]:
        middle = found.delay_index, found.doppler_index
        if self._settings.centre == "prediction":
            middle = (
                self._delay.nearest(-block.get("window_delay_chips", 0.0)),
                self._doppler.nearest(-block.get("window_doppler_hz", 0.0)),
            )
        return self._delay.start(middle[0]), self._doppler.start(middle[1])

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
        if self._settings.keep_waveform:
            doppler_hz = block.get("waveform_doppler_hz", 0.0) - shift_hz
            moved["waveform_doppler_hz"] = np.clip(doppler_hz, *self._axes["doppler"][[0, -1]])
            waveform = _resampled(block, self._axes["lag"], shift_chips)
            waveform[np.abs(doppler_hz - moved["waveform_doppler_hz"]) > 1e-6] = np.nan
            moved["waveform"] = waveform
        return moved

    def summary(self, scores: Columns) -> dict[str, Any]:
        settings, detected = self._settings, scores["detected"]
        ddm_bits, all_bits = self._bits()
        epoch_s = float(self._product.attrs.get("incoherent_s", 1.0))
        epochs = np.unique(np.round(self._product["gps_seconds"].values, 3)).size
        full_bits = self._product["ddm"][0].size * FLOAT_BITS
        return {
            "window": settings.window,
            "centre": settings.centre,
            "bits": settings.bits or FLOAT_BITS,
            "ddms": detected.size,
            "detected": int(detected.sum()),
            "peaks_kept": int(scores["peak_kept"][detected].sum()),
            "peak_kept_fraction": _mean(scores["peak_kept"][detected]),
            "power_kept_fraction": _mean(scores["power_kept"][detected]),
            "quantisation_error": float(np.nanmax(scores["quantisation_error"], initial=0.0)),
            "size_ratio": ddm_bits / full_bits,
            "bits_per_ddm": all_bits,
            "bits_per_second": all_bits * detected.size / (epochs * epoch_s),
        }

    def _bits(self) -> tuple[int, int]:
        """Of the pixels of one DDM, and of those with what it takes to read them."""
        settings = self._settings
        pixels = settings.delays * settings.dopplers + len(self._axes.get("lag", ()))
        pixel_bits = pixels * (settings.bits or FLOAT_BITS)
        noise_bits, scale_bits = 2 * FLOAT_BITS, 2 * FLOAT_BITS * bool(settings.bits)
        place_bits = (self._product["ddm"][0].size - 1).bit_length() * (settings.centre == "peak")
        return pixel_bits, pixel_bits + noise_bits + scale_bits + place_bits


def _check(product: "xr.Dataset", settings: Compression) -> None:
    name = name_of(product)
    if "ddm" not in product or not product.sizes["sample"]:
        raise InputError(f"{name}: holds no DDM; give a product, or a mission's file with its DDMs")
    delays, dopplers = product.sizes["delay"], product.sizes["doppler"]
    if settings.delays > delays or settings.dopplers > dopplers:
        raise InputError(
            f"--window: {settings.window} does not fit in the DDMs of {name}; give at most "
            f"{delays}x{dopplers}, delays first"
        )
    if settings.keep_waveform and "waveform" not in product:
        raise InputError(f"{name}: holds no fine waveform; leave out --keep-waveform")


def _copied(block: Block) -> Columns:
    return {
        name: block[name]
        for name, spec in VARIABLES.items()
        if name in block and name not in _NOT_COPIED and set(spec.dims) <= _FLAT_DIMENSIONS
    }


def _noise(block: Block, found: Detections) -> Columns:
    """The noise box's level, unless a reflection lay in the box; and the floor's spread."""
    box = block.get("noise_power", np.nan)
    clean = np.abs(box - found.floor) < found.spread
    return {"noise_power": np.where(clean, box, found.floor), "noise_spread": found.spread}


def _resampled(block: Block, lag_chips: np.ndarray, shift_chips: np.ndarray) -> np.ndarray:
    rows = zip(shift_chips, block["waveform"], strict=True)
    lags = block["lag"]
    return np.array([np.interp(lag_chips + s, lags, row, np.nan, np.nan) for s, row in rows])


def _quantised(samples: Columns, bits: int) -> Columns:
    """Even steps from each sample's least power to its greatest: half a step off at most."""
    powers = {name: samples[name] for name in ("ddm", "waveform") if name in samples}
    together = np.hstack([p.reshape(len(p), -1) for p in powers.values()]).astype(float)
    least = np.fmin.reduce(together, axis=1)
    step = (np.fmax.reduce(together, axis=1) - least) / (2**bits - 1)
    divisor = np.where(step > 0, step, 1.0)
    rounded = {n: (np.round((p.T - least) / divisor) * step + least).T for n, p in powers.items()}
    return rounded | {"quantisation_step": step}


def _power_share(ddm: np.ndarray, found: Detections, inside: np.ndarray) -> np.ndarray:
    """The share of each reflection's power above the floor that lies inside the window.

    Summed over a whole map, noise would swamp it. So the reflection is the patch around the peak
    that stands three deviations above the floor, with any other pixel that passes the threshold.
    """
    from scipy.ndimage import generate_binary_structure, label

    floor, spread, threshold = (
        v[:, None, None] for v in (found.floor, found.spread, found.threshold)
    )
    within_one_map = np.pad(generate_binary_structure(2, 1)[None], [(1, 1), (0, 0), (0, 0)])
    patches, _ = label(ddm > floor + _PATCH_SIGMAS * spread, within_one_map)
    own = patches[np.arange(len(ddm)), found.delay_index, found.doppler_index][:, None, None]
    power = np.where((patches == own) & (own > 0) | (ddm > threshold), ddm - floor, 0.0)
    total = power.sum(axis=(1, 2))
    return (power * inside).sum(axis=(1, 2)) / np.where(total > 0, total, np.nan)


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if values.size else 0.0
