"""Writing KML and KMZ, for Google Earth and handheld devices."""

import itertools
import xml.etree.ElementTree as ET
import zipfile
from pathlib import Path
from typing import Any

import pandas as pd
import shapely

from roadopt.io.export import Export
from roadopt.io.gis import layers_of
from roadopt.io.road.export import RoadExport
from roadopt.models.tables import layer
from roadopt.reading.xml import xml_text

# Blue, green and red, as KML orders them.
_COLOURS = ("0000e0", "00c8ff", "ffffff", "e0a000", "00b0ff", "993c5e", "37781b", "c8a000")
_MARK_STEP = 100.0  # between a road's station marks, in the unit of its stations
_NAMES = ("name", "topic", "label", "kind")  # the first of these columns names a feature
_SHOWN = (
    *("centreline", "footprint", "stations", "bridges", "tunnels", "walls", "culverts"),
    *("cross_drains", "widenings"),
)


def _add_points(parent: ET.Element, shape: Any) -> None:
    points = shapely.get_coordinates(shape, include_z=shape.has_z).tolist()
    texts = (",".join([f"{p[0]:.8f}", f"{p[1]:.8f}", *(f"{z:.3f}" for z in p[2:])]) for p in points)
    ET.SubElement(parent, "coordinates").text = " ".join(texts)


def _add_shape(parent: ET.Element, shape: Any) -> None:
    """A shape that is draped on the viewer's ground, which differs from the terrain's."""
    if hasattr(shape, "geoms"):
        several = ET.SubElement(parent, "MultiGeometry")
        for part in shape.geoms:
            _add_shape(several, part)
        return
    node = ET.SubElement(parent, shape.geom_type)
    if shape.geom_type != "Point":
        ET.SubElement(node, "tessellate").text = "1"
    if shape.geom_type != "Polygon":
        _add_points(node, shape)
        return
    for k, ring in enumerate(shapely.get_rings(shapely.orient_polygons(shape))):
        border = ET.SubElement(node, "innerBoundaryIs" if k else "outerBoundaryIs")
        _add_points(ET.SubElement(border, "LinearRing"), ring)


def _add_style(document: ET.Element, name: str, colour: str) -> None:
    style = ET.SubElement(document, "Style", id=name)
    for tag, measure, size in (("IconStyle", "scale", "0.6"), ("LineStyle", "width", "3")):
        part = ET.SubElement(style, tag)
        ET.SubElement(part, "color").text = "ff" + colour
        ET.SubElement(part, measure).text = size
    ET.SubElement(ET.SubElement(style, "PolyStyle"), "color").text = "60" + colour


def _add_folder(document: ET.Element, name: str, features: Any, *, shown: bool) -> None:
    folder = ET.SubElement(document, "Folder")
    ET.SubElement(folder, "name").text = name
    ET.SubElement(folder, "visibility").text = str(int(shown))
    rows = pd.DataFrame(features.drop(columns=features.geometry.name)).to_dict("index").values()
    for row, shape in zip(rows, features.geometry, strict=True):
        known = {key: value for key, value in row.items() if pd.isna(value) is not True}
        mark = ET.SubElement(folder, "Placemark")
        title = next((known[key] for key in _NAMES if key in known), name)
        ET.SubElement(mark, "name").text = xml_text(str(title))
        ET.SubElement(mark, "visibility").text = str(int(shown))
        ET.SubElement(mark, "styleUrl").text = f"#{name}"
        data = ET.SubElement(mark, "ExtendedData")
        for key, value in known.items():
            text = f"{value:.10g}" if isinstance(value, float) else str(value)
            field = ET.SubElement(data, "Data", name=xml_text(str(key)))
            ET.SubElement(field, "value").text = xml_text(text)
        if shape is not None and not shape.is_empty:
            _add_shape(mark, shape)


def _station_marks(export: RoadExport) -> Any:
    """Fewer than the rows of the table, whose labels would hide the road."""
    at = export.set_out.every(export.asked_step or _MARK_STEP)
    table = export.road.stations_at(at)
    labels = [export.set_out.stationing.short_label(distance) for distance in at]
    points = shapely.points(table[["x", "y", "z"]].values)
    return layer(table.assign(label=labels), points, export.frame.crs).to_crs(4326)


def write_kml(export: Export, path: Path, part: str | None) -> None:
    """A folder for each layer. The first is switched on, and so are a road's main ones."""
    layers = layers_of(export, part, geographic="KML")
    if isinstance(export, RoadExport) and "stations" in layers:
        layers["stations"] = _station_marks(export)
    root = ET.Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = ET.SubElement(root, "Document")
    ET.SubElement(document, "name").text = xml_text(path.stem)
    for name, colour in zip(layers, itertools.cycle(_COLOURS)):
        _add_style(document, name, colour)
    for k, (name, features) in enumerate(layers.items()):
        if len(features):
            shown = not k or (isinstance(export, RoadExport) and name in _SHOWN)
            _add_folder(document, name, features, shown=shown)
    text = ET.tostring(root, "utf-8", xml_declaration=True)
    if path.suffix.lower() == ".kmz":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("doc.kml", text)
    else:
        path.write_bytes(text)
