"""SigMF recordings (specification 1.2): a pair of files, or a tar archive that is read in place."""

import json
import math
import tarfile
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

from gnssrx.errors import InputError, warn
from gnssrx.frontends import files
from gnssrx.frontends.formats.headerless import channels_of, sample_format, tuned_to
from gnssrx.frontends.layout import Layout, check_channel_count, check_sample_rate
from gnssrx.frontends.source import Span
from gnssrx.frontends.stream import Recording
from gnssrx.gpstime import GpsTime

_META, _DATA, _ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"
_MAX_MEMBERS = 1000
_MAX_LOST_SAMPLES = 1 << 32  # between two captures: minutes, at the usual rates


@dataclass(frozen=True)
class _Dataset:
    """Where the bytes of the samples lie."""

    path: Path
    offset_bytes: int
    size_bytes: int


def recognises(path: Path) -> bool:
    return path.suffix in (_META, _DATA, _ARCHIVE) or _metadata_of(path).is_file()


def pack_metadata(
    datatype: str,
    *,
    sample_rate_hz: float,
    channels: int = 1,
    carrier_hz: float,
    if_hz: float = 0.0,
    start: GpsTime | None = None,
    description: str = "",
) -> str:
    """The text of a .sigmf-meta file. SigMF has no IF: it states the frequency that lies at 0."""
    stored = sample_format(datatype)
    if stored is None or stored.bits < 8:
        raise InputError(f"SigMF has no datatype '{datatype}'; use one such as ci8 or ci16_le")
    capture: dict[str, Any] = {"core:sample_start": 0, "core:frequency": carrier_hz - if_hz}
    if start is not None:
        capture["core:datetime"] = start.iso_utc()
    overall = {
        "core:datatype": datatype,
        "core:version": "1.2.5",
        "core:sample_rate": sample_rate_hz,
        "core:num_channels": channels,
        "core:description": description,
        "core:recorder": "gnssrx",
    }
    return json.dumps({"global": overall, "captures": [capture], "annotations": []}, indent=2)


def open_sigmf(path: Path, layout: Layout) -> Recording:
    """From the metadata, the data file beside it, or an archive of one such pair."""
    if path.suffix == _ARCHIVE:
        meta_path, (text, dataset) = path, _open_archive(path)
        overall, captures = _parse(text, path)
    else:
        meta_path = _metadata_of(path)
        if not meta_path.is_file():
            raise InputError(f"{path}: has no {meta_path.name} beside it; add it, or give --format")
        overall, captures = _parse(files.read_metadata(meta_path), meta_path)
        name = overall.get("core:dataset", meta_path.with_suffix(_DATA).name)
        data_path = files.file_beside(meta_path, str(name)) if path == meta_path else path
        dataset = _Dataset(data_path, 0, files.file_size(data_path))

    stored = sample_format(str(overall.get("core:datatype")))
    if stored is None:
        raise InputError(
            f"{meta_path}: core:datatype {repr(overall.get('core:datatype'))[:40]} is not one "
            "of SigMF's; correct it to one such as ci16_le"
        )
    count = layout.channels or _count(overall, "core:num_channels", meta_path, 1)
    check_channel_count(count, f"{meta_path}: core:num_channels")
    rate_hz = _number(overall, "core:sample_rate", meta_path)
    if layout.sample_rate_hz is None and not math.isnan(rate_hz):
        check_sample_rate(rate_hz, f"{meta_path}: core:sample_rate")
    captures = _until_retuned(captures, meta_path)
    spans = _spans(dataset, overall, captures, stored.turn_bytes * count, meta_path)
    zero_hz = _number(captures[0], "core:frequency", meta_path)
    channels = tuple(
        tuned_to(replace(channel, sample_rate_hz=rate_hz), zero_hz)
        for channel in channels_of(stored.source(spans, count), dataset.path.name)
    )
    return Recording(
        paths=tuple(dict.fromkeys((path, meta_path, dataset.path))),
        format="sigmf",
        channels=channels,
        start=files.stated_time(captures[0].get("core:datetime"), meta_path),
        details={"datatype": stored.name, "captures": len(captures)}
        | {k: overall[f"core:{k}"] for k in ("description", "hw") if overall.get(f"core:{k}")},
    )


def _metadata_of(path: Path) -> Path:
    appended = path.with_name(path.name[:200] + _META)
    return appended if appended.is_file() else path.with_name(path.stem[:200] + _META)


