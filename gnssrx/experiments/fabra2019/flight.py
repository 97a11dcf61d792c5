"""The SPIR flight of Fabra et al. (2019), as scenes: its legs, sky, sea and instrument.

The legs' times, lengths and speeds are the paper's Table 1. The rest is chosen to be like it.
"""

from dataclasses import dataclass, replace

from gnssrx.data.surfaces import open_geoid
from gnssrx.data.surfaces.embedded import Raised
from gnssrx.geometry.array import ArrayPair
from gnssrx.geometry.protocols import Surface
from gnssrx.gpstime import parse_time
from gnssrx.scattering import Sea
from gnssrx.signals import SIGNALS
from gnssrx.simulation.raw.spir import spir_front_end
from gnssrx.simulation.scenes.arrays import Sway, array_channels, hexagonal_arrays
from gnssrx.simulation.scenes.platforms import LevelFlight
from gnssrx.simulation.scenes.scene import Reflection, Scene

# In the nominal constellations, these four then span 29 to 83 degrees, as the paper's do.
START = parse_time("2015-12-04T16:16:30 GPS")
SATELLITES = ("G19", "G23", "E07", "E09")
HEIGHT_M = 3000.0
BAND_HZ = 24e6
NOTCH_HZ = 2.046e6  # at L1. The paper says only that it removed C/A, so this is that main lobe.
INSTRUMENT_DELAY_M = 0.77
SEA_ABOVE_GEOID_M = 0.60
SEA = Sea(wind_m_s=8.0, wind_direction_deg=240.0)
ATTITUDE = Sway(pitch_deg=2.0, crab_deg=7.0, sway_deg=2.0)
ELEMENT_CN0_DBHZ = 46.0  # of C/A
LEVELS_DB = {"L1CA": 0.0, "E1": 1.5, "L5": 3.5, "E5a": 3.5}

_CROSSING_DEG = (59.95, 25.3)  # in the Gulf of Finland, where the geoid falls to the east
_HEADINGS_DEG = {"AB": 80.0, "BA": 260.0, "CD": 170.0, "DC": 350.0}


@dataclass(frozen=True)
class Leg:
    label: str
    start_s: float
    length_m: float
    speed_m_s: float
    signals: tuple[str, ...] = ("L1CA", "E1")

    @property
    def duration_s(self) -> float:
        return self.length_m / self.speed_m_s

    def shortened(self, duration_s: float) -> "Leg":
        return replace(self, length_m=duration_s * self.speed_m_s)

    def scene(self, arrays: ArrayPair | None = None) -> Scene:
        """Each leg passes over the crossing half-way along."""
        start = START + self.start_s
        latitude_deg, longitude_deg = _CROSSING_DEG
        flight = LevelFlight(
            latitude_deg=latitude_deg,
            longitude_deg=longitude_deg,
            height_m=HEIGHT_M,
            heading_deg=_HEADINGS_DEG[self.label[-2:]],
            speed_m_s=self.speed_m_s,
            time=start + self.duration_s / 2,
        )
        return Scene(
            receiver=flight,
            start=start,
            duration_s=self.duration_s,
            satellites=SATELLITES,
            signals=self.signals,
            cn0_dbhz=ELEMENT_CN0_DBHZ,
            signal_gain_db=LEVELS_DB,
            front_end=spir_front_end(SIGNALS[self.signals[0]].carrier_hz, BAND_HZ),
            channels=array_channels(arrays or hexagonal_arrays(), ATTITUDE),
            reflections=(Reflection(surface=true_sea(), sea=SEA),),
        )


LEGS = (
    Leg("0-BA", 0, 56.2e3, 57.3, ("L5", "E5a")),
    Leg("1-AB", 1230, 49.9e3, 96.0),
    Leg("2-BA", 2000, 56.7e3, 54.5),
    Leg("3-CD", 3330, 16.1e3, 80.7),
    Leg("4-DC", 3740, 18.3e3, 63.1),
    Leg("5-AB", 4590, 50.5e3, 100.9),
    Leg("6-BA", 5390, 58.4e3, 50.8),
    Leg("7-CD", 6940, 17.0e3, 80.8),
    Leg("8-DC", 7310, 19.9e3, 64.3),
)


def true_sea() -> Surface:
    return Raised(open_geoid(), SEA_ABOVE_GEOID_M, "simulated sea")
