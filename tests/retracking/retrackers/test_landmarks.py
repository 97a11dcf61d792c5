import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from gnssrx.retracking.retrackers import landmarks

LAGS = np.arange(64.0)
SHIFTS = np.linspace(31, 32, 21)[:, None]


def test_landmarks_are_those_of_scipys_spline():
    random = np.random.default_rng(0)
    power = 0.3 + np.exp(-(((LAGS - SHIFTS) / 7) ** 2)) + random.normal(0, 0.003, (21, 64))
    fine = np.linspace(0, 63, 63_001)
    spline = CubicSpline(LAGS, power, axis=1)
    values, slopes = spline(fine), spline(fine, 1)
    level = 0.3 + 0.7 * (values.max(axis=1, keepdims=True) - 0.3)
    assert landmarks.peak(power) == pytest.approx(fine[values.argmax(axis=1)], abs=2e-3)
    assert landmarks.steepest(power) == pytest.approx(fine[slopes.argmax(axis=1)], abs=2e-3)
    crossing = fine[(values > level).argmax(axis=1)]
    assert landmarks.fraction(power, 0.3, 0.7) == pytest.approx(crossing, abs=2e-3)


@pytest.mark.parametrize("reach", [1, 3])
def test_the_chord_has_no_pull_on_a_triangle_where_the_spline_has(reach):
    power = 0.1 + np.maximum(1 - np.abs(LAGS - SHIFTS) / 16, 0) ** 2
    assert landmarks.centre(power, 0.1, reach) == pytest.approx(SHIFTS[:, 0], abs=1e-9)
    assert np.abs(landmarks.peak(power) - SHIFTS[:, 0]).max() > 0.08


def test_the_chord_has_no_pull_on_a_round_peak():
    power = np.sinc((LAGS - SHIFTS) / 20) ** 2
    assert landmarks.centre(power, 0.0, 2) == pytest.approx(SHIFTS[:, 0], abs=1e-3)


def test_an_earlier_stronger_peak_is_passed_over():
    power = 4 * np.exp(-(((LAGS - 12) / 4) ** 2)) + np.exp(-(((LAGS - 40) / 6) ** 2))
    power, top = power[None], np.array([40])
    assert landmarks.steepest(power, top) == pytest.approx(40 - 6 / np.sqrt(2), abs=0.05)
    assert landmarks.fraction(power, 0.0, np.exp(-1), top) == pytest.approx(34, abs=0.01)


def test_a_peak_at_either_end_is_none():
    ramps = np.array([LAGS, LAGS[::-1]]) ** 2
    for found in landmarks.peak(ramps), landmarks.centre(ramps, 0.0):
        assert np.isnan(found).all()
