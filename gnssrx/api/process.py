"""`gnssrx.process`: the receiver."""

from collections.abc import Sequence
from pathlib import Path

from gnssrx.api._job import open_job
from gnssrx.data.output import PathLike, check_output
from gnssrx.geometry.masks import Ranges
from gnssrx.gpstime import TimeLike
from gnssrx.receiver import pipeline


def process(
    recording: PathLike,
    *,
    output: PathLike,
    config: PathLike | None = None,
    orbits: PathLike | Sequence[PathLike] | None = None,
    trajectory: PathLike | None = None,
    position: str | Sequence[float] | None = None,
    start: TimeLike | None = None,
    duration: float | None = None,
    signal: str | Sequence[str] | None = None,
    reflections: str | Sequence[str] | None = None,
    azimuth: Ranges = None,
    elevation: Ranges = None,
    surface: PathLike | float | None = None,
    surface_datum: str | None = None,
    geoid: PathLike | None = None,
    predictor: str | None = None,
    slope_radius: float | None = None,
    atmosphere: str | None = None,
    technique: str | None = None,
    array: PathLike | None = None,
    attitude: PathLike | None = None,
    calibrate_array: bool | None = None,
    bandwidth: float | None = None,
    codes: str | None = None,
    delays: int | None = None,
    delay_step: float | None = None,
    dopplers: int | None = None,
    doppler_step: float | None = None,
    waveform_step: float | None = None,
    coherent: float | None = None,
    incoherent: float | None = None,
    coherent_channel: bool | None = None,
    complex_waveforms: bool | None = None,
    notch: str | Sequence[float] | None = None,
    max_doppler: float | None = None,
    threads: int | None = None,
    reflected: PathLike | None = None,
    format: str | None = None,
    sample_rate: float | None = None,
    if_hz: float | None = None,
    channels: int | None = None,
    inverted: bool | None = None,
    header_bytes: int | None = None,
) -> Path:
    """Turn a raw IF recording into a product of DDMs and waveforms, and return its path.

    Each argument is the option of `gnssrx process` with the same name (`if_hz` is `--if`), in the
    same units: seconds, hertz, metres, degrees, and chips for the steps of delay. One left at None
    comes from the TOML file `config`, or else has its default. Orbits, position and time that are
    not given come from the direct signals.

    Raises `InputError` on bad input, leaving any older `output` as it was.
    """
    job = open_job(recording, locals())
    return pipeline.run(
        job.recording,
        check_output(output, job.inputs),
        job.settings,
        orbits=job.orbits,
        trajectory=job.trajectory,
        surface=job.surface,
        start=job.start,
        attributes=job.attributes,
    )
