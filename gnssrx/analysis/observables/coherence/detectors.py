"""Three detectors of coherent reflection: the DDM's shape, the entropy, and the phase's spread."""

import numpy as np

from gnssrx.analysis.observables.ambiguity import Ambiguity
from gnssrx.analysis.observables.coherence.looks import Looks
from gnssrx.analysis.observables.columns import over
from gnssrx.analysis.observables.cross_sections import BOX_CYCLES
from gnssrx.analysis.observables.pixels import NoiseFloor, about, patches, step_of
from gnssrx.analysis.observables.places import Places
from gnssrx.data.product.blocks import Block
from gnssrx.signals import SIGNALS

# 3 by 5 pixels within 17 by 11, on the grid of CYGNSS.
_INNER_CHIPS, _OUTER_CHIPS, _OUTER_CYCLES = 0.26, 2.0, 2.5
_LEAST_TAIL_CHIPS = 1.5
_EXCLUDED_SIGMAS = 3.0
_MIRROR_SHARE = 0.5  # of the ratio that a mirror would have in the same pixels
_CALMEST_MSS = 0.005
_FEWEST_LOOKS = 16
_WHITE_SHARE = 0.02  # of the noise, as from quantisation; it keeps the whitening stable


def spreads_in_delay(block: Block) -> np.ndarray:
    """A rough surface would fill over a chip of delay. From low down, it has a mirror's DDM."""
    return block.get("extra_path_m", 0.0) * _CALMEST_MSS > block.chip_length_m


def power_ratio(
    block: Block, places: Places, floor: NoiseFloor, ambiguity: Ambiguity
) -> tuple[np.ndarray, np.ndarray]:
    """The power around the peak over that further out (after Al-Khaldi et al. 2021).

    Pixels within the noise are left out, and the divisor is at least the peak, so that the ratio
    stays finite. Also returns the least ratio that counts as coherent.
    """
    ddm, delays, dopplers = block.maps()
    rows = about(delays, places.delay_chips, _OUTER_CHIPS)
    columns = about(dopplers, places.doppler_hz, _OUTER_CYCLES / block.coherent_s)
    delay_chips = (rows - rows.mean(axis=1, keepdims=True)) * step_of(delays)
    cycles = (columns[0] - columns[0].mean()) * step_of(dopplers) * block.coherent_s
    inner = (np.abs(delay_chips[0, :, None]) <= _INNER_CHIPS) & (np.abs(cycles) < 1.01 * BOX_CYCLES)

    def ratio(power: np.ndarray, least: np.ndarray | float) -> np.ndarray:
        outer = np.fmax(power[:, ~inner].sum(axis=1), power.max(axis=(1, 2)))
        return over(power[:, inner].sum(axis=1), np.fmax(outer, least))

    snr = patches(ddm, rows, columns) / floor.level[:, None, None] - 1
    least = _EXCLUDED_SIGMAS * np.sqrt(floor.variance)
    measured = ratio(np.where(snr > least[:, None, None], snr, 0.0), least)
    mirror = ambiguity.mirror(block, delay_chips)[..., None] * np.sinc(cycles) ** 2
    usable = np.isfinite(snr).any(axis=(1, 2)) & (not block.is_interferometric)
    usable &= places.delay_chips + _LEAST_TAIL_CHIPS <= delays[-1]
    threshold = _MIRROR_SHARE * ratio(mirror * np.isfinite(snr), 0.0)
    return np.where(usable, measured, np.nan), threshold


def from_looks(
    block: Block, looks: Looks, ambiguity: Ambiguity, parts: int
) -> tuple[np.ndarray, np.ndarray]:
    """Entropy and the phase's spread [sample, part]. Parts that are too short share a value."""
    count = looks.values.shape[1]
    divisors = (k for k in range(parts, 0, -1) if parts % k == 0)
    windows = next((k for k in divisors if count // k >= _FEWEST_LOOKS), 1)
    spread_rad = phase_spread_rad(looks.values.reshape(block.count, windows, -1))
    entropies = np.full(spread_rad.shape, np.nan)
    if looks.waveforms is not None:
        waveforms = looks.waveforms.reshape(block.count, windows, count // windows, -1)
        lag_chips = looks.step_chips * np.arange(waveforms.shape[-1])
        for name in np.unique(block.signal):
            acf, own = ambiguity.acf(name), block.signal == name
            noise = acf((lag_chips[:, None] - lag_chips) * SIGNALS[name].chip_length_m).real
            entropies[own] = entropy(waveforms[own], noise / noise[0, 0])
    return entropies.repeat(parts // windows, axis=1), spread_rad.repeat(parts // windows, axis=1)


def entropy(waveforms: np.ndarray, noise_correlation: np.ndarray) -> np.ndarray:
    """Of the eigenvalues of whitened waveforms [..., look, delay] (after Russo et al. 2022).

    One steady shape that is far above the noise gives 0. Noise, or speckle at every delay, gives 1.
    """
    delays = waveforms.shape[-1]
    whitening = np.linalg.inv(np.linalg.cholesky(noise_correlation + _WHITE_SHARE * np.eye(delays)))
    white = np.nan_to_num(waveforms) @ whitening.T.astype(np.complex64)
    powers = np.linalg.eigvalsh(white.mT @ white.conj()).clip(0).astype(float)
    share = over(powers, powers.sum(axis=-1, keepdims=True))
    rank = np.minimum(np.isfinite(waveforms[..., 0]).sum(axis=-1), delays)
    return over(-np.vecdot(share, np.log(share + 1e-30)), np.log(np.maximum(rank, 1)))


def phase_spread_rad(values: np.ndarray) -> np.ndarray:
    """The rms of the phase's steps along the last axis, about their mean direction.

    A mirror gives about 1/√SNR whatever its fringe, and a random phase π/√3, which is 1.81.
    """
    steps = values[..., 1:] * values[..., :-1].conj()
    turned = np.angle(steps * np.nansum(steps, axis=-1, keepdims=True).conj()).astype(float)
    return np.sqrt(over(np.nansum(turned**2, axis=-1), np.isfinite(steps).sum(axis=-1) - 1))
