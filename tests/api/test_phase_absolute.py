"""`phase --absolute`, and `level` on its rows."""

import json

import numpy as np
import pytest
import xarray as xr

import gnssrx
from gnssrx.simulation.scenes.antennas import LevelAntenna
from gnssrx.simulation.scenes.platforms import LevelFlight
from gnssrx.simulation.scenes.scene import Radio, Reflection, RfChannel
from tests.api.test_phase import NARROW, independent, processed, quietly
from tests.retracking.products import column
from tests.simulation.examples import small_scene

WATER_M = 454.283


@pytest.fixture(scope="module")
def bridge(shared, tmp_path_factory):
    folder = shared / "recordings/bridge"
    options = {"format": "ci1", "sample_rate": 4799995, "start": "2253:30000", "duration": 3}
    options |= {"orbits": folder / "nav.rnx", "position": (47.23, 8.82, 465.6), "surface": 454}
    options |= {"reflected": folder / "reflected.bin", "signal": "L1CA,E1", "atmosphere": "none"}
    output = tmp_path_factory.mktemp("bridge") / "bridge.nc"
    return gnssrx.process(folder / "direct.bin", output=output, **options | NARROW)


@pytest.mark.parametrize("delay", ["auto", 0.0])
def test_every_second_of_the_bridge_is_fixed_within_a_centimetre(bridge, delay):
    """The cable misleads the code by metres, but not the carrier."""
    rows = quietly(gnssrx.phase, bridge, absolute=True, instrument_delay=delay)
    assert len(rows) == 27
    assert {(row["ambiguity"], row["quality"]) for row in rows} == {("fixed", "good")}
    assert column(rows, "height_m") == pytest.approx(WATER_M, abs=0.003)
    assert column(rows, "bias_sigma_m").max() < 0.01


def test_a_fix_is_carried_to_a_product_that_could_not_find_one(bridge):
    product, options = xr.load_dataset(bridge), {"absolute": True, "instrument_delay": 7.4}
    earlier = gnssrx.phase(product.isel(sample=product.epoch.values == 0), **options)
    by_elevation = sorted(earlier, key=lambda row: row["elevation_deg"])
    three = np.isin(product.satellite, [row["satellite"] for row in by_elevation[::4]])
    later = product.isel(sample=three & (product.epoch.values > 0))
    with pytest.warns(gnssrx.GnssrxWarning, match="no row is fixed.*3 satellites"):
        assert set(column(gnssrx.phase(later, previous=[], **options), "ambiguity")) == {"float"}
    rows = gnssrx.phase(later, previous=earlier, **options)
    assert column(rows, "ambiguity").tolist() == ["fixed"] * 6
    assert column(rows, "height_m") == pytest.approx(WATER_M, abs=0.005)


def test_level_takes_fixed_rows_and_falls_back_on_the_code(cli, bridge, tmp_path):
    product = xr.load_dataset(bridge)
    product["coherent_i"][product.epoch.values == 1] = np.nan
    product.to_netcdf(stormy := tmp_path / "stormy.nc", engine="h5netcdf")
    phases, heights, cable = tmp_path / "p.csv", tmp_path / "h.csv", ("--instrument-delay", 7.4)
    drawn = "--plot", tmp_path / "out.png"
    assert "18 fixed" in cli("phase", stormy, "--absolute", *cable, "-o", phases, *drawn).stderr
    cli("heights", stormy, *cable, "-o", heights)
    alone, both = (
        json.loads(cli("level", *tables, "--interval", 1, "--json", *drawn).stdout)["levels"]
        for tables in ([phases], [heights, phases])
    )
    for levels in (alone, both):
        assert column(levels, "source").tolist() == ["carrier", "code", "carrier"]
        assert column(levels, "heights").tolist() == [9, 9, 9]
        assert column(levels, "level_m")[::2] == pytest.approx(WATER_M, abs=0.002)
        assert levels[1]["level_m"] == pytest.approx(WATER_M, abs=1)
    refused = cli("phase", bridge, "--absolute", "--previous", heights, "-o", phases)
    refused.assert_refused(heights, "--absolute")


def test_phases_that_are_not_physical_give_no_fix(shared, tmp_path):
    options = {"format": "ci1", "sample_rate": 2.6e6, "start": "2190:540026", "duration": 3}
    options |= {"reflected": shared / "recordings/coast/reflected.bin", "max_doppler": 12_000}
    product = independent(
        shared, tmp_path, "coast/direct.bin", position="38.154,119.066,27", **options | NARROW
    )
    with pytest.warns(gnssrx.GnssrxWarning, match="phases of 5 satellites"):
        assert set(column(gnssrx.phase(product, absolute=True), "ambiguity")) == {"float"}


def test_a_drone_through_the_troposphere_with_a_baseline_a_cable_and_a_drift(tmp_path):
    drone = LevelFlight(latitude_deg=38.0, longitude_deg=119.0, height_m=120.0, speed_m_s=12.0)
    below = RfChannel(
        antenna=LevelAntenna(offset_enu_m=(0.2, 0.0, -0.4)),
        cable_m=1.3,
        radio=Radio(frequency_hz=0.2),
    )
    scene = small_scene(
        receiver=drone,
        duration_s=1.0,
        satellites=8,
        atmosphere=True,
        channels=(RfChannel(role="direct"), below),
        reflections=(Reflection(surface=2.0, cn0_dbhz=45.0),),
    )
    product = processed(scene, tmp_path, incoherent=0.25, surface=0)
    rig = {"absolute": True, "instrument_delay": 1.3, "salinity": 0}
    rows = gnssrx.phase(product, baseline="0.2,0,0.4", **rig)
    assert column(rows, "ambiguity").tolist() == ["fixed"] * 32
    assert column(rows, "height_m") == pytest.approx(2.0, abs=0.004)

    def error_m(**changes):
        rows = quietly(gnssrx.phase, product, **rig | {"baseline": "0.2,0,0.4"} | changes)
        return np.abs(column(rows, "height_m") - 2.0).max()

    assert error_m(troposphere="none") > 0.03
    assert error_m(reflected_boresight="0,-45") > 0.008
