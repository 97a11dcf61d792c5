"""Reads a table of the craft's attitude: time, roll, pitch and yaw."""

import numpy as np

from gnssrx.data.output import PathLike
from gnssrx.data.tables import read_table
from gnssrx.data.tables.table import TIME_COLUMNS
from gnssrx.errors import InputError, warn
from gnssrx.geometry.motion.attitude import SampledAttitude

_ANGLES = (("roll", "bank"), ("pitch",), ("yaw", "heading", "true_heading"))


def open_attitude(path: PathLike) -> SampledAttitude:
    """Angles are degrees unless their columns end in _rad; times are as in a trajectory."""
    table = read_table(path, (*TIME_COLUMNS, "roll_deg", "pitch_deg", "yaw_deg", "heading_deg"))
    origin, offset_s = table.times(warn_if_unmarked=True)
    angles_deg = np.stack([table.angles_deg(*names) for names in _ANGLES], axis=-1)
    order = table.time_order(offset_s, angles_deg)
    if len(order) < 2:
        raise InputError(f"{path}: has fewer than two rows with all three angles; add more")
    wrong = (np.abs(angles_deg[order]) > (360, 90, 720)).any(axis=1)
    if wrong.any():
        raise InputError(
            f"{path}: line {table.line(order[wrong][0])} has a pitch beyond 90° or an angle beyond "
            "a turn; check the order and the units of roll_deg, pitch_deg and yaw_deg"
        )
    if table.find(*_ANGLES[2]) and 0 < np.abs(angles_deg[order]).max() <= 2 * np.pi:
        warn(f"{path}: its angles may be radians, but are read as degrees; end their names in _rad")
    return SampledAttitude(table.path.name, origin, offset_s[order], angles_deg[order])
