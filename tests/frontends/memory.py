"""Channels made from arrays in memory."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gnssrx.frontends.stream import Channel, Recording

L1_HZ = 1575.42e6


@dataclass(frozen=True)
class _InMemory:
    samples: np.ndarray

    def read(self, indices, start, count):
        return self.samples[None, start : start + count].copy()


def channel_of(values, sample_rate_hz, if_hz=0.0, role="direct", dtype=np.float32):
    is_complex = np.iscomplexobj(values)
    parts = np.stack([values.real, values.imag] if is_complex else [values], axis=-1)
    return Channel(
        source=_InMemory(parts.astype(dtype)),
        index=0,
        name=role,
        role=role,
        sample_rate_hz=sample_rate_hz,
        sample_count=len(values),
        is_complex=is_complex,
        carrier_hz=L1_HZ,
        if_hz=if_hz,
    )


def recording_of(*channels):
    return Recording(paths=(Path("memory"),), format="memory", channels=channels)


def noise(count, seed=0):
    """Complex, of unit power."""
    return np.random.default_rng(seed).normal(size=(count, 2)) @ [1, 1j] / np.sqrt(2)


def as_complex(samples):
    return samples @ np.array([1, 1j])[: samples.shape[-1]]
