import numpy as np
import pytest

from gnssrx.geometry.array import Array, beam_figures, direction
from gnssrx.geometry.separability import separate


def test_a_line_of_eight_has_the_textbook_pattern():
    """Half a wavelength apart: 12.8° wide and side lobes of -12.8 dB (Balanis, Antenna Theory)."""
    positions_m = np.outer(np.arange(8) * 0.1, [1, 0, 0])
    line = Array(
        channels=tuple(range(8)), positions_m=positions_m, phases_deg=np.zeros(8), looks_up=True
    )
    figures = beam_figures(line, direction(0, 90), 0.2)
    assert list(figures.values()) == pytest.approx([9.03, 12.8, -12.8], abs=0.3)
    first_null = direction(0, np.degrees(np.arccos(2 / 8)))
    assert line.gain(direction(0, 90), first_null, 0.2) == pytest.approx(0, abs=1e-6)


def separation(paths_m, leak=1.0, doppler_hz=0.0):
    count = len(paths_m)
    return separate(
        np.array(paths_m, float),
        np.zeros(count) + doppler_hz,
        np.full((count, count), leak),
        chip_length_m=np.full(count, 293.05),
        code_chips=np.full(count, 1023),
        bandwidth_hz=2.5e6,
    )


def test_delays_beams_or_dopplers_separate_satellites():
    found = separation([3000, 3400, 3700])
    assert found.separable.tolist() == [True, False, False]
    assert found.early_m == pytest.approx([-1500, -200, -150])
    assert found.late_m == pytest.approx([200, 150, np.inf])
    assert separation([3000, 3100], leak=0.01).separable.all()
    assert separation([3000, 3100], doppler_hz=[0, 3000]).separable.all()


def test_the_direct_signal_and_the_codes_repeat_are_rivals():
    assert not separation([40]).separable.any()
    assert not separation([700_000, 700_100 + 299_790]).separable.any()
