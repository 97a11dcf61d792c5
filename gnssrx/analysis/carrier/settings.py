"""The choices that `phase` offers."""

from dataclasses import dataclass, field

from gnssrx.analysis.carrier.polarisation import Boresight
from gnssrx.errors import InputError
from gnssrx.geometry.motion.attitude import Attitude
from gnssrx.gpstime import GpsTime
from gnssrx.retracking.altimetry.settings import HeightSettings

_SALTIEST_PSU = 45.0  # as far as the model of sea water was fitted, and a little more
_HIGHEST_WRONG_FIX_RATE = 0.1


@dataclass(frozen=True, kw_only=True)
class AbsoluteSettings:
    wrong_fix_rate: float
    salinity_psu: float
    attitude: Attitude
    direct_boresight: Boresight
    reflected_boresight: Boresight
    previous: tuple[GpsTime, float] | None = None  # the time and the height of an earlier fix

    def __post_init__(self) -> None:
        if not 0 < self.wrong_fix_rate <= _HIGHEST_WRONG_FIX_RATE:
            raise InputError(
                f"--wrong-fix-rate: {self.wrong_fix_rate:g} is not a small probability; "
                f"give one such as 0.001, up to {_HIGHEST_WRONG_FIX_RATE}"
            )
        if not 0 <= self.salinity_psu <= _SALTIEST_PSU:
            raise InputError(
                f"--salinity: {self.salinity_psu:g} is out of range; give 0 for fresh water, "
                f"up to {_SALTIEST_PSU:g}"
            )


@dataclass(frozen=True, kw_only=True)
class PhaseSettings:
    min_coherence: float = 0.5
    code: HeightSettings = field(default_factory=HeightSettings)
    absolute: AbsoluteSettings | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.min_coherence <= 1:
            raise InputError(f"--min-coherence: {self.min_coherence:g} is no share; give 0 to 1")
        if self.code.delays.two_bands:
            raise InputError(
                "--ionosphere free: `phase` follows each carrier alone; give a model, or none"
            )
