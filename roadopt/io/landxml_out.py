"""Writing LandXML, whose points are northing first, then easting."""

import datetime
import math
import xml.etree.ElementTree as ET
from pathlib import Path
from typing import Any

from roadopt._version import __version__
from roadopt.errors import InputError
from roadopt.geometry.horizontal import HorizontalAlignment, advance
from roadopt.problems.alignment import AlignmentResult


def _add_point(parent: ET.Element, tag: str, x: Any, y: Any) -> None:
    ET.SubElement(parent, tag).text = f"{float(y):.9f} {float(x):.9f}"


def _add_plan(alignment: ET.Element, plan: HorizontalAlignment) -> None:
    geometry = ET.SubElement(alignment, "CoordGeom")
    for station, length, x, y, heading, curvature in plan.elements:
        # Some programs cannot take a curve of half a circle or more.
        parts = max(1, math.ceil(abs(length * curvature) / math.radians(170)))
        for part in range(parts):
            start, end = (
                advance(x, y, heading, curvature, length * k / parts) for k in (part, part + 1)
            )
            sizes = {
                "staStart": f"{station + length * part / parts:.9f}",
                "length": f"{length / parts:.9f}",
            }
            element = ET.SubElement(geometry, "Curve" if curvature else "Line", sizes)
            _add_point(element, "Start", start.x, start.y)
            if curvature:
                element.set("rot", "ccw" if curvature > 0 else "cw")
                element.set("radius", f"{1 / abs(curvature):.9f}")
                element.set("crvType", "arc")
                centre = advance(x, y, heading + math.pi / 2, 0.0, 1 / curvature)
                _add_point(element, "Center", centre.x, centre.y)
            _add_point(element, "End", end.x, end.y)


def write_landxml(result: Any, path: Path, part: str | None) -> None:
    """A road's plan, profile and ground line as LandXML 1.2."""
    if not isinstance(result, AlignmentResult) or part is not None:
        raise InputError("LandXML holds a whole designed road. Write this as .gpkg or .dxf.")
    now, crs = datetime.datetime.now(), result.problem.terrain.crs
    header = {"version": "1.2", "date": f"{now:%Y-%m-%d}", "time": f"{now:%H:%M:%S}"}
    root = ET.Element("LandXML", header, xmlns="http://www.landxml.org/schema/LandXML-1.2")
    units = {"areaUnit": "squareMeter", "linearUnit": "meter", "volumeUnit": "cubicMeter"}
    ET.SubElement(
        ET.SubElement(root, "Units"), "Metric", units, temperatureUnit="celsius", pressureUnit="HPA"
    )
    if crs is not None:
        code = {"epsgCode": str(crs.to_epsg())} if crs.to_epsg() else {}
        ET.SubElement(root, "CoordinateSystem", code, name=crs.name, ogcWktCode=crs.to_wkt())
    ET.SubElement(root, "Application", name="roadopt", version=__version__)
    sizes = {"name": path.stem, "length": f"{result.length:.9f}", "staStart": "0"}
    alignment = ET.SubElement(ET.SubElement(root, "Alignments"), "Alignment", sizes)
    _add_plan(alignment, result.horizontal)
    profile, vertical = ET.SubElement(alignment, "Profile", name=path.stem), result.vertical
    ground = result.stations(result.problem.site.spacing)[["station", "ground"]].dropna().values
    surface = ET.SubElement(profile, "ProfSurf", name="Ground", state="existing")
    ET.SubElement(surface, "PntList2D").text = " ".join(f"{value:.4f}" for value in ground.ravel())
    design = ET.SubElement(profile, "ProfAlign", name="Design", state="proposed")
    lengths = (0.0, *vertical.curve_lengths, 0.0)
    for station, height, length in zip(vertical.stations, vertical.heights, lengths, strict=True):
        curve = {"length": f"{length:.9f}"} if length else {}
        ET.SubElement(
            design, "ParaCurve" if length else "PVI", curve
        ).text = f"{station:.9f} {height:.9f}"
    ET.indent(root)
    ET.ElementTree(root).write(path, "utf-8", xml_declaration=True)
