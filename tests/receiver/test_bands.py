from gnssrx.frontends import ChannelDescription, Layout, open_recording
from gnssrx.receiver.bands import find_bands
from gnssrx.receiver.settings import Settings
from gnssrx.signals import parse_signals


def bands_of(path, *tuned_to):
    path.write_bytes(bytes(range(8)) * 512)
    described = tuple(ChannelDescription(band=band, if_hz=15e6) for band in tuned_to)
    layout = Layout(format="ri8", sample_rate_hz=62e6, channel_descriptions=described)
    found = find_bands(open_recording(path, layout), Settings(signals=parse_signals("L1CA,B1I")))
    return [(band.direct, *band.reflected) for band in found]


def test_a_signal_is_taken_from_the_channels_tuned_to_it(tmp_path):
    assert bands_of(tmp_path / "a.bin", "L1CA", "L1CA", "B1I", "B1I") == [(0, 1), (2, 3)]


def test_a_carrier_that_sampling_folds_into_the_band_is_served(tmp_path):
    (tmp_path / "a.bin").write_bytes(bytes(range(8)) * 512)
    layout = Layout(format="ci8", sample_rate_hz=9.6e6, if_hz=7.161e6, channels=2)
    settings = Settings(signals=parse_signals("L1CA,B1I"))
    found = find_bands(open_recording(tmp_path / "a.bin", layout), settings)
    assert [(band.direct, *band.reflected) for band in found] == [(0, 1), (0, 1)]


def test_wide_channels_serve_both_signals(tmp_path):
    assert bands_of(tmp_path / "a.bin", "L1CA", "L1CA") == [(0, 1), (0, 1)]
