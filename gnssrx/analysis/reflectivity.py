"""Noise floor, SNR, and the surface's reflectivity relative to the direct signal.

For a mirror, the Friis equation gives

    Γ = (Pr / Pd) (Gd / Gr) ((Rt + Rr) / Rd)²

with P the received powers, G the antennas' gains, Rt and Rr the reflection's two legs and Rd the
direct range. Counts say nothing of Pr / Pd: each channel has its own gain, which a 2-bit front end
keeps changing so as to hold the noise steady. So each power is taken over its own channel's
thermal floor, and Pr / Pd = (SNRr / SNRd) (Tr / Td), with T the system noise temperatures.
"""

import math
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from gnssrx import progress
from gnssrx.data.product.blocks import Block, blocks, name_of, track_numbers
from gnssrx.errors import InputError
from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.geometry.motion.attitude import Attitude, SteadyAttitude
from gnssrx.geometry.protocols import State
from gnssrx.geometry.wgs84 import to_local
from gnssrx.gpstime import WEEK_S, GpsTime
from gnssrx.retracking.altimetry.flags import RowFlag, flag_names
from gnssrx.retracking.altimetry.measurement import Columns, select
from gnssrx.retracking.altimetry.rows import PLACE, as_rows, with_flags
from gnssrx.retracking.detection.records import Detections
from gnssrx.retracking.detection.search import detect_block
from gnssrx.retracking.retrackers.waveforms import gather
from gnssrx.scattering import Geometry, dielectric
from gnssrx.scattering.antenna import tabulated_pattern
from gnssrx.signals import SIGNALS
from gnssrx.signals.autocorrelation import autocorrelation

if TYPE_CHECKING:
    import xarray as xr

COLUMNS = PLACE | {
    "noise_floor_count2": ".6g",
    **dict.fromkeys(["snr_db", "direct_snr_db", "range_db"], ".2f"),
    **dict.fromkeys(["direct_gain_dbi", "reflected_gain_dbi", "reflectivity_db"], ".2f"),
    "water_db": ".2f",
    "polarisation": "",
    "flags": "",
}

# Of a right-hand circular wave: the vertical and horizontal amplitudes that each antenna adds up.
_MIXES = {"LHCP": (0.5, -0.5), "RHCP": (0.5, 0.5), "V": (1.0, 0.0), "H": (0.0, 1.0)}
_LINEAR_DB = 10 * math.log10(2)  # only half the incident power has a given linear polarisation
_MOST_SELF_NOISE = 0.75  # of a floor; more than this is beyond a linear correction


@dataclass(frozen=True, kw_only=True)
class GainPattern:
    """Gains in dBi: one for all directions, or one at each angle from the boresight.

    The boresight's azimuth is clockwise from the craft's nose, and its elevation above the deck.
    """

    gain_dbi: tuple[float, ...]
    off_boresight_deg: tuple[float, ...] = ()
    azimuth_deg: float = 0.0
    elevation_deg: float = 90.0

    def toward(self, body_m: np.ndarray) -> np.ndarray:
        """For vectors forward, right and down. NaN beyond the table."""
        if not self.off_boresight_deg:
            return np.full(len(body_m), self.gain_dbi[0])
        azimuth, elevation = np.radians([self.azimuth_deg, self.elevation_deg])
        level = np.cos(elevation)
        boresight = np.array([level * np.cos(azimuth), level * np.sin(azimuth), -np.sin(elevation)])
        direction = body_m / np.linalg.norm(body_m, axis=-1, keepdims=True)
        gain = tabulated_pattern(boresight, self.off_boresight_deg, self.gain_dbi)(direction)
        within = direction @ boresight >= np.cos(np.radians(self.off_boresight_deg[-1]))
        return np.where(within, _db(gain), np.nan)


@dataclass(frozen=True, kw_only=True)
class PowerSettings:
    """Without the antennas the reflectivity is uncalibrated: it takes their gains to be equal."""

    antennas: tuple[GainPattern, GainPattern] | None = None  # direct and reflected
    attitude: Attitude = field(default_factory=SteadyAttitude)
    polarisation: str = "LHCP"  # of the reflected antenna; the direct one is right-hand circular
    noise_ratio_db: float = 0.0  # Tr / Td
    channel: int | None = None

    def __post_init__(self) -> None:
        if self.polarisation not in _MIXES:
            raise InputError(
                f"--polarisation: '{self.polarisation}' is unknown; choose from {', '.join(_MIXES)}"
            )
        if not abs(self.noise_ratio_db) <= 60:
            raise InputError(f"--noise-ratio: {self.noise_ratio_db:g} is no ratio; give dB, as 1.5")


