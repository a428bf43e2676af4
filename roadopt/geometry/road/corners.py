"""Between the two ways of giving a plan: corners with their radii, and a chain of elements."""

import cmath
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats
from roadopt.geometry.road.elements import Element, Point, advance, corner_tangents, rotated

_WIDEST_PI = math.radians(130)
_NO_LENGTH = 1e-5  # m: a shorter tangent, or arc between spirals, is left out
_STRAIGHT = 1e-9  # a smaller curvature or deflection is none
_ROUNDING = 2e-3  # m by which the ends of a drawn element may lie to the side
KINK = 1e-4  # radians: a smaller change of heading between elements is rounding, not an angle point


class Corners(NamedTuple):
    """The start, the PIs and the end; each PI's radius; and the lengths of its two spirals."""

    points: Sequence[tuple[float, float]]
    radii: Sequence[float]
    spirals: Sequence[tuple[float, float]]


class Curve(NamedTuple):
    """An arc with its spirals. ``radius`` is 0 at an angle point, and a left turn is positive."""

    station: float
    length: float
    radius: float
    deflection: float
    spiral_in: float
    spiral_out: float


def turns(points: Floats) -> tuple[Floats, Floats, Floats]:
    """Length and heading of each leg of a polyline, and the deflection at each inner point."""
    legs = np.diff(points, axis=0)
    headings = np.unwrap(np.arctan2(legs[:, 1], legs[:, 0]))
    return np.hypot(legs[:, 0], legs[:, 1]), headings, np.diff(headings)


def used_lengths(corners: Corners) -> Floats:
    """For each point, how much its curve takes of the leg before it and of the leg after it."""
    deflections = turns(np.array(corners.points))[2].tolist()
    rows = zip(corners.radii, deflections, corners.spirals, strict=True)
    return np.array([(0, 0), *(corner_tangents(r, turn, *pair) for r, turn, pair in rows), (0, 0)])


def elements_of(corners: Corners) -> list[Element]:
    """The elements in order. Touching arcs of one circle are one element."""
    legs, headings, deflections = (part.tolist() for part in turns(np.array(corners.points)))
    used = used_lengths(corners).tolist()
    found = list[Element]()

    def add(element: Element) -> Element:
        last = found[-1] if found else None
        arcs = last is not None and not last.rate and not element.rate
        if last and arcs and math.isclose(last.curvature, element.curvature, rel_tol=1e-6):
            found[-1] = last._replace(length=last.length + element.length)
        elif element.length > 0:
            found.append(element._replace(station=last.station + last.length if last else 0.0))
        return Element(0.0, 0.0, *advance(element, element.length))

    for k, length in enumerate(legs):
        leg = Element(0.0, length, *corners.points[k], headings[k], 0.0)
        if (straight := length - used[k][1] - used[k + 1][0]) > _NO_LENGTH:
            add(Element(0.0, straight, *advance(leg, used[k][1])))
        if k < len(deflections) and abs(turn := deflections[k]) > _STRAIGHT:
            radius = corners.radii[k]
            spiral_in, spiral_out = corners.spirals[k]
            curvature = math.copysign(1 / radius, turn)
            arc = radius * abs(turn) - (spiral_in + spiral_out) / 2
            here = Element(0.0, 0.0, *advance(leg, length - used[k + 1][0]))
            if spiral_in:
                here = add(here._replace(length=spiral_in, rate=curvature / spiral_in))
            here = here._replace(curvature=curvature)
            if arc > _NO_LENGTH or not spiral_in + spiral_out:
                here = add(here._replace(length=arc))
            if spiral_out:
                add(here._replace(length=spiral_out, rate=-curvature / spiral_out))
    return found


def end_curvature(element: Element) -> float:
    """The curvature at an element's end, with rounding near 0 removed."""
    curvature = element.curvature + element.rate * element.length
    return curvature if abs(curvature) > _STRAIGHT else 0.0


def corner_between(before: Element, after: Element, least_angle: float = KINK) -> float:
    """The angle at which two elements meet, or 0 if the rounding of their ends can explain it."""
    turn = math.remainder(after.heading - advance(before, before.length).heading, math.tau)
    return turn if abs(turn) > least_angle + _ROUNDING / min(before.length, after.length) else 0.0


