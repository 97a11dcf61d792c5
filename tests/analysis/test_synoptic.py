import numpy as np
import pytest

from gnssrx import InputError
from gnssrx.analysis import synoptic
from gnssrx.analysis.ground_tracks import column, split_tracks
from gnssrx.data.surfaces import open_surface

REFERENCE = open_surface(20.0)


def leg(satellite, elevation_deg, start_s, ends_deg, *, error_m=0.0, noise_m=0.0, flags=""):
    """A hundred heights of a sea at 20.5 m, through an instrument that adds 0.8 m of path."""
    sine, rng = np.sin(np.radians(elevation_deg)), np.random.default_rng(start_s + elevation_deg)
    return [
        {
            **{"satellite": satellite, "signal": "L1CA", "flags": flags, "time_utc": ""},
            **{"gps_week": 2000, "gps_seconds": start_s + 10.0 * k, "snr_db": 10.0},
            **{"latitude_deg": latitude_deg, "longitude_deg": longitude_deg},
            **{"elevation_deg": elevation_deg, "extra_path_m": 6000 * sine},
            "height_m": 20.5 + error_m - (0.8 + noise_m * rng.normal()) / (2 * sine),
            **{"height_sigma_m": 0.1, "reflector_height_m": 3000.0},
        }
        for k, (latitude_deg, longitude_deg) in enumerate(np.linspace(*ends_deg, 100))
    ]


EAST, NORTH = ((60.0, 24.5), (60.0, 25.5)), ((59.9, 25.2), (60.2, 25.2))


def test_the_delay_is_told_from_the_height_and_outliers_go():
    rows = leg("G01", 80, 0, EAST, noise_m=0.1) + leg("G03", 30, 0, EAST, noise_m=0.1)
    rows += leg("E11", 50, 0, EAST, error_m=9, flags="not_separable")
    rows[7]["height_m"] += 1
    # Two tracks cannot show their offsets, so what is stated beyond the scatter counts as one.
    assert synoptic.invert(rows, REFERENCE).fit.instrument_delay_sigma_m > 0.2
    rows = [row | {"height_sigma_m": 0.04} for row in rows]
    inversion = synoptic.invert(rows, REFERENCE)
    fit = inversion.fit
    assert (fit.instrument_delay_m, fit.delta_h_m) == pytest.approx((0.8, -0.5), abs=0.05)
    assert fit.instrument_delay_sigma_m == pytest.approx(0.023, rel=0.3)
    assert inversion.not_separable == 100
    assert 1 <= inversion.outliers < 12
    assert column(inversion.rows, "height_m") == pytest.approx(20.5, abs=0.3)


def test_crossovers_and_signals_show_a_tracks_error():
    rows = leg("G01", 80, 0, EAST) + leg("G03", 30, 0, EAST)
    rows += leg("G01", 80, 5000, NORTH, error_m=0.2)
    found = synoptic.statistics(synoptic.invert(rows, REFERENCE), REFERENCE)
    crossing = found["crossovers"][0]
    assert (len(found["tracks"]), len(found["crossovers"])) == (3, 2)
    assert (crossing["latitude_deg"], crossing["longitude_deg"]) == pytest.approx(
        (60, 25.2), abs=2e-3
    )
    assert crossing["difference_m"] == pytest.approx(-0.2)
    first, second = (signal["mean_m"] for signal in found["signals"])
    assert found["between_signals_most_m"] == pytest.approx(abs(first - second))


def test_tracks_that_disagree_widen_the_uncertainty_however_long_they_are():
    rng, scores = np.random.default_rng(0), []
    legs = [leg(f"G{e}", e, 0, EAST, noise_m=0.2)[:30] for e in range(30, 90, 6)]
    for _ in range(12):
        rows = [
            row | {"height_m": row["height_m"] + error_m}
            for own, error_m in zip(legs, rng.normal(0, 0.1, len(legs)), strict=True)
            for row in own
        ]
        fit = synoptic.invert(rows, REFERENCE).fit
        scores.append((fit.instrument_delay_m - 0.8) / fit.instrument_delay_sigma_m)
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.7  # independent rows would give 4


def test_a_turn_ends_a_track_even_with_no_gap():
    rows = leg("G01", 80, 0, EAST) + leg("G01", 80, 1000, ((60.0, 25.5), (60.5, 25.5)))
    assert [len(track.rows) for track in split_tracks(rows)] == [100, 100]


@pytest.mark.parametrize("rows", [[], leg("G01", 80, 0, EAST) + leg("G03", 75, 0, EAST)])
def test_one_elevation_is_refused(rows):
    with pytest.raises(InputError, match="too little elevation"):
        synoptic.invert(rows, REFERENCE)
