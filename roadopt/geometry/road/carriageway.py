"""Cross slope, widening and sight along a plan, with their transitions."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats
from roadopt._records import Table, tuple_table
from roadopt.geometry.road.corners import Curve
from roadopt.geometry.road.criteria import (
    RUNOFF_ON_TANGENT,
    Criteria,
    CurveDesign,
    banking,
    design_curve,
    least_runoff,
    runout,
)
from roadopt.geometry.road.horizontal import HorizontalAlignment
from roadopt.geometry.road.template import (
    IN_CUT,
    IN_FILL,
    LEFT,
    RIGHT,
    Half,
    Template,
    corner_after,
    half_of,
)

_SHORTEST_TAPER = 10.0  # m in which widening begins before a curve without spirals
_NEAR = 1e-6  # m


class Banked(NamedTuple):
    """The stations at which the outer lane of a curve leaves the crown, is level and is fully banked.

    Then come the same three in reverse. The rate is positive where the road turns right. Where the road
    does not return to the crown between two curves, the runout is NaN.
    """

    begin_runout: float
    begin_runoff: float
    begin_full: float
    end_full: float
    end_runoff: float
    end_runout: float
    rate: float


def _transition(
    criteria: Criteria, plan: HorizontalAlignment, curve: Curve, *, at_end: bool
) -> tuple[list[float], list[float]]:
    """Distances inside one end of a curve, and the outer lane's cross slope there.

    It leaves the crown, is level, and is fully banked. A clothoid from another arc begins banked.
    """
    design = design_curve(criteria, curve.radius)
    spiral = curve.spiral_out if at_end else curve.spiral_in
    border = curve.station + at_end * curve.length
    inward = -_NEAR if at_end else _NEAR
    pose = plan.at([border + inward, border - inward])
    inside, outside = np.sign(curve.deflection) * pose.curvature
    if spiral and inside > _NEAR:
        return [0.0, 0.0, spiral], [-criteria.crown, banking(criteria, 1 / inside), design.banking]
    runoff = spiral or least_runoff(criteria, design.banking)
    # An arc that runs on into another curve of the same hand keeps its banking to its end.
    is_compound = outside > _NEAR and 0 < border < plan.length - _NEAR
    level = 0.0 if spiral else -runoff * (1.0 if is_compound else RUNOFF_ON_TANGENT)
    knots = [level - runout(criteria, runoff, design.banking), level, level + runoff]
    return knots, [-criteria.crown, 0.0, design.banking]


def _are_crowded(one: Banked, other: Banked) -> bool:
    """Whether reverse curves, as in a plan from a file, leave no room to return to the crown."""
    return one.rate * other.rate < 0 and one.end_runoff > other.begin_runoff - _NEAR


def _turned_over(one: Banked, other: Banked) -> tuple[Banked, Banked]:
    """Crowded curves share one level point, and their runoffs reach further into the arcs."""
    level = (one.end_runoff + other.begin_runoff) / 2
    whole = one.end_runoff - one.end_full + other.begin_full - other.begin_runoff
    share = one.rate / (one.rate - other.rate)
    first = max(level - share * whole, one.begin_full)
    last = min(level + (1 - share) * whole, (other.begin_full + other.end_full) / 2)
    first, last = min(first, one.end_full), max(last, other.begin_full)
    level = first + share * (last - first)
    return (
        one._replace(end_full=first, end_runoff=level, end_runout=math.nan),
        other._replace(begin_full=last, begin_runoff=level, begin_runout=math.nan),
    )


def banked_curves(criteria: Criteria, plan: HorizontalAlignment) -> list[tuple[Curve, Banked]]:
    """Each curve that is banked, with its transitions."""
    found: list[tuple[Curve, Banked]] = []
    for curve in plan.bends if criteria.lanes else ():
        if curve.radius and (design := design_curve(criteria, curve.radius)).banking:
            into, out = (_transition(criteria, plan, curve, at_end=end)[0] for end in (False, True))
            into, out = ([k[0] if k[0] < k[1] else math.nan, *k[1:]] for k in (into, out))
            stations = curve.station + np.append(into, curve.length - np.array(out[::-1]))
            rate = math.copysign(design.banking, -curve.deflection)
            banked = Banked._make([*stations.tolist(), rate])
            if found and _are_crowded(last := found[-1][1], banked):
                last, banked = _turned_over(last, banked)
                found[-1] = found[-1][0], last
            found.append((curve, banked))
    return found


def _share(design: CurveDesign, spiral: float, inside: Floats) -> Floats:
    """How much of a curve's widening applies at distances inside one of its ends."""
    knots = [0, spiral] if spiral else [-max(design.runoff, _SHORTEST_TAPER), 0]
    share: Floats = np.interp(inside, knots, [0, 1])
    return share


def _curves_to(plan: HorizontalAlignment, side: int) -> list[Curve]:
    return [c for c in plan.bends if c.radius and (c.deflection > 0) == (side == LEFT)]


def halves_along(
    template: Template, criteria: Criteria, plan: HorizontalAlignment, stations: Floats
) -> Table[Half]:
    """The carriageway at stations, shaped (station, side)."""
    halves = tuple_table(Half, len(stations), 2)
    halves[:] = tuple(half_of(template, 0.0, 0.0, 0.0, 0.0))
    halves["inward"] = np.outer(plan.at(stations).curvature, [1, -1])
    for inner, outer in ((LEFT, RIGHT), (RIGHT, LEFT)) if criteria.lanes else ():
        for curve in _curves_to(plan, inner):
            design = design_curve(criteria, curve.radius)
            end = curve.station + curve.length
            spirals = curve.spiral_in, curve.spiral_out
            insides = stations - curve.station, end - stations
            share = np.minimum(*map(_share, [design] * 2, spirals, insides))
            for name, value in (
                ("edge", template.half_width + share * design.widening),
                ("clear_offset", share * design.clear_offset),
            ):
                halves[name][:, inner] = np.maximum(halves[name][:, inner], value)
            if design.banking:
                into, out = (_transition(criteria, plan, curve, at_end=on) for on in (False, True))
                rise = np.minimum(np.interp(insides[0], *into), np.interp(insides[1], *out))
                halves["cross_slope"][:, outer] = np.maximum(halves["cross_slope"][:, outer], rise)
    # Once the outer lane has risen to the crown's slope, the two lanes turn together.
    slopes = halves["cross_slope"]
    halves["cross_slope"] = np.where(slopes[:, ::-1] > np.abs(slopes), -slopes[:, ::-1], slopes)
    for (_, one), (_, other) in itertools.pairwise(banked_curves(criteria, plan)):
        if _are_crowded(one, other):  # the road turns as one plane from one rate to the other
            between = (one.end_full < stations) & (stations < other.begin_full)
            ends = [one.end_full, other.begin_full]
            left = np.interp(stations[between], ends, [one.rate, other.rate])
            halves["cross_slope"][between] = np.outer(left, [1, -1])
    return halves


def widest_core(template: Template, criteria: Criteria, radius: float) -> float:
    """The furthest that the foot of a slope lies from the centreline, on radii down to this one."""
    design = design_curve(criteria, radius)
    half = half_of(template, 1 / radius, design.banking, design.widening, design.clear_offset)
    feet = (corner_after(template, half, kind, template.core_count) for kind in (IN_CUT, IN_FILL))
    return max(foot[0] for foot in feet)
