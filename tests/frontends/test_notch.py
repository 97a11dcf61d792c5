import numpy as np
import pytest

from gnssrx import InputError
from gnssrx.frontends import open_recording
from gnssrx.frontends.notch import Notch, find_lines, notch_attributes, notch_recording, notched
from gnssrx.frontends.stream import read_packed
from tests.frontends.memory import L1_HZ, as_complex, channel_of, noise, recording_of

RATE_HZ = 4e6
COUNT = 200_000


def tone(frequency_hz, power_db):
    return 10 ** (power_db / 20) * np.exp(2j * np.pi * frequency_hz / RATE_HZ * np.arange(COUNT))


@pytest.mark.parametrize(
    ("is_complex", "if_hz", "sign"),
    [(True, 0.0, 1), (True, -3e5, 1), (False, 1e6, 1), (False, 5e6, 1), (False, 3e6, -1)],
)
def test_lines_are_found_at_their_radio_frequency_and_removed(is_complex, if_hz, sign):
    offsets_hz = np.array([-412_345.0, 123_456.0])
    clean = noise(COUNT)
    values = clean + tone(if_hz + offsets_hz[0], 30) + tone(if_hz + offsets_hz[1], -10)
    clean, values = (clean, values) if is_complex else (clean.real, values.real)
    recording, notches = notch_recording(recording_of(channel_of(values, RATE_HZ, if_hz)), "auto")

    assert [n.frequency_hz - L1_HZ for n in notches] == pytest.approx(offsets_hz, abs=2e3)
    left = as_complex(read_packed(recording.channels[0], 2000, COUNT - 4000)) - clean[2000:-2000]
    removed_share = sum(n.removed_hz for n in notches) / RATE_HZ * (1 if is_complex else 2)
    assert np.mean(abs(left) ** 2) / np.var(clean) < 1.1 * removed_share < 0.04
    in_samples_hz = (sign * (if_hz + offsets_hz[0]) + RATE_HZ / 2) % RATE_HZ - RATE_HZ / 2
    _, (typed,) = notch_recording(recording, in_samples_hz)
    assert typed.frequency_hz == pytest.approx(L1_HZ + offsets_hz[0])


def test_samples_do_not_depend_on_how_reads_are_cut():
    raw = channel_of(noise(COUNT) + tone(3e5, 20), RATE_HZ)
    whole = read_packed(notched(raw, [Notch(L1_HZ + 3e5)]), -10, COUNT + 20)
    channel = notched(raw, [Notch(L1_HZ + 3e5)])
    cuts = [-10, 0, 0, 1, 6492, 50_001, 199_999, COUNT + 10]
    spans = list(zip(cuts[:-1], np.diff(cuts), strict=True))
    pieces = [read_packed(channel, start, count) for start, count in reversed(spans)]
    assert np.array_equal(np.concatenate(pieces[::-1]), whole)
    assert abs(whole).max() < 5  # no ringing at either end


def test_lost_samples_stay_lost():
    values = noise(COUNT)
    values[70_000:72_000] = 0
    samples = read_packed(notched(channel_of(values, RATE_HZ), [Notch(L1_HZ)]), 69_999, 2002)
    assert np.flatnonzero(samples.any(axis=1)).tolist() == [0, 2001]


def test_noise_and_satellites_are_left_alone(shared):
    assert find_lines(channel_of(noise(5000), RATE_HZ)) == []
    recording = open_recording(next((shared / "recordings/plateau").glob("*.bin")))
    same, notches = notch_recording(recording, "auto")
    assert same == recording
    assert notch_attributes(notches) == {}


def test_a_list_gives_widths_and_joins_neighbours():
    recording = recording_of(channel_of(noise(1000), RATE_HZ))
    _, notches = notch_recording(recording, "1575.9e6:200e3, -1e6,-1.005e6")
    assert notches == [Notch(L1_HZ - 1.0025e6, 11e3), Notch(1575.9e6, 200e3)]
    assert notch_attributes(notches)["notch_width_hz"].tolist() == [19e3, 208e3]


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("loud", "not a frequency"),
        ("1e6:-5", "not a"),
        ("1575.4", "megahertz"),
        ("1e6:1e30", "wider"),
        ("1176e6", "outside"),
    ],
)
def test_bad_lists_are_refused(option, cause):
    with pytest.raises(InputError, match=f"--notch.*{cause}"):
        notch_recording(recording_of(channel_of(noise(1000), RATE_HZ)), option)
