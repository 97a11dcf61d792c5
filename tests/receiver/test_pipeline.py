"""The receiver on independently simulated recordings, whole and damaged."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import gnssrx
from gnssrx.api.support.job import open_job
from gnssrx.data.product.schema import Flag
from gnssrx.receiver import pipeline
from gnssrx.receiver.techniques.clean_replica import CleanReplica

PLATEAU = "plateau/cyg00_raw_if_20220101_060008_data.bin"
PLATEAU_START_S = 540026.3712
BYTES_PER_S = 3 * 16_036_200 // 4


@pytest.fixture
def recordings(shared):
    return shared / "recordings"


@pytest.fixture
def plateau(recordings):
    """The options for `plateau`, with one reflection to keep the run short."""
    return {
        "orbits": recordings / "brdc0010.22n",
        "trajectory": recordings / "plateau" / "trajectory.csv",
        "atmosphere": "none",
        "reflections": "G26:2",
    }


@pytest.fixture
def rough(recordings):
    return {
        "reflected": recordings / "rough" / "reflected.bin",
        "orbits": recordings / "brdc0010.22n",
        "trajectory": recordings / "rough" / "trajectory.csv",
        "format": "ci1",
        "sample_rate": 4.1e6,
        "duration": 1.0,
        "reflections": "G32",
    }


def flags(options):
    words = []
    for name, value in options.items():
        if value is not None:
            words += [f"--{name.replace('_', '-')}"] + ([] if value is True else [value])
    return words


def processed(recording, folder, **options):
    return xr.load_dataset(gnssrx.process(recording, output=folder / "out.nc", **options))


def test_the_product_has_the_fixed_names_and_the_true_time(recordings, plateau, tmp_path):
    product = processed(recordings / PLATEAU, tmp_path, **plateau | {"surface": 5300})

    assert product.ddm.dims == ("sample", "delay", "doppler")
    assert product.ddm.shape == (2, 128, 20)
    assert product.satellite.values.tolist() == ["G26", "G26"]
    assert all(np.unravel_index(ddm.argmax(), ddm.shape) == (64, 10) for ddm in product.ddm.values)
    assert product.first_sample_gps_seconds == pytest.approx(PLATEAU_START_S, abs=1e-6)
    assert product.oscillator_ppm == pytest.approx(0.62, abs=0.01)
    assert product.gps_seconds.values == pytest.approx(
        PLATEAU_START_S + np.array([0.5, 1.5]), abs=1e-5
    )
    assert product.looks.min() > 990  # pull-in costs no data

    truth = np.genfromtxt(recordings / "plateau/truth.csv", delimiter=",", names=True, dtype=None)
    truth = truth[truth["satellite"] == "G26"]
    path = np.polynomial.Polynomial.fit(truth["gps_second_of_week"], truth["extra_path_m"], 3)
    assert product.extra_path_m.values == pytest.approx(path(product.gps_seconds.values), abs=0.1)


def test_results_are_identical_for_any_threads_and_blocks(recordings, plateau, tmp_path):
    job = open_job(recordings / PLATEAU, plateau | {"duration": 1.2, "incoherent": 0.4})
    sources = {"orbits": job.orbits, "trajectory": job.trajectory, "surface": job.surface}
    products = []
    for threads, block_samples in [(1, 1_300_000), (3, 117_000)]:
        settings = replace(job.settings, threads=threads, block_samples=block_samples)
        path = pipeline.run(job.recording, tmp_path / f"{threads}.nc", settings, **sources)
        products.append(xr.load_dataset(path))
    xr.testing.assert_identical(*products)


@pytest.mark.parametrize("start", [None, "2190:540021.7", "2022-01-01T06:00:13.4"])
def test_the_time_is_found_from_a_rough_start_or_none(recordings, rough, tmp_path, start):
    product = processed(recordings / "rough/direct.bin", tmp_path, **rough, start=start)
    assert product.first_sample_gps_seconds == pytest.approx(540026.563, abs=1e-6)


def test_the_grid_and_integration_are_options(recordings, plateau, tmp_path):
    grid = {"delays": 32, "delay_step": 0.125, "dopplers": 9, "doppler_step": 50, "surface": 5300}
    times = {"coherent": 0.01, "incoherent": 0.5, "duration": 1.0}
    product = processed(recordings / PLATEAU, tmp_path, **plateau | grid | times)

    assert product.ddm.shape == (2, 32, 9)
    assert product.looks.values.tolist() == pytest.approx([50, 50], abs=1)
    assert product.snr_db.min() > 17 + 9  # ten times the coherent time of the default's 17 dB


def test_a_fast_oscillator_in_a_fixed_receiver_needs_nothing_but_the_samples(recordings, tmp_path):
    coast = {"reflected": recordings / "coast/reflected.bin", "format": "ci1", "sample_rate": 2.6e6}
    with pytest.warns(gnssrx.GnssrxWarning) as warned:
        product = processed(recordings / "coast/direct.bin", tmp_path, **coast, delays=48)

    from gnssrx.geometry.wgs84 import to_ecef

    assert any("week" in str(warning.message) for warning in warned)
    assert (product.first_sample_gps_week, product.position_source) == (2190, "navigation solution")
    assert product.first_sample_gps_seconds == pytest.approx(540026, abs=1e-6)
    assert np.linalg.norm(product.receiver_position_m[0] - to_ecef(38.154, 119.066, 27.0)) < 3
    rows = gnssrx.heights(tmp_path / "out.nc")
    assert np.mean([row["reflector_height_m"] for row in rows]) == pytest.approx(24.5, abs=0.5)
    assert min(row["bias_sigma_m"] for row in rows) >= product.position_sigma_m.min() > 0


def test_dropped_samples_are_flagged_and_the_time_solved_again(recordings, plateau, tmp_path):
    whole = (recordings / PLATEAU).read_bytes()
    cut, lost = 35 + BYTES_PER_S * 12 // 10, 3 * 30_011  # 7.49 ms, 1.2 s in
    (tmp_path / "cut.bin").write_bytes(whole[:cut] + whole[cut + lost :])

    with pytest.warns(gnssrx.GnssrxWarning, match="dropped near 1.2"):
        product = processed(tmp_path / "cut.bin", tmp_path, **plateau)

    assert [bool(bits & Flag.DROPPED_SAMPLES) for bits in product.flags.values] == [False, True]
    heights_m = [row["height_m"] for row in gnssrx.heights(tmp_path / "out.nc")]
    assert heights_m == pytest.approx([5300, 5300], abs=1.5)  # the lost time alone is worth 1.8 m


def test_a_file_cut_short_is_processed_as_far_as_it_goes(recordings, plateau, tmp_path, cli):
    (tmp_path / "cut.bin").write_bytes(
        (recordings / PLATEAU).read_bytes()[: BYTES_PER_S * 6 // 10 + 1]
    )
    done = cli("process", tmp_path / "cut.bin", *flags(plateau), "-o", tmp_path / "out.nc")
    assert done.status == 0
    assert "warning" in done.stderr
    assert xr.load_dataset(tmp_path / "out.nc").flags.values.tolist() == [Flag.SHORT_INTEGRATION]


def test_ctrl_c_keeps_the_finished_epochs_and_the_older_product(
    recordings, plateau, tmp_path, monkeypatch
):
    correlate = CleanReplica.correlate_run

    def pressed_in_the_third(self, epochs):
        if epochs[0].number == 2:
            raise KeyboardInterrupt
        return correlate(self, epochs)

    monkeypatch.setattr(CleanReplica, "correlate_run", pressed_in_the_third)
    (tmp_path / "out.nc").write_text("older")
    with pytest.raises(KeyboardInterrupt), pytest.warns(gnssrx.GnssrxWarning, match="first 2 of 4"):
        processed(recordings / PLATEAU, tmp_path, **plateau, duration=2.1, incoherent=0.55)

    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.interrupted.nc", "out.nc"]
    assert (tmp_path / "out.nc").read_text() == "older"
    assert xr.load_dataset(tmp_path / "out.interrupted.nc").epoch.values.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"orbits": "../orbits/brdc2800.15n", "start": "2190:540026"},
            ["brdc2800.15n", "2015-10-0"],
        ),
        ({"orbits": "../orbits/brdc2800.15n"}, ["brdc2800.15n", "2015-10-0"]),
        ({"trajectory": "plateau/trajectory.csv", "start": "2190:540026"}, ["does not fit"]),
        ({"trajectory": "plateau/trajectory.csv"}, ["does not fit"]),
        (
            {"trajectory": None, "position": "-33.9,151.2,30", "start": "2190:540026"},
            ["does not fit"],
        ),
        ({"start": "2190:543626"}, ["--start", "07:00:26"]),
        ({"sample_rate": 4e6}, ["direct.bin", "--sample-rate"]),
        ({"sample_rate": None}, ["--sample-rate"]),
        ({"inverted": True}, ["mirrored", "--inverted"]),
        ({"orbits": None}, ["--orbits"]),
        ({"reflected": None}, ["--reflected"]),
        ({"reflections": "G32:4"}, ["G32:4"]),
        ({"reflections": "G01"}, ["--reflections"]),
        ({"duration": 0.01}, ["too few"]),
        ({"position": "1,2,3"}, ["--trajectory", "--position"]),
        ({"signal": "L1CA,L5"}, ["L5", "--signal"]),
        ({"delays": 10**9}, ["--delays"]),
        ({"delay_step": 0.3}, ["--delay-step"]),
        ({"coherent": 10}, ["--coherent"]),
        ({"incoherent": "nan"}, ["--incoherent"]),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(
    recordings, rough, tmp_path, cli, changes, words
):
    options = rough | changes
    for name in {"orbits", "trajectory"} & {name for name in changes if changes[name]}:
        options[name] = recordings / options[name]
    done = cli(
        "process", recordings / "rough/direct.bin", *flags(options), "-o", tmp_path / "out.nc"
    )
    done.assert_refused(*words)
    assert not list(tmp_path.iterdir())


def test_the_time_is_no_surer_than_the_receivers_own_position(recordings, plateau, tmp_path):
    options = plateau | {"trajectory": None, "duration": 0.3, "delays": 16}
    with pytest.warns(gnssrx.GnssrxWarning, match="G22"):
        product = processed(recordings / PLATEAU, tmp_path, **options)
    miss_s = abs(product.first_sample_gps_seconds - PLATEAU_START_S)
    assert miss_s < 3 * product.first_sample_sigma_s < 0.05


def test_orbits_that_lack_a_constellation_are_named(recordings, rough, tmp_path):
    options = rough | {"signal": "L1CA,E1", "start": "2190:540026", "duration": 0.2}
    with pytest.warns(gnssrx.GnssrxWarning, match="--orbits has no E1 satellite"):
        processed(recordings / "rough/direct.bin", tmp_path, **options)


def test_noise_is_refused(rough, tmp_path, cli):
    (tmp_path / "noise.bin").write_bytes(np.random.default_rng(0).bytes(4_305_000))
    done = cli("process", tmp_path / "noise.bin", *flags(rough), "-o", tmp_path / "out.nc")
    done.assert_refused("noise.bin", "no L1CA")


def test_swapped_antennas_are_named(recordings, rough, tmp_path, cli):
    swapped = rough | {"reflected": recordings / "rough/direct.bin", "start": "2190:540026"}
    done = cli(
        "process", recordings / "rough/reflected.bin", *flags(swapped), "-o", tmp_path / "o.nc"
    )
    done.assert_refused("swapped")


def test_an_output_never_replaces_an_input(recordings, rough, tmp_path, cli):
    trajectory = tmp_path / "path.csv"
    trajectory.write_bytes(rough["trajectory"].read_bytes())
    options = flags(rough | {"trajectory": trajectory})
    cli("process", recordings / "rough/direct.bin", *options, "-o", trajectory).assert_refused(
        "input"
    )


def test_a_config_file_holds_options_and_channels(recordings, rough, tmp_path, cli):
    (tmp_path / "run.toml").write_text(
        f"""
        format = "ci1"
        sample-rate = 4.1e6
        if = 0
        orbits = ['{rough["orbits"]}']
        trajectory = '{rough["trajectory"]}'
        duration = 4
        delays = 16
        [[channel]]
        role = "direct"
        [[channel]]
        file = '{rough["reflected"]}'
        offset_m = [0, 0, -1.5]
        elevation = 70
        """
    )
    product = processed(
        recordings / "rough/direct.bin", tmp_path, config=tmp_path / "run.toml", duration=1
    )

    assert product.satellite.values.tolist() == ["G32"]
    assert product.sizes["delay"] == 16
    up = product.receiver_position_m[0] / np.linalg.norm(product.receiver_position_m[0])
    assert float(product.antenna_offset_m[0] @ up) == pytest.approx(-1.5, abs=1e-3)

    (tmp_path / "run.toml").write_text("durration = 1")
    done = cli("process", "any.bin", "--config", tmp_path / "run.toml", "-o", tmp_path / "out.nc")
    done.assert_refused("durration", "duration")
