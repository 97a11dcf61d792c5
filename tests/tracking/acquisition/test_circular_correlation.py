import numpy as np
import pytest

from gnssrx.tracking.acquisition.circular_correlation import split_spectra, strongest_delays


@pytest.mark.parametrize(("count", "density"), [(2048, 20), (4096, 2), (32768, 2)])
def test_peaks_and_spreads_equal_those_of_numpy(count, density):
    rng = np.random.default_rng(count)
    spectra = (rng.normal(size=(3, count * density, 2)) @ [1, 1j]).astype(np.complex64)
    codes = (rng.normal(size=(2, count, 2)) @ [1, 1j]).astype(np.complex64)
    split = split_spectra(spectra, *spectra.shape)

    def expected(shift, slip):
        products = np.roll(spectra, -shift, axis=1)[:, None, ::density] * codes
        powers = (np.abs(np.fft.ifft(products)) ** 2).sum(axis=1)
        power = sum(np.roll(each, -round(slip * block)) for block, each in enumerate(powers))
        return power.argmax(), power.max() / power.mean(), power.var() / power.mean() ** 2

    found = strongest_delays(split, codes, range(-9, 10), 0.0)
    assert pytest.approx(np.array([expected(k, 0) for k in range(-9, 10)]), rel=1e-5) == found.T
    for shift in (-70, 70):
        found = strongest_delays(split, codes, range(shift, shift + 1), 0.1)
        assert found[:, 0] == pytest.approx(expected(shift, shift / 10), rel=1e-5)
