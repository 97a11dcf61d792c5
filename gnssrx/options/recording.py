"""The options that describe a recording, for every command that reads one."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, TypedDict

from gnssrx.options.common import PathLike
from gnssrx.options.declaration import Option, switch

_FORMATS = (
    "Samples of a headerless file: ri8, ci8, cu8, ri16_le, ci16_le, cf32_le, ci1, ri2 and the "
    "like; or the presets nt1065 and tds1."
)
_IF = "Where the first signal's carrier lies in the samples. Complex samples default to 0."


class LayoutOptions(TypedDict, total=False):
    """How the samples lie in the files."""

    config: Annotated[
        PathLike | None,
        Option(Path, "FILE", "TOML with any of these options, and each channel described."),
    ]
    signal: Annotated[
        str | Sequence[str] | None,
        Option(str, "S,...", "L1CA (default), L1C, L5, E1, E5a, B1I, B1C, B2a.", is_free_form=True),
    ]
    reflected: Annotated[
        PathLike | None, Option(Path, "FILE", "The reflected channels' file or pattern, if apart.")
    ]
    format: Annotated[str | None, Option(str, "NAME", _FORMATS)]
    sample_rate: Annotated[float | None, Option(float, "HZ", "Such as 16.368e6.")]
    if_hz: Annotated[float | None, Option(float, "HZ", _IF, flags=("--if",))]
    channels: Annotated[int | None, Option(int, "N", "Channels interleaved in each file.")]
    inverted: Annotated[bool | None, switch("The spectrum is mirrored, as with I - jQ.")]
    header_bytes: Annotated[int | None, Option(int, "N", "Bytes before the first sample.")]


class SearchOptions(LayoutOptions, total=False):
    """With what a search for satellites needs."""

    notch: Annotated[
        str | Sequence[float] | None,
        Option(
            str,
            "auto|F,...",
            "Remove interference: auto, or F or F:WIDTH in Hz.",
            is_free_form=True,
        ),
    ]
    max_doppler: Annotated[
        float | None, Option(float, "HZ", "Search this far for direct signals (default 50000).")
    ]
