from dataclasses import replace

import numpy as np
import pytest

from gnssrx.geometry import wgs84
from gnssrx.geometry.solvers import specular
from gnssrx.scattering import (
    DelayResponse,
    Geometry,
    ScatteringScene,
    Sea,
    ddm,
    scattering_function,
    waveform,
)
from gnssrx.scattering.antenna import gaussian_beam
from gnssrx.scattering.dielectric import reflectivity
from gnssrx.scattering.grid import rings_to_taps
from gnssrx.signals.autocorrelation import autocorrelation
from tests.scattering.cases import CA, CHIP_M, PLATFORMS, scene_of, tds1_scene

TRIANGLE = autocorrelation(CA)
DELAY_M, DOPPLER_HZ = (np.arange(128) - 64) / 4 * CHIP_M, (np.arange(20) - 10) * 500.0


def test_the_zenith_waveform_of_a_one_dimensional_integral():
    geometry = Geometry.above(3000, 90, earth_radius_m=np.inf)
    scene = ScatteringScene(geometry, Sea(mss=0.01), CA.carrier_hz)
    power = waveform(scene, TRIANGLE, np.array([-0.5, 0, 0.25, 0.5, 1, 1.5]) * CHIP_M)
    expected = [0.1222, 0.6788, 0.7214, 0.4791, 0.0849, 0.0089]
    assert power / scene.mirror_power == pytest.approx(expected, abs=1e-3)


def test_agrees_with_the_ddm_that_wavpy_models_for_tds1(shared):
    """Once wavpy's sum over delay is copied: it gives the ring at zero a whole lag, not half."""
    table = np.loadtxt(shared / "tds1" / "DDM_norm_Test_model_TDS1case_REF.txt", skiprows=1)
    doppler_hz, delay_m, reference = table.reshape(21, 64, 3).T
    doppler_hz, delay_m = -doppler_hz[0], delay_m[:, 0]  # its script writes the columns reversed
    reference = (reference - reference.min()) / np.ptp(reference)
    scene = tds1_scene(shared, Sea(wind_m_s=6, slopes="katzberg"))
    model = ddm(scene, TRIANGLE, delay_m, doppler_hz)
    assert np.sqrt(np.mean((model / model.max() - reference) ** 2)) < 0.05

    per_m = scene.diffuse_power_per_m(scene.grid(CHIP_M, 1e3))[0].sum()
    ambiguity = np.outer(TRIANGLE.power(delay_m), np.sinc(1e-3 * doppler_hz) ** 2)
    model += per_m * (delay_m[1] - delay_m[0]) / 2 * ambiguity
    assert np.abs(model / model.max() - reference).max() < 0.05


def test_agrees_with_a_plain_sum_over_the_ellipsoid():
    """No rings, no local frame and no kernel: square cells of latitude and longitude."""
    rx, tx = wgs84.to_ecef(35, 20, 520e3), wgs84.to_ecef(10, 55, 20.2e6)
    rx_velocity, tx_velocity = np.array([-4000.0, 2500, 5900]), np.array([-900.0, 100, 2900])
    point, axis = specular.at_height(tx, rx, 0.0), np.linspace(-1.3, 1.3, 501)
    latitude, longitude = np.meshgrid(point.latitude_deg + axis, point.longitude_deg + axis)
    cells, frames = wgs84.to_ecef(latitude, longitude, 0.0), wgs84.enu_axes(latitude, longitude)
    area = np.linalg.norm(np.cross(*np.gradient(cells, axis=(0, 1))), axis=-1)
    rt, rr = np.linalg.norm(cells - tx, axis=-1), np.linalg.norm(rx - cells, axis=-1)
    down, up = (cells - tx) / rt[..., None], (rx - cells) / rr[..., None]
    delay_m = rt + rr - (rt + rr)[250, 250]
    doppler_hz = (down @ tx_velocity - up @ rx_velocity) / CA.wavelength_m
    gain = gaussian_beam(-rx + [0, 0, 2e6], 40)
    geometry = Geometry.at_height(tx, rx, 0.0, tx_velocity, rx_velocity)
    scene = ScatteringScene(geometry, Sea(wind_m_s=4, wind_direction_deg=30), CA.carrier_hz, gain)
    east, north, qz = np.einsum("...ij,...j->i...", frames, up - down)
    upwind, crosswind = (east + 3**0.5 * north) / (2 * qz), (3**0.5 * east - north) / (2 * qz)
    su, sc, q = scene.roughness.upwind_variance, scene.roughness.crosswind_variance, up - down
    q = np.linalg.norm(q, axis=-1)
    sigma = np.exp(-(upwind**2 / su + crosswind**2 / sc) / 2) / (2 * np.sqrt(su * sc))
    sigma *= reflectivity(scene.permittivity, q / 2) * (q / qz) ** 4
    power = gain(-up) * sigma * area * np.sum((tx - rx) ** 2) / (4 * np.pi * (rt * rr) ** 2)
    delays_m, dopplers_hz = np.array([-0.5, 0, 0.5, 2, 5]) * CHIP_M, [-2500, -500, 0, 1500]
    expected = np.einsum(
        "ij,dij,fij->df",
        power,
        [np.maximum(0, 1 - np.abs(d - delay_m) / CHIP_M) ** 2 for d in delays_m],
        [np.sinc(1e-3 * (f - doppler_hz + doppler_hz[250, 250])) ** 2 for f in dopplers_hz],
    )
    model = ddm(scene, TRIANGLE, delays_m, dopplers_hz)
    assert np.abs(model - expected).max() < 0.002 * expected.max()


