"""The plan of a LandXML alignment, as a chain of elements."""

import cmath
import itertools
import math
import xml.etree.ElementTree as ET
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import integrate

from roadopt._arrays import Floats
from roadopt.errors import InputError
from roadopt.geometry.road.corners import Corners, elements_of, onto_chord, turns, used_lengths
from roadopt.geometry.road.elements import Element, advance
from roadopt.io.road.landxml.file import LandXmlFile, numbers, tag_of

GAP = 0.01  # m by which elements may miss each other
_SHORTEST = 1e-3  # m; a shorter element is left out
_ANNOTATIONS = ("Feature", "Note")
# For each type of spiral: the share of the change in curvature at a share of the length.
_SPIRALS: dict[str, Callable[[Floats], Any]] = {
    "clothoid": lambda t: t,
    "bloss": lambda t: t**2 * (3 - 2 * t),
    "cosine": lambda t: (1 - np.cos(np.pi * t)) / 2,
    "sineHalfWave": lambda t: (1 - np.cos(np.pi * t)) / 2,
    "sinusoid": lambda t: t - np.sin(2 * np.pi * t) / (2 * np.pi),
    "biquadratic": lambda t: np.where(t < 0.5, 2 * t**2, 1 - 2 * (1 - t) ** 2),
}
_SPIRAL_STEPS = 200
_MOST_SPIRAL_TURN = 2 * math.tau  # radians; the work of following a spiral grows with its turn


def _require_drivable(length: float, curvature: float) -> None:
    if not abs(length * curvature) / 2 <= _MOST_SPIRAL_TURN:
        raise InputError(
            f"a spiral of {length:g} m would wind round and round. Check its length and its radius."
        )


def _line(start: complex, end: complex) -> Element:
    return Element(0.0, abs(end - start), start.real, start.imag, cmath.phase(end - start), 0.0)


def _sense(element: ET.Element) -> int:
    if element.get("rot") not in ("cw", "ccw"):
        raise InputError(f"its rot is {element.get('rot')!r}, and not cw or ccw")
    return 1 if element.get("rot") == "ccw" else -1


def _ends(file: LandXmlFile, element: ET.Element) -> tuple[complex, complex]:
    start, end = file.point(element, "Start"), file.point(element, "End")
    if start is None or end is None:
        raise InputError("it lacks its Start or its End")
    return start, end


def _arc(file: LandXmlFile, element: ET.Element) -> Element:
    start, end = _ends(file, element)
    sense = _sense(element)
    if (centre := file.point(element, "Center")) is not None:
        radius = abs(start - centre)
        turn = sense * cmath.phase((end - centre) / (start - centre))
        if abs(abs(end - centre) - radius) > GAP:
            raise InputError("its Start and its End are not equally far from its Center")
        turn %= math.tau
    else:
        radius = file.length(element, "radius")
        turn = 2 * math.asin(min(abs(end - start) / (2 * radius), 1))
        if file.length(element, "length", "0") > math.pi * radius:
            turn = math.tau - turn
    return onto_chord(Element(0.0, turn * radius, 0.0, 0.0, 0.0, sense / radius), start, end)


def _curvatures(file: LandXmlFile, element: ET.Element) -> list[float]:
    """At each end of a spiral. A straight has the radius INF, or in some programs 0."""
    radii = [
        0.0 if element.get(name, "").upper() == "INF" else file.length(element, name)
        for name in ("radiusStart", "radiusEnd")
    ]
    return [_sense(element) / radius if radius else 0.0 for radius in radii]


def _other_spiral(file: LandXmlFile, element: ET.Element) -> list[Element]:
    """Short lines along a spiral of another type. One whose law is not known is drawn as a clothoid."""
    start, end = _ends(file, element)
    first, last = _curvatures(file, element)
    shares = np.linspace(0, 1, _SPIRAL_STEPS)
    law = _SPIRALS.get(element.get("spiType", ""), _SPIRALS["clothoid"])
    along = shares * file.length(element, "length")
    headings = integrate.cumulative_trapezoid(
        first + (last - first) * law(shares), along, initial=0
    )
    points = integrate.cumulative_trapezoid(np.exp(1j * headings), along, initial=0)
    return [
        _line(*pair) for pair in itertools.pairwise(start + points * (end - start) / points[-1])
    ]