def powers(product: "xr.Dataset", settings: PowerSettings) -> list[dict[str, Any]]:
    """A row for each sample. Where no reflection is detected, it has only the floor."""
    parts = []
    with progress.stage("Measuring power", product.sizes.get("sample", 0)) as advance:
        for block in blocks(product):
            found = detect_block(block)
            parts.append(_context(block, found) | _measured(block, found))
            advance(block.count)
    if not parts:
        return []
    table = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    if settings.channel is not None:
        if settings.channel not in table["channel"]:
            held = ", ".join(map(str, np.unique(table["channel"])))
            raise InputError(
                f"{name_of(product)}: has no channel {settings.channel}; give --channel {held}"
            )
        table = select(table, table["channel"] == settings.channel)
    table |= _gains(table, settings)
    table |= _reflectivity(table, settings)
    times = zip(table["gps_week"].tolist(), table["gps_seconds"].tolist(), strict=True)
    table["time_utc"] = np.array([GpsTime(*time).iso_utc() for time in times])
    detected, calibrated = np.isfinite(table["snr_db"]), settings.antennas is not None
    table["flags"] = with_flags(
        flag_names(table["flags"]),
        not_detected=~detected,
        no_direct=detected & np.isnan(table["direct_snr_db"]),
        uncalibrated=np.isfinite(table["reflectivity_db"]) & (not calibrated),
        outside_pattern=calibrated & detected & np.isnan(table["gain_ratio_db"]),
    )
    return as_rows(table, COLUMNS)


def _context(block: Block, found: Detections) -> Columns:
    nowhere = np.full((1, 3), np.nan)
    return {
        "sample": block.first + np.arange(block.count),
        "satellite": block["satellite"].astype(str),
        "signal": block.signal,
        "channel": block.get("channel", 1).astype(int),
        "gps_week": block["gps_week"].astype(int),
        "gps_seconds": block["gps_seconds"],
        "latitude_deg": block.get("specular_latitude_deg", np.nan),
        "longitude_deg": block.get("specular_longitude_deg", np.nan),
        "elevation_deg": block.get("elevation_deg", np.nan),
        "azimuth_deg": block.get("azimuth_deg", np.nan),
        "tx_m": block.get("transmitter_position_m", nowhere),
        "rx_m": block.get("receiver_position_m", nowhere),
        "rx_m_s": block.get("receiver_velocity_m_s", np.zeros((1, 3))),
        "point_m": block.get("specular_position_m", nowhere),
        "path_m": block.get("extra_path_m", np.nan) + found.delay_chips * block.chip_length_m,
        "coherent_s": np.full(block.count, block.coherent_s),
        "flags": block.get("flags", 0).astype(np.int64)
        | RowFlag.FLOOR_ASSUMED * (found.floor_assumed & found.found),
    }


def _measured(block: Block, found: Detections) -> Columns:
    """The fine waveform finds a peak that lies between the DDM's delays."""
    peak = np.where(found.found, found.peak, np.nan)
    for waveforms in gather(block, found):
        peak[waveforms.rows] = np.fmax(peak[waveforms.rows], waveforms.excess + waveforms.floor)
    # A reflection can lie in the noise box, and its sidelobes in the delays just before it.
    noise = np.fmin(block.get("noise_power", np.nan), found.floor)
    direct_snr = np.full(block.count, np.nan)
    if "direct_waveform" in block:
        power = block["direct_waveform"]
        floor = block.get("direct_noise_power", power.min(axis=1))
        direct_snr = power.max(axis=1) / np.where(floor > 0, floor, np.nan) - 1
    return {
        "noise_floor_count2": noise,
        "snr_db": _db(peak / np.where(noise > 0, noise, np.nan) - 1),
        "direct_snr_db": _db(direct_snr),
        "direct_sky_hz": 10 ** (block.get("direct_sky_cn0_dbhz", -np.inf) / 10),
    }


