"""Where a SigMF recording's captures lie, in its file and in time."""

import math
import re
from pathlib import Path
from typing import Any

from gnssrx.errors import InputError, warn
from gnssrx.frontends import files
from gnssrx.frontends.formats.sigmf_archive import Member
from gnssrx.frontends.source import MAX_LOST_SAMPLES, Span

_CLOCK_DRIFT = 50e-6  # of the clock that dates the captures, against the one that takes samples

Fields = dict[str, Any]


def until_retuned(captures: list[Fields], path: Path) -> list[Fields]:
    """The captures at the first frequency, then the next, marked, to show where they end."""
    first_hz = number_in(captures[0], "core:frequency", path)
    for number, capture in enumerate(captures):
        if abs(number_in(capture, "core:frequency", path) - first_hz) > 1e-3:
            warn(f"{path}: capture {number} is tuned elsewhere; only those before it are read")
            return [*captures[:number], capture | {"retuned": True}]
    return captures


def capture_spans(
    dataset: Member,
    overall: Fields,
    captures: list[Fields],
    frame_bytes: int,
    rate_hz: float,
    path: Path,
) -> tuple[Span, ...]:
    """One span to a capture. A jump of core:global_index or core:datetime leaves a gap."""
    starts = [count_in(capture, "core:sample_start", path) for capture in captures]
    if starts[0] >= (offset := count_in(overall, "core:offset", path)):
        starts = [start - offset for start in starts]
    if starts != sorted(starts):
        raise InputError(f"{path}: its captures are out of order; sort them by core:sample_start")
    end_bytes = dataset.size_bytes - count_in(overall, "core:trailing_bytes", path)
    spans: list[Span] = []
    headers_bytes = 0
    losses = _lost_before(captures, starts, rate_hz, path)
    for capture, start, stop, lost in zip(
        captures, starts, [*starts[1:], None], losses, strict=False
    ):
        headers_bytes += count_in(capture, "core:header_bytes", path)
        at_bytes = headers_bytes + start * frame_bytes
        if capture.get("retuned") is True and spans:
            break
        if spans and at_bytes + frame_bytes > end_bytes:
            files.warn_cut_short(path, "of its captures")
            break
        held_bytes = end_bytes - at_bytes
        if stop is not None and (stop - start) * frame_bytes <= held_bytes:
            frames = stop - start
        else:
            frames = files.whole_frames(
                path if dataset.copy else dataset.path, held_bytes, frame_bytes
            )
        spans.append(
            Span(
                path=dataset.path,
                offset_bytes=dataset.offset_bytes + at_bytes,
                frames=frames,
                first_frame=start - starts[0] + lost,
            )
        )
    return tuple(spans)


def _lost_before(
    captures: list[Fields], starts: list[int], rate_hz: float, path: Path
) -> list[int]:
    """How many samples were lost, in all, before each capture that can be read with the first."""
    first_lead = lead = count_in(captures[0], "core:global_index", path, starts[0]) - starts[0]
    texts = [capture.get("core:datetime") for capture in captures]
    decimals = max(len(each) for each in ["", *re.findall(r":\d\d\.(\d+)", str(texts))])
    dated = None  # the last capture that has a time: that time, and its sample's global index
    lost = []
    for number, (capture, start, text) in enumerate(zip(captures, starts, texts, strict=True)):
        time = files.stated_time(text, path) if len(captures) > 1 else None
        jump = count_in(capture, "core:global_index", path, start + lead) - start - lead
        if capture.get("retuned"):
            break
        if not 0 <= jump <= MAX_LOST_SAMPLES:
            raise InputError(
                f"{path}: core:global_index jumps by {jump} samples at sample {start}; "
                "correct it, or split the recording there"
            )
        if time and dated and "core:global_index" not in capture and rate_hz > 0:
            apart_s = time - dated[0]
            late_s = apart_s - (start + lead - dated[1]) / rate_hz
            if abs(late_s) > max(0.999 * 10.0**-decimals, _CLOCK_DRIFT * abs(apart_s)):
                jump = round(late_s * rate_hz)
            if not 0 <= jump <= MAX_LOST_SAMPLES:
                left = "only those before it are read" if jump > 0 else "its time is passed over"
                warn(f"{path}: capture {number} is dated {late_s:+.6g} s from its place; {left}")
                if jump > 0:
                    break
                jump, time = 0, None
        lead += jump
        dated = (time, start + lead) if time else dated
        lost.append(lead - first_lead)
    return lost or [0]


def number_in(fields: Fields, key: str, path: Path) -> float:
    """NaN if the field is absent."""
    if (value := fields.get(key)) is None:
        return math.nan
    if type(value) not in (int, float) or not abs(value) < 1e30:
        raise InputError(f"{path}: {key} is {repr(value)[:40]}; make it a number")
    return float(value)


def count_in(fields: Fields, key: str, path: Path, default: int = 0) -> int:
    if math.isnan(value := number_in(fields, key, path)):
        return default
    if value < 0 or not value.is_integer():
        raise InputError(f"{path}: {key} is {value:g}; make it a whole number, 0 or more")
    return int(fields[key])
