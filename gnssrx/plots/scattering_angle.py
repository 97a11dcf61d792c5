"""The terrain, the path and the scattering angle around a reflection (Song et al. 2022, Fig. 3)."""

from collections.abc import Iterable, Mapping

import numpy as np
from matplotlib.colors import LogNorm

from gnssrx.data.output import PathLike
from gnssrx.geometry.solvers.scattering_angle import AngleMap, Candidates
from gnssrx.geometry.solvers.specular import SpecularPoints
from gnssrx.geometry.wgs84 import enu_axes, to_local
from gnssrx.plots.style import COLOURS, page

_MOST_CANDIDATES = 30


def draw_angle_map(
    path: PathLike,
    title: str,
    angles: AngleMap,
    candidates: Candidates,
    marks: Mapping[str, SpecularPoints],
    inputs: Iterable[PathLike | None] = (),
) -> None:
    """Three panels, each with the earliest candidates and up to three named points."""
    offset_km, ground, centre = angles.offset_m / 1e3, angles.ground, angles.centre
    widest_deg = np.nanmax(angles.angle_deg)
    panels = [
        ("Height above WGS84 (m)", ground.height_m, "cividis", None),
        (
            "Path beyond the shortest (m)",
            ground.extra_path_m - np.nanmin(ground.extra_path_m),
            "viridis_r",
            None,
        ),
        (
            "Normal to scattering vector (°)",
            np.maximum(angles.angle_deg, widest_deg / 100),
            "magma_r",
            LogNorm(),
        ),
    ]
    frame = enu_axes(centre.latitude_deg, centre.longitude_deg)
    shown = slice(_MOST_CANDIDATES)
    label = f"candidates ({candidates.east_m[shown].size} of {candidates.east_m.size})"
    with page(path, title, (12, 4.3), inputs) as figure:
        row = figure.subplots(1, 3, sharey=True)
        for axes, (name, values, colours, norm) in zip(row, panels, strict=True):
            image = axes.pcolormesh(offset_km, offset_km, values, cmap=colours, norm=norm)
            figure.colorbar(image, shrink=0.8)
            east_km, north_km = candidates.east_m[shown] / 1e3, candidates.north_m[shown] / 1e3
            axes.plot(east_km, north_km, "o", color="white", mec="black", label=label)
            for (mark, point), symbol, colour in zip(marks.items(), "XsD", COLOURS, strict=False):
                local_km = to_local(frame, point.position_m - centre.position_m) / 1e3
                axes.plot(*local_km[:2], symbol, color=colour, mec="white", ms=7, label=mark)
            axes.set(title=name, xlabel="East (km)", aspect="equal")
        row[0].set_ylabel("North (km)")
        figure.legend(*row[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
