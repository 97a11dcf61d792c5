"""One recording in consecutive files, named by a pattern. A missing or short file is a gap.

The patterns of one recording are laid out together, so that its channels stay in step where only
one of them has lost a file.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import accumulate, chain, pairwise
from pathlib import Path
from statistics import median_high, median_low

from gnssrx.errors import InputError, warn
from gnssrx.frontends import files
from gnssrx.frontends.formats import open_file
from gnssrx.frontends.formats.file_names import counts_in, in_counting_order, time_in
from gnssrx.frontends.formats.headerless import sample_format
from gnssrx.frontends.layout import Layout, NoSamplesYetError
from gnssrx.frontends.stream import Recording
from gnssrx.frontends.views import Piece, Spliced
from gnssrx.gpstime import GpsTime

LONGEST_GAP_S = 3600.0

_SAMPLES_IN_A_BYTE = 8  # files cut at whole bytes may differ by so many, and have lost none
_CLOCK_SLACK_S = 2.0  # a file's time is the computer's, often in whole seconds
_LEAST_COUNTING_STEP = 5  # names that step by less count files, so the others are missing


@dataclass(frozen=True)
class _File:
    path: Path
    recording: Recording | None  # None if it holds no sample

    @property
    def count(self) -> int:
        return 0 if self.recording is None else self.recording.channels[0].sample_count


@dataclass(frozen=True)
class _Run:
    """The files of one pattern, in order."""

    pattern: Path
    files: list[_File]
    first: Recording
    rate_hz: float

    @property
    def whole_counts(self) -> list[int]:
        """Of every file but the last, which may have any length."""
        counts = [file.count for file in self.files[:-1] if file.count]
        return counts or [self.files[-1].count]

    @property
    def times_s(self) -> list[float] | None:
        """When each file begins, if all of them or their names say so, and in order."""
        stated = [file.recording and file.recording.start for file in self.files]
        named = [time_in(file.path.name) for file in self.files]
        for times_s in (
            [start - GpsTime(0, 0.0) for start in stated if start],
            [time.timestamp() for time in named if time],
        ):
            if len(times_s) == len(self.files) and all(a < b for a, b in pairwise(times_s)):
                return times_s
        return None


def open_sequences(layouts: Mapping[Path, Layout]) -> dict[Path, Recording]:
    """The recording of each pattern, read as its layout says."""
    runs = [_open_run(pattern, layout) for pattern, layout in layouts.items()]
    growing = any(layout.growing for layout in layouts.values())
    groups = [runs] if _are_cut_alike(runs) else [[run] for run in runs]
    starts = [own for group in groups for own in _first_samples(group)]
    begun = [
        {at / run.rate_hz: file.path for file, (at, _) in zip(run.files, own, strict=True)}
        for run, own in zip(runs, starts, strict=True)
    ]
    joins = tuple(
        (time_s, tuple(own[time_s] for own in begun))
        for time_s in begun[0]
        if all(time_s in own for own in begun)
    )
    return {
        run.pattern: replace(_joined(run, own, growing), joins=joins)
        for run, own in zip(runs, starts, strict=True)
    }


def _are_cut_alike(runs: list[_Run]) -> bool:
    """Files that differ in length between patterns are short, unless they are so throughout."""
    totals = [sum(file.count for file in run.files) for run in runs]
    longest = [max(file.count for file in run.files) for run in runs]
    is_settled = max(totals) < 1.01 * min(totals) or all(len(r.whole_counts) > 1 for r in runs)
    is_unalike = is_settled and max(longest) > 1.1 * min(longest)
    return not is_unalike and len({run.rate_hz for run in runs}) == 1


def _open_run(pattern: Path, layout: Layout) -> _Run:
    paths = sorted(files.matching(pattern), key=in_counting_order)
    found: list[_File] = []
    if first := next(
        (each for each in layout.first_files if each in paths or each.match(str(pattern))), None
    ):
        paths = [path for path in paths if in_counting_order(path) >= in_counting_order(first)]
        found = [] if first in paths else [_File(first, None)]
    companions: set[Path] = set()  # such as the metadata beside a file of samples
    for path in paths:
        if path not in companions:
            try:
                with files.unfinished_ends_allowed():
                    recording = open_file(path, layout)
                companions.update(recording.paths)
                found.append(_File(path, recording))
            except NoSamplesYetError:
                found.append(_File(path, None))
    held = [file.recording for file in found if file.recording is not None]
    if not held:
        raise NoSamplesYetError(f"{pattern}: matches no file that holds samples; check the pattern")
    if held[0].format.endswith("spir"):
        raise InputError(f"{pattern}: SPIR files have their own joins; name their folder instead")
    for other in held[1:]:
        if _kind_of(other) != _kind_of(held[0]):
            raise InputError(
                f"{other.name}: differs from {held[0].name} in format, channels, rate or tuning; "
                f"narrow the pattern {pattern.name} to one recording"
            )
    rate_hz = layout.sample_rate_hz or held[0].channels[0].sample_rate_hz
    run = _Run(pattern, found, held[0], 1.0 if math.isnan(rate_hz) else rate_hz)
    _check_cut_between_samples(run, layout)
    return run


def _kind_of(recording: Recording) -> str:
    """As text, in which the NaN of an unstated rate equals itself."""
    tunings = [(c.is_complex, c.sample_rate_hz, c.carrier_hz, c.if_hz) for c in recording.channels]
    return str((recording.format, recording.details.get("datatype"), tunings))


def _check_cut_between_samples(run: _Run, layout: Layout) -> None:
    """Each file of bare samples is read from its own start, so must begin a sample."""
    if (stored := sample_format(run.first.format)) is None or len(run.files) < 2:
        return
    frame_bytes = stored.frame_bytes(len(run.first.channels))
    sizes = [files.stored_bytes(file.path) for file in run.files]
    if max(sizes) in sizes[:-1] and (max(sizes) - (layout.header_bytes or 0)) % frame_bytes:
        raise InputError(
            f"{run.pattern}: its files are cut within a sample of {frame_bytes} bytes; join them "
            "with cat, or check --format, --channels and --header-bytes"
        )


def _first_samples(runs: list[_Run]) -> list[list[tuple[int, int]]]:
    """For each run and file: its first sample, and the number of files missing before it."""
    usual, least, is_regular = _lengths(runs)
    numbers = _numbers(runs, usual / runs[0].rate_hz)
    counts = [
        {number: file.count for number, file in zip(own, run.files, strict=True)}
        for own, run in zip(numbers, runs, strict=True)
    ]
    dated = (
        zip(own, run.times_s or (), strict=False) for own, run in zip(numbers, runs, strict=True)
    )
    times_s = dict(chain.from_iterable(dated))
    slack = _CLOCK_SLACK_S * runs[0].rate_hz
    every = sorted({number for own in numbers for number in own})
    starts = [{every[0]: 0} for _ in runs]
    for number, following in pairwise(every):
        longest = max(own.get(number, 0) for own in counts)
        proper = longest if longest >= least else usual
        missing = (following - number - 1) * usual
        if number in times_s and following in times_s:
            stated = round((times_s[following] - times_s[number]) * runs[0].rate_hz)
            if abs(stated - proper - missing) > slack:
                proper, missing = longest, stated - longest if stated - longest > slack else 0
        for own, at in zip(counts, starts, strict=True):
            count = own.get(number, 0)
            is_whole = not is_regular and count >= least
            at[following] = at[number] + (count if is_whole else proper) + missing
    return [
        [(at[number], number - before - 1) for before, number in pairwise([every[0] - 1, *own])]
        for own, at in zip(numbers, starts, strict=True)
    ]


def _lengths(runs: list[_Run]) -> tuple[int, int, bool]:
    """A file's usual count of samples, the least that is not short, and whether most are alike.

    Some recorders change file at the end of a buffer, so that lengths vary with nothing lost.
    """
    whole = [count for run in runs for count in run.whole_counts]
    longest = max(whole)
    is_regular = 2 * sum(count >= longest - _SAMPLES_IN_A_BYTE for count in whole) >= len(whole)
    usual = longest if is_regular else median_high(whole)
    if longest > 1.1 * usual and not files.are_unfinished_ends_allowed():
        warn(
            f"{runs[0].pattern}: its files differ in length, so a short one cannot be told; they "
            "are joined end to end"
        )
    return usual, max(usual - 2 * (longest - usual) - _SAMPLES_IN_A_BYTE, 1), is_regular


def _numbers(runs: list[_Run], usual_s: float) -> list[list[int]]:
    """Each file's place in the recording, in files, from the names or else the stated times."""
    counts = [counts_in([file.path for file in run.files], run.pattern) for run in runs]
    marks: list[list[float]] = [list(each) for each in counts if each is not None]
    steps = [b - a for own in marks for a, b in pairwise(own)] or [1]
    if len(marks) == len(runs) and min(steps) > 0:
        step = median_low(steps)
        if min(steps) < _LEAST_COUNTING_STEP and abs(step - usual_s) > 0.5:
            step = 1
    elif len(marks := [times_s for run in runs if (times_s := run.times_s)]) == len(runs):
        step = usual_s
    else:
        if all(len(run.files) > 1 for run in runs):
            warn(
                f"{runs[0].pattern}: the names do not count the files, so a missing one cannot be "
                "noticed; number them"
            )
        return [list(range(len(run.files))) for run in runs]
    origin = min(own[0] for own in marks)
    return [
        list(
            accumulate(
                (max(round((b - a) / step), 1) for a, b in pairwise(own)),
                initial=round((own[0] - origin) / step),
            )
        )
        for own in marks
    ]


