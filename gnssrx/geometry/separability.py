"""Which reflections an interferometric waveform can tell apart.

With no code to pick one satellite, each waveform holds a peak for every satellite that both beams
let in, at that satellite's own extra path.
"""

from dataclasses import dataclass

import numpy as np

from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S

# A satellite is a rival if its peak is over this share of the wanted one, at equal power.
RIVAL_LEVEL = 10 ** (-15 / 10)
LEAST_FITTED_CHIPS = 0.35  # to either side of a peak, however near its rivals are
_SEGMENT_S = 1e-3


@dataclass(frozen=True)
class Separation:
    """For each satellite. Paths count from its own predicted extra path."""

    # Between these lie the paths that are nearer to its prediction than to any rival's.
    early_m: np.ndarray
    late_m: np.ndarray
    separable: np.ndarray


def separate(
    extra_path_m: np.ndarray,
    extra_doppler_hz: np.ndarray,
    leak: np.ndarray,
    *,
    chip_length_m: np.ndarray,
    code_chips: np.ndarray,
    bandwidth_hz: float,
) -> Separation:
    """`leak[i, j]` is the power of satellite j through i's two beams, over that of i.

    A peak reaches a chip to either side, or more in a narrow band, and repeats with the code.
    The direct signal, leaking into the lower antenna, is everyone's rival at no extra path.
    """
    count, code_length_m = len(extra_path_m), chip_length_m * code_chips
    peak_reach_m = chip_length_m + SPEED_OF_LIGHT_M_S / bandwidth_hz / 2

    def with_direct(rivals: np.ndarray, direct: np.ndarray | float) -> np.ndarray:
        return np.column_stack([np.broadcast_to(rivals, (count, count)), np.full(count, direct)])

    period_m = with_direct(code_length_m, code_length_m)
    gap_m = with_direct(extra_path_m, 0.0) - extra_path_m[:, None]
    gap_m = (gap_m + period_m / 2) % period_m - period_m / 2
    cycles = (with_direct(extra_doppler_hz, 0.0) - extra_doppler_hz[:, None]) * _SEGMENT_S
    level = with_direct(leak, 1.0) / np.maximum((np.pi * cycles) ** 2, 1)  # sinc²'s envelope
    is_rival = (level > RIVAL_LEVEL) & ~np.eye(count, count + 1, dtype=bool)
    overlaps = np.abs(gap_m) < with_direct(peak_reach_m, peak_reach_m)
    return Separation(
        early_m=np.where(is_rival & (gap_m <= 0), gap_m / 2, -np.inf).max(axis=1),
        late_m=np.where(is_rival & (gap_m > 0), gap_m / 2, np.inf).min(axis=1),
        separable=~(is_rival & overlaps).any(axis=1),
    )
