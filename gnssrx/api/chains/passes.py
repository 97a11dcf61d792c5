"""Several recordings, opened for a comparison of predictors."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

from gnssrx.analysis.comparison import Pass
from gnssrx.api.process import process
from gnssrx.api.support.job import open_job
from gnssrx.api.support.recordings import distinct, for_recording, short_names
from gnssrx.data.output import PathLike
from gnssrx.data.surfaces import open_geoid
from gnssrx.data.surfaces.onboard import OnboardDem
from gnssrx.errors import InputError


def open_passes(recordings: Sequence[PathLike], options: Mapping[str, Any]) -> list[Pass]:
    """All are opened before any is processed. `options` are as for `batch`."""
    inspect.signature(process).bind("", output="", **options)
    given = {name: value for name, value in options.items() if value is not None}
    paths, passes = distinct(recordings), []
    if len(paths) > 1 and "reflected" in given and "{" not in str(given["reflected"]):
        raise InputError("--reflected: is one file; name each recording's with {dir} or {stem}")
    for path, name in zip(paths, short_names(paths), strict=True):
        job = open_job(path, {key: for_recording(key, v, path) for key, v in given.items()})
        if isinstance(job.surface, OnboardDem):
            raise InputError(f"{job.surface.name}: the cells are chosen here; leave out the @ part")
        shared = {key: value for key, value in vars(job).items() if key != "surface"}
        geoid = open_geoid(job.attributes["geoid"])
        passes.append(Pass(name=name, ground=job.surface, geoid=geoid, **shared))
    return passes
