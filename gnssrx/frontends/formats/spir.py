"""IEEC's SPIR and BIBA-SPIR recordings: a file a second, one 32-bit word to each 80 MHz instant.

The layout follows the description in IEEC's wavpy library. No real file has been tried.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from gnssrx.errors import InputError, warn
from gnssrx.frontends.formats.file_names import in_counting_order
from gnssrx.frontends.layout import Layout
from gnssrx.frontends.stream import Channel, Recording

SAMPLE_RATE_HZ = 80e6
BLOCK_WORDS = 16_384  # a label, then the samples
BLOCK_SAMPLES = BLOCK_WORDS - 1
DATA_BLOCKS = 4882  # one ancillary block follows
FILE_SAMPLES = DATA_BLOCKS * BLOCK_SAMPLES
FILE_BYTES = (DATA_BLOCKS + 1) * BLOCK_WORDS * 4
BIBA_OFFSET, BIBA_MARK = DATA_BLOCKS * BLOCK_WORDS * 4 + 0xC1, 0x42
ELEMENTS = 16

L1_HZ, L5_HZ = 1575.42e6, 1176.45e6
IF_HZ = {L1_HZ: 19.42e6, L5_HZ: 19.3071e6}

_LABEL_BITS = 0xC000FFFF  # the block's number, and two top bits that are always 0
_LABELS_CHECKED = 4


def is_spir(path: Path) -> bool:
    """Whether this file, or any file in this folder, begins with SPIR's block labels."""
    return bool(files_in(path)) if path.is_dir() else _has_labels(path)


def open_spir(path: Path, layout: Layout) -> Recording:
    """Open one file, or a folder's files in the order of their names.

    A SPIR file does not say which band it holds: the first signal does. A file is 0.23 ms short
    of a second, and how it joins the next is not published. Each is taken to begin a second after
    the last, the rest reading as lost, unless the format's name ends in "-gapless". A name that
    begins with "biba" stands for a missing mark.
    """
    paths = files_in(path) if path.is_dir() else [path]
    if not paths or not _has_labels(paths[0]):
        raise InputError(f"{path}: has no SPIR block labels; check the path, or --format")
    marks = {_is_biba(file) for file in paths if file.stat().st_size > BIBA_OFFSET}
    if len(marks) > 1:
        raise InputError(f"{path}: mixes SPIR and BIBA-SPIR files; give each kind its own folder")
    name = layout.format or ""
    biba = True in marks or name.startswith("biba")
    source = (BibaSource if biba else SpirSource)(paths, name.endswith("-gapless"))
    if biba:
        bands = [L1_HZ, L5_HZ] * 2
        names = ["up L1", "up L5", "down L1", "down L5"]
    else:
        bands = [min(IF_HZ, key=lambda band_hz: abs(band_hz - layout.carrier_hz))] * ELEMENTS
        names = [f"{side} {element}" for side in ("up", "down") for element in range(8)]
    channels = tuple(
        Channel(
            source=source,
            index=index,
            name=name,
            role="direct" if name.startswith("up") else "reflected",
            sample_rate_hz=SAMPLE_RATE_HZ,
            sample_count=source.sample_count,
            is_complex=True,
            carrier_hz=band_hz,
            if_hz=IF_HZ[band_hz],
        )
        for index, (name, band_hz) in enumerate(zip(names, bands, strict=True))
    )
    return Recording(
        paths=tuple(paths),
        format="biba-spir" if biba else "spir",
        channels=channels,
        details={"files": len(paths)},
    )


def files_in(folder: Path) -> list[Path]:
    """The folder's SPIR files, with the numbers in their names in counting order."""
    files = [path for path in folder.iterdir() if path.is_file() and not path.name.startswith(".")]
    labelled = {path: _has_labels(path) for path in files}
    for path, has_labels in labelled.items():
        if not has_labels and path.stat().st_size == FILE_BYTES:
            raise InputError(f"{path}: has a SPIR file's size but not its labels; check the copy")
    return sorted((path for path in files if labelled[path]), key=in_counting_order)


def _has_labels(path: Path) -> bool:
    words = np.fromfile(path, "<u4", _LABELS_CHECKED * BLOCK_WORDS)
    labels = words[::BLOCK_WORDS] & _LABEL_BITS
    return len(labels) > 1 and np.array_equal(labels, np.arange(len(labels)))


def _is_biba(path: Path) -> bool:
    return bool(np.fromfile(path, np.uint8, 1, offset=BIBA_OFFSET)[0] == BIBA_MARK)


