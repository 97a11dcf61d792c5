"""Scenes written as SPIR writes them: sixteen 1-bit channels at 80 MHz, a file a second."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gnssrx import progress
from gnssrx.errors import InputError
from gnssrx.frontends.formats import spir
from gnssrx.simulation.raw.synthesis import Synthesizer
from gnssrx.simulation.scenes.scene import FrontEnd, Scene

_SECOND = round(spir.SAMPLE_RATE_HZ)


def spir_front_end(carrier_hz: float = spir.L1_HZ, bandwidth_hz: float = 24e6) -> FrontEnd:
    if carrier_hz not in spir.IF_HZ:
        raise InputError("SPIR records L1 or L5; put a signal of one of those first in `signals`")
    return FrontEnd(
        container="spir",
        format="ci1",
        sample_rate_hz=spir.SAMPLE_RATE_HZ,
        if_hz=spir.IF_HZ[carrier_hz],
        bandwidth_hz=bandwidth_hz,
    )


def file_names(scene: Scene) -> list[str]:
    """One for each second, once the scene is known to fit the format."""
    front_end, fixed = scene.front_end, spir_front_end(scene.band(0).carrier_hz)
    tunings = {(scene.band(k).carrier_hz, scene.band(k).if_hz) for k in range(len(scene.channels))}
    if (
        [channel.role for channel in scene.channels] != ["direct"] * 8 + ["reflected"] * 8
        or tunings != {(scene.band(0).carrier_hz, fixed.if_hz)}
        or (front_end.format, front_end.sample_rate_hz) != (fixed.format, fixed.sample_rate_hz)
    ):
        raise InputError(
            'a SPIR file holds 8 direct and then 8 reflected channels; give it format = "ci1", '
            f"sample_rate_hz = 80e6 and if_hz = {fixed.if_hz:.0f}"
        )
    seconds = -(-round(scene.duration_s * _SECOND) // _SECOND)
    return [f"simulated_spir_{second:04d}.bin" for second in range(seconds)]


def recording_path(paths: Sequence[Path]) -> Path:
    """What opens the files as one recording: the file, or their folder if it holds no other."""
    if len(paths) == 1:
        return paths[0]
    folder = paths[0].parent
    if others := sorted(set(spir.files_in(folder)) - set(paths)):
        raise InputError(f"{others[0]}: would be read as part of this recording; write elsewhere")
    return folder


def write_files(synthesizer: Synthesizer, paths: Sequence[Path]) -> None:
    with progress.stage("Simulating", synthesizer.block_count) as advance:
        first = 0
        for words in synthesizer.blocks(pack_words):
            for second in range(first // _SECOND, (first + len(words) - 1) // _SECOND + 1):
                at = first - second * _SECOND
                append_words(paths[second], max(at, 0), words[max(-at, 0) :])
            first += len(words)
            advance(1)


def pack_words(samples: np.ndarray) -> np.ndarray:
    """From shape (16, count, 2)."""
    words = np.zeros(samples.shape[1], np.uint32)
    for bit in range(2 * spir.ELEMENTS):
        words |= (samples[bit // 2, :, bit % 2] > 0).astype(np.uint32) << np.uint32(bit)
    return words


def append_words(path: Path, first: int, words: np.ndarray) -> None:
    """Add samples from the file's `first` on, with their labels. Those past its end are dropped."""
    words = words[: max(spir.FILE_SAMPLES - first, 0)]
    starts = np.arange(-first % spir.BLOCK_SAMPLES, len(words), spir.BLOCK_SAMPLES)
    labelled = np.insert(words, starts, (first + starts) // spir.BLOCK_SAMPLES)
    with path.open("ab") as file:
        file.write(labelled.astype("<u4").data)
        if first + len(words) == spir.FILE_SAMPLES:
            file.truncate(spir.FILE_BYTES)  # the ancillary block, as zeros
