"""Writing LandXML, whose points are northing first, then easting."""

import datetime
import math
import xml.etree.ElementTree as ET
from pathlib import Path
from typing import Any

import numpy as np

from roadopt._version import __version__
from roadopt.errors import InputError
from roadopt.geometry.road.corners import divided, end_curvature, tangents_meet
from roadopt.geometry.road.elements import Element, advance, beside
from roadopt.io.access.export import AccessExport
from roadopt.io.export import Export
from roadopt.io.road.export import whole_road
from roadopt.io.road.landxml.file import BANKING_TAGS
from roadopt.models.frames import OutputFrame
from roadopt.models.units import LENGTHS
from roadopt.problems.road.set_out import SetOut
from roadopt.reading.xml import xml_text

_WIDEST_CURVE = math.radians(170)  # some programs cannot take half a circle or more
_METRIC = {
    "areaUnit": "squareMeter",
    "linearUnit": "meter",
    "volumeUnit": "cubicMeter",
    "temperatureUnit": "celsius",
    "pressureUnit": "HPA",
}
_IMPERIAL = {
    "areaUnit": "squareFoot",
    "volumeUnit": "cubicYard",
    "temperatureUnit": "fahrenheit",
    "pressureUnit": "inHG",
    "elevationUnit": "feet",
}
_FEET = {"ft": "foot", "us-ft": "USSurveyFoot"}


def _add_frame(root: ET.Element, frame: OutputFrame) -> None:
    units = ET.SubElement(root, "Units")
    if frame.in_feet:
        ET.SubElement(units, "Imperial", _IMPERIAL, linearUnit=_FEET[frame.unit_name])
    else:
        ET.SubElement(units, "Metric", _METRIC)
    if (crs := frame.crs) is not None:
        code = {"epsgCode": str(epsg)} if (epsg := crs.to_epsg()) else {}
        ET.SubElement(root, "CoordinateSystem", code, name=crs.name, ogcWktCode=crs.to_wkt())


class _Alignment:
    """Adds the parts of a road to its element. It takes metres, and writes the output's unit."""

    def __init__(self, parent: ET.Element, set_out: SetOut, name: str) -> None:
        self.set_out = set_out
        self.unit = set_out.frame.unit
        self.first = set_out.stationing.start * LENGTHS[set_out.stationing.unit]
        sizes = {"length": self._length(set_out.plan.length), "staStart": self._station(0)}
        self.node = ET.SubElement(parent, "Alignment", {"name": name} | sizes)

    def _length(self, metres: float) -> str:
        return f"{metres / self.unit:.9f}"

    def _station(self, distance: float) -> str:
        """The internal station, which counts on through the equations."""
        return self._length(self.first + distance)

    def _add_point(self, parent: ET.Element, tag: str, x: Any, y: Any) -> None:
        ET.SubElement(parent, tag).text = f"{self._length(y)} {self._length(x)}"

    def _add_line(self, parent: ET.Element, rows: Any) -> None:
        """Pairs of distance and height, in one list for each stretch that is known."""
        known = np.isfinite(rows).all(axis=1)
        for part in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(known)) + 1):
            if known[part[0]]:
                values = (rows[part] / self.unit).ravel().tolist()
                ET.SubElement(parent, "PntList2D").text = " ".join(f"{v:.4f}" for v in values)

    def _add_element(self, geometry: ET.Element, element: Element) -> None:
        station, length, x, y, heading, curvature, rate = element
        end = advance(element, length)
        last = end_curvature(element)
        tag = "Spiral" if rate else "Curve" if curvature else "Line"
        node = ET.SubElement(
            geometry, tag, staStart=self._station(station), length=self._length(length)
        )
        self._add_point(node, "Start", x, y)
        if tag != "Line":
            node.set("rot", "ccw" if curvature + last > 0 else "cw")
        if tag == "Curve":
            node.set("radius", self._length(1 / abs(curvature)))
            node.set("crvType", "arc")
            centre = beside(x, y, math.cos(heading), math.sin(heading), 1 / curvature)
            self._add_point(node, "Center", *centre)
        elif tag == "Spiral":
            for name, value in (("radiusStart", curvature), ("radiusEnd", last)):
                node.set(name, self._length(1 / abs(value)) if value else "INF")
            node.set("spiType", "clothoid")
            self._add_point(node, "PI", *tangents_meet(advance(element, 0.0), end))
        self._add_point(node, "End", end.x, end.y)

    def add_plan(self) -> None:
        """The elements and the station equations."""
        geometry = ET.SubElement(self.node, "CoordGeom")
        set_out = self.set_out
        for element in set_out.plan.chain:
            parts = math.ceil(abs(element.length * element.curvature) / _WIDEST_CURVE)
            for part in divided(element, parts):
                self._add_element(geometry, part)
        equations = set_out.equations()
        if 0 in set_out.stationing.counts_down:  # only an equation can say so
            start = float(set_out.stations(0.0))
            equations.insert(0, (0.0, start, start))
        for place, back, ahead in equations:
            stations = {"staBack": f"{back:.9f}", "staAhead": f"{ahead:.9f}"}
            if set_out.stationing.sense(place) < 0:
                stations["staIncrement"] = "decreasing"
            ET.SubElement(self.node, "StaEquation", stations, staInternal=self._station(place))

    def add_profile(self) -> None:
        """The ground line and the design."""
        road = self.set_out.road
        vertical = self.set_out.profile
        profile = ET.SubElement(self.node, "Profile", name=self.node.attrib["name"])
        ground = road.stations(road.problem.setting.spacing)
        rows = np.column_stack(
            [self.first + self.set_out.distances(ground["station"]), ground["ground"]]
        )
        self._add_line(ET.SubElement(profile, "ProfSurf", name="Ground", state="existing"), rows)
        design = ET.SubElement(profile, "ProfAlign", name="Design", state="proposed")
        lengths = (0.0, *vertical.curve_lengths, 0.0)
        for station, height, length in zip(
            vertical.stations, vertical.heights, lengths, strict=True
        ):
            curve = {"length": self._length(length)} if length else {}
            point = ET.SubElement(design, "ParaCurve" if length else "PVI", curve)
            point.text = f"{self._station(station)} {self._length(height)}"

    def add_sections(self) -> None:
        """The surfaces and the end areas at each stake."""
        lines = self.set_out.lines
        sections = ET.SubElement(self.node, "CrossSects", name="Design")
        for i, distance in enumerate(self.set_out.stakes):
            works = lines.earthwork(i)
            cut, fill = (f"{area / self.unit**2:.3f}" for area in (works.cut, works.fill))
            section = ET.SubElement(
                sections, "CrossSect", sta=self._station(distance), areaCut=cut, areaFill=fill
            )
            for name, rows in lines.surfaces(i).items():
                if np.isfinite(rows).all(axis=1).any():
                    state = "existing" if name in ("ground", "rock") else "proposed"
                    surface = ET.SubElement(
                        section, "CrossSectSurf", name=name.title(), state=state
                    )
                    self._add_line(surface, rows)

    def add_banking(self) -> None:
        """The transitions of each banked curve, with the rate in percent."""
        for curve, banked in self.set_out.banking:
            ends = {"staStart": curve.station, "staEnd": curve.station + curve.length}
            node = ET.SubElement(
                self.node, "Superelevation", {k: self._station(at) for k, at in ends.items()}
            )
            for field, tag in BANKING_TAGS.items():
                if not math.isnan(value := getattr(banked, field)):
                    text = f"{100 * value:.6f}" if field == "rate" else self._station(value)
                    ET.SubElement(node, tag).text = text


