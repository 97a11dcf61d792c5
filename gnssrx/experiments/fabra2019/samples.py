"""A moment of the flight through raw SPIR samples and the real receiver."""

import json
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gnssrx import scattering
from gnssrx.data.array import arrays_from_dict
from gnssrx.data.attitude import open_attitude
from gnssrx.data.product.netcdf import open_product
from gnssrx.data.surfaces import open_geoid
from gnssrx.experiments.fabra2019 import flight
from gnssrx.frontends import open_recording
from gnssrx.frontends.notch import notch_attributes, notch_recording
from gnssrx.geometry.array import ArrayPair
from gnssrx.receiver import pipeline
from gnssrx.receiver.settings import Interferometry, Settings
from gnssrx.receiver.techniques.interferometry import DEFAULT_COHERENT_S
from gnssrx.retracking.altimetry.heights import retrieve
from gnssrx.signals import SIGNALS, parse_signals
from gnssrx.signals.composite import composite_autocorrelation
from gnssrx.simulation.raw.files import SimulatedFiles, write_scene
from gnssrx.simulation.scenes.arrays import hexagonal_arrays
from gnssrx.simulation.scenes.interferers import Line, with_lines
from gnssrx.simulation.scenes.scene import Reflection, Scene
from gnssrx.simulation.scenes.seeds import generator
from gnssrx.simulation.scenes.sky import orbits_of
from gnssrx.simulation.scenes.wide_codes import with_wide_codes
from gnssrx.tracking.acquisition.search import AcquisitionSettings

LINE = Line(offset_hz=3.1e6, level_db=-12.0)
_LEG = flight.LEGS[1]
_AIRBORNE_DOPPLER_HZ = 5000.0


def through_samples(
    product: Path, duration_s: float, satellites: tuple[str, ...]
) -> tuple[list[dict[str, Any]], float]:
    """A row for each satellite, and the rms error of the measured phases in degrees.

    The water is calm, since a rough sea needs seconds to average. The elements have random phases
    that the receiver is not told, and a tone interferes.
    """
    rng = generator(0, "element phases")
    arrays = ArrayPair(
        *(replace(a, phases_deg=rng.uniform(-180, 180, 8)) for a in hexagonal_arrays())
    )
    calm = (Reflection(surface=flight.true_sea()),)
    systems = {satellite[0] for satellite in satellites}
    leg = replace(_LEG, signals=tuple(s for s in _LEG.signals if SIGNALS[s].system in systems))
    scene = replace(
        leg.scene(arrays), duration_s=duration_s, satellites=satellites, reflections=calm
    )
    scene = with_lines(with_wide_codes(scene), [LINE])
    with tempfile.TemporaryDirectory(dir=product.parent) as folder:
        _process(scene, leg, write_scene(scene, folder), product)
    with open_product(product) as opened:
        rows = retrieve(opened)
        measured = arrays_from_dict(json.loads(opened.attrs["arrays"]), product)
    turns = np.exp(
        1j
        * np.radians([m.phases_deg - a.phases_deg for m, a in zip(measured, arrays, strict=True)])
    )
    errors_deg = np.angle(turns / turns.mean(axis=1, keepdims=True), deg=True)
    return [_summary(row) for row in rows], float(np.sqrt(np.mean(errors_deg**2)))


def _process(scene: Scene, leg: flight.Leg, files: SimulatedFiles, product: Path) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*is cut short")  # it is, on purpose
        recording, notches = notch_recording(open_recording(files.recording), "auto")
    settings = Settings(
        signals=parse_signals(leg.signals),
        technique="interferometric",
        incoherent_s=scene.duration_s,
        atmosphere="none",
        acquisition=AcquisitionSettings(max_doppler_hz=_AIRBORNE_DOPPLER_HZ),
        interferometry=Interferometry(
            arrays=hexagonal_arrays(),
            attitude=open_attitude(files.options["attitude"]),
            calibrate=True,
        ),
    )
    pipeline.run(
        recording,
        product,
        settings,
        orbits=orbits_of(scene),
        trajectory=scene.receiver,
        surface=open_geoid(),
        start=scene.start,
        attributes=notch_attributes(notches),
    )


def _summary(row: dict[str, Any]) -> dict[str, Any]:
    true_m = flight.true_sea().height_m(row["latitude_deg"], row["longitude_deg"])
    return {
        **{name: row[name] for name in ("satellite", "signal", "elevation_deg", "snr_db")},
        "budget_snr_db": _budget_snr_db(row["signal"], row["elevation_deg"]),
        "error_m": row["height_m"] - float(true_m),
        "height_sigma_m": row["height_sigma_m"],
        "flags": row["flags"],
    }


def _budget_snr_db(name: str, elevation_deg: float) -> float:
    """What the campaign's link budget gives for a mirror."""
    signal, geometry = SIGNALS[name], scattering.Geometry.above(flight.HEIGHT_M, elevation_deg)
    mirror = scattering.ScatteringScene(geometry, flight.SEA, signal.carrier_hz).mirror_power
    in_band = float(composite_autocorrelation(signal, flight.BAND_HZ)(0.0).real)
    beam_hz = 8 * in_band * 10 ** ((flight.ELEMENT_CN0_DBHZ + flight.LEVELS_DB[name]) / 10)
    share = beam_hz / (beam_hz + flight.BAND_HZ)
    return float(10 * np.log10(mirror * beam_hz * share * DEFAULT_COHERENT_S))
