"""`gnssrx.heights`: surface heights from a product."""

import math
from typing import Any

from gnssrx.data.output import PathLike, check_output
from gnssrx.data.product import open_product
from gnssrx.data.surfaces import open_geoid, open_surface
from gnssrx.data.tables import write_table
from gnssrx.geometry.masks import Ranges, parse_mask
from gnssrx.geometry.slope import DEFAULT_RADIUS_M
from gnssrx.retracking.correction import read_corrections
from gnssrx.retracking.detection import DetectionSettings
from gnssrx.retracking.heights import COLUMNS, OPTIONAL_COLUMNS, retrieve
from gnssrx.retracking.settings import HeightSettings


def heights(
    product: PathLike,
    *,
    retracker: str = "auto",
    half_fraction: float = 0.7,
    method: str = "m2",
    surface: PathLike | float | None = None,
    surface_datum: str | None = None,
    geoid: PathLike | None = None,
    slope_radius: float = DEFAULT_RADIUS_M,
    atmosphere: str | None = None,
    azimuth: Ranges = None,
    elevation: Ranges = None,
    false_alarm_rate: float = 1e-7,
    search: float | None = None,
    correction: PathLike | None = None,
    output: PathLike | None = None,
) -> list[dict[str, Any]]:
    """Detect, retrack and invert the reflections of a product."""
    inputs = [product, correction, geoid, None if surface is None else str(surface)]
    if output is not None:
        check_output(output, inputs)
    settings = HeightSettings(
        retracker=retracker.lower(),
        half_fraction=half_fraction,
        method=method.lower().replace("#", ""),
        slope_radius_m=slope_radius,
        surface=None if surface is None else open_surface(surface, surface_datum, geoid),
        geoid=None if geoid is None else open_geoid(geoid),
        atmosphere=atmosphere and atmosphere.lower(),
        mask=parse_mask(azimuth, elevation),
        detection=DetectionSettings(
            false_alarm_rate=false_alarm_rate, search_m=math.inf if search is None else search
        ),
        corrections=None if correction is None else read_corrections(correction),
    )
    with open_product(product) as opened:
        rows = retrieve(opened, settings)
    if output is not None:
        columns = list(rows[0] if rows else COLUMNS)
        write_table(
            output, rows, columns=columns, formats=COLUMNS | OPTIONAL_COLUMNS, inputs=inputs
        )
    return rows
