from dataclasses import replace

import numpy as np
import pytest

import gnssrx
from gnssrx.data.product.netcdf import open_product
from gnssrx.errors import InputError
from gnssrx.scattering import Sea
from gnssrx.simulation.drawn.correlator import DrawnCorrelator
from gnssrx.simulation.drawn.products import Processing, draw_product
from gnssrx.simulation.raw.files import write_scene
from gnssrx.simulation.raw.truth import truth
from gnssrx.simulation.scenes.antennas import LevelAntenna
from gnssrx.simulation.scenes.scene import Outage, Reflection, RfChannel, Tide
from tests.simulation.examples import DIRECT, MAST, ORBIT, small_scene

MEAN = Processing(surface=0.0, noise=False)


def peak_lag_m(product):
    power, lag = (
        product["waveform"].values - product["noise_power"].values[:, None],
        product["lag"].values,
    )
    return power @ lag / power.sum(axis=1) * product["chip_length_m"].values


@pytest.mark.filterwarnings("ignore:.*too few satellites")
def test_a_drawn_product_matches_the_receivers_on_the_same_rough_sea(tmp_path):
    beam = LevelAntenna(gain_db=3.0, beamwidth_deg=25.0)
    scene = small_scene(
        receiver=ORBIT,
        duration_s=1.0,
        channels=(*DIRECT, RfChannel(antenna=beam)),
        reflections=(Reflection(surface=200.0, sea=Sea(wind_m_s=5), cn0_dbhz=35.0),),
    )
    files = write_scene(scene, tmp_path)
    gnssrx.process(files.recording, output=tmp_path / "a.nc", surface=0.0, **files.options)
    drawn = draw_product(scene, MEAN)
    # The sea's whole power, through the code's sidelobes, raises the receiver's floor by 2/3 of
    # its C/N0 over the chip rate. That is its DDM's volume, in units of the floor, over 1023.
    wide = DrawnCorrelator(
        delay_chips=np.arange(-16, 96) / 4, doppler_hz=np.arange(-16, 17) * 500.0
    )
    whole = draw_product(scene, replace(MEAN, correlator=wide))["ddm"].values
    floor_rise = 1 + np.sum(whole / whole.min() - 1) * 0.25 * 0.5 / 1023
    with open_product(tmp_path / "a.nc") as received:
        optional = {"direct_sky_cn0_dbhz", "components", "direct_channel", "steering_sigma_m"}
        assert set(received.data_vars) - set(drawn.data_vars) <= {"time", *optional}
        for name, tolerance in (
            ("extra_path_m", 0.05),
            ("extra_doppler_hz", 0.5),
            ("direct_doppler_hz", 1),
        ):
            np.testing.assert_allclose(received[name], drawn[name], atol=tolerance, rtol=0)
        for name in ("ddm", "waveform"):
            ours, theirs = (p[name].values / p["noise_power"].values - 1 for p in (drawn, received))
            scale = np.sum(ours * theirs) / np.sum(ours**2)
            assert scale == pytest.approx(1 / floor_rise, rel=0.06)
            assert np.std(theirs - scale * ours) < 0.035 * ours.max()


def test_tide_outage_and_an_empty_channel():
    tide = Tide(amplitude_m=2.0, period_s=1200.0)
    scene = small_scene(
        duration_s=1200.0,
        channels=(*DIRECT, RfChannel(), RfChannel()),
        reflections=(Reflection(channel=1, surface=1.0, tide=tide),),
        outages=(Outage(channel=1, start_s=600, stop_s=700), Outage(channel=0, start_s=1100)),
    )
    product = draw_product(scene, replace(MEAN, correlator=DrawnCorrelator(incoherent_s=100.0)))
    lit, empty = (product.isel(sample=product["channel"].values == k) for k in (1, 2))
    assert lit["epoch"].values.tolist() == empty["epoch"].values.tolist() == list(range(11))
    assert np.ptp(empty["ddm"].values) == np.ptp(lit["ddm"].values[6]) == 0
    lit = lit.drop_isel(sample=6)
    offset_s = lit["gps_seconds"].values - scene.start.tow_s
    height_m = -peak_lag_m(lit) / (2 * np.sin(np.radians(lit["elevation_deg"].values)))
    np.testing.assert_allclose(height_m, 1 + tide.level_m(offset_s), atol=0.02)
    np.testing.assert_allclose(truth(scene, offset_s)["height_m"], height_m, atol=0.02)


def test_a_mirror_at_a_mast_has_the_reflectivity_of_sea_water():
    product = draw_product(small_scene(duration_s=1.0, reflections=(Reflection(),)), MEAN)
    assert product["elevation_deg"].item() > 55
    reflected, direct = (
        product[n].values.max() - product["noise_power"].item()
        for n in ("waveform", "direct_waveform")
    )
    assert reflected / direct == pytest.approx(0.677, abs=0.005)  # Klein and Swift, 20 °C, 35 psu


def test_leakage_lies_at_the_direct_signals_delay():
    downward = RfChannel(leakage_db=10.0, antenna=LevelAntenna(beamwidth_deg=60, floor_db=-20))
    product = draw_product(small_scene(duration_s=1.0, channels=(*DIRECT, downward)), MEAN)
    leak, direct = (np.ptp(product[name].values) for name in ("waveform", "direct_waveform"))
    assert leak / direct == pytest.approx(0.1, rel=0.01)
    assert peak_lag_m(product) == pytest.approx(-product["extra_path_m"].values, abs=0.05)


def test_terrain_is_followed_level_or_sloped():
    scene = small_scene(receiver=replace(ORBIT, latitude_deg=33.0, longitude_deg=88.0))
    level, sloped = (
        truth(replace(scene, reflections=(Reflection(surface="terrain", sloped=s),)), np.zeros(1))
        for s in (False, True)
    )
    assert 4000 < level["height_m"] < 6000
    assert 1e-3 < abs(level["latitude_deg"] - sloped["latitude_deg"]) < 0.5


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"duration_s": 0.5}, "no sample"),
        ({"reflections": (Reflection(), Reflection(surface=3.0))}, "2 reflections"),
        ({"channels": (RfChannel(),)}, "no direct channel"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(InputError, match=words):
        draw_product(small_scene(**{"receiver": MAST, "duration_s": 1.0} | changes), MEAN)