def _add_surface(surfaces: ET.Element, set_out: SetOut, name: str) -> None:
    tin = set_out.road.design_surface.tin
    frame = set_out.frame
    if not len(tin.faces):  # the road is all tunnel
        return
    surface = ET.SubElement(surfaces, "Surface", name=name, state="proposed")
    definition = ET.SubElement(surface, "Definition", surfType="TIN")
    points = ET.SubElement(definition, "Pnts")
    faces = ET.SubElement(definition, "Faces")
    x, y = frame.xy(*tin.points.T[:2])
    for k, row in enumerate(np.column_stack([y, x, tin.points[:, 2] / frame.unit]).tolist(), 1):
        ET.SubElement(points, "P", id=str(k)).text = "{:.5f} {:.5f} {:.4f}".format(*row)
    for face in (tin.faces + 1).tolist():
        ET.SubElement(faces, "F").text = "{} {} {}".format(*face)


def _set_outs(export: Export, name: str, part: str | None) -> dict[str, SetOut]:
    """A road under the file's name, or each branch of a network under its own."""
    if isinstance(export, AccessExport) and part is None:
        if not export.branches:
            raise InputError("The network has no branch to write as LandXML. Write it as .gpkg.")
        return {k: whole_road(own, None, "LandXML").set_out for k, own in export.branches.items()}
    return {name: whole_road(export, part, "LandXML").set_out}


def write_landxml(export: Export, path: Path, part: str | None) -> None:
    """Each road's plan, profile, cross-sections, banking and finished surface as LandXML 1.2."""
    roads = _set_outs(export, xml_text(path.stem), part)
    now = datetime.datetime.now()
    header = {"version": "1.2", "date": f"{now:%Y-%m-%d}", "time": f"{now:%H:%M:%S}"}
    root = ET.Element("LandXML", header, xmlns="http://www.landxml.org/schema/LandXML-1.2")
    _add_frame(root, export.frame)
    ET.SubElement(root, "Application", name="roadopt", version=__version__)
    alignments = ET.SubElement(root, "Alignments")
    surfaces = ET.Element("Surfaces")
    for name, set_out in roads.items():
        alignment = _Alignment(alignments, set_out, name)
        alignment.add_plan()
        alignment.add_profile()
        alignment.add_sections()
        alignment.add_banking()
        _add_surface(surfaces, set_out, name)
    if len(surfaces):
        root.append(surfaces)
    ET.indent(root)
    ET.ElementTree(root).write(path, "utf-8", xml_declaration=True)
