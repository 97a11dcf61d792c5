"""The product's format: its page in the manual, and files that earlier releases wrote."""

import json
import re
import shutil
from pathlib import Path

import h5py
import pytest
import xarray as xr

import gnssrx
from gnssrx.data.product.schema import AXES, FORMAT_VERSION, TRACKING, VARIABLES, Flag

# Self-simulated, and never to be made again: `process` on 2 s of a lake at 4900 m, seen from orbit
# through the atmosphere, and steered 40 m too low.
FORMAT_1 = Path(__file__).with_name("products") / "format_1.nc"
LAKE_M = 4900.0
PAGE = (Path(__file__).parents[2] / "docs" / "product.md").read_text(encoding="utf-8")


def test_the_manual_names_all_that_a_product_holds():
    with xr.open_dataset(FORMAT_1) as product:
        names = {*AXES, *VARIABLES, *TRACKING, *product.attrs}
    assert names - set(re.findall(r"`(\w+)`", PAGE)) == set()
    for flag in Flag:
        assert f"| {flag.value} | `{flag.name.lower()}` |" in PAGE


def test_each_format_version_has_a_stored_product():
    assert FORMAT_1.with_stem(f"format_{FORMAT_VERSION}").is_file()


def test_the_names_of_format_1_keep_their_meaning():
    with xr.open_dataset(FORMAT_1, decode_times=False) as product:
        for name, stored in product.data_vars.items():
            assert stored.dims == ("sample", *VARIABLES[name].dims)
            assert stored.attrs.get("units") == VARIABLES[name].units
        flags = product["flags"].attrs
    for name, bit in zip(flags["flag_meanings"].split(), flags["flag_masks"], strict=True):
        assert Flag[name.upper()] == bit


def test_format_1_still_gives_its_height(cli, tmp_path):
    summary = json.loads(cli("info", FORMAT_1, "--json").stdout)
    assert (summary["format_version"], summary["first_utc"][:21]) == (1, "2024-01-03T12:00:00.9")
    heights_m = [row["height_m"] for row in gnssrx.heights(FORMAT_1)]
    assert heights_m == pytest.approx([LAKE_M] * 2, abs=1)  # the atmosphere alone is worth metres

    assert cli("compress", FORMAT_1, "--no-heights", "-o", tmp_path / "small.nc").status == 0
    heights_m = [row["height_m"] for row in gnssrx.heights(tmp_path / "small.nc")]
    assert heights_m == pytest.approx([LAKE_M] * 2, abs=1.5)


@pytest.mark.parametrize("kind", ["overview", "tracking"])
def test_format_1_is_still_drawn(cli, tmp_path, kind):
    assert cli("plot", FORMAT_1, "--kind", kind, "-o", tmp_path / "page.png").status == 0
    assert (tmp_path / "page.png").stat().st_size > 10_000


@pytest.mark.parametrize(("version", "words"), [(2, "upgrade"), ("1.0", "not a gnssrx product")])
def test_another_format_is_refused(cli, tmp_path, version, words):
    path = shutil.copy(FORMAT_1, tmp_path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = version
    cli("heights", path, "-o", tmp_path / "h.csv").assert_refused(path, words)


def test_a_damaged_ddm_is_refused(cli, tmp_path):
    path = tmp_path / "small.nc"
    gnssrx.compress(FORMAT_1, heights=False, output=path)
    with h5py.File(path) as file:
        offset = file["ddm"].id.get_chunk_info(0).byte_offset
    with path.open("r+b") as file:
        file.seek(offset + 100)
        file.write(bytes(8))
    cli("heights", path, "-o", tmp_path / "h.csv").assert_refused("'ddm' is damaged")
