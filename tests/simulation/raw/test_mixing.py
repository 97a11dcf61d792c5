import numpy as np
import pytest

from gnssrx.simulation.raw.mixing import add_carrier, add_echoes


@pytest.mark.parametrize("rows", [1, 2])
def test_carrier_kernel_equals_numpy(rows):
    plane = np.sin(np.arange(9000) / 3).astype(np.float32)
    n = np.arange(2001.0)
    entry, cycles = 2.3 + 3.7 * n + 1e-10 * n**2, 1e6 + 0.2413 * n + 1e-10 * n**2
    gain = np.full(n.size, 2 - 1j)
    out = np.ones((rows, 2000), np.float32)
    add_carrier(out, plane, entry[::1000], cycles[::1000], gain[::1000])
    expected = gain * np.interp(entry, np.arange(plane.size), plane) * np.exp(2j * np.pi * cycles)
    assert np.abs(out - 1 - np.array([expected.real, expected.imag])[:rows, :-1]).max() < 2e-3


def test_echo_kernel_equals_numpy():
    rng = np.random.default_rng(1)
    plane = rng.standard_normal(560).astype(np.float32)
    taps = np.array([59, 40, 33, 32, 9, 3, 1, 0])
    gains = rng.standard_normal((9, 8, 2)).astype(np.float32).view(np.complex64)[..., 0]
    out = np.zeros((2, 500), np.float32)
    add_echoes(out, plane, taps, gains, 64, 20)
    m = np.arange(500)
    expected = np.sum(gains[(m + 20) // 64] * plane[m[:, None] + taps], axis=1)
    np.testing.assert_allclose(out[0] + 1j * out[1], expected, atol=1e-4)
