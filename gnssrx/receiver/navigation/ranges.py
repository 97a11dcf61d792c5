"""What the tracks measured, and the same with each transmitter's state beside it."""

from dataclasses import dataclass, replace

import numpy as np

from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.geometry.protocols import Orbits
from gnssrx.gpstime import GpsTime
from gnssrx.signals.description import Signal

BROADCAST_ERROR_M = 0.8  # of a satellite's broadcast orbit and clock, along the line of sight
_CODE_NOISE_CHIPS = 0.01  # at 45 dB-Hz


@dataclass(frozen=True, kw_only=True)
class Ranges:
    """Matrices have a row for each track and a column for each time; NaN is no observation."""

    name: str  # of the recording, for messages
    origin: GpsTime
    offset_s: np.ndarray  # by the receiver's clock, increasing
    satellites: tuple[str, ...]
    signals: tuple[Signal, ...]
    pseudorange_m: np.ndarray  # c (receiver's clock - satellite's clock when it sent)
    rate_m_s: np.ndarray  # -Doppler × wavelength
    cn0_dbhz: np.ndarray
    # The time modulo which each row is known. None or infinity: its time of week was decoded.
    ambiguity_s: np.ndarray | None = None

    @property
    def periods_s(self) -> np.ndarray:
        whole = np.full(len(self.satellites), np.inf)
        return whole if self.ambiguity_s is None else np.asarray(self.ambiguity_s, dtype=float)

    def only(self, rows: np.ndarray) -> "Ranges":
        """With the other rows blanked."""
        return replace(self, pseudorange_m=np.where(rows[:, None], self.pseudorange_m, np.nan))

    def at(self, columns: np.ndarray) -> "Ranges":
        return replace(
            self,
            offset_s=self.offset_s[columns],
            pseudorange_m=self.pseudorange_m[:, columns],
            rate_m_s=self.rate_m_s[:, columns],
            cn0_dbhz=self.cn0_dbhz[:, columns],
        )

    def best_columns(self, most: int) -> np.ndarray:
        """A few of the best observed times, spread over the whole."""
        counts = np.isfinite(self.pseudorange_m).sum(axis=0)
        parts = np.array_split(np.arange(len(counts)), min(most, len(counts)))
        best = [part[counts[part] == counts[part].max()] for part in parts]
        return np.array([columns[len(columns) // 2] for columns in best])

    def observed(self) -> list[str]:
        held = np.isfinite(self.pseudorange_m).any(axis=1)
        return sorted({name for name, kept in zip(self.satellites, held, strict=True) if kept})


@dataclass(frozen=True)
class Sightings:
    """Arrays of shape (time, track, …), finite throughout: an absent track has weight 0."""

    transmitter_m: np.ndarray  # when it sent, in the Earth-fixed frame of that instant
    transmitter_m_s: np.ndarray
    range_m: np.ndarray  # without the satellite's clock
    rate_m_s: np.ndarray
    weight: np.ndarray  # 1/m²
    clocks: np.ndarray  # (track, signal), 1 where it belongs: each signal has its own bias


def code_variance_m2(chip_m: np.ndarray | float, cn0_dbhz: np.ndarray) -> np.ndarray:
    """Of one tick's range."""
    return (_CODE_NOISE_CHIPS * chip_m) ** 2 * 10 ** ((45 - np.nan_to_num(cn0_dbhz, nan=40)) / 10)


def sight(ranges: Ranges, orbits: Orbits) -> Sightings:
    """A pseudorange dates its own transmission, so this needs no position."""
    rows = [_sight_row(ranges, row, orbits) for row in range(len(ranges.satellites))]
    position_m, velocity_m_s, clock_m, drift_m_s = (np.stack(a, 1) for a in zip(*rows, strict=True))
    range_m, rate_m_s = ranges.pseudorange_m.T + clock_m, ranges.rate_m_s.T + drift_m_s
    chip_m = np.array([signal.chip_length_m for signal in ranges.signals])
    variance_m2 = BROADCAST_ERROR_M**2 + code_variance_m2(chip_m, ranges.cn0_dbhz.T)
    seen = np.isfinite(range_m + rate_m_s + position_m[..., 0])
    names = np.array([signal.name for signal in ranges.signals])
    return Sightings(
        np.where(seen[..., None], position_m, 2e7),
        np.nan_to_num(velocity_m_s),
        np.nan_to_num(range_m),
        np.nan_to_num(rate_m_s),
        seen / variance_m2,
        1.0 * (names[:, None] == np.unique(names)),
    )


def _sight_row(ranges: Ranges, row: int, orbits: Orbits) -> tuple[np.ndarray, ...]:
    """Position, velocity, and the clock and its drift as lengths."""
    satellite, signal = ranges.satellites[row], ranges.signals[row]
    sent_s = ranges.offset_s - ranges.pseudorange_m[row] / SPEED_OF_LIGHT_M_S
    held = np.isfinite(sent_s)
    if not held.any():
        return np.zeros((len(held), 3)), np.zeros((len(held), 3)), sent_s, sent_s
    # One call and no NaN, so that every time gets the same broadcast record.
    asked_s = np.where(held, sent_s, sent_s[held][0])
    state = orbits.state(satellite, ranges.origin, np.concatenate([asked_s, asked_s - 0.1]))
    clock_s, before_s = np.split(state.clock_s, 2)
    velocity_m_s = state.velocity_m_s[: len(held)]
    position_m = state.position_m[: len(held)] - velocity_m_s * clock_s[:, None]
    drift = np.nan_to_num((clock_s - before_s) / 0.1)
    drift[np.abs(drift) > 1e-9] = 0  # a change of record
    clock_s = clock_s - orbits.group_delay_s(satellite, signal.name, ranges.origin + asked_s[0])
    return position_m, velocity_m_s, SPEED_OF_LIGHT_M_S * clock_s, SPEED_OF_LIGHT_M_S * drift
