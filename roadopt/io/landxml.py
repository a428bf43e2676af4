"""Reading alignments from LandXML, whose points are northing first, then easting."""

import itertools
import math
import xml.etree.ElementTree as ET
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyproj

from roadopt.errors import InputError
from roadopt.geometry.elements import Element, advance
from roadopt.geometry.horizontal import HorizontalAlignment
from roadopt.geometry.vertical import VerticalAlignment
from roadopt.io.files import FilePath, existing, refusing_damage
from roadopt.io.xml import parse_xml
from roadopt.models.crs import parse_crs

_METRES = {
    "millimeter": 0.001,
    "centimeter": 0.01,
    "meter": 1.0,
    "kilometer": 1000.0,
    "foot": 0.3048,
    "USSurveyFoot": 1200 / 3937,
    "inch": 0.0254,
    "mile": 1609.344,
}
_GAP = 0.01  # m by which elements may miss each other
_KINK = 1e-4  # radians by which elements may miss each other's heading through rounding


def _tag(element: ET.Element) -> str:
    return element.tag.rpartition("}")[2]


def _numbers(text: str | None, what: str, count: int) -> list[float]:
    try:
        values = [float(word) for word in (text or "").split()]
    except ValueError:
        values = []
    if len(values) < count or not np.isfinite(values).all():
        raise InputError(
            f"{what} should be {count} number(s), but is {text!r}. Export the file again."
        )
    return values[:count]


class LandXmlAlignment:
    """One alignment of a LandXML file, in metres, with stations counted from its start.

    Plan and profile are read when asked for, so one may be used though the other is not supported.

    Attributes
    ----------
    name, crs, first_station
        As the file gives them; the CRS may be None.
    """

    def __init__(self, root: ET.Element, element: ET.Element, profile: str | None) -> None:
        self._root, self._element, self._profile = root, element, profile
        self.name = element.get("name", "")
        units = root.find("{*}Units/*")
        unit = None if units is None else units.get("linearUnit")
        if units is None or unit not in _METRES:
            raise InputError(f"The file's linearUnit is {unit!r}. Export it in metres or feet.")
        self._scale = _METRES[unit]
        if (height := units.get("elevationUnit", unit).replace("feet", "foot")) not in _METRES:
            raise InputError(
                f"The file's elevationUnit is {height!r}. Export it in metres or feet."
            )
        self._z_scale = _METRES[height]
        self.first_station = self._scale * _numbers(element.get("staStart", "0"), "staStart", 1)[0]
        system = root.find("{*}CoordinateSystem")
        stated = None if system is None else system.get("epsgCode") or system.get("ogcWktCode")
        self.crs: pyproj.CRS | None = parse_crs(stated) if stated else None

    def _point(self, element: ET.Element, tag: str) -> complex:
        found = element.find(f"{{*}}{tag}")
        if found is not None and (name := found.get("pntRef")) and not (found.text or "").strip():
            found = next(
                (p for p in self._root.iterfind(".//{*}CgPoint") if p.get("name") == name), None
            )
        north, east = _numbers(
            None if found is None else found.text, f"{tag} of a {_tag(element)}", 2
        )
        return complex(east, north) * self._scale

    def _unsupported(self, element: ET.Element, way_out: str) -> InputError:
        return InputError(
            f"{self.name!r} has a {_tag(element)}, which roadopt does not support. {way_out}"
        )

    def _radius(self, element: ET.Element, name: str) -> float:
        given = element.get(name, "")
        radius = math.inf if given.upper() == "INF" else _numbers(given, f"A Spiral's {name}", 1)[0]
        return self._scale * radius or math.inf  # some programs write 0 for a straight

    def _spiral(self, element: ET.Element, start: complex, end: complex, sense: int) -> Element:
        if (kind := element.get("spiType", "clothoid")) != "clothoid":
            raise InputError(f"{self.name!r} has a spiral of the type {kind!r}. Export clothoids.")
        length = self._scale * _numbers(element.get("length"), "A Spiral's length", 1)[0]
        first, last = (sense / self._radius(element, name) for name in ("radiusStart", "radiusEnd"))
        spiral = Element(0.0, length, 0.0, 0.0, 0.0, first, (last - first) / (length or math.inf))
        chord = complex(*advance(spiral, length)[:2])
        if abs(abs(chord) - abs(end - start)) > _GAP:
            raise InputError(
                f"{self.name!r} has a spiral from ({start.real:.3f}, {start.imag:.3f}) whose length and "
                "radii don't lead to its end. Export it again."
            )
        heading = float(np.angle(end - start) - np.angle(chord))
        return spiral._replace(x=start.real, y=start.imag, heading=heading)

    def _elements(self) -> list[Element]:
        found: list[Element] = []
        for element in self._element.iterfind("{*}CoordGeom/*"):
            if _tag(element) not in ("Line", "Curve", "Spiral", "Feature"):
                raise self._unsupported(
                    element,
                    "Export lines, arcs and clothoids only, or fit a plan with fit_alignment.",
                )
            if _tag(element) == "Feature":
                continue
            start, end = self._point(element, "Start"), self._point(element, "End")
            read = Element(
                0.0, abs(end - start), start.real, start.imag, float(np.angle(end - start)), 0.0
            )
            if _tag(element) != "Line" and element.get("rot") not in ("cw", "ccw"):
                raise InputError(
                    f"{self.name!r} has a {_tag(element)} whose rot is {element.get('rot')!r}, and not "
                    "cw or ccw. Export it again."
                )
            sense = 1 if element.get("rot") == "ccw" else -1
            if _tag(element) == "Spiral":
                read = self._spiral(element, start, end, sense)
            elif _tag(element) == "Curve":
                centre = self._point(element, "Center")
                turn = sense * float(np.angle((end - centre) / (start - centre))) % math.tau
                radius, heading = (
                    abs(start - centre),
                    float(np.angle(start - centre)) + sense * math.pi / 2,
                )
                read = read._replace(
                    length=turn * radius, heading=heading, curvature=sense / radius
                )
            if abs(end - start) > 1e-3:
                found.append(
                    read._replace(station=found[-1].station + found[-1].length if found else 0.0)
                )
        return found

    @cached_property
    def horizontal(self) -> HorizontalAlignment:
        """The plan. Lines, circular curves and clothoids are supported."""
        with refusing_damage(Path(self.name), "a plan"):
            return self._plan()

    def _plan(self) -> HorizontalAlignment:
        if not (elements := self._elements()):
            raise InputError(f"{self.name!r} has no lines or curves. Export its geometry too.")
        for before, after in itertools.pairwise(elements):
            x, y, heading, _ = advance(before, before.length)
            gap = math.hypot(x - after.x, y - after.y)
            kink = abs(math.remainder(after.heading - heading, math.tau))
            if gap > _GAP or kink > _KINK + 2e-3 / min(before.length, after.length):
                raise InputError(
                    f"{self.name!r} has a gap of {gap:.3f} m and a corner of {math.degrees(kink):.3f}° "
                    f"without a curve at station {after.station:.1f} m. Round it, or use "
                    "fit_alignment(alignment.points())."
                )
        return HorizontalAlignment.from_elements(elements, least_angle=math.inf)

    def points(self, step: float = 1.0) -> Any:
        """Points along the lines and curves, even where they don't join smoothly."""
        return np.array(
            [
                advance(element, along)[:2]
                for element in self._elements()
                for along in np.linspace(0, element.length, int(element.length / step) + 2).tolist()
            ]
        )

    @cached_property
    def vertical(self) -> VerticalAlignment | None:
        """The design profile, if there is one. PVIs and symmetric parabolas are supported."""
        with refusing_damage(Path(self.name), "a profile"):
            return self._heights()

    def _heights(self) -> VerticalAlignment | None:
        profiles = {p.get("name", ""): p for p in self._element.iterfind("{*}Profile/{*}ProfAlign")}
        if not profiles and self._profile is None:
            return None
        rows = []
        for element in _choose(profiles, self._profile, "profile"):
            if _tag(element) not in ("PVI", "ParaCurve", "Feature"):
                raise self._unsupported(
                    element,
                    "Export symmetric parabolas, or use .horizontal and design a new profile.",
                )
            if _tag(element) != "Feature":
                station, height = _numbers(element.text, f"A {_tag(element)}", 2)
                length = (
                    self._scale * _numbers(element.get("length", "0"), "A curve's length", 1)[0]
                )
                rows.append(
                    (station * self._scale - self.first_station, height * self._z_scale, length)
                )
        stations, heights, lengths = np.reshape(rows, (-1, 3)).T
        return VerticalAlignment(stations=stations, heights=heights, curve_lengths=lengths[1:-1])

    def __repr__(self) -> str:
        return f"LandXmlAlignment({self.name!r})"


