"""The table of formats, and which of them a file is in."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path

from gnssrx.errors import InputError
from gnssrx.frontends.files import file_size
from gnssrx.frontends.formats import cygnss, gnuradio, ion, pocketsdr, sdriq, sigmf, spir, wav
from gnssrx.frontends.formats.headerless import open_headerless, sample_format
from gnssrx.frontends.formats.other_content import refuse_other_content, refuse_text
from gnssrx.frontends.formats.sigmf_archive import is_archive
from gnssrx.frontends.layout import IncompleteLayoutError, Layout
from gnssrx.frontends.stream import Recording


@dataclass(frozen=True)
class Format:
    """`open` gives what the file states, and NaN for a rate, carrier or IF that it does not.

    The user's rate, IF, mirror and roles are applied afterwards, alike for every format.
    """

    open: Callable[[Path, Layout], Recording]
    recognises: Callable[[Path], bool] = lambda path: False
    has_header: Callable[[Path], bool] = lambda path: False  # so must not be read as bare samples


def _open_nt1065(path: Path, layout: Layout) -> Recording:
    """NTLab's front end: magnitude then sign, with up to four channels in each byte."""
    return open_headerless(
        path, replace(layout, format="ri2_ms_mux", channels=layout.channels or 4)
    )


FORMATS = {
    "cygnss": Format(cygnss.open_cygnss, cygnss.recognises, cygnss.recognises),
    "tds1": Format(cygnss.open_tds1),
    "spir": Format(spir.open_spir, spir.is_spir, spir.is_spir),
    **dict.fromkeys(("biba-spir", "spir-gapless", "biba-spir-gapless"), Format(spir.open_spir)),
    "sigmf": Format(sigmf.open_sigmf, sigmf.recognises, is_archive),
    "wav": Format(wav.open_wav, wav.recognises, wav.recognises),
    "sdriq": Format(sdriq.open_sdriq, sdriq.recognises, sdriq.has_header),
    "gnuradio": Format(gnuradio.open_gnuradio, gnuradio.recognises, gnuradio.has_header),
    "nt1065": Format(_open_nt1065),
    "pocketsdr": Format(pocketsdr.open_pocketsdr, pocketsdr.recognises),
    **dict.fromkeys(pocketsdr.NAMES, Format(pocketsdr.open_pocketsdr)),
    "ion": Format(ion.open_ion, ion.recognises),
}

_PRESETS = ("tds1", "nt1065", *pocketsdr.NAMES)  # names for files of bare samples
_COMMON = ("ri8", "ci8", "cu8", "ri16_le", "ci16_le", "cf32_le", "ci1", "ri2")
_METADATA_SUFFIXES = (".sigmf-meta", ".sigmf-collection", ".tag", ".toml", *ion.SUFFIXES)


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
    return open_headerless(path, layout)


def recognised_format(path: Path, layout: Layout) -> str | None:
    """The file's entry in `FORMATS`; None for bare samples. What cannot be either is refused."""
    name = layout.format
    if path.is_dir() and ("spir" in (name or "") or spir.is_spir(path)):
        return name if name in FORMATS and "spir" in name else "spir"
    file_size(path)
    if name is not None and name not in FORMATS and sample_format(name) is None:
        nearest = get_close_matches(name, [*_COMMON, *FORMATS], 1)
        hint = f"did you mean {nearest[0]}? The usual ones are" if nearest else "use one such as"
        raise InputError(f"--format: '{name}' is not a format; {hint} {', '.join(_COMMON)}")
    if not is_archive(path):
        refuse_other_content(path)
    if name is None:
        name = next((name for name, known in FORMATS.items() if known.recognises(path)), None)
    elif own := next((own for own, known in FORMATS.items() if known.has_header(path)), None):
        name = _chosen_despite_header(path, layout, own)
    elif path.suffix.lower() in _METADATA_SUFFIXES and name not in FORMATS:
        raise InputError(f"{path}: is metadata, not {name} samples; leave --format out")
    if name not in FORMATS or (name in _PRESETS and path.suffix != ".tag"):
        refuse_text(path)
    return name if name in FORMATS else None


def _chosen_despite_header(path: Path, layout: Layout, own: str) -> str | None:
    """The format to read a file in whose header says `own`, when the user has named one."""
    name = layout.format or ""
    if name == own or (own, name) == ("cygnss", "tds1") or (own == "spir" and "spir" in name):
        return name
    if own == "cygnss" and layout.header_bytes and name not in FORMATS:
        return name  # samples that the header does not describe, such as I and Q
    if name in FORMATS or own == "spir":
        raise InputError(f"{path}: is a {own} file, not {name}; leave --format out")
    return own
