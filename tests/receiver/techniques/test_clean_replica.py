"""The clean replica's short cuts against the long way, on independently simulated recordings."""

import math

import numpy as np
import pytest

import gnssrx
from gnssrx.receiver.techniques import channel_correlators, clean_replica
from gnssrx.receiver.techniques.warm_up import track_a_made_up_signal
from gnssrx.signals import SIGNALS

RECORDINGS = {
    "faint": {"sample_rate": 4799997, "start": "2253:52000"},
    "bridge": {"sample_rate": 4799995, "start": "2253:30000", "position": (47.23, 8.82, 465.6)},
}


def tracking(shared, name, **options):
    folder, options = shared / "recordings" / name, RECORDINGS[name] | options
    if "position" not in options:
        options["trajectory"] = folder / "trajectory.csv"
    options |= {"reflected": folder / "reflected.bin", "orbits": folder / "nav.rnx"}
    options |= {"format": "ci1", "if_hz": 0.0, "atmosphere": "none", "duration": 1.0}
    return gnssrx.track(folder / "direct.bin", threads=1, **options)


@pytest.fixture(scope="module")
def faint(shared):
    with tracking(shared, "faint") as tracked:
        yield tracked


@pytest.fixture(scope="module")
def bridge(shared):
    with tracking(shared, "bridge", signal="L1CA,E1") as tracked:
        yield tracked


def the_long_way(tracked, monkeypatch, **options):
    monkeypatch.setattr(channel_correlators, "least_lags_per_chip", lambda *_: math.inf)
    return gnssrx.correlate(tracked, **options)


def test_interpolated_waveforms_give_the_heights_of_correlated_ones(shared, monkeypatch):
    folder = shared / "recordings"
    given = {"orbits": folder / "brdc0010.22n", "trajectory": folder / "plateau/trajectory.csv"}
    with gnssrx.track(min(folder.glob("plateau/*.bin")), duration=1.0, **given) as tracked:
        fast = gnssrx.correlate(tracked, reflections="G03:1,G26:2")
        slow = the_long_way(tracked, monkeypatch, reflections="G03:1,G26:2")
    for name in "waveform", "direct_waveform":
        error = np.abs(fast[name] - slow[name]).values / slow[name].values.max(axis=1)[:, None]
        assert 1e-5 < error.max() < 0.005
    for one, other in zip(gnssrx.heights(fast), gnssrx.heights(slow), strict=True):
        assert abs(one["height_m"] - other["height_m"]) < other["height_sigma_m"] / 3


def test_a_signal_that_is_wider_than_its_noise_is_not_interpolated(bridge, monkeypatch):
    """The spectrum shows a band of 4.2 MHz, but interpolating would lower heights by up to 1 m."""
    options = {"reflections": "G24,E02", "surface": 454.0, "delays": 16, "dopplers": 1}
    chosen = gnssrx.correlate(bridge, **options)
    np.testing.assert_array_equal(
        chosen.waveform, the_long_way(bridge, monkeypatch, **options).waveform
    )


def test_both_components_of_e1_detect_better_than_the_pilot(bridge, monkeypatch):
    options = {"reflections": "E02,E03,E08", "surface": 454.0, "delays": 128, "incoherent": 0.01}

    def detection():
        """The peak above the floor, and the floor's scatter from epoch to epoch."""
        product = gnssrx.correlate(bridge, dopplers=1, **options)
        ddm = product.ddm.values[product.looks.values == np.median(product.looks), :, 0]
        floor = ddm[:, np.abs(product.delay.values) > 4]
        return ddm[:, 64].mean() - floor.mean(), floor.std(), np.median(product.looks)

    both = detection()
    monkeypatch.setattr(clean_replica, "component_shares", lambda *_: {0: 1.0})
    pilot = detection()

    assert both[0] == pytest.approx(pilot[0], rel=0.03)
    assert 10 * np.log10(both[0] / both[1] * pilot[1] / pilot[0]) > 1.3  # 1.5 dB in theory
    assert (both[2], pilot[2]) == (20, 10)


def test_components_weigh_by_their_power_and_data_is_left_out_of_long_sums():
    assert clean_replica.component_shares(SIGNALS["L1C"], 2) == pytest.approx({0: 0.9, 1: 0.3})
    assert clean_replica.component_shares(SIGNALS["E1"], 5) == {0: 1}


def test_short_epochs_add_up_to_a_long_one_and_share_its_pixel(faint):
    options = {"reflections": "G08,G21,G27", "coherent_channel": True}
    long, short = (gnssrx.correlate(faint, incoherent=s, **options) for s in (1.0, 0.02))
    for k, satellite in enumerate(long.satellite.values):
        one, parts = long.isel(sample=k), short.isel(sample=short.satellite.values == satellite)
        assert parts.looks.sum() == pytest.approx(int(one.looks), abs=1)
        for name in "ddm", "waveform", "direct_waveform":
            mean = np.average(parts[name], axis=0, weights=parts.looks)
            assert mean == pytest.approx(one[name].values, rel=0.02)
        assert (parts.coherent_lag == one.coherent_lag).all()


def test_the_pixel_of_a_reflection_that_is_not_there_is_the_prediction(faint):
    product = gnssrx.correlate(faint, coherent_channel=True, delays=32)
    absent = product.isel(sample=~np.isin(product.satellite, ["G08", "G21", "G27"]))
    assert absent.sizes["sample"] > 1
    assert not absent.coherent_lag.any()
    np.testing.assert_array_equal(product.coherent_taps_i.sel(tap=0), product.coherent_i)


def test_the_warm_up_reaches_the_tracking_loops():
    assert track_a_made_up_signal() == 1
