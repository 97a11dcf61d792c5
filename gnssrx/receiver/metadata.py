"""What every technique's product holds beside its correlations: time, geometry and provenance."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gnssrx.data.product.schema import VARIABLES
from gnssrx.geometry.predictors import predictor_name
from gnssrx.geometry.protocols import Surface
from gnssrx.geometry.wgs84 import enu_axes, to_geodetic
from gnssrx.receiver.first_pass import Tracked
from gnssrx.receiver.navigation.observations import on_ticks
from gnssrx.receiver.peaks import noise_and_snr_db
from gnssrx.receiver.settings import Settings
from gnssrx.receiver.steering import Epoch
from gnssrx.signals import SIGNALS
from gnssrx.tracking.direct.track import TICK_S, DirectTrack

_NOT_OF_THE_RESULT = ("threads", "block_samples", "interferometry")  # the last has its own


def complete_sample(
    measured: dict[str, Any], epoch: Epoch, tracked: Tracked, settings: Settings
) -> dict[str, Any]:
    """A technique's sample with its time and geometry, in the types of the product."""
    aim = epoch.aims[measured["satellite"]]
    path_rate_m_s = float(aim.steered_path_m.rate(epoch.middle_s))
    per_path_m = 1 / (2 * np.sin(np.radians(aim.variables["elevation_deg"])))
    timing_m = epoch.stretch.sigma_s * path_rate_m_s * per_path_m
    noise_power, snr_db = noise_and_snr_db(measured["ddm"])
    antenna, receiver_m = (
        settings.antenna(measured["channel"]),
        aim.variables["receiver_position_m"],
    )
    sample = {
        "epoch": epoch.number,
        "gps_week": epoch.middle.week,
        "gps_seconds": epoch.middle.tow_s,
        "noise_power": noise_power,
        "snr_db": snr_db,
        "extra_doppler_hz": -path_rate_m_s / SIGNALS[measured["signal"]].wavelength_m,
        "position_sigma_m": np.hypot(tracked.location.height_sigma_m, timing_m),
        "antenna_offset_m": antenna.offset_m @ enu_axes(*to_geodetic(receiver_m)[:2]),
        **aim.variables,
        **measured,
        "flags": int(measured["flags"] | aim.flags | epoch.flags),
    }
    return {
        name: np.asarray(value, np.float32) if VARIABLES[name].dtype == "f4" else value
        for name, value in sample.items()
    }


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
        "predictor": predictor_name(settings.predictor),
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
