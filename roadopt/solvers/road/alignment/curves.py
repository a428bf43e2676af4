"""A plan as a chain of circles, joined by their common tangents.

A hairpin is then one curve, and moving a curve leaves all others where they are. A table has a row
for the start, each curve and the end; the ends are circles of radius 0. A curve with spirals lies
inside the circle that its tangents touch, and its spirals begin before they touch it.
"""

import itertools
import math

import numpy as np

from roadopt._arrays import Floats
from roadopt._jit import formula, hot, routine
from roadopt._records import Record, Table
from roadopt.costs.road.users import curve_accidents
from roadopt.costs.road.ways import join_price
from roadopt.errors import InputError, SearchFailedError
from roadopt.geometry.road.corners import corners_of
from roadopt.geometry.road.criteria import Criteria, design_curve, least_straight
from roadopt.geometry.road.elements import (
    Element,
    Tangent,
    advance,
    beside,
    common_tangent,
    may_be_within,
    nearest,
    spiral_shift,
)
from roadopt.geometry.road.horizontal import HorizontalAlignment
from roadopt.solvers.road.alignment.rules import Rules, look_up

_WIDEST_TURN = math.radians(265)  # of one curve; more would soon cross itself
_CLIMB_SLACK = 1.0002  # times the least length, for the vertical curves at the ends
_RADIUS_SLACK = 1.00001  # times the least radius, so that rounding leaves a curve legal
_BREACH_STEP = 0.1  # station spacings added to any breach, so that no small one is left over
_JOIN_MARGIN = 1e-4  # by which the sine of a junction keeps from its limits
_VIA_SHARE = 0.9  # of a via point's tolerance that the search uses


class Curve(Record):
    """A circle, and the tangent that leaves it. A radius is positive in a left turn."""

    centre_x: float
    centre_y: float
    radius: float
    #: The radius of the circle that the tangents touch, and how far before it a spiral begins.
    outer_radius: float
    lead: float
    #: From `CurveDesign`.
    spiral: float
    transition: float
    banking: float
    widening: float
    clear_offset: float
    #: The deflection, which is never negative.
    turn: float
    #: The tangent: its first point and station, its heading and unit vector, and its length.
    x: float
    y: float
    station: float
    heading: float
    ux: float
    uy: float
    length: float
    #: The logarithms of the factors on the size of its shifts and of its changes of radius.
    shift_scale: float
    resize_scale: float


@routine
def set_radius(criteria: Criteria, curve: Curve, radius: float) -> None:
    """Give a curve a radius, with the spirals, banking and widening that go with it."""
    size = abs(radius)
    design = design_curve(criteria, max(size, criteria.min_radius))
    # An illegally tight curve must not curl up.
    curve.spiral = design.spiral if size >= criteria.min_radius else min(design.spiral, size)
    shift, curve.lead = spiral_shift(size, curve.spiral)
    curve.radius = radius
    curve.outer_radius = radius + math.copysign(shift, radius)
    curve.transition = design.transition
    curve.banking = design.banking
    curve.widening = design.widening
    curve.clear_offset = design.clear_offset


@formula
def curve_length(curve: Curve) -> float:
    """From the start of its first spiral to the end of its second."""
    return abs(curve.radius) * curve.turn + curve.spiral


@formula
def tangent_of(curve: Curve) -> Tangent:
    """The tangent that leaves a curve."""
    return Tangent(curve.x, curve.y, curve.ux, curve.uy, curve.length)


@routine
def lay_tangents(curves: Table[Curve], count: int, first: int, last: int) -> bool:
    """Lay the tangents from row ``first`` to row ``last``; False if two circles have none."""
    for k in range(first, last):
        one, other = curves[k], curves[k + 1]
        x, y = one.centre_x, one.centre_y
        one.x, one.y, one.ux, one.uy, one.length = common_tangent(
            x, y, one.outer_radius, other.centre_x, other.centre_y, other.outer_radius
        )
        if one.length == 0:
            return False
        one.heading = math.atan2(one.uy, one.ux)
    for k in range(max(first, 1), min(last + 1, count - 1)):
        turn = (curves[k].heading - curves[k - 1].heading) * math.copysign(1.0, curves[k].radius)
        curves[k].turn = turn + math.tau * (turn < 0)
        if curves[k].turn > _WIDEST_TURN:
            return False
    for k in range(max(first, 1), count):
        before = curves[k - 1]
        curve = curves[k]
        curve.station = before.station + before.length + (curve_length(curve) - 2 * curve.lead)
    return True


