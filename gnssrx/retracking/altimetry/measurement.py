"""From a product to the extra path of each detected reflection."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gnssrx import progress
from gnssrx.compute.workers import Workers
from gnssrx.data.product.blocks import Block, blocks, name_of
from gnssrx.errors import InputError
from gnssrx.retracking.altimetry.flags import RowFlag
from gnssrx.retracking.altimetry.records import Delays, Leaks
from gnssrx.retracking.altimetry.settings import HeightSettings
from gnssrx.retracking.altimetry.stretches import Stretches
from gnssrx.retracking.detection.records import Detections
from gnssrx.retracking.detection.search import detect_block, direct_delay_chips
from gnssrx.retracking.retrackers import landmarks
from gnssrx.retracking.retrackers.classification import Returns, classify
from gnssrx.retracking.retrackers.methods import RETRACKERS, RetrackedDelays, automatic
from gnssrx.retracking.retrackers.noise import offset_sigma_m, pattern_spread
from gnssrx.retracking.retrackers.two_rays import multipath_error_m, separate_rays
from gnssrx.retracking.retrackers.user import as_retracker
from gnssrx.retracking.retrackers.waveforms import Waveforms, gather

# What `auto` may be off by, in chips: the chord's pull on a mirror, and the model's error on a sea.
_MIRROR_ERROR_CHIPS, _SEA_ERROR_CHIPS = 0.0007, 0.004
_ASSUMED_RESPONSE_CHIPS = 0.02  # more on a sea, if the bandwidth is a guess
_COARSE_MIXED_CHIPS = 0.03  # and where a DDM's few lags must part a mirror from rough ground
# Cross-correlation moves a peak by this many chips, times its own spread over the peak.
_PATTERN_CHIPS = 0.25


@dataclass(frozen=True)
class Measurement:
    delays: Delays  # in the product's order; NaN where the retracker found none
    leaks: Leaks
    detections: Detections  # of every sample


def measure(whole: Block, settings: HeightSettings) -> Measurement:
    stretches, leaks, detections = Stretches(whole), [], []

    def detected(advance: progress.Advance) -> Iterator[Waveforms]:
        for block in blocks(whole.product):
            detections.append(found := detect_block(block, settings.detection))
            if found.found.any() and "transmitter_position_m" not in block:
                raise InputError(
                    f"{name_of(block.product)}: holds no positions of transmitter and receiver, so "
                    "gives no height; `gnssrx phase` and `gnssrx power` need none"
                )
            leaks.append(_at_direct_delay(block, found))
            for stretch in stretches.add(block, found):
                yield from gather(*stretch)
            advance(block.count)

    def retrack(waveforms: Waveforms) -> Delays:
        return _delays(classify(waveforms), settings, stretches.number)

    threads = 1 if callable(settings.retracker) else settings.threads  # a user's may keep state
    with progress.stage("Retracking", whole.count) as advance, Workers(threads) as workers:
        delays = Delays.join(list(workers.map(retrack, detected(advance))))
    ordered = delays[np.argsort(delays.sample)]
    return Measurement(ordered, Leaks.join(leaks), Detections.join(detections))


def _delays(returns: Returns, settings: HeightSettings, stretch_numbers: np.ndarray) -> Delays:
    waveforms, response, choice = returns.waveforms, returns.response, settings.retracker
    steered_m, samples = waveforms.block["extra_path_m"][waveforms.rows], waveforms.samples
    best = automatic(returns, settings.half_fraction)
    offset_m, offset_sigma = response.offset_m, offset_sigma_m(waveforms, returns.instrument)
    cable_m = settings.delays.given_instrument_m(waveforms.signal.name)
    rays, unresolved_m = separate_rays(returns, cable_m), np.zeros(len(best))
    if rays and not rays.is_resolved:
        unresolved_m = rays.delay_m - rays.offset_m - (best.lag_m - offset_m)
        rays = None
    if rays:
        returns, offset_m = returns.as_mirror(), rays.offset_m
        if rays.is_leak:
            best = RetrackedDelays(rays.delay_m, rays.sigma_m, np.full(len(best), "fit"))
        else:
            best, offset_sigma = automatic(returns, settings.half_fraction), rays.sigma_m
    own = best
    if choice != "auto":
        retracker = as_retracker(choice) if callable(choice) else RETRACKERS[choice]
        own = retracker(returns, settings.half_fraction)
    widening = np.sqrt(np.maximum(returns.misfit, 1))
    best_path_m = steered_m - offset_m + best.lag_m
    apart_m = best_path_m - np.array([[0.0], [cable_m]])  # crosstalk has no cable's delay
    pattern = np.median(pattern_spread(waveforms) / waveforms.excess) * ~waveforms.floor_assumed
    pattern_sigma_m = _PATTERN_CHIPS * waveforms.chip_m * pattern
    multipath_m, tail_m = multipath_error_m(returns, apart_m).max(axis=0), np.zeros(len(best))
    if multipath_m.any() and rays is None:
        peak_m = waveforms.lag_m(landmarks.peak(waveforms.power, waveforms.top))
        tail_m = np.nan_to_num(np.abs(peak_m - best.lag_m)) * ~returns.is_mirror
    mss, mss_sigma = returns.mss()
    log_power, log_power_sigma = _log_powers(returns)
    return Delays(
        sample=samples,
        stretch=stretch_numbers[samples],
        retracker=own.retracker,
        scattering=returns.kind,
        lag_m=own.lag_m,
        direct_offset_m=offset_m,
        path_m=steered_m - offset_m + own.lag_m,
        sigma_m=np.hypot(own.sigma_m, offset_sigma) * widening,
        best_path_m=best_path_m,
        best_sigma_m=np.hypot(best.sigma_m, offset_sigma) * widening,
        retracker_bias_m=_median_by_kind(own.lag_m - best.lag_m, returns.is_mirror),
        model_sigma_m=np.hypot(np.hypot(_model_sigma_m(returns), unresolved_m), pattern_sigma_m),
        pattern_sigma_m=pattern_sigma_m,
        ambiguity_m=returns.ambiguity_m,
        multipath_m=multipath_m,
        tail_m=tail_m,
        is_separated=np.full(len(best), rays is not None),
        snr_db=waveforms.snr_db,
        log_power=log_power,
        log_power_sigma=log_power_sigma,
        mss=mss,
        mss_sigma=mss_sigma,
        flags=waveforms.variable("flags", 0).astype(np.int64)
        | RowFlag.FLOOR_ASSUMED * waveforms.floor_assumed
        | RowFlag.RESPONSE_ASSUMED * response.assumed
        | RowFlag.DELAY_UNCALIBRATED * (not returns.instrument.marks_zero_delay)
        | RowFlag.COARSE_LAGS * waveforms.from_ddm
        | RowFlag.DIRECT_LEAKAGE * (returns.has_leak | bool(rays and rays.is_leak))
        | RowFlag.ECHO_IN_DIRECT * bool(rays and not rays.is_leak)
        | RowFlag.DOPPLER_EDGE * waveforms.at_doppler_edge
        | RowFlag.POOR_FIT * returns.poor_fit
        | RowFlag.ROUGHNESS_UNRESOLVED * returns.unresolved,
    )


def _median_by_kind(values: np.ndarray, is_mirror: np.ndarray) -> np.ndarray:
    medians = np.zeros(len(values))
    for rows in (kind & np.isfinite(values) for kind in (is_mirror, ~is_mirror)):
        medians[rows] = np.median(values[rows]) if rows.any() else 0.0
    return medians


def _model_sigma_m(returns: Returns) -> np.ndarray:
    sea_chips = np.hypot(_SEA_ERROR_CHIPS, _ASSUMED_RESPONSE_CHIPS * returns.response.assumed)
    sea_chips = np.hypot(
        sea_chips, _COARSE_MIXED_CHIPS * returns.waveforms.from_ddm * returns.is_mixed
    )
    return np.where(returns.is_mirror, _MIRROR_ERROR_CHIPS, sea_chips) * returns.waveforms.chip_m


def _log_powers(returns: Returns) -> tuple[np.ndarray, np.ndarray]:
    """Of the reflected and the direct peak, with what thermal noise alone would move them by."""
    waveforms, response = returns.waveforms, returns.response
    noise = np.stack([waveforms.floor / waveforms.excess, 1 / response.direct_snr], axis=1)
    looks = np.stack([waveforms.looks, response.direct_looks], axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        power = np.log([waveforms.excess, response.direct_power]).T
        return power, np.sqrt(noise * (2 + noise) / looks)


def _at_direct_delay(block: Block, found: Detections) -> Leaks:
    """Where no reflection hides it, and the maps reach the direct signal's delay and Doppler."""
    rows = np.flatnonzero(~found.found & ~found.at_edge & (found.floor > 0))
    ddm, delay_chips, doppler_hz = block.maps()
    place_chips, place_hz = direct_delay_chips(block), -block.get("extra_doppler_hz", 0.0)
    off_chips = np.abs(delay_chips - place_chips[rows, None])
    off_cycles = np.abs(doppler_hz - place_hz[rows, None]) * block.coherent_s
    seen = (off_chips.min(axis=1) <= 0.13) & (off_cycles.min(axis=1) <= 0.25)
    rows, delay, doppler = rows[seen], off_chips[seen].argmin(1), off_cycles[seen].argmin(1)
    floor, thermal = found.floor[rows], np.maximum(block.looks[rows], 1) ** -0.5
    return Leaks(
        sample=block.samples[rows],
        snr=ddm[rows, delay, doppler] / floor - 1,
        thermal_sigma=thermal,
        pattern_sigma=np.sqrt(np.maximum((found.spread[rows] / floor) ** 2 - thermal**2, 0)),
    )
