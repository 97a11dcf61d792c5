"""Files that are given as recordings, but that would read as nonsense."""

from pathlib import Path

from gnssrx.errors import InputError
from gnssrx.frontends.files import file_size, first_bytes

# How such a file begins, in lower case.
_NOT_SAMPLES = {
    (b"<!doctype html", b"<html"): "a web page, such as a login page; download the file again",
    (
        *(b"\x1f\x8b\x08", b"pk\x03\x04", b"\xfd7zxz", b"7z\xbc\xaf'\x1c", b"rar!\x1a\x07"),
        *(b"(\xb5/\xfd", b'\x04"m\x18', *(b"bzh%d1ay" % level for level in range(1, 10))),
    ): "compressed; unpack it first",
    (b"\x89hdf\r\n", b"cdf\x01", b"cdf\x02", b"cdf\x05"): (
        "a netCDF or HDF5 file, not raw samples; name a recording"
    ),
    (b"version https://git-lfs",): "a Git LFS pointer; fetch the file with `git lfs pull`",
    (b"\x93numpy", b"matlab 5.0 mat", b"matlab 7.3 mat"): (
        "a NumPy or MATLAB file; load it, and give the samples to gnssrx.Recording.from_arrays"
    ),
    (b"flac\0\0\0", b"oggs\0", b"rifx", b"riff.\x91\xcf\x11", b"caff\0\x01"): (
        "in an audio container that gnssrx does not read; convert it to WAV"
    ),
    (b"blueeeei", b"blueieee", b"ziq_"): (
        "a Midas BLUE or ZIQ recording, which gnssrx does not read; convert it to SigMF or WAV"
    ),
    (b"\x89png\r\n", b"%pdf-1."): "a picture or a document; name a recording",
}
_TAR_MARK_AT = 257
_TEXT = bytes([9, 10, 13, *range(32, 127)])
_TEXT_BYTES = 4096


def refuse_other_content(path: Path) -> None:
    start = first_bytes(path, 512)
    if start[_TAR_MARK_AT:].startswith((b"ustar\x0000", b"ustar  \0")):
        raise InputError(f"{path}: is a tar archive; unpack it, or end its name in .sigmf")
    start = start.removeprefix(b"\xef\xbb\xbf").lstrip().lower()
    for signatures, what in _NOT_SAMPLES.items():
        if start.startswith(signatures):
            raise InputError(f"{path}: is {what}")


def refuse_text(path: Path) -> None:
    """The end is looked at, since samples may follow a header of text."""
    with path.open("rb") as file:
        is_wide = file.read(2) in (b"\xff\xfe", b"\xfe\xff")
        file.seek(max(file_size(path) - _TEXT_BYTES, 3))
        end = file.read().replace(b"\0", b"") if is_wide else file.read()
    odd = end.translate(None, _TEXT)  # a few letters may have accents
    is_parted = any(mark in end for mark in b"\n,; ") and any(
        digit in end for digit in b"0123456789"
    )
    if len(end) >= 32 and len(odd) <= len(end) // 200 and is_parted:
        raise InputError(
            f"{path}: is text, not binary samples; record in a binary format, or load it and give "
            "the samples to gnssrx.Recording.from_arrays"
        )