@formula
def on_circle(curve: Curve, ux: float, uy: float) -> tuple[float, float]:
    """The point of a curve's arc that faces along a unit vector."""
    return beside(curve.centre_x, curve.centre_y, ux, uy, -curve.radius)


@formula
def _spiral(tangent: Curve, along: float, curve: Curve, sense: float) -> Element:
    """The spiral that leaves a tangent for a curve ahead (``sense`` 1) or for one behind (-1)."""
    x, y = tangent.x + along * tangent.ux, tangent.y + along * tangent.uy
    rate = sense / (curve.radius * curve.spiral)
    return Element(0.0, curve.spiral, x, y, tangent.heading, 0.0, rate)


@routine
def pose_at(curves: Table[Curve], k: int, station: float) -> tuple[Tangent, int, float]:
    """The point and direction at a station on tangent ``k`` or on the curve after it.

    Also the row of the curve that it is on, and the share of that curve's curvature there.
    """
    before = curves[k]
    curve = curves[k + 1]
    along = station - before.station
    begins = before.length - curve.lead
    if before.spiral > 0 and along < before.lead:
        row = k
        spiral = _spiral(before, before.lead, before, -1.0)
        inside = along - before.lead
    elif along <= begins or curve.radius == 0:
        x, y = before.x + along * before.ux, before.y + along * before.uy
        return Tangent(x, y, before.ux, before.uy, 0.0), k, 0.0
    elif along - begins < curve.spiral:
        row = k + 1
        spiral = _spiral(before, begins, curve, 1.0)
        inside = along - begins
    elif curve.spiral > 0 and along - begins > curve_length(curve) - curve.spiral:
        row = k + 1
        spiral = _spiral(curve, curve.lead, curve, -1.0)
        inside = along - begins - curve_length(curve)
    else:
        heading = before.heading + (along - begins - curve.spiral / 2) / curve.radius
        ux, uy = math.cos(heading), math.sin(heading)
        x, y = on_circle(curve, ux, uy)
        return Tangent(x, y, ux, uy, 0.0), k + 1, 1.0
    point = advance(spiral, inside)
    pose = Tangent(point.x, point.y, math.cos(point.heading), math.sin(point.heading), 0.0)
    return pose, row, abs(inside) / spiral.length


@routine
def element_of(curves: Table[Curve], k: int, part: int) -> Element:
    """Of the straight after row ``k`` and the curve that follows: straight, spiral, arc or spiral."""
    before = curves[k]
    curve = curves[k + 1]
    straight = before.length - before.lead - curve.lead
    x, y = before.x + before.lead * before.ux, before.y + before.lead * before.uy
    element = Element(before.station + before.lead, straight, x, y, before.heading, 0.0, 0.0)
    for n in range(part):
        end = advance(element, element.length)
        rate = 0.0
        if curve.spiral > 0:
            rate = (1 - n) / (curve.radius * curve.spiral)
        length = curve_length(curve) - 2 * curve.spiral if n == 1 else curve.spiral
        station = element.station + element.length
        curvature = 1 / curve.radius if n else 0.0
        element = Element(station, length, end.x, end.y, end.heading, curvature, rate)
    return element


@routine
def passing(curves: Table[Curve], count: int, x: float, y: float) -> tuple[float, float]:
    """The station at which the plan comes nearest to a point, and its distance there."""
    least = math.inf
    station = 0.0
    for k in range(count - 1):
        span = curves[k + 1].station + curves[k + 1].lead - curves[k].station
        if may_be_within(Element(0.0, span, curves[k].x, curves[k].y, 0.0, 0.0, 0.0), x, y, least):
            for part in range(4 if k + 2 < count else 1):
                element = element_of(curves, k, part)
                if element.length > 0:
                    along, away = nearest(element, x, y)
                    if abs(away) < least:
                        least = abs(away)
                        station = element.station + along
    return station, least


