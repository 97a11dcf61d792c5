"""All self-simulated."""

import json

import numpy as np
import pytest

from gnssrx.analysis import synoptic
from gnssrx.data.product.blocks import blocks
from gnssrx.data.product.netcdf import open_product
from gnssrx.data.surfaces import open_geoid
from gnssrx.experiments.fabra2019 import experiment, flight
from gnssrx.experiments.fabra2019.differential import WaveformModel
from gnssrx.experiments.fabra2019.waveforms import Drawing, write_product
from gnssrx.retracking.detection.search import detect_block


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fabra")


@pytest.fixture(scope="module")
def report(folder):
    return experiment.run(folder, quick=True)


@pytest.fixture(scope="module")
def noiseless(folder):
    legs = [leg.shortened(121) for leg in flight.LEGS]
    return write_product(folder / "mean.nc", legs, Drawing(incoherent_s=60, seed=None))


def test_the_instrument_delay_is_recovered_and_signals_agree(report):
    delay, sigma = report.table("summary").rows[:2]
    for name, most_m in ("wind_der", 1.2), ("dder", 1.2), ("fit", 0.6):  # from 300 s of the flight
        assert abs(delay[f"{name}_m"] - flight.INSTRUMENT_DELAY_M) < 3 * sigma[f"{name}_m"] < most_m
    assert len(report.table("signals").rows) == 8
    assert "self-simulated" in report.data


@pytest.mark.parametrize("method", ["wind_der", "dder", "fit"])
def test_without_noise_the_delay_and_the_signals_agree(noiseless, method):
    """One noisy campaign gives K to no better than 5 cm, so the bias is tested apart.

    The paper's model is given the true sea here. With Katzberg's slopes, K is 6 cm lower.
    """
    rows = experiment.heights_of(noiseless, method.removeprefix("wind_"))
    if method == "wind_der":
        rows = experiment.with_model(noiseless, rows, WaveformModel(flight.SEA))
    found = synoptic.statistics(synoptic.invert(rows, open_geoid()), flight.true_sea())
    assert found["instrument_delay_m"] == pytest.approx(flight.INSTRUMENT_DELAY_M, abs=0.05)
    assert found["between_signals_most_m"] < 0.26


def test_a_users_product_gives_the_same_summary(report, folder, cli, tmp_path):
    command = "reproduce", "fabra2019", "-o", tmp_path
    outcome = cli(*command, folder / "campaign.nc", "--wind", 8, "--json")
    assert outcome.status == 0, outcome.stderr
    theirs, ours = (
        json.loads(outcome.stdout)["tables"]["summary"][0],
        report.table("summary").rows[0],
    )
    assert "true_m" not in theirs
    for name in "wind_der_m", "dder_m", "fit_m":  # but for the wind's direction
        assert theirs[name] == pytest.approx(ours[name], abs=0.05)
    cli(*command, "--wind", 8).assert_refused("name its files")


def test_a_satellite_with_no_reflection_does_not_take_a_neighbours_side_lobe(report, folder):
    with open_product(folder / "campaign.nc") as product:
        first_s = product["gps_seconds"].values[0]
        pair = product.isel(sample=np.flatnonzero(product["gps_seconds"] == first_s)[:2]).load()
    floor = pair["noise_power"].values
    pair["ddm"][1] = floor[1] * (1 + 0.025 * (pair["ddm"][0] / floor[0] - 1))
    assert detect_block(next(blocks(pair))).found.tolist() == [True, True]
    pair["extra_path_m"][1] = pair["extra_path_m"][0]
    assert detect_block(next(blocks(pair))).found.tolist() == [True, False]


def test_the_wide_codes_gain_precision(report):
    assert report.table("precision").rows[1]["gain"] > 1.3


def test_spir_samples_give_the_sea_and_the_link_budget(report):
    (row,) = report.table("samples").rows
    assert abs(row["error_m"]) < min(3 * row["height_sigma_m"], 2)
    assert 1.5 < row["budget_snr_db"] - row["snr_db"] < 4  # one bit, in each of two channels


def test_the_command_line_inverts_a_clean_replica_product(folder, cli):
    drawing = Drawing(incoherent_s=60, interferometric=False)
    product = write_product(folder / "clean_leg.nc", flight.LEGS[1:2], drawing)
    common = product, "-o", folder / "heights.csv", "--atmosphere", "none"
    options = "--troposphere", "fabra"
    assert cli("heights", *common, *options, "--synoptic", folder / "stats.json").status == 0
    found = json.loads((folder / "stats.json").read_text())
    error_m = found["instrument_delay_m"] - flight.INSTRUMENT_DELAY_M
    assert abs(error_m) < 3 * found["instrument_delay_sigma_m"] < 6  # two satellites, C/A alone
    assert found["between_signals_most_m"] < 0.5
    assert len((folder / "heights.csv").read_text().splitlines()) == 1 + found["heights"]
    cli("heights", *common, "--synoptic", folder / "heights.csv").assert_refused("--synoptic")
