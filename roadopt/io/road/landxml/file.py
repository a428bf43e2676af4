"""What every part of a LandXML file shares: its units, its CRS and its named points."""

import xml.etree.ElementTree as ET
from functools import cached_property

import numpy as np
import pyproj

from roadopt.errors import InputError
from roadopt.models.crs import parse_crs
from roadopt.models.units import LENGTHS

_METRES = LENGTHS | {"millimeter": 0.001, "centimeter": 0.01, "inch": 0.0254}
_METRES |= {"USSurveyFoot": LENGTHS["us-ft"]}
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


def numbers(text: str | None, what: str, count: int | None = None) -> list[float]:
    """The first ``count`` numbers of a text, or all of them."""
    try:
        values = [float(word) for word in (text or "").replace(",", " ").split()]
    except ValueError:
        values = []
    if len(values) < (count or 1) or not np.isfinite(values).all():
        raise InputError(
            f"{what} should be {count or 'some'} number(s), but is {text!r:.80}. Export the file again."
        )
    return values[:count]


def choose(elements: list[ET.Element], name: str | None, option: str) -> ET.Element:
    """The element of a name. Those that share a name are told apart as ``"A #1"`` and ``"A #2"``."""
    names = [element.get("name", "") for element in elements]
    offered = [
        f"{own} #{names[:k].count(own) + 1}" if names.count(own) > 1 else own
        for k, own in enumerate(names)
    ]
    if name is None and len(elements) == 1:
        return elements[0]
    if name is None or name not in offered:
        raise InputError(f"The file offers {offered}. Choose one with {option}=.")
    return elements[offered.index(name)]


class LandXmlFile:
    """A parsed file. ``scale`` and ``z_scale`` are the metres in its units of length and height."""

    def __init__(self, root: ET.Element) -> None:
        self.root = root
        units = self.root.find("{*}Units/*")
        self.units = {} if units is None else units.attrib
        length = self.units.get("linearUnit")
        height = self.units.get("elevationUnit", length)
        for key, unit in (("linearUnit", length), ("elevationUnit", height)):
            if unit not in _METRES:
                raise InputError(f"The file's {key} is {unit!r}. Export it in metres or feet.")
        self.scale = _METRES[str(length)]
        self.z_scale = _METRES[str(height)]
        if height == "feet" and length == "USSurveyFoot":  # the format has one word for both feet
            self.z_scale = self.scale

    @cached_property
    def crs(self) -> pyproj.CRS | None:
        """The CRS, if the file gives its code or its WKT."""
        system = self.root.find("{*}CoordinateSystem")
        stated = None if system is None else system.get("epsgCode") or system.get("ogcWktCode")
        return parse_crs(stated) if stated else None

    @cached_property
    def _named(self) -> dict[str | None, str | None]:
        return {point.get("name"): point.text for point in self.root.iterfind(".//{*}CgPoint")}

    def named_point(self, name: str) -> complex:
        """A point of the file's list, as east and north in metres."""
        north, east = numbers(self._named.get(name), f"The point {name!r}", 2)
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
        return (
            self.scale * numbers(element.get(name, default), f"A {tag_of(element)}'s {name}", 1)[0]
        )
