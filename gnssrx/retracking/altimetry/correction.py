"""The elevation-angle correction of Zhang et al. 2021, and the file that holds its curves.

A retracker reads an antenna's height H above the water as (H + ΔH) y(e), where y = a e^b + c,
e is the elevation in degrees and y(75) = 1.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gnssrx.data.json_files import read_json
from gnssrx.data.output import PathLike
from gnssrx.errors import InputError, warn
from gnssrx.retracking.altimetry.flags import RowFlag
from gnssrx.retracking.altimetry.records import Reflections
from gnssrx.retracking.record import Record

REFERENCE_ELEVATION_DEG = 75.0
_SMALLEST_SCALE = 0.05  # dividing by less would turn noise into heights
_OTHER_SITE = 0.3  # the share by which an antenna's height may differ from the calibrated one
_OUTSIDE_ERROR = 0.3  # of a correction, beyond the elevations that it was fitted on
_REMEDY = "write it with `gnssrx calibrate`"


@dataclass(frozen=True, kw_only=True)
class CorrectionCurve:
    """The defaults are an offset alone. Without a `satellite`, it holds for all that have none."""

    signal: str
    retracker: str
    a: float = 0.0
    b: float = 0.0
    c: float = 1.0
    delta_h_m: float = 0.0
    satellite: str | None = None
    elevation_min_deg: float = 0.0
    elevation_max_deg: float = 90.0
    reflector_height_m: float | None = None  # the mean, once corrected, where it was fitted

    def scale(self, elevation_deg: ArrayLike) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self.a * np.asarray(elevation_deg, float) ** self.b + self.c

    def undo(self, retrieved_m: ArrayLike, elevation_deg: ArrayLike) -> np.ndarray:
        """The true height above the water; NaN where the curve is too near zero to divide by."""
        scale = self.scale(elevation_deg)
        usable = np.isfinite(scale) & (np.abs(scale) >= _SMALLEST_SCALE)
        return retrieved_m / np.where(usable, scale, np.nan) - self.delta_h_m


@dataclass(frozen=True, eq=False)
class Corrected:
    reflector_height_m: np.ndarray
    scale: np.ndarray  # by which each row's uncertainty grows
    outside_range: np.ndarray  # the curve was not fitted at this elevation
    missing: np.ndarray  # no curve holds, and the row is as it was


@dataclass(frozen=True)
class Corrections:
    name: str
    curves: Sequence[CorrectionCurve]

    def apply(
        self,
        *,
        signal: ArrayLike,
        retracker: ArrayLike,
        satellite: ArrayLike,
        elevation_deg: ArrayLike,
        reflector_height_m: ArrayLike,
    ) -> Corrected:
        """Correct rows of heights, and warn once of each kind of row that falls short."""
        elevation_deg, retrieved_m = np.asarray(elevation_deg), np.asarray(reflector_height_m)
        signal, retracker = (np.broadcast_to(x, retrieved_m.shape) for x in (signal, retracker))
        true_m, scale = np.full(retrieved_m.shape, np.nan), np.ones(retrieved_m.shape)
        outside, taken = np.zeros(retrieved_m.shape, bool), np.zeros(retrieved_m.shape, bool)
        for curve in sorted(self.curves, key=lambda curve: curve.satellite is None):
            rows = ~taken & (signal == curve.signal) & (retracker == curve.retracker)
            if curve.satellite is not None:
                rows &= np.asarray(satellite) == curve.satellite
            taken |= rows
            angles_deg = elevation_deg[rows]
            true_m[rows] = curve.undo(retrieved_m[rows], angles_deg)
            scale[rows] = np.abs(curve.scale(angles_deg))
            low, high = curve.elevation_min_deg, curve.elevation_max_deg
            outside[rows] = (angles_deg < low) | (angles_deg > high)
            self._check_site(curve, true_m[rows & ~outside])
        missing = np.isnan(true_m)
        self._report(signal, retracker, taken, missing, outside)
        true_m[missing], scale[missing] = retrieved_m[missing], 1.0
        return Corrected(true_m, 1 / scale, outside, missing)

    def _check_site(self, curve: CorrectionCurve, true_m: np.ndarray) -> None:
        site_m, true_m = curve.reflector_height_m, true_m[np.isfinite(true_m)]
        if site_m is None or not true_m.size:
            return
        if abs(np.median(true_m) - site_m) > _OTHER_SITE * abs(site_m + curve.delta_h_m) + 5:
            warn(
                f"{self.name}: was fitted {site_m:.0f} m above the water, but these heights are "
                f"from {np.median(true_m):.0f} m; a curve holds only for its own site"
            )

    def _report(
        self,
        signal: np.ndarray,
        retracker: np.ndarray,
        taken: np.ndarray,
        missing: np.ndarray,
        outside: np.ndarray,
    ) -> None:
        if not taken.all():
            lacking = _kinds(signal[~taken].tolist(), retracker[~taken].tolist())
            held = _kinds(
                [" ".join(filter(None, (c.satellite, c.signal))) for c in self.curves],
                [c.retracker for c in self.curves],
            )
            cause = f"{self.name}: has no curve for {lacking} (it has {held})"
            if not taken.any():
                raise InputError(f"{cause}; use the same --retracker, or calibrate this one")
            warn(f"{cause}; {np.sum(~taken)} heights are left uncorrected")
        if count := np.sum(taken & missing):
            warn(f"{self.name}: its curve is near zero for {count} heights, left uncorrected")
        if count := np.sum(outside & ~missing):
            warn(f"{self.name}: {count} heights are outside the elevations that it was fitted on")


@dataclass(frozen=True, kw_only=True)
class RowCorrections(Record):
    rise_m: np.ndarray  # what is added to the height
    sigma_m: np.ndarray  # of that
    scale: np.ndarray  # by which the noise grows
    flags: np.ndarray

    @property
    def is_applied(self) -> np.ndarray:
        return self.flags & RowFlag.ELEVATION_CORRECTED != 0


def correct_rows(
    reflections: Reflections, corrections: Corrections | None
) -> tuple[Reflections, RowCorrections]:
    """A corrected path also becomes the row's best one."""
    if corrections is None:
        none = np.zeros(len(reflections))
        same = RowCorrections(rise_m=none, sigma_m=none, scale=none + 1, flags=none.astype(int))
        return reflections, same
    samples, delays, near = reflections.samples, reflections.delays, reflections.near
    above_m = samples.rx_height_m - near.height_for(reflections.vacuum_path_m)
    found = corrections.apply(
        signal=samples.signal,
        retracker=np.char.lower(delays.retracker),
        satellite=samples.satellite,
        elevation_deg=near.elevation_deg,
        reflector_height_m=above_m,
    )
    rise_m = above_m - found.reflector_height_m
    flags = np.where(found.missing, RowFlag.UNCORRECTED, RowFlag.ELEVATION_CORRECTED)
    best = replace(
        delays,
        best_path_m=delays.path_m - rise_m * near.path_per_height,
        best_sigma_m=delays.sigma_m * found.scale,
    )
    return replace(reflections, delays=delays.where(found.missing, best)), RowCorrections(
        rise_m=rise_m,
        sigma_m=_OUTSIDE_ERROR * np.abs(rise_m) * found.outside_range,
        scale=found.scale,
        flags=flags | RowFlag.OUTSIDE_CORRECTION * found.outside_range,
    )


