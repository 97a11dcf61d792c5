"""Files of CYGNSS, TDS-1 and IEEC's GOLD-RTR receiver, as products and as trajectories.

A mission is a module with `recognises`, `files_of`, `open_samples` and `read_trajectory`, each of
which takes a path.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from gnssrx.data.product.missions import cygnss, ieec, tds1

if TYPE_CHECKING:
    import xarray as xr

_MISSIONS = (cygnss, ieec, tds1)


def find_mission(path: Path) -> ModuleType | None:
    """The reader for this file or folder, known by its content."""
    return next((mission for mission in _MISSIONS if mission.recognises(path)), None)


@contextmanager
def mission_product(mission: ModuleType, path: Path) -> Iterator["xr.Dataset"]:
    from gnssrx.data.product.missions.dataset import as_product  # xarray is slow to import

    with mission.open_samples(path) as samples:
        yield as_product(path, samples)
