"""What a recording or a product holds, as plain data."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from gnssrx.data.product.netcdf import ProductLike, open_product
from gnssrx.data.product.schema import FORMAT_VERSION
from gnssrx.frontends import Recording
from gnssrx.frontends.files import stored_bytes
from gnssrx.frontends.passband import holds
from gnssrx.gpstime import GpsTime
from gnssrx.signals import SIGNALS
from gnssrx.signals.gps_l1ca import L1CA

# GPS L1 C/A repeats the ephemeris every 30 s, in 18 s of them; each subframe of 6 s has the time.
_TIME_S = 8.0
_EPHEMERIS_S = (18.0, 36.0)
_LAYOUT_OPTIONS = {
    "--format": "how the samples are stored",
    "--sample-rate": "in Hz",
    "--if": "where the carrier lies in the samples, in Hz (0 if left out, for complex samples)",
}
_SHOWN_ATTRIBUTES = (
    *("source", "technique", "surface", "predictor", "atmosphere", "coherent_s", "incoherent_s"),
    *("sample_rate_hz", "position_source", "time_source", "orbit_source", "oscillator_ppm"),
    *("first_sample_gps_week", "first_sample_gps_seconds"),
)


def summarise_unknown(path: Path, options: Collection[str]) -> dict[str, Any]:
    """A file that cannot be read without more `options`."""
    return {
        "kind": "recording",
        "file": str(path),
        "format": None,
        "size_bytes": stored_bytes(path),
        "missing": {option: _LAYOUT_OPTIONS[option] for option in options},
    }


def summarise_recording(recording: Recording, given: Collection[str] = ()) -> dict[str, Any]:
    """`given` names the options of `process` that the user has already."""
    first, start = recording.channels[0], recording.start
    return {
        "kind": "recording",
        "file": recording.name,
        "other_files": [str(path) for path in recording.paths[1:]],
        "format": recording.format,
        "duration_s": recording.duration_s,
        "gaps_s": [list(gap_s) for gap_s in recording.gaps_s],
        "sample_rate_hz": first.sample_rate_hz,
        "if_hz": first.if_hz,
        "start_utc": start and start.iso_utc(),
        "gps_week": start and start.week,
        "gps_seconds": start and start.tow_s,
        "details": recording.details,
        "channels": [
            {
                "channel": index,
                "name": channel.name,
                "role": channel.role,
                "samples": "complex" if channel.is_complex else "real",
                "sample_count": channel.sample_count,
                "sample_rate_hz": channel.sample_rate_hz,
                "carrier_hz": channel.carrier_hz,
                "if_hz": channel.if_hz,
                "bandwidth_hz": channel.bandwidth_hz,
                "signals": [
                    name for name, each in SIGNALS.items() if holds(channel, each.carrier_hz)
                ],
            }
            for index, channel in enumerate(recording.channels)
        ],
        "missing": _missing(recording, given),
    }


def _missing(recording: Recording, given: Collection[str]) -> dict[str, str]:
    missing = {}
    has_l1 = any(holds(channel, L1CA.carrier_hz) for channel in recording.channels)
    if all(channel.role == "direct" for channel in recording.channels):
        missing["--reflected"] = "it has no reflected channel"
    duration_s = recording.channels[0].duration_s
    least_s, sure_s = _EPHEMERIS_S
    if has_l1 and duration_s >= sure_s:
        return missing
    if not has_l1:
        why = "it has no GPS L1 C/A, whose navigation message would give them"
    elif duration_s < least_s:
        why = f"decoding them takes {least_s:.0f} to {sure_s:.0f} s of signal"
    else:
        why = f"perhaps not needed: decoding them takes {least_s:.0f} to {sure_s:.0f} s of signal"
    if "orbits" not in given:
        missing["--orbits"] = why
    if recording.start is None and "start" not in given and (duration_s < _TIME_S or not has_l1):
        missing["--start"] = "it states no time, and may not hold one to decode"
    return missing


def summarise_product(path: ProductLike) -> dict[str, Any]:
    with open_product(path) as product:
        summary: dict[str, Any] = {
            "kind": "product",
            "file": str(path) if isinstance(path, Path) else product.encoding.get("source"),
            "format_version": int(product.attrs.get("format_version", FORMAT_VERSION)),
            "samples": product.sizes.get("sample", 0),
            "axes": {
                str(name): size
                for name, size in product.sizes.items()
                if name not in ("sample", "xyz")
            },
        }
        shown = (name for name in _SHOWN_ATTRIBUTES if name in product.attrs)
        summary |= {name: np.asarray(product.attrs[name]).tolist() for name in shown}
        columns = {
            name: product[name].values
            for name in (
                "satellite",
                "signal",
                "channel",
                "gps_week",
                "gps_seconds",
                "elevation_deg",
                "snr_db",
            )
            if name in product
        }
        variables = sorted(map(str, product.data_vars))
    if summary["samples"] and "gps_week" in columns:
        order = np.lexsort((columns["gps_seconds"], columns["gps_week"]))
        for name, at in (("first_utc", order[0]), ("last_utc", order[-1])):
            summary[name] = GpsTime(columns["gps_week"][at], columns["gps_seconds"][at]).iso_utc()
    return summary | {"tracks": _tracks(columns), "variables": variables, "missing": {}}


def _tracks(columns: dict[str, np.ndarray]) -> list[dict[str, Any]]:
    """One row for each satellite, signal and channel."""
    labels = [name for name in ("satellite", "signal", "channel") if name in columns]
    rows: dict[tuple, list[int]] = {}
    for sample, key in enumerate(zip(*(columns[name].tolist() for name in labels), strict=True)):
        rows.setdefault(key, []).append(sample)
    return [
        dict(zip(labels, key, strict=True), samples=len(samples))
        | {name: _median(columns.get(name), samples) for name in ("elevation_deg", "snr_db")}
        for key, samples in sorted(rows.items())
    ]


def _median(values: np.ndarray | None, samples: list[int]) -> float | None:
    known = np.empty(0) if values is None else values[samples][np.isfinite(values[samples])]
    return float(np.median(known)) if known.size else None
