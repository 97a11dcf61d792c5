import numpy as np
import pytest

from gnssrx.scattering import Geometry, ScatteringFunction, ScatteringScene, Sea, ddm, waveform
from gnssrx.signals import SIGNALS
from gnssrx.simulation.drawn.correlator import Arrival, DrawnCorrelator, Tone
from gnssrx.simulation.scenes.echoes import NO_SPREAD, Echo

CHIP_M = SIGNALS["L1CA"].chip_length_m
LAGS = np.arange(-8, 13) / 4


def triangle(chips):
    return np.clip(1 - np.abs(chips), 0, None)


def test_waveforms_have_the_mean_and_covariance_of_looks_drawn_one_by_one():
    looks, trials, rng = 20, 3000, np.random.default_rng(3)
    delay_chips, taps, steady = np.array([0.0, 0.4, 1.1]), np.array([1.5, 1.0, 0.6]), 2.0
    spectrum = np.array([0.0, 1.0, 0.0])  # all at zero Doppler: the speckle stays for the epoch
    spread = ScatteringFunction(
        delay_chips * CHIP_M, np.array([-1.0, 0, 1]), np.outer(taps, spectrum), steady
    )
    assert DrawnCorrelator(incoherent_s=looks * 1e-3).speckle_looks(spread) == pytest.approx(1)

    class TenSpeckles(DrawnCorrelator):
        def speckle_looks(self, spread):
            return 10  # as the looks below are drawn

    correlator = TenSpeckles(incoherent_s=looks * 1e-3, lag_chips=LAGS)
    arrival = Arrival(spread, Tone(1e3))
    ours = np.array([correlator.waveform(arrival, rng) for _ in range(trials)])

    def gaussian(*shape):
        return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)

    noise = (
        gaussian(trials, looks, LAGS.size) @ np.linalg.cholesky(triangle(LAGS - LAGS[:, None])).T
    )
    fading = np.repeat(gaussian(trials, 10, 3), 2, axis=1) * np.sqrt(taps)
    field = (
        noise + fading @ triangle(LAGS - delay_chips[:, None]) + np.sqrt(steady) * triangle(LAGS)
    )
    theirs = np.mean(np.abs(field) ** 2, axis=1)
    np.testing.assert_allclose(ours.mean(axis=0), theirs.mean(axis=0), rtol=0.025)
    np.testing.assert_allclose(ours.std(axis=0), theirs.std(axis=0), rtol=0.07)
    np.testing.assert_allclose(np.corrcoef(ours.T), np.corrcoef(theirs.T), atol=0.09)


def test_the_floor_of_a_ddm_is_a_gamma_field_correlated_as_the_ambiguity_function():
    correlator, rng = DrawnCorrelator(incoherent_s=0.025), np.random.default_rng(4)
    maps = np.array([correlator.ddm(Arrival(NO_SPREAD, Tone(0)), rng) for _ in range(150)]) - 1
    assert maps.mean() == pytest.approx(0, abs=0.004)
    assert maps.std() == pytest.approx(1 / 5, rel=0.02)
    assert np.mean(maps**3) / maps.std() ** 3 == pytest.approx(2 / 5, abs=0.05)
    assert np.mean(maps[:, 2:] * maps[:, :-2]) / maps.var() == pytest.approx(0.25, abs=0.02)
    assert np.mean(maps[..., 1:] * maps[..., :-1]) / maps.var() == pytest.approx(0.405, abs=0.02)


def test_slow_speckle_gives_as_many_looks_as_its_spectrum_is_wide():
    doppler_hz = np.arange(-100, 101) * 0.5
    spectrum = np.exp(-0.5 * (doppler_hz / 10) ** 2)
    spread = ScatteringFunction(np.zeros(1), doppler_hz, spectrum[None], 0.0)
    looks = DrawnCorrelator(incoherent_s=20.0).speckle_looks(spread)
    assert looks == pytest.approx(20 * 2 * np.sqrt(np.pi) * 10, rel=0.01)


@pytest.mark.parametrize(("height_m", "speed_m_s"), [(25, 0), (3000, 80), (520e3, 7600)])
@pytest.mark.parametrize("name", ["L1CA", "L5", "E1"])
def test_means_equal_the_scattering_model(name, height_m, speed_m_s):
    signal = SIGNALS[name]
    correlator = DrawnCorrelator(
        signal=signal, bandwidth_hz=4 * signal.chip_rate_hz, lag_chips=LAGS
    )
    surface = ScatteringScene(Geometry.above(height_m, 50, speed_m_s), Sea(), signal.carrier_hz)
    spread = Echo(surface, 1e3).spread(20 * signal.chip_length_m, correlator.resolution_m, 1e-3)
    arrival = Arrival(spread, Tone(1e3, delay_m=11.0, doppler_hz=130.0))
    delay_m, lag_m = (c * signal.chip_length_m - 11 for c in (correlator.delay_chips, LAGS))
    for ours, model in (
        (
            correlator.ddm(arrival, None),
            ddm(surface, correlator.acf, delay_m, correlator.doppler_hz - 130),
        ),
        (correlator.waveform(arrival, None), waveform(surface, correlator.acf, lag_m, 1e-3, -130)),
    ):
        assert np.abs(ours - correlator.floor - model).max() < 0.005 * model.max()
