"""Reflections whose direct signal the direct channel lacks, and the choice of what to process."""

import numpy as np
import pytest

import gnssrx
from gnssrx.data.product.schema import Flag
from gnssrx.geometry.wgs84 import to_ecef
from gnssrx.simulation.scenes.scene import Outage, Reflection, RfChannel
from tests.receiver.rigs import correlated, path_errors_m, recording_of, rig, tracked
from tests.simulation.examples import ORBIT, floats

SKY = ("G03", "G08", "G12", "G13", "G18")
SEA = {"surface": 0.0}


def from_orbit(**changes):
    usual = {"satellites": SKY, "reflections": (Reflection(satellite="G13", cn0_dbhz=45.0),)}
    place = {"latitude_deg": 15.0, "longitude_deg": 135.0}
    return rig(receiver=type(ORBIT)(**place), **usual | changes)


def is_untracked(product):
    return (product.flags.values & Flag.UNTRACKED).astype(bool).tolist()


def test_a_track_is_carried_through_an_outage():
    outage = Outage(satellite="G13", channel=0, start_s=0.5, stop_s=1.0)
    with tracked(from_orbit(outages=(outage,), atmosphere=True)) as direct_pass:
        plain, _ = correlated(direct_pass, **SEA)
        product, said = correlated(direct_pass, reflections="G13", **SEA)
    assert (plain.satellite == "G13").sum() == 2
    assert not said
    assert is_untracked(product) == [False, False, True, True]
    assert (product.steering_sigma_m.values[2:] > 0.3).all()
    assert product.snr_db.values == pytest.approx(product.snr_db.values[0], abs=1)
    assert np.ptp(path_errors_m(product, 0.0)) < 10


def test_a_pilot_is_steered_open_loop_with_its_secondary_code():
    front_end = floats(sample_rate_hz=4.2e6, bandwidth_hz=4e6, oscillator_ppm=1.5)
    scene = rig(signals=("E1",), front_end=front_end, duration_s=0.5)
    with tracked(scene, signal="E1") as direct_pass:
        hidden = direct_pass.tracks[0][0]
        options = {"reflections": hidden, "coherent": 0.02, "doppler_step": 25}
        closed, _ = correlated(direct_pass, **options)
    scene = rig(
        signals=("E1",),
        front_end=front_end,
        duration_s=0.5,
        outages=(Outage(satellite=hidden, channel=0),),
    )
    with tracked(scene, signal="E1") as direct_pass:
        opened, _ = correlated(direct_pass, **options)
    assert is_untracked(opened) == [True, True]
    assert opened.ddm.max() == pytest.approx(float(closed.ddm.max()), rel=0.15)
    assert np.abs(path_errors_m(opened)).max() < 6


def test_a_direct_signal_is_taken_from_the_reflected_channel():
    scene = from_orbit(
        reflected={"leakage_db": 3.0},
        outages=(Outage(satellite="G13", channel=0),),
        duration_s=0.5,
    )
    with tracked(scene) as direct_pass:
        product, _ = correlated(direct_pass, reflections="G13", **SEA)
    assert product.direct_channel.values.tolist() == [1, 1]
    assert is_untracked(product) == [False, False]
    assert np.abs(path_errors_m(product, 0.0)).max() < 10


def test_one_channel_may_be_both():
    scene = from_orbit(
        channels=(RfChannel(role="direct", echo_db=-3.0), RfChannel()), duration_s=0.5
    )
    both = recording_of(scene).channels[0]
    alone = gnssrx.Recording.from_arrays(
        both.read(0, both.sample_count), sample_rate=both.sample_rate_hz, start=scene.start
    )
    with tracked(scene, alone) as direct_pass:
        with pytest.raises(gnssrx.InputError, match="no reflected channel"):
            correlated(direct_pass)
        product, _ = correlated(direct_pass, reflections="G13:0", **SEA)
    assert product.channel.values.tolist() == [0, 0]
    assert np.abs(path_errors_m(product, 0.0)).max() < 15


