import numpy as np
import pytest

from gnssrx.analysis.observables.coherence.detectors import entropy, phase_spread_rad
from gnssrx.analysis.observables.coherence.tones import steady_looks


def noise(*shape):
    return np.random.default_rng(1).normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def runs(mask):
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist()


def with_tone(snr, *stretches):
    values = noise(3000)
    for start, stop in stretches:
        values[start:stop] += np.sqrt(snr) * np.exp(0.7j * np.arange(start, stop))
    return values


def test_two_close_rivers_keep_their_edges_and_stay_two():
    rivers = [[500, 520], [550, 570], [2000, 2012]]
    assert runs(steady_looks(with_tone(60, *rivers), 0.1)) == rivers


def test_a_lake_below_the_noise_of_a_millisecond_is_one_stretch():
    ((start, stop),) = runs(steady_looks(with_tone(0.7, (1000, 2000)), 0.1))
    assert (start, stop) == pytest.approx((1000, 2000), abs=15)


def test_a_minute_of_strong_speckle_holds_no_tone():
    speckle = 10 * np.convolve(noise(60_000), [1, 0.3])
    assert not steady_looks(speckle, 0.1).any()


def test_the_phases_spread_is_that_of_theory():
    assert phase_spread_rad(with_tone(100, (0, 3000))) == pytest.approx(0.1, rel=0.05)
    assert phase_spread_rad(noise(3000)) == pytest.approx(np.pi / np.sqrt(3), rel=0.02)


def test_entropy_is_one_for_correlated_noise_and_near_zero_for_one_shape():
    correlation = np.eye(6) + 0.5 * (np.eye(6, k=1) + np.eye(6, k=-1))
    waveforms = noise(2000, 6) @ np.linalg.cholesky(correlation).T
    assert entropy(waveforms, correlation) == pytest.approx(1, abs=0.01)
    assert entropy(waveforms + 30 * correlation[2], correlation) < 0.03
