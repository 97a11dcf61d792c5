"""From a reflection's C/N0 to the surface's reflectivity Γ and its cross-section σ.

For a mirror the Friis equation gives Γ, from the direct signal or from the transmitter's EIRP:

    Γ = (Pr / Pd) (Gd / Gr) ((Rt + Rr) / Rd)² = Pr (4π (Rt + Rr) / λ)² / (EIRP Gr)
    σ = 4π Γ (Rt Rr / (Rt + Rr))²

with P the received powers, G the antennas' gains, Rt and Rr the reflection's two legs and Rd the
direct range. Counts say nothing of P: each channel has its own gain, which a 2-bit front end keeps
changing so as to hold the noise steady. So each power is taken over its own channel's thermal
floor, and P = (C/N0) k T, with T the system noise temperature.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from gnssrx.analysis.observables.ambiguity import Ambiguity, pilot_share
from gnssrx.analysis.observables.calibration.settings import POLARISATIONS, PowerSettings
from gnssrx.analysis.observables.calibration.wind import sea_water
from gnssrx.analysis.observables.columns import Columns, decibels, over
from gnssrx.analysis.observables.spans import Spans
from gnssrx.data.product.blocks import Block, name_of
from gnssrx.data.product.schema import Flag
from gnssrx.errors import InputError
from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.geometry.protocols import State
from gnssrx.geometry.wgs84 import to_local
from gnssrx.gpstime import GpsTime
from gnssrx.scattering import dielectric
from gnssrx.scattering.antenna import GainPattern
from gnssrx.scattering.bistatic import MEAN_EARTH_RADIUS_M

if TYPE_CHECKING:
    import xarray as xr

_BOLTZMANN_J_K = 1.380649e-23
_MOST_SELF_NOISE = 0.75  # of a floor; more than this is beyond a linear correction


def uses_eirp(product: "xr.Dataset", settings: PowerSettings) -> bool:
    return settings.eirp_dbw is not None or "transmitter_eirp_w" in product


def check_inputs(product: "xr.Dataset", settings: PowerSettings) -> None:
    """Half of a calibration is a mistake, where none of it is a choice."""
    antennas = settings.direct_antenna, settings.reflected_antenna
    if not uses_eirp(product, settings) and antennas.count(None) == 1:
        raise InputError(
            "--direct-gain and --reflected-gain: only their ratio counts; give both, or give "
            "--eirp and --noise-temperature in place of the direct signal"
        )
    needed = {
        "--reflected-gain": (settings.reflected_antenna, "reflected_gain_dbi"),
        "--noise-temperature": (settings.noise_temperature_k, "watts_per_count"),
    }
    for option, (given, stated) in needed.items():
        if settings.eirp_dbw is not None and given is None and stated not in product:
            raise InputError(
                f"--eirp: cannot calibrate {name_of(product)} alone; give {option} too"
            )


def calibration(
    block: Block, spans: Spans, table: Columns, settings: PowerSettings, ambiguity: Ambiguity
) -> Columns:
    """The factors by which each sample's C/N0 gives Γ, σ and watts, and the terms behind them."""
    tx_range_m, rx_range_m = (
        np.linalg.norm(table[end] - table["point_m"], axis=1) for end in ("tx_m", "rx_m")
    )
    direct_range_m = np.linalg.norm(table["tx_m"] - table["rx_m"], axis=1)
    range_ratio = (1 + table["extra_path_m"] / direct_range_m) ** 2
    direct_dbi = _gain_dbi(block, table, settings, settings.direct_antenna, "tx_m")
    reflected_dbi = _gain_dbi(block, table, settings, settings.reflected_antenna, "point_m")
    has_gain = settings.reflected_antenna is not None
    if not has_gain:
        reflected_dbi = block.get("reflected_gain_dbi", np.nan)
    together = Spans(block.signal, table["channel"], table["gps_seconds"].round(3))
    lift = _lift(block, together.sum(table["whole_cn0_hz"])[together.number].clip(0), ambiguity)
    direct = _direct(block, spans, ambiguity)
    watts_per_hz = _watts_per_hz(block, table, settings, ambiguity, lift)

    if uses_eirp(block.product, settings):
        spreading = (4 * np.pi * (tx_range_m + rx_range_m) / block.of_signal("wavelength_m")) ** 2
        per_hz = over(
            watts_per_hz * spreading, _eirp_w(block, settings) * 10 ** (reflected_dbi / 10)
        )
        outside, no_direct = has_gain & np.isnan(reflected_dbi), np.zeros(block.count, bool)
        uncalibrated, variance = np.isnan(per_hz) & ~outside, np.zeros(block.count)
    else:
        gain_db = direct_dbi - reflected_dbi if has_gain else np.zeros(block.count)
        per_hz = over(lift * 10 ** ((gain_db + settings.noise_ratio_db) / 10), direct["cn0_hz"])
        # Without positions the receiver is on the ground or near it, where the ranges are equal.
        per_hz *= np.where(np.isnan(direct_range_m), 1.0, range_ratio)
        outside, no_direct = np.isnan(gain_db), np.isnan(direct["cn0_hz"])
        uncalibrated, variance = no_direct | (not has_gain), direct["variance"]
    if settings.polarisation in ("V", "H"):  # only half the incident power has that polarisation
        per_hz *= 2
    m2_per_hz = 4 * np.pi * per_hz * (tx_range_m * rx_range_m / (tx_range_m + rx_range_m)) ** 2
    return {
        "reflectivity_per_hz": per_hz,
        "m2_per_snr": np.where(uncalibrated, np.nan, m2_per_hz / block.coherent_s),
        "watts_per_hz": watts_per_hz,
        "scale_variance": variance,
        "direct_snr_db": direct["snr_db"],
        "range_db": decibels(range_ratio),
        "direct_gain_dbi": direct_dbi,
        "reflected_gain_dbi": reflected_dbi,
        "water_db": _water_db(block, table, settings.polarisation, 1 / tx_range_m + 1 / rx_range_m),
        "uncalibrated": uncalibrated,
        "no_direct": no_direct,
        "outside_pattern": outside,
    }


