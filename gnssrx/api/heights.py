"""`gnssrx.heights`: surface heights from a product."""

import math
import os
from collections.abc import Mapping, Sequence
from typing import Any

from gnssrx.api._instrument import parse_attitude, parse_baseline, parse_instrument_delay
from gnssrx.api._synoptic import check_synoptic_output, invert_and_report
from gnssrx.data.output import PathLike, check_output
from gnssrx.data.product.netcdf import open_product
from gnssrx.data.surfaces import open_geoid, open_surface
from gnssrx.data.tables import write_table
from gnssrx.errors import InputError
from gnssrx.geometry.masks import Ranges, parse_mask
from gnssrx.geometry.solvers.slope import DEFAULT_RADIUS_M
from gnssrx.retracking.altimetry.correction import read_corrections
from gnssrx.retracking.altimetry.heights import COLUMNS, OPTIONAL_COLUMNS, retrieve
from gnssrx.retracking.altimetry.settings import DelaySettings, HeightSettings
from gnssrx.retracking.detection.records import DetectionSettings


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
    troposphere: str | None = None,
    ionosphere: PathLike | None = None,
    electrons_below: float | None = None,
    tide: bool | None = None,
    instrument_delay: str | float | Mapping[str, float] = 0.0,
    baseline: str | Sequence[float] | None = None,
    attitude: PathLike | Sequence[float] | None = None,
    orbit_error: int | None = None,
    azimuth: Ranges = None,
    elevation: Ranges = None,
    false_alarm_rate: float = 1e-7,
    search: float | None = None,
    correction: PathLike | None = None,
    join: Sequence[PathLike] | None = None,
    synoptic: PathLike | None = None,
    output: PathLike | None = None,
) -> list[dict[str, Any]]:
    """Detect the reflections in a product, retrack them, and solve for each point and height.

    Args:
        product: A file from `process`, `compress` or `simulate`.
        retracker: auto (max on a mirror, else fit), max, der, dder, half or fit.
        half_fraction: The share of the peak at which `half` retracks.
        method: m1 (path / 2 sin E), m2 (exact, level) or m3 (exact, sloping as `surface` does).
        surface: What m3 and `orbit_error` refer to; by default, the product's.
        surface_datum: What a DEM's heights count from: ellipsoid, egm96 or egm2008.
        geoid: A geoid grid to use in place of EGM96.
        slope_radius: Of the terrain that m3 fits, in metres.
        atmosphere: default, or none for no troposphere, ionosphere or tide; else the product's.
        troposphere: unb3m, fabra or none, whatever the atmosphere.
        ionosphere: klobuchar, an IONEX or RINEX file, free (from two carriers) or none.
        electrons_below: The share of the ionosphere that lies below an orbiting receiver.
        tide: Whether to remove the solid Earth tide, whatever the atmosphere.
        instrument_delay: Metres that the reflected chain adds; for all, or by signal.
        baseline: The reflected antenna from the direct one: metres forward, right and down.
        attitude: For `baseline`: a CSV file, or roll, pitch and yaw in degrees.
        orbit_error: The degree of a polynomial that ties each track to `surface`.
        azimuth: Sectors to keep, such as "90:180,300:20".
        elevation: Elevations to keep, such as "25:75".
        false_alarm_rate: The chance that a DDM of thermal noise gives a row.
        search: Metres of path to either side of the prediction; by default, the whole DDM.
        correction: An elevation correction from `calibrate`.
        join: More products, whose rows follow the first one's.
        synoptic: A JSON file for the statistics of the synoptic inversion, which this turns on.
        output: A CSV file for the rows.

    Returns:
        A dict for each detected reflection and epoch, whose keys are the file's columns.
    """
    files = surface, ionosphere, attitude
    products = [product, *(join or ())]
    inputs = [*products, correction, geoid, *(f for f in files if isinstance(f, str | os.PathLike))]
    if surface is None and surface_datum is not None:
        raise InputError("--surface-datum: describes --surface; give that too, or leave both out")
    if output is not None:
        check_output(output, inputs)
    if synoptic is not None:
        check_synoptic_output(synoptic, output, inputs)
    settings = HeightSettings(
        retracker=retracker.lower(),
        half_fraction=half_fraction,
        method=method.lower().replace("#", ""),
        slope_radius_m=slope_radius,
        surface=None if surface is None else open_surface(surface, surface_datum, geoid),
        geoid=None if geoid is None else open_geoid(geoid),
        atmosphere=atmosphere and atmosphere.lower(),
        delays=DelaySettings(
            troposphere=troposphere and troposphere.lower(),
            ionosphere=ionosphere,
            tide=tide,
            electrons_below=electrons_below,
            instrument_m=parse_instrument_delay(instrument_delay),
            baseline_m=parse_baseline(baseline, attitude),
            attitude=parse_attitude(attitude),
            orbit_error_degree=orbit_error,
        ),
        mask=parse_mask(azimuth, elevation),
        detection=DetectionSettings(
            false_alarm_rate=false_alarm_rate, search_m=math.inf if search is None else search
        ),
        corrections=None if correction is None else read_corrections(correction),
    )
    rows = []
    for path in products:
        with open_product(path) as opened:
            rows += retrieve(opened, settings)
    if synoptic is not None:
        rows = invert_and_report(rows, settings.surface or open_geoid(geoid), synoptic, inputs)
    if output is not None:
        columns = list(rows[0] if rows else COLUMNS)
        write_table(
            output, rows, columns=columns, formats=COLUMNS | OPTIONAL_COLUMNS, inputs=inputs
        )
    return rows
