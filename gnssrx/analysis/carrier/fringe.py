"""One run of complex values, from any receiver: its fringe, its coherence and its phase.

The fringe is the strongest tone. With that removed, the values are summed in windows just long
enough to stand clear of the noise, and the phase is unwrapped from each window to the next.
"""

import math
from dataclasses import dataclass

import numpy as np

_PADDING = 4
_WINDOW_SNR = 25.0  # a phase is then good to 8 degrees, and noise fakes no fade
_SHORTEST_WINDOW, _FEWEST_WINDOWS = 10, 4
_FADE = 0.4  # of the rms amplitude: nearer the origin, the phase may pass on either side
_LARGEST_STEP_CYCLES = 0.25
_LEAST_VALUES = 8


@dataclass(frozen=True)
class Fringe:
    """Phases are unwrapped cycles, positive anticlockwise. They are NaN if it is too weak."""

    frequency_hz: float = math.nan
    coherence: float = math.nan  # the share of the power above the floor that the tone holds
    slipped: bool = False  # it faded or jumped, so a cycle may be lost
    phase_cycles: float = math.nan  # the mean, referred to time 0
    sigma_cycles: float = math.nan
    # The times and phases of the first and the last window.
    ends_s: tuple[float, float] = (math.nan, math.nan)
    ends_cycles: tuple[float, float] = (math.nan, math.nan)
    span_s: tuple[float, float] = (math.nan, math.nan)  # of the values

    def holds(self, min_coherence: float) -> bool:
        known = math.isfinite(self.phase_cycles)
        return known and self.coherence >= min_coherence and not self.slipped

    def carried_to(self, time_s: float) -> float:
        """The phase at a time near either end, going on from that end at the fringe's rate."""
        end = int(time_s > sum(self.ends_s) / 2)
        return self.ends_cycles[end] + self.frequency_hz * (time_s - self.ends_s[end])


def follow(
    values: np.ndarray,
    time_s: np.ndarray,
    floor: float = 0.0,
    within_s: tuple[float, float] | None = None,
) -> Fringe:
    """`values` are evenly spaced in `time_s`, NaN where missing; `floor` is their noise power.

    coherence = |mean(z exp(-j2πft))|² / (mean|z|² - floor), at the best f. It is 1 for a mirror,
    exp(-σ²) for a phase that wanders by σ radians, and near 0 for a rough surface.

    With `within_s`, the phases describe that part alone, and the other values only support it.
    """
    known = np.flatnonzero(np.isfinite(values) & (values != 0))
    if len(known) < _LEAST_VALUES:
        return Fringe()
    span = slice(known[0], known[-1] + 1)
    values, time_s = np.nan_to_num(values[span]).astype(complex), time_s[span]
    frequency_hz = _strongest_tone_hz(values, (time_s[-1] - time_s[0]) / (len(time_s) - 1))
    stopped = values * np.exp(-2j * np.pi * frequency_hz * time_s)
    present = stopped[known - known[0]]
    power = np.mean(np.abs(present) ** 2)
    tone = abs(present.mean()) ** 2 - floor / len(present)
    coherence = float(np.clip(tone / (power - floor), 0, 1)) if power > floor else math.nan

    # Fast speckle disturbs the phase as noise does, so both are measured, from the differences.
    noise = np.mean(np.abs(np.diff(present)) ** 2) / 2
    wanted = _WINDOW_SNR * noise / (power - noise) if power > noise else math.inf
    windows = int(len(values) / max(wanted, min(_SHORTEST_WINDOW, len(values) // _FEWEST_WINDOWS)))
    if windows < _FEWEST_WINDOWS:
        return Fringe(frequency_hz, coherence)
    firsts = np.arange(windows) * len(values) // windows
    counts = np.diff(firsts, append=len(values))
    means, middles_s = (np.add.reduceat(each, firsts) / counts for each in (stopped, time_s))
    cycles = np.unwrap(np.angle(means)) / (2 * np.pi)
    faded = np.abs(means).min() < _FADE * math.sqrt(np.mean(np.abs(means) ** 2))
    slipped = bool(faded or np.abs(np.diff(cycles)).max() > _LARGEST_STEP_CYCLES)
    span_s, scatter_cycles = (time_s[0], time_s[-1]), float(cycles.std())
    if within_s is not None:
        span_s, part_s = within_s, np.linspace(*within_s, windows)
        middles_s, cycles = part_s, np.interp(part_s, middles_s, cycles)
    share = max((span_s[1] - span_s[0]) / (time_s[-1] - time_s[0]), 1 / windows)
    ends_cycles = (cycles + frequency_hz * middles_s)[[0, -1]]
    thermal_cycles = math.sqrt(noise / (power - noise) / 2 / len(present)) / (2 * np.pi)
    return Fringe(
        frequency_hz=frequency_hz,
        coherence=coherence,
        slipped=slipped,
        phase_cycles=float(cycles.mean()),
        sigma_cycles=max(thermal_cycles, scatter_cycles / math.sqrt(windows - 2)) / share**0.5,
        ends_s=(middles_s[0], middles_s[-1]),
        ends_cycles=(ends_cycles[0], ends_cycles[1]),
        span_s=span_s,
    )


def _strongest_tone_hz(values: np.ndarray, step_s: float) -> float:
    size = 1 << (_PADDING * len(values) - 1).bit_length()
    spectrum = np.abs(np.fft.fft(values, size))
    top = int(spectrum.argmax())
    below, peak, above = spectrum.take([top - 1, top, top + 1], mode="wrap")
    bend = 2 * peak - below - above
    place = top + ((above - below) / (2 * bend) if bend > 0 else 0.0)
    return float((place / size + 0.5) % 1 - 0.5) / step_s
