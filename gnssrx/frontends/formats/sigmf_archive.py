"""The members of a SigMF archive. A tar is read in place, and a compressed one from a copy.

Nothing is written under a member's name, so no name can lead anywhere.
"""

import gzip
import lzma
import os
import shutil
import tarfile
import tempfile
import weakref
import zipfile
import zlib
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO

from gnssrx.errors import InputError
from gnssrx.frontends import files

SUFFIXES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")

_MAX_MEMBERS = 1000
# Noise of one bit, stored in 64, shrinks by no more than 64 times.
_MOST_EXPANSION, _ALWAYS_ALLOWED_BYTES = 200, 64 << 20
_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, gzip.BadGzipFile, lzma.LZMAError, zlib.error)
_ODDITIES = (EOFError, ValueError, OverflowError, MemoryError, RuntimeError)


class _Copy:
    """An archive unpacked into one temporary file, which lasts while something refers to it."""

    def __init__(self, archive: Path) -> None:
        self._archive = archive
        handle, name = tempfile.mkstemp(prefix="gnssrx-", suffix=".unpacked")
        os.close(handle)
        self.path = Path(name)
        weakref.finalize(self, self.path.unlink, missing_ok=True)
        self._most_bytes = max(_MOST_EXPANSION * files.file_size(archive), _ALWAYS_ALLOWED_BYTES)

    def append(self, stream: IO[bytes] | gzip.GzipFile) -> "Member":
        with stream, self.path.open("ab") as copy:
            offset_bytes = copy.tell()
            while block := stream.read(1 << 22):
                if copy.tell() > self._most_bytes:
                    raise InputError(
                        f"{self._archive}: unpacks to over {_MOST_EXPANSION} times its size, the "
                        "limit, which samples never do; unpack it yourself if it is sound"
                    )
                if shutil.disk_usage(self.path).free < _ALWAYS_ALLOWED_BYTES:
                    raise InputError(
                        f"{self._archive}: {self.path.parent} has no room to unpack it; set "
                        "TMPDIR to a larger disk, or unpack it yourself"
                    )
                copy.write(block)
            return Member(self.path, offset_bytes, copy.tell() - offset_bytes, self)


@dataclass(frozen=True)
class Member:
    """Where a file's bytes lie."""

    path: Path
    offset_bytes: int
    size_bytes: int
    copy: _Copy | None = None

    def metadata(self, archive: Path) -> bytes:
        if self.size_bytes > files.MAX_METADATA_BYTES:
            raise InputError(f"{archive}: its metadata is over the limit of 16 MiB; shorten it")
        with self.path.open("rb") as file:
            file.seek(self.offset_bytes)
            return file.read(self.size_bytes)


def is_archive(path: Path) -> bool:
    return path.name.lower().endswith(SUFFIXES)


def read_members(path: Path) -> dict[str, Member]:
    """Its ordinary files, by name."""
    start = files.first_bytes(path, 6)
    try:
        if start.startswith(b"PK"):
            with zipfile.ZipFile(path) as archive:
                copy, names = _Copy(path), archive.namelist()[:_MAX_MEMBERS]
                return {name: copy.append(archive.open(name)) for name in names if ".sigmf" in name}
        if start.startswith(b"\x1f\x8b"):
            return _tar_members(_Copy(path).append(gzip.open(path)))
        if start.startswith(b"\xfd7zXZ"):
            return _tar_members(_Copy(path).append(lzma.open(path)))
        return _tar_members(Member(path, 0, files.file_size(path)))
    except InputError:
        raise
    except (*_DAMAGE, *_ODDITIES, OSError) as error:
        raise InputError(f"{path}: is not a whole SigMF archive; copy it again") from error


def _tar_members(whole: Member) -> dict[str, Member]:
    with tarfile.open(whole.path, "r:") as archive:
        return {
            member.name: Member(whole.path, member.offset_data, member.size, whole.copy)
            for member in islice(archive, _MAX_MEMBERS)
            if member.isreg() and not member.issparse()
        }
