import numpy as np
import pytest

from gnssrx.signals import SIGNALS
from gnssrx.signals.composite import composite_autocorrelation, composite_spectrum


def test_wide_codes_have_their_published_lobes():
    """M code peaks near ±10.23 MHz, and E1's cosine BOC(15,2.5) near ±15.345 MHz."""
    offset_hz = np.arange(7e6, 20e6, 1e4)
    for name, codes, lobe_hz in (("L1CA", "M", 10.23e6), ("E1", "E1A", 15.345e6)):
        spectra = [composite_spectrum(SIGNALS[name], c)(offset_hz) for c in (codes, "open")]
        assert offset_hz[np.argmax(spectra[0] - spectra[1])] == pytest.approx(lobe_hz, rel=0.08)


def test_gps_l1_is_the_sum_of_three_triangles():
    acf, delay_m = composite_autocorrelation(SIGNALS["L1CA"], 2e9), np.arange(-300.0, 300.0)

    def triangle(corners_m, values):
        return np.interp(abs(delay_m), corners_m, values, right=0)

    m_code = triangle(np.arange(5) * 14.652, [1, -0.75, 0.5, -0.25, 0])
    expected = (
        triangle([0, 293.05], [1, 0]) + 0.501 * triangle([0, 29.305], [1, 0]) + 1.122 * m_code
    )
    assert acf(delay_m) == pytest.approx(expected, abs=0.015)


@pytest.mark.parametrize("width_hz", [2e3, 50e3])
def test_a_notch_takes_its_share_of_the_power(width_hz):
    signal = SIGNALS["L1CA"]
    whole, notched = (
        composite_autocorrelation(signal, 24e6, notches, "open")(0.0)
        for notches in ((), ((signal.carrier_hz + 1e3, width_hz),))
    )
    assert whole - notched == pytest.approx(width_hz / 1.023e6, rel=0.01)
