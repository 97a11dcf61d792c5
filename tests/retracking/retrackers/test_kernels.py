"""The compiled parts of the fit, against plain NumPy."""

import numpy as np
import pytest

from gnssrx.data.product.blocks import whole_of
from gnssrx.retracking.detection.search import detect_block
from gnssrx.retracking.retrackers import fit
from gnssrx.retracking.retrackers.instrument import instrument_of
from gnssrx.retracking.retrackers.kernels import eliminate, read_between
from gnssrx.retracking.retrackers.noise import _covariance
from gnssrx.retracking.retrackers.waveforms import gather
from gnssrx.scattering import Sea
from tests.retracking.products import AIRCRAFT, Case

RANDOM = np.random.default_rng(0)


def test_a_table_is_read_as_numpy_interpolates():
    table, delay_m = RANDOM.random(21), RANDOM.uniform(-40, 40, (5, 30))
    expected = np.interp(delay_m, 2.5 * np.arange(-10, 11), table, left=0, right=0)
    assert read_between(table, 2.5, delay_m) == pytest.approx(expected)
    assert read_between(table, 2.5, np.array([np.nan, np.inf])).tolist() == [0, 0]


def test_elimination_in_stages_inverts():
    roots = RANDOM.standard_normal((3, 7, 9))
    matrices = roots @ roots.transpose(0, 2, 1)
    swept = matrices.copy()
    eliminate(swept, 0, 4)
    assert swept[:, 4:, 4:] == pytest.approx(np.linalg.inv(np.linalg.inv(matrices)[:, 4:, 4:]))
    eliminate(swept, 4, 7)
    assert -swept == pytest.approx(np.linalg.inv(matrices))


def test_the_covariance_is_its_formula():
    (sea, thermal, pattern), (steady, fade) = RANDOM.random((3, 6, 6)), RANDOM.random((2, 6))
    noise, mirror = 0.3 * thermal, np.outer(steady, steady)
    expected = noise * (noise + 2 * (sea + mirror)) / 100 + 0.02 * pattern
    expected += sea * (sea + 2 * mirror) * np.outer(fade, fade)
    levels = np.array([[0.3, 0.01, 0.02]])
    found = _covariance(sea[None].copy(), steady[None], fade[None], levels, thermal, pattern)
    assert found[0] == pytest.approx(expected)


def test_the_models_slopes_are_its_differences():
    block = whole_of(Case(**AIRCRAFT, sea=Sea(mss=0.02)).but(altitude_m=1000).product())
    (waveforms,) = gather(block, detect_block(block))
    fitter = fit.Fitter(waveforms, instrument_of(waveforms))
    values = np.array([[3.0, np.log(0.02), 0.01, 0.8, 0.2, 0.1, 0.15, 0.05, 0.1]])
    lag_m = np.linspace(-2000, 1500, 200)[None]
    slopes = fitter._terms(values, lag_m, np.arange(1))[0]
    for parameter, step in enumerate(np.diag([2.0] + [0.01] * 8)):
        change = fitter.model(values + step, lag_m) - fitter.model(values - step, lag_m)
        slope = change[0] / (2 * step.sum())
        assert slopes[parameter] == pytest.approx(slope, abs=0.03 * np.abs(slope).max())
