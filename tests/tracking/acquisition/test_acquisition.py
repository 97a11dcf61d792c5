import csv
import json
from dataclasses import replace

import numpy as np
import pytest

import gnssrx
from gnssrx.signals import SIGNALS
from gnssrx.tracking.acquisition.refinement import log_chance
from gnssrx.tracking.acquisition.search import AcquisitionSettings, acquire
from tests.tracking import plain
from tests.tracking.real_if import RECORDINGS, options_for

L1CA = SIGNALS["L1CA"]
NARROW = AcquisitionSettings(max_doppler_hz=5000)
CASES = [(name, signal) for name, (*_, signals) in RECORDINGS.items() for signal in signals]


@pytest.mark.parametrize(("name", "signal"), CASES)
def test_real_recordings_give_their_listed_satellites(shared, name, signal):
    with (shared / "real_if" / "expected_acquisition.csv").open() as file:
        listed = [r for r in csv.DictReader(file) if (r["file"], r["signal"]) == (name, signal)]
    brief = name.startswith("cttc")
    # The whole range for L1 C/A; for the others, what the list covers, to keep the test short.
    reach_hz = None if signal == "L1CA" else 10_000 if brief else 3500

    rows = gnssrx.acquire(
        shared / "real_if" / name, max_doppler=reach_hz, **options_for(name, signal)
    )

    found = {row["satellite"]: row for row in rows}
    period_ms = SIGNALS[signal].period_ms
    for row in listed:
        if float(row["cn0_dbhz"]) >= 38:
            got = found[row["satellite"]]
            miss_ms = (got["code_offset_ms"] - float(row["code_offset_ms"])) % period_ms
            assert min(miss_ms, period_ms - miss_ms) < (5e-5 if signal in ("L5", "E5a") else 1.5e-4)
            assert got["doppler_hz"] == pytest.approx(
                float(row["doppler_hz"]), abs=150 if brief else 10
            )
            assert got["cn0_dbhz"] == pytest.approx(float(row["cn0_dbhz"]), abs=3 if brief else 2)
    # The list misses E18, whose eccentric orbit gives it a large Doppler in both ESTEC bands.
    # Nor was QZSS searched for, which is overhead in the two recordings from Japan.
    qzss = {satellite for satellite in found if satellite[0] == "J"}
    assert bool(qzss) == (name.startswith("pocketsdr") and signal == "L1CA")
    unlisted = found.keys() - {row["satellite"] for row in listed} - {"E18"} - qzss
    assert all(found[satellite]["cn0_dbhz"] < 33 for satellite in unlisted)


def test_real_b1c_and_b2a_show_the_same_satellites(shared):
    b1c, b2a = (
        {
            row["satellite"]: row
            for row in gnssrx.acquire(
                shared / "real_if" / name, max_doppler=2500, **options_for(name, signal)
            )
        }
        for name, signal in (("estec_l1_24mhz_iq.bin", "B1C"), ("estec_l5_24mhz_iq.bin", "B2a"))
    )
    ratio = SIGNALS["B2a"].carrier_hz / SIGNALS["B1C"].carrier_hz
    for satellite in ("C22", "C28"):
        high, low = b1c[satellite], b2a[satellite]
        assert low["doppler_hz"] == pytest.approx(high["doppler_hz"] * ratio, abs=2)
        assert low["code_offset_ms"] == pytest.approx(high["code_offset_ms"] % 1, abs=1.5e-4)


def test_real_l1c_comes_with_the_ca_code_of_gps_iii_and_qzss(shared):
    name = "pocketsdr_l1_4mhz_iq.bin"
    options = options_for(name, "L1CA") | {"signal": "L1CA,L1C", "max_doppler": 3000}
    rows = gnssrx.acquire(shared / "real_if" / name, **options)
    found = {(row["satellite"], row["signal"]): row for row in rows}
    for satellite in ("G18", "J02", "J03", "J07"):
        old, new = found[satellite, "L1CA"], found[satellite, "L1C"]
        assert new["doppler_hz"] == pytest.approx(old["doppler_hz"], abs=2)
        assert new["code_offset_ms"] % 1 == pytest.approx(old["code_offset_ms"], abs=1.5e-4)


