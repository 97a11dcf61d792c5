"""What a row of heights warns of: the product's own flags, and those that retrieval adds."""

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
    DIRECT_LEAKAGE = 1 << 29  # seen beside the reflection
    DELAY_UNCALIBRATED = 1 << 30  # no direct waveform says where zero delay lies


def flag_names(bits: np.ndarray) -> np.ndarray:
    """Lower-case names joined by |, or an empty string."""
    distinct, which = np.unique(bits, return_inverse=True)
    names = [
        "|".join(str(flag.name).lower() for flag in (*Flag, *RowFlag) if value & flag.value)
        for value in distinct.tolist()
    ]
    return np.array(names, str)[which]