def _gains(table: Columns, settings: PowerSettings) -> Columns:
    direct = reflected = np.full(len(table["sample"]), np.nan)
    ratio_db = np.zeros(len(direct))
    if settings.antennas is not None:
        week, seconds, rx_m = table["gps_week"], table["gps_seconds"], table["rx_m"]
        offset_s = (week - week[0]) * WEEK_S + (seconds - seconds[0])
        state = State(rx_m, table["rx_m_s"])
        axes = settings.attitude.axes(GpsTime(week[0], seconds[0]), offset_s, state)
        direct, reflected = (
            antenna.toward(to_local(axes, table[source] - rx_m))
            for antenna, source in zip(settings.antennas, ("tx_m", "point_m"), strict=True)
        )
        ratio_db = direct - reflected
    return {"direct_gain_dbi": direct, "reflected_gain_dbi": reflected, "gain_ratio_db": ratio_db}


def _reflectivity(table: Columns, settings: PowerSettings) -> Columns:
    direct_range_m = np.linalg.norm(table["tx_m"] - table["rx_m"], axis=-1)
    range_db = 2 * _db(1 + table["path_m"] / direct_range_m)
    together = track_numbers(table["signal"], table["channel"], table["gps_seconds"].round(3))
    cn0_hz = np.nan_to_num(10 ** (table["snr_db"] / 10)) / table["coherent_s"]
    reflected_db = table["snr_db"] + _lift_db(table, np.bincount(together, cn0_hz)[together])
    direct_db = table["direct_snr_db"] + _lift_db(table, table["direct_sky_hz"])
    linear_db = _LINEAR_DB * (settings.polarisation in ("V", "H"))
    ratio_db = reflected_db - direct_db + settings.noise_ratio_db
    return {
        "range_db": range_db,
        "reflectivity_db": ratio_db + table["gain_ratio_db"] + range_db + linear_db,
        "water_db": _water_db(table, settings.polarisation),
        "polarisation": np.full(len(range_db), settings.polarisation),
    }


def _lift_db(table: Columns, total_cn0_hz: np.ndarray) -> np.ndarray:
    """How far the channel's signals lift its floor above the thermal: 0.1 dB each at 46 dB-Hz."""
    separation_s = np.array([_separation_s(name) for name in table["signal"].tolist()])
    return -_db(1 - np.minimum(separation_s * total_cn0_hz, _MOST_SELF_NOISE))


@cache
def _separation_s(name: str) -> float:
    """The spectral separation ∫R² dτ. Only one component's power is measured, but all interfere."""
    signal = SIGNALS[name]
    correlation = autocorrelation(signal)
    area_m = float(np.sum(np.abs(correlation.values) ** 2)) * correlation.step_m
    return len(signal.components) * area_m / SPEED_OF_LIGHT_M_S


def _water_db(table: Columns, polarisation: str) -> np.ndarray:
    """What calm sea water would read: its Fresnel loss, and the spreading by the Earth's curve."""
    water = np.full(len(table["sample"]), np.nan)
    ends_m = np.stack([table["tx_m"], table["rx_m"], table["point_m"]], axis=1)
    for row in np.flatnonzero(np.isfinite(table["snr_db"] + ends_m.sum(axis=(1, 2)))):
        tx_m, rx_m, point_m = ends_m[row]
        geometry = Geometry.from_specular_point(tx_m, rx_m, point_m)
        amplitudes = dielectric.linear_fresnel(_water(table["signal"][row]), geometry.sin_elevation)
        legs_m = np.linalg.norm(tx_m - point_m) + np.linalg.norm(rx_m - point_m)
        divergence = geometry.mirror_spreading * (legs_m / np.linalg.norm(tx_m - rx_m)) ** 2
        water[row] = abs(np.dot(_MIXES[polarisation], amplitudes)) ** 2 * divergence
    return _db(water)


@cache
def _water(signal: str) -> complex:
    return dielectric.sea_water_permittivity(SIGNALS[signal].carrier_hz)


def _db(ratio: np.ndarray) -> np.ndarray:
    return 10 * np.log10(np.where(ratio > 0, ratio, np.nan))
