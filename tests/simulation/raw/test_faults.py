"""A rig's faults, each against the same scene without it."""

import numpy as np
import pytest

from gnssrx.simulation.scenes.scene import Drop, Radio, Reflection, RfChannel
from tests.simulation.examples import C, floats, samples_of, small_scene

RATE_HZ = 3.1e6


def pair(reflections=(), **second):
    """Two direct channels, so strong that their noise does not count."""
    channels = RfChannel(role="direct"), RfChannel(role="direct", **second), RfChannel()
    return samples_of(small_scene(channels=channels, cn0_dbhz=110, reflections=reflections))


def likeness(one, other):
    return np.vdot(one, other) / np.linalg.norm(one) / np.linalg.norm(other)


def test_a_late_file_holds_the_later_samples():
    sound, late, _ = pair(radio=Radio(late_s=5000 / RATE_HZ))
    assert abs(likeness(sound[5000:], late[:-5000]) - 1) < 1e-3
    assert np.abs(late[-1000:]).mean() == pytest.approx(np.abs(sound).mean(), rel=0.05)


def test_a_drop_takes_samples_from_one_channel_alone():
    sound, cut, _ = pair(radio=Radio(drops=(Drop(at_s=0.02, samples=7),)))
    assert abs(likeness(np.delete(sound, np.s_[62_000:62_007]), cut[:-7]) - 1) < 1e-3


def test_a_tuner_shifts_the_carrier_and_leaves_the_code():
    sound, shifted, _ = pair(radio=Radio(frequency_hz=300.0))
    turn = np.exp(2j * np.pi * 300 * np.arange(sound.size) / RATE_HZ)
    assert abs(likeness(sound * turn, shifted) - 1) < 1e-3


def test_a_crystal_acts_as_the_front_ends_own_would():
    fast = small_scene(cn0_dbhz=110, front_end=floats(oscillator_ppm=5.0))
    assert abs(likeness(samples_of(fast)[0], pair(radio=Radio(oscillator_ppm=5.0))[1]) - 1) < 1e-3


def test_a_cable_delays_code_and_carrier():
    cable_m = 2 * C / RATE_HZ
    sound, delayed, _ = pair(cable_m=cable_m)
    turn = np.exp(-2j * np.pi * cable_m * 1575.42e6 / C)
    assert abs(likeness(sound[:-2] * turn, delayed[2:]) - 1) < 0.01


def test_the_echo_in_a_direct_channel_is_the_reflected_channels_signal():
    sound, echoed, reflected = pair((Reflection(cn0_dbhz=110),), echo_db=-10.0)
    share = np.vdot(reflected, echoed - sound) / np.vdot(reflected, reflected)
    assert abs(share - 10**-0.5) < 0.003