def _clothoid(file: LandXmlFile, element: ET.Element) -> Element:
    start, end = _ends(file, element)
    first, last = _curvatures(file, element)
    length = file.length(element, "length")
    _require_drivable(length, max(abs(first), abs(last)))
    spiral = Element(0.0, length, 0.0, 0.0, 0.0, first, (last - first) / length)
    chord = complex(*advance(spiral, length)[:2])
    if abs(abs(chord) - abs(end - start)) > GAP:
        raise InputError("its length and radii don't lead to its End")
    return spiral._replace(x=start.real, y=start.imag, heading=cmath.phase((end - start) / chord))


def _vertices(file: LandXmlFile, element: ET.Element) -> list[complex]:
    if tag_of(element) == "Chain":
        if len(names := (element.text or "").split()) < 2:
            raise InputError("it lists no points")
        return [file.named_point(name) for name in names]
    start, end = _ends(file, element)
    inner = [
        complex(east, north) * file.scale
        for size in (2, 3)
        for found in element.iterfind(f"{{*}}PntList{size}D")
        for north, east, *_ in np.reshape(numbers(found.text, "Its list of points"), (-1, size))
    ]
    return [start, *inner, end]


def _drawn(file: LandXmlFile, element: ET.Element, any_spiral: bool) -> list[Element]:
    kind = tag_of(element)
    if kind in ("Line", "IrregularLine", "Chain"):
        return [_line(*pair) for pair in itertools.pairwise(_vertices(file, element))]
    if kind not in ("Curve", "Spiral"):
        raise InputError("roadopt does not support that element")
    start, end = _ends(file, element)
    if abs(end - start) <= _SHORTEST:
        return []
    if kind == "Curve":
        return [_arc(file, element)]
    if (law := element.get("spiType", "clothoid")) == "clothoid":
        return [_clothoid(file, element)]
    if not any_spiral:
        raise InputError(
            f"its type is {law!r}. Export clothoids, or use fit_alignment(alignment.points())"
        )
    return _other_spiral(file, element)


def _through_pis(
    points: list[complex], radii: list[float], spirals: list[Any]
) -> Iterator[Element]:
    """The elements of PIs, of which those with the radius 0 are angle points."""
    xy = [(point.real, point.imag) for point in points]
    breaks = [0, *(k for k, radius in enumerate(radii, 1) if not radius), len(points) - 1]
    for first, last in itertools.pairwise(breaks):
        corners = Corners(xy[first : last + 1], radii[first : last - 1], spirals[first : last - 1])
        used = used_lengths(corners)
        if (spare := turns(np.array(corners.points))[0] - used[:-1, 1] - used[1:, 0]).min() < -GAP:
            leg = first + int(spare.argmin()) + 1
            raise InputError(
                f"The curves at PIs {leg} and {leg + 1} overlap by {-spare.min():.3f} m."
            )
        yield from elements_of(corners)


def _align_pis(file: LandXmlFile, pis: list[ET.Element]) -> Iterator[Element]:
    points = []
    radii = []
    spirals = []
    for number, pi in enumerate(pis, 1):
        point = file.point(pi, "PI")
        curve = pi.find("{*}Curve1/{*}Curve")
        pair = [pi.find(f"{{*}}{side}Spiral/{{*}}Spiral") for side in ("In", "Out")]
        laws = {spiral.get("spiType", "clothoid") for spiral in pair if spiral is not None}
        if point is None or pi.find("{*}Curve2") is not None or laws - {"clothoid"}:
            raise InputError(
                f"PI {number} lacks its point, or has two curves or another spiral than a clothoid. "
                "Export the plan as lines and curves."
            )
        points.append(point)
        spirals.append(tuple(0.0 if s is None else file.length(s, "length") for s in pair))
        if curve is not None:
            radii.append(file.length(curve, "radius"))
        else:  # two spirals may meet with no arc between them
            radii.append(0.0 if pair[0] is None else file.length(pair[0], "radiusEnd"))
        _require_drivable(max(map(abs, spirals[-1])), 1 / radii[-1] if radii[-1] else 0.0)
    return _through_pis(points, radii[1:-1], spirals[1:-1])


