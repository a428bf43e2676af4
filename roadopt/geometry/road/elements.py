"""Lines, arcs and clothoids: the one place that knows the geometry of a plan.

Headings are radians anticlockwise from east. Curvatures and radii are positive in a left turn.
"""

import math
from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats
from roadopt._jit import formula, kernel, routine
from roadopt._records import Table

# Gauss-Legendre quadrature over stretches that turn by at most `_PANEL_TURN` is exact to 1e-12.
_NODES, _WEIGHTS = (part / 2 for part in np.polynomial.legendre.leggauss(6))
_PANEL_TURN = 0.5
_NEWTON_STEPS = 8


class Element(NamedTuple):
    """A stretch whose curvature changes by ``rate`` a metre: a line, an arc or a clothoid."""

    station: float
    length: float
    x: float
    y: float
    heading: float
    curvature: float
    rate: float = 0.0


class Point(NamedTuple):
    """A point of a plan, with the heading and curvature there."""

    x: float
    y: float
    heading: float
    curvature: float


class Tangent(NamedTuple):
    """A straight line: its first point, its unit vector and its length."""

    x: float
    y: float
    ux: float
    uy: float
    length: float


@routine
def advance(element: Element, along: float) -> Point:
    """The point ``along`` metres from an element's start; behind it if negative."""
    heading = element.heading
    curvature = element.curvature
    rate = element.rate
    x, y = element.x, element.y
    turn = along * (curvature + rate * along / 2)
    if rate == 0:
        chord = along if abs(turn) < 1e-8 else 2 * math.sin(turn / 2) / curvature
        x += chord * math.cos(heading + turn / 2)
        y += chord * math.sin(heading + turn / 2)
    else:
        panels = int(abs(along) * (abs(curvature) + abs(rate * along)) / _PANEL_TURN) + 1
        for panel in range(panels):
            for k in range(len(_NODES)):
                s = along * (panel + 0.5 + _NODES[k]) / panels
                angle = heading + s * (curvature + rate * s / 2)
                weight = _WEIGHTS[k] * along / panels
                x, y = x + weight * math.cos(angle), y + weight * math.sin(angle)
    return Point(x, y, heading + turn, curvature + rate * along)


@formula
def short_arc(turn: float) -> tuple[float, float, float]:
    """`advance` as a series, for an arc of length 1 that turns by less than about 1.5 radians.

    Returns the chord's length, and the cosine and sine of its angle with the first heading.
    """
    half = turn / 2
    chord = 1 - half * half / 6 + half**4 / 120
    return chord, 1 - half * half / 2 + half**4 / 24, half * chord


@formula
def rotated(ux: float, uy: float, cos: float, sin: float) -> tuple[float, float]:
    """A vector turned left by the angle that has this cosine and sine."""
    return ux * cos - uy * sin, uy * cos + ux * sin


@formula
def beside(x: float, y: float, ux: float, uy: float, left: float) -> tuple[float, float]:
    """The point ``left`` metres to the left of one that faces along a unit vector.

    With a radius it leads from a circle to its centre, and with the negated radius back again.
    """
    return x - left * uy, y + left * ux


@formula
def _seen_from(point: Point, x: float, y: float) -> tuple[float, float]:
    """How far a place lies ahead of a point, and how far to its left."""
    return rotated(x - point.x, y - point.y, math.cos(point.heading), -math.sin(point.heading))


@routine
def nearest(element: Element, x: float, y: float) -> tuple[float, float]:
    """How far along an element its nearest point to a place is, and the place's offset to the left."""
    length = element.length
    curvature = element.curvature
    ahead, left = _seen_from(advance(element, 0.0), x, y)
    if element.rate == 0 and curvature == 0:
        along = min(max(ahead, 0.0), length)
        return along, math.copysign(math.hypot(ahead - along, left), left)
    if element.rate == 0:
        radius = 1 / abs(curvature)
        middle = length / radius / 2
        angle = math.atan2(ahead, radius - left * math.copysign(1.0, curvature))
        angle = middle + (angle - middle + math.pi) % math.tau - math.pi
        along = min(max(angle * radius, 0.0), length)
    else:
        along = length / 2
        for _ in range(_NEWTON_STEPS):
            point = advance(element, along)
            ahead, left = _seen_from(point, x, y)
            along = min(max(along + ahead / max(1 - point.curvature * left, 0.1), 0.0), length)
    ahead, left = _seen_from(advance(element, along), x, y)
    return along, math.copysign(math.hypot(ahead, left), left)


