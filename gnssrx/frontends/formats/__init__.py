"""The table of formats, and which of them a file is in."""

from collections.abc import Callable
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from gnssrx.errors import InputError
from gnssrx.frontends.files import file_size, first_bytes
from gnssrx.frontends.formats import cygnss, ion, pocketsdr, sigmf, spir
from gnssrx.frontends.formats.headerless import open_headerless, sample_format
from gnssrx.frontends.layout import IncompleteLayoutError, Layout
from gnssrx.frontends.stream import Recording


@dataclass(frozen=True)
class Format:
    """`open` gives what the file states, and NaN for a rate, carrier or IF that it does not.

    The user's rate, IF, mirror and roles are applied afterwards, alike for every format.
    """

    open: Callable[[Path, Layout], Recording]
    recognises: Callable[[Path], bool] = lambda path: False


FORMATS = {
    "cygnss": Format(cygnss.open_cygnss, cygnss.recognises),
    "tds1": Format(cygnss.open_tds1),
    "spir": Format(spir.open_spir, spir.is_spir),
    **dict.fromkeys(("biba-spir", "spir-gapless", "biba-spir-gapless"), Format(spir.open_spir)),
    "sigmf": Format(sigmf.open_sigmf, sigmf.recognises),
    "pocketsdr": Format(pocketsdr.open_pocketsdr, pocketsdr.recognises),
    **dict.fromkeys(pocketsdr.NAMES, Format(pocketsdr.open_pocketsdr)),
    "ion": Format(ion.open_ion, ion.recognises),
}

_COMMON = ("ri8", "ci8", "cu8", "ri16_le", "ci16_le", "cf32_le", "ci1", "ri2")
_METADATA_SUFFIXES = (".sigmf-meta", ".sigmf", ".tag", ".toml", *ion.SUFFIXES)
_NOT_SAMPLES = {
    (b"<!doctype html", b"<html"): "a web page, such as a login page; download the file again",
    (b"\x1f\x8b\x08", b"pk\x03\x04", b"\xfd7zxz", b"bzh91ay"): "compressed; unpack it first",
    (b"\x89hdf\r\n", b"cdf\x01", b"cdf\x02"): "a netCDF file, not raw samples; name a recording",
    (b"version https://git-lfs",): "a Git LFS pointer; fetch the file with `git lfs pull`",
}


def open_file(path: Path, layout: Layout) -> Recording:
    """One file, or the set of files that its metadata names, in the given or recognised format."""
    name = recognised_format(path, layout)
    if name is not None:
        return FORMATS[name].open(path, layout)
    if layout.format is None:
        given = {"--format": None, "--sample-rate": layout.sample_rate_hz, "--if": layout.if_hz}
        missing = tuple(option for option, value in given.items() if value is None)
        raise IncompleteLayoutError(
            f"{path}: has no header or metadata that gnssrx knows; give {', '.join(missing)}, "
            "or find them with `gnssrx info --probe`",
            missing,
        )
    if path.suffix.lower() in _METADATA_SUFFIXES:
        raise InputError(f"{path}: is metadata, not {layout.format} samples; leave --format out")
    return open_headerless(path, layout)


def recognised_format(path: Path, layout: Layout) -> str | None:
    """The file's entry in `FORMATS`; None for bare samples. What cannot be either is refused."""
    name = layout.format
    if path.is_dir() and ("spir" in (name or "") or spir.is_spir(path)):
        return name if name in FORMATS and "spir" in name else "spir"
    file_size(path)
    _refuse_other_content(path)
    if name is None:
        return next((name for name, known in FORMATS.items() if known.recognises(path)), None)
    if name not in FORMATS and sample_format(name) is None:
        nearest = get_close_matches(name, [*_COMMON, *FORMATS], 1)
        hint = f"did you mean {nearest[0]}? The usual ones are" if nearest else "use one such as"
        raise InputError(f"--format: '{name}' is not a format; {hint} {', '.join(_COMMON)}")
    return name if name in FORMATS else None


def _refuse_other_content(path: Path) -> None:
    start = first_bytes(path, 256).removeprefix(b"\xef\xbb\xbf").lstrip().lower()
    for signatures, what in _NOT_SAMPLES.items():
        if start.startswith(signatures):
            raise InputError(f"{path}: is {what}")
