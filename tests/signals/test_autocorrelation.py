import numpy as np
import pytest
from scipy.special import sici

from gnssrx.errors import InputError
from gnssrx.signals import SIGNALS
from gnssrx.signals.autocorrelation import autocorrelation, chip_spectrum, from_spectrum

CA = SIGNALS["L1CA"]


def test_unfiltered_shapes_are_the_textbook_ones():
    chips = np.array([-1.2, -0.5, 0, 1 / 3, 0.75, 1])
    assert autocorrelation(CA)(chips * CA.chip_length_m) == pytest.approx(
        [0, 0.5, 1, 2 / 3, 0.25, 0]
    )
    boc = autocorrelation(SIGNALS["E1"])(chips * CA.chip_length_m)
    assert boc == pytest.approx([0, -0.5, 1, 0, -0.25, 0], abs=1e-12)


def test_the_main_lobe_keeps_its_known_share():
    peak = autocorrelation(CA, 2 * CA.chip_rate_hz)(0.0)
    assert peak == pytest.approx(2 * sici(2 * np.pi)[0] / np.pi, abs=1e-5)  # 0.9028


@pytest.mark.parametrize(("name", "bandwidth_hz"), [("L1CA", 2.5e6), ("E1", 4e6), ("L5", 12e6)])
def test_agrees_with_a_real_code_filtered_and_correlated(name, bandwidth_hz):
    signal = SIGNALS[name]
    code = np.repeat(signal.replica(1), 64 // len(signal.subcarrier))
    passed = np.abs(np.fft.fftfreq(code.size, 1 / (64 * signal.chip_rate_hz))) < bandwidth_hz / 2
    correlation = np.fft.ifft(np.abs(np.fft.fft(code)) ** 2 * passed).real / code.size
    lags = np.arange(-80, 81)
    model = autocorrelation(signal, bandwidth_hz)(lags / 64 * signal.chip_length_m)
    assert np.abs(model - correlation[lags]).max() < 0.02  # the code's own side lobes


def test_a_filters_delay_moves_the_peak_later():
    spectrum = chip_spectrum(CA.chip_rate_hz)
    acf = from_spectrum(lambda f: spectrum(f) * np.exp(-2j * np.pi * f * 1e-7), 8e6, 293.0)
    assert acf.delay_m[np.abs(acf.values).argmax()] == pytest.approx(29.98, abs=acf.step_m)


def test_an_impossible_bandwidth_is_refused():
    with pytest.raises(InputError, match="bandwidth"):
        autocorrelation(CA, 0.0)
