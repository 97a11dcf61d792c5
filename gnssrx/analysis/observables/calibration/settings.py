"""What `power` is told: the antennas, the noise, the transmitters and the rates."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from gnssrx.analysis.observables.calibration.wind import SlopeModel, WindModel
from gnssrx.errors import InputError
from gnssrx.geometry.motion.attitude import Attitude, SteadyAttitude
from gnssrx.scattering.antenna import GainPattern

# Of a right-hand circular wave: the vertical and horizontal amplitudes that each antenna adds up.
POLARISATIONS = {"LHCP": (0.5, -0.5), "RHCP": (0.5, 0.5), "V": (1.0, 0.0), "H": (0.0, 1.0)}


@dataclass(frozen=True, kw_only=True)
class PowerSettings:
    """Without the antennas the reflectivity is uncalibrated: it takes their gains to be equal."""

    direct_antenna: GainPattern | None = None
    reflected_antenna: GainPattern | None = None
    attitude: Attitude = field(default_factory=SteadyAttitude)
    polarisation: str = "LHCP"  # of the reflected antenna; the direct one is right-hand circular
    noise_ratio_db: float = 0.0  # Tr / Td
    noise_temperature_k: float | None = None  # Tr
    eirp_dbw: float | Mapping[str, float] | None = None  # for all, or by satellite
    wind: WindModel = field(default_factory=lambda: SlopeModel("elfouhaily"))
    intervals_s: tuple[float, ...] = ()  # none is the product's epoch
    channel: int | None = None

    def __post_init__(self) -> None:
        if self.polarisation not in POLARISATIONS:
            raise InputError(
                f"--polarisation: '{self.polarisation}' is unknown; choose from "
                + ", ".join(POLARISATIONS)
            )
        if not abs(self.noise_ratio_db) <= 60:
            raise InputError(f"--noise-ratio: {self.noise_ratio_db:g} is no ratio; give dB, as 1.5")
        if self.noise_temperature_k is not None and not 10 <= self.noise_temperature_k <= 1e5:
            raise InputError(
                f"--noise-temperature: {self.noise_temperature_k:g} is not that of a receiver; "
                "give kelvin, antenna included, as 400"
            )
