"""GeoJSON (RFC 7946): a point for each row, and a second feature for its footprint or its line."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gnssrx.data.maps.results import MapRow, Results


def write_geojson(path: Path, results: Results) -> None:
    with path.open("w", encoding="utf-8") as file:
        file.write('{"type": "FeatureCollection", "features": [')
        features = (feature for row in results.rows() for feature in _features(row))
        for number, feature in enumerate(features):
            file.write(",\n" if number else "\n")
            file.write(json.dumps(feature, separators=(",", ":"), allow_nan=False))
        file.write("\n]}\n")


def _features(row: MapRow) -> Iterator[dict[str, Any]]:
    """A row with no place keeps its feature, with no geometry."""
    shapes: list[tuple[str, str, Any]] = [("point", "Point", row.point)]
    if row.footprint:
        shapes.append(("footprint", "Polygon", [row.footprint]))
    if row.line:
        shapes.append(("line", "LineString", row.line))
    for shape, kind, places in shapes:
        yield {
            "type": "Feature",
            "geometry": places and {"type": kind, "coordinates": places},
            "properties": row.cells | {"shape": shape},
        }