def test_a_strong_signal_at_an_orbital_doppler_has_the_whole_range_searched():
    signal, rate_hz = replace(SIGNALS["E1"], prns=(1, 2, 3, 4)), 4.3e6
    time_s = np.arange(430_000) / rate_hz
    samples = plain.noise(len(time_s))
    sent = {1: (46, 1000), 2: (45, -2000), 3: (44, 30_000), 4: (36, -25_000)}
    for prn, (cn0_dbhz, doppler_hz) in sent.items():
        wave = plain.transmitted(signal, prn, time_s, delay_s=1e-4 * prn, doppler_hz=doppler_hz)
        samples += wave * plain.amplitude(cn0_dbhz, rate_hz)

    found = acquire(plain.channel_of(samples, signal, rate_hz), signal)

    assert [detection.prn for detection in found] == [1, 2, 3, 4]


def test_a_doppler_of_low_orbit_is_found_and_refined():
    rate_hz, time_s = 3e6, np.arange(330_000) / 3e6
    samples = plain.transmitted(
        L1CA, 21, time_s, delay_s=7.3456e-4, doppler_hz=-46_789, bits=np.array([1, -1, -1])
    )
    samples = samples * plain.amplitude(40, rate_hz) + plain.noise(len(time_s))

    (found,) = acquire(plain.channel_of(samples, L1CA, rate_hz), L1CA)

    assert found.satellite == "G21"
    assert found.doppler_hz == pytest.approx(-46_789, abs=2)
    assert found.code_offset_ms == pytest.approx(0.73456, abs=3e-5)
    assert found.cn0_dbhz == pytest.approx(40, abs=1)


@pytest.mark.parametrize(
    "disturbance", ["none", "dc", "tone", "strong satellite", "nan", "silence"]
)
def test_nothing_but_a_satellite_is_detected(disturbance):
    rate_hz, time_s = 2.5e6, np.arange(260_000) / 2.5e6
    samples = plain.noise(len(time_s), seed=4)
    if disturbance == "dc":
        samples += 5 - 3j
    if disturbance == "tone":
        samples += np.exp(2j * np.pi * 41_270 * time_s)
    if disturbance == "strong satellite":
        strong = plain.transmitted(L1CA, 5, time_s, delay_s=1e-4, doppler_hz=1234)
        samples += strong * plain.amplitude(60, rate_hz)
    if disturbance == "nan":
        samples[::1000] = np.nan
    if disturbance == "silence":
        samples *= 0

    found = acquire(plain.channel_of(samples, L1CA, rate_hz), L1CA, NARROW)

    assert [d.satellite for d in found] == (["G05"] if disturbance == "strong satellite" else [])


def test_the_chance_of_a_peak_is_the_tail_of_the_f_distribution():
    from scipy.stats import f

    for ratio, looks, floor_looks in [(9.0, 4, 230), (1.8, 100, 5800), (25.0, 1, 58)]:
        expected = f.logsf(ratio, 2 * looks, 2 * floor_looks)
        assert log_chance(ratio, looks, floor_looks) == pytest.approx(expected, rel=1e-6)


def test_the_command_prints_json(shared, cli):
    path = shared / "real_if" / "cttc_l1_4mhz_cf32.bin"
    done = cli("acquire", path, "--format", "cf32_le", "--sample-rate", "4e6", "--json")
    rows = json.loads(done.stdout)
    assert list(rows[0]) == ["satellite", "signal", "doppler_hz", "code_offset_ms", "cn0_dbhz"]
    cli(
        "acquire", path, "--format", "cf32_le", "--sample-rate", "4e6", "--channel", 1
    ).assert_refused(path.name, "--channel")
