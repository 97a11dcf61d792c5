import json

import numpy as np
import pytest

from gnssrx.errors import GnssrxWarning, InputError
from gnssrx.retracking.altimetry.correction import read_corrections

# The coefficients that Zhang et al. 2021 print for L5 DER.
CURVE = {"signal": "L5", "retracker": "der", "a": -3.769, "b": -0.5631, "c": 1.345, "delta_h_m": -2}


def apply(tmp_path, entries, elevation_deg, reflector_height_m, signal="L5", satellite="G01"):
    (tmp_path / "fit.json").write_text(json.dumps(entries))
    return read_corrections(tmp_path / "fit.json").apply(
        signal=signal,
        retracker="der",
        satellite=satellite,
        elevation_deg=elevation_deg,
        reflector_height_m=reflector_height_m,
    )


def test_undoes_the_curve_and_flags_other_elevations(tmp_path):
    angles_deg = np.array([20.0, 25, 75, 80])
    scale = -3.769 * angles_deg**-0.5631 + 1.345
    ranged = CURVE | {"elevation_min_deg": 25, "elevation_max_deg": 75}
    with pytest.warns(GnssrxWarning, match="2 heights are outside"):
        corrected = apply(tmp_path, [ranged], angles_deg, 22.5 * scale)
    assert corrected.reflector_height_m == pytest.approx(24.5)
    assert corrected.scale == pytest.approx(1 / scale)
    assert corrected.outside_range.tolist() == [True, False, False, True]


def test_a_satellites_own_offset_comes_first(tmp_path):
    own = CURVE | {"satellite": "C01", "a": 0, "c": 1, "delta_h_m": 3}
    corrected = apply(tmp_path, [CURVE, own], [75.0] * 2, [20.0] * 2, satellite=["C01", "C21"])
    assert corrected.reflector_height_m == pytest.approx([17, 20 / 1.0136 + 2], abs=1e-3)


def test_rows_without_a_usable_curve_stay_as_they_are(tmp_path):
    with pytest.warns(GnssrxWarning) as caught:
        corrected = apply(tmp_path, [CURVE], [40, 6.2, 40], [20.0] * 3, ["L5", "L5", "L1CA"])
    assert corrected.missing.tolist() == [False, True, True]
    assert corrected.reflector_height_m[1:].tolist() == [20, 20]
    assert "no curve for L1CA der" in str(caught[0].message)
    assert "near zero" in str(caught[1].message)
    with pytest.raises(InputError, match="no curve for E1 der"):
        apply(tmp_path, [CURVE], [40.0], [20.0], "E1")


def test_another_sites_curve_is_questioned(tmp_path):
    with pytest.warns(GnssrxWarning, match="its own site"):
        apply(tmp_path, [CURVE | {"reflector_height_m": 24.5}], [60.0], [3000.0])


@pytest.mark.parametrize(
    "entries", [[], 3, [3], [CURVE | {"a": "x"}], [CURVE | {"b": float("nan")}], [CURVE, CURVE]]
)
def test_other_json_is_refused(tmp_path, entries):
    with pytest.raises(InputError, match=r"fit\.json"):
        apply(tmp_path, entries, [40.0], [20.0])
