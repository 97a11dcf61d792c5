"""`power` through the real receiver, and on real waveforms."""

import json

import numpy as np
import pytest
import xarray as xr

import gnssrx
from gnssrx.simulation.raw.files import write_scene
from gnssrx.simulation.scenes.antennas import LevelAntenna
from gnssrx.simulation.scenes.scene import Reflection, RfChannel
from tests.retracking.products import column
from tests.simulation.examples import ORBIT, floats, small_scene

ISOTROPIC = {"direct_gain": 0, "reflected_gain": 0}


def of(rows, satellite):
    return [row for row in rows if row["satellite"] == satellite]


@pytest.fixture(scope="module")
def plateau(process_shared):
    """G31 has no reflection."""
    wanted = "G03:1,G16:1,G04:2,G26:2,G31:1"
    return process_shared("plateau", reflections=wanted, coherent_channel=True)


@pytest.fixture(scope="module")
def faint(shared, tmp_path_factory):
    """In epochs of 1 s with the coherent channel, and of 20 ms without. G31 has no reflection."""
    folder, scratch = shared / "recordings/faint", tmp_path_factory.mktemp("faint")
    options = {"format": "ci1", "sample_rate": 4799997, "if_hz": 0, "start": "2253:52000"}
    options |= {"reflected": folder / "reflected.bin", "trajectory": folder / "trajectory.csv"}
    options |= {"orbits": folder / "nav.rnx", "atmosphere": "none", "reflections": "G08,G27,G31"}
    return [
        gnssrx.process(folder / "direct.bin", output=scratch / f"{k}.nc", **options, **own)
        for k, own in enumerate([{"coherent_channel": True}, {"incoherent": 0.02}])
    ]


@pytest.mark.parametrize(("product", "interval_s"), [(1, 0.02), (0, 0.02), (0, 0.002)])
def test_weak_mirrors_read_the_same_at_any_rate(faint, product, interval_s):
    slow = gnssrx.power(faint[0], **ISOTROPIC)
    fast = gnssrx.power(faint[product], interval=interval_s, **ISOTROPIC)
    for satellite in ("G08", "G27", "G31"):
        values, sigmas = (column(of(fast, satellite), f"reflectivity{s}") for s in ("", "_sigma"))
        assert len(values) >= 2 / interval_s - 2
        assert sigmas.mean() == pytest.approx(values.std(), rel=0.2)
        if satellite == "G31":
            assert abs(values.mean()) < 3 * sigmas.mean() / np.sqrt(len(values))
        else:
            ratio = values.mean() / column(of(slow, satellite), "reflectivity").mean()
            assert abs(10 * np.log10(ratio)) < 0.4


@pytest.mark.parametrize("product", [0, 1])
def test_a_weak_mirror_is_one_stretch_by_its_phase_or_by_its_shape(faint, product):
    rows = gnssrx.power(faint[product], **ISOTROPIC)
    stretches = [{row["stretch"] for row in of(rows, name)} for name in ("G08", "G27", "G31")]
    assert stretches == [{1}, {2}, {None}]


def test_snrs_stand_to_one_another_as_the_true_cn0(shared, plateau):
    table = np.genfromtxt(
        shared / "recordings/plateau/truth.csv", delimiter=",", names=True, dtype=None
    )
    cn0_dbhz = dict(zip(table["satellite"], table["cn0_dbhz"], strict=True))
    rows = gnssrx.power(plateau, **ISOTROPIC)
    found = [row for row in rows if row["satellite"] != "G31"]
    true_db = np.array([cn0_dbhz[row["satellite"]] for row in found])
    assert len(found) == 8
    stored_db = xr.load_dataset(plateau).snr_db.values[column(found, "sample")]
    assert np.ptp(stored_db - true_db) < 1
    assert np.ptp(column(found, "snr_db") - true_db) < 1
    ratio_db = column(found, "reflectivity_db") - column(found, "range_db")
    assert ratio_db == pytest.approx(true_db - 46, abs=0.6)
    # The points move from the terrain that steered to the height at which the mirrors lie.
    for row in found:
        true = table[table["satellite"] == row["satellite"]]
        for name in ("latitude_deg", "longitude_deg"):
            expected_deg = np.interp(row["gps_seconds"], true["gps_second_of_week"], true[name])
            assert row[name] == pytest.approx(expected_deg, abs=5e-4)

    empty = of(rows, "G31")
    assert set(column(empty, "flags")) == {"not_detected"}
    assert np.isnan([column(empty, "snr_db"), column(empty, "reflectivity_db")]).all()
    assert (column(empty, "noise_floor_count2") > 0).all()


def test_each_detector_tells_mirrors_from_rough_seas(plateau, process_shared):
    mirrors = [row for row in gnssrx.power(plateau, **ISOTROPIC) if row["satellite"] != "G31"]
    options = {"reflections": "G26,G31,G32", "duration": 2.0, "coherent_channel": True}
    seas = gnssrx.power(process_shared("rough", surface="ellipsoid", **options), **ISOTROPIC)
    assert column(mirrors, "power_ratio").min() > 2 > 0.5 > column(seas, "power_ratio").max()
    assert column(mirrors, "entropy").max() < 0.6 < 0.9 < column(seas, "entropy").min()
    assert column(mirrors, "phase_spread_rad").max() < 0.4
    assert column(seas, "phase_spread_rad").min() > 1.6
    assert (set(column(mirrors, "coherent")), set(column(seas, "coherent"))) == ({1}, {0})