def test_qzss_takes_part_in_the_fix_and_reflects():
    scene = rig(satellites=("J02", "J03", "G08", "G03", "G12", "G13", "G07"), duration_s=0.5)
    with tracked(scene, trajectory=None) as direct_pass:
        product, _ = correlated(direct_pass)
    qzss = product.isel(sample=np.char.startswith(product.satellite.values.astype(str), "J"))
    assert product.position_source == "navigation solution"
    assert product.direct_residual_m < 5
    assert qzss.sizes["sample"] >= 2
    assert qzss.snr_db.min() > 10


@pytest.fixture(scope="module")
def pass_over_sea():
    with tracked(from_orbit(duration_s=0.5)) as direct_pass:
        yield direct_pass, correlated(direct_pass, reflections="G13", **SEA)[0]


def test_a_region_keeps_the_reflections_within_it(pass_over_sea):
    direct_pass, whole = pass_over_sea
    latitude_deg, west_deg = whole.specular_latitude_deg[0], whole.specular_longitude_deg.mean()
    box = [
        float(edge) for edge in (latitude_deg - 0.1, latitude_deg + 0.1, west_deg, west_deg + 0.1)
    ]
    product, said = correlated(direct_pass, region=box, **SEA)
    assert not said
    assert (product.satellite.values.tolist(), product.epoch.values.tolist()) == (["G13"], [1])


def test_a_target_is_stared_at_while_the_specular_point_moves_on(pass_over_sea):
    direct_pass, whole = pass_over_sea
    place = float(whole.specular_latitude_deg[0]), float(whole.specular_longitude_deg[0])
    product, _ = correlated(direct_pass, target=place, reflections="G13", **SEA)
    point_m = to_ecef(*place, 0.0)
    assert np.abs(product.specular_position_m - point_m).max() < 1e-3
    legs_m = (product[f"{end}_position_m"] - point_m for end in ("transmitter", "receiver"))
    path_m = sum(np.linalg.norm(leg_m, axis=1) for leg_m in legs_m) - product.direct_range_m.values
    assert product.extra_path_m.values == pytest.approx(path_m, abs=0.01)
    assert product.extra_path_m[1] > whole.extra_path_m[1] + 1
    assert product.snr_db.min() > 10


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"reflections": "E05"}, "E05: sends none of the signals"),
        ({"reflections": "G01"}, "G01: it has set"),
        ({"reflections": "G32"}, "G32: not in"),
        ({"reflections": "G13", "elevation": "0:10"}, "G13: at azimuth .* outside the masks"),
        ({"reflections": "G13", "region": "0,1,0,1"}, "G13: reflects near 16.* outside --region"),
        ({"reflections": "G13", "target": "-40,10"}, "below --target's horizon"),
        ({"region": "1,0,0,1"}, "--region.*SOUTH,NORTH,WEST,EAST"),
        ({"target": "91,0"}, "--target.*LAT,LON"),
    ],
)
def test_the_reason_for_no_sample_is_given(pass_over_sea, options, words):
    with pytest.raises(gnssrx.InputError, match=words):
        correlated(pass_over_sea[0], **options)


def test_faint_gives_all_five_reflections_and_no_other(shared, tmp_path):
    """Independently simulated: G04 and G28 have no direct signal."""
    folder = shared / "recordings/faint"
    product = gnssrx.process(
        folder / "direct.bin",
        reflected=folder / "reflected.bin",
        format="ci1",
        sample_rate=4799997,
        start="2253:52000",
        orbits=folder / "nav.rnx",
        trajectory=folder / "trajectory.csv",
        atmosphere="none",
        untracked=True,
        output=tmp_path / "faint.nc",
    )
    truth = np.genfromtxt(folder / "truth.csv", delimiter=",", names=True, dtype=None)
    true_m = dict(zip(truth["satellite"], truth["height_m"], strict=True))
    rows = gnssrx.heights(product)
    assert {row["satellite"] for row in rows} == set(true_m)
    assert max(abs(row["height_m"] - true_m[row["satellite"]]) for row in rows) < 6
    assert {row["satellite"] for row in rows if "untracked" in row["flags"]} == {"G04", "G28"}
