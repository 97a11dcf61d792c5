"""Why a sample gave no height, and what the receiver found wrong when it made the product."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np

from gnssrx.data.product.schema import Flag
from gnssrx.errors import warn
from gnssrx.retracking.altimetry.flags import RowFlag
from gnssrx.retracking.detection.records import Detections, DetectionSettings

_MOST_NAMED = 8


def note(message: str, level: int = logging.INFO) -> None:
    """Tell of what is no fault. Commands print it, but only `heights` what is at DEBUG."""
    logging.getLogger("gnssrx").log(level, message)


def named(satellites: np.ndarray) -> str:
    names = np.unique(satellites).tolist()
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def report_detections(
    found: Detections, satellite: np.ndarray, settings: DetectionSettings, name: str
) -> None:
    if found.at_edge.any():
        warn(
            f"{name}: of the reflections, {found.at_edge.sum()} peak at the edge of the window "
            f"({named(satellite[found.at_edge])}), so give no height; process with a better "
            "--surface or more --delays, or with --align auto if the channels began apart"
        )
    quiet = np.setdiff1d(satellite, satellite[found.found | found.at_edge])
    if found.found.any() and len(quiet):
        note(f"{name}: no reflection of {named(quiet)} stands clear of the noise", logging.DEBUG)
    elif len(quiet):
        warn(f"{name}: holds no reflection that gives a height: {_why_none(found, settings)}")


def _why_none(found: Detections, settings: DetectionSettings) -> str:
    with np.errstate(divide="ignore", invalid="ignore"):
        share = (found.peak - found.floor) / (found.threshold - found.floor)
    if not (share > 0).any():
        return "its maps are empty, damaged or too small; make it again with `gnssrx process`"
    if np.nanmax(share) > 1:
        return "its only peaks are the direct signals'; check which channel is the reflected one"
    wider = "a wider --search" if np.isfinite(settings.search_m) else "a better --surface"
    return (
        f"the highest peak is {-10 * np.log10(np.nanmax(share)):.1f} dB short of clearing the "
        f"noise; see its DDMs with `gnssrx plot`, and try {wider}, a longer --incoherent, or "
        "--align auto if the channels have separate clocks"
    )


def warn_of_recording(flags: np.ndarray, attributes: Mapping[str, Any], name: str) -> None:
    """`process` told of these faults, but the product may have come from someone else."""

    def size(attribute: str, text: str) -> str:
        values = np.nan_to_num(np.ravel(attributes.get(attribute, [])))
        return text.format(values[np.abs(values).argmax()], *values) if values.any() else ""

    faults = {
        Flag.POSITION_MISMATCH: "the antenna's given place is not where its signals put it"
        + size("fix_offset_m", " ({1:+.0f} m east, {2:+.0f} north, {3:+.0f} up of that)")
        + "; mend --position or --trajectory, or process without it",
        Flag.ANTENNA_BELOW_SURFACE: "the stated surface lies above the antenna; check the heights "
        "and datums of --surface and of --position or --trajectory",
        Flag.CHANNEL_OFFSET: "the reflected channel is out of step with the direct one"
        + size("channel_frequency_hz", " (by {0:.3g} Hz)")
        + "; process with --align auto",
        Flag.TONE: "a tone interferes"
        + size("tone_db", " (at {0:.0f} dB)")
        + "; process with --notch auto",
    }
    for flag, fault in faults.items():
        if count := np.count_nonzero(flags & flag):
            warn(f"{name}: {count} of {len(flags)} samples give no good height, as {fault}")


def warn_of_rows(flags: np.ndarray, name: str) -> None:
    """Of the faults that have no check, and so no warning, of their own."""
    faults = {
        RowFlag.IONOSPHERE_UNCORRECTED: "it has no Klobuchar terms, and the ionosphere leaves them "
        "metres too low; give --ionosphere an IONEX or a RINEX navigation file",
        RowFlag.DELAY_UNCALIBRATED: "it has no direct waveform to calibrate delay; give "
        "--instrument-delay, or tie tracks to --surface by --orbit-error",
        RowFlag.ABOVE_ANTENNA: "they lie above the antenna; check --instrument-delay",
    }
    for flag, fault in faults.items():
        if count := np.count_nonzero(flags & flag):
            warn(f"{name}: {count} heights are suspect, as {fault}")
    if count := np.count_nonzero(flags & RowFlag.IONOSPHERE_GRAZING):
        note(
            f"{name}: {count} heights are suspect, as their direct rays graze the ionosphere; "
            "--ionosphere free mends that, given two carriers"
        )
