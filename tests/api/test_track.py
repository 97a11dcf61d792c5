"""`track` and `correlate`, and the options that they share with `process`."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import gnssrx
from gnssrx.api import track as track_module
from gnssrx.geometry.solvers import specular
from gnssrx.options.declaration import declared
from gnssrx.options.process import ProcessOptions
from gnssrx.simulation.scenes.sky import orbits_of
from tests.receiver.rigs import RATE_HZ, WATER_M, correlated, recording_of, rig, tracked
from tests.simulation.examples import MAST

SCENE = rig(duration_s=0.6, satellites=4)


@pytest.fixture(scope="module")
def recording():
    return recording_of(SCENE)


@pytest.fixture(scope="module")
def direct_pass(recording):
    with tracked(SCENE, recording) as made:
        yield made


def test_the_prompts_are_those_of_a_plain_correlator_on_the_stated_replica(direct_pass, recording):
    satellite, signal = direct_pass.tracks[0]
    rows = direct_pass.prompts(satellite, start_s=0.3, stop_s=0.33)
    assert rows.sizes["time_s"] == 30
    assert (rows.prompt.real * rows.symbol).min() > 0

    code = gnssrx.signals.SIGNALS[signal].replica(int(satellite[1:]))
    for k in (0, 17):
        row, first = rows.isel(time_s=k), int(np.ceil(rows.time_s[k] * RATE_HZ))
        elapsed_s = (first + np.arange(2600)) / RATE_HZ - float(row.time_s)
        chips = (float(row.code_phase_chips) + 1.023e6 * elapsed_s).astype(int) % 1023
        cycles = float(row.carrier_phase_cycles) + float(row.doppler_hz) * elapsed_s
        samples = recording.channels[0].read(first, 2600)
        plain = np.mean(samples * code[chips] * np.exp(-2j * np.pi * cycles))
        assert complex(row.prompt) == pytest.approx(plain, rel=0.1)
    assert direct_pass.prompts(satellite, start_s=5).sizes["time_s"] == 0
    with pytest.raises(gnssrx.InputError, match=f"G32 was not tracked; choose from {satellite}"):
        direct_pass.prompts("G32")


def test_process_is_track_and_then_correlate(direct_pass, recording, tmp_path):
    options = {"preset": "mast", "surface": WATER_M, "incoherent": 0.3}
    given = {"orbits": orbits_of(SCENE), "trajectory": MAST, "atmosphere": "none"}
    path = gnssrx.process(recording, output=tmp_path / "a.nc", **given, **options)
    product = gnssrx.correlate(direct_pass, output=tmp_path / "b.nc", **options)
    xr.testing.assert_identical(product, xr.load_dataset(path))
    xr.testing.assert_identical(product, xr.load_dataset(tmp_path / "b.nc"))
    in_memory = gnssrx.correlate(direct_pass, **options)
    xr.testing.assert_identical(in_memory, product)
    assert dict(in_memory.dtypes) == dict(product.dtypes)
    assert product.ddm.shape[1:] == (48, 3)
    assert "coherent_i" in product


def test_a_function_may_predict_on_an_object_for_a_surface(direct_pass):
    class Lake:
        def height_m(self, latitude_deg, longitude_deg):
            return np.full(np.shape(latitude_deg), WATER_M)

    def mine(tx_m, rx_m, surface):
        return specular.on_surface(tx_m, rx_m, surface).position_m

    theirs, said = correlated(direct_pass, predictor=mine, surface=Lake())
    assert (theirs.predictor, said) == ("mine", [])
    ours_m = correlated(direct_pass)[0].extra_path_m.values
    assert theirs.extra_path_m.values == pytest.approx(ours_m, abs=1e-3)
    with pytest.raises(gnssrx.InputError, match="predictor <lambda>: returned None"):
        correlated(direct_pass, predictor=lambda *_: None)


def test_skip_moves_the_start_and_40_ms_are_enough(recording):
    with tracked(SCENE, recording, skip=0.5, duration=0.04, start=SCENE.start) as brief:
        assert brief.start - SCENE.start == pytest.approx(0.5, abs=1e-6)
        assert correlated(brief)[0].snr_db.min() > 10
    with pytest.raises(gnssrx.InputError, match="within the `with` block"):
        correlated(brief)


def test_a_search_begins_after_constant_samples(recording):
    samples = recording.channels[0].read(0, 800_000).copy()
    samples[:520_000] = 0
    late = gnssrx.Recording.from_arrays(samples, sample_rate=RATE_HZ)
    with pytest.warns(gnssrx.GnssrxWarning, match=r"constant until 0.2.*--skip"):
        assert len(gnssrx.acquire(late, max_doppler=5000)) == 4


class _Reached(Exception):
    pass


@pytest.mark.filterwarnings("ignore::gnssrx.GnssrxWarning")
@pytest.mark.parametrize("name", declared(ProcessOptions))
def test_every_declared_option_is_used(name, tmp_path, monkeypatch):
    """A value that no default has is refused, or changes what the receiver is given."""

    def stop(recording, settings, **sources):
        channels = [(repr(c), c.read(0, 8).tolist()) for c in recording.channels]
        raise _Reached(channels, settings, sources)

    def outcome(**options):
        layout = {"format": "ci8", "sample_rate": 4e6, "channels": 2}
        with pytest.raises((_Reached, gnssrx.InputError)) as raised:
            gnssrx.process(tmp_path / "a.bin", output=tmp_path / "a.nc", **layout | options)
        return raised.type, raised.value.args

    monkeypatch.setattr(track_module, "track_recording", stop)
    np.random.default_rng(0).normal(0, 9, 40_000).astype("i1").tofile(tmp_path / "a.bin")
    missing = tmp_path / "no" / "file"
    odd = {bool: True, int: -7, float: -7.0, str: "nonsense", Path: missing, list[Path]: [missing]}
    usual = outcome()
    assert usual[0] is _Reached
    assert usual == outcome()
    assert outcome(**{name: odd[declared(ProcessOptions)[name].kind]}) != usual