def _open_archive(path: Path) -> tuple[bytes, _Dataset]:
    """Nothing is extracted, so a member's name cannot lead anywhere."""
    try:
        with tarfile.open(path, "r:") as archive:
            members = {}
            for member in islice(archive, _MAX_MEMBERS):
                if member.isreg() and not member.issparse():
                    members[member.name] = member
            metas = [member for name, member in members.items() if name.endswith(_META)]
            data = members.get(metas[0].name.removesuffix(_META) + _DATA) if metas else None
            if len(metas) != 1 or data is None:
                raise InputError(
                    f"{path}: holds {len(metas)} {_META} files, not one with its {_DATA}; "
                    "unpack it with tar and name one"
                )
            if metas[0].size > files.MAX_METADATA_BYTES:
                raise InputError(f"{path}: its metadata is over the limit of 16 MiB; shorten it")
            text = archive.extractfile(metas[0]).read()  # type: ignore[union-attr]
    except InputError:
        raise
    except (tarfile.TarError, ValueError, OverflowError, MemoryError) as error:
        raise InputError(
            f"{path}: is not a whole, uncompressed tar archive; copy it again, or unpack it"
        ) from error
    return text, _Dataset(path, data.offset_data, data.size)


def _parse(text: bytes, path: Path) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    try:
        metadata = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid JSON ({error}); correct it") from error
    if not isinstance(metadata, dict) or not isinstance(metadata.get("global"), dict):
        raise InputError(f"{path}: has no 'global' object, so it is not SigMF; give --format")
    captures = metadata.get("captures") or [{}]
    if not isinstance(captures, list) or not all(isinstance(c, dict) for c in captures):
        raise InputError(f"{path}: 'captures' is not a list of objects; correct it")
    if metadata["global"].get("core:metadata_only"):
        raise InputError(f"{path}: is marked as metadata only; get the recording with its samples")
    return metadata["global"], captures


def _until_retuned(captures: list[dict[str, Any]], path: Path) -> list[dict[str, Any]]:
    """The captures at the first frequency, then the next, marked, to show where they end."""
    first_hz = _number(captures[0], "core:frequency", path)
    for number, capture in enumerate(captures):
        if abs(_number(capture, "core:frequency", path) - first_hz) > 1e-3:
            warn(f"{path}: capture {number} is tuned elsewhere; only those before it are read")
            return [*captures[:number], capture | {"retuned": True}]
    return captures


def _spans(
    dataset: _Dataset,
    overall: dict[str, Any],
    captures: list[dict[str, Any]],
    frame_bytes: int,
    path: Path,
) -> tuple[Span, ...]:
    """One span to a capture. A jump of core:global_index leaves a gap of lost samples."""
    starts = [_count(capture, "core:sample_start", path) for capture in captures]
    if starts[0] >= (offset := _count(overall, "core:offset", path)):
        starts = [start - offset for start in starts]
    if starts != sorted(starts):
        raise InputError(f"{path}: its captures are out of order; sort them by core:sample_start")
    end_bytes = dataset.size_bytes - _count(overall, "core:trailing_bytes", path)
    spans: list[Span] = []
    headers_bytes = 0
    for capture, start, stop, lost in zip(
        captures, starts, [*starts[1:], None], _lost_before(captures, starts, path), strict=True
    ):
        headers_bytes += _count(capture, "core:header_bytes", path)
        at_bytes = headers_bytes + start * frame_bytes
        if capture.get("retuned") is True and spans:
            break
        if spans and at_bytes + frame_bytes > end_bytes:
            warn(f"{dataset.path}: is cut short of its captures; it is read as far as it goes")
            break
        held_bytes = end_bytes - at_bytes
        if stop is not None and (stop - start) * frame_bytes <= held_bytes:
            frames = stop - start
        else:
            frames = files.whole_frames(dataset.path, held_bytes, frame_bytes)
        spans.append(
            Span(
                path=dataset.path,
                offset_bytes=dataset.offset_bytes + at_bytes,
                frames=frames,
                first_frame=start - starts[0] + lost,
            )
        )
    return tuple(spans)


def _lost_before(captures: list[dict[str, Any]], starts: list[int], path: Path) -> list[int]:
    """How many samples were lost, in all, before each capture."""
    first_lead = lead = _count(captures[0], "core:global_index", path, starts[0]) - starts[0]
    lost = []
    for capture, start in zip(captures, starts, strict=True):
        new_lead = _count(capture, "core:global_index", path, start + lead) - start
        if not 0 <= new_lead - lead <= _MAX_LOST_SAMPLES and not capture.get("retuned"):
            raise InputError(
                f"{path}: core:global_index jumps by {new_lead - lead} samples at sample {start}; "
                "correct it, or split the recording there"
            )
        lead = new_lead
        lost.append(lead - first_lead)
    return lost


def _number(fields: dict[str, Any], key: str, path: Path) -> float:
    """NaN if the field is absent."""
    if (value := fields.get(key)) is None:
        return math.nan
    if type(value) not in (int, float) or not abs(value) < 1e30:
        raise InputError(f"{path}: {key} is {repr(value)[:40]}; make it a number")
    return float(value)


def _count(fields: dict[str, Any], key: str, path: Path, default: int = 0) -> int:
    if math.isnan(value := _number(fields, key, path)):
        return default
    if value < 0 or not value.is_integer():
        raise InputError(f"{path}: {key} is {value:g}; make it a whole number, 0 or more")
    return int(fields[key])
