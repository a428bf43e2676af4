"""Writing LandXML, whose points are northing first, then easting."""

import datetime
import math
import xml.etree.ElementTree as ET
from pathlib import Path
from typing import Any

from roadopt._version import __version__
from roadopt.errors import InputError
from roadopt.geometry.corners import divided, end_curvature, tangents_meet
from roadopt.geometry.elements import Element, advance, beside
from roadopt.geometry.horizontal import HorizontalAlignment
from roadopt.io.xml import xml_text
from roadopt.problems.alignment import AlignmentResult

_WIDEST_CURVE = math.radians(170)  # some programs cannot take half a circle or more


def _add_point(parent: ET.Element, tag: str, x: Any, y: Any) -> None:
    ET.SubElement(parent, tag).text = f"{float(y):.9f} {float(x):.9f}"


def _add_element(geometry: ET.Element, element: Element) -> None:
    station, length, x, y, heading, curvature, rate = element
    end, last = advance(element, length), end_curvature(element)
    tag = "Spiral" if rate else "Curve" if curvature else "Line"
    node = ET.SubElement(geometry, tag, staStart=f"{station:.9f}", length=f"{length:.9f}")
    _add_point(node, "Start", x, y)
    if tag != "Line":
        node.set("rot", "ccw" if curvature + last > 0 else "cw")
    if tag == "Curve":
        node.set("radius", f"{1 / abs(curvature):.9f}")
        node.set("crvType", "arc")
        _add_point(
            node, "Center", *beside(x, y, math.cos(heading), math.sin(heading), 1 / curvature)
        )
    elif tag == "Spiral":
        for name, value in (("radiusStart", curvature), ("radiusEnd", last)):
            node.set(name, f"{1 / abs(value):.9f}" if value else "INF")
        node.set("spiType", "clothoid")
        _add_point(node, "PI", *tangents_meet(advance(element, 0.0), end))
    _add_point(node, "End", end.x, end.y)


def _add_plan(alignment: ET.Element, plan: HorizontalAlignment) -> None:
    geometry = ET.SubElement(alignment, "CoordGeom")
    for element in plan.chain:
        for part in divided(
            element, math.ceil(abs(element.length * element.curvature) / _WIDEST_CURVE)
        ):
            _add_element(geometry, part)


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
    sizes = {"name": xml_text(path.stem), "length": f"{result.length:.9f}", "staStart": "0"}
    alignment = ET.SubElement(ET.SubElement(root, "Alignments"), "Alignment", sizes)
    _add_plan(alignment, result.horizontal)
    profile, vertical = (
        ET.SubElement(alignment, "Profile", name=xml_text(path.stem)),
        result.vertical,
    )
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
