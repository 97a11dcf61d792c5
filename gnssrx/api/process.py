"""`gnssrx.process`: the receiver."""

from pathlib import Path
from typing import Unpack

from gnssrx.api._job import open_job
from gnssrx.data.output import PathLike, check_output
from gnssrx.options.declaration import takes_options
from gnssrx.options.process import ProcessOptions
from gnssrx.receiver import pipeline


@takes_options
def process(recording: PathLike, *, output: PathLike, **options: Unpack[ProcessOptions]) -> Path:
    """Turn a raw IF recording into a product of DDMs and waveforms, and return its path.

    Each argument is the option of `gnssrx process` with the same name (`if_hz` is `--if`), in the
    same units: seconds, hertz, metres, degrees, and chips for the steps of delay. One left at None
    comes from the TOML file `config`, or else has its default. Orbits, position and time that are
    not given come from the direct signals.

    Raises `InputError` on bad input, leaving any older `output` as it was.
    """
    job = open_job(recording, options)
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
