"""Where a stretch parts from the road that is kept, in plan and in profile.

A stretch may begin anywhere. What it cannot legally cut short there, such as a spiral, is kept too.
Each function takes ``inward``, which is 1 at the beginning of a stretch and -1 at its end.
"""

import math
from typing import NamedTuple

import numpy as np

from roadopt.geometry.road.corners import Curve
from roadopt.geometry.road.criteria import Criteria, design_curve
from roadopt.geometry.road.elements import beside, spiral_shift
from roadopt.geometry.road.horizontal import HorizontalAlignment
from roadopt.geometry.road.vertical import VerticalAlignment

_SHORTEST = 0.01  # m of an arc, or of a straight that leads into one
_LEAD_IN = 1.0  # m of straight before a fixed curve
_TRIAL_STEP = 5.0  # m between the stations at which a vertical curve is tried for a cut


class PlanSeam(NamedTuple):
    """A place at which the plan may change, on a straight or on an arc.

    On an arc, the search begins a little outside the stretch, with a straight and a spiral of its own
    that lead onto that circle. Those ``lead_in`` metres are dropped afterwards.
    """

    station: float
    #: Where the search begins or ends, with the road's heading there.
    point: tuple[float, float]
    heading: float
    lead_in: float = 0.0
    #: The centre and the radius of the arc, which is negative in a right turn, and its spiral.
    circle: tuple[float, float, float, float] | None = None
    #: On a straight, the curve behind it as `Seam` takes it.
    hand: float = 0.0
    transition: float = 0.0
    straight: float = 0.0


class ProfileSeam(NamedTuple):
    """The PVIs that are kept, as rows of station, height and curve length, and where the hold ends."""

    station: float
    pvis: list[tuple[float, float, float]]
    grade: float


def _on_arc(
    plan: HorizontalAlignment,
    criteria: Criteria,
    curve: Curve,
    station: float,
    behind: float,
    inward: int,
) -> PlanSeam:
    x, y, heading, _ = map(float, plan.at(station))
    radius = math.copysign(curve.radius, curve.deflection)
    centre = beside(x, y, math.cos(heading), math.sin(heading), radius)
    spiral = float(design_curve(criteria, curve.radius).spiral)
    shift, lead = spiral_shift(curve.radius, spiral)
    behind = min(behind, max(criteria.min_curve_length, _LEAD_IN))
    heading -= inward * (behind + spiral / 2) / radius
    ux, uy = math.cos(heading), math.sin(heading)
    x, y = beside(*centre, ux, uy, -radius - math.copysign(shift, radius))
    back = inward * (lead + _LEAD_IN)
    point = x - back * ux, y - back * uy
    return PlanSeam(station, point, heading, _LEAD_IN + spiral + behind, (*centre, radius, spiral))


def plan_seam(
    plan: HorizontalAlignment, criteria: Criteria, station: float, inward: int
) -> PlanSeam:
    """The first place from a station inward at which the plan may change."""
    last: tuple[Curve, float] | None = None
    for curve in plan.bends[::inward]:
        outer, inner = (curve.station, curve.station + curve.length)[::inward]
        spirals = (curve.spiral_in, curve.spiral_out)[::inward]
        if inward * (station - outer) < _SHORTEST and not (last and station == last[1] == outer):
            break
        arc_begins = outer + inward * spirals[0]
        behind = max(inward * (station - arc_begins), _SHORTEST)
        if behind + _SHORTEST < curve.length - sum(spirals) and curve.radius >= criteria.min_radius:
            return _on_arc(plan, criteria, curve, arc_begins + inward * behind, behind, inward)
        station = inward * max(inward * station, inward * inner)
        last = curve, inner
    x, y, _, _ = map(float, plan.at(station))
    seam = PlanSeam(station, (x, y), float(plan.at(station - inward * 1e-9).heading))
    if last is None or not last[0].radius:
        return seam
    return seam._replace(
        hand=math.copysign(1.0, last[0].deflection),
        transition=float(
            design_curve(criteria, max(last[0].radius, criteria.min_radius)).transition
        ),
        straight=abs(station - last[1]),
    )


def _kept(profile: VerticalAlignment, station: float, inward: int) -> ProfileSeam:
    first, last = (0.0, station) if inward > 0 else (station, profile.stations[-1])
    part = profile.between(first, last)
    stations = (first + np.array(part.stations)).tolist()
    pvis = list(zip(stations, part.heights, (0.0, *part.curve_lengths, 0.0), strict=True))
    return ProfileSeam(
        station, pvis[:-1] if inward > 0 else pvis[1:], part.grades[-1 if inward > 0 else 0]
    )


def profile_seam(
    profile: VerticalAlignment, criteria: Criteria, station: float, inward: int, whole: bool = False
) -> ProfileSeam:
    """The first place from a station inward that leaves a legal part of a vertical curve, or all."""
    pvis = np.array(profile.stations[1:-1])
    halves = np.array(profile.curve_lengths) / 2
    cut = np.flatnonzero(np.abs(pvis - station) < halves)
    if not len(cut):
        return _kept(profile, station, inward)
    ends = float(pvis[cut[0]] + inward * halves[cut[0]])
    for trial in () if whole else np.arange(station, ends, inward * _TRIAL_STEP).tolist():
        seam = _kept(profile, trial, inward)
        *others, (nearest, _, length) = seam.pvis[::inward]
        is_apart = len(others) < 2 or abs(nearest - others[-1][0]) >= criteria.min_pvi_spacing
        if is_apart and length >= criteria.min_vertical_curve_length:
            return seam
    return _kept(profile, ends, inward)