def _direct(block: Block, spans: Spans, ambiguity: Ambiguity) -> Columns:
    """Over each span, as one short epoch of the direct signal would add its own noise and bias."""
    snr = np.full(block.count, np.nan)
    tracked = block.get("flags", 0).astype(int) & Flag.UNTRACKED == 0
    if "direct_waveform" in block:
        power = block["direct_waveform"]
        floor = block.get("direct_noise_power", power.min(axis=1)) * tracked
        snr = spans.smooth(over(power, floor[:, None])).max(axis=1) - 1
    coherent_s = float(block.attributes.get("direct_coherent_s", block.coherent_s))
    sky_hz = 10 ** (block.get("direct_sky_cn0_dbhz", -np.inf) / 10)
    looks = spans.sum(block.looks * tracked / block.get("components", 1))[spans.number]
    return {
        "snr_db": decibels(snr),
        "cn0_hz": np.where(snr > 0, snr, np.nan) / coherent_s * _lift(block, sky_hz, ambiguity),
        "variance": over(1 + 2 * snr, snr**2 * looks * block.coherent_s / coherent_s),
    }


def _watts_per_hz(
    block: Block, table: Columns, settings: PowerSettings, ambiguity: Ambiguity, lift: np.ndarray
) -> np.ndarray:
    """The whole signal's power at the antenna, before the filter and with all its codes."""
    if settings.noise_temperature_k is None:
        return block.get("watts_per_count", np.nan) * table["noise_floor_count2"] * block.coherent_s
    names, which = np.unique(block.signal, return_inverse=True)
    passed = np.array([abs(ambiguity.acf(name)(0.0)) for name in names])[which]
    return _BOLTZMANN_J_K * settings.noise_temperature_k * lift / (passed * pilot_share(block))


def _eirp_w(block: Block, settings: PowerSettings) -> np.ndarray:
    given = settings.eirp_dbw
    if isinstance(given, Mapping):
        return 10 ** (np.array([given.get(str(name), np.nan) for name in block["satellite"]]) / 10)
    if given is None:
        return block.get("transmitter_eirp_w", np.nan)
    return np.full(block.count, 10 ** (given / 10))


def _gain_dbi(
    block: Block, table: Columns, settings: PowerSettings, antenna: GainPattern | None, source: str
) -> np.ndarray:
    if antenna is None or antenna.is_uniform:
        return np.full(block.count, np.nan if antenna is None else antenna.gain_dbi.item())
    origin = GpsTime(table["gps_week"][0], table["gps_seconds"][0])
    state = State(table["rx_m"], table["rx_m_s"])
    axes = settings.attitude.axes(origin, table["offset_s"] - table["offset_s"][0], state)
    return antenna.toward(to_local(axes, table[source] - table["rx_m"]))


def _lift(block: Block, total_cn0_hz: np.ndarray, ambiguity: Ambiguity) -> np.ndarray:
    """How far the channel's signals lift its floor above the thermal: 0.1 dB each at 46 dB-Hz.

    Only one code's power is measured, but all of a signal's codes interfere.
    """
    if "without raw samples" in block.attributes.get("source", ""):  # drawn, with no such noise
        return np.ones(block.count)
    separation_s = np.zeros(block.count)  # the spectral separation ∫R² dτ, with R(0) = 1
    for name in np.unique(block.signal):
        acf = ambiguity.acf(name)
        width_m = acf.power(acf.delay_m).sum() * acf.step_m / acf.power(0.0)
        separation_s[block.signal == name] = width_m / SPEED_OF_LIGHT_M_S
    return 1 / (1 - np.minimum(separation_s * total_cn0_hz / pilot_share(block), _MOST_SELF_NOISE))


def _water_db(
    block: Block, table: Columns, polarisation: str, wavefronts_per_m: np.ndarray
) -> np.ndarray:
    """What calm sea water would read: its Fresnel loss, and the spreading by the Earth's curve."""
    sine, water = np.sin(np.radians(table["elevation_deg"])), np.full(block.count, np.nan)
    for name in np.unique(block.signal):
        own = (block.signal == name) & (sine > 0)
        amplitudes = dielectric.linear_fresnel(sea_water(name), sine[own])
        water[own] = np.abs(np.dot(POLARISATIONS[polarisation], amplitudes)) ** 2
    bulge = 2 / (MEAN_EARTH_RADIUS_M * wavefronts_per_m)
    return decibels(water / ((1 + bulge * sine) * (1 + over(bulge, sine))))
