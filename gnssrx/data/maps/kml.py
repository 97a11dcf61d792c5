"""KML 2.2: a placemark for each row, which holds its point and its footprint or its line."""

import re
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape, quoteattr

from gnssrx.data.maps.results import MapRow, Results

_TYPES = {int: "int", float: "double", str: "string"}
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff]")
# Colours are alpha, blue, green and red. Labels are hidden, as thousands would cover the map.
_STYLE = (
    '<Style id="row"><IconStyle><scale>0.4</scale></IconStyle>'
    "<LabelStyle><scale>0</scale></LabelStyle>"
    "<LineStyle><color>ff009fe6</color><width>2</width></LineStyle>"
    "<PolyStyle><color>40009fe6</color></PolyStyle></Style>"
)


def write_kml(path: Path, results: Results) -> None:
    fields = "".join(
        f'<SimpleField name={quoteattr(name)} type="{_TYPES[results.kind(name)]}"/>'
        for name in results.columns
    )
    with path.open("w", encoding="utf-8") as file:
        file.write(
            '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">\n'
            f"<Document><name>{_text(results.name)}</name>\n{_STYLE}\n"
            f'<Schema name="columns" id="columns">{fields}</Schema>\n'
            f"<Folder><name>{_text(results.name)}</name>\n"
        )
        file.writelines(map(_placemark, results.rows()))
        file.write("</Folder></Document></kml>\n")


def _placemark(row: MapRow) -> str:
    name, time = row.cells.get("satellite"), row.cells.get("time_utc")
    cells = "".join(
        f"<SimpleData name={quoteattr(column)}>{_text(value)}</SimpleData>"
        for column, value in row.cells.items()
        if value is not None
    )
    return (
        "<Placemark>"
        + (f"<name>{_text(name)}</name>" if name else "")
        + (f"<TimeStamp><when>{_text(time)}</when></TimeStamp>" if time else "")
        + "<styleUrl>#row</styleUrl>"
        + f'<ExtendedData><SchemaData schemaUrl="#columns">{cells}</SchemaData></ExtendedData>'
        + f"{_geometry(row)}</Placemark>\n"
    )


def _geometry(row: MapRow) -> str:
    shapes = []
    if row.point:
        shapes.append(f"<Point>{_coordinates([row.point])}</Point>")
    if row.footprint:
        ring = f"<LinearRing>{_coordinates(row.footprint)}</LinearRing>"
        shapes.append(f"<Polygon><outerBoundaryIs>{ring}</outerBoundaryIs></Polygon>")
    if row.line:
        shapes.append(f"<LineString>{_coordinates(row.line)}</LineString>")
    joined = "".join(shapes)
    return f"<MultiGeometry>{joined}</MultiGeometry>" if len(shapes) > 1 else joined


def _coordinates(places: list[list[float]]) -> str:
    return "<coordinates>" + " ".join(f"{x:.8f},{y:.8f}" for x, y in places) + "</coordinates>"


def _text(value: Any) -> str:
    return escape(_NOT_XML.sub(" ", str(value)))