def _choose(named: dict[str, ET.Element], name: str | None, option: str) -> ET.Element:
    if name is None and len(named) == 1:
        return next(iter(named.values()))
    if name is None or name not in named:
        raise InputError(f"The file offers {list(named)}. Choose one with {option}=.")
    return named[name]


def read_landxml(
    path: FilePath, *, name: str | None = None, profile: str | None = None
) -> LandXmlAlignment:
    """Read one road alignment from a LandXML 1.x or InfraModel file, as CAD programs export them.

    Parameters
    ----------
    path
        The XML file.
    name
        The name of the alignment, in a file that has several.
    profile
        The name of the design profile, for an alignment that has several.

    Returns
    -------
    LandXmlAlignment
        Its ``horizontal`` is the plan and its ``vertical`` the profile, both in metres.

    Examples
    --------
    LandXML gives each point's northing before its easting.

    >>> from pathlib import Path
    >>> import roadopt as ro
    >>> _ = Path("road.xml").write_text('''<LandXML>
    ...   <Units><Metric linearUnit="meter"/></Units>
    ...   <Alignments><Alignment name="Access road"><CoordGeom>
    ...     <Line><Start>0 0</Start><End>300 400</End></Line>
    ...   </CoordGeom></Alignment></Alignments>
    ... </LandXML>''')
    >>> alignment = ro.read_landxml("road.xml")
    >>> print(alignment.name, f"{alignment.horizontal.length:.0f} m")
    Access road 500 m
    """
    source = existing(path)
    root = parse_xml(source)
    alignments = {found.get("name", ""): found for found in root.iterfind(".//{*}Alignment")}
    if not alignments:
        raise InputError(f"{source.name} holds no Alignment. Export one as LandXML.")
    return LandXmlAlignment(root, _choose(alignments, name, "name"), profile)
