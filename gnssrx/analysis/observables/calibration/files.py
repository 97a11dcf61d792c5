"""The user's tables: antenna patterns, the transmitters' powers, and NBRCS against wind."""

from pathlib import Path

import numpy as np

from gnssrx.analysis.observables.calibration.wind import SlopeModel, WindModel, WindTable
from gnssrx.data.output import PathLike
from gnssrx.data.tables import Table, read_table
from gnssrx.errors import InputError
from gnssrx.scattering.antenna import GainPattern

_OFF_BORESIGHT = ("off_boresight", "angle", "theta")
_AROUND = ("azimuth", "phi")
_GAINS = ("gain_dbi", "gain_db", "gain_dbic", "gain")
_LARGEST_GAIN_DBI = 100.0
_EIRP_DBW = (0.0, 50.0)


def open_antenna(
    role: str, gain: PathLike | float, boresight_deg: tuple[float, float]
) -> GainPattern:
    """From dBi, or a table by angle from the boresight, or one by azimuth and elevation."""
    try:
        pattern = GainPattern(gain_dbi=np.array([[float(str(gain))]]))
    except ValueError:
        pattern = _read_pattern(str(gain), boresight_deg)
    if not (np.abs(pattern.gain_dbi) <= _LARGEST_GAIN_DBI).all():
        raise InputError(f"--{role}-gain: {gain} holds a value that is no gain; give dBi, as 3.5")
    return pattern


def _read_pattern(path: str, boresight_deg: tuple[float, float]) -> GainPattern:
    table = read_table(path, ("off_boresight_deg", *_OFF_BORESIGHT, *_AROUND, *_GAINS))
    around_deg = table.angles_deg(*_AROUND) if table.has_quantity(*_AROUND) else None
    if around_deg is not None and not table.has_quantity(*_OFF_BORESIGHT):
        # In the craft's own frame, which is that of an antenna that looks straight up.
        off_deg, boresight_deg = 90 - table.angles_deg("elevation"), (0.0, 90.0)
    else:
        off_deg = table.angles_deg(*_OFF_BORESIGHT)
    off_deg, around_deg, gain_dbi = _grid(table, off_deg, around_deg, table.numbers(*_GAINS))
    first_is_good = off_deg[0] == 0 if len(around_deg) == 1 else off_deg[0] >= 0
    if not (
        len(off_deg) > 1 and first_is_good and off_deg[-1] <= 180 and np.ptp(around_deg) <= 360
    ):
        raise InputError(
            f"{path}: is not an antenna's pattern; give gains at two or more different angles, "
            "from 0 up to at most 180 degrees off the boresight, and at most one turn around it"
        )
    distinct = around_deg < around_deg[0] + 360
    return GainPattern(
        gain_dbi=gain_dbi[:, distinct],
        off_boresight_deg=off_deg,
        around_deg=around_deg[distinct],
        boresight_deg=boresight_deg,
    )


def _grid(
    table: Table, first: np.ndarray, second: np.ndarray | None, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A table with a row for each node, in any order, as two axes and the values on them."""
    (rows, row), (columns, column) = (
        np.unique(np.zeros(len(first)) if each is None else each, return_inverse=True)
        for each in (first, second)
    )
    nodes = np.unique(row * len(columns) + column)
    is_full = 0 < len(values) == len(nodes) == len(rows) * len(columns)
    if not (is_full and np.isfinite([*rows, *columns]).all()):
        raise InputError(
            f"{table.path}: its {len(values)} rows do not fill a grid of {len(rows)} by "
            f"{len(columns)}; give one row for each combination"
        )
    return rows, columns, values[np.lexsort((column, row))].reshape(len(rows), len(columns))


def open_eirp(given: PathLike | float) -> float | dict[str, float]:
    """In dBW: one for all, or by satellite."""
    try:
        names, eirp_dbw = [], np.array([float(str(given))])
    except ValueError:
        table = read_table(str(given), ("satellite", "eirp_dbw", "eirp_w"))
        names = [name.upper() for name in table.text("satellite")]
        if "eirp_w" in table:
            eirp_dbw = 10 * np.log10(table.numbers("eirp_w").clip(1e-9))
        else:
            eirp_dbw = table.numbers("eirp_dbw")
    if not (len(eirp_dbw) and (eirp_dbw == eirp_dbw.clip(*_EIRP_DBW)).all()):
        raise InputError(f"--eirp: {given} is not a navigation satellite's; give dBW, as 27")
    return dict(zip(names, eirp_dbw.tolist(), strict=True)) if names else float(eirp_dbw[0])


def open_wind_model(given: PathLike) -> WindModel:
    for name in ("elfouhaily", "katzberg"):
        if str(given).lower() == name:
            return SlopeModel(name)
    if not Path(given).exists():
        raise InputError(
            f"--wind-model: '{given}' is no file; give elfouhaily, katzberg, or a CSV file with "
            "wind_m_s and nbrcs"
        )
    table = read_table(given, ("wind_m_s", "nbrcs", "nbrcs_db", "incidence_deg"))
    in_db = "nbrcs_db" in table
    nbrcs = 10 ** (table.numbers("nbrcs_db") / 10) if in_db else table.numbers("nbrcs")
    angles_deg = table.angles_deg("incidence") if table.has_quantity("incidence") else None
    winds_m_s, angles_deg, nbrcs = _grid(table, table.numbers("wind_m_s"), angles_deg, nbrcs)
    if not (len(winds_m_s) > 1 and (nbrcs > 0).all() and (np.diff(nbrcs, axis=0) < 0).all()):
        raise InputError(
            f"{given}: cannot be inverted; give a positive NBRCS that falls as the wind rises, at "
            "two or more speeds"
        )
    return WindTable(Path(given).name, winds_m_s, angles_deg, nbrcs.T)
