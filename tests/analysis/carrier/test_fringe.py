"""The phase follower, on series whose phase is known."""

import numpy as np
import pytest

from gnssrx.analysis.carrier.fringe import follow

TIME_S = (np.arange(1000) - 499.5) * 1e-3


def noise(seed, count=1000):
    return np.random.default_rng(seed).normal(size=(count, 2)) @ [1, 1j] / np.sqrt(2)


def tone(cycles, snr=20.0):
    return np.sqrt(snr) * np.exp(2j * np.pi * cycles) + noise(0)


@pytest.mark.parametrize("frequency_hz", [0.0, -0.81, 37.3, -480.0])
@pytest.mark.parametrize("snr", [0.5, 20.0])
def test_a_tone_gives_its_frequency_and_phase(frequency_hz, snr):
    fringe = follow(tone(0.2 + frequency_hz * TIME_S, snr), TIME_S, floor=1.0)
    assert fringe.frequency_hz == pytest.approx(frequency_hz, abs=0.06)
    assert fringe.phase_cycles == pytest.approx(0.2, abs=3 * fringe.sigma_cycles)
    assert fringe.sigma_cycles == pytest.approx(1 / np.sqrt(2000 * snr) / (2 * np.pi), rel=0.4)
    assert fringe.coherence > 0.9
    assert not fringe.slipped


def test_a_wandering_phase_lowers_the_coherence_but_is_followed():
    wander = 0.1 * np.cos(2 * np.pi * 4 * TIME_S)
    fringe = follow(tone(wander), TIME_S, floor=1.0)
    assert fringe.coherence == pytest.approx(np.exp(-np.var(2 * np.pi * wander)), abs=0.02)
    assert not fringe.slipped


@pytest.mark.parametrize("at_s", [0.4, 0.405])
def test_half_a_cycle_or_a_fade_is_a_slip(at_s):
    assert follow(tone(0.5 * (at_s < TIME_S)), TIME_S, floor=1.0).slipped
    faded = np.where(np.abs(TIME_S - at_s) < 0.015, noise(1), tone(0 * TIME_S))
    assert follow(faded, TIME_S, floor=1.0).slipped


@pytest.mark.parametrize("memory", [1, 10, 100])
def test_noise_and_speckle_almost_never_hold(memory):
    def holds(seed):
        speckle = np.convolve(noise(seed, 999 + memory), np.ones(memory), "valid")
        fringe = follow(speckle, TIME_S)
        return fringe.coherence >= 0.5 and np.isfinite(fringe.phase_cycles) and not fringe.slipped

    assert sum(map(holds, range(100))) <= (memory == 100)


def test_missing_values_are_passed_over():
    values = tone(0.1 + 3 * TIME_S)
    values[:250] = values[600] = np.nan
    assert follow(values, TIME_S, floor=1.0).phase_cycles % 1 == pytest.approx(0.1, abs=0.005)
    for nothing in (np.nan, 0.0):
        assert np.isnan(follow(np.full(1000, nothing + 0j), TIME_S).coherence)