def test_the_coast_reads_two_decibels_down_through_one_bit(coast_product):
    rows = of(gnssrx.power(coast_product, **ISOTROPIC), "G32")
    assert column(rows, "reflectivity_db").mean() == pytest.approx(44 - 46, abs=0.3)
    assert set(column(rows, "coherent")) == {None}  # from a mast, any DDM is a mirror's


def test_water_reads_as_water_through_a_tilted_beam_and_two_bits(tmp_path):
    beam = LevelAntenna(gain_db=9, beamwidth_deg=70, azimuth_deg=90, elevation_deg=-70)
    scene = small_scene(
        receiver=ORBIT,
        duration_s=1.0,
        front_end=floats(format="ri2", sample_rate_hz=6.2e6, if_hz=1.55e6),
        channels=(
            RfChannel(role="direct", antenna=LevelAntenna(gain_db=2)),
            RfChannel(antenna=beam),
        ),
        reflections=(Reflection(surface=40.0),),
    )
    files = write_scene(scene, tmp_path)
    options = files.options | {"surface": 0, "delays": 48, "dopplers": 3, "incoherent": 0.2}
    pattern = tmp_path / "beam.csv"
    lines = [f"{angle},{9 - 3.01 * (angle / 35) ** 2}" for angle in range(0, 70, 10)]
    pattern.write_text("\n".join(["off_boresight_deg,gain_db", *lines]))
    gains = {"direct_gain": 2, "reflected_gain": pattern}
    for coherent_s, more in ((0.001, {}), (0.004, {"interval": 0.05})):
        own = {"coherent": coherent_s, "coherent_channel": True}
        product = gnssrx.process(files.recording, output=tmp_path / "out.nc", **options | own)
        rows = gnssrx.power(product, reflected_boresight="0,-70", **gains, **more)
        assert abs(np.mean(column(rows, "reflectivity_db") - column(rows, "water_db"))) < 0.4
        assert not any("uncalibrated" in row["flags"] for row in rows)
    with pytest.warns(gnssrx.GnssrxWarning, match="beyond a table"):
        away = gnssrx.power(product, reflected_boresight="0,60", **gains)
    assert np.isnan(column(away, "reflectivity")).all()


def test_channel_gains_cancel_and_the_users_terms_count(plateau):
    product = xr.load_dataset(plateau)
    louder = product.assign({n: 37 * product[n] for n in ("ddm", "waveform", "noise_power")})
    plain, loud = (gnssrx.power(each, **ISOTROPIC)[0] for each in (product, louder))
    assert loud["reflectivity_db"] == pytest.approx(plain["reflectivity_db"], abs=1e-3)
    given = {"direct_gain": 4, "reflected_gain": 14, "noise_ratio": 1.5, "polarisation": "h"}
    change_db = gnssrx.power(plateau, **given)[0]["reflectivity_db"] - plain["reflectivity_db"]
    assert change_db == pytest.approx(4 - 14 + 1.5 + 3.01, abs=0.01)


def test_real_waveforms_off_greenlands_ice_are_one_coherent_stretch(shared):
    path = shared / "ieec/Greenland_sample.WAV.nc"
    slow, fast = (gnssrx.power(path, channel=1, interval=s, **ISOTROPIC) for s in (1, 0.02))
    assert column(slow, "stretch").tolist() == [1] * 5
    mean = column(slow, "reflectivity").mean()
    assert column(fast, "reflectivity").mean() == pytest.approx(mean, rel=0.02)
    (airborne,) = gnssrx.power(shared / "ieec/GEOHALO_sample.WAVINTGEO.nc", **ISOTROPIC)
    assert airborne["snr_db"] > 10


def test_the_command_writes_prints_and_draws(cli, plateau, tmp_path):
    outputs = "-o", tmp_path / "out.csv", "--plot", tmp_path / "out.png", "--json"
    outcome = cli("power", plateau, *outputs)
    lengths_m = sorted(track["coherent_m"] for track in json.loads(outcome.stdout))
    assert lengths_m == pytest.approx([0, 12e3, 12e3, 12e3, 12e3], rel=0.03)
    assert "uncalibrated" in outcome.stderr
    assert (tmp_path / "out.csv").read_text().count("uncalibrated") == 10
    assert (tmp_path / "out.png").exists()


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("--direct-gain 3", "give both"),
        ("--direct-gain nan --reflected-gain 3", "--direct-gain"),
        ("--direct-gain 3 --reflected-gain absent.csv", "absent.csv"),
        ("--direct-gain 3 --reflected-gain 3 --reflected-boresight down", "boresight"),
        ("--polarisation X", "LHCP"),
        ("--noise-ratio nan", "--noise-ratio"),
        ("--channel 7", "1, 2"),
        ("--eirp 500", "dBW"),
        ("--eirp 27 --reflected-gain 3", "--noise-temperature"),
        ("--noise-temperature 2.5", "kelvin"),
        ("--wind-model cox", "katzberg"),
        ("--interval 0.003", "divide"),
        ("--interval 0.001", "0.002"),
        ("--interval 1.5", "multiple"),
        ("--interval fast", "seconds"),
        ("--stretches rivers.shp", ".geojson"),
        ("--cross-sections maps.csv", ".nc"),
    ],
)
def test_bad_options_are_refused(cli, plateau, tmp_path, words, named):
    cli("power", *words.split(), plateau, "-o", tmp_path / "out.csv").assert_refused(named)
    assert not list(tmp_path.iterdir())