@formula
def may_be_within(element: Element, x: float, y: float, distance: float) -> bool:
    """A quick test that is false only if the element is further from a place than a distance."""
    return (x - element.x) ** 2 + (y - element.y) ** 2 < (element.length + distance) ** 2


@kernel
def poses(elements: Table[Element], index: Floats, stations: Floats) -> Floats:
    """Rows of x, y, heading and curvature at stations, each on the element of its index."""
    found = np.empty((4, len(stations)))
    for k in range(len(stations)):
        element = elements[int(index[k])]
        along = stations[k] - element.station
        found[0, k], found[1, k], found[2, k], found[3, k] = advance(element, along)
    return found


@kernel
def projections(elements: Table[Element], x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The station nearest to each place, and the place's offset to the left."""
    stations = np.empty(len(x))
    offsets = np.full(len(x), np.inf)
    last = 0
    for k in range(len(x)):
        # Neighbours mostly share their element, and finding it first rules out the others.
        first = last
        for n in range(len(elements)):
            element = elements[(first + n) % len(elements)]
            if may_be_within(element, x[k], y[k], abs(offsets[k])):
                along, left = nearest(element, x[k], y[k])
                if abs(left) < abs(offsets[k]):
                    stations[k] = element.station + along
                    offsets[k] = left
                    last = (first + n) % len(elements)
    return stations, offsets


@formula
def common_tangent(
    x: float, y: float, radius: float, next_x: float, next_y: float, next_radius: float
) -> Tangent:
    """The line that leaves one circle and joins the next. Its length is 0 if there is none."""
    dx, dy = next_x - x, next_y - y
    step = next_radius - radius
    square = dx * dx + dy * dy
    if not square - step * step > 1e-10:
        return Tangent(x, y, 1.0, 0.0, 0.0)
    length = math.sqrt(square - step * step)
    ux, uy = rotated(dx, dy, length / square, -step / square)
    x, y = beside(x, y, ux, uy, -radius)
    return Tangent(x, y, ux, uy, length)


@formula
def inscribed_centre(one: Tangent, other: Tangent, radius: float) -> tuple[float, float]:
    """The centre of the circle that touches two lines; NaN if they are nearly parallel."""
    cross = one.ux * other.uy - one.uy * other.ux
    if abs(cross) < 1e-4:
        return math.nan, math.nan
    x, y = beside(one.x, one.y, one.ux, one.uy, radius)
    other_x, other_y = beside(other.x, other.y, other.ux, other.uy, radius)
    along = ((other_x - x) * other.uy - (other_y - y) * other.ux) / cross
    return x + along * one.ux, y + along * one.uy


@routine
def spiral_shift(radius: float, length: float) -> tuple[float, float]:
    """How far a clothoid moves its arc in from the tangent, and how far before the arc it begins.

    These are p and k in the books. The radius is positive.
    """
    if length == 0:
        return 0.0, 0.0
    end = advance(Element(0.0, length, 0.0, 0.0, 0.0, 0.0, 1 / (radius * length)), length)
    x, y = beside(end.x, end.y, math.cos(end.heading), math.sin(end.heading), radius)
    return y - radius, x


def corner_tangents(
    radius: float, deflection: float, spiral_in: float, spiral_out: float
) -> tuple[float, float]:
    """How far before its PI a curve begins, and how far after it the curve ends."""
    shift_in, lead_in = spiral_shift(radius, spiral_in)
    shift_out, lead_out = spiral_shift(radius, spiral_out)
    turn = abs(deflection)
    skew = (shift_in - shift_out) / math.sin(turn) if shift_in != shift_out else 0.0
    before = lead_in + (radius + shift_in) * math.tan(turn / 2) - skew
    after = lead_out + (radius + shift_out) * math.tan(turn / 2) + skew
    return before, after
