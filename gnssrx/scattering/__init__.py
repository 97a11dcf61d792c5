"""How a rough surface spreads a signal in delay and Doppler (Zavorotny and Voronovich 2000).

Delays are metres of path and Dopplers hertz, both from the specular point's. Powers are relative
to the direct signal as an isotropic antenna at the receiver would see it.
"""

from gnssrx.scattering.bistatic import Geometry
from gnssrx.scattering.maps import ScatteringFunction, ddm, scattering_function, waveform
from gnssrx.scattering.response import DelayResponse
from gnssrx.scattering.scene import ScatteringScene
from gnssrx.scattering.sea import Sea

__all__ = [
    "DelayResponse",
    "Geometry",
    "ScatteringFunction",
    "ScatteringScene",
    "Sea",
    "ddm",
    "scattering_function",
    "waveform",
]
