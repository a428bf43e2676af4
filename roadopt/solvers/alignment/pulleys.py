"""A plan as a belt round pulleys: each curve is a circle, and tangents follow from the circles.

A hairpin is then one curve, and moving a curve leaves all others where they are. A table has a row
for the start, each curve and the end; the ends are circles of radius 0.
"""

import itertools
import math

import numpy as np

from roadopt._arrays import Floats
from roadopt._jit import hot, inline
from roadopt.geometry.horizontal import Element, HorizontalAlignment, corners_of
from roadopt.solvers.alignment.rules import Rules

# Centre and radius (positive turns left); the curve's deflection; then the tangent that leaves it:
# heading, its cosine and sine, length, first point and first station.
CX, CY, RADIUS, TURN, HEADING, UX, UY, LENGTH, TX, TY, STATION = range(11)
COLUMNS = 11
_WIDEST_TURN = math.radians(265)


@inline
def lookup(table: Floats, value: float) -> tuple[float, float]:
    """Value and slope of a piecewise-linear function, given as a row of knots and one of values."""
    k = 0
    while k + 2 < table.shape[1] and table[0, k + 1] < value:
        k += 1
    slope = (table[1, k + 1] - table[1, k]) / (table[0, k + 1] - table[0, k])
    return table[1, k] + slope * (value - table[0, k]), slope


@hot
def tighten(p: Floats, count: int, first: int, last: int) -> bool:
    """Lay the tangents from row ``first`` to row ``last``; False if the belt cannot run so."""
    for k in range(first, last):
        dx, dy = p[k + 1, CX] - p[k, CX], p[k + 1, CY] - p[k, CY]
        step, square = p[k + 1, RADIUS] - p[k, RADIUS], dx * dx + dy * dy
        if not square - step * step > 1e-10:
            return False
        length = math.sqrt(square - step * step)
        ux, uy = (dx * length + dy * step) / square, (dy * length - dx * step) / square
        p[k, HEADING], p[k, UX], p[k, UY], p[k, LENGTH] = math.atan2(uy, ux), ux, uy, length
        p[k, TX], p[k, TY] = p[k, CX] + p[k, RADIUS] * uy, p[k, CY] - p[k, RADIUS] * ux
    for k in range(max(first, 1), min(last + 1, count - 1)):
        turn = (p[k, HEADING] - p[k - 1, HEADING]) * math.copysign(1.0, p[k, RADIUS])
        p[k, TURN] = turn + math.tau * (turn < 0)
        if p[k, TURN] > _WIDEST_TURN:
            return False
    for k in range(max(first, 1), count):
        p[k, STATION] = p[k - 1, STATION] + p[k - 1, LENGTH] + abs(p[k, RADIUS]) * p[k, TURN]
    return True


@inline
def pose_at(p: Floats, k: int, station: float) -> tuple[float, float, float, float, float]:
    """Point, direction and curvature at a station on tangent ``k`` or on the curve after it."""
    along, radius = station - p[k, STATION], p[k + 1, RADIUS]
    if along <= p[k, LENGTH] or radius == 0:
        return p[k, TX] + along * p[k, UX], p[k, TY] + along * p[k, UY], p[k, UX], p[k, UY], 0.0
    heading = p[k, HEADING] + (along - p[k, LENGTH]) / radius
    ux, uy = math.cos(heading), math.sin(heading)
    return p[k + 1, CX] + radius * uy, p[k + 1, CY] - radius * ux, ux, uy, 1 / radius


@hot
def _miss(p: Floats, count: int, x: float, y: float) -> float:
    """The distance from a point to the plan."""
    least = np.inf
    for k in range(count - 1):
        dx, dy = x - p[k, TX], y - p[k, TY]
        along = min(max(dx * p[k, UX] + dy * p[k, UY], 0.0), p[k, LENGTH])
        least = min(least, math.sqrt((dx - along * p[k, UX]) ** 2 + (dy - along * p[k, UY]) ** 2))
        dx, dy, sense = x - p[k, CX], y - p[k, CY], math.copysign(1.0, p[k, RADIUS])
        off = abs(math.sqrt(dx * dx + dy * dy) - abs(p[k, RADIUS]))
        if k and off < least:
            heading = math.atan2(sense * dx, -sense * dy)
            if (sense * (heading - p[k - 1, HEADING])) % math.tau <= p[k, TURN]:
                least = off
    return least


