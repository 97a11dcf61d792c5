"""What every technique's product holds beside its correlations: time, geometry and provenance."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gnssrx.data.product.schema import VARIABLES
from gnssrx.geometry.motion.trajectories import antenna_sigma_m
from gnssrx.geometry.predictors import predictor_name
from gnssrx.geometry.protocols import Surface
from gnssrx.geometry.wgs84 import enu_axes, to_geodetic
from gnssrx.receiver.first_pass import Tracked
from gnssrx.receiver.navigation.observations import on_ticks
from gnssrx.receiver.peaks import noise_and_snr_db
from gnssrx.receiver.rig.checks import CheckedRig
from gnssrx.receiver.settings import Settings
from gnssrx.receiver.steering import Epoch
from gnssrx.signals import SIGNALS
from gnssrx.tracking.direct.track import TICK_S, DirectTrack

_NOT_OF_THE_RESULT = ("threads", "block_samples", "interferometry")  # the last has its own


def complete_samples(
    measured: Sequence[dict[str, Any]], run: Sequence[Epoch], rig: CheckedRig, settings: Settings
) -> dict[str, np.ndarray]:
    """A technique's samples of a run of epochs as columns, with their time and geometry."""
    by_number = {epoch.number: epoch for epoch in run}
    epochs = [by_number[sample["epoch"]] for sample in measured]
    paths = [epoch.paths[s["satellite"]] for epoch, s in zip(epochs, measured, strict=True)]
    own, geometry = _columns(measured), _columns([path.variables for path in paths])
    start_s, stop_s = np.array([(epoch.start_s, epoch.stop_s) for epoch in epochs]).T
    middle_s, stretch, location = (start_s + stop_s) / 2, run[0].stretch, rig.tracked.location

    rate_m_s = np.array([path.path_rate_m_s for path in paths])
    timing_m = stretch.sigma_s * rate_m_s / (2 * np.sin(np.radians(geometry["elevation_deg"])))
    stated_m = antenna_sigma_m(
        location.sky.trajectory, location.sky.origin, stretch.true_s(middle_s)
    )
    antenna_m = np.hypot(
        np.nan_to_num(stated_m), np.hypot(location.height_sigma_m, rig.height_error_m)
    )
    offset_m = [settings.antenna(channel).offset_m for channel in own["channel"].tolist()]
    axes = enu_axes(*to_geodetic(geometry["receiver_position_m"])[:2])
    flags = own["flags"] | [
        path.flags | epoch.flags for path, epoch in zip(paths, epochs, strict=True)
    ]
    noise_power, snr_db = noise_and_snr_db(own["ddm"])
    if (share := own.pop("untracked_share", None)) is not None:
        own["steering_sigma_m"] = _steering_sigma_m(rig.tracked, own, share, start_s, stop_s)
    columns = {
        "gps_week": np.array([epoch.middle.week for epoch in epochs]),
        "gps_seconds": np.array([epoch.middle.tow_s for epoch in epochs]),
        "noise_power": noise_power,
        "snr_db": snr_db,
        "extra_doppler_hz": -rate_m_s / [SIGNALS[name].wavelength_m for name in own["signal"]],
        "position_sigma_m": np.hypot(antenna_m, timing_m),
        "antenna_offset_m": np.einsum("ni,nij->nj", offset_m, axes),
        **geometry,
        **own,
        "flags": flags | rig.findings.flags(own["channel"], start_s, stop_s),
    }
    return {
        name: values.astype(np.float32, copy=False) if VARIABLES[name].dtype == "f4" else values
        for name, values in columns.items()
    }


def _columns(rows: Sequence[dict[str, Any]]) -> dict[str, np.ndarray]:
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _steering_sigma_m(
    tracked: Tracked,
    own: dict[str, np.ndarray],
    share: np.ndarray,
    start_s: np.ndarray,
    stop_s: np.ndarray,
) -> np.ndarray:
    """`share` is the part of each sample that was steered on a predicted track."""
    sigma_m = np.zeros(len(share))
    for track in tracked.predicted:
        if track.start_s < stop_s[-1] and track.stop_s > start_s[0]:
            same = (own["satellite"] == track.satellite) & (own["signal"] == track.signal.name)
            same &= (track.start_s < stop_s) & (track.stop_s > start_s)
            sigma_m[same] = track.sigma_m((start_s + stop_s)[same] / 2)
    return share * sigma_m


def run_attributes(tracked: Tracked, settings: Settings, surface: Surface) -> dict[str, Any]:
    recording, location = tracked.recording, tracked.location
    channel, clock = recording.channels[tracked.bands[0].direct], location.clock
    klobuchar = location.sky.orbits.klobuchar
    return {
        "source": f"gnssrx receiver, from the raw IF recording {Path(recording.name).name}",
        "first_sample_gps_week": np.int32(clock.first_sample.week),
        "first_sample_gps_seconds": clock.first_sample.tow_s,
        "first_sample_sigma_s": np.hypot(clock.stretches[0].sigma_s, location.time_sigma_s),
        "time_source": clock.source,
        "position_source": location.position_source,
        "orbit_source": location.sky.orbits.name,
        "direct_residual_m": clock.residual_m,
        "oscillator_ppm": 1e6 * clock.stretches[0].rate_error,
        "technique": settings.technique,
        "surface": surface.name,
        "predictor": "target" if settings.target else predictor_name(settings.predictor),
        "atmosphere": settings.atmosphere,
        "incoherent_s": settings.incoherent_s,
        "sample_rate_hz": channel.sample_rate_hz,
        "bandwidth_hz": channel.bandwidth_hz,
        "klobuchar": None if klobuchar is None else np.array(klobuchar),
        "settings": _plain_settings(settings),
        "inputs": {
            "recording": [str(path) for path in recording.paths],
            "format": recording.format,
            "channels": [
                {
                    name: getattr(c, name)
                    for name in ("role", "sample_rate_hz", "carrier_hz", "if_hz")
                }
                for c in recording.channels
            ],
            "orbits": location.sky.orbits.name,
            "trajectory": location.sky.trajectory.name,
        },
    }


def _plain_settings(settings: Settings) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        if hasattr(value, "__dataclass_fields__"):
            return getattr(value, "name", None) or plain(vars(value))
        return getattr(value, "name", value)

    chosen = {k: plain(v) for k, v in vars(settings).items() if k not in _NOT_OF_THE_RESULT}
    return chosen | {
        "signals": [signal.name for signal in settings.signals],
        "predictor": predictor_name(settings.predictor),
    }


def tracking_history(tracks: Sequence[DirectTrack]) -> dict[str, np.ndarray]:
    """The direct signals through the run: a row for each satellite and signal."""
    keys = sorted({(track.satellite, track.signal.name) for track in tracks})
    indices = np.arange(max(int(track.ticks["index"][-1]) for track in tracks) + 1)
    history = {
        "satellite": np.array([satellite for satellite, _ in keys]),
        "signal": np.array([signal for _, signal in keys]),
        "tick_s": (indices + 0.5) * TICK_S,
    }
    groups = [[t for t in tracks if (t.satellite, t.signal.name) == key] for key in keys]
    for field in ("cn0_dbhz", "doppler_hz", "phase_lock"):
        rows = [np.fmax.reduce(on_ticks(group, field, indices)) for group in groups]
        history[field] = np.array(rows, np.float32)
    return history
