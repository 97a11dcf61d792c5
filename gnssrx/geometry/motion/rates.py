"""How fast paths lengthen. Divide by minus the wavelength for a Doppler."""

import numpy as np

from gnssrx.geometry.protocols import State


def range_rate_m_s(one: State, other: State) -> np.ndarray:
    apart_m = one.position_m - other.position_m
    parting = np.sum(apart_m * (one.velocity_m_s - other.velocity_m_s), axis=-1)
    return parting / np.linalg.norm(apart_m, axis=-1)


def extra_path_rate_m_s(transmitter: State, receiver: State, point_m: np.ndarray) -> np.ndarray:
    """Reflected minus direct. The point's own motion adds nothing: the path is shortest there."""
    ground = State(point_m, np.zeros(3))
    reflected_m_s = range_rate_m_s(transmitter, ground) + range_rate_m_s(receiver, ground)
    return reflected_m_s - range_rate_m_s(transmitter, receiver)
