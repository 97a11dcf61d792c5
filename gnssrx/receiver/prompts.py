"""A satellite's direct tracks as a Dataset, with a row for every millisecond."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from gnssrx.tracking.correlators.replica import SEGMENT_S
from gnssrx.tracking.direct.track import DirectTrack

if TYPE_CHECKING:
    import xarray as xr

_WHOLE_SYMBOLS_S = 0.1  # read beyond the span, so that no symbol is decided from a part of it
_DESCRIPTIONS = {
    "time_s": ("s", "start of the replica's millisecond, from the first sample, by its clock"),
    "prompt": ("count", "correlation with the replica; in lock, the signal is in its real part"),
    "symbol": ("1", "sign that data and secondary code gave the prompt, in either polarity"),
    "noise_power": ("count2", "power of the noise in one prompt"),
    "code_phase_chips": ("1", "the replica's chips at time_s, since the arc's first code period"),
    "code_error_chips": ("1", "the discriminator's reading of how much later the code came"),
    "carrier_phase_cycles": ("1", "the replica's carrier at time_s, less the IF; gains by Doppler"),
    "doppler_hz": ("Hz", "the replica's Doppler, oscillator error included"),
    "arc": ("1", "number of the unbroken run of tracking, within which both phases count on"),
}


def prompts_of(tracks: Sequence[DirectTrack], start_s: float, stop_s: float) -> "xr.Dataset":
    """`tracks` are those of one satellite and signal, in order of time."""
    import xarray as xr  # slow to import

    parts = [_columns(track, arc, start_s, stop_s) for arc, track in enumerate(tracks)]
    variables = {
        name: ("time_s", np.hstack([p[name] for p in parts]), {"units": units, "long_name": text})
        for name, (units, text) in _DESCRIPTIONS.items()
    }
    return xr.Dataset(
        variables, attrs={"satellite": tracks[0].satellite, "signal": tracks[0].signal.name}
    )


def _columns(track: DirectTrack, arc: int, start_s: float, stop_s: float) -> dict[str, np.ndarray]:
    rows = track.rows(start_s - _WHOLE_SYMBOLS_S, stop_s + _WHOLE_SYMBOLS_S)
    columns = {
        "time_s": rows["start_s"],
        "prompt": rows["prompt"],
        "symbol": (track.signs(rows) if len(rows) else np.ones(0)).astype(np.int8),
        "noise_power": rows["noise"],
        "code_phase_chips": rows["number"] * float(round(SEGMENT_S * track.signal.chip_rate_hz)),
        "code_error_chips": rows["code_error_s"] * track.signal.chip_rate_hz,
        "carrier_phase_cycles": rows["phase_cycles"],
        "doppler_hz": rows["doppler_hz"],
        "arc": np.full(len(rows), arc, np.int32),
    }
    inside = slice(*np.searchsorted(rows["start_s"], (start_s, stop_s)))
    return {name: values[inside] for name, values in columns.items()}
