"""The interferometric technique with plain antennas, and notches."""

import csv
from dataclasses import replace

import numpy as np
import pytest

import gnssrx
from gnssrx.data.product.netcdf import open_product
from gnssrx.data.product.schema import Flag
from gnssrx.simulation.raw.files import write_scene
from gnssrx.simulation.scenes.interferers import Line, with_lines
from gnssrx.simulation.scenes.scene import Reflection
from tests.receiver.techniques.airborne import FRONT_END, OPTIONS, SEA_M, flight

INTERFEROMETRIC = OPTIONS | {"technique": "interferometric", "codes": "open"}


def by_satellite(rows, name="height_m"):
    return {
        satellite: np.array([row[name] for row in rows if row["satellite"] == satellite])
        for satellite in {row["satellite"] for row in rows}
    }


def test_reflections_from_orbit_peak_at_their_true_delays(shared, tmp_path):
    """Independently simulated: paths of 600 to 1000 km that change by up to 660 m/s."""
    folder = shared / "recordings/plateau"
    product = gnssrx.process(
        next(folder.glob("*.bin")),
        output=tmp_path / "plateau.nc",
        orbits=folder.parent / "brdc0010.22n",
        trajectory=folder / "trajectory.csv",
        atmosphere="none",
        technique="interferometric",
        reflections="G03,G16:1,G04:2,G26:2,G31:1",
    )
    rows = gnssrx.heights(product)
    truth = list(csv.DictReader((folder / "truth.csv").read_text().splitlines()))
    assert {(row["satellite"], str(row["channel"])) for row in rows} == {
        (true["satellite"], true["channel"]) for true in truth
    }
    for satellite, heights_m in by_satellite(rows).items():
        true = [row for row in truth if row["satellite"] == satellite]
        seconds, paths_m = np.array(
            [(r["gps_second_of_week"], r["extra_path_m"]) for r in true], float
        ).T
        true_m = np.interp(by_satellite(rows, "gps_seconds")[satellite], seconds, paths_m)
        assert by_satellite(rows, "extra_path_m")[satellite] == pytest.approx(true_m, abs=30)
        assert len(heights_m) == 2
        assert heights_m.mean() == pytest.approx(float(true[0]["height_m"]), abs=25)
    assert not any(row["flags"] for row in rows)


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    """G16, G02 and G08 lie 400 and 450 m apart, and G02 has no reflection. G11 and G07 overlap."""
    satellites = ("G11", "G07", "G06", "G12", "G08", "G02", "G16")
    scene = flight(
        receiver=replace(flight().receiver, height_m=2875),
        duration_s=0.6,
        cn0_dbhz=49,
        satellites=satellites,
        reflections=tuple(Reflection(satellite=s, surface=SEA_M) for s in satellites if s != "G02"),
    )
    return write_scene(scene, tmp_path_factory.mktemp("crowded"))


def test_neighbours_400_m_apart_are_told_apart(crowded, tmp_path):
    product = gnssrx.process(
        crowded.recording,
        output=tmp_path / "air.nc",
        incoherent=0.6,
        **crowded.options,
        **INTERFEROMETRIC,
    )
    with open_product(product) as opened:
        names = opened["satellite"].values
        late_m = dict(zip(names, opened["clear_late_m"].values, strict=True))
        assert 2 * late_m["G16"] == pytest.approx(400, abs=5)
        assert set(names[opened["flags"].values & Flag.NOT_SEPARABLE > 0]) == {"G11", "G07"}
    with pytest.warns(gnssrx.GnssrxWarning, match="not_separable"):
        rows = gnssrx.heights(product)
    clean = [row for row in rows if "not_separable" not in row["flags"]]
    assert {row["satellite"] for row in clean} == {"G06", "G12", "G08", "G16"}
    assert {row["satellite"] for row in rows} <= {"G06", "G12", "G08", "G16", "G11", "G07"}
    for row in clean:
        assert 2 * np.sin(np.radians(row["elevation_deg"])) * abs(row["height_m"] - SEA_M) < 20


@pytest.mark.filterwarnings("ignore:.*not_separable")
def test_a_wrong_surface_does_not_swap_the_peaks(crowded, tmp_path):
    options = crowded.options | INTERFEROMETRIC | {"surface": SEA_M - 300, "incoherent": 0.6}
    product = gnssrx.process(crowded.recording, output=tmp_path / "air.nc", **options)
    with pytest.warns(gnssrx.GnssrxWarning, match=r"a surface about \+[23]\d\d m"):
        heights_m = by_satellite(gnssrx.heights(product))
    assert "G02" not in heights_m
    assert [heights_m[s][0] for s in ("G06", "G12", "G08")] == pytest.approx([SEA_M] * 3, abs=25)


def test_a_strong_mirror_survives_wrong_codes_and_a_surface_90_m_off(tmp_path):
    """The scene has C/A alone, and the default model all the codes. G16's peak nears its limit."""
    scene = flight(
        receiver=replace(flight().receiver, height_m=2875),
        duration_s=1.0,
        cn0_dbhz=52,
        satellites=("G12", "G02", "G16"),
        reflections=tuple(Reflection(satellite=s, surface=SEA_M) for s in ("G12", "G16")),
    )
    files = write_scene(scene, tmp_path)
    options = files.options | OPTIONS | {"technique": "interferometric", "surface": SEA_M + 90}
    rows = gnssrx.heights(gnssrx.process(files.recording, output=tmp_path / "air.nc", **options))
    assert [row["scattering"] for row in rows] == ["mirror"] * 2
    assert [row["height_m"] for row in rows] == pytest.approx([SEA_M] * 2, abs=10)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"technique": "clean", "bandwidth": 2e6}, "--bandwidth: is for one technique"),
        ({"codes": "PY,Q"}, "--codes: 'Q'"),
        ({"bandwidth": 24}, "--bandwidth: 24"),
        ({"calibrate_array": True}, "describe them with --array"),
        ({"coherent_channel": True}, "needs a code replica"),
    ],
)
def test_options_that_do_not_fit_are_refused(crowded, tmp_path, options, words):
    options = crowded.options | {"technique": "interferometric"} | options
    with pytest.raises(gnssrx.InputError, match=words):
        gnssrx.process(crowded.recording, output=tmp_path / "air.nc", **options)


def test_a_notched_tone_30_db_over_the_noise_costs_little(tmp_path):
    quiet = flight(
        front_end=replace(FRONT_END, format="ci16_le"),
        duration_s=1.0,
        satellites=("G11", "G06", "G12"),
        cn0_dbhz=50,
    )
    found = []
    for scene in (quiet, with_lines(quiet, [Line(offset_hz=311e3, level_db=30)])):
        files = write_scene(scene, tmp_path)
        options = files.options | OPTIONS | {"notch": "auto"}
        product = gnssrx.process(files.recording, output=tmp_path / "air.nc", **options)
        found.append(np.array([(r["snr_db"], r["height_m"]) for r in gnssrx.heights(product)]))
    with open_product(product) as opened:
        assert opened.attrs["notch_frequency_hz"] == pytest.approx(1575.731e6, abs=2e3)
    loss_db, moved_m = (found[0] - found[1]).T
    assert len(loss_db) == 3
    assert max(loss_db) < 1
    assert max(abs(moved_m)) < 0.1
