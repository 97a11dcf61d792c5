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
