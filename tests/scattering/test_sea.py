"""The spectrum, wave heights and summed slopes are also those of oceansar."""

import numpy as np
import pytest

from gnssrx.errors import InputError
from gnssrx.scattering import Sea
from gnssrx.scattering.waves import WaveSpectrum
from tests.scattering.cases import CA, directions, scene_of


def test_elfouhaily_spectrum():
    spectrum, k = WaveSpectrum(10.0), [0.1, 1, 10, 100, 370]
    expected = [2.9712, 5.6518e-3, 4.0704e-6, 7.8009e-9, 2.4771e-10]
    assert spectrum.height(k) == pytest.approx(expected, rel=1e-4, abs=0)
    assert spectrum.spreading(k) == pytest.approx([0.991, 0.3055, 0.1847, 0.2588, 0.3697], abs=1e-4)


@pytest.mark.parametrize(
    ("slopes", "wind_m_s", "variances", "specular_db"),
    [
        ("elfouhaily", 5, (0.01042, 0.00592), 16.34),
        ("elfouhaily", 10, (0.01458, 0.00926), 14.64),
        ("elfouhaily", 20, (0.01775, 0.01189), 13.67),
        ("katzberg", 5, (0.00804, 0.00624), 16.79),
        ("katzberg", 10, (0.01396, 0.00983), 14.60),
        ("katzberg", 20, (0.01987, 0.01342), 13.16),
    ],
)
def test_slopes_and_specular_cross_section(slopes, wind_m_s, variances, specular_db):
    scene = scene_of("mast", 60, Sea(wind_m_s=wind_m_s, slopes=slopes))
    found = scene.roughness.upwind_variance, scene.roughness.crosswind_variance
    assert found == pytest.approx(variances, abs=1e-5)
    sigma = scene.optical_cross_section(*directions(30, 30))
    assert 10 * np.log10(sigma) == pytest.approx(specular_db, abs=0.01)


@pytest.mark.parametrize(
    ("wind_m_s", "wave_height_m", "ripple_mm"),
    [(5, 0.644, 4.93), (10, 2.603, 4.78), (20, 10.42, 5.87)],
)
def test_wave_and_ripple_heights(wind_m_s, wave_height_m, ripple_mm):
    roughness = Sea(wind_m_s=wind_m_s, ripples="standard").roughness(CA.wavelength_m, 0.75**0.5)
    assert roughness.cutoff == pytest.approx(9.5316, abs=1e-4)
    assert 4 * roughness.height_rms_m == pytest.approx(wave_height_m, rel=1e-3)
    assert 1e3 * roughness.ripple_rms_m == pytest.approx(ripple_mm, abs=0.01)


def test_a_short_fetch_lowers_the_waves():
    open_sea, harbour = Sea(wind_m_s=10), Sea(wind_m_s=10, fetch_m=2000)
    assert harbour.spectrum.height_rms_m() < 0.2 * open_sea.spectrum.height_rms_m()


def test_a_calm_is_a_mirror():
    scene = scene_of("mast", 45, Sea(wind_m_s=0))
    assert scene.coherent_share == pytest.approx(1, abs=1e-3)
    assert scene.roughness.mss > 0


@pytest.mark.parametrize("bad", [{"wind_m_s": -1}, {"mss": float("nan")}, {"slopes": "cox"}])
def test_impossible_seas_are_refused(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        Sea(**bad)
