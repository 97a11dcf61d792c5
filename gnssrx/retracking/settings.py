"""The choices that `heights` offers."""

from collections.abc import Collection
from dataclasses import dataclass, field

from gnssrx.errors import InputError
from gnssrx.geometry.masks import Mask
from gnssrx.geometry.protocols import Surface
from gnssrx.geometry.slope import DEFAULT_RADIUS_M
from gnssrx.retracking.correction import Corrections
from gnssrx.retracking.detection import DetectionSettings
from gnssrx.retracking.retrackers import RETRACKERS

METHOD_NAMES = ("m1", "m2", "m3")
ATMOSPHERES = ("default", "simple", "none")


@dataclass(frozen=True, kw_only=True)
class HeightSettings:
    """`atmosphere`, `surface` and `geoid` are the product's where they are None."""

    retracker: str = "auto"
    half_fraction: float = 0.7
    method: str = "m2"
    slope_radius_m: float = DEFAULT_RADIUS_M
    surface: Surface | None = None
    geoid: Surface | None = None
    atmosphere: str | None = None
    mask: Mask = field(default_factory=Mask)
    detection: DetectionSettings = field(default_factory=DetectionSettings)
    corrections: Corrections | None = None

    def __post_init__(self) -> None:
        _require_one_of(RETRACKERS, self.retracker, "--retracker")
        _require_one_of(METHOD_NAMES, self.method, "--method")
        _require_one_of(ATMOSPHERES, self.atmosphere or "none", "--atmosphere")
        if not 0.05 <= self.half_fraction <= 0.95:
            raise InputError(
                f"--half-fraction: {self.half_fraction:g} is not a share of the peak; "
                "give 0.05 to 0.95"
            )


def _require_one_of(choices: Collection[str], value: str, option: str) -> None:
    if value not in choices:
        raise InputError(f"{option}: '{value}' is unknown; choose from {', '.join(choices)}")
