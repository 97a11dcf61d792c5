"""From a product's coherent channel to the rows of `phase`."""

from typing import TYPE_CHECKING, Any

import numpy as np

from gnssrx.analysis.carrier.absolute import Held, Readings, fix_heights
from gnssrx.analysis.carrier.ambiguity import wrapped
from gnssrx.analysis.carrier.arcs import Carriers, follow_carriers
from gnssrx.analysis.carrier.drift import Drift, find_drift
from gnssrx.analysis.carrier.levelling import CarrierHeights, CodeHeights, code_heights, levelled
from gnssrx.analysis.carrier.polarisation import fresnel_cycles, wind_up_cycles
from gnssrx.analysis.carrier.rows import phase_rows, unplaced_rows
from gnssrx.analysis.carrier.settings import AbsoluteSettings, PhaseSettings
from gnssrx.data.product.blocks import Block, name_of
from gnssrx.errors import InputError, warn
from gnssrx.geometry.protocols import State
from gnssrx.geometry.wgs84 import enu_axes, look_angles, to_geodetic
from gnssrx.retracking.altimetry.heights import retrieve
from gnssrx.retracking.altimetry.propagation import delay_model
from gnssrx.retracking.detection.search import detect

if TYPE_CHECKING:
    import xarray as xr

# Satellites' milliseconds begin at different times, so a faster drift does not turn them alike.
_FASTEST_DRIFT_HZ = 10.0
_CODE_SIGMAS = 3.0


def carrier_heights(product: "xr.Dataset", settings: PhaseSettings) -> list[dict[str, Any]]:
    """A row for each code height of the product, in its order."""
    name, every = name_of(product), Block(product, 0, product.sizes.get("sample", 0))
    if "coherent_i" not in every:
        raise InputError(
            f"{name}: holds no coherent channel; make it with `gnssrx process --coherent-channel`, "
            "and do not compress it"
        )
    found, has_geometry = detect(product), "transmitter_position_m" in every
    rows = retrieve(product, settings.code) if has_geometry else unplaced_rows(every, found)
    if not has_geometry:
        warn(f"{name}: holds no positions, so gives coherence, fringes and paths, but no heights")
    if not rows:
        return []
    samples, lag_m = (np.array([row[column] for row in rows]) for column in ("sample", "lag_m"))
    carriers = follow_carriers(product, samples, lag_m, found.floor, settings.min_coherence)
    if not has_geometry:
        none, never = np.full(len(rows), np.nan), np.zeros(len(rows), bool)
        heights = CarrierHeights(height_m=none, sigma_m=none, level_sigma_m=none, bias_sigma_m=none)
        return phase_rows(rows, carriers, heights, never, never if settings.absolute else None)

    atmosphere = settings.code.atmosphere or product.attrs.get("atmosphere", "default")
    troposphere = delay_model(atmosphere, settings.code.delays, {}).troposphere
    code = code_heights(rows, every, carriers, troposphere)
    heights = levelled(carriers, code)
    drift, is_fixed = find_drift(carriers, code), np.zeros(len(rows), bool)
    if settings.absolute is not None:
        added = _polarisation_cycles(every, samples, carriers, settings.absolute)
        too_fast = drift.rows & (abs(drift.frequency_hz) > _FASTEST_DRIFT_HZ)
        fixed = _fixed(carriers, code, added, code.on_one_surface & ~too_fast, settings.absolute)
        is_fixed = np.isfinite(fixed.height_m)
        heights = fixed.where(is_fixed, heights)
        if is_fixed.any():
            _question_code(name, code, fixed.height_m)
        elif not too_fast.all():
            _warn_of_no_fix(name, carriers, code)
    if np.isnan(heights.height_m).all():
        warn(
            f"{name}: the phase holds through no two epochs, so gives no height; "
            "process with a shorter --incoherent if the surface is smooth but not level"
        )
    drifting = drift.rows & ~is_fixed
    has_warned = any("channel_offset" in row["flags"] for row in rows)
    if (drifting & carriers.has_phase).any() and not has_warned:
        _warn_of_drift(name, drift, int(drifting.sum()))
    return phase_rows(rows, carriers, heights, drifting, is_fixed if settings.absolute else None)


