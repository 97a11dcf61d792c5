"""Coherent sums longer than a segment, which a weak signal needs: where its sign changes."""

from typing import NamedTuple

import numpy as np

from gnssrx.signals.description import Signal
from gnssrx.tracking.correlators.replica import SEGMENT_S

COHERENT_MS = 10
WEAK_SNR = 4.0  # of a segment: 36 dB-Hz, above which the loops need no sums
LEAST_SYNC_MS = 80
LONGEST_PATTERN_MS = 100  # longer overlays are on code periods that are long enough as they are
_FREQUENCY_STEP_HZ = 25.0  # loses 0.2 dB at worst


class SignPattern(NamedTuple):
    """Segment n has the sign `signs[(n - edge) % len(signs)]`, but for a data symbol.

    That symbol holds through each run of `coherent_ms` segments from `edge`.
    """

    signs: np.ndarray
    edge: int
    coherent_ms: int

    def sums(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The coherent sums of `values`, a row for each segment from 0, and where each begins."""
        since_edge = np.arange(len(values)) - self.edge
        begins = since_edge % self.coherent_ms == 0
        firsts = np.flatnonzero(begins | (since_edge == -self.edge))
        signs = self.signs[since_edge % len(self.signs)]
        return np.add.reduceat((values.T * signs).T, firsts), firsts


def synchronise(
    signal: Signal, prn: int, prompts: np.ndarray, reach_hz: float
) -> tuple[SignPattern, float]:
    """The pattern, and the frequency within ±`reach_hz`, that give the sums the most power.

    `prompts` are of consecutive segments, from the start of a code period. No phase lock is needed.
    """
    signs = np.repeat(signal.components[0].overlay(prn), signal.period_ms).astype(np.float32)
    if len(signs) > LONGEST_PATTERN_MS:
        signs = np.ones(signal.period_ms, np.float32)
    steps = int(reach_hz / _FREQUENCY_STEP_HZ)
    trials_hz = np.arange(-steps, steps + 1) * _FREQUENCY_STEP_HZ
    cycles = np.outer(np.arange(len(prompts)) * SEGMENT_S, trials_hz)
    turned = (prompts[:, None] * np.exp(-2j * np.pi * cycles)).astype(np.complex64)
    patterns = [
        SignPattern(signs, edge, min(COHERENT_MS, len(signs)))
        for edge in range(0, len(signs), signal.period_ms)
    ]
    power = np.array([(np.abs(each.sums(turned)[0]) ** 2).sum(axis=0) for each in patterns])
    best, trial = np.unravel_index(power.argmax(), power.shape)
    return patterns[best], float(trials_hz[trial])
