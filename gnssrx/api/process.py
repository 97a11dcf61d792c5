"""`gnssrx.process`: the receiver."""

from pathlib import Path
from typing import Unpack

from gnssrx.api.correlate import write_correlated
from gnssrx.api.support.job import open_job
from gnssrx.api.support.layout import RecordingLike
from gnssrx.api.track import tracking
from gnssrx.data.output import PathLike, check_output
from gnssrx.errors import InputError
from gnssrx.options.declaration import takes_options
from gnssrx.options.process import ProcessOptions
from gnssrx.receiver.pipeline import check_settings


@takes_options
def process(
    recording: RecordingLike, *, output: PathLike, **options: Unpack[ProcessOptions]
) -> Path:
    """Turn a raw IF recording into a product of DDMs and waveforms, and return its path.

    It is `track` and then `correlate`, with the product written as it is made, so memory stays
    flat. `recording` is a file's name, a quoted pattern or a `Recording`.

    Each argument is the option of `gnssrx process` with the same name (`if_hz` is `--if`), in the
    same units: seconds, hertz, metres, degrees, and chips for the steps of delay. One left at None
    comes from the TOML file `config`, or else has its default. Orbits, position and time that are
    not given come from the direct signals.

    Raises `InputError` on bad input, leaving any older `output` as it was.
    """
    job = open_job(recording, options)
    output = check_output(output, job.inputs)
    if "rinex" in options and Path(options["rinex"] or "").resolve() == output.resolve():
        raise InputError(f"--rinex: {output} is also the product; give each its own name")
    check_settings(job.recording, job.settings)
    with tracking(job, options, scratch=output.parent) as tracked:
        return write_correlated(tracked, output, {})