def _polarisation_cycles(
    every: Block, samples: np.ndarray, carriers: Carriers, settings: AbsoluteSettings
) -> np.ndarray:
    tx_m, rx_m = every["transmitter_position_m"][samples], every["receiver_position_m"][samples]
    craft = State(rx_m, every.get("receiver_velocity_m_s", np.zeros((1, 3)))[samples])
    wind_up = wind_up_cycles(
        (tx_m - rx_m) / np.linalg.norm(tx_m - rx_m, axis=-1, keepdims=True),
        enu_axes(*to_geodetic(rx_m)[:2])[:, 2],
        settings.attitude.axes(carriers.origin, carriers.offset_s, craft),
        settings.direct_boresight,
        settings.reflected_boresight,
    )
    elevation_deg = look_angles(rx_m, tx_m)[1]
    return wind_up + fresnel_cycles(elevation_deg, carriers.wavelength_m, settings.salinity_psu)


def _fixed(
    carriers: Carriers,
    code: CodeHeights,
    added_cycles: np.ndarray,
    wanted: np.ndarray,
    settings: AbsoluteSettings,
) -> CarrierHeights:
    """The heights that rest on the carrier alone. `added_cycles` of its path are not geometry."""
    per_m = code.path_per_height / carriers.wavelength_m
    cycles = (code.carrier_path_m - carriers.path_m) / carriers.wavelength_m + added_cycles
    order = np.argsort(carriers.offset_s, kind="stable")
    order = order[wanted[order]]
    readings = Readings(
        offset_s=carriers.offset_s[order],
        satellite=carriers.satellite[order],
        chain=carriers.chain[order],
        cycles_per_m=per_m[order],
        carrier_m=(code.height_m + wrapped(cycles) / per_m)[order],
        sigma_cycles=carriers.sigma_cycles[order],
        fringe_hz=carriers.fringe_hz[order],
        code_m=code.height_m[order],
        code_sigma_m=code.sigma_m[order],
        code_bias_sigma_m=code.bias_sigma_m[order],
        code_is_good=code.is_good[order],
    )
    previous = settings.previous
    held = Held(previous[0] - carriers.origin, previous[1]) if previous else None
    height_m, sigma_m, bias_sigma_m = columns = np.full((3, len(wanted)), np.nan)
    if len(order):
        fixed = fix_heights(readings, settings.wrong_fix_rate, held)
        columns[:, order] = fixed.height_m, fixed.sigma_m, fixed.bias_sigma_m
    bias_sigma_m = np.hypot(bias_sigma_m, code.position_sigma_m)
    return CarrierHeights(
        height_m=height_m, sigma_m=sigma_m, level_sigma_m=bias_sigma_m, bias_sigma_m=bias_sigma_m
    )


def _question_code(name: str, code: CodeHeights, fixed_m: np.ndarray) -> None:
    """A fix also measures the code's delay, on which `level` falls back."""
    rows = np.isfinite(fixed_m) & code.is_good
    if not rows.any():
        return
    low_m = (fixed_m - code.height_m)[rows]
    if abs(np.median(low_m / np.hypot(code.sigma_m, code.bias_sigma_m)[rows])) > _CODE_SIGMAS:
        warn(
            f"{name}: by the fixed heights, the code's paths are "
            f"{np.median(low_m * code.path_per_height[rows]):+.1f} m off, and its heights with "
            "them; add that to --instrument-delay"
        )


def _warn_of_no_fix(name: str, carriers: Carriers, code: CodeHeights) -> None:
    count = len(np.unique(carriers.satellite[np.isfinite(carriers.path_m)]))
    if not code.on_one_surface.any():
        cause = "the reflections lie kilometres apart, so share no level; leave --absolute out"
    elif count < 5:
        cause = f"the phase holds for {count} satellites; a first fix takes five, or two bands"
    else:
        cause = (
            f"the phases of {count} satellites prove no height that the code allows; check "
            "--instrument-delay, --baseline and the boresights, or wait for calmer water"
        )
    warn(f"{name}: no row is fixed, as {cause}")


def _warn_of_drift(name: str, drift: Drift, count: int) -> None:
    hertz, ppm = drift.frequency_hz, drift.sample_rate_ppm
    is_slow = abs(hertz) < 1
    sizes = {
        f"phase drifts by {360 * hertz:+.3g} degrees a second": hertz and is_slow,
        f"frequency is {hertz:+.1f} Hz off": not is_slow,
        f"sample rate is {ppm:+.2g} ppm off": ppm,
    }
    size = " and its ".join(words for words, is_seen in sizes.items() if is_seen)
    remedy = "run `gnssrx process --align auto`"
    if abs(hertz) < _FASTEST_DRIFT_HZ and not ppm:
        remedy = "give --absolute, which solves for the drift wherever it has a fix"
    warn(
        f"{name}: against the direct channel, the reflected one's {size}, which would read as a "
        f"tide, so {count} rows are suspect; {remedy}"
    )
