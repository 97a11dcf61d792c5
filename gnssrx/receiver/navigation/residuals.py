"""The direct code as the orbits, the trajectory and the atmosphere predict it, and as tracked."""

from dataclasses import dataclass

import numpy as np

from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.geometry.delays.ionosphere import Klobuchar
from gnssrx.geometry.delays.terms import (
    DelayModel,
    Links,
    direct_delays_m,
    direct_ionosphere_sigma_m,
)
from gnssrx.geometry.motion.paths import direct_path
from gnssrx.geometry.protocols import Orbits
from gnssrx.receiver.navigation.observations import wrapped
from gnssrx.receiver.navigation.time_fit import Sky
from gnssrx.signals.description import Signal
from gnssrx.tracking.correlators.replica import SEGMENT_S

OWN_IONOSPHERE_SHARE = 0.1  # of its error's variance; the rest is common to all satellites

_NIGHT = (0.0,) * 8  # the broadcast model's floor of 1.5 m, which is better than nothing
_TYPICAL_OVER_NIGHT = 2.0  # what is left with that floor, as a multiple of it


@dataclass(frozen=True)
class DirectPrediction:
    """One satellite's signal at several times; NaN where the orbits or the trajectory end."""

    sent_s: np.ndarray  # the satellite's clock in the code that arrives, through a vacuum
    sight: np.ndarray  # unit vectors to the satellite, (time, 3)
    rate_m_s: np.ndarray
    atmosphere_m: np.ndarray
    ionosphere_sigma_m: np.ndarray

    def residual_m(self, code_s: np.ndarray) -> np.ndarray:
        """How much longer a tracked code's range is, with the receiver's clock error in it."""
        return SPEED_OF_LIGHT_M_S * wrapped(self.sent_s - code_s, SEGMENT_S)


def predict_direct(
    sky: Sky, satellite: str, signal: Signal, true_s: np.ndarray, atmosphere: bool
) -> DirectPrediction:
    receiver = sky.trajectory.state(sky.origin, true_s)
    path = direct_path(sky.orbits, satellite, sky.origin, true_s, receiver.position_m)
    sight = (path.transmitter.position_m - receiver.position_m) / path.range_m[:, None]
    clock_s = path.transmitter.clock_s - sky.orbits.group_delay_s(
        satellite, signal.name, sky.origin + float(true_s[0])
    )
    delay_m, sigma_m = np.zeros((2, len(true_s)))
    if atmosphere and (known := np.isfinite(path.range_m)).any():
        links = Links(
            origin=sky.origin,
            offset_s=true_s[known],
            transmitter_m=path.transmitter.position_m[known],
            receiver_m=receiver.position_m[known],
            carrier_hz=signal.carrier_hz,
        )
        delay_m[known], sigma_m[known] = atmosphere_m(sky.orbits, links)
    return DirectPrediction(
        sent_s=true_s - path.range_m / SPEED_OF_LIGHT_M_S + clock_s,
        sight=sight,
        rate_m_s=(sight * (path.transmitter.velocity_m_s - receiver.velocity_m_s)).sum(axis=1),
        atmosphere_m=delay_m,
        ionosphere_sigma_m=sigma_m,
    )


def atmosphere_m(orbits: Orbits, links: Links) -> tuple[np.ndarray, np.ndarray]:
    """The direct code's delay, and one sigma of the ionosphere's part in it."""
    model = DelayModel(ionosphere=Klobuchar(orbits.klobuchar or _NIGHT))
    troposphere_m, ionosphere_m = direct_delays_m(model, links)
    sigma_m = direct_ionosphere_sigma_m(model, links)
    if not orbits.klobuchar:
        sigma_m = np.maximum(sigma_m, _TYPICAL_OVER_NIGHT * ionosphere_m)
    return troposphere_m + ionosphere_m, sigma_m
