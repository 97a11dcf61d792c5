"""`gnssrx.open_recording`: the samples of a recording, in any format that `process` reads."""

from typing import Unpack

from gnssrx.api.support.config import read_config
from gnssrx.api.support.layout import recording_of
from gnssrx.data.output import PathLike
from gnssrx.frontends import Recording
from gnssrx.options.declaration import takes_options
from gnssrx.options.recording import LayoutOptions


@takes_options
def open_recording(path: PathLike, **options: Unpack[LayoutOptions]) -> Recording:
    """Open a file, or a pattern of consecutive files, to read its samples or to process it.

    `recording.channels[i].read(start, count)` gives samples as a 1-D array. Nothing is read until
    then, and nothing needs closing. The options are those of `process`.
    """
    described = read_config(options.get("config"))
    return recording_of(path, described.overridden_by(options), described.channels)
