"""Reading one channel from a cached file, against plain NumPy, per second of signal."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.harness import Result, cpu_seconds
from gnssrx.frontends import Layout, open_recording
from gnssrx.frontends.formats.headerless import known_format
from gnssrx.frontends.stream import read_packed

_TWO_BITS = np.array([-1, -3, 1, 3], np.int8)
_SHIFTS = np.array([6, 4, 2, 0], np.uint8)

# Format, channels, sample rate, and plain NumPy from frames of bytes to the first channel.
_CASES: list[tuple[str, int, float, Callable[[np.ndarray], np.ndarray]]] = [
    ("ri2", 3, 16.0362e6, lambda frames: _TWO_BITS[frames[:, :1] >> _SHIFTS & 3]),
    ("ci1", 1, 16e6, lambda frames: 2 * np.unpackbits(frames).view(np.int8) - 1),
    ("ri8", 4, 62e6, lambda frames: frames[:, 0].view(np.int8).copy()),
    ("ci16_le", 1, 16e6, lambda frames: frames.view("<i2")),
]
_DURATION_S = 0.4


def run() -> list[Result]:
    with tempfile.TemporaryDirectory() as folder:
        return [_case(Path(folder) / "samples", *case) for case in _CASES]


def _case(
    path: Path, name: str, channels: int, rate_hz: float, plain: Callable, block_s: float = 0.02
) -> Result:
    stored = known_format(name)
    frame_bytes, per_frame = stored.turn_bytes * channels, stored.packing(0).samples_per_frame
    frames, blocks = round(block_s * rate_hz / per_frame), round(_DURATION_S / block_s)
    path.write_bytes(np.random.default_rng(0).bytes(frames * blocks * frame_bytes))
    layout = Layout(format=name, channels=channels, sample_rate_hz=rate_hz, if_hz=4e6)
    channel = open_recording(path, layout).channels[0]

    def ours(block: int) -> np.ndarray:
        return read_packed(channel, block * frames * per_frame, frames * per_frame)

    def numpy(block: int) -> np.ndarray:
        size = frames * frame_bytes
        return plain(np.fromfile(path, np.uint8, size, offset=block * size).reshape(frames, -1))

    def per_second(read: Callable[[int], np.ndarray]) -> float:
        return cpu_seconds(lambda: sum(len(read(b)) for b in range(blocks)), 5) / _DURATION_S

    assert np.array_equal(ours(1).ravel(), numpy(1).ravel())
    title = f"read 1 of {channels} {name} channels at {rate_hz / 1e6:.0f} MHz, 1 s"
    return Result(title, per_second(ours), per_second(numpy), "NumPy", note="in reads of 20 ms")