def read_corrections(path: PathLike) -> Corrections:
    """Read the list of curves that `gnssrx calibrate` writes."""
    entries = read_json(path)
    entries = [entries] if isinstance(entries, dict) else entries
    if not isinstance(entries, list) or not entries:
        raise InputError(f"{path}: is not a list of elevation corrections; {_REMEDY}")
    curves = [_curve(entry, f"{path}: entry {n + 1}") for n, entry in enumerate(entries)]
    if len({(c.signal, c.retracker, c.satellite) for c in curves}) < len(curves):
        raise InputError(f"{path}: has two curves for one signal and retracker; remove one")
    return Corrections(str(Path(path)), curves)


def _curve(entry: Any, where: str) -> CorrectionCurve:
    entry = entry if isinstance(entry, dict) else {}
    required = ("signal", "retracker", "a", "b", "c", "delta_h_m")
    optional = ("satellite", "elevation_min_deg", "elevation_max_deg", "reflector_height_m")
    given = {key: entry.get(key) for key in required}
    given |= {key: entry[key] for key in optional if entry.get(key) is not None}
    for key, value in given.items():
        if key in ("signal", "retracker", "satellite"):
            if not isinstance(value, str):
                raise InputError(f"{where} has no name for '{key}'; {_REMEDY}")
        elif type(value) not in (int, float) or not -math.inf < value < 1e300:
            raise InputError(f"{where} has no number for '{key}'; {_REMEDY}")
    return CorrectionCurve(**given | {"retracker": given["retracker"].lower()})


def _kinds(signals: Sequence[str], retrackers: Sequence[str]) -> str:
    return ", ".join(sorted({f"{s} {r}" for s, r in zip(signals, retrackers, strict=True)}))
