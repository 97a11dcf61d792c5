"""Random streams that depend only on the scene's seed and on what they are for."""

import numpy as np


def generator(seed: int, *purpose: str | int) -> np.random.Generator:
    """The same stream whichever thread asks, and whatever else the scene holds."""
    return np.random.Generator(np.random.SFC64([seed, *" ".join(map(str, purpose)).encode()]))


def complex_normal(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Circular Gaussian values of unit power, as complex64."""
    parts = rng.standard_normal((*shape, 2), np.float32)
    parts *= np.float32(np.sqrt(0.5))
    return parts.view(np.complex64)[..., 0]
