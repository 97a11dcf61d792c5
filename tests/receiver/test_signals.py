"""Every signal through the whole receiver, on self-simulated recordings."""

import numpy as np
import pytest
import xarray as xr

import gnssrx
from gnssrx.data.trajectory import FixedPosition
from gnssrx.gpstime import GpsTime
from gnssrx.simulation.raw.files import write_scene
from gnssrx.simulation.scenes.platforms import CircularOrbit, LevelFlight
from gnssrx.simulation.scenes.scene import FrontEnd, Reflection, RfChannel, Scene
from tests.geometry.scenes import Formula


def front_end(rate_hz=4.1e6, **changes):
    plain = {"container": "headerless", "format": "ci8", "if_hz": 0, "bandwidth_hz": 0.9 * rate_hz}
    return FrontEnd(sample_rate_hz=rate_hz, **plain | changes)


def run(scene, folder, **options):
    return processed(write_scene(scene, folder), folder, **options)


def processed(files, folder, **options):
    path = gnssrx.process(files.recording, output=folder / "out.nc", **files.options | options)
    return xr.load_dataset(path)


@pytest.mark.parametrize(
    ("signal", "satellites", "rate_hz"),
    [
        ("L1CA", 2, 2.5e6),
        ("E1", 2, 4.1e6),
        ("B1I", ("C03", "C08"), 4.1e6),
        ("L5", 2, 12e6),
        ("E5a", 2, 12e6),
    ],
)
def test_twenty_milliseconds_add_coherently(tmp_path, signal, satellites, rate_hz):
    scene = Scene(
        receiver=LevelFlight(latitude_deg=20, longitude_deg=112, height_m=2000),
        duration_s=0.5,
        signals=(signal,),
        satellites=satellites,
        front_end=front_end(rate_hz),
        reflections=(Reflection(surface=30.0, cn0_dbhz=40),),
    )
    options = {"surface": 30, "delays": 32, "dopplers": 3, "doppler_step": 25, "max_doppler": 5000}
    files = write_scene(scene, tmp_path)
    short = processed(files, tmp_path, **options, incoherent=0.5)
    long = processed(files, tmp_path, **options, incoherent=0.5, coherent=0.02)

    def signal_power(product):
        return (product.ddm[:, 16, 1] - product.noise_power).values

    assert len(long.satellite) == 2
    assert signal_power(long) == pytest.approx(signal_power(short), rel=0.05)
    # 13 dB in theory, less what the code's own sidelobes add to the noise box.
    assert (long.snr_db - short.snr_db).values == pytest.approx(12.5, abs=1.5)


def test_four_channels_of_two_bands_make_one_product(tmp_path):
    channels = tuple(
        RfChannel(role=role, signals=(signal,), bandwidth_hz=width_hz)
        for signal, width_hz in (("L1CA", 4e6), ("L5", 20e6))
        for role in ("direct", "reflected")
    )
    scene = Scene(
        receiver=FixedPosition(38.154, 119.066, 27.0),
        duration_s=0.25,
        signals=("L1CA", "L5"),
        satellites=3,
        front_end=front_end(62e6, format="ri8", if_hz=15.42e6),
        channels=channels,
        reflections=(Reflection(surface=2.5, cn0_dbhz=46),),
    )
    product = run(scene, tmp_path, delays=48, dopplers=3, incoherent=0.25)

    assert set(zip(product.signal.values, product.channel.values, strict=True)) == {
        ("L1CA", 1),
        ("L5", 3),
    }
    rows = gnssrx.heights(tmp_path / "out.nc")
    assert len(rows) == 6
    assert all(abs(row["height_m"] - 2.5) < 4 * row["height_sigma_m"] for row in rows)


@pytest.mark.parametrize("start", [GpsTime(2047, 604_799.6), GpsTime(2295, 86_399.7)])
def test_a_recording_may_cross_midnight_or_a_week_rollover(tmp_path, start):
    scene = Scene(
        receiver=CircularOrbit(latitude_deg=-20, longitude_deg=179.99, time=start),
        start=start,
        duration_s=1.0,
        satellites=5,
        front_end=front_end(2.5e6, header_error_s=3.3, oscillator_ppm=-11),
        reflections=(Reflection(surface=55.0, cn0_dbhz=44),),
    )
    product = run(scene, tmp_path, incoherent=0.5, elevation=30)

    assert product.first_sample_gps_week == start.week
    assert product.first_sample_gps_seconds == pytest.approx(start.tow_s, abs=1e-6)
    heights_m = [row["height_m"] for row in gnssrx.heights(tmp_path / "out.nc")]
    assert len(heights_m) == len(product.sample)
    assert np.mean(heights_m) == pytest.approx(55, abs=1.5)


def test_the_waveform_follows_a_reflection_that_a_slope_moves_in_doppler(tmp_path):
    ramp = Formula(lambda latitude_deg, longitude_deg: 2000 + 900 * (longitude_deg - 10))
    scene = Scene(
        receiver=CircularOrbit(latitude_deg=0, longitude_deg=10),
        duration_s=0.5,
        satellites=1,
        front_end=front_end(2.5e6),
        reflections=(Reflection(surface=ramp, sloped=True, cn0_dbhz=44),),
    )
    with pytest.warns(gnssrx.GnssrxWarning, match="too few satellites"):
        product = run(scene, tmp_path, surface=2000, incoherent=0.5, delays=256)

    assert abs(product.waveform_doppler_hz[0]) > 400
    assert product.waveform.max() > 0.95 * product.ddm.max()
