"""A scene written out as a recorder would: samples in a real format, and what goes with them."""

import math
import shutil
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gnssrx import progress
from gnssrx.data.output import PathLike, atomic_output, check_output
from gnssrx.errors import InputError
from gnssrx.frontends import Layout
from gnssrx.frontends.formats import cygnss, sigmf
from gnssrx.frontends.formats.headerless import SampleFormat, pack, sample_format
from gnssrx.gpstime import GpsTime
from gnssrx.signals import SIGNALS
from gnssrx.simulation.raw import description, spir, truth
from gnssrx.simulation.raw.synthesis import Synthesizer
from gnssrx.simulation.scenes.arrays import write_array_files
from gnssrx.simulation.scenes.scene import Scene

_TRUTH_STEP_S = 0.5
_RMS_COUNTS_BY_BITS = {1: 1.0, 2: 2.0, 4: 6.0, 8: 16.0}  # two bits: the threshold at one sigma
_WIDE_RMS_COUNTS = 1000.0
_SIDE_FILES = ("orbits.rnx", "trajectory.csv", "truth.csv", "channels.toml")


@dataclass(frozen=True, kw_only=True)
class SimulatedFiles:
    recording: Path
    layout: Layout  # opens the recording, with every channel's role, band and width
    stated_start: GpsTime  # the start with the header's error
    orbits: Path | None  # None if the scene's orbits are not broadcast records
    trajectory: Path
    truth: Path
    options: dict[str, Any]  # for `gnssrx.process(recording, output=…, **options)`


def write_scene(
    scene: Scene, folder: PathLike, inputs: Sequence[PathLike | None] = ()
) -> SimulatedFiles:
    """Write the samples, orbits, trajectory and truth into `folder`, which is made if need be."""
    stored = _checked_format(scene)
    stated = scene.start + scene.front_end.header_error_s
    folder = make_folder(folder)
    paths = [folder / name for name in _sample_names(scene, stated)]
    for path in (*paths, *(folder / name for name in _SIDE_FILES)):
        check_output(path, inputs)
    bits = scene.duration_s * scene.front_end.sample_rate_hz * len(scene.channels)
    bits *= stored.bits * stored.components
    if bits / 8 > shutil.disk_usage(folder).free:
        raise InputError(f"{folder}: has no room for {bits / 8e9:.1f} GB; shorten duration_s")

    synthesizer = Synthesizer(scene)
    with ExitStack() as outputs:
        if scene.front_end.container == "sigmf":
            meta = outputs.enter_context(atomic_output(paths[0].with_suffix(".sigmf-meta"), inputs))
            meta.write_text(_sigmf_metadata(scene, stated), "utf-8")
        scratch = [outputs.enter_context(atomic_output(path)) for path in paths]
        if scene.front_end.container == "spir":
            paths = [spir.recording_path(paths)]
            spir.write_files(synthesizer, scratch)
        else:
            _write_samples(synthesizer, stored, scratch, _header(scene, stated))
    orbits = truth.write_orbits(scene, folder / "orbits.rnx")
    trajectory = truth.write_trajectory(scene, folder / "trajectory.csv")
    options = {"orbits": orbits, "trajectory": trajectory}
    options |= write_array_files(scene, folder, inputs)
    if description.needs_channel_file(scene, paths):
        options["config"] = description.write_channel_file(scene, paths, folder / "channels.toml")
    return SimulatedFiles(
        recording=paths[0],
        layout=description.layout_of(scene, paths),
        stated_start=stated,
        orbits=orbits,
        trajectory=trajectory,
        truth=truth.write_truth(scene, folder / "truth.csv", _TRUTH_STEP_S),
        options=options | description.process_options(scene, paths, stated),
    )


def make_folder(folder: PathLike) -> Path:
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file; give -o the name of a folder")
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def _checked_format(scene: Scene) -> SampleFormat:
    front_end = scene.front_end
    stored = sample_format(front_end.format)
    if stored is None:
        raise InputError(f"format is '{front_end.format}'; give one such as ri2, ci1, ri8 or ci8")
    bands = [scene.band(index) for index in range(len(scene.channels))]
    zeros_hz = {band.carrier_hz - band.if_hz for band in bands}
    remedy = 'write container = "headerless"'
    if front_end.container != "headerless" and len(zeros_hz) > 1:
        raise InputError(f"a {front_end.container} file has one tuning for all channels; {remedy}")
    if front_end.container == "sigmf" and stored.bits < 8:
        raise InputError(f"SigMF has no format '{stored.name}'; use 8 bits or more, or {remedy}")
    if front_end.container == "cygnss" and not (
        stored.name == "ri2"
        and len(bands) <= 4
        and front_end.sample_rate_hz % 1 == zeros_hz.pop() % 1 == 0
        and 1e5 < abs(bands[0].if_of(SIGNALS["L1CA"])) < front_end.sample_rate_hz / 2
    ):
        raise InputError(
            "a CYGNSS file holds up to four channels of ri2 with L1 at an IF below half the "
            f"sample rate, both in whole hertz; for others {remedy}"
        )
    return stored


def _sample_names(scene: Scene, stated: GpsTime) -> list[str]:
    if scene.front_end.container == "cygnss":
        return [f"simulated_raw_if_{stated.to_utc():%Y%m%d_%H%M%S}_data.bin"]
    if scene.front_end.container == "sigmf":
        return ["simulated.sigmf-data"]
    if scene.front_end.container == "spir":
        return spir.file_names(scene)
    if scene.front_end.file_per_channel:
        return [f"simulated_{k}_{channel.role}.bin" for k, channel in enumerate(scene.channels)]
    return ["simulated.bin"]


def _header(scene: Scene, stated: GpsTime) -> bytes:
    if scene.front_end.container != "cygnss":
        return b""
    if_hz = scene.band(0).if_of(SIGNALS["L1CA"])
    return cygnss.pack_header(stated, len(scene.channels), scene.front_end.sample_rate_hz, if_hz)


def _sigmf_metadata(scene: Scene, stated: GpsTime) -> str:
    return sigmf.pack_metadata(
        scene.front_end.format,
        sample_rate_hz=scene.front_end.sample_rate_hz,
        channels=len(scene.channels),
        carrier_hz=scene.band(0).carrier_hz,
        if_hz=scene.band(0).if_hz,
        start=stated,
        description="Simulated by gnssrx; not a measurement",
    )


def _write_samples(
    synthesizer: Synthesizer, stored: SampleFormat, paths: list[Path], header: bytes
) -> None:
    front_end = synthesizer.scene.front_end
    rms_counts = front_end.rms_counts or _RMS_COUNTS_BY_BITS.get(stored.bits, _WIDE_RMS_COUNTS)
    # The gain is set once, from the first block, as by a slow gain control.
    scale = rms_counts / synthesizer.block(0).std(axis=(1, 2), keepdims=True)
    per_byte = math.ceil(8 / (stored.bits * stored.components))

    def packed(block: np.ndarray) -> list[bytes]:
        block = block[:, : block.shape[1] // per_byte * per_byte] * scale
        return [pack(part, stored.name) for part in np.split(block, len(paths))]

    with ExitStack() as stack, progress.stage("Simulating", synthesizer.block_count) as advance:
        files = [stack.enter_context(path.open("wb")) for path in paths]
        files[0].write(header)
        for pieces in synthesizer.blocks(packed):
            for file, piece in zip(files, pieces, strict=True):
                file.write(piece)
            advance(1)
