"""What the steps from a product to its heights pass on. Each has one entry for every row."""

from dataclasses import dataclass

import numpy as np

from gnssrx.data.product.blocks import Block, track_numbers
from gnssrx.geometry.wgs84 import to_geodetic
from gnssrx.gpstime import WEEK_S, GpsTime
from gnssrx.retracking.record import Record

_LONGEST_GAP_S = 300.0


@dataclass(frozen=True, kw_only=True)
class Samples(Record):
    """What the product says of a sample."""

    sample: np.ndarray
    satellite: np.ndarray
    signal: np.ndarray
    channel: np.ndarray
    gps_week: np.ndarray
    gps_seconds: np.ndarray
    chip_m: np.ndarray
    carrier_hz: np.ndarray
    tx_m: np.ndarray
    rx_m: np.ndarray
    tx_m_s: np.ndarray
    rx_m_s: np.ndarray
    rx_height_m: np.ndarray
    antenna_offset_m: np.ndarray
    has_own_chain: np.ndarray  # false where the direct signal came through the same antenna
    direct_range_m: np.ndarray
    direct_cn0_dbhz: np.ndarray
    steered_path_m: np.ndarray
    steered_height_m: np.ndarray
    fringe_cycles: np.ndarray  # by which the reflection turns against the direct signal in an epoch
    position_sigma_m: np.ndarray
    steering_sigma_m: np.ndarray

    @classmethod
    def of(cls, block: Block) -> "Samples":
        tx_m, rx_m = (
            block[f"{end}_position_m"].astype(float) for end in ("transmitter", "receiver")
        )
        zero, channel = np.zeros((1, 3)), block.get("channel", 1).astype(int)
        return cls(
            sample=block.samples,
            satellite=block["satellite"].astype(str),
            signal=block.signal,
            channel=channel,
            gps_week=block["gps_week"].astype(int),
            gps_seconds=block["gps_seconds"],
            chip_m=block.chip_length_m,
            carrier_hz=block.of_signal("carrier_hz"),
            tx_m=tx_m,
            rx_m=rx_m,
            tx_m_s=block.get("transmitter_velocity_m_s", zero),
            rx_m_s=block.get("receiver_velocity_m_s", zero),
            rx_height_m=to_geodetic(rx_m)[2],
            antenna_offset_m=block.get("antenna_offset_m", zero),
            has_own_chain=block.get("direct_channel", -1) != channel,
            direct_range_m=block.get("direct_range_m", np.linalg.norm(tx_m - rx_m, axis=-1)),
            direct_cn0_dbhz=block.get("direct_cn0_dbhz", np.nan),
            steered_path_m=block["extra_path_m"],
            steered_height_m=block.get("specular_height_m", 0.0),
            fringe_cycles=np.abs(block.get("extra_doppler_hz", 0.0)) * block.integrated_s,
            position_sigma_m=block.get("position_sigma_m", 0.0),
            steering_sigma_m=block.get("steering_sigma_m", 0.0),
        )

    @property
    def origin(self) -> GpsTime:
        return GpsTime(self.gps_week[0], self.gps_seconds[0])

    @property
    def offset_s(self) -> np.ndarray:
        """From `origin`."""
        week, seconds = self.gps_week, self.gps_seconds
        return (week - week[0]) * float(WEEK_S) + (seconds - seconds[0])

    def tracks(self) -> list[np.ndarray]:
        """The rows of each satellite, signal and channel in order of time, split at long gaps."""
        time_s, tracks = self.offset_s, track_numbers(self.satellite, self.signal, self.channel)
        order = np.lexsort((time_s, tracks))
        ends = (np.diff(tracks[order]) != 0) | (np.diff(time_s[order]) > _LONGEST_GAP_S)
        return np.split(order, np.flatnonzero(ends) + 1)

    def chains(self) -> list[np.ndarray]:
        """The rows that share a reflected antenna, cable and filter."""
        return groups(self.channel, self.carrier_hz, self.has_own_chain)


@dataclass(frozen=True, kw_only=True)
class Delays(Record):
    """What the waveforms say. Lengths are of path."""

    sample: np.ndarray
    stretch: np.ndarray  # one number for the epochs that were fitted together
    retracker: np.ndarray
    scattering: np.ndarray
    lag_m: np.ndarray
    direct_offset_m: np.ndarray
    path_m: np.ndarray
    sigma_m: np.ndarray
    # The path by `auto`, which the checks use whatever the retracker: `path_m` less its own bias.
    best_path_m: np.ndarray
    best_sigma_m: np.ndarray
    retracker_bias_m: np.ndarray  # the mean of `path_m` less that, along the stretch
    model_sigma_m: np.ndarray  # what `auto` itself may be off by
    pattern_sigma_m: np.ndarray  # the part of that which is other satellites' cross-correlation
    ambiguity_m: np.ndarray  # how far another roughness, which fits as well, would move it
    multipath_m: np.ndarray  # how far a leak or an echo as strong as the signal would move it
    tail_m: np.ndarray  # how far the peak lies behind a diffuse return's fitted delay
    is_separated: np.ndarray  # such a ray was fitted and removed
    snr_db: np.ndarray
    log_power: np.ndarray  # (row, 2): of the reflected and the direct peak
    log_power_sigma: np.ndarray
    mss: np.ndarray
    mss_sigma: np.ndarray
    flags: np.ndarray


@dataclass(frozen=True, kw_only=True)
class Leaks(Record):
    """The reflected channel at the direct signal's delay, in samples that hold no reflection."""

    sample: np.ndarray
    snr: np.ndarray  # above the floor, over the floor
    thermal_sigma: np.ndarray
    pattern_sigma: np.ndarray  # of the cross-correlation, which does not average down


@dataclass(frozen=True, kw_only=True)
class Terms(Record):
    """What each adds to the measured path."""

    troposphere_m: np.ndarray
    ionosphere_m: np.ndarray
    tide_m: np.ndarray
    antenna_m: np.ndarray
    instrument_m: np.ndarray
    orbit_error_m: np.ndarray

    @property
    def total_m(self) -> np.ndarray:
        return np.sum(list(vars(self).values()), axis=0)


@dataclass(frozen=True, kw_only=True)
class Points(Record):
    """Where a path in vacuum was reflected. The last four are only a sloping surface's."""

    path_m: np.ndarray
    position_m: np.ndarray
    latitude_deg: np.ndarray
    longitude_deg: np.ndarray
    height_m: np.ndarray
    elevation_deg: np.ndarray
    azimuth_deg: np.ndarray
    path_per_height: np.ndarray  # 2 sin(elevation)
    slope_percent: np.ndarray
    aspect_deg: np.ndarray
    terrain_residual_m: np.ndarray
    flags: np.ndarray

    def height_for(self, path_m: np.ndarray) -> np.ndarray:
        """The height that a path near this one gives."""
        return self.height_m + (self.path_m - path_m) / self.path_per_height


@dataclass(frozen=True, kw_only=True)
class Reflections(Record):
    """Measured paths, with the delay terms and the points at which those were modelled."""

    samples: Samples
    delays: Delays
    terms: Terms
    near: Points

    @property
    def vacuum_path_m(self) -> np.ndarray:
        return self.delays.path_m - self.terms.total_m

    @property
    def best_height_m(self) -> np.ndarray:
        return self.near.height_for(self.delays.best_path_m - self.terms.total_m)


def groups(*labels: np.ndarray) -> list[np.ndarray]:
    """The rows of each distinct combination of the labels, in their order."""
    numbers = track_numbers(*labels)
    order = np.argsort(numbers, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1) if len(order) else []
