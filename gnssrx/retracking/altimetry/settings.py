"""The choices that `heights` offers."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from gnssrx.data.output import PathLike
from gnssrx.errors import InputError
from gnssrx.geometry.delays.layer import ElectronLayer
from gnssrx.geometry.masks import Mask
from gnssrx.geometry.motion.attitude import Attitude, SteadyAttitude
from gnssrx.geometry.protocols import Surface
from gnssrx.geometry.solvers.slope import DEFAULT_RADIUS_M
from gnssrx.retracking.altimetry.correction import Corrections
from gnssrx.retracking.detection.records import DetectionSettings
from gnssrx.retracking.retrackers.methods import RETRACKERS, check_half_fraction
from gnssrx.retracking.retrackers.user import UserRetracker

METHOD_NAMES = ("m1", "m2", "m3")
ATMOSPHERES = ("default", "none")
_HIGHEST_DEGREE = 5


@dataclass(frozen=True, kw_only=True)
class DelaySettings:
    """The terms of the delay model. The first three follow the atmosphere where they are None."""

    troposphere: str | None = None
    ionosphere: PathLike | None = None  # auto, klobuchar, free, none, or a file
    tide: bool | None = None
    electrons_below: float | None = None
    electron_layer: ElectronLayer | None = None
    instrument_m: float | Mapping[str, float] = 0.0  # for all, or by signal
    solves_instrument: bool = False  # beyond that, from the satellites' elevations
    # The reflected antenna from the direct one: forward, right and down. None is the product's.
    baseline_m: tuple[float, ...] | None = None
    attitude: Attitude = field(default_factory=SteadyAttitude)
    orbit_error_degree: int | None = None

    def __post_init__(self) -> None:
        if not 0 <= (self.orbit_error_degree or 0) <= _HIGHEST_DEGREE:
            raise InputError(
                f"--orbit-error: {self.orbit_error_degree} is not a polynomial's degree; "
                f"give 0 to {_HIGHEST_DEGREE}"
            )

    def given_instrument_m(self, signal: str) -> float:
        given = self.instrument_m
        return given.get(signal, 0.0) if isinstance(given, Mapping) else given

    @property
    def is_tied(self) -> bool:
        """Whether each track is tied to a surface."""
        return self.orbit_error_degree is not None

    @property
    def two_bands(self) -> bool:
        return str(self.ionosphere).lower() == "free"


@dataclass(frozen=True, kw_only=True)
class HeightSettings:
    """`atmosphere`, `surface` and `geoid` are the product's where they are None."""

    retracker: str | UserRetracker = "auto"
    half_fraction: float = 0.7
    method: str = "m2"
    slope_radius_m: float = DEFAULT_RADIUS_M
    surface: Surface | None = None
    geoid: Surface | None = None
    atmosphere: str | None = None
    delays: DelaySettings = field(default_factory=DelaySettings)
    mask: Mask = field(default_factory=Mask)
    detection: DetectionSettings = field(default_factory=DetectionSettings)
    corrections: Corrections | None = None
    judges_delay: bool = True  # false if the caller removes a common delay by itself
    threads: int | None = None  # None is one for each core

    def __post_init__(self) -> None:
        if not callable(self.retracker):
            _require_one_of(RETRACKERS, self.retracker, "--retracker")
        if self.threads is not None and self.threads < 1:
            raise InputError(f"--threads: {self.threads} is too few; give 1 or more")
        _require_one_of(METHOD_NAMES, self.method, "--method")
        _require_one_of(ATMOSPHERES, self.atmosphere or "none", "--atmosphere")
        if not 0 < self.slope_radius_m < 1e6:
            raise InputError(
                f"--slope-radius: {self.slope_radius_m:g} is no radius; give metres, such as 30000"
            )
        check_half_fraction(self.half_fraction)

    @property
    def calibrates_delay(self) -> bool:
        """Whether the user has seen to a constant error of delay."""
        tied = self.delays.is_tied or self.corrections is not None
        return tied or self.delays.solves_instrument or bool(self.delays.instrument_m)


def _require_one_of(choices: Collection[str], value: str, option: str) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{option}: '{value}' is unknown; choose from {', '.join(choices)}")
