"""Pairs of transmitter and receiver positions, from a table, a product or a mission file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from gnssrx.data.sniff import is_netcdf
from gnssrx.data.tables import read_table
from gnssrx.errors import InputError

if TYPE_CHECKING:
    from gnssrx.data.product.netcdf import ProductLike

_STEMS = tuple(f"{end}_{axis}" for end in ("tx", "rx") for axis in "xyz")
_LABELS = ("satellite", "channel", "gps_week", "gps_seconds")


@dataclass(frozen=True)
class Geometries:
    """Earth-fixed (n, 3) positions; NaN where a row has none."""

    tx_m: np.ndarray
    rx_m: np.ndarray
    extra_path_m: np.ndarray | None = None  # observed, if the table has any
    stored_point_m: np.ndarray | None = None  # the instrument's own prediction
    labels: Mapping[str, np.ndarray] = field(default_factory=dict)
    source: str = "the geometries"


def read_geometries(given: "ProductLike | Mapping[str, ArrayLike]") -> Geometries:
    """Read tx_x_m … rx_z_m and extra_path_m from a table or mapping, or a product's positions."""
    if isinstance(given, Mapping):  # which a Dataset is too
        is_product = hasattr(given, "data_vars") and "tx_x_m" not in given
        return (
            _from_product(cast("ProductLike", given))
            if is_product
            else from_columns(cast(Mapping, given))
        )
    path = Path(given)
    if path.is_dir() or is_netcdf(path):
        return _from_product(path)
    table = read_table(path, expect=[f"{stem}_m" for stem in _STEMS])
    stems = [*_STEMS, "extra_path"] if table.has_quantity("extra_path") else _STEMS
    return from_columns({f"{stem}_m": table.lengths_m(stem) for stem in stems}, str(path))


def from_columns(columns: Mapping[str, ArrayLike], source: str = "the geometries") -> Geometries:
    """From arrays named like the table's columns; single numbers serve for every row."""
    names = [f"{stem}_m" for stem in _STEMS]
    if missing := [name for name in names if name not in columns]:
        raise InputError(f"{source}: have no {', '.join(missing)}; add them")
    try:
        given = [np.asarray(columns[name], dtype=float).ravel() for name in names]
        observed = np.asarray(columns.get("extra_path_m", np.nan), dtype=float).ravel()
        *given, observed = np.broadcast_arrays(*given, observed)
    except ValueError:
        raise InputError(f"{source}: are not numbers of one length; check the columns") from None
    tx_m, rx_m = np.stack(given[:3], axis=-1), np.stack(given[3:], axis=-1)
    if not len(tx_m):
        raise InputError(f"{source}: has column names but no rows; check the export")
    _check_unit(source, "tx", tx_m)
    _check_unit(source, "rx", rx_m)
    return Geometries(tx_m, rx_m, observed if np.isfinite(observed).any() else None, source=source)


def _check_unit(source: str, end: str, position_m: np.ndarray) -> None:
    radius = np.linalg.norm(position_m, axis=-1)
    radius = radius[np.isfinite(radius)]
    if radius.size and radius.min() > 6300 and radius.max() < 50_000:
        raise InputError(
            f"{source}: the {end} positions look like kilometres; "
            f"give metres, or name the columns {end}_x_km, {end}_y_km and {end}_z_km"
        )


def _from_product(given: "ProductLike") -> Geometries:
    from gnssrx.data.product.netcdf import open_product  # h5py is slow to import

    path = "the Dataset" if isinstance(given, Mapping) else given
    with open_product(given) as product:
        for name in ("transmitter_position_m", "receiver_position_m"):
            if name not in product:
                raise InputError(f"{path}: has no {name}; give a file that holds both positions")
        stored = product.get("specular_position_m")
        return Geometries(
            product["transmitter_position_m"].values.astype(float),
            product["receiver_position_m"].values.astype(float),
            stored_point_m=None if stored is None else stored.values.astype(float),
            labels={name: product[name].values for name in _LABELS if name in product},
            source=str(path),
        )
