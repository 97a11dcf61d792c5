"""The one way to read a text file: unpacked, decoded, and refused early if it is something else."""

import bz2
import codecs
import gzip
import io
import re
import zipfile
import zlib
from pathlib import Path
from typing import BinaryIO

from gnssrx.data.output import PathLike
from gnssrx.errors import InputError

MAX_PLAIN_BYTES = 2 * 2**30
MAX_UNPACKED_BYTES = 256 * 2**20  # a day of every constellation's orbits is under 20 MB
MAX_LINES = 20_000_000

_HEAD_BYTES = 4096
_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WEB_PAGE = re.compile(
    r"\s*(<\?xml[^>]*>\s*)?<(!doctype\s+html|html|head|body|meta|script|!--)", re.I
)
_AS_WINDOWS_1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
_SPREADSHEET = "is a spreadsheet, not text; save it as CSV"


def read_text(path: PathLike, *, allow_html: bool = False) -> str:
    """The file's text, with \\n line ends. gzip, compress, bzip2 and zip are known by content."""
    path = Path(path)
    content = _read_bytes(path)
    text = _decode(content, _encoding(path, content[:_HEAD_BYTES]))
    if max(text.count("\n"), text.count("\r")) > MAX_LINES:
        raise InputError(f"{path}: has over the limit of 20 million lines; keep the part in use")
    if "\r" in text:
        text = re.sub(r"\r\r\n", "\n", text).replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if not text or text.isspace():
        raise InputError(f"{path}: is empty; copy or download it again")
    if not allow_html and _WEB_PAGE.match(text):
        raise InputError(
            f"{path}: is a web page (HTML), probably a login or error page saved in place of "
            "the data; log in to the archive and download the file again"
        )
    return text


def _read_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise InputError(f"{path}: is a folder; name a file in it")
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
            if head.startswith((b"\x1f\x8b", b"\x1f\x9d", b"BZh9", b"PK\x03\x04")):
                file.seek(0)
                return _unpack(path, file, head)
            _encoding(path, head)  # refuses a recording before it fills the memory
            if path.stat().st_size > MAX_PLAIN_BYTES:
                raise InputError(f"{path}: is over the limit of 2 GB for a text file; split it")
            return head + file.read()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the path") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None


class _BoundedBuffer(io.BytesIO):
    """Raises OverflowError when it would outgrow the limit."""

    def write(self, block: bytes) -> int:  # type: ignore[override]
        if self.tell() + len(block) > MAX_UNPACKED_BYTES:
            raise OverflowError
        return super().write(block)


def _unpack(path: Path, file: BinaryIO, head: bytes) -> bytes:
    unpacked = _BoundedBuffer()
    try:
        if head.startswith(b"\x1f\x9d"):
            import ncompress

            ncompress.decompress(file, unpacked)
        else:
            with _open_archive(path, file, head) as stream:
                while block := stream.read(2**20):
                    unpacked.write(block)
    except InputError:
        raise
    except OverflowError:
        raise InputError(
            f"{path}: unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**20} MB; "
            "if it is the right file, unpack it first"
        ) from None
    except (OSError, EOFError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile):
        raise InputError(f"{path}: is a damaged or incomplete archive; download it again") from None
    return unpacked.getvalue()


def _open_archive(path: Path, file: BinaryIO, head: bytes) -> io.BufferedIOBase:
    if head.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=file)
    if head.startswith(b"BZh"):
        return bz2.BZ2File(file)
    archive = zipfile.ZipFile(file)
    names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise InputError(f"{path}: {_SPREADSHEET}")
    if len(names) != 1:
        raise InputError(f"{path}: holds {len(names)} files; unpack it and name one")
    return archive.open(names[0])  # type: ignore[return-value]


def _encoding(path: Path, head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: {_SPREADSHEET}")
    even, odd = head[::2], head[1::2]
    for blank, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if blank.count(0) > 0.8 * len(blank) > 0 and not _is_binary(letters):
            return encoding
    if _is_binary(head):
        raise InputError(f"{path}: is a binary file, where text is expected; check the name")
    return "utf-8"


def _is_binary(head: bytes) -> bool:
    return len(re.findall(rb"[\0-\x08\x0e-\x19\x1c-\x1f]", head)) > 1 + len(head) // 50


def _decode(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            return content.decode(encoding, errors="replace")
    # Digits and column names are the same in every code page, so the guess costs no number.
    return content.decode(encoding, errors="surrogateescape").translate(_AS_WINDOWS_1252)
