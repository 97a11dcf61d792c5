"""Cross sections. The optical ones sum, over both hands, to those of smrt 1.7.3."""

from dataclasses import replace

import numpy as np
import pytest

from gnssrx.scattering import Sea
from gnssrx.scattering.dielectric import reflectivity
from gnssrx.scattering.ripples import polarisation_factor
from tests.scattering.cases import directions, scene_of

TWO_SCALE = scene_of("mast", 60, Sea(wind_m_s=10, ripples="standard"))


def decibels(value):
    return 10 * np.log10(value)


def test_geometric_optics():
    scene, paths = scene_of("mast", 60, Sea(mss=0.02)), directions(30, [30, 40, 35], [0, 0, 20])
    assert scene.optical_cross_section(*paths) == pytest.approx(
        [33.8055, 23.3371, 17.1711], abs=1e-4
    )
    right = replace(scene, polarisation="RHCP").optical_cross_section(*paths)
    assert right == pytest.approx([0.0300, 0.0401, 0.0199], abs=5e-5)


def test_small_perturbation_polarisation():
    water, cos_30, turn = TWO_SCALE.permittivity, 0.75**0.5, np.radians(40)
    for hand, name, expected in [(-1.0, "LHCP", 1.03905), (1.0, "RHCP", 0.02562)]:
        factor = polarisation_factor(cos_30, 0.5, np.cos(turn), np.sin(turn), water, hand)
        assert factor == pytest.approx(expected, abs=1e-5)
        specular = polarisation_factor(cos_30, cos_30, 1.0, 0.0, water, hand)
        assert specular == pytest.approx(reflectivity(water, cos_30, name))


def test_two_scale_cross_sections():
    paths = directions(30, [30, 50, 70, 30], [0, 0, 0, 180])
    optical, ripples = (
        TWO_SCALE.optical_cross_section(*paths),
        TWO_SCALE.ripple_cross_section(*paths),
    )
    assert decibels(optical) == pytest.approx([14.31, 9.99, -4.31, -32.9], abs=0.05)
    assert decibels(ripples) == pytest.approx([-6.06, -6.73, -9.96, -13.23], abs=0.3)
    assert decibels(optical + ripples) == pytest.approx([14.35, 10.08, -3.26, -13.18], abs=0.05)


def test_zhangs_shortcut_is_20_db_weaker():
    scene = replace(TWO_SCALE, sea=Sea(wind_m_s=10, ripples="zhang"))
    assert decibels(scene.ripple_cross_section(*directions(30, 30))) == pytest.approx(
        -25.8, abs=0.1
    )


def test_the_two_scales_together_keep_the_energy():
    scattering_deg, turn_deg = np.meshgrid(np.arange(2.5, 90, 5), np.arange(5, 180, 10))
    paths = directions(30, scattering_deg, turn_deg)
    weights = 2 * np.sin(np.radians(scattering_deg)) * np.radians(5) * np.radians(10)
    weights /= 4 * np.pi * np.cos(np.radians(30))
    hands = [replace(TWO_SCALE, polarisation=name) for name in ("LHCP", "RHCP")]
    optical = sum(np.sum(hand.optical_cross_section(*paths) * weights) for hand in hands)
    ripples = sum(np.sum(hand.ripple_cross_section(*paths) * weights) for hand in hands)
    assert (optical, ripples) == pytest.approx((0.628, 0.044), abs=0.002)  # a flat sea: 0.677
