import numpy as np
import pytest

from gnssrx.analysis.peak_scores import count, percent, read_peaks, tracks_of
from gnssrx.simulation.drawn.correlator import Arrival, DrawnCorrelator, Tone
from gnssrx.simulation.drawn.products import as_dataset
from gnssrx.simulation.scenes.echoes import NO_SPREAD

CORRELATOR = DrawnCorrelator(bandwidth_hz=2.5e6)
PIXEL_M = CORRELATOR.signal.chip_length_m / 4


def peaks(*places, first=0, added=0.0):
    """A mirror at each (delay, Doppler) in pixels; None is noise alone."""
    rng = np.random.default_rng(first)
    tones = [[Tone(1e4, PIXEL_M * p[0], 500.0 * p[1])] if p else [] for p in places]
    ddm = np.array([CORRELATOR.ddm(Arrival(NO_SPREAD, Tone(0.0), t), rng) for t in tones])
    samples = {"ddm": ddm + added, "epoch": first + np.arange(len(ddm))}
    samples |= {"satellite": np.full(len(ddm), "G01"), "channel": np.ones(len(ddm), int)}
    return read_peaks(as_dataset([samples], CORRELATOR))


def test_a_box_holds_the_pixels_of_the_compressed_window():
    (track,) = tracks_of("a", [peaks((-4, -4), (3, 3), (4, 0), (-5, 0), (0, 4), (0, -5))])
    assert track.delay_pixels.tolist() == [[-4, 3, 4, -5, 0, 0]]
    assert track.inside((8, 8)).tolist() == [[True, True, False, False, False, False]]
    assert track.inside((17, 11)).all()


def test_a_steering_that_loses_a_reflection_is_marked_down_for_it():
    tracks = tracks_of("a", [peaks((1, 0), (1, 0), None), peaks((1, 0), None, None)])
    assert (count(tracks, detected=False), count(tracks, detected=True)) == (3, 2)
    assert percent(tracks, (4, 4), detected=True).tolist() == [100, 50]
    assert percent(tracks, (4, 4), detected=False) == pytest.approx([200 / 3, 100 / 3])


def test_only_the_epochs_that_every_steering_gave_are_compared():
    (track,) = tracks_of("a", [peaks((1, 0), (2, 0)), peaks((3, 0), (4, 0), first=1)])
    assert track.epoch.tolist() == [1]
    assert track.delay_pixels.tolist() == [[2], [3]]


def test_the_noise_box_is_contaminated_by_a_peak_or_a_tail_but_not_by_noise():
    tail = peaks(*[None] * 3, added=0.1)  # fills the map, so only the other steering shows it
    tracks = tracks_of("a", [peaks((-56, 0), (-30, 0), None), tail])
    assert tracks[0].contaminated.tolist() == [[True, False, False], [True] * 3]
    quiet = tracks_of("a", [peaks(*[None] * 100), peaks(*[None] * 101, first=1)])
    assert percent(quiet, None, detected=False).tolist() == [0, 0]
    assert np.isnan(percent(quiet, (8, 8), detected=True)).all()
