"""Widening the curves of an old road that are too tight, with its straights left where they are.

To widen a hairpin alone would swing both its legs off the old road. So each leg that has room first
gets a curve of the other hand, at which the new road leaves it.
"""

import math

import numpy as np

from roadopt._records import Table, changed, table_of
from roadopt.geometry.road.criteria import Criteria, design_curve, least_straight
from roadopt.geometry.road.elements import beside
from roadopt.solvers.road.alignment.curves import Curve, laid_out

_SPARE = 1.01  # times the least radius
_LEAVING_RADII = (1.0, 2.5)  # least radii of a curve at which the road leaves a leg
_LEAVING_ROOM = (1.05, 1.5)  # times the least distance from the hairpin at which it does
_LEG_SHARE = 0.6  # of a leg that may be given up


def _circle(criteria: Criteria, like: Curve, x: float, y: float, radius: float) -> Curve:
    spiral = design_curve(criteria, abs(radius)).spiral
    return changed(like, centre_x=x, centre_y=y, radius=radius, spiral=spiral)


def _leaving(
    criteria: Criteria, leg: Curve, wide: Curve, is_before: bool, rng: np.random.Generator
) -> list[Curve]:
    """The curve between a leg and a widened curve, if the leg has room for one."""
    radius = criteria.min_radius * _SPARE * rng.uniform(*_LEAVING_RADII)
    hand = math.copysign(1.0, wide.radius)
    dx, dy = wide.centre_x - leg.x, wide.centre_y - leg.y
    along, inside = dx * leg.ux + dy * leg.uy, hand * (dy * leg.ux - dx * leg.uy)
    design = design_curve(criteria, criteria.min_radius)
    straight = least_straight(criteria, True, 2 * design.transition) + design.spiral
    square = (radius + abs(wide.radius)) ** 2 - (radius + inside) ** 2
    run = math.sqrt(max(square, 0.0) + straight**2) * rng.uniform(*_LEAVING_ROOM)
    if square <= 0 or run > _LEG_SHARE * leg.length:
        return []
    along += -run if is_before else run
    x, y = beside(leg.x + along * leg.ux, leg.y + along * leg.uy, leg.ux, leg.uy, -hand * radius)
    return [_circle(criteria, wide, x, y, -hand * radius)]


def eased(criteria: Criteria, curves: Table[Curve], rng: np.random.Generator) -> Table[Curve]:
    """A plan with as many of its tight curves widened as keep their tangents."""
    for k in range(len(curves) - 2, 0, -1):
        tight = curves[k]
        if (lack := _SPARE * criteria.min_radius - abs(tight.radius)) < (
            _SPARE - 1
        ) * criteria.min_radius:
            continue
        hand = math.copysign(1.0, tight.radius)
        # It keeps one point of the old arc, or its centre, or lies anywhere between those.
        heading = curves[k - 1].heading + hand * tight.turn * rng.random()
        shift = hand * lack * rng.random()
        x, y = beside(tight.centre_x, tight.centre_y, math.cos(heading), math.sin(heading), shift)
        wide = _circle(criteria, tight, x, y, tight.radius + hand * lack)
        before = _leaving(criteria, curves[k - 1], wide, True, rng)
        after = _leaving(criteria, tight, wide, False, rng)
        for rows in ([*before, wide, *after], [wide]):
            trial = table_of(Curve, [*curves[:k], *rows, *curves[k + 1 :]])
            if laid_out(criteria, trial):
                curves = trial
                break
    return curves
