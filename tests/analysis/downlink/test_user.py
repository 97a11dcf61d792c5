import numpy as np
import pytest
import xarray as xr

import gnssrx
from tests.receiver.orbit_product import mirror_pass


@pytest.fixture(scope="module")
def product(tmp_path_factory):
    return xr.load_dataset(mirror_pass(tmp_path_factory.mktemp("user") / "near.nc", 20.0, 2))


def middle_rows(ddm):
    restored = np.full_like(ddm, np.median(ddm))
    restored[56:72] = ddm[56:72]
    return restored, 16 * 20 * 32


def test_a_function_is_scored_as_the_same_window_is(product):
    own = gnssrx.compress(product, compressor=middle_rows)
    ours = gnssrx.compress(product, window="16x20")
    assert (own["compressor"], own["bits_per_ddm"]) == ("middle_rows", 16 * 20 * 32)
    for name in ("peaks_kept", "size_ratio", "heights_after", "power_kept_fraction"):
        assert own[name] == pytest.approx(ours[name], rel=0.01)
    assert own["height_error_rms_m"] < 1


@pytest.mark.parametrize("level", [0.0, 1e3])
def test_a_function_that_keeps_nothing_scores_nothing(product, level):
    report = gnssrx.compress(product, compressor=lambda ddm: (np.full_like(ddm, level), 1))
    assert (report["detected"], report["peaks_kept"], report["heights_after"]) == (6, 0, 0)


def test_a_function_cannot_spoil_the_product_that_it_is_scored_against(product):
    def in_place(ddm):
        ddm *= 0
        return ddm, 1

    assert gnssrx.compress(product, compressor=in_place, heights=False)["peaks_kept"] == 0
    assert product.ddm.min() > 0


@pytest.mark.parametrize(
    "spoil",
    [
        lambda ddm: None,
        lambda ddm: ddm,
        lambda ddm: (ddm[:8], 64),
        lambda ddm: (ddm * np.nan, 64),
        lambda ddm: (ddm, -1),
        lambda ddm: (ddm, "many"),
    ],
)
def test_nonsense_is_refused_by_the_functions_name(product, spoil):
    def my_compressor(ddm):
        return spoil(ddm)

    with pytest.raises(gnssrx.InputError, match="compressor my_compressor: returned"):
        gnssrx.compress(product, compressor=my_compressor)
