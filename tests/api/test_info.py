import json

import numpy as np
import pytest

import gnssrx
from gnssrx.data.product.netcdf import ProductWriter
from tests.frontends.samples import ION_SETS, PLATEAU


def test_a_cygnss_file_lacks_only_orbits(shared, cli):
    found = json.loads(cli("info", shared / PLATEAU, "--json").stdout)
    assert (found["format"], found["duration_s"], found["gps_seconds"]) == ("cygnss", 2.3, 540_026)
    assert [c["role"] for c in found["channels"]] == ["direct", "reflected", "reflected"]
    assert "--orbits" in found["missing"] and "--start" not in found["missing"]


def test_each_channel_lists_the_signals_in_its_band(shared):
    channels = gnssrx.info(shared / "ion" / "JRC" / ION_SETS["JRC"])["channels"]
    on_l1 = {"L1CA", "L1C", "E1", "B1C"}
    assert [set(channel["signals"]) for channel in channels] == [on_l1, set(), {"L5", "E5a", "B2a"}]
    assert set(gnssrx.info(shared / PLATEAU)["channels"][0]["signals"]) == on_l1


@pytest.mark.parametrize(
    ("rate_hz", "if_hz", "bandwidth_hz", "has_b1i"),
    [
        (9.6e6, 7.161e6, None, True),
        (20e6, 0, None, False),
        (40e6, 0, None, True),
        (40e6, 0, 8e6, False),
    ],
)
def test_b1i_is_listed_only_where_the_band_reaches_it(rate_hz, if_hz, bandwidth_hz, has_b1i):
    recording = gnssrx.Recording.from_arrays(
        np.ones(9, complex), sample_rate=rate_hz, if_hz=if_hz, bandwidth=bandwidth_hz
    )
    assert ("B1I" in gnssrx.info(recording)["channels"][0]["signals"]) == has_b1i


def test_what_a_bare_file_lacks_shrinks_as_options_are_given(tmp_path, cli):
    (path := tmp_path / "x.bin").write_bytes(bytes(4000))
    outcome = cli("info", path)
    assert outcome.status == 0
    assert all(word in outcome.stdout for word in ("--format", "--sample-rate", "--probe"))
    assert list(gnssrx.info(path, format="ri8", sample_rate=4e6)["missing"]) == ["--if"]
    assert "--reflected" in gnssrx.info(path, format="ci8", sample_rate=4e6)["missing"]
    cli("info", path, "-o", tmp_path / "x.png").assert_refused("--format")
    cli("info", tmp_path / "absent").assert_refused("no such file")


def test_a_product_is_summarised_by_track(tmp_path, cli):
    with ProductWriter(
        tmp_path / "x.nc", {"delay": np.arange(8)}, {"technique": "clean"}
    ) as writer:
        writer.append(
            {
                "satellite": ["G03", "G16", "G03"],
                "signal": ["L1CA"] * 3,
                "channel": [1, 2, 1],
                "gps_week": [2190] * 3,
                "gps_seconds": [540_026.5, 540_026.5, 540_027.5],
                "snr_db": [10.0, np.nan, 12.0],
            }
        )
    found = gnssrx.info(tmp_path / "x.nc")
    assert (found["kind"], found["samples"], found["technique"]) == ("product", 3, "clean")
    assert found["last_utc"] == "2022-01-01T06:00:09.500000Z"
    assert [(t["satellite"], t["samples"], t["snr_db"]) for t in found["tracks"]] == [
        ("G03", 2, 11.0),
        ("G16", 1, None),
    ]
    assert "G16" in cli("info", tmp_path / "x.nc").stdout
    cli("info", tmp_path / "x.nc", "--probe").assert_refused("is a product")