def _heading_at_start(file: LandXmlFile, curve: ET.Element) -> float:
    """Programs count directions in several ways. Only azimuths fall on a turn to the left."""
    unit = {"radians": 1.0, "grads": math.pi / 200, "decimal degrees": math.pi / 180}.get(
        file.units.get("directionUnit", "radians"), math.nan
    )
    first, last = (unit * numbers(curve.get(key), key, 1)[0] for key in ("dirStart", "dirEnd"))
    turn = _sense(curve) * file.length(curve, "length") / file.length(curve, "radius")
    if not abs(math.remainder(first - last - turn, math.tau)) < 1e-3:
        raise InputError(
            f"The curve at station {curve.get('staStart')} turns by {abs(math.degrees(turn)):.3f}°, "
            "which its dirStart and dirEnd as azimuths do not. Export the plan with its lines."
        )
    return math.pi / 2 - first


def _curves_by_pi(
    file: LandXmlFile, alignment: ET.Element, curves: list[ET.Element]
) -> Iterator[Element]:
    """A plan that lists only curves, each by its PI, radius, length and station."""
    points = [file.point(curve, "PI") or 0j for curve in curves]
    radii, lengths = ([file.length(curve, key) for curve in curves] for key in ("radius", "length"))
    angles = [_sense(c) * length / r for c, length, r in zip(curves, lengths, radii, strict=True)]
    if len(curves) > 1:
        inward = cmath.phase(points[1] - points[0]) - angles[0]
        outward = cmath.phase(points[-1] - points[-2]) + angles[-1]
    else:
        inward = _heading_at_start(file, curves[0])
        outward = inward + angles[0]
    first = file.length(alignment, "staStart", "0")
    lead = file.length(curves[0], "staStart") - first + radii[0] * math.tan(abs(angles[0]) / 2)
    tail = (
        first + file.length(alignment, "length") - file.length(curves[-1], "staStart") - lengths[-1]
    )
    tail += radii[-1] * math.tan(abs(angles[-1]) / 2)
    ends = points[0] - cmath.rect(lead, inward), points[-1] + cmath.rect(tail, outward)
    return _through_pis([ends[0], *points, ends[1]], radii, [(0.0, 0.0)] * len(radii))


def plan_elements(
    file: LandXmlFile, alignment: ET.Element, *, any_spiral: bool = False
) -> list[Element]:
    """An alignment's elements with their stations. ``any_spiral`` draws other spirals as lines."""
    given = [e for e in alignment.iterfind("{*}CoordGeom/*") if tag_of(e) not in _ANNOTATIONS]
    if not given:
        pis = alignment.findall("{*}AlignPIs/{*}AlignPI")
        found = list(_align_pis(file, pis)) if len(pis) > 1 else []
    elif all(file.point(e, "Start") is None and file.point(e, "PI") is not None for e in given):
        found = list(_curves_by_pi(file, alignment, given))
    else:
        found = []
        for number, element in enumerate(given, 1):
            try:
                found += _drawn(file, element, any_spiral)
            except InputError as error:
                raise InputError(
                    f"{alignment.get('name', '')!r} has a {tag_of(element)} that cannot be read, as its "
                    f"element {number}, {sum(e.length for e in found):.1f} m from its start: "
                    f"{str(error).rstrip('.')}."
                ) from error
    found = [element for element in found if element.length > _SHORTEST]
    stations = itertools.accumulate((element.length for element in found), initial=0.0)
    return [element._replace(station=next(stations)) for element in found]
