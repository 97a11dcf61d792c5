import csv
import hashlib

import numpy as np
import pytest

from gnssrx import InputError
from gnssrx.signals import SIGNALS, parse_signals

CODES = {
    "GPS_L1CA": SIGNALS["L1CA"].components[0].code,
    "GPS_L5Q": SIGNALS["L5"].components[0].code,
    "GPS_L5I": SIGNALS["L5"].components[1].code,
    "BDS_B1I": SIGNALS["B1I"].components[0].code,
    "GAL_E5AQ": SIGNALS["E5a"].components[0].code,
    "GAL_E5AI": SIGNALS["E5a"].components[1].code,
    "GAL_E5AQ_SECONDARY": SIGNALS["E5a"].components[0].overlay,
    "GAL_E1C": SIGNALS["E1"].components[0].code,
    "GAL_E1B": SIGNALS["E1"].components[1].code,
}


def digits(chips):
    return "".join(np.where(chips < 0, "1", "0"))


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_every_code_matches_its_vector_to_the_last_chip(shared):
    vectors = rows(shared / "codes" / "vectors.csv")
    assert len(vectors) == 649
    for row in vectors:
        code = digits(CODES[row["signal"]](int(row["prn"])))
        assert hashlib.sha256(code.encode()).hexdigest() == row["sha256_of_01_ascii"], row


def test_secondary_codes_match_their_table(shared):
    where = {
        "GPS_L5I": ("L5", 1),
        "GPS_L5Q": ("L5", 0),
        "BDS_B1I_D1": ("B1I", 0),
        "GAL_E1C": ("E1", 0),
        "GAL_E5AI": ("E5a", 1),
    }
    for row in rows(shared / "codes" / "secondary.csv"):
        name, component = where[row["signal"]]
        overlay = SIGNALS[name].components[component].overlay(6)
        assert digits(overlay) == row["chips_first_to_last"]


@pytest.mark.parametrize(("prn", "first_ten"), [(1, 0o1440), (2, 0o1620), (3, 0o1710)])
def test_ca_code_starts_as_published(prn, first_ten):  # IS-GPS-200, Table 3-Ia
    assert digits(SIGNALS["L1CA"].replica(prn)[:10]) == f"{first_ten:010b}"


def code_of(name, part):
    pilot, data = SIGNALS[name].components
    return {"pilot": pilot.code, "data": data.code, "overlay": pilot.overlay}[part]


# The first and last 24 chips, in octal, of IS-GPS-800 table 3.2-2 and the B1C and B2a ICDs.
@pytest.mark.parametrize(
    ("name", "part", "prn", "first", "last"),
    [
        ("L1C", "pilot", 1, 0o05752067, 0o20173742),
        ("L1C", "pilot", 32, 0o73527653, 0o40745656),
        ("L1C", "data", 1, 0o77001425, 0o52231646),
        ("L1C", "data", 32, 0o10171147, 0o26204176),
        ("B1C", "pilot", 1, 0o71676756, 0o13053205),
        ("B1C", "pilot", 63, 0o03210227, 0o56250500),
        ("B1C", "data", 1, 0o53773116, 0o42711657),
        ("B1C", "data", 63, 0o27571255, 0o47160627),
        ("B1C", "overlay", 1, 0o27516364, 0o67377026),
        ("B1C", "overlay", 63, 0o24724407, 0o27051216),
        ("B2a", "pilot", 1, 0o26772435, 0o05133452),
        ("B2a", "pilot", 63, 0o25236023, 0o01076040),
        ("B2a", "data", 1, 0o26771056, 0o42646672),
        ("B2a", "data", 63, 0o55037136, 0o06147764),
        ("B2a", "overlay", 1, 0o32063050, 0o65322167),
        ("B2a", "overlay", 63, 0o12073317, 0o30264212),
    ],
)
def test_modern_codes_start_and_end_as_published(name, part, prn, first, last):
    code = digits(code_of(name, part)(prn))
    assert (int(code[:24], 2), int(code[-24:], 2)) == (first, last)


@pytest.mark.parametrize(("prn", "last"), [(1, 0o0410), (32, 0o0535)])
def test_the_l1c_overlay_ends_as_published(prn, last):  # IS-GPS-800, table 3.2-3
    assert int(digits(code_of("L1C", "overlay")(prn))[-11:], 2) == last


# The SHA-256 of every PRN's codes as P. Monta's GNSS-DSP-tools makes them, QZSS included.
@pytest.mark.parametrize(
    ("name", "digest"),
    [
        ("L1C", "f5889b040de4a004"),
        ("B1C", "3b685305339a42e6"),
        ("B2a", "ad78c40a851be5d1"),
        ("L5", "c0f830848702461b"),
    ],
)
def test_every_chip_equals_another_implementation(name, digest):
    parts = [code_of(name, part) for part in ("pilot", "data", "overlay")]
    chips = np.concatenate([part(prn) for prn in SIGNALS[name].prns for part in parts])
    assert hashlib.sha256(digits(chips).encode()).hexdigest().startswith(digest)


def test_qzss_sends_the_signals_of_gps():
    assert [name for name in SIGNALS if SIGNALS[name].sent_by("J02")] == ["L1CA", "L5", "L1C"]
    assert (SIGNALS["L5"].prn_of("J02"), SIGNALS["L5"].satellite(194)) == (194, "J02")
    assert not SIGNALS["L1CA"].sent_by("G33")


def test_beidou_geostationary_satellites_have_two_millisecond_bits():
    overlay = SIGNALS["B1I"].components[0].overlay
    assert [len(overlay(prn)) for prn in (1, 5, 6, 58, 59, 63)] == [2, 2, 20, 20, 2, 2]


@pytest.mark.parametrize("signal", SIGNALS.values(), ids=SIGNALS)
def test_components_share_unit_power_and_the_pilot_leads(signal):
    assert sum(abs(part.amplitude) ** 2 for part in signal.components) == pytest.approx(1)
    assert signal.components[0].carries_data == (len(signal.components) == 1)
    assert len(signal.replica(signal.prns[-1])) == signal.code_chips * len(signal.subcarrier)
    with pytest.raises(ValueError, match="PRN 0"):
        signal.replica(0)


def test_names_are_read_in_any_spelling():
    assert [s.name for s in parse_signals("e5A, L1 C/A,l1ca")] == ["E5a", "L1CA"]
    assert parse_signals(["L5", SIGNALS["E1"]]) == (SIGNALS["L5"], SIGNALS["E1"])
    with pytest.raises(InputError, match=r"'L2C' is not a known signal.*L1CA"):
        parse_signals("L2C")
