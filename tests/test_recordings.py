"""Raw IF to heights on the independently simulated recordings, against their truth."""

import csv

import numpy as np
import pytest

import gnssrx
from gnssrx.data.product.netcdf import open_product
from gnssrx.geometry.wgs84 import to_ecef
from tests.retracking.products import column


class Errors:
    """Of each row, against the truth interpolated to its time."""

    def __init__(self, shared, name, rows):
        with (shared / "recordings" / name / "truth.csv").open() as file:
            truth = list(csv.DictReader(file))
        self.expected = {(line["satellite"], int(line["channel"])) for line in truth}
        self.found = {(row["satellite"], row["channel"]) for row in rows}
        assert self.found <= self.expected

        def true(key):
            return np.array([_interpolate(truth, row, key) for row in rows])

        self.satellite, self.sigma_m = column(rows, "satellite"), column(rows, "height_sigma_m")
        self.quality, self.bias_m = column(rows, "quality"), column(rows, "bias_sigma_m")
        self.height_m = column(rows, "height_m") - true("height_m")
        self.path_m = column(rows, "extra_path_m") - true("extra_path_m")
        points_m = to_ecef(column(rows, "latitude_deg"), column(rows, "longitude_deg"), 0.0)
        true_m = to_ecef(true("latitude_deg"), true("longitude_deg"), 0.0)
        self.point_m = np.linalg.norm(points_m - true_m, axis=1)

    def assert_within(self, epochs, each_m, all_m, point_m):
        assert self.found == self.expected
        assert len(self.height_m) == epochs * len(self.expected)
        means_m = [self.height_m[self.satellite == name].mean() for name, _ in self.expected]
        assert np.abs(means_m).max() < each_m
        assert abs(np.mean(means_m)) < all_m
        assert np.mean(self.quality == "good") >= 0.95
        assert np.median(self.bias_m) < 1.5
        assert self.point_m.max() < point_m
        assert np.abs(self.height_m / self.sigma_m).max() < 4


def _interpolate(truth, row, key):
    own = [line for line in truth if line["satellite"] == row["satellite"]]
    times = [float(line["gps_second_of_week"]) for line in own]
    return np.interp(row["gps_seconds"], times, [float(line[key]) for line in own])


def test_plateau_gives_four_mirrors_at_every_epoch(shared, plateau_product):
    rows = gnssrx.heights(plateau_product)
    errors = Errors(shared, "plateau", rows)
    errors.assert_within(epochs=2, each_m=2, all_m=1, point_m=300)
    assert np.abs(errors.path_m).max() < 4
    assert {(row["retracker"], row["scattering"]) for row in rows} == {("max", "mirror")}
    with open_product(plateau_product) as product:
        assert product.attrs["first_sample_gps_seconds"] == pytest.approx(540026.3712, abs=1e-3)


def test_plateau_on_the_ellipsoid_gives_only_the_reflection_in_the_window(shared, process_shared):
    rows = gnssrx.heights(process_shared("plateau", surface="ellipsoid", duration=1.0))
    assert column(rows, "satellite").tolist() == ["G04"]
    assert abs(Errors(shared, "plateau", rows).height_m[0]) < 2


def test_coast_gives_five_mirrors_with_honest_uncertainties(shared, coast_product):
    rows = gnssrx.heights(coast_product)
    errors = Errors(shared, "coast", rows)
    errors.assert_within(epochs=24, each_m=0.3, all_m=0.15, point_m=12)
    assert 1 / 1.25 < np.std(errors.height_m / errors.sigma_m) < 1.25
    assert column(rows, "reflector_height_m").mean() == pytest.approx(24.5, abs=0.15)
    assert set(column(rows, "retracker")) == {"max"}


def test_the_fit_converges_on_every_mirror_at_a_mast(shared, coast_product):
    errors = Errors(shared, "coast", gnssrx.heights(coast_product, retracker="fit"))
    errors.assert_within(epochs=24, each_m=0.3, all_m=0.15, point_m=12)
    assert np.abs(errors.height_m).max() < 2.5


@pytest.mark.parametrize("surface", [0, 2.5, 15])
def test_coast_is_not_pulled_toward_the_steered_surface(shared, process_shared, surface):
    product = process_shared("coast", surface=surface, duration=3.0, delays=48, dopplers=5)
    errors = Errors(shared, "coast", gnssrx.heights(product))
    errors.assert_within(epochs=3, each_m=1, all_m=0.5, point_m=12)


def test_rough_sea_is_fitted_wherever_it_is_steered(shared, rough_product, process_shared):
    for product in (
        rough_product,
        process_shared("rough", surface=150, reflections="G26:1,G31:1,G32:1"),
    ):
        rows = gnssrx.heights(product)
        Errors(shared, "rough", rows).assert_within(epochs=4, each_m=8, all_m=4, point_m=300)
        assert {(row["retracker"], row["scattering"]) for row in rows} == {("fit", "diffuse")}


@pytest.mark.parametrize(
    ("retracker", "low_m", "high_m"),
    [("max", -80, -55), ("der", 5, 35), ("dder", -10, 10), ("half", -10, 10)],
)
def test_rough_sea_biases_the_plain_retrackers(shared, rough_product, retracker, low_m, high_m):
    errors = Errors(shared, "rough", gnssrx.heights(rough_product, retracker=retracker))
    assert low_m < errors.height_m.mean() < high_m
