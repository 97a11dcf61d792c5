"""TDS-1's geometries as Wu et al. (2018) had them: four channels, simulated or from files."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gnssrx.data.geometries import Geometries, read_geometries
from gnssrx.errors import InputError
from gnssrx.experiments.terrain import TDS1_ALTITUDE_M
from gnssrx.geometry.constants import EARTH_GM_M3_S2, EARTH_ROTATION_RAD_S, SEMI_MAJOR_AXIS_M
from gnssrx.geometry.solvers import specular
from gnssrx.geometry.solvers.backward import GPS_ALTITUDE_M

PAPER_INCIDENCE_DEG = 26.53, 4.78  # the mean and the standard deviation of its Table 1

_SATELLITES, _PLANES, _CHANNELS = 31, 6, 4


def simulate(time_s: np.ndarray) -> Geometries:
    """The highest four of 31 GPS satellites at each time, from circular orbits."""
    plane, slot = np.arange(_SATELLITES) % _PLANES, np.arange(_SATELLITES) // _PLANES
    phase = 2 * np.pi * (slot / np.bincount(plane)[plane] + plane / _SATELLITES)
    tx_m = _on_orbit(time_s, GPS_ALTITUDE_M, 55.0, 2 * np.pi * plane / _PLANES, phase)
    rx_m = _on_orbit(time_s, TDS1_ALTITUDE_M, 98.4, np.zeros(1), np.zeros(1))
    highest = np.argsort((tx_m * rx_m).sum(axis=-1), axis=1)[:, -_CHANNELS:]
    return Geometries(
        np.take_along_axis(tx_m, highest[..., None], axis=1).reshape(-1, 3),
        np.repeat(rx_m[:, 0], _CHANNELS, axis=0),
        labels={"satellite": highest.ravel(), "gps_seconds": np.repeat(time_s, _CHANNELS)},
    )


def _on_orbit(
    time_s: np.ndarray, altitude_m: float, tilt_deg: float, node: np.ndarray, phase: np.ndarray
) -> np.ndarray:
    radius_m, tilt = SEMI_MAJOR_AXIS_M + altitude_m, np.radians(tilt_deg)
    phase = phase + time_s[:, None] * np.sqrt(EARTH_GM_M3_S2 / radius_m**3)
    turn = np.exp(1j * (node - EARTH_ROTATION_RAD_S * time_s[:, None]))
    level = (np.cos(phase) + 1j * np.sin(phase) * np.cos(tilt)) * turn
    return radius_m * np.stack([level.real, level.imag, np.sin(phase) * np.sin(tilt)], axis=-1)


def with_the_papers_incidence(ends: Geometries) -> Geometries:
    """A random share of the rows, whose incidence is normal with the paper's mean and spread."""
    incidence_deg = 90 - specular.at_height(ends.tx_m, ends.rx_m).elevation_deg
    degree, (mean_deg, sigma_deg) = incidence_deg.astype(int), PAPER_INCIDENCE_DEG
    odds = (
        np.exp(-0.5 * ((incidence_deg - mean_deg) / sigma_deg) ** 2) / np.bincount(degree)[degree]
    )
    return take(ends, np.random.default_rng(2018).random(odds.size) * odds.max() < odds)


def read(paths: Sequence[Path]) -> Geometries:
    """The rows that have a reflection. A point or a label is kept if every file has it."""
    files = [read_geometries(path) for path in paths]
    stored = [file.stored_point_m for file in files if file.stored_point_m is not None]
    shared = set.intersection(*(set(file.labels) for file in files))
    ends = Geometries(
        np.concatenate([file.tx_m for file in files]),
        np.concatenate([file.rx_m for file in files]),
        stored_point_m=np.concatenate(stored) if len(stored) == len(files) else None,
        labels={name: np.concatenate([file.labels[name] for file in files]) for name in shared},
    )
    reflects = np.isfinite(specular.at_height(ends.tx_m, ends.rx_m).height_m)
    if not reflects.any():
        raise InputError(f"{paths[0]}: no geometry has a reflection; check the positions")
    return take(ends, reflects)


def take(ends: Geometries, rows: np.ndarray | slice) -> Geometries:
    return Geometries(
        ends.tx_m[rows],
        ends.rx_m[rows],
        stored_point_m=None if ends.stored_point_m is None else ends.stored_point_m[rows],
        labels={name: values[rows] for name, values in ends.labels.items()},
    )
