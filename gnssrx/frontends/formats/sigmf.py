"""SigMF recordings (specification 1.2): a pair of files, a collection of pairs, or an archive."""

import json
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from gnssrx.errors import InputError
from gnssrx.frontends import files
from gnssrx.frontends.formats.headerless import sample_format, tuned_channels
from gnssrx.frontends.formats.sigmf_archive import Member, is_archive, read_members
from gnssrx.frontends.formats.sigmf_captures import (
    Fields,
    capture_spans,
    count_in,
    number_in,
    until_retuned,
)
from gnssrx.frontends.layout import MAX_CHANNELS, Layout, check_channel_count
from gnssrx.frontends.stream import Recording
from gnssrx.gpstime import GpsTime

_META, _DATA, _COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"


def recognises(path: Path) -> bool:
    has_suffix = path.suffix in (_META, _DATA, _COLLECTION) or is_archive(path)
    return has_suffix or _metadata_of(path).is_file()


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
    """From the metadata, the data file beside it, a collection, or an archive of those."""
    if is_archive(path):
        return _open_archive(path, layout)
    if path.suffix == _COLLECTION:
        names = _stream_names(files.read_metadata(path), path)
        own = replace(layout, channels=None)
        return _side_by_side(path, [open_sigmf(files.file_beside(path, n), own) for n in names])
    meta_path = _metadata_of(path)
    if not meta_path.is_file():
        raise InputError(f"{path}: has no {meta_path.name} beside it; add it, or give --format")
    overall, captures = _parse(files.read_metadata(meta_path), meta_path)
    name = overall.get("core:dataset", meta_path.with_suffix(_DATA).name)
    data_path = files.file_beside(meta_path, str(name)) if path == meta_path else path
    dataset = Member(data_path, 0, files.file_size(data_path))
    recording = _open_pair(overall, captures, dataset, meta_path, data_path, layout)
    return replace(recording, paths=tuple(dict.fromkeys((path, meta_path, data_path))))


def _open_archive(path: Path, layout: Layout) -> Recording:
    members = {PurePosixPath(name).name: each for name, each in read_members(path).items()}
    names = [name for name in members if name.endswith(_META)]
    if collections := [each for name, each in members.items() if name.endswith(_COLLECTION)]:
        names = [PurePosixPath(n).name for n in _stream_names(collections[0].metadata(path), path)]
        layout = replace(layout, channels=None)
    elif len(names) != 1:
        raise InputError(
            f"{path}: holds {len(names)} {_META} files and no collection; unpack it and name one"
        )
    parts = []
    for name in names:
        data_name = name.removesuffix(_META) + _DATA
        if missing := {name, data_name} - members.keys():
            raise InputError(f"{path}: does not hold {min(missing)[:80]!r}; copy it again")
        overall, captures = _parse(members[name].metadata(path), path)
        named = path / data_name
        parts.append(_open_pair(overall, captures, members[data_name], path, named, layout))
    return replace(_side_by_side(path, parts), paths=(path,))


def _stream_names(text: bytes, path: Path) -> list[str]:
    """The metadata files of a collection. A stream is an object, or once a name and a hash."""
    try:
        streams = _load(text, path)["collection"]["core:streams"]
        names = [each["name"] if isinstance(each, dict) else each[:][0] for each in streams]
        if 1 <= len(names) <= MAX_CHANNELS:
            return [name.removesuffix(_META) + _META for name in names]
    except (LookupError, TypeError, AttributeError):
        pass
    raise InputError(f"{path}: does not list 1 to {MAX_CHANNELS} named core:streams; correct it")


def _side_by_side(path: Path, parts: list[Recording]) -> Recording:
    channels = tuple(channel for part in parts for channel in part.channels)
    check_channel_count(len(channels), str(path))
    files.check_same_start(parts)
    return replace(
        parts[0],
        paths=(path, *(each for part in parts for each in part.paths)),
        channels=channels,
        gaps_s=tuple(sorted({gap for part in parts for gap in part.gaps_s})),
        is_split=len(parts) > 1,
    )


def _open_pair(
    overall: Fields,
    captures: list[Fields],
    dataset: Member,
    meta_path: Path,
    data_path: Path,
    layout: Layout,
) -> Recording:
    """The two paths are for messages: in an archive, the samples' is no real one."""
    stored = sample_format(str(overall.get("core:datatype")))
    if stored is None:
        raise InputError(
            f"{meta_path}: core:datatype {repr(overall.get('core:datatype'))[:40]} is not one "
            "of SigMF's; correct it to one such as ci16_le"
        )
    count = layout.channels or count_in(overall, "core:num_channels", meta_path, 1)
    check_channel_count(count, f"{meta_path}: core:num_channels")
    rate_hz = number_in(overall, "core:sample_rate", meta_path)
    captures = until_retuned(captures, meta_path)
    frame_bytes, true_rate_hz = stored.frame_bytes(count), layout.sample_rate_hz or rate_hz
    spans = capture_spans(dataset, overall, captures, frame_bytes, true_rate_hz, meta_path)
    source = replace(stored.source(spans, count), owner=dataset.copy)
    zero_hz = number_in(captures[0], "core:frequency", meta_path)
    channels = tuned_channels(source, data_path, layout, rate_hz, zero_hz)
    return Recording(
        paths=(data_path,),
        format="sigmf",
        channels=channels,
        start=files.stated_time(captures[0].get("core:datetime"), meta_path),
        details={"datatype": stored.name, "captures": len(captures)}
        | {k: overall[f"core:{k}"] for k in ("description", "hw") if overall.get(f"core:{k}")},
        gaps_s=source.gaps_s(true_rate_hz),
    )


def _metadata_of(path: Path) -> Path:
    appended = path.with_name(path.name[:200] + _META)
    return appended if appended.is_file() else path.with_name(path.stem[:200] + _META)


def _load(text: bytes, path: Path) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid JSON ({error}); correct it") from error


def _parse(text: bytes, path: Path) -> tuple[Fields, list[Fields]]:
    metadata = _load(text, path)
    if not isinstance(metadata, dict) or not isinstance(metadata.get("global"), dict):
        raise InputError(f"{path}: has no 'global' object, so it is not SigMF; give --format")
    captures = metadata.get("captures") or [{}]
    if not isinstance(captures, list) or not all(isinstance(c, dict) for c in captures):
        raise InputError(f"{path}: 'captures' is not a list of objects; correct it")
    if metadata["global"].get("core:metadata_only"):
        raise InputError(f"{path}: is marked as metadata only; get the recording with its samples")
    return metadata["global"], captures
