"""Many recordings under one set of options: their names, and each one's own files."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from gnssrx.data.output import PathLike
from gnssrx.errors import InputError
from gnssrx.options.chain import ChainOptions
from gnssrx.options.declaration import declared

_OPTIONS = declared(ChainOptions)
# How the name of a recording's companion ends, and then that of the recording.
_COMPANIONS = {"_meta.bin": "_data.bin", ".sigmf-data": ".sigmf-meta", ".tag": "", ".hdr": ""}


def distinct(recordings: PathLike | Sequence[PathLike]) -> list[Path]:
    """Each once, and without the metadata files that a wildcard brings along."""
    named = [recordings] if isinstance(recordings, str | os.PathLike) else recordings
    paths = {os.path.abspath(path): None for path in named}  # noqa: PTH100  (links keep their names)
    if not paths:
        raise InputError("batch: no recording is named; give one or more")
    return [
        Path(path)
        for path in paths
        if not any(
            path.endswith(end) and path.removesuffix(end) + main in paths
            for end, main in _COMPANIONS.items()
        )
    ]


def short_names(paths: list[Path]) -> list[str]:
    """Each file's stem; where that is shared, its path from the folder that holds them all."""
    stems = Counter(path.stem.lower() for path in paths)
    common = os.path.commonpath([path.parent for path in paths])
    names = [
        path.stem
        if stems[path.stem.lower()] == 1
        else "_".join(path.relative_to(common).with_suffix("").parts)
        for path in paths
    ]
    lowered = [name.lower() for name in names]
    counts = Counter(lowered)
    return [
        name if counts[lower] == 1 else f"{name}.{lowered[:k].count(lower) + 1}"
        for k, (name, lower) in enumerate(zip(names, lowered, strict=True))
    ]


def file_in(value: Any) -> Path | None:
    """The file that an option's value names, if any, without a #craft or an @cell size."""
    if isinstance(value, str | Path):
        for name in (str(value), re.sub(r"[#@][^#@/]*$", "", str(value))):
            with suppress(OSError, ValueError):
                if name and Path(name).exists():
                    return Path(name)
    return None


def for_recording(option: str, value: Any, recording: Path) -> Any:
    """The option's value, with a file's name filled in and made absolute."""
    spec = _OPTIONS[option]
    if not (spec.is_file or spec.may_name_file):
        return value
    if isinstance(value, list | tuple):
        return [for_recording(option, item, recording) for item in value]
    if not isinstance(value, str | os.PathLike):
        return value
    text = str(value)
    for key, own in (("dir", recording.parent), ("name", recording.name), ("stem", recording.stem)):
        text = text.replace(f"{{{key}}}", str(own))
    return str(Path(text).absolute()) if spec.is_file or file_in(text) else text
