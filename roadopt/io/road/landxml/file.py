"""What every part of a LandXML file shares: its units, its CRS and its named points."""

import contextlib
import math
import xml.etree.ElementTree as ET
from functools import cached_property

import pyproj

from roadopt.errors import InputError
from roadopt.models.crs import defined_crs
from roadopt.models.ground.frame import GroundOptions, Stated, projected_or_none
from roadopt.models.tables import LARGEST
from roadopt.models.units import FOOT, LENGTHS, US_FOOT, Unit, given_unit
from roadopt.reading.notes import Notes

_METRES = LENGTHS | {"millimeter": 0.001, "centimeter": 0.01, "USSurveyFoot": US_FOOT}
_NO_CRS = ("", "0", "-1", "none", "None")
_MOST_REFERENCES = 8  # from one point to the next, which may run in a circle
#: The parts of a Superelevation in their order, by our names for them.
BANKING_TAGS = {
    "begin_runout": "BeginRunoutSta",
    "begin_runoff": "BeginRunoffSta",
    "begin_full": "FullSuperSta",
    "rate": "FullSuperelev",
    "end_full": "RunoffSta",
    "end_runoff": "StartofRunoutSta",
    "end_runout": "EndofRunoutSta",
}


def tag_of(element: ET.Element) -> str:
    """An element's name without its namespace."""
    return element.tag.rpartition("}")[2]


def numbers(
    text: str | None,
    what: str,
    count: int | None = None,
    *,
    more: bool = False,
    may_be_flags: bool = False,
) -> list[float]:
    """The first ``count`` numbers of a text, with any ``more`` that it has; or all of them.

    Huge numbers are refused unless they ``may_be_flags``, which stand for no height or no radius.
    """
    try:
        values = [float(word) for word in (text or "").replace(",", " ").split()]
    except ValueError:
        values = []
    values = values if more else values[:count]
    largest = math.inf if may_be_flags else LARGEST
    if len(values) < (count or 1) or not all(abs(value) < largest for value in values):
        raise InputError(
            f"{what} should be {count or 'some'} ordinary number(s), but is {text!r:.80}. "
            "Export the file again."
        )
    return values


def choose(elements: list[ET.Element], name: str | None, option: str, source: str) -> ET.Element:
    """The element of a name. Those that share a name are told apart as ``"A #1"`` and ``"A #2"``."""
    names = [element.get("name", "") for element in elements]
    offered = [
        f"{own} #{names[:k].count(own) + 1}" if names.count(own) > 1 else own
        for k, own in enumerate(names)
    ]
    if name is None and len(elements) == 1:
        return elements[0]
    if name is None or name not in offered:
        raise InputError(f"{source} offers {offered}. Choose one with {option}=.")
    return elements[offered.index(name)]


class LandXmlFile:
    """A parsed file, with what it states of its coordinates."""

    def __init__(self, root: ET.Element, options: GroundOptions, notes: Notes) -> None:
        self.root = root
        self._notes = notes
        units = self.root.find("{*}Units/*")
        self.units = {} if units is None else units.attrib
        length = None if options.xy_unit else self._unit("linearUnit", "xy_unit")
        height = None if options.z_unit else self._height_unit()
        crs = options.crs or self._crs()
        self.stated = Stated(crs, xy_unit=length, z_unit=height, shares_unit=True)
        #: The metres in its units of length and of height.
        self.scale = (length or given_unit("xy_unit", options.xy_unit) or Unit(1.0, "")).metres
        height = height or given_unit("z_unit", options.z_unit)
        self.z_scale = height.metres if height else self.scale

    def _unit(self, key: str, option: str) -> Unit:
        if (name := self.units.get(key)) not in _METRES:
            stated = f"has the {key} {name!r}, which is not known" if name else "states no unit"
            raise InputError(f"{self._notes.source} {stated}. Pass {option}='m', 'ft' or 'us-ft'.")
        return Unit(_METRES[name], f"as its {key} states")

    def _height_unit(self) -> Unit | None:
        """The unit of heights, where it is not that of lengths."""
        if "elevationUnit" not in self.units:
            return None
        height = self._unit("elevationUnit", "z_unit")
        linear = _METRES.get(self.units.get("linearUnit", ""))
        if height.metres == linear or (height.metres, linear) == (FOOT, US_FOOT):
            return None  # the format has one word for both feet
        if height.metres == 1 and linear in (FOOT, US_FOOT):
            self._notes.doubt(
                'its lengths are in feet, but its elevationUnit is "meter", which programs write as '
                "the format's default. Its heights are read like its lengths. To settle it, pass "
                "z_unit=."
            )
            return None
        return height

    def _crs(self) -> pyproj.CRS | None:
        """The CRS, if the file gives its code or its WKT."""
        if (system := self.root.find("{*}CoordinateSystem")) is None:
            return None
        given = [system.get(key, "").strip() for key in ("epsgCode", "ogcWktCode")]
        given = [text for text in given if text not in _NO_CRS]
        for text in given:
            with contextlib.suppress(InputError):
                return defined_crs(text)
        if given:
            self._notes.doubt(f"its CRS, {given[0]!r:.60}, is not known. Pass it as crs=.")
        elif name := system.get("horizontalCoordinateSystemName") or system.get("name"):
            self._notes.unused.append(f"the CRS {name!r}, which has no code")
        return None

    def plan_crs(self) -> pyproj.CRS | None:
        """The CRS of its alignments, which cannot be in degrees."""
        return projected_or_none(self.stated.crs, Unit(self.scale, "by its Units"), self._notes)

    @cached_property
    def _named(self) -> dict[str | None, ET.Element]:
        return {point.get("name"): point for point in self.root.iterfind(".//{*}CgPoint")}

    def text_of(self, point: ET.Element) -> str | None:
        """A point's numbers: its own, or those of the named point to which it refers."""
        for _ in range(_MOST_REFERENCES):
            if (point.text or "").strip() or (name := point.get("pntRef")) is None:
                break
            if name not in self._named:
                raise InputError(f"The file has no point {name!r}. Export it with its CgPoints.")
            point = self._named[name]
        return point.text

    def named_point(self, name: str) -> complex:
        """A point of the file's list, as east and north in metres."""
        north, east = numbers(self.text_of(ET.Element("P", pntRef=name)), f"The point {name!r}", 2)
        return complex(east, north) * self.scale

    def point(self, element: ET.Element, tag: str) -> complex | None:
        """An element's point as east and north in metres; None if it has no such point."""
        if (found := element.find(f"{{*}}{tag}")) is None:
            return None
        if not (found.text or "").strip():
            return self.named_point(name) if (name := found.get("pntRef")) else None
        north, east = numbers(found.text, f"{tag} of a {tag_of(element)}", 2)
        return complex(east, north) * self.scale

    def length(self, element: ET.Element, name: str, default: str | None = None) -> float:
        """An attribute that is a length, in metres."""
        what = f"A {tag_of(element)}'s {name}"
        is_end_radius = name in ("radiusStart", "radiusEnd")
        (value,) = numbers(element.get(name, default), what, 1, may_be_flags=is_end_radius)
        return self.scale * value
