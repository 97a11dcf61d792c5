"""`gnssrx.info`: what a recording or a product holds."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack, cast

from gnssrx.analysis.summary import summarise_product, summarise_recording, summarise_unknown
from gnssrx.api.support.config import read_config
from gnssrx.api.support.layout import RecordingLike, layout_of, recording_of
from gnssrx.data.output import PathLike, check_output
from gnssrx.data.product.missions import find_mission
from gnssrx.data.product.netcdf import ProductLike
from gnssrx.data.sniff import is_netcdf
from gnssrx.errors import InputError
from gnssrx.frontends import Layout, open_recording
from gnssrx.frontends.files import is_pattern
from gnssrx.frontends.formats import cygnss, open_file, recognised_format
from gnssrx.frontends.layout import IncompleteLayoutError
from gnssrx.options.declaration import takes_options
from gnssrx.options.recording import LayoutOptions
from gnssrx.receiver import probe as probing
from gnssrx.signals.gps_l1ca import L1CA


@takes_options
def info(
    file: RecordingLike | ProductLike,
    *,
    probe: bool = False,
    output: PathLike | None = None,
    **options: Unpack[LayoutOptions],
) -> dict[str, Any]:
    """Describe a recording or a product; `kind` says which.

    A recording's `missing` maps each option that `process` still needs to the reason. With `probe`,
    the layout is found from the GPS L1 C/A signals, keeping what the other arguments state: `probe`
    then lists the layouts that showed satellites, the best first, and the rest describes the
    recording as the best one reads it. `output` is a figure of each channel's spectrum and
    histogram. The other arguments are those of `process`.
    """
    described = read_config(options.get("config"))
    layout = layout_of(described.overridden_by(options), described.channels)
    path = Path(file) if isinstance(file, str | os.PathLike) else None
    if (is_netcdf(path) or find_mission(path)) if path else hasattr(file, "data_vars"):
        if probe or output is not None:
            raise InputError(
                f"{path or 'the Dataset'}: is a product, with no raw samples; draw it with "
                "`gnssrx plot`"
            )
        return summarise_product(path or cast(ProductLike, file))
    if output is not None:
        check_output(output, (path, options.get("reflected"), options.get("config")))
    probed = {}
    if probe:
        if path is None or is_pattern(path):
            raise InputError("--probe: it finds the layout of one file; name one")
        path, findings = _probe(path, layout)
        layout = findings[0].layout
        probed = {"options": findings[0].options, "probe": [_row(f) for f in findings]}
    try:
        recording = open_recording(path, layout) if path else recording_of(cast(Any, file), options)
    except IncompleteLayoutError as error:
        if output is not None or path is None:
            raise
        return summarise_unknown(path, error.options)
    if output is not None:
        from gnssrx.plots.samples import draw_samples  # matplotlib is slow to import

        draw_samples(recording, output)
    return summarise_recording(recording, described.options) | probed


def _probe(path: Path, layout: Layout) -> tuple[Path, list[probing.Finding]]:
    """The file to read, and how. What a file states of itself is tried before any guess."""
    if layout.carrier_hz != L1CA.carrier_hz:
        raise InputError("--probe: it searches for GPS L1 C/A only; leave --signal out")
    if recognised_format(path, layout) is not None:
        with suppress(InputError):
            if confirmed := probing.confirm(open_recording(path, layout), layout):
                return path, [confirmed]
        with suppress(InputError):
            path = max(open_file(path, layout).paths, key=lambda each: each.stat().st_size)
        layout = replace(layout, format=None)
        if layout.header_bytes is None and cygnss.recognises(path):
            layout = replace(layout, header_bytes=cygnss.HEADER_BYTES)
    if findings := probing.probe(path, replace(layout, channel_descriptions=())):
        return path, findings
    raise InputError(
        f"{path}: no GPS L1 C/A satellite shows in any layout that was tried; check that it holds "
        "a direct signal on L1, and give what you know of --format, --sample-rate and --if, or less"
    )


def _row(finding: probing.Finding) -> dict[str, Any]:
    layout = finding.layout
    return {
        "options": finding.options,
        "format": layout.format,
        "sample_rate_hz": layout.sample_rate_hz,
        "if_hz": layout.if_hz,
        "channels": layout.channels,
        "inverted": layout.inverted,
        "header_bytes": layout.header_bytes,
        "channel": finding.channel,
        "satellites": [detection.satellite for detection in finding.detections],
        "best_cn0_dbhz": max(detection.cn0_dbhz for detection in finding.detections),
        "notes": list(finding.notes),
    }
