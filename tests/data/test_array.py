import numpy as np
import pytest

from gnssrx import InputError
from gnssrx.data.array import read_arrays

DOWN = "[down]\npositions_m = [[0, 0, 2], [0.1, 0, 2]]\n"


def test_channels_and_phases_have_defaults(tmp_path):
    (tmp_path / "a.toml").write_text("[up]\npositions_m = [[1, 0, 0]]\n" + DOWN)
    arrays = read_arrays(tmp_path / "a.toml")
    assert (arrays.up.channels, arrays.down.channels) == ((0,), (1, 2))
    assert arrays.baseline_m == pytest.approx([-0.95, 0, 2])
    assert not np.any(arrays.down.phases_deg)


@pytest.mark.parametrize(
    ("up", "words"),
    [
        ("", "up.positions_m is missing"),
        ("position_m = [[0, 0, 0]]", "did you mean positions_m"),
        ("positions_m = [[0, 0]]", "three numbers"),
        ("positions_m = [[0, nan, 0]]", "in metres"),
        ("positions_m = [[0, 140, 0]]", "in metres"),
        ("positions_m = [[0, 0, 0]]\nphases_deg = [1, 2]", "has 2 values; give 1"),
        ("positions_m = [[0, 0, 0]]\nchannels = [2]", "channel 2 is named twice"),
    ],
)
def test_mistakes_are_named(tmp_path, up, words):
    (tmp_path / "a.toml").write_text(f"[up]\n{up}\n{DOWN}")
    with pytest.raises(InputError, match=words):
        read_arrays(tmp_path / "a.toml")
