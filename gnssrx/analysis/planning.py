"""The reflections that a site or a trajectory will see."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gnssrx import progress
from gnssrx.errors import InputError
from gnssrx.geometry.fresnel import first_zone
from gnssrx.geometry.masks import Mask
from gnssrx.geometry.motion.paths import direct_path, reflect
from gnssrx.geometry.motion.rates import extra_path_rate_m_s, range_rate_m_s
from gnssrx.geometry.predictors import PredictorLike, predict
from gnssrx.geometry.protocols import Orbits, State, Surface, Trajectory
from gnssrx.geometry.wgs84 import to_geodetic
from gnssrx.gpstime import GpsTime
from gnssrx.signals.description import Signal

Columns = dict[str, np.ndarray]

_DAY_S = 86_400.0
_STEPS_S = (1, 2, 5, 10, 30, 60, 300, 900)
_USUAL_EPOCHS = 1500
_MOST_EPOCHS = 100_000


@dataclass(frozen=True)
class SitePlan:
    """`arcs` holds, for each unbroken pass of one signal, its columns; `offset_s` is their time."""

    origin: GpsTime
    receiver_m: np.ndarray
    mask: Mask
    arcs: list[Columns]

    def column(self, name: str) -> np.ndarray:
        return np.concatenate([arc[name] for arc in self.arcs] or [np.zeros(0)])

    def reflections(self) -> list[dict[str, Any]]:
        """One row for each signal and epoch, in order of time."""
        if not self.arcs:
            return []
        order = np.lexsort((self.column("satellite"), self.column("offset_s")))
        columns = {name: self.column(name)[order].tolist() for name in self.arcs[0]}
        offsets_s = columns.pop("offset_s")
        stamps = {offset_s: self._stamp(offset_s) for offset_s in set(offsets_s)}
        return [
            stamps[offset_s] | dict(zip(columns, values, strict=True))
            for offset_s, *values in zip(offsets_s, *columns.values(), strict=True)
        ]

    def passes(self) -> list[dict[str, Any]]:
        """One row for each arc, with the geometry at its highest point."""
        rows = []
        for arc in sorted(self.arcs, key=lambda arc: arc["offset_s"][0]):
            top, (first_s, last_s) = arc["elevation_deg"].argmax(), arc["offset_s"][[0, -1]]
            rows.append(
                {
                    "start_utc": self._stamp(first_s)["time_utc"],
                    "end_utc": self._stamp(last_s)["time_utc"],
                    "duration_s": float(last_s - first_s),
                }
                | {name: values[top].item() for name, values in arc.items() if name != "offset_s"}
            )
        return rows

    def _stamp(self, offset_s: float) -> dict[str, Any]:
        time = self.origin + offset_s
        return {"time_utc": time.iso_utc(), "gps_week": time.week, "gps_seconds": time.tow_s}


def choose_times(
    orbits: Orbits,
    trajectory: Trajectory,
    start: GpsTime | None,
    duration_s: float | None,
    step_s: float | None,
) -> tuple[GpsTime, np.ndarray]:
    """By default, the time that both cover, or its middle 24 hours."""
    for option, value in (("--duration", duration_s), ("--step", step_s)):
        if value is not None and not 0 < value < np.inf:
            raise InputError(f"{option}: {value:g} is not a length of time; give seconds above 0")
    craft = trajectory.span or orbits.span
    first, last = max(orbits.span[0], craft[0]), min(orbits.span[1], craft[1])
    if last < first:
        raise InputError(
            f"{orbits.name}: covers {orbits.span[0]} to {orbits.span[1]}, but {trajectory.name} "
            f"covers {craft[0]} to {craft[1]}; give the orbits of that day"
        )
    if start is None:
        start = first + round(max(last - first - _DAY_S, 0) / 2)
    duration_s = duration_s or float(np.clip(last - start, 0, _DAY_S))
    step_s = step_s or next((s for s in _STEPS_S if duration_s / s <= _USUAL_EPOCHS), 3600)
    if duration_s / step_s > _MOST_EPOCHS:
        raise InputError(
            f"--step: {step_s:g} s makes over {_MOST_EPOCHS:,} epochs; lengthen it, or shorten "
            "--duration"
        )
    return start, np.arange(int(duration_s / step_s + 1e-9) + 1) * float(step_s)


@dataclass(frozen=True, kw_only=True)
class Planner:
    orbits: Orbits
    trajectory: Trajectory
    surface: Surface
    signals: Sequence[Signal]
    mask: Mask
    predictor: PredictorLike = "newton"

    def plan(self, origin: GpsTime, offset_s: np.ndarray) -> SitePlan:
        receiver = self.trajectory.state(origin, offset_s)
        hours_s = np.append(np.arange(0, offset_s[-1], 3600), offset_s[-1])
        satellites = {
            name for hour_s in hours_s for name in self.orbits.satellites(origin + hour_s)
        }
        arcs = []
        with progress.stage("Planning", len(satellites)) as advance:
            for satellite in sorted(satellites):
                for signal in self.signals:
                    is_catalogued = len(satellite) > 3  # mean elements may name no PRN
                    if (
                        satellite[0] == signal.system
                        if is_catalogued
                        else signal.sent_by(satellite)
                    ):
                        arcs += self._arcs(
                            self._track(satellite, signal, origin, offset_s, receiver)
                        )
                advance(1)
        for arc in arcs:
            middle = origin + np.median(arc["offset_s"])
            healthy = self.orbits.healthy(str(arc["satellite"][0]), middle)
            arc["healthy"] = np.full(arc["offset_s"].size, healthy)
        return SitePlan(origin, receiver.position_m, self.mask, arcs)

    def _track(
        self, satellite: str, signal: Signal, origin: GpsTime, offset_s: np.ndarray, receiver: State
    ) -> Columns:
        rx_m = receiver.position_m
        direct = direct_path(self.orbits, satellite, origin, offset_s, rx_m)
        path = reflect(direct, rx_m, lambda tx, rx: predict(self.predictor, tx, rx, self.surface))
        point, transmitter = path.point, path.transmitter
        zone = first_zone(transmitter.position_m, rx_m, point, signal.wavelength_m)
        extra_m_s = extra_path_rate_m_s(transmitter, receiver, point.position_m)
        return {
            "offset_s": offset_s,
            "satellite": np.full(offset_s.size, satellite),
            "signal": np.full(offset_s.size, signal.name),
            "elevation_deg": point.elevation_deg,
            "azimuth_deg": point.azimuth_deg,
            "latitude_deg": point.latitude_deg,
            "longitude_deg": point.longitude_deg,
            "height_m": point.height_m,
            "reflector_height_m": to_geodetic(rx_m)[2] - point.height_m,
            "extra_path_m": path.extra_path_m,
            "direct_doppler_hz": -range_rate_m_s(direct.transmitter, receiver)
            / signal.wavelength_m,
            "extra_doppler_hz": -extra_m_s / signal.wavelength_m,
            "fresnel_semi_major_m": zone.semi_major_m,
            "fresnel_semi_minor_m": zone.semi_minor_m,
            "fresnel_offset_m": zone.offset_m,
            "on_dem": self.surface.covers(point.latitude_deg, point.longitude_deg),
        }

    def _arcs(self, track: Columns) -> list[Columns]:
        kept = self.mask.keeps(track["azimuth_deg"], track["elevation_deg"])
        edges = np.flatnonzero(np.diff(kept, prepend=False, append=False)).reshape(-1, 2)
        return [{name: values[a:b] for name, values in track.items()} for a, b in edges]
