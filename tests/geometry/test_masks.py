import numpy as np
import pytest

from gnssrx import InputError
from gnssrx.geometry.masks import parse_mask

AZIMUTH = np.array([0, 100, 200, 310, -50, np.nan])


@pytest.mark.parametrize(
    ("sectors", "kept"),
    [
        (None, [0, 100, 200, 310, -50]),
        ("0:360", [0, 100, 200, 310, -50]),
        ("90:200", [100, 200]),
        ("300:20", [0, 310, -50]),
        ("-60:20", [0, 310, -50]),
        ("90-180,300:320", [100, 310, -50]),
        ([(90, 180), (350, 10)], [0, 100]),
    ],
)
def test_sectors_run_clockwise(sectors, kept):
    assert AZIMUTH[parse_mask(sectors).keeps(AZIMUTH, np.array(30))].tolist() == kept


@pytest.mark.parametrize(
    ("band", "kept"),
    [("25:75", [25, 75]), ((25, 75), [25, 75]), (25, [25, 75, 80]), (None, [10, 25, 75, 80])],
)
def test_elevation_band(band, kept):
    elevation = np.array([-1, 10, 25, 75, 80])
    assert elevation[parse_mask(elevation=band).keeps(np.zeros(5), elevation)].tolist() == kept


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("azimuth", "east"),
        ("azimuth", "10"),
        ("azimuth", "5:5"),
        ("elevation", "75:25"),
        ("elevation", "95"),
    ],
)
def test_nonsense_names_its_option(option, value):
    with pytest.raises(InputError, match=f"--{option}"):
        parse_mask(**{option: value})
