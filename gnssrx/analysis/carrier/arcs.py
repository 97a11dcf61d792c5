"""The carrier's extra path in each sample, with its cycles counted along arcs.

The path is the replica's, less the phase in wavelengths. An arc is a run of epochs with no slip
between them, so its paths share one unknown number of whole cycles.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from gnssrx import progress
from gnssrx.analysis.carrier.fringe import Fringe, follow
from gnssrx.data.product.blocks import Block, track_numbers
from gnssrx.data.product.schema import Flag
from gnssrx.gpstime import WEEK_S, GpsTime
from gnssrx.retracking.altimetry.records import groups

if TYPE_CHECKING:
    import xarray as xr

_LOOK_S = 1e-3
_BLOCK_LOOKS = 1 << 20
_PIXEL_CHIPS = 0.75  # a pixel further than this from the code's delay holds something else
_LONGEST_GAP_S = 0.12  # between epochs: a coherent sum of 0.1 s may not fit in either
_LARGEST_JOIN_CYCLES = 0.25
_SUPPORT_S = 0.1  # a weak epoch is followed together with this much to either side


@dataclass(frozen=True, kw_only=True, eq=False)
class Carriers:
    """One value for each reflection. What rests on the phase is NaN where that does not hold."""

    origin: GpsTime
    offset_s: np.ndarray
    satellite: np.ndarray
    track: np.ndarray  # numbers each satellite, signal and channel
    chain: np.ndarray  # numbers each carrier frequency and channel, whose signals share a phase
    wavelength_m: np.ndarray
    coherence: np.ndarray
    fringe_hz: np.ndarray
    arc_fringe_hz: np.ndarray  # the slope of the phase along the whole arc
    path_m: np.ndarray  # less whole cycles, and the chain's own phase
    sigma_cycles: np.ndarray
    arc: np.ndarray  # from 1; 0 is none
    has_phase: np.ndarray
    slipped: np.ndarray  # within the epoch, or since the last one that held
    bridged: np.ndarray  # too weak alone, and followed together with its neighbours


def follow_carriers(
    product: "xr.Dataset",
    samples: np.ndarray,
    lag_m: np.ndarray,
    floor: np.ndarray,
    min_coherence: float,
) -> Carriers:
    """For the `samples` in which a reflection lies `lag_m` from the prediction.

    `floor` is the noise power of every DDM. An arc may run through samples that are not listed.
    """
    channel = _CoherentChannel(product, floor, min_coherence)
    every = channel.every
    pixel_chips = every["coherent_lag"][samples] - lag_m / every.chip_length_m[samples]
    on_peak = np.abs(pixel_chips) < _PIXEL_CHIPS
    tracks = [rows for rows in channel.tracks() if np.isin(rows, samples).any()]
    alone = channel.follow(np.sort(np.concatenate(tracks)))
    alone |= dict.fromkeys(samples[~on_peak].tolist(), Fringe())
    bridged = channel.bridge(tracks, alone)
    fringes = alone | bridged
    first, cycles, jumps, restarted = (each[samples] for each in channel.join(tracks, fringes))
    which = track_numbers(channel.track[samples], first)
    is_arc = np.bincount(which, on_peak) > 1
    arc = (np.cumsum(is_arc) * is_arc)[which] * on_peak

    def each(name: str, source: dict[int, Fringe] = fringes) -> np.ndarray:
        return np.array([getattr(source[sample], name) for sample in samples.tolist()])

    has_phase = (each("coherence") >= min_coherence) & np.isfinite(each("phase_cycles"))
    has_phase &= channel.usable[samples] & on_peak
    slipped, wavelength_m = has_phase & each("slipped"), channel.wavelength_m[samples]
    path_m = every["extra_path_m"][samples] - wavelength_m * (each("phase_cycles") + cycles)
    turned, arc_fringe_hz = each("phase_cycles") + cycles - jumps, np.full(len(arc), np.nan)
    for rows in groups(arc):
        if arc[rows[0]]:
            slope_hz = np.polyfit(channel.offset_s[samples[rows]], turned[rows], 1)[0]
            arc_fringe_hz[rows] = slope_hz + channel.replica_hz[samples[rows]].mean()
    return Carriers(
        origin=channel.origin,
        offset_s=channel.offset_s[samples],
        satellite=every["satellite"][samples].astype(str),
        track=channel.track[samples],
        chain=track_numbers(wavelength_m, every.get("channel", 1)[samples]),
        wavelength_m=wavelength_m,
        coherence=each("coherence", alone),
        fringe_hz=np.where(has_phase, each("frequency_hz") + channel.replica_hz[samples], np.nan),
        arc_fringe_hz=arc_fringe_hz,
        path_m=np.where(has_phase & ~slipped, path_m, np.nan),
        sigma_cycles=each("sigma_cycles"),
        arc=arc,
        has_phase=has_phase,
        slipped=slipped | restarted,
        bridged=np.isin(samples, list(bridged)) & on_peak,
    )


class _CoherentChannel:
    """A product's complex values, read a block at a time, and the replica that they refer to."""

    def __init__(self, product: "xr.Dataset", floor: np.ndarray, min_coherence: float) -> None:
        self.every = every = Block(product, 0, product.sizes["sample"])
        week, seconds = every["gps_week"].astype(float), every["gps_seconds"]
        self.origin = GpsTime(int(week[0]), float(seconds[0]))
        self.offset_s = (week - week[0]) * WEEK_S + (seconds - seconds[0])
        self.track = track_numbers(
            every["satellite"].astype(str), every.signal, every.get("channel", 1)
        )
        self.wavelength_m = every.of_signal("wavelength_m")
        self.replica_hz = every.get("waveform_doppler_hz", 0.0)
        flags = every.get("flags", 0).astype(int)
        self.usable = flags & (Flag.NO_PHASE_LOCK | Flag.UNTRACKED) == 0
        self._is_whole = flags & Flag.DROPPED_SAMPLES == 0
        self._floor, self._min_coherence = floor * every.coherent_s / _LOOK_S, min_coherence
        self._look_s, self._epoch_s = every["look"], float(product.attrs["incoherent_s"])

    def tracks(self) -> list[np.ndarray]:
        """The samples of each track, in order of time."""
        return [rows[np.argsort(self.offset_s[rows], kind="stable")] for rows in groups(self.track)]

    def follow(self, samples: np.ndarray) -> dict[int, Fringe]:
        """Each of these samples by itself."""
        fringes, runs = {}, [[sample] for sample in samples.tolist()]
        with progress.stage("Following the phase", len(samples)) as advance:
            for (sample,), values in zip(runs, self._read(runs), strict=True):
                fringes[sample] = follow(values[0], self._look_s, self._floor[sample])
                advance(1)
        return fringes

    def bridge(self, tracks: Sequence[np.ndarray], alone: dict[int, Fringe]) -> dict[int, Fringe]:
        """The epochs that are too weak by themselves, but through which the phase holds."""
        reach, support = math.ceil(_SUPPORT_S / self._epoch_s), {}
        for track in tracks:
            goes_on = self._follows_on(track[:-1], track[1:]) & self.usable[track[1:]]
            goes_on &= self.usable[track[:-1]] & (np.diff(self.replica_hz[track]) == 0)
            for unbroken in np.split(track, np.flatnonzero(~goes_on) + 1):
                for place, sample in enumerate(unbroken.tolist()):
                    run = unbroken[max(place - reach, 0) : place + reach + 1].tolist()
                    coherent = (alone[each].coherence >= self._min_coherence for each in run)
                    if len(run) > 1 and not self._holds(sample, alone) and any(coherent):
                        support[sample] = run
        weak = sorted(support)
        found = {
            sample: self._follow_within(sample, support[sample], values)
            for sample, values in zip(weak, self._read([support[k] for k in weak]), strict=True)
        }
        return {sample: found[sample] for sample in weak if self._holds(sample, found)}

    def _follow_within(self, sample: int, run: list[int], values: np.ndarray) -> Fringe:
        """One sample of a run, whose values are referred to a replica without jumps."""
        place = run.index(sample)
        jumps = np.cumsum([0, *self._jump_cycles(np.array(run[:-1]), np.array(run[1:]))])
        joined = values * np.exp(-2j * np.pi * (jumps - jumps[place]))[:, None]
        time_s = self._look_s + self._epoch_s * (np.arange(len(run))[:, None] - place)
        within_s = self._look_s[0], self._look_s[-1]
        return follow(joined.ravel(), time_s.ravel(), self._floor[sample], within_s)

    def join(
        self, tracks: Sequence[np.ndarray], fringes: dict[int, Fringe]
    ) -> tuple[np.ndarray, ...]:
        """For every sample: the first of its arc, the whole cycles and the replica's jumps since
        that one, and whether it slipped."""
        first = np.arange(self.every.count)
        (cycles, jumps), restarted = np.zeros((2, len(first))), np.zeros(len(first), bool)
        for track in tracks:
            held = [sample for sample in track.tolist() if self._holds(sample, fringes)]
            for before, sample in pairwise(held):
                missed = self._missed_cycles(before, sample, fringes)
                if abs(missed - np.round(missed)) < _LARGEST_JOIN_CYCLES:
                    first[sample], cycles[sample] = first[before], cycles[before] + np.round(missed)
                    jumps[sample] = jumps[before] + self._jump_cycles(before, sample)
                else:
                    restarted[sample] = True
        return first, cycles, jumps, restarted

    def _holds(self, sample: int, fringes: dict[int, Fringe]) -> bool:
        return self.usable[sample] and fringes[sample].holds(self._min_coherence)

    def _missed_cycles(self, before: int, after: int, fringes: dict[int, Fringe]) -> float:
        """The later epoch's path less the earlier one's where they meet; NaN if they do not."""
        early, late, half_s = fringes[before], fringes[after], self._epoch_s / 2
        apart_s = self.offset_s[after] - self.offset_s[before]
        gap_s = apart_s + late.span_s[0] - early.span_s[1]
        if gap_s > _LONGEST_GAP_S or not self._follows_on(before, after):
            return np.nan
        turn_cycles = late.carried_to(half_s - apart_s) - early.carried_to(half_s)
        return float(self._jump_cycles(before, after) - turn_cycles)

    def _follows_on(self, before: np.ndarray | int, after: np.ndarray | int) -> np.ndarray:
        is_next = self.offset_s[after] - self.offset_s[before] < 1.01 * self._epoch_s
        return is_next & self._is_whole[before] & self._is_whole[after]

    def _jump_cycles(self, before: np.ndarray | int, after: np.ndarray | int) -> np.ndarray:
        """The replica jumps between epochs whenever the steering moves to another height."""
        jump_m = self.every["coherent_start_m"][after] - self.every["coherent_stop_m"][before]
        return jump_m / self.wavelength_m[after]

    def _read(self, runs: Sequence[list[int]]) -> Iterator[np.ndarray]:
        """The values of each run, (sample, look). Runs that lie near each other share a read."""
        step, block = max(_BLOCK_LOOKS // len(self._look_s), 1), Block(self.every.product, 0, 0)
        for run in runs:
            if min(run) < block.first or max(run) >= block.first + block.count:
                first = max(2 * min(run) - max(run), 0)
                block = Block(block.product, first, max(run) - first + step)
            rows = np.subtract(run, block.first)
            yield block["coherent_i"][rows] + 1j * block["coherent_q"][rows]
