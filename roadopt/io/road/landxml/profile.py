"""The profile of a LandXML alignment, as PVIs with symmetric parabolas."""

import itertools
import math
import xml.etree.ElementTree as ET
from typing import NamedTuple

import numpy as np

from roadopt.errors import InputError
from roadopt.geometry.road.vertical import VerticalAlignment
from roadopt.io.road.landxml.file import LandXmlFile, numbers, tag_of

_KINDS = ("PVI", "ParaCurve", "UnsymParaCurve", "CircCurve")
_SAME = 1e-3  # m between the two copies of a repeated PVI, and between a circle and its parabolas
_MOST_PARABOLAS = 1000  # for one circle, which no real curve comes near
_ROUNDED_OVERLAP = 0.002  # m of height that it may cost to part two curves that overlap


class Pvi(NamedTuple):
    """A PVI in metres, with the length of its parabola."""

    station: float
    height: float
    length: float


class _Given(NamedTuple):
    station: float
    height: float
    element: ET.Element


def _unsymmetric(
    pvi: _Given, grades: tuple[float, float], before: float, after: float
) -> list[Pvi]:
    """Such a curve is two touching parabolas, whose PVIs lie halfway along its tangents."""
    return [
        Pvi(pvi.station - before / 2, pvi.height - grades[0] * before / 2, before),
        Pvi(pvi.station + after / 2, pvi.height + grades[1] * after / 2, after),
    ]


def _circular(pvi: _Given, grades: tuple[float, float], radius: float) -> list[Pvi]:
    """As few parabolas as keep within a millimetre of a circle."""
    first, last = map(math.atan, grades)
    bend = math.copysign(radius, last - first)
    tangent = radius * math.tan(abs(last - first) / 2)
    centre = (
        pvi.station - tangent * math.cos(first) - bend * math.sin(first),
        pvi.height - tangent * math.sin(first) + bend * math.cos(first),
    )
    # A circle's tangents differ in plan, and a parabola's do not. That costs about this much height.
    miss = radius * abs(last - first) ** 3 * max(abs(first), abs(last)) / 8
    count = min(math.ceil((miss / _SAME) ** (1 / 3) + 1e-9), _MOST_PARABOLAS)
    angles = np.linspace(first, last, count + 1)
    found = []
    for a, b in itertools.pairwise(angles.tolist()):
        reach = bend / math.cos((b - a) / 2)
        middle = (a + b) / 2
        length = 2 * radius * math.tan(abs(b - a) / 2) * min(math.cos(a), math.cos(b))
        found.append(
            Pvi(centre[0] + reach * math.sin(middle), centre[1] - reach * math.cos(middle), length)
        )
    return found


def _parabolas(file: LandXmlFile, pvi: _Given, grades: tuple[float, float]) -> list[Pvi]:
    element = pvi.element
    kind = tag_of(element)
    if kind == "UnsymParaCurve":
        lengths = file.length(element, "lengthIn"), file.length(element, "lengthOut")
        return _unsymmetric(pvi, grades, *lengths) if all(lengths) else [Pvi(*pvi[:2], 0.0)]
    if kind == "CircCurve" and (radius := abs(file.length(element, "radius", "0"))):
        return _circular(pvi, grades, radius)
    return [Pvi(*pvi[:2], 0.0 if kind == "PVI" else file.length(element, "length"))]


def _given(file: LandXmlFile, profile: ET.Element) -> list[_Given]:
    found: list[_Given] = []
    for element in profile:
        if tag_of(element) in _KINDS:
            station, height = numbers(element.text, f"A {tag_of(element)}", 2)
            pvi = _Given(station * file.scale, height * file.z_scale, element)
            if found and math.dist(pvi[:2], found[-1][:2]) <= _SAME:  # written twice
                found[-1] = found[-1] if tag_of(element) == "PVI" else pvi
            elif found and pvi.station <= found[-1].station:
                raise InputError(f"The PVI at station {station:.3f} is not past the one before it.")
            else:
                found.append(pvi)
        elif tag_of(element) != "Feature":
            raise InputError(
                f"The profile has a {tag_of(element)}, which roadopt does not support."
            )
    if len(found) < 2:
        raise InputError("The profile has fewer than two PVIs.")
    return found


def _parted(pvis: list[Pvi], scale: float) -> list[Pvi]:
    """The curves, shortened where rounding has made them overlap."""
    stations, heights, lengths = np.array(pvis).T
    spans = np.diff(stations)
    bends = np.pad(np.abs(np.diff(np.diff(heights) / spans)), 1)
    shares = np.minimum(2 * spans / np.maximum(lengths[:-1] + lengths[1:], 1e-9), 1)
    kept = lengths * np.minimum(np.append(1, shares), np.append(shares, 1))
    if (moved := (lengths - kept) * bends / 8).max() > _ROUNDED_OVERLAP or spans.min() <= 0:
        k = int(spans.argmin() if spans.min() <= 0 else moved.argmax())
        raise InputError(
            f"The vertical curve at station {stations[k] / scale:.3f} overlaps its neighbour or an end "
            "of the profile. Shorten it in the drawing."
        )
    return [Pvi(*row) for row in zip(stations, heights, kept, strict=True)]


def read_profile(file: LandXmlFile, profile: ET.Element, first_station: float) -> VerticalAlignment:
    """A design profile, with stations that count from the start of its alignment."""
    given = _given(file, profile)
    stations, heights = np.array([pvi[:2] for pvi in given]).T
    grades = (np.diff(heights) / np.diff(stations)).tolist()
    inner = zip(given[1:-1], itertools.pairwise(grades), strict=True)
    pvis = [
        Pvi(*given[0][:2], 0.0),
        *(part for pvi, around in inner for part in _parabolas(file, pvi, around)),
        Pvi(*given[-1][:2], 0.0),
    ]
    stations, heights, lengths = np.array(_parted(pvis, file.scale)).T
    return VerticalAlignment(
        stations=stations - first_station, heights=heights, curve_lengths=lengths[1:-1]
    )
