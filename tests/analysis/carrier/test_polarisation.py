"""Wind-up against the formula of Wu et al. (1993), applied to the reflected antenna's image."""

import numpy as np
import pytest

from gnssrx.analysis.carrier.ambiguity import wrapped
from gnssrx.analysis.carrier.polarisation import fresnel_cycles, wind_up_cycles

# North, east and down. The satellites are at 10° to 70°, within 80° of north.
AZIMUTH, ELEVATION = np.radians(np.mgrid[-80:81:40, 10:71:20].reshape(2, -1))
SKY = np.stack(
    [np.cos(ELEVATION) * np.cos(AZIMUTH), np.cos(ELEVATION) * np.sin(AZIMUTH), -np.sin(ELEVATION)],
    1,
)
UP, MIRROR = np.array([[0, 0, -1.0]]), np.array([1, 1, -1])


def pitched(angle_deg):
    cos, sin = np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))
    return np.array([[cos, 0, -sin], [0, 1, 0], [sin, 0, cos]])


def wu_cycles(boresight):
    """Of a right-hand antenna, from any fixed dipole of the transmitter."""
    ray, x = -SKY, np.array([0, 1.0, 0])
    received = x - ray * (ray @ x)[:, None] + np.cross(ray, np.cross(boresight, x))
    sent = np.cross(ray, UP)
    angle = np.arctan2(np.sum(ray * np.cross(sent, received), 1), np.sum(sent * received, 1))
    return angle / (2 * np.pi)


@pytest.mark.parametrize("tilt_deg", [0, 45])
def test_it_cancels_between_mirrored_antennas(tilt_deg):
    cycles = wind_up_cycles(SKY, UP, np.eye(3), (0, 90 - tilt_deg), (0, tilt_deg - 90))
    assert np.abs(wrapped(cycles - cycles[0])).max() < 1e-9


@pytest.mark.parametrize(("pitch_deg", "elevation_deg"), [(0, -45), (15, -90)])
def test_a_tilt_gives_wus_wind_up(pitch_deg, elevation_deg):
    axes, angle = pitched(pitch_deg), np.radians(elevation_deg)
    image = MIRROR * (np.cos(angle) * axes[0] - np.sin(angle) * axes[2])
    expected = wu_cycles(image) - wu_cycles(-axes[2])
    left = wind_up_cycles(SKY, UP, axes, (0, 90), (0, elevation_deg)) - expected
    assert np.ptp(wrapped(expected)) > 0.1
    assert np.abs(wrapped(left - left[0])).max() < 1e-9


def test_the_waters_phase_changes_little_with_elevation():
    elevation_deg, wavelength_m = np.array([10.0, 90.0]), np.full(2, 0.1903)
    sea, lake = (np.ptp(360 * fresnel_cycles(elevation_deg, wavelength_m, s)) for s in (35, 0))
    assert lake < 1 < sea < 5  # degrees
