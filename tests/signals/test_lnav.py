import csv
from collections import defaultdict

import numpy as np
import pytest

from gnssrx.data.orbits import open_orbits
from gnssrx.errors import GnssrxWarning
from gnssrx.gpstime import GpsTime
from gnssrx.signals import lnav
from gnssrx.signals.lnav_frames import to_bits

NEAR = {"2008": GpsTime(1400, 0), "2025": GpsTime(2400, 0)}


def read_rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def read_words(path):
    words = defaultdict(list)
    for row in read_rows(path):
        words[int(row["prn"])].append([int(row[f"w{n}"], 16) for n in range(1, 11)])
    return words


@pytest.fixture(scope="module")
def streams(shared):
    """Each log's bits by PRN. The older log has no parity, so it gets ours."""
    sent = read_words(shared / "lnav/subframes_2025_words30.csv")
    source = read_words(shared / "lnav/subframes_2008_data24.csv")
    shifts = np.arange(29, -1, -1)
    return {
        "2025": {prn: (np.array(w)[..., None] >> shifts & 1).ravel() for prn, w in sent.items()},
        "2008": {prn: np.concatenate([to_bits(ten) for ten in w]) for prn, w in source.items()},
    }


@pytest.fixture(scope="module")
def record(shared):
    return open_orbits(shared / "recordings/brdc0010.22n").record("G22", GpsTime(2190, 540_000))


@pytest.mark.parametrize("polarity", [1, -1])
def test_real_subframes_decode_as_rtklib_does(shared, streams, polarity):
    decoded = {}
    for log, by_prn in streams.items():
        for prn, bits in by_prn.items():
            subframes = lnav.find_subframes(polarity * (1.0 - 2 * bits))
            assert [s.first_bit for s in subframes if s.complete] == list(range(0, len(bits), 300))
            near = lnav.date(subframes, NEAR[log])
            for found in lnav.ephemerides(f"G{prn:02d}", subframes, near):
                decoded[log, prn, found.iode] = found
    expected = read_rows(shared / "lnav/expected_ephemeris.csv")
    assert len(decoded) == len(expected) == 27
    for row in expected:
        found, week = decoded[row["log"], int(row["prn"]), int(row["iode"])], int(row["week"])
        assert found.toe == GpsTime(week, float(row["toe_s"]))
        assert found.toc == GpsTime(week, float(row["toc_s"]))
        shared_names = row.keys() & vars(found).keys()
        assert len(shared_names) == 23
        for name in shared_names:
            assert getattr(found, name) == pytest.approx(float(row[name]), rel=1e-14, abs=0), name
        state = found.state(GpsTime(week, float(row["check_tow_s"])), np.zeros(1))
        check_m = [float(row[f"check_{axis}_m"]) for axis in "xyz"]
        assert state.position_m[0] == pytest.approx(check_m, abs=1e-3)
        assert state.clock_s[0] == pytest.approx(float(row["check_clock_s"]), abs=1e-15)


def test_our_parity_is_what_the_satellites_sent(shared, streams):
    for prn, words in read_words(shared / "lnav/subframes_2025_data24.csv").items():
        assert (np.concatenate([to_bits(ten) for ten in words]) == streams["2025"][prn]).all()


def test_two_words_give_the_time_and_a_wrong_bit_is_caught(streams):
    bits = streams["2025"][6]
    (short,) = lnav.find_subframes(bits[283:365])
    assert (short.first_bit, short.number, short.tow_s) == (17, 1, 455_880)
    assert not short.complete
    for wrong in range(300, 600, 7):
        damaged = bits[300:1200].copy()
        damaged[wrong - 300] ^= 1
        assert lnav.ephemerides("G06", lnav.find_subframes(damaged), GpsTime(2363, 455_880)) == []


def test_random_bits_hold_no_subframe():
    assert lnav.find_subframes(np.random.default_rng(1).integers(0, 2, 100_000)) == []


def test_the_week_is_the_latest_not_in_the_future(streams):
    with pytest.warns(GnssrxWarning, match="modulo 1024.*2025-04-25"):
        assert lnav.date(lnav.find_subframes(streams["2025"][6])).week == 2363


def test_what_is_encoded_is_decoded_across_a_week_rollover(record):
    terms = (13 * 2.0**-30, -(2.0**-27), 0.0, 2.0**-23, 57 * 2.0**11, -(2.0**18), -65536.0, 0.0)
    start = GpsTime(2047, 604_788)
    subframes = lnav.find_subframes(lnav.encode(record, start, 6, terms))
    assert [s.time(start) - start for s in subframes] == [0, 6, 12, 18, 24, 30]
    assert lnav.date(subframes, start) == GpsTime(2048, 0)
    assert lnav.klobuchar(subframes) == terms


def test_a_broadcast_record_survives_quantisation(record):
    again = lnav.quantised(record)
    offset_s = np.array([-7200.0, 0, 7200])
    before, after = (one.state(record.toe, offset_s) for one in (record, again))
    assert after.position_m == pytest.approx(before.position_m, abs=1e-3)
    assert (again.health, again.iodc, again.healthy) == (record.health, record.iodc, False)