def onto_chord(element: Element, start: complex, end: complex) -> Element:
    """An element that is moved, turned and scaled to run between two points."""
    own = complex(*advance(element._replace(x=0.0, y=0.0, heading=0.0), element.length)[:2])
    scale, heading = cmath.polar((end - start) / own)
    bend = element.curvature / scale, element.rate / scale**2
    return Element(element.station, element.length * scale, start.real, start.imag, heading, *bend)


def curves_of(elements: Sequence[Element], least_angle: float = KINK) -> list[Curve]:
    """The curves of a chain. A clothoid between two arcs belongs to the sharper one."""
    found: list[Curve] = []
    for before, element in zip([None, *elements], elements, strict=False):
        if before is not None and (turn := corner_between(before, element, least_angle)):
            found.append(Curve(element.station, 0.0, 0.0, turn, 0.0, 0.0))
        first, last = abs(element.curvature), abs(end_curvature(element))
        if not first and not last:
            continue
        turn = element.length * (element.curvature + end_curvature(element)) / 2
        spirals = element.length * (last > first), element.length * (last < first)
        curve = Curve(element.station, element.length, 1 / max(first, last), turn, *spirals)
        previous = found[-1] if found else None
        # A drawing rounds the radius of a spiral, which is given apart from that of its arc.
        same = 1e-4 if before and (before.rate or element.rate) else 1e-6
        if (
            previous is not None
            and before is not None
            and not (curve.spiral_in or previous.spiral_out)
            and math.isclose(end_curvature(before), element.curvature, rel_tol=same)
            and math.isclose(previous.radius, curve.radius, rel_tol=same)
        ):
            found[-1] = previous._replace(
                length=previous.length + curve.length,
                deflection=previous.deflection + turn,
                spiral_out=curve.spiral_out,
            )
        else:
            found.append(curve)
    return found


def divided(element: Element, count: int) -> list[Element]:
    """An element in so many equal parts, or in one."""
    length = element.length / max(count, 1)
    starts = [k * length for k in range(max(count, 1))]
    return [
        Element(element.station + s, length, *advance(element, s), element.rate) for s in starts
    ]


def tangents_meet(one: Point, other: Point) -> tuple[float, float]:
    """Where the tangents at two points of a curve meet."""
    ux, uy = math.cos(one.heading), math.sin(one.heading)
    ahead, left = rotated(other.x - one.x, other.y - one.y, ux, -uy)
    reach = ahead - left / math.tan(other.heading - one.heading)
    return one.x + reach * ux, one.y + reach * uy


def pi_count(curve: Curve) -> int:
    """How many PIs a curve is drawn with."""
    return math.ceil(abs(curve.deflection) / _WIDEST_PI) if curve.radius else 1


def corners_of(elements: Sequence[Element], least_angle: float = KINK) -> Corners:
    """The PIs of a chain; a wide turn gets several.

    They give the chain back unless it has angle points, or clothoids that don't reach a straight.
    """
    starts = [element.station for element in elements]

    def point_at(station: float, side: float) -> Point:
        element = elements[max(int(np.searchsorted(starts, station + side * 1e-9)) - 1, 0)]
        return advance(element, station - element.station)

    points = [(elements[0].x, elements[0].y)]
    radii = []
    spirals = []
    for curve in curves_of(elements, least_angle):
        parts = pi_count(curve)
        # The arc is divided as though it ran on through half of each spiral.
        begin = curve.station + curve.spiral_in / 2
        span = curve.radius * abs(curve.deflection)
        arc = curve.station + curve.spiral_in, curve.station + curve.length - curve.spiral_out
        inner = np.clip(begin + span * np.arange(1, parts) / parts, *arc).tolist()
        borders = [curve.station, *inner, curve.station + curve.length]
        for k, (first, last) in enumerate(itertools.pairwise(borders)):
            one = point_at(first, 1)
            pair = (curve.spiral_in * (k == 0), curve.spiral_out * (k == parts - 1))
            if any(pair):
                points.append(tangents_meet(one, point_at(last, -1)))
            else:  # the same, but exact for the slightest turn
                reach = corner_tangents(curve.radius, (last - first) / (curve.radius or 1), 0, 0)[0]
                points.append(advance(Element(0.0, reach, *one[:3], 0.0), reach)[:2])
            radii.append(curve.radius)
            spirals.append(pair)
    return Corners([*points, advance(elements[-1], elements[-1].length)[:2]], radii, spirals)
