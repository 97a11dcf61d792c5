"""What a user can choose about a run of the receiver, checked once."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from gnssrx.compute.workers import BLOCK_SAMPLES
from gnssrx.errors import InputError
from gnssrx.geometry.array import ArrayPair
from gnssrx.geometry.masks import Mask
from gnssrx.geometry.motion.attitude import Attitude, SteadyAttitude
from gnssrx.geometry.predictors import PredictorLike, PredictorOptions
from gnssrx.signals import SIGNALS, SYSTEMS
from gnssrx.signals.composite import parse_codes
from gnssrx.signals.description import Signal
from gnssrx.tracking.acquisition.search import AcquisitionSettings
from gnssrx.tracking.correlators.open_loop import Window, doppler_axis_hz

MAX_DELAYS = 4096
MAX_DOPPLERS = 256
MAX_STEPS_PER_CHIP = 64
MAX_WAVEFORM_LAGS = 32_768
MAX_DOPPLER_HZ = 50_000
MAX_COHERENT_MS = 100
MAX_INCOHERENT_S = 120
MAX_COMPLEX_VALUES = 4_000_000  # in one sample's complex waveforms
_DIRECT_REACH_CHIPS = 2


def _require(holds: bool, option: str, value: float, remedy: str) -> None:
    if not holds:
        raise InputError(f"{option}: {value:g} cannot be used; give {remedy}")


def _is_whole(value: float, most: float) -> bool:
    return 0.999 <= value <= most and abs(value - round(value)) < 2e-3 * value**0.5


@dataclass(frozen=True, kw_only=True)
class DdmGrid:
    """The DDM's pixels and the waveforms' lags. The prediction is at the middle of each axis."""

    delays: int = 128
    delay_step_chips: float = 0.25
    dopplers: int = 20
    doppler_step_hz: float = 500.0
    waveform_step_chips: float = 1 / 16

    def __post_init__(self) -> None:
        _require(8 <= self.delays <= MAX_DELAYS, "--delays", self.delays, f"8 to {MAX_DELAYS}")
        remedy = f"1 to {MAX_DOPPLERS}"
        _require(1 <= self.dopplers <= MAX_DOPPLERS, "--dopplers", self.dopplers, remedy)
        _require(
            1 <= self.doppler_step_hz <= MAX_DOPPLER_HZ / max(self.dopplers // 2, 1),
            "--doppler-step",
            self.doppler_step_hz,
            f"a step of 1 Hz or more that keeps the DDM within {MAX_DOPPLER_HZ} Hz",
        )
        steps = {"--delay-step": self.delay_step_chips, "--waveform-step": self.waveform_step_chips}
        for option, step in steps.items():
            remedy = f"a whole fraction of a chip from 1/{MAX_STEPS_PER_CHIP} to 1, such as 0.25"
            _require(step > 0 and _is_whole(1 / step, MAX_STEPS_PER_CHIP), option, step, remedy)
        _require(
            self.waveform.count <= MAX_WAVEFORM_LAGS,
            "--waveform-step",
            self.waveform_step_chips,
            f"a step that covers the DDM's delays in {MAX_WAVEFORM_LAGS} lags or fewer",
        )

    @property
    def ddm(self) -> Window:
        return Window(-(self.delays // 2), self.delays, round(1 / self.delay_step_chips))

    @property
    def waveform(self) -> Window:
        """The DDM's whole span of delays, finely."""
        per_chip = round(1 / self.waveform_step_chips)
        count = math.ceil(self.delays * per_chip / self.ddm.per_chip)
        return Window(-(count // 2), count, per_chip)

    @property
    def direct_waveform(self) -> Window:
        reach = _DIRECT_REACH_CHIPS * self.waveform.per_chip
        return Window(-reach, 2 * reach, self.waveform.per_chip)

    @property
    def doppler_hz(self) -> np.ndarray:
        return doppler_axis_hz(self.dopplers, self.doppler_step_hz)


@dataclass(frozen=True, kw_only=True)
class AntennaSettings:
    """What is known of one reflected channel's antenna."""

    offset_m: tuple[float, float, float] = (0.0, 0.0, 0.0)  # east, north, up from the direct one
    mask: Mask = field(default_factory=Mask)


@dataclass(frozen=True, kw_only=True)
class Interferometry:
    """What only the interferometric technique uses."""

    arrays: ArrayPair | None = None  # None is a plain antenna on each channel
    attitude: Attitude = field(default_factory=SteadyAttitude)
    calibrate: bool = False  # measure the elements' phases, in place of the stated ones
    bandwidth_hz: float | None = None  # to correlate; by default, what the recording holds
    codes: str = "all"  # those sent beside the open one, for the model of the waveform

    def __post_init__(self) -> None:
        parse_codes(self.codes)
        if self.bandwidth_hz is not None:
            remedy = "the two-sided width in Hz, 0.5e6 or more"
            _require(self.bandwidth_hz >= 0.5e6, "--bandwidth", self.bandwidth_hz, remedy)


@dataclass(frozen=True)
class Region:
    """A box on the ground, in degrees. It runs eastward from `west`, over the date line too."""

    south: float
    north: float
    west: float
    east: float

    def holds(self, latitude_deg: np.ndarray, longitude_deg: np.ndarray) -> np.ndarray:
        within = (longitude_deg - self.west) % 360 <= ((self.east - self.west) % 360 or 360)
        return within & (latitude_deg >= self.south) & (latitude_deg <= self.north)


@dataclass(frozen=True)
class Target:
    """A fixed point to steer on. With no height above WGS84, it lies on the surface."""

    latitude_deg: float
    longitude_deg: float
    height_m: float | None = None


@dataclass(frozen=True, kw_only=True)
class Settings:
    signals: tuple[Signal, ...] = (SIGNALS["L1CA"],)
    reflections: tuple[tuple[str, int | None], ...] | None = None  # satellite and channel
    untracked: bool = False  # steer every satellite in view, with or without its direct signal
    region: Region | None = None
    target: Target | None = None
    align: bool = False
    duration_s: float | None = None
    grid: DdmGrid = field(default_factory=DdmGrid)
    coherent_s: float | None = None  # None leaves it to the technique
    incoherent_s: float = 1.0
    technique: str = "clean"
    predictor: PredictorLike = "newton"
    predictor_options: PredictorOptions = field(default_factory=PredictorOptions)
    atmosphere: str = "default"
    mask: Mask = field(default_factory=Mask)
    antennas: Mapping[int, AntennaSettings] = field(default_factory=dict)  # by channel
    coherent_channel: bool = False
    complex_waveforms: bool = False
    interferometry: Interferometry = field(default_factory=Interferometry)
    acquisition: AcquisitionSettings = field(default_factory=AcquisitionSettings)
    threads: int | None = None
    block_samples: int = BLOCK_SAMPLES

    def __post_init__(self) -> None:
        if self.duration_s is not None:
            _require(
                self.duration_s > 0, "--duration", self.duration_s, "a positive time in seconds"
            )
        if self.untracked and self.technique != "clean":
            raise InputError("--untracked: is for the clean technique; leave it or --technique out")
        if self.threads is not None:
            _require(1 <= self.threads <= 1024, "--threads", self.threads, "1 or more")
        if self.coherent_s is not None:
            remedy = f"whole milliseconds in seconds, from 0.001 to {MAX_COHERENT_MS / 1000:g}"
            is_whole = _is_whole(1000 * self.coherent_s, MAX_COHERENT_MS)
            _require(is_whole, "--coherent", self.coherent_s, remedy)
        _require(
            max(0.01, 2 * (self.coherent_s or 0)) <= self.incoherent_s <= MAX_INCOHERENT_S,
            "--incoherent",
            self.incoherent_s,
            f"0.01 to {MAX_INCOHERENT_S} seconds, and at least twice the coherent time",
        )
        _require(
            not self.complex_waveforms
            or 1000 * self.incoherent_s * self.grid.waveform.count <= MAX_COMPLEX_VALUES,
            "--incoherent",
            self.incoherent_s,
            "a shorter time or fewer --delays with --complex-waveforms",
        )
        for signal in self.signals:
            for option, window in {"delay": self.grid.ddm, "waveform": self.grid.waveform}.items():
                fits = window.per_chip % len(signal.subcarrier) == 0
                remedy = f"an even fraction of a chip for {signal.name}, such as 0.25"
                _require(fits, f"--{option}-step", 1 / window.per_chip, remedy)

    def wants(self, satellite: str, channel: int) -> bool:
        named = self.reflections
        return named is None or (satellite, channel) in named or (satellite, None) in named

    def sees(self, channel: int, azimuth_deg: np.ndarray, elevation_deg: np.ndarray) -> bool:
        masks = self.mask, self.antenna(channel).mask
        return all(mask.keeps(azimuth_deg, elevation_deg) for mask in masks)

    def antenna(self, channel: int) -> AntennaSettings:
        return self.antennas.get(channel, AntennaSettings())


def parse_reflections(
    value: str | Sequence[str] | None,
) -> tuple[tuple[str, int | None], ...] | None:
    """Read `G03:1,G16:1`. A satellite with no channel is tried on all of them."""
    if value is None:
        return None
    named = []
    for item in value.split(",") if isinstance(value, str) else value:
        match = re.fullmatch(rf"([{SYSTEMS}])(\d\d?)(?::(\d+))?", str(item).strip().upper())
        if not match:
            raise InputError(
                f"--reflections: '{item}' is not a satellite and channel; write them as G03:1,G26:2"
            )
        named.append((f"{match[1]}{int(match[2]):02d}", int(match[3]) if match[3] else None))
    return tuple(named)


def parse_region(value: str | Sequence[float] | None) -> Region | None:
    if value is None:
        return None
    edges = _numbers(value)
    if len(edges) != 4 or not (-90 <= edges[0] < edges[1] <= 90 and max(map(abs, edges)) <= 360):
        raise InputError(f"--region: '{value}' is no area; give SOUTH,NORTH,WEST,EAST in degrees")
    return Region(*edges)


def parse_target(value: str | Sequence[float] | None) -> Target | None:
    if value is None:
        return None
    place = _numbers(value)
    within = all(abs(each) <= most for each, most in zip(place, (90, 360, 20e3), strict=False))
    if len(place) not in (2, 3) or not within:
        raise InputError(
            f"--target: '{value}' is no place on the ground; give LAT,LON in degrees, or LAT,LON,H "
            "with metres above WGS84"
        )
    return Target(*place)


def _numbers(value: str | Sequence[float]) -> list[float]:
    """Empty unless all are finite numbers."""
    try:
        numbers = [float(each) for each in (value.split(",") if isinstance(value, str) else value)]
    except (TypeError, ValueError):
        return []
    return numbers if all(map(math.isfinite, numbers)) else []
