"""`phase --absolute` in 1,000 trials: how often it fixes, and how often wrongly, by wave height.

A trial is 10 s of 4 to 12 satellites on L1, drawn as complex values at 100 Hz. Each is the mean of
exp(2πj path / λ) over the first Fresnel zone of a moving sea with a Pierson-Moskowitz spectrum
(Kirchhoff's integral), with noise, two rays of multipath and the chain's own drifting phase.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from benchmarks.harness import Result
from gnssrx.analysis.carrier.absolute import Readings, fix_heights
from gnssrx.analysis.carrier.ambiguity import WRONG_M, wrapped
from gnssrx.analysis.carrier.fringe import follow

WAVE_HEIGHTS_M = (0.0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.5)  # significant
TRIALS = 1000

_WAVELENGTH_M, _GRAVITY_M_S2 = 0.1903, 9.81
_SECONDS, _LOOKS, _FACETS, _WAVES = 10, 100, 48, 32


@dataclass(frozen=True)
class Trial:
    satellites: int
    error_m: np.ndarray  # of each second's level; NaN where it is not fixed
    sigmas: np.ndarray  # each fixed row's error over its budget


def trial(rng: np.random.Generator, wave_height_m: float, wrong_fix_rate: float = 0.001) -> Trial:
    count, mast_m = int(rng.integers(4, 13)), rng.uniform(3, 30)
    sine = rng.uniform(np.sin(np.radians(10)), 1, count)  # even over the sky
    per_m, time_s = 2 * sine / _WAVELENGTH_M, (np.arange(_SECONDS * _LOOKS) + 0.5) / _LOOKS
    tide_m_s = rng.uniform(-3e-4, 3e-4)
    values = _reflections(rng, sine, mast_m, wave_height_m, time_s)
    values *= np.exp(2j * np.pi * per_m[:, None] * tide_m_s * time_s)
    for _ in range(2):  # a leak or the structure, 10 to 25 dB below a calm reflection
        cycles = rng.uniform(0, 1, (count, 1)) + rng.normal(0, 0.005, (count, 1)) * time_s
        values += 10 ** rng.uniform(-25 / 20, -10 / 20, (count, 1)) * np.exp(2j * np.pi * cycles)
    values *= np.exp(2j * np.pi * (rng.uniform() + rng.normal(0, 0.05) * time_s))
    noise = _LOOKS / 10 ** rng.uniform(3.5, 4.5, count)  # 35 to 45 dB-Hz
    values += np.sqrt(noise / 2)[:, None] * (rng.normal(size=(*values.shape, 2)) @ [1, 1j])

    epochs = values.reshape(count, _SECONDS, _LOOKS)
    fringes = [
        follow(epochs[satellite, second], time_s[:_LOOKS] - 0.5, noise[satellite])
        for second in range(_SECONDS)
        for satellite in range(count)
    ]
    satellite, second = np.tile(np.arange(count), _SECONDS), np.repeat(np.arange(_SECONDS), count)
    cycles = np.array([each.phase_cycles if each.holds(0.5) else np.nan for each in fringes])
    # The code has noise, an error for each satellite, and one that they share.
    sigma_m = 0.5 / sine[satellite]
    code_m = rng.normal(0, sigma_m) + rng.normal(0, 0.4 / sine)[satellite] + rng.normal(0, 0.5)
    readings = Readings(
        offset_s=second + 0.5,
        satellite=satellite,
        chain=np.zeros(len(second), int),
        cycles_per_m=per_m[satellite],
        carrier_m=wrapped(cycles) / per_m[satellite],
        sigma_cycles=np.array([each.sigma_cycles for each in fringes]),
        fringe_hz=np.array([each.frequency_hz for each in fringes]),
        code_m=code_m,
        code_sigma_m=sigma_m,
        code_bias_sigma_m=np.full(len(second), 0.5),
        code_is_good=np.ones(len(second), bool),
    )
    fixed = fix_heights(readings, wrong_fix_rate)
    error_m = fixed.height_m - tide_m_s * readings.offset_s
    rows = np.isfinite(error_m)
    weight = per_m[satellite[rows]] ** 2
    totals = [np.bincount(second[rows], weight * each, _SECONDS) for each in (error_m[rows], 1)]
    level_m = totals[0] / np.where(totals[1], totals[1], np.nan)
    return Trial(count, level_m, (error_m / np.hypot(fixed.sigma_m, fixed.bias_sigma_m))[rows])


def _reflections(
    rng: np.random.Generator, sine: np.ndarray, mast_m: float, height_m: float, time_s: np.ndarray
) -> np.ndarray:
    """Shape (satellite, time); 1 for a mirror."""
    peak_hz = 1 / (5 * np.sqrt(max(height_m, 1e-3)))
    # Waves of equal energy, from the spectrum's cumulative form exp(-1.25 (fp / f)⁴).
    omega = 2 * np.pi * peak_hz * (-1.25 / np.log(rng.uniform(size=_WAVES))) ** 0.25
    wave = omega**2 / _GRAVITY_M_S2 * np.exp(1j * rng.normal(0, 0.5, _WAVES))
    amplitude_m = height_m / 4 * np.sqrt(2 / _WAVES) * np.exp(2j * np.pi * rng.uniform(size=_WAVES))
    swing = amplitude_m[:, None] * np.exp(-1j * np.outer(omega, time_s))
    values = []
    for each in sine:
        across_m = np.sqrt(_WAVELENGTH_M * mast_m / each)
        disc = np.sqrt(rng.uniform(size=_FACETS)) * np.exp(2j * np.pi * rng.uniform(size=_FACETS))
        along_m = (mast_m * np.sqrt(1 - each**2) + across_m * disc.real) / each
        place_m = (along_m + 1j * across_m * disc.imag) * np.exp(2j * np.pi * rng.uniform())
        surface_m = (np.exp(1j * np.outer(place_m, wave.conj()).real) @ swing).real
        angle = (4 * np.pi * each / _WAVELENGTH_M * surface_m).astype(np.float32)
        values.append(np.cos(angle).mean(axis=0) + 1j * np.sin(angle).mean(axis=0))
    return np.array(values, complex)


def run() -> Iterator[Result]:
    every: list[Trial] = []
    began_s = time.process_time()
    for seed, height_m in enumerate(WAVE_HEIGHTS_M):
        rng, start_s = np.random.default_rng(seed), time.process_time()
        trials = [trial(rng, height_m) for _ in range(TRIALS // len(WAVE_HEIGHTS_M))]
        yield Result(f"Waves of {height_m} m", time.process_time() - start_s, note=_score(trials))
        every += trials
    yield Result(f"All {len(every)} trials", time.process_time() - began_s, note=_score(every))


def _score(trials: list[Trial]) -> str:
    error_m, counts = (
        np.array([t.error_m for t in trials]),
        np.array([t.satellites for t in trials]),
    )
    fixed, wrong = np.isfinite(error_m), np.abs(error_m) > WRONG_M
    if not fixed.any():
        return "no fix"
    shares = ", ".join(
        f"{fixed[(counts >= low) & (counts <= high)].mean():.0%} with {low} to {high}"
        for low, high in ((4, 5), (6, 8), (9, 12))
    )
    sigmas = np.concatenate([t.sigmas for t in trials])
    return (
        f"{fixed.mean():.0%} of seconds fixed ({shares} satellites); {wrong.sum()} of "
        f"{fixed.sum()} wrong, in {wrong.any(axis=1).sum()} of {fixed.any(axis=1).sum()} trials; "
        f"{1e3 * np.sqrt(np.mean(error_m[fixed & ~wrong] ** 2)):.1f} mm rms; "
        f"{np.mean(np.abs(sigmas) > 3):.1%} of rows beyond three sigmas"
    )