@hot
def speed_cost(p: Floats, count: int, rules: Rules, rise_and_fall: float) -> float:
    """What the road's speed costs beyond what its stations are charged for it."""
    free, turning, hills, climb = rules.speed_terms
    lost = hills * rise_and_fall + climb * abs(rules.end_heights[1] - rules.end_heights[0])
    for k in range(1, count - 1):
        lost += turning * p[k, TURN]
    length = p[count - 1, STATION]
    return float(
        length * lookup(rules.by_speed, free - lost / length)[0] - rules.slowing * rise_and_fall
    )


@hot
def plan_cost(p: Floats, count: int, rules: Rules) -> tuple[float, float]:
    """What the curves cost, and by how many metres the plan falls short of its rules."""
    cost, short = 0.0, 0.0
    a, b, c = rules.accidents
    for k in range(1, count - 1):
        radius = abs(p[k, RADIUS])
        length = radius * p[k, TURN]
        cost += rules.curve_fee + max(a * length + b / radius + c, 0.0)
        if rules.by_curvature[1, 0] != 0 or rules.by_curvature[1, -1] != 0:
            cost += length * lookup(rules.by_curvature, 1 / p[k, RADIUS])[0]
        if radius < rules.min_radius:
            short += rules.min_radius - radius + 0.1 * rules.spacing
        if p[k, RADIUS] * p[k + 1, RADIUS] < 0 and p[k, LENGTH] < rules.min_tangent:
            short += rules.min_tangent - p[k, LENGTH] + 0.1 * rules.spacing
    for k in range(len(rules.via)):
        # The tolerance closes as the search cools; a tight one would freeze the curves around it.
        allowed = (
            0.9 * rules.via_tolerance + rules.spacing * max(15 / rules.stiffness - 0.15, 0) / 3
        )
        short += max(_miss(p, count, rules.via[k, 0], rules.via[k, 1]) - allowed, 0.0)
    climb = abs(rules.end_heights[1] - rules.end_heights[0]) / rules.max_grade
    return cost, short + max(climb * 1.0002 - p[count - 1, STATION], 0.0)


def from_plan(plan: HorizontalAlignment, ends: Floats) -> Floats | None:
    """The table of a plan, run between the two given ends; None if it turns too far at once."""
    rows = [(*ends[0], 0.0)]
    for _, _, x, y, heading, curvature in plan.elements:
        if curvature:
            radius = (1 - 1e-6) / curvature  # so that touching curves have a tangent between them
            rows.append((x - radius * math.sin(heading), y + radius * math.cos(heading), radius))
    table = np.zeros((len(rows) + 1, COLUMNS))
    table[:, :3] = [*rows, (*ends[1], 0.0)]
    return table if tighten(table, len(table), 0, len(table) - 1) else None


def to_plan(p: Floats) -> HorizontalAlignment:
    """The plan of a table."""
    elements = []
    for row, following in itertools.pairwise(p.tolist()):
        elements.append(Element(0.0, row[LENGTH], row[TX], row[TY], row[HEADING], 0.0))
        if radius := following[RADIUS]:
            x, y = row[TX] + row[LENGTH] * row[UX], row[TY] + row[LENGTH] * row[UY]
            elements.append(
                Element(0.0, abs(radius) * following[TURN], x, y, row[HEADING], 1 / radius)
            )
    plan = corners_of(elements)
    # Arcs that touch are parted by a hair, so that rounding never makes them overlap.
    points = [p[0, :2], *plan.points[1:-1], p[-1, :2]]
    return HorizontalAlignment(np.array(points), np.multiply(plan.radii, 1 - 1e-8))