@routine
def speed_cost(curves: Table[Curve], count: int, rules: Rules, rise_and_fall: float) -> float:
    """What the road's speed costs beyond what its stations are charged for it."""
    running = rules.running
    length = curves[count - 1].station
    climb = abs(rules.route.end_height - rules.route.start_height)
    lost = running.hill_loss * rise_and_fall + running.climb_loss * climb
    for k in range(1, count - 1):
        lost += running.turning_loss * curves[k].turn
    per_metre = look_up(rules.by_speed, running.free_speed - lost / length)[0]
    return length * per_metre - running.slowing * rise_and_fall


@formula
def _lack(rules: Rules, metres: float) -> float:
    return metres + _BREACH_STEP * rules.stage.spacing if metres > 0 else 0.0


@formula
def curve_breach(curves: Table[Curve], k: int, rules: Rules) -> float:
    """By how many metres row ``k`` and the straight after it fall short of the rules."""
    criteria = rules.criteria
    curve = curves[k]
    following = curves[k + 1]
    needed = curve.lead + following.lead
    total = 0.0
    hands = curve.radius * following.radius
    if hands != 0:
        needed += least_straight(criteria, hands < 0, curve.transition + following.transition)
    for end in range(2):  # a straight that runs into kept road has another curve beyond it
        seam = rules.seams[end]
        own = curve if end else following
        if seam.hand != 0 and own.radius != 0 and (following.radius if end else curve.radius) == 0:
            transitions = seam.transition + own.transition
            least = least_straight(criteria, seam.hand * own.radius < 0, transitions)
            needed += max(least - seam.straight, 0.0)
    if k > 0:
        total += _lack(rules, criteria.min_radius - abs(curve.radius))
        shortest = max(criteria.min_curve_length, 2 * curve.spiral)
        total += _lack(rules, shortest - curve_length(curve))
    return total + _lack(rules, needed - curve.length)


@routine
def plan_cost(curves: Table[Curve], count: int, rules: Rules) -> tuple[float, float]:
    """What the curves cost, and by how many metres the plan breaks its rules."""
    running = rules.running
    cost = 0.0
    breach = curve_breach(curves, 0, rules)
    for k in range(1, count - 1):
        curve = curves[k]
        length = curve_length(curves[k])
        accidents = curve_accidents(
            rules.accidents, length, abs(curve.radius), 2 * (curve.spiral > 0)
        )
        cost += rules.stage.curve_fee + accidents
        cost += running.widening * curve.widening * (length - curve.spiral)
        if len(rules.by_curvature):
            cost += (length - curve.spiral) * look_up(rules.by_curvature, 1 / curve.radius)[0]
        breach += curve_breach(curves, k, rules)
    for k in range(len(rules.via)):
        via = rules.via[k]
        allowed = _VIA_SHARE * via.tolerance + rules.stage.via_allowance
        breach += max(passing(curves, count, via.x, via.y)[1] - allowed, 0.0)
    cost += join_price(rules.joins[0], curves[0].heading, _JOIN_MARGIN)
    cost += join_price(rules.joins[1], curves[count - 2].heading, _JOIN_MARGIN)
    if rules.route.fixed_first:
        first = curves[1]
        breach += _lack(rules, rules.seams[0].arc - (first.station + first.lead - first.spiral))
    if rules.route.fixed_last:
        last = curves[count - 2]
        begins = last.station + last.lead - curve_length(last) + last.spiral
        breach += _lack(rules, rules.seams[1].arc - (curves[count - 1].station - begins))
    lacking = _CLIMB_SLACK * rules.route.climbing_length - curves[count - 1].station
    return cost, breach + max(lacking, 0.0)


@hot
def laid_out(criteria: Criteria, curves: Table[Curve]) -> bool:
    """Complete circles of which only the centre, the radius and any old spiral are set."""
    for k in range(1, len(curves) - 1):
        curve = curves[k]
        radius = curves[k].radius
        lacks_spirals = curves[k].spiral == 0
        set_radius(criteria, curve, radius)
        # Spirals that the plan lacks are fitted inside its arc, with a tenth to spare.
        if lacks_spirals:
            set_radius(criteria, curve, radius - 1.1 * (curve.outer_radius - radius))
    return lay_tangents(curves, len(curves), 0, len(curves) - 1)