def _joined(run: _Run, starts: list[tuple[int, int]], growing: bool) -> Recording:
    held = [
        (file.recording, at)
        for file, (at, _) in zip(run.files, starts, strict=True)
        if file.recording
    ]
    sources: dict[tuple[int, int], Spliced] = {}  # channels of one source are still read together
    channels = []
    for index, channel in enumerate(run.first.channels):
        ratio = channel.sample_rate_hz / run.first.channels[0].sample_rate_hz
        scale = 1.0 if math.isnan(ratio) else ratio
        pieces = tuple(
            Piece(source=own.source, at=round(at * scale), count=own.sample_count)
            for own, at in ((part.channels[index], at) for part, at in held)
        )
        source = sources.setdefault((id(channel.source), channel.sample_count), Spliced(pieces))
        count = pieces[-1].at + pieces[-1].count
        channels.append(replace(channel, source=source, sample_count=count))
    ends = [0, *(at + part.channels[0].sample_count for part, at in held)]
    lost_s = [
        (end / run.rate_hz, at / run.rate_hz)
        for end, (_, at) in zip(ends, held, strict=False)
        if end < at
    ]
    if lost_s and not growing:
        _report(run, starts, lost_s)
    within_s = [(a + at / run.rate_hz, b + at / run.rate_hz) for p, at in held for a, b in p.gaps_s]
    return replace(
        run.first,
        paths=tuple(dict.fromkeys(path for part, _ in held for path in part.paths)),
        channels=tuple(channels),
        start=run.first.start and run.first.start + -held[0][1] / run.rate_hz,
        details=run.first.details | {"files": len(held)},
        gaps_s=tuple(sorted(lost_s + within_s)),
    )


def _report(run: _Run, starts: list[tuple[int, int]], lost_s: list[tuple[float, float]]) -> None:
    causes, end, before = [], 0, ""
    for file, (at, missing) in zip(run.files, starts, strict=True):
        if missing:
            many = "a file is" if missing == 1 else f"{missing} files are"
            causes.append(f"{many} missing before {file.path.name}")
        elif end < at:
            causes.append(f"{before} is short")
        end, before = at + file.count, file.path.name
    cause = ", ".join(causes[:3]) + (f" and {len(causes) - 3} more" if len(causes) > 3 else "")
    if (longest_s := max(b - a for a, b in lost_s)) > LONGEST_GAP_S:
        raise InputError(
            f"{run.pattern}: has a gap of {longest_s:.0f} s, over the limit of an hour ({cause}); "
            "narrow the pattern to one recording"
        )
    warn(
        f"{run.pattern}: {cause}; read as a gap of {sum(b - a for a, b in lost_s):.6g} s in all, "
        f"from {lost_s[0][0]:.6g} s"
    )
