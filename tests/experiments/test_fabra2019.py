"""All self-simulated."""

import json

import numpy as np
import pytest

from gnssrx.analysis import synoptic
from gnssrx.data.product.blocks import blocks
from gnssrx.data.product.netcdf import open_product
from gnssrx.data.surfaces import open_geoid
from gnssrx.experiments.fabra2019 import experiment, flight
from gnssrx.experiments.fabra2019.waveforms import Drawing, write_product
from gnssrx.retracking.detection.search import detect_block


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fabra")


@pytest.fixture(scope="module")
def report(folder):
    return experiment.run(folder, quick=True)


def test_the_instrument_delay_is_recovered_and_signals_agree(report):
    rows = report.table("summary").rows
    delay, sigma = rows[:2]
    for name, most_m in (("dder_m", 0.6), ("fit_m", 0.3)):  # from three legs of the nine
        assert abs(delay[name] - flight.INSTRUMENT_DELAY_M) < 3 * sigma[name] < most_m
    assert next(row for row in rows if row["quantity"] == "between signals, most")["fit_m"] < 0.26
    assert len(report.table("signals").rows) == 8
    for row in report.table("signals").rows:  # DER is too noisy to show 0.26 m in a dozen heights
        assert abs(row["dder_mean_m"]) < 3 * row["dder_path_sigma_m"] / row["heights"] ** 0.5
    assert "self-simulated" in report.data


def test_without_noise_the_delay_is_within_5_cm(folder):
    """One noisy campaign gives it to no better than 5 cm, so the bias is tested apart."""
    drawing = Drawing(incoherent_s=60, seed=None)
    product = write_product(folder / "mean.nc", flight.LEGS, drawing)
    fit = synoptic.invert(experiment.heights_of(product, "dder"), open_geoid()).fit
    assert fit.instrument_delay_m == pytest.approx(flight.INSTRUMENT_DELAY_M, abs=0.05)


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


def test_the_command_line_inverts_a_clean_replica_product(report, folder, cli):
    common = folder / "clean_replica.nc", "-o", folder / "heights.csv", "--atmosphere", "none"
    options = "--troposphere", "fabra"
    assert cli("heights", *common, *options, "--synoptic", folder / "stats.json").status == 0
    found = json.loads((folder / "stats.json").read_text())
    error_m = found["instrument_delay_m"] - flight.INSTRUMENT_DELAY_M
    assert abs(error_m) < 3 * found["instrument_delay_sigma_m"] < 6  # two satellites, C/A alone
    assert found["between_signals_most_m"] < 0.5
    assert len((folder / "heights.csv").read_text().splitlines()) == 1 + found["heights"]
    cli("heights", *common, "--synoptic", folder / "heights.csv").assert_refused("--synoptic")
