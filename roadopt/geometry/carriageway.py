"""Cross slope, widening and sight along a plan, with their transitions."""

import math
from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats
from roadopt._records import Table, tuple_table
from roadopt.geometry.corners import Curve
from roadopt.geometry.criteria import (
    RUNOFF_ON_TANGENT,
    Criteria,
    CurveDesign,
    banking,
    design_curve,
    least_runoff,
    runout,
)
from roadopt.geometry.horizontal import HorizontalAlignment
from roadopt.geometry.template import LEFT, RIGHT, Half, Template, half_of, hinge_and_ditch

_SHORTEST_TAPER = 10.0  # m in which widening begins before a curve without spirals
_NEAR = 1e-6  # m


class Banked(NamedTuple):
    """The stations at which the outer lane of a curve leaves the crown, is level and is fully banked.

    Then come the same three in reverse. The rate is positive where the road turns right. A clothoid
    that comes from another arc has no runout, and NaN there.
    """

    begin_runout: float
    begin_runoff: float
    begin_full: float
    end_full: float
    end_runoff: float
    end_runout: float
    rate: float


def _transition(criteria: Criteria, design: CurveDesign, spiral: float) -> list[float]:
    """How far inside a curve's end the outer lane leaves the crown, is level and is fully banked."""
    runoff = spiral or least_runoff(criteria, design.banking)
    level = 0.0 if spiral else -RUNOFF_ON_TANGENT * runoff
    return [level - runout(criteria, runoff, design.banking), level, level + runoff]


def _end_curvatures(plan: HorizontalAlignment, curve: Curve) -> Floats:
    return np.abs(plan.at([curve.station + _NEAR, curve.station + curve.length - _NEAR]).curvature)


def banked_curves(criteria: Criteria, plan: HorizontalAlignment) -> list[tuple[Curve, Banked]]:
    """Each curve that is banked, with its transitions."""
    found = []
    for curve in plan.bends if criteria.lanes else ():
        if curve.radius and (design := design_curve(criteria, curve.radius)).banking:
            spirals = curve.spiral_in, curve.spiral_out
            into, out = (
                [math.nan, 0.0, spiral]
                if spiral and curvature > _NEAR
                else _transition(criteria, design, spiral)
                for spiral, curvature in zip(spirals, _end_curvatures(plan, curve), strict=True)
            )
            stations = curve.station + np.append(into, curve.length - np.array(out[::-1]))
            rate = math.copysign(design.banking, -curve.deflection)
            found.append((curve, Banked._make([*stations.tolist(), rate])))
    return found


def _outer_lane(
    criteria: Criteria, design: CurveDesign, spiral: float, curvature: float, inside: Floats
) -> Floats:
    """The outer lane's cross slope at distances inside one end of a curve, which has a curvature."""
    if spiral and curvature > _NEAR:  # the clothoid comes from another arc
        ramp = np.interp(inside, [0, spiral], [banking(criteria, 1 / curvature), design.banking])
        return np.where(inside < 0, -criteria.crown, ramp)
    knots = _transition(criteria, design, spiral)
    slopes: Floats = np.interp(inside, knots, [-criteria.crown, 0, design.banking])
    return slopes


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
            design, end = design_curve(criteria, curve.radius), curve.station + curve.length
            spirals = curve.spiral_in, curve.spiral_out
            insides = stations - curve.station, end - stations
            share = np.minimum(*map(_share, [design] * 2, spirals, insides))
            for name, value in (
                ("edge", template.half_width + share * design.widening),
                ("clear_offset", share * design.clear_offset),
            ):
                halves[name][:, inner] = np.maximum(halves[name][:, inner], value)
            if design.banking:
                ends = _end_curvatures(plan, curve)
                rise = np.minimum(
                    *map(_outer_lane, [criteria] * 2, [design] * 2, spirals, ends, insides)
                )
                halves["cross_slope"][:, outer] = np.maximum(halves["cross_slope"][:, outer], rise)
    # Once the outer lane has risen to the crown's slope, the two lanes turn together.
    slopes = halves["cross_slope"]
    halves["cross_slope"] = np.where(slopes[:, ::-1] > np.abs(slopes), -slopes[:, ::-1], slopes)
    return halves


def widest_core(template: Template, criteria: Criteria, radius: float) -> float:
    """The furthest that the foot of a slope lies from the centreline, on radii down to this one."""
    design = design_curve(criteria, radius)
    half = half_of(template, 1 / radius, design.banking, design.widening, design.clear_offset)
    return max(hinge_and_ditch(template, half)[1], half.clear_offset)
