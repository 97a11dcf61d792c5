import numpy as np
import pytest

from gnssrx.errors import InputError
from gnssrx.retracking.detection.records import DetectionSettings
from gnssrx.retracking.detection.search import detect
from gnssrx.scattering import Sea
from gnssrx.signals import SIGNALS
from tests.retracking.detection.floors import as_product, cross_correlation, peak, thermal_noise
from tests.retracking.products import ORBIT, Case

CHIP_M = SIGNALS["L1CA"].chip_length_m
WINDOW = {"delay": slice(60, 68), "doppler": slice(6, 14)}


@pytest.fixture(scope="module")
def patterns():
    random = np.random.default_rng(1)
    return np.concatenate([cross_correlation(random) for _ in range(20)])


@pytest.fixture(scope="module")
def rough():
    """A peak as strong as the noise."""
    return Case(**ORBIT, sea=Sea(mss=0.02)).but(cn0_dbhz=30).product(6, seed=0)


def noise(count, looks=1000, seed=0):
    return thermal_noise(np.random.default_rng(seed), count, looks)


@pytest.mark.parametrize("looks", [3, 1000])
def test_the_false_alarm_rate_is_at_most_the_one_asked_for(looks):
    found = detect(as_product(noise(1500, looks), looks), DetectionSettings(false_alarm_rate=0.1))
    assert 0.005 < found.found.mean() < 0.1


@pytest.mark.parametrize("looks", [1000, 55_000])
@pytest.mark.parametrize("cn0_dbhz", [40, 48, 60])
def test_other_satellites_give_no_reflection(patterns, looks, cn0_dbhz):
    ddm = noise(len(patterns), looks) + 10 ** (cn0_dbhz / 10 - 3) * patterns
    assert not detect(as_product(ddm, looks)).found.any()


def test_a_pattern_too_faint_to_measure_gives_no_reflection(patterns):
    """Its highest cells, with noise on top, pass the thermal threshold."""
    highest = patterns[np.argsort(patterns.max(axis=(1, 2)))[-10:]]
    ddm = noise(1000) + 18 * np.tile(highest, (100, 1, 1))
    assert not detect(as_product(ddm).isel(delay=slice(32, 96))).found.any()


def test_a_faint_peak_counts_only_where_its_track_has_a_clear_one():
    ddm = noise(1) + 0.6 * np.array([peak(3), *np.zeros((4, 128, 20))])
    ddm[[1, 2, 3, 4], [76, 100, 76, 76], 10] = 1.24  # thermal noise alone reaches 1.22
    where = {"satellite": ["G01", "G01", "G01", "G02", "G01"], "gps_seconds": [0, 1, 2, 3, 60]}
    assert detect(as_product(ddm, **where)).found.tolist() == [True, True, False, False, False]


def test_at_a_mast_a_peak_far_from_the_prediction_does_not_displace_the_reflection():
    ddm = noise(2) + 15 * peak(0) + 2 * np.array([peak(-10), peak(6)])
    found = detect(as_product(ddm, extra_path_m=40.0))
    assert found.found.all()
    assert found.delay_chips.tolist() == [0, 0]


def test_a_reflection_12_db_under_another_satellites_is_found(patterns):
    found = detect(as_product(noise(len(patterns)) + 63 * patterns + 4 * peak(5.1, 1000)))
    assert found.found.all()
    assert set(found.delay_chips) <= {5.0, 5.25}
    assert set(found.doppler_hz) == {1000}


def test_a_tone_gives_no_reflection():
    stripes = np.random.default_rng(0).exponential(5, (200, 1, 20))
    assert not detect(as_product(noise(200) * (1 + stripes))).found.any()


def test_a_rough_sea_as_strong_as_the_noise_is_found(rough):
    found = detect(rough)
    assert found.found.all()
    assert found.snr_db == pytest.approx(0, abs=1)
    assert not found.floor_assumed.any()


def test_a_stronger_one_is_found_even_where_its_tail_fills_the_map():
    found = detect(Case(**ORBIT, sea=Sea(mss=0.02)).product(6, seed=0).isel(delay=slice(52, None)))
    assert found.found.all()
    assert found.floor_assumed.all()


def test_a_small_window_uses_the_spread_that_was_stored(patterns):
    whole = as_product(noise(len(patterns)) + 1000 * patterns)
    floors = detect(whole)
    stored = whole.assign(
        noise_power=("sample", floors.floor), noise_spread=("sample", floors.spread)
    )
    found = detect(stored.isel(WINDOW))
    assert not found.found.any()
    assert not found.floor_assumed.any()


def test_a_small_window_alone_allows_for_48_dbhz_and_for_the_strongest_peak_beside_it(patterns):
    assert not detect(as_product(noise(len(patterns)) + 63 * patterns).isel(WINDOW)).found.any()
    ddm = noise(len(patterns)) + 1000 * patterns
    ddm[0] += 1000 * peak(0)
    found = detect(as_product(ddm, gps_seconds=0.5).isel(WINDOW))
    assert np.flatnonzero(found.found).tolist() == [0]


def test_a_peak_at_the_edge_and_a_tail_alone_are_not_found(rough):
    found = detect(as_product(noise(2) + 30 * np.array([peak(-16.2), peak(15.9)])))
    assert found.at_edge.all()
    assert not found.found.any()
    assert not detect(rough.isel(delay=slice(67, None))).found.any()


def test_the_direct_signal_a_code_period_away_is_passed_over():
    ddm = noise(2) + 20 * peak(-6, 2000)
    ddm[1] += 2 * peak(3)
    steering = {"extra_path_m": (3 * 1023 + 6) * CHIP_M, "extra_doppler_hz": -2000.0}
    found = detect(as_product(ddm, **steering))
    assert found.found.tolist() == [False, True]
    assert found.delay_chips[1] == 3


def test_the_search_can_be_kept_near_the_prediction():
    product = as_product(noise(1) + 20 * peak(10) + 20 * peak(0.25) * 0.9)
    assert detect(product).delay_chips == 10
    assert detect(product, DetectionSettings(search_m=2 * CHIP_M)).delay_chips == 0.25


def test_empty_and_damaged_maps_hold_nothing():
    ddm = noise(3) + 30 * peak(0)
    ddm[0], ddm[1, 5, 5] = 0, np.nan
    assert detect(as_product(ddm)).found.tolist() == [False, False, True]
    assert detect(as_product(ddm[:0])).found.size == 0


@pytest.mark.parametrize("given", [{"false_alarm_rate": 0}, {"search_m": -1}])
def test_impossible_settings_are_refused(given):
    with pytest.raises(InputError):
        DetectionSettings(**given)