def _samples_in(path: Path) -> int:
    size = path.stat().st_size
    if size > FILE_BYTES:
        raise InputError(
            f"{path}: is longer than a SPIR file's {FILE_BYTES} bytes; keep each second in its own"
            " file, and give their folder"
        )
    blocks, words = divmod(size // 4, BLOCK_WORDS)
    count = min(blocks * BLOCK_SAMPLES + max(words - 1, 0), FILE_SAMPLES)
    if count < FILE_SAMPLES:
        warn(f"{path}: is cut short; only its first {count / SAMPLE_RATE_HZ:.3f} s are there")
    return count


class _Words:
    """The files' words in one row, without their labels."""

    def __init__(self, paths: Sequence[Path], gapless: bool) -> None:
        self._paths = list(paths)
        self._counts = [_samples_in(path) for path in paths]
        self._stride = FILE_SAMPLES if gapless else round(SAMPLE_RATE_HZ)
        self.sample_count = (len(paths) - 1) * self._stride + self._counts[-1]

    def words(self, start: int, count: int) -> tuple[np.ndarray, list[slice]]:
        """The words of any span, and the parts of it that no file holds."""
        words = np.empty(count, np.uint32)
        lost, done = [], 0
        for path, first, at, length in self._pieces(start, count):
            lost.append(slice(done, at))
            _read_words(path, first, words[at : at + length])
            done = at + length
        lost.append(slice(done, count))
        return words, [gap for gap in lost if gap.stop > gap.start]

    def _pieces(self, start: int, count: int) -> Iterator[tuple[Path, int, int, int]]:
        """Each file's share: its path, first sample in it, place in the span, and length."""
        last_file = min((start + count - 1) // self._stride, len(self._paths) - 1)
        for number in range(max(start // self._stride, 0), last_file + 1):
            offset = start - number * self._stride
            first, stop = max(offset, 0), min(offset + count, self._counts[number])
            if stop > first:
                yield self._paths[number], first, first - offset, stop - first

    def read(self, indices: Sequence[int], start: int, count: int) -> np.ndarray:
        words, lost = self.words(start, count)
        by_byte = words.view(np.uint8).reshape(count, 4)
        pairs = np.empty((len(indices), count), np.int16)  # I and Q as one value
        for row, index in zip(pairs, indices, strict=True):
            byte, values = self._decoding(index)
            values.astype(np.int8).view(np.int16)[:, 0].take(by_byte[:, byte], out=row, mode="wrap")
        for gap in lost:
            pairs[:, gap] = 0
        return pairs.view(np.int8).reshape(len(indices), count, 2)

    def _decoding(self, index: int) -> tuple[int, np.ndarray]:
        """The byte of a word that holds a stream, and I and Q for each of that byte's values."""
        raise NotImplementedError


def _read_words(path: Path, first: int, into: np.ndarray) -> None:
    block, skip = divmod(first, BLOCK_SAMPLES)
    blocks = -(-(skip + len(into)) // BLOCK_SAMPLES)
    raw = np.fromfile(path, "<u4", blocks * BLOCK_WORDS, offset=4 * block * BLOCK_WORDS)
    wrong = np.flatnonzero(raw[::BLOCK_WORDS] & _LABEL_BITS != block + np.arange(blocks))
    if len(wrong):
        raise InputError(
            f"{path}: block {block + wrong[0]} has another's label, so samples are missing or"
            " damaged there; check the copy, or stop before it with --duration"
        )
    done = 0
    for at in range(0, len(raw), BLOCK_WORDS):
        piece = raw[at + 1 + (0 if at else skip) : at + BLOCK_WORDS][: len(into) - done]
        into[done : done + len(piece)] = piece
        done += len(piece)


class SpirSource(_Words):
    """Element k has I in bit 2k and Q in bit 2k + 1; 1 is +1 and 0 is -1."""

    def _decoding(self, index: int) -> tuple[int, np.ndarray]:
        return index // 4, ELEMENT_VALUES[index % 4]


class BibaSource(_Words):
    """Each stream has a byte: I in the low four bits and Q in the high, in two's complement."""

    def _decoding(self, index: int) -> tuple[int, np.ndarray]:
        return index, ((np.arange(256)[:, None] >> np.array([0, 4]) & 15) ^ 8) - 8


# I and Q of each of the four elements in a byte, for each of its values: shape (4, 256, 2).
ELEMENT_VALUES = 2 * (np.arange(256)[:, None] >> np.arange(8).reshape(4, 1, 2) & 1) - 1
