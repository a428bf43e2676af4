"""The legal plan that keeps closest to a corridor, by dynamic programming.

A corridor bends more often than spirals and least straights allow. If annealing had to mend that, it
would take any move that does so, whatever the ground, and the corridor would be lost. So circles are
laid along the corridor, and the chain of them is chosen that strays least and breaks no rule.
"""

import math

import numpy as np

from roadopt._arrays import Floats
from roadopt._jit import formula, hot, routine
from roadopt._records import Record, Table
from roadopt.geometry.road.criteria import Criteria, least_straight
from roadopt.geometry.road.elements import Tangent, common_tangent
from roadopt.solvers.road.alignment.curves import Curve, laid_out, set_radius

_WINDOWS = (1, 2, 4, 8)  # points to each side, through which the circles at a point are laid
_WIDEST_RADIUS = 20.0  # least radii
_LONGEST_LINK = 80  # points between two circles
_WIDEST_HALF_TURN = math.radians(130)  # on each side of a circle's point
_BREACH_PRICE = 100.0  # against a metre that strays by the tolerance
_VIA_WEIGHT = 100.0  # against any other point
_NO_POINTS = np.empty((0, 2))
_TOLERANCE = 0.2  # gaps between two points
_CURVE_FEE = 2.0  # a curve costs as much as this many gaps that stray by the tolerance


class _Node(Record):
    """A circle's point of the corridor, its heading there, and the cheapest chain up to it."""

    point: int
    ux: float
    uy: float
    cost: float
    before: int


@formula
def _half_curve(
    criteria: Criteria, curve: Curve, node: _Node, tangent: Tangent, sense: float
) -> float:
    """The metres that a curve lacks between its point and a tangent ahead (``sense`` 1) or behind."""
    if curve.radius == 0:
        return 0.0
    sine = (node.ux * tangent.uy - node.uy * tangent.ux) * sense * math.copysign(1.0, curve.radius)
    if sine <= 0:
        return math.inf
    turn = math.atan2(sine, node.ux * tangent.ux + node.uy * tangent.uy)
    shortest = max(criteria.min_curve_length - curve.spiral, curve.spiral)
    return (
        max(shortest / 2 - turn * abs(curve.radius), 0.0) if turn < _WIDEST_HALF_TURN else math.inf
    )


@routine
def _straying(points: Floats, weights: Floats, one: Curve, tangent: Tangent, other: Curve) -> float:
    """The weighted sum of the squared distances of some points from two circles and their tangent."""
    total = 0.0
    for k in range(len(points)):
        x, y = points[k, 0], points[k, 1]
        along = (x - tangent.x) * tangent.ux + (y - tangent.y) * tangent.uy
        away = (y - tangent.y) * tangent.ux - (x - tangent.x) * tangent.uy
        if not 0 <= along <= tangent.length:
            curve = one if along < 0 else other
            away = math.sqrt((x - curve.centre_x) ** 2 + (y - curve.centre_y) ** 2) - abs(
                curve.radius
            )
        total += weights[k] * away * away
    return total


@hot
def _chain(
    criteria: Criteria,
    points: Floats,
    curves: Table[Curve],
    nodes: Table[_Node],
    weights: Floats,
    fee: float,
) -> None:
    """Find the cheapest chain to each circle. A point's squared distance has its weight."""
    for k in range(1, len(curves) - 1):
        set_radius(criteria, curves[k], curves[k].radius)
    for j in range(1, len(nodes)):
        node = nodes[j]
        other = curves[j]
        for i in range(j - 1, -1, -1):
            last = nodes[i]
            one = curves[i]
            if node.point - last.point > _LONGEST_LINK:
                break
            if last.point == node.point or last.cost + fee >= node.cost:
                continue
            x, y = one.centre_x, one.centre_y
            tangent = common_tangent(
                x, y, one.outer_radius, other.centre_x, other.centre_y, other.outer_radius
            )
            if tangent.length == 0:
                continue
            needed = one.lead + other.lead
            hands = one.radius * other.radius
            if hands != 0:
                needed += least_straight(criteria, hands < 0, one.transition + other.transition)
            lacking = max(needed - tangent.length, 0.0)
            lacking += _half_curve(criteria, one, last, tangent, 1.0)
            if lacking < math.inf:
                lacking += _half_curve(criteria, other, node, tangent, -1.0)
            cost = last.cost + fee + _BREACH_PRICE * lacking
            if cost < node.cost:
                first, end = last.point, node.point + 1
                cost += _straying(points[first:end], weights[first:end], one, tangent, other)
                if cost < node.cost:
                    node.cost = cost
                    node.before = i


def _circles_along(points: Floats, least_radius: float) -> tuple[Table[Curve], Table[_Node]]:
    """The start, the circles through each inner point and two of its neighbours, and the end."""
    count = len(points)
    at = np.repeat(np.arange(1, count - 1), len(_WINDOWS))
    reach = np.tile(_WINDOWS, count - 2)
    places = points[:, 0] + 1j * points[:, 1]
    back = places[at] - places[(at - reach).clip(0)] + 1e-9
    ahead = places[(at + reach).clip(max=count - 1)] - places[at] + 1e-9
    turns = np.angle(ahead / back)
    radii = np.abs(back + ahead) / (2 * np.abs(np.sin(turns)) + 1e-9)
    radii = np.copysign(radii.clip(least_radius, _WIDEST_RADIUS * least_radius), turns)
    headings = np.exp(1j * (np.angle(back) + turns * np.abs(back) / (np.abs(back) + np.abs(ahead))))
    centres = np.concatenate([places[:1], places[at] + 1j * headings * radii, places[-1:]])
    curves = Curve.table(len(centres))
    curves["centre_x"], curves["centre_y"] = centres.real, centres.imag
    curves["radius"][1:-1] = radii
    nodes = _Node.table(len(centres))
    nodes["point"] = [0, *at, count - 1]
    nodes["ux"][1:-1], nodes["uy"][1:-1] = headings.real, headings.imag
    nodes["cost"][1:] = math.inf
    return curves, nodes


def traced(criteria: Criteria, points: Floats, via: Floats = _NO_POINTS) -> Table[Curve] | None:
    """A plan along a corridor's evenly spaced points; None if no circles on it have tangents.

    It keeps closest to the points that lie by a ``via`` point.
    """
    gap = float(np.hypot(*np.diff(points, axis=0).T).mean())
    curves, nodes = _circles_along(points, criteria.min_radius)
    weights = np.full(len(points), gap / (_TOLERANCE * gap) ** 2)
    weights[[np.hypot(*(points - point).T).argmin() for point in via]] *= _VIA_WEIGHT
    _chain(criteria, np.ascontiguousarray(points), curves, nodes, weights, _CURVE_FEE * gap)
    if nodes[len(nodes) - 1].cost == math.inf:
        return None
    rows = [len(nodes) - 1]
    while rows[-1]:
        rows.append(nodes[rows[-1]].before)
    plan = curves[np.array(rows[::-1])]
    return plan if laid_out(criteria, plan) else None