@pytest.mark.parametrize("platform", PLATFORMS)
@pytest.mark.parametrize("elevation_deg", [5, 30, 85])
@pytest.mark.parametrize(("wind_m_s", "coherent_s"), [(2, 1e-3), (20, 1e-3), (7, 1e-2)])
def test_the_grid_has_converged(platform, elevation_deg, wind_m_s, coherent_s):
    scene = scene_of(platform, elevation_deg, Sea(wind_m_s=wind_m_s))
    axes = DELAY_M[:80], DOPPLER_HZ[::2] * 1e-3 / coherent_s
    usual, finer = (ddm(replace(scene, refinement=n), TRIANGLE, *axes, coherent_s) for n in (1, 3))
    assert np.abs(usual - finer).max() < (0.005 if elevation_deg == 5 else 0.001) * finer.max()


def test_the_ripples_coarser_grid_has_converged():
    scene = scene_of("mast", 40, Sea(ripples="standard"))
    usual, finer = (waveform(replace(scene, refinement=n), TRIANGLE, DELAY_M[:80]) for n in (1, 2))
    assert np.abs(usual - finer).max() < 0.002 * finer.max()


@pytest.mark.parametrize("platform", PLATFORMS)
@pytest.mark.parametrize("height_rms_m", [0.0, 0.02, 1.0])
def test_gentle_slopes_share_out_the_mirrors_power(platform, height_rms_m):
    scene = scene_of(platform, 50, Sea(mss=2e-4, height_rms_m=height_rms_m))
    spread = scattering_function(scene, delay_step_m=20.0, max_delay_m=3000.0)
    phase_rms = 4 * np.pi / CA.wavelength_m * height_rms_m * np.sin(np.radians(50))
    assert spread.coherent_power == pytest.approx(scene.mirror_power * np.exp(-(phase_rms**2)))
    assert spread.power.sum() + spread.coherent_power == pytest.approx(scene.mirror_power, rel=5e-3)


@pytest.mark.parametrize("platform", PLATFORMS)
def test_taps_through_the_ambiguity_function_give_the_ddm(platform):
    scene = scene_of(platform, 55)
    spread = scattering_function(
        scene, delay_step_m=CHIP_M / 32, max_delay_m=5 * CHIP_M, doppler_step_hz=50.0
    )
    in_delay = TRIANGLE.power(DELAY_M[:80, None] - spread.delay_m)
    in_doppler = np.sinc(1e-3 * (spread.doppler_hz[:, None] - DOPPLER_HZ)) ** 2
    expected = ddm(scene, TRIANGLE, DELAY_M[:80], DOPPLER_HZ)
    assert np.abs(in_delay @ spread.power @ in_doppler - expected).max() < 0.005 * expected.max()


def test_a_mast_fades_with_the_waves_and_an_orbit_with_its_speed():
    mast, orbit = (
        scattering_function(scene_of(name, 60), delay_step_m=30.0, max_delay_m=CHIP_M)
        for name in ("mast", "orbit")
    )
    assert 0.03 < mast.coherence_time_s < 0.1
    assert 2e-4 < orbit.coherence_time_s < 1e-3


@pytest.mark.parametrize("platform", PLATFORMS)
@pytest.mark.parametrize("doppler_hz", [0.0, 500.0])
def test_the_fast_response_gives_the_full_models_waveform(platform, doppler_hz):
    gain, delay_m = gaussian_beam([0, 1, -1], 60), np.arange(-48, 96) / 32 * CHIP_M
    scene, slopes = scene_of(platform, 40, gain=gain), [0.001, 0.02]
    response = DelayResponse(
        scene.geometry, CA.carrier_hz, max_delay_m=4 * CHIP_M, doppler_hz=doppler_hz, gain=gain
    )
    assert response.mirror_power == pytest.approx(scene.mirror_power, rel=1e-3)
    pulses = TRIANGLE.power(delay_m[:, None] - np.arange(256) * CHIP_M / 64)
    for mss, taps in zip(slopes, response.taps(slopes, CHIP_M / 64, 256), strict=True):
        expected = waveform(replace(scene, sea=Sea(mss=mss)), TRIANGLE, delay_m, 1e-3, doppler_hz)
        assert np.abs(pulses @ taps - expected).max() < 0.003 * expected.max()


def test_the_tap_kernel_against_plain_numpy():
    delay_m = 2 * np.expm1(np.linspace(0, 2, 30))
    fine_m = (np.arange(90_000) + 0.5) * 1e-4
    shares = np.maximum(0, 1 - np.abs(fine_m / 1.5 - np.arange(5)[:, None]))
    expected = shares @ np.exp(-fine_m / 3) * 1e-4
    taps = rings_to_taps(delay_m, np.exp(-delay_m[None] / 3), 1.5, 5)
    assert taps[0] == pytest.approx(expected, rel=1e-4)
    assert rings_to_taps(delay_m, -np.exp(-delay_m[None] / 3), 1.5, 5) == pytest.approx(-taps)