def _circles(plan: HorizontalAlignment, ends: Floats) -> Table[Curve]:
    bends = [bend for bend in plan.bends if bend.radius]
    curves = Curve.table(len(bends) + 2)
    curves["centre_x"][[0, -1]], curves["centre_y"][[0, -1]] = ends.T
    if bends:
        middles = [b.station + (b.length + b.spiral_in - b.spiral_out) / 2 for b in bends]
        x, y, heading, _ = plan.at(np.array(middles))
        inner = curves[1:-1]
        # A hair smaller, so that touching curves have a tangent between them.
        radii = (1 - 1e-6) * np.array([math.copysign(b.radius, b.deflection) for b in bends])
        inner["centre_x"] = x - radii * np.sin(heading)
        inner["centre_y"] = y + radii * np.cos(heading)
        inner["radius"] = radii
        inner["spiral"] = [bend.spiral_in for bend in bends]
        inner["turn"] = [abs(bend.deflection) for bend in bends]
    return curves


def from_plan(criteria: Criteria, plan: HorizontalAlignment, ends: Floats) -> Table[Curve] | None:
    """The table of a plan, run between the two given ends; None if its curves have no tangents."""
    curves = _circles(plan, ends)
    return curves if laid_out(criteria, curves) else None


def from_most_of(criteria: Criteria, plan: HorizontalAlignment, ends: Floats) -> Table[Curve]:
    """The same without the slightest curves that keep the others from having tangents."""
    curves = _circles(plan, ends)
    turns = curves["turn"].copy()
    turns[[0, -1]] = np.inf
    while True:
        curves["length"][:] = 1.0
        curves["turn"][:] = 0.0
        if laid_out(criteria, curves) or len(curves) == 2:
            return curves
        k = int(((curves["length"] == 0) | (curves["turn"] > _WIDEST_TURN)).argmax())
        is_kept = np.arange(len(curves)) != k + (curves[k].length == 0 and turns[k + 1] < turns[k])
        curves, turns = curves[is_kept], turns[is_kept]


def without_noise(
    criteria: Criteria, plan: HorizontalAlignment, noise: float
) -> Table[Curve] | None:
    """The table of a fitted plan, without the breaches that errors of ``noise`` metres account for.

    A fit draws a hairpin as two arcs, and misses a radius that is just the least by a hair.
    """
    curves = _circles(plan, np.array(plan.points)[[0, -1]])
    circles = np.column_stack([curves["centre_x"], curves["centre_y"], curves["radius"]])
    is_repeated = np.linalg.norm(np.diff(circles, axis=0), axis=1) < noise
    is_repeated[[0, -1]] = False
    curves = curves[~np.append(False, is_repeated)]
    radii = curves["radius"][1:-1]
    lack = criteria.min_radius * _RADIUS_SLACK - np.abs(radii)
    radii += np.sign(radii) * np.where(lack < noise, lack.clip(0), 0.0)
    return curves if laid_out(criteria, curves) else None


def chain_of(curves: Table[Curve]) -> list[Element]:
    """The elements of a table. One has a negative length where two curves overlap."""
    parts = list(itertools.product(range(len(curves) - 1), range(4)))[:-3]
    return [Element(*map(float, element_of(curves, k, part))) for k, part in parts]


def to_plan(curves: Table[Curve]) -> HorizontalAlignment:
    """The plan of a table.

    Raises
    ------
    SearchFailedError
        If spirals overlap, so that it cannot be drawn.
    """
    elements = chain_of(curves)
    worst = min(elements, key=lambda element: element.length)
    try:
        if worst.length < 0:
            raise InputError(f"Two of them overlap at station {worst.station:,.0f} m.")
        points, radii, spirals = corners_of([e for e in elements if e.length > 0])
        ends = np.column_stack([curves["centre_x"], curves["centre_y"]])[[0, -1]]
        # Arcs that touch are parted by a hair, so that rounding never makes them overlap.
        radii = (np.array(radii) * (1 - 1e-8)).tolist()
        points = [tuple(ends[0]), *points[1:-1], tuple(ends[1])]
        return HorizontalAlignment(points, radii, spirals if np.any(spirals) else ())
    except ValueError as error:
        raise SearchFailedError(
            "The plan has no room for its curves and their spirals. Lower design_speed_kmh."
        ) from error
