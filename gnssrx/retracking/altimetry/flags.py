"""The flags of a row, the product's and the retrieval's, and the quality that follows from them."""

from collections.abc import Iterable
from enum import IntFlag

import numpy as np

from gnssrx.data.product.schema import Flag


class RowFlag(IntFlag):
    """Above the bits of the product's `flags`."""

    FLOOR_ASSUMED = 1 << 20  # the window was too small to measure cross-correlation
    RESPONSE_ASSUMED = 1 << 21  # neither a direct waveform nor a bandwidth
    COARSE_LAGS = 1 << 22  # retracked on the DDM, for want of a fine waveform
    POOR_FIT = 1 << 23  # no model of a level surface fits the waveform
    ROUGHNESS_UNRESOLVED = 1 << 24  # a smoother or rougher surface would look the same
    IONOSPHERE_UNCORRECTED = 1 << 25
    ELEVATION_CORRECTED = 1 << 26
    OUTSIDE_CORRECTION = 1 << 27
    UNCORRECTED = 1 << 28
    DIRECT_LEAKAGE = 1 << 29  # corrected, or in the budget
    DELAY_UNCALIBRATED = 1 << 30  # no direct waveform says where zero delay lies
    ECHO_IN_DIRECT = 1 << 31  # corrected, or in the budget
    STRONG_CROSSTALK = 1 << 32  # a leak or an echo too strong for a budget
    COMMON_DELAY = 1 << 33  # the satellites disagree as a delay in the chain would make them
    DELAY_STEP = 1 << 34  # that delay jumps in or beside this epoch
    ABOVE_ANTENNA = 1 << 35
    OUTLIER = 1 << 36  # against its own track
    IONOSPHERE_GRAZING = 1 << 37  # the direct ray runs along the layer
    DOPPLER_EDGE = 1 << 38  # the peak is cut there, so may be an arm of a diffuse return


# A row with any of these may be further off than its error budget says. Other flags only describe.
SUSPECT = frozenset(
    {
        # The product's.
        "not_separable",
        "position_mismatch",
        "channel_offset",
        "tone",
        "antenna_below_surface",
        # The retrieval's.
        "poor_fit",
        "ionosphere_uncorrected",
        "ionosphere_grazing",
        "delay_uncalibrated",
        "common_delay",
        "delay_step",
        "strong_crosstalk",
        "above_antenna",
        "outlier",
        "doppler_edge",
    }
)


def quality(flags: np.ndarray, also_suspect: Iterable[str] = ()) -> np.ndarray:
    """`good` or `suspect` for each row's flags, given as names joined by |."""
    reasons = SUSPECT.union(also_suspect)
    distinct, which = np.unique(flags, return_inverse=True)
    is_good = [reasons.isdisjoint(names.split("|")) for names in distinct.tolist()]
    return np.where(is_good, "good", "suspect")[which]


def reasons(flags: np.ndarray) -> str:
    """The names among these rows' flags that make a row suspect."""
    names = {name for each in np.unique(flags).tolist() for name in each.split("|")}
    return ", ".join(sorted(names & SUSPECT))


def flag_names(bits: np.ndarray) -> np.ndarray:
    """Lower-case names joined by |, or an empty string."""
    distinct, which = np.unique(bits, return_inverse=True)
    names = [
        "|".join(str(flag.name).lower() for flag in (*Flag, *RowFlag) if value & flag.value)
        for value in distinct.tolist()
    ]
    return np.array(names, str)[which]
