"""The options of `process`: those of its tracking pass, and those of its correlating pass."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypedDict

from gnssrx.options.common import SURFACES, DatumOptions, MaskOptions, PathLike
from gnssrx.options.declaration import Option, switch
from gnssrx.options.recording import SearchOptions

if TYPE_CHECKING:
    from gnssrx.geometry.predictors import PredictorLike
    from gnssrx.geometry.protocols import OrbitsLike, SurfaceLike, TrajectoryLike
    from gnssrx.gpstime import TimeLike

_STEER_ON = f"What to steer on: {SURFACES} Default: terrain."
_PATHS = (
    "The direct antenna's path: a table, RTKLIB .pos, NMEA, GPX, SBET, a drone's log, SP3 or a "
    "mission file."
)
_DATUMS = (
    "What its heights count from, where the file does not say: ellipsoid, egm96, egm2008, or the "
    "take-off's height."
)
_PREDICTORS = "newton (default), slope, tarpp, quasi-spherical, wu, empirical, one-step, mpl."


class SpanOptions(TypedDict, total=False):
    skip: Annotated[float | None, Option(float, "S", "Begin this far into the recording.")]
    duration: Annotated[float | None, Option(float, "S", "Process only this many seconds.")]


class AlignOptions(SearchOptions, SpanOptions, total=False):
    pair: Annotated[
        str | Sequence[int] | None,
        Option(str, "N,M", "The two channels (default: the first two in the signal's band)."),
    ]


class TrackOptions(SearchOptions, SpanOptions, DatumOptions, total=False):
    orbits: Annotated[
        "OrbitsLike | None",
        Option(list[Path], "FILE", "RINEX navigation or SP3; repeat it to join files."),
    ]
    trajectory: Annotated[
        "TrajectoryLike | None",
        Option(Path, "FILE", _PATHS),
    ]
    trajectory_datum: Annotated[
        str | float | None, Option(str, "DATUM", _DATUMS, is_free_form=True)
    ]
    position: Annotated[
        str | Sequence[float] | None,
        Option(
            str, "LAT,LON,H", "A fixed antenna: degrees, and metres above WGS84.", is_free_form=True
        ),
    ]
    start: Annotated[
        "TimeLike | None",
        Option(str, "TIME", "The first sample, within 5 s: ISO 8601 or WEEK:SECONDS."),
    ]
    atmosphere: Annotated[
        str | None, Option(str, "none", "Leave out troposphere, ionosphere and tide.")
    ]
    rinex: Annotated[
        PathLike | None,
        Option(Path, "OUT.obs", "Write the direct signals as RINEX 3 observations."),
    ]
    rinex_interval: Annotated[float | None, Option(float, "S", "Between its epochs (default 1).")]
    threads: Annotated[int | None, Option(int, "N", "Default: one for each core.")]


class InterferometryOptions(TypedDict, total=False):
    technique: Annotated[str | None, Option(str, "T", "clean (default) or interferometric.")]
    array: Annotated[
        PathLike | None,
        Option(Path, "FILE", "Interferometric: the antenna arrays to steer, in TOML."),
    ]
    attitude: Annotated[
        PathLike | None,
        Option(Path, "FILE", "Their roll, pitch and yaw: CSV (default: level, on track)."),
    ]
    calibrate_array: Annotated[bool | None, switch("Measure their elements' phases first.")]
    bandwidth: Annotated[
        float | None,
        Option(float, "HZ", "Interferometric: the band to correlate (default: 24e6 or less)."),
    ]
    codes: Annotated[
        str | None,
        Option(str, "C,...", "Those sent in it: all (default), open, or of PY, M, BOC61, E1A."),
    ]


class CorrelateOptions(MaskOptions, DatumOptions, InterferometryOptions, total=False):
    preset: Annotated[
        str | None, Option(str, "mast", "Defaults for a mast: a small DDM, the coherent channel.")
    ]
    reflections: Annotated[
        str | Sequence[str] | None,
        Option(
            str, "G03:1,...", "Satellites and their channels (default: all).", is_free_form=True
        ),
    ]
    untracked: Annotated[bool | None, switch("Also steer satellites with no direct signal.")]
    region: Annotated[
        str | Sequence[float] | None,
        Option(str, "S,N,W,E", "Keep reflections in this box, in degrees.", is_free_form=True),
    ]
    target: Annotated[
        str | Sequence[float] | None,
        Option(str, "LAT,LON[,H]", "Steer on this fixed point.", is_free_form=True),
    ]
    align: Annotated[
        str | None,
        Option(str, "auto", "Remove the reflected channels' offsets in start, frequency and rate."),
    ]
    surface: Annotated[
        "SurfaceLike | None", Option(str, "X", _STEER_ON, is_free_form=True, may_name_file=True)
    ]
    predictor: Annotated["PredictorLike | None", Option(str, "P", _PREDICTORS)]
    slope_radius: Annotated[
        float | None, Option(float, "M", "Radius of the slope predictor's fit (default 30000).")
    ]
    delays: Annotated[int | None, Option(int, "N", "Delay bins of the DDM (default 128).")]
    delay_step: Annotated[float | None, Option(float, "CHIPS", "Their spacing (default 0.25).")]
    dopplers: Annotated[int | None, Option(int, "N", "Doppler bins of the DDM (default 20).")]
    doppler_step: Annotated[float | None, Option(float, "HZ", "Their spacing (default 500).")]
    waveform_step: Annotated[
        float | None, Option(float, "CHIPS", "Spacing of the fine waveforms (default 0.0625).")
    ]
    coherent: Annotated[
        float | None,
        Option(float, "S", "Coherent integration time (default 0.001; interferometric 0.01)."),
    ]
    incoherent: Annotated[float | None, Option(float, "S", "Length of an epoch (default 1).")]
    coherent_channel: Annotated[bool | None, switch("Store the peak's complex value every ms.")]
    complex_waveforms: Annotated[bool | None, switch("Store it at every lag: 4 MB a sample.")]


class ProcessOptions(TrackOptions, CorrelateOptions, total=False):
    """Both passes."""
