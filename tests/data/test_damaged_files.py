"""Seeded fuzzing: a damaged file is read, or refused in one line. Nothing else may happen."""

import gzip
import warnings
from functools import partial

import ncompress
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from gnssrx.data.attitude import open_attitude
from gnssrx.data.gauges import read_gauge
from gnssrx.data.ionex import open_ionosphere
from gnssrx.data.orbits import open_orbits
from gnssrx.data.text import read_text
from gnssrx.data.trajectory import open_trajectory, parse_position
from gnssrx.errors import GnssrxWarning, InputError
from gnssrx.geometry.delays.ionosphere import LineOfSight
from gnssrx.gpstime import GpsTime
from tests.data import gauge_files, trajectory_files

START = GpsTime(2190, 540_000.0)
EXAMPLES = 60
seeded = settings(
    max_examples=EXAMPLES,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
_PIECES = [b"", b" ", b"\n", b",", b";", b'"', b"-", b".", b"0", b"9", b"e99", b"nan", b"inf"]
_PIECES += [b"*", b">", b":", b"/", b"\0", b"\xff", "²".encode(), b"9" * 30, b" " * 19]
# Where, how many bytes go, and what comes instead.
edits = st.lists(
    st.tuples(
        st.integers(0, 10**6), st.sampled_from([0, 1, 1, 3, 80, 10**6]), st.sampled_from(_PIECES)
    ),
    min_size=1,
    max_size=4,
)


def use_orbits(path):
    orbits = open_orbits(path, every_craft=True)
    time = orbits.span[0] + (orbits.span[1] - orbits.span[0]) / 2
    str(time)
    for name in orbits.satellites(time)[:3]:
        assert np.isfinite(orbits.state(name, time, np.zeros(1)).position_m).all()


def use_trajectory(path, datum=None):
    trajectory = open_trajectory(path, datum, near=START)
    assert not np.isinf(trajectory.state(trajectory.span[0], np.arange(3.0)).position_m).any()


def use_gauge(path):
    gauge = read_gauge(path, station="0200")
    assert np.isfinite(gauge.level_m).all()
    gauge.at(gauge.origin, np.zeros(1))


def use_ionosphere(path):
    maps = open_ionosphere(path)
    assert not np.isinf(maps.slant_m(maps.origin, np.zeros(1), LineOfSight(86, 0, 0, 90))).any()


def head(text, lines):
    return "\n".join(text.split("\n")[:lines])


def around_header(text, lines):
    header, mark, body = text.partition("END OF HEADER")
    return head(header, 6) + "\n" + mark + head(body, lines)


def small_ionex(text):
    header, mark, body = text.replace("87.5 -87.5", "87.5  85.0").partition("END OF HEADER")
    maps = [head(part, 14) for part in body.split("START OF TEC MAP")[1:3]]
    kept = [line for line in header.split("\n") if "/ BIAS" not in line and "DESCRIP" not in line]
    return "\n".join(kept) + mark + "".join(f"\nSTART OF TEC MAP{m}\n END OF TEC MAP" for m in maps)


def one_satellite(text):
    return head("\n".join(x for x in text.split("\n") if x[:1] in "#%*" or x[:4] == "P  1"), 34)


FLIGHT = "Flight 1\ndate;time;lat;lon;height_m;roll;pitch;yaw\n" + "".join(
    f"25.03.2022;13:00:0{n},5;-33,9{n};151,2;3.012,5;1;-2;12{n}\n" for n in range(5)
)
OMM = (
    "OBJECT_NAME = A\nEPOCH = 2026-10-27T03:00:00\nMEAN_MOTION = 15.15 [rev/day]\n"
    "ECCENTRICITY = .0015\nINCLINATION = 35\nRA_OF_ASC_NODE = 100\nARG_OF_PERICENTER = 50\n"
    "MEAN_ANOMALY = 310\nNORAD_CAT_ID = 100123\nBSTAR = .5E-4\n"
)
SAMPLES = {
    "rinex2": ("orbits/brdc2800.15n", lambda text: head(text, 24), use_orbits),
    "rinex3": ("orbits/ESBC*", lambda text: around_header(text, 17), use_orbits),
    "rinex4": ("orbits/KMS*", lambda text: head(text, 22), use_orbits),
    "sp3": ("orbits/emr08874.sp3", one_satellite, use_orbits),
    "sp3 trajectory": ("orbits/GFZOP*", lambda text: head(text, 70), use_trajectory),
    "tle": ("orbits/gps-ops*", lambda text: head(text, 6), use_orbits),
    "ionex": ("orbits/jplg*", small_ionex, use_ionosphere),
    "csv": ("recordings/rough/trajectory.csv", lambda text: head(text, 6), use_trajectory),
    "ieec": ("ieec/R_TXYZ_KM", lambda text: head(text, 5), use_trajectory),
    "dates": (None, FLIGHT.encode(), use_trajectory),
    "attitude": (None, FLIGHT.encode(), open_attitude),
    "gzip": (None, gzip.compress(FLIGHT.encode(), mtime=0), use_trajectory),
    "compress": (None, ncompress.compress(FLIGHT.encode()), use_trajectory),
    "omm": (None, OMM.encode(), use_orbits),
}
_FIXES = [trajectory_files.Fix(START + n, -33.9, 151.2 + 1e-4 * n, 80 + n) for n in range(4)]
for _kind in (
    *("pos", "pos dms JST", "pos enu tabs", "nmea", "nmea sea level ZDA", "gpx", "sbet"),
    *("dji marks", "airdata", "px4", "ardupilot log", "u-blox"),
):
    _use = partial(use_trajectory, datum=trajectory_files.FORMATS[_kind][1])
    SAMPLES[_kind] = None, trajectory_files.content(_kind, _FIXES), _use
for _kind in ("gesla", "rdb", "waterml", "ioc", "zone by place"):
    SAMPLES[_kind] = None, gauge_files.FORMATS[_kind].encode(), use_gauge


def attempt(use, argument):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", GnssrxWarning)
        try:
            use(argument)
        except InputError as error:
            assert len(str(error).split("\n")) == 1
            return False
    return True


@pytest.mark.parametrize("kind", SAMPLES)
def test_a_damaged_file_is_read_or_refused(request, tmp_path, kind):
    pattern, whole, use = SAMPLES[kind]
    if pattern:
        whole = whole(read_text(next(request.getfixturevalue("shared").glob(pattern)))).encode()
    path = tmp_path / "damaged"
    path.write_bytes(whole)
    assert attempt(use, path)

    @seeded
    @given(edits)
    def check(changes):
        content = whole
        for place, gone, piece in changes:
            at = place * 7919 % (len(content) + 1)  # spreads the small numbers that are drawn first
            content = content[:at] + piece + content[at + gone :]
        path.write_bytes(content)
        attempt(use, path)

    check()


@seeded
@given(st.text("0123456789.,;- eNSEW°m()naif", max_size=20))
def test_any_position_is_read_or_refused(text):
    attempt(parse_position, text)
