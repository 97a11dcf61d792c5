"""Differential DER as Fabra et al. (2019) have it: the model's sea comes from a measured wind.

Our `dder` fits the roughness to each waveform instead, so it needs no wind.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from gnssrx import scattering
from gnssrx.analysis.ground_tracks import column, split_tracks
from gnssrx.data.array import arrays_from_dict
from gnssrx.data.product.blocks import name_of
from gnssrx.retracking.retrackers import landmarks
from gnssrx.scattering.antenna import Gain
from gnssrx.signals import SIGNALS, Signal
from gnssrx.signals.autocorrelation import Autocorrelation
from gnssrx.signals.composite import composite_autocorrelation

if TYPE_CHECKING:
    import xarray as xr

Rows = list[dict[str, Any]]

_SECONDS_PER_MODEL = 100.0  # between which its DER is interpolated
_LAGS = np.arange(-48, 49)
_STATES = (
    "transmitter_position_m",
    "receiver_position_m",
    "specular_position_m",
    "transmitter_velocity_m_s",
    "receiver_velocity_m_s",
)


@dataclass(frozen=True)
class WaveformModel:
    """Section 3.3: the sea, a coherent term, the beam, and the Doppler filter."""

    sea: scattering.Sea
    band_share: float = 1.0  # of the product's bandwidth, to try a filter that is not well known

    @classmethod
    def in_wind(cls, wind_m_s: float, direction_deg: float = 0.0) -> "WaveformModel":
        """With Katzberg's slopes, as in the paper."""
        sea = scattering.Sea(wind_m_s=wind_m_s, wind_direction_deg=direction_deg, slopes="katzberg")
        return cls(sea)

    def subtracted(self, product: "xr.Dataset", rows: Rows) -> Rows:
        """Rows retracked by plain DER, less the DER of this model (Eq. 4)."""
        time_s, sample = column(rows, "gps_seconds"), column(rows, "sample")
        late_m = np.zeros(len(rows))
        for own in (track.rows for track in split_tracks(rows)) if rows else ():
            count = 2 + int(np.ptp(time_s[own]) / _SECONDS_PER_MODEL)
            nodes = own[np.unique(np.linspace(0, len(own) - 1, count).astype(int))]
            modelled_m = [self._der_m(product.isel(sample=sample[node])) for node in nodes]
            late_m[own] = np.interp(time_s[own], time_s[nodes], modelled_m)
        raised_m = late_m / (2 * np.sin(np.radians(column(rows, "elevation_deg"))))
        return [
            row
            | {"height_m": row["height_m"] + up_m, "extra_path_m": row["extra_path_m"] - path_m}
            | {"reflector_height_m": row["reflector_height_m"] - up_m}
            for row, path_m, up_m in zip(rows, late_m.tolist(), raised_m.tolist(), strict=True)
            if np.isfinite(path_m)
        ]

    def _der_m(self, one: "xr.Dataset") -> float:
        """For one sample, from the specular delay, on lags as far apart as the data's."""
        signal, coherent_s = SIGNALS[one["signal"].item()], one.attrs.get("coherent_s", 1e-3)
        geometry = scattering.Geometry.from_specular_point(*(one[k].values for k in _STATES))
        scene = scattering.ScatteringScene(
            geometry, self.sea, signal.carrier_hz, _beam(one, signal)
        )
        lag_m = _LAGS * float(one["lag"][1] - one["lag"][0]) * one["chip_length_m"].item()
        power = scattering.waveform(scene, self._response(one, signal), lag_m, coherent_s)
        return float(np.interp(landmarks.steepest(power[None])[0], _LAGS - _LAGS[0], lag_m))

    def _response(self, one: "xr.Dataset", signal: Signal) -> Autocorrelation:
        stated = (one.attrs.get(name, ()) for name in ("notch_frequency_hz", "notch_width_hz"))
        notches_hz: Sequence = tuple(
            zip(*(np.ravel(each).tolist() for each in stated), strict=True)
        )
        band_hz = self.band_share * one["correlated_band_hz"].item()
        return composite_autocorrelation(signal, band_hz, notches_hz, one.attrs.get("codes", "all"))


def _beam(one: "xr.Dataset", signal: Signal) -> Gain | None:
    if "arrays" not in one.attrs:
        return None
    array = arrays_from_dict(json.loads(one.attrs["arrays"]), name_of(one)).down
    forward, down = one["forward_axis"].values, one["down_axis"].values
    to_body = np.column_stack([forward, np.cross(down, forward), down])
    steered = (one["specular_position_m"].values - one["receiver_position_m"].values) @ to_body
    steered /= np.linalg.norm(steered)
    return lambda look: array.gain(steered, look @ to_body, signal.wavelength_m)
