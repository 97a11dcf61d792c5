"""Whole cycles, on phases that are drawn."""

import numpy as np
import pytest

from benchmarks.gauge import trial
from gnssrx.analysis.carrier.absolute import Readings, fix_heights
from gnssrx.analysis.carrier.ambiguity import WRONG_M, Phases, Prior, resolve

L1_M, L5_M = 0.1903, 0.2548


def phases(rng, elevation_deg, wavelength_m=L1_M, height_m=0.7):
    per_m = 2 * np.sin(np.radians(elevation_deg)) / wavelength_m
    chain = np.unique(wavelength_m + 0 * per_m, return_inverse=True)[1]
    cycles = per_m * height_m + rng.uniform(size=2)[chain] + rng.normal(0, 0.015, len(per_m))
    return Phases(0.0, cycles, np.full(len(per_m), 0.005), per_m, chain)


def test_random_phases_are_not_fixed():
    rng = np.random.default_rng(0)
    for count in np.tile(np.arange(3, 11), 20):
        drawn = phases(rng, rng.uniform(10, 90, count))
        drawn.cycles[:] = rng.uniform(size=count)
        assert resolve(drawn, Prior(0.0, 0.5), 0.001) is None


def test_a_second_band_fixes_four_satellites():
    rng, elevation_deg = np.random.default_rng(1), np.array([15, 33, 52, 80])
    assert resolve(phases(rng, elevation_deg), Prior(0.0, 0.7), 0.001) is None
    both = phases(rng, np.tile(elevation_deg, 2), np.repeat([L1_M, L5_M], 4))
    assert resolve(both, Prior(0.0, 0.7), 0.001).height_m == pytest.approx(0.7, abs=0.01)


def test_a_wild_phase_is_left_out():
    drawn = phases(np.random.default_rng(2), np.array([12, 19, 27, 33, 41, 50, 63, 71, 85]))
    drawn.cycles[3] += 0.45
    fix = resolve(drawn, Prior(0.0, 0.7), 0.001)
    assert fix.height_m == pytest.approx(0.7, abs=0.01)
    assert np.flatnonzero(np.isnan(fix.chain_cycles)).tolist() == [3]


@pytest.mark.parametrize(("step_s", "rate_m_s"), [(10.0, 4e-4), (1.0, 0.06)])
def test_a_fix_is_held_while_the_water_rises_and_every_satellite_is_replaced(step_s, rate_m_s):
    """A tide, and a lock. Eight satellites are seen once in the middle, and else only four."""
    rng, epochs = np.random.default_rng(3), np.arange(60)
    seen = [np.arange(8 if epoch == 30 else 4) + epoch // 5 for epoch in epochs]
    satellite, epoch = np.concatenate(seen), np.repeat(epochs, list(map(len, seen)))
    per_m = 2 * (0.2 + 0.8 * (0.382 * satellite % 1) + 1e-5 * epoch * step_s) / L1_M
    true_m = 3 + rate_m_s * step_s * epoch
    cycles = rng.uniform(size=60)[epoch] + rng.normal(0, 0.01, len(epoch))
    ones = np.ones(len(epoch))
    readings = Readings(
        offset_s=step_s * epoch,
        satellite=satellite,
        chain=0 * epoch,
        cycles_per_m=per_m,
        carrier_m=true_m + (cycles + rng.integers(-9, 9, len(epoch))) / per_m,
        sigma_cycles=0.005 * ones,
        fringe_hz=per_m * rate_m_s,
        code_m=true_m + rng.normal(0.5, 1, len(epoch)),
        code_sigma_m=ones,
        code_bias_sigma_m=0.5 * ones,
        code_is_good=ones > 0,
    )
    error_m = fix_heights(readings, 0.001).height_m - true_m
    assert np.isfinite(error_m).mean() > 0.95
    assert np.nanmax(np.abs(error_m)) < 0.02


def test_a_few_of_the_benchmarks_trials():
    rng = np.random.default_rng(4)
    calm_m, rough_m = (np.array([trial(rng, h).error_m for _ in range(8)]) for h in (0.05, 0.5))
    assert np.isfinite(calm_m).mean() > 0.4
    assert np.nanmax(np.abs(calm_m)) < WRONG_M
    assert np.isnan(rough_m).all()
