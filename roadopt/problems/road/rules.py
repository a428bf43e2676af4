"""The check of a road's plan and profile against its design rules, from points a metre apart."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from roadopt._arrays import Bools, Floats
from roadopt.geometry.road.corners import Curve, turns
from roadopt.geometry.road.criteria import (
    Criteria,
    criteria_of,
    design_curve,
    least_curve_length,
    least_k,
)
from roadopt.geometry.road.earthworks import runs
from roadopt.geometry.road.horizontal import HorizontalAlignment, Pose
from roadopt.geometry.road.vertical import VerticalAlignment
from roadopt.models.road.spec import RoadSpec

HEIGHT_TOLERANCE = 0.005  # m
LENGTH_TOLERANCE = 1e-3  # m
_SLACK = 1 + 1e-4


class Breach(NamedTuple):
    """A rule that is broken between two stations."""

    rule: str
    begin: float
    end: float
    detail: str

    def __str__(self) -> str:
        return f"{self.rule} at station {self.begin:,.0f} m: {self.detail}"


def stretches(broken: Bools) -> Iterator[slice]:
    """Each run of broken items."""
    return itertools.starmap(slice, runs(broken))


def where(rule: str, stations: Floats, broken: Bools, detail: str) -> Iterator[Breach]:
    """A breach for each run of stations at which a rule is broken."""
    for run in stretches(broken):
        yield Breach(rule, float(stations[run][0]), float(stations[run][-1]), detail)


def every_metre(plan: HorizontalAlignment) -> tuple[Floats, Pose]:
    """Evenly spaced stations at most a metre apart, and the plan at them."""
    stations = np.linspace(0, plan.length, max(math.ceil(plan.length), 2) + 1)
    return stations, plan.at(stations)


def _curve_breaches(
    criteria: Criteria, plan: HorizontalAlignment, curve: Curve
) -> Iterator[Breach]:
    begin, end = curve.station, curve.station + curve.length
    if not curve.radius:
        detail = f"an angle point of {abs(math.degrees(curve.deflection)):.2f}° has no curve"
        yield Breach("radius", begin, end, detail)
        return
    if curve.length < criteria.min_curve_length - LENGTH_TOLERANCE:
        detail = f"{curve.length:.1f} m is below min_curve_length={criteria.min_curve_length:g}"
        yield Breach("curve length", begin, end, detail)
    if needed := design_curve(criteria, curve.radius).spiral:
        for length, outside in ((curve.spiral_in, begin - 0.01), (curve.spiral_out, end + 0.01)):
            # An arc that goes on from another of its own hand has no straight to be led from.
            compound = (
                plan.at(outside).curvature * math.copysign(curve.radius, curve.deflection) > 0.01
            )
            if 0 < outside < plan.length and not compound and length < needed / _SLACK:
                detail = f"a spiral of {length:.1f} m needs {needed:.1f} m"
                yield Breach("spiral", begin, end, detail)


def _straight_breaches(criteria: Criteria, first: Curve, second: Curve) -> Iterator[Breach]:
    end = first.station + first.length
    straight = second.station - end
    if first.deflection * second.deflection > 0:
        if LENGTH_TOLERANCE < straight < criteria.min_tangent_same_way - LENGTH_TOLERANCE:
            limit = f"min_tangent_same_way={criteria.min_tangent_same_way:g}"
            detail = f"{straight:.1f} m between curves that turn the same way; {limit}"
            yield Breach("tangent", end, second.station, detail)
    elif straight < criteria.min_tangent - LENGTH_TOLERANCE:
        limit = f"min_tangent={criteria.min_tangent:.1f}"
        yield Breach(
            "tangent", end, second.station, f"{straight:.1f} m between reverse curves; {limit}"
        )
    else:
        needed = sum(design_curve(criteria, curve.radius).transition for curve in (first, second))
        if straight < needed - LENGTH_TOLERANCE:
            detail = f"{straight:.1f} m between reverse curves; their banking needs {needed:.1f} m"
            yield Breach("runoff", end, second.station, detail)


def plan_breaches(road: RoadSpec, plan: HorizontalAlignment) -> Iterator[Breach]:
    """Radii, spirals, the lengths of curves and of the straights between them, and crossing itself."""
    criteria = criteria_of(road)
    stations, pose = every_metre(plan)
    points = np.column_stack([pose.x, pose.y])
    chords, _, deflections = turns(points - points[0])
    bends = np.pad(np.abs(deflections) / stations[1], 1)
    curves = [c for c in plan.bends if c.radius]
    for curve in plan.bends:
        k = round((curve.station + curve.length / 2) / stations[1])
        if curve.radius:  # an arc may be shorter than a metre
            bends[k] = max(bends[k], 1 / curve.radius)
        else:
            bends[max(k - 1, 0) : k + 2] = 0
        yield from _curve_breaches(criteria, plan, curve)
    for run in stretches(bends * road.min_radius > _SLACK):
        detail = f"{1 / bends[run].max():.1f} m is below min_radius={road.min_radius:.1f}"
        yield Breach("radius", stations[run][0], stations[run][-1], detail)
    for first, second in itertools.pairwise(curves):
        yield from _straight_breaches(criteria, first, second)
    yield from where("plan", stations[1:], chords > stations[1] + 0.02, "the centreline jumps")
    if not shapely.LineString(points).is_simple:
        yield Breach("crossing", 0.0, plan.length, "the road crosses itself")


def _curve_grade_breaches(
    road: RoadSpec, plan: HorizontalAlignment, stations: Floats, grades: Floats
) -> Iterator[Breach]:
    if road.tight_radius is None or road.max_grade_in_curves is None:
        return
    reach = int((road.curve_grade_margin or 0.0) / stations[1])
    bends = ndimage.maximum_filter1d(np.abs(plan.at(stations).curvature), 2 * reach + 1)
    bends = np.minimum(bends[:-1], bends[1:]) / _SLACK
    tight = 1 / road.tight_radius
    if (road.full_grade_radius or 0.0) > road.tight_radius:
        shares = np.interp(bends, [1 / (road.full_grade_radius or 1.0), tight], [0, 1])
    else:
        shares = 1.0 * (bends > tight)
    full = np.where(grades < 0, road.max_grade_down or road.max_grade, road.max_grade)
    limits = full + shares * (road.max_grade_in_curves - full)
    for run in stretches((shares > 0) & (np.abs(grades) > limits * _SLACK)):
        k = run.start + (np.abs(grades) - limits)[run].argmax()
        limit = f"max_grade_in_curves={road.max_grade_in_curves:.2%}"
        if shares[k] < 1:
            limit = f"the {limits[k]:.2%} that {limit} leaves at a radius of {1 / bends[k]:.0f} m"
        detail = f"{abs(grades[k]):.2%} exceeds {limit}"
        yield Breach("grade in curve", stations[run][0], stations[run][-1], detail)


def _grade_breaches(road: RoadSpec, stations: Floats, grades: Floats) -> Iterator[Breach]:
    limits = [("max_grade", np.abs(grades) if road.max_grade_down is None else grades)]
    if road.max_grade_down is not None:
        limits.append(("max_grade_down", -grades))
    for name, measured in limits:
        limit = getattr(road, name)
        for run in stretches(measured > limit * _SLACK):
            detail = f"{measured[run].max():.2%} exceeds {name}={limit:.2%}"
            yield Breach("grade", stations[run][0], stations[run][-1], detail)


def _sustained_breaches(road: RoadSpec, profile: VerticalAlignment) -> Iterator[Breach]:
    length = road.sustained_length
    if road.max_sustained_grade is None or (room := profile.stations[-1] - length) < 0:
        return
    begins = np.linspace(0, room, math.ceil(room) + 1)
    means = np.abs(profile.at(begins + length) - profile.at(begins)) / length
    for run in stretches(means > road.max_sustained_grade * _SLACK):
        limit = f"max_sustained_grade={road.max_sustained_grade:.2%}"
        detail = f"{means[run].max():.2%} over {length:g} m exceeds {limit}"
        yield Breach("sustained grade", begins[run][0], begins[run][-1] + length, detail)


def stretch_breaches(
    rule: str, profile: VerticalAlignment, ends: tuple[float, float], rise: float, fall: float
) -> Iterator[Breach]:
    """The grade between two stations, on an approach or a landing."""
    begin, end = np.clip(ends, 0, profile.stations[-1])
    stations, step = np.linspace(begin, end, math.ceil(end - begin) + 1, retstep=True)
    grades = np.diff(profile.at(stations)) / step
    limits = np.where(grades > 0, rise, fall)
    for run in stretches(np.abs(grades) > limits * _SLACK + 1e-6):
        detail = f"{np.abs(grades[run]).max():.2%} exceeds the {rule}'s {limits[run][0]:.2%}"
        yield Breach(rule, stations[run][0], stations[run][-1], detail)


def _grades(profile: VerticalAlignment) -> tuple[Floats, Floats]:
    """Stations at most a metre apart, and the grade from each to the next."""
    length = profile.stations[-1]
    stations = np.linspace(0, length, max(math.ceil(length), 2) + 1)
    return stations, np.diff(profile.at(stations)) / stations[1]


def grade_breaches(
    road: RoadSpec, plan: HorizontalAlignment, profile: VerticalAlignment
) -> Iterator[Breach]:
    """The limits on the grade: everywhere, in curves, and over a long climb."""
    stations, grades = _grades(profile)
    yield from _grade_breaches(road, stations, grades)
    yield from _curve_grade_breaches(road, plan, stations, grades)
    yield from _sustained_breaches(road, profile)


def profile_breaches(
    road: RoadSpec, plan: HorizontalAlignment, profile: VerticalAlignment, rule: str
) -> Iterator[Breach]:
    """Grades and vertical curves, by the ``"k"`` rule or the two cases of ``"sight_distance"``.

    A road that states its own K is held to it under either rule.
    """
    crest = 0.01 / (road.crest_k or least_k(road.design_speed_kmh, crest=True))
    sag = 0.01 / (road.sag_k or least_k(road.design_speed_kmh, crest=False))
    stations, grades = _grades(profile)
    yield from grade_breaches(road, plan, profile)
    bends = np.diff(grades) / stations[1]
    sharp = (bends > sag * _SLACK + 1e-8) & bool(rule == "k" or road.sag_k)
    sharp |= (-bends > crest * _SLACK + 1e-8) & bool(rule == "k" or road.crest_k)
    yield from where("K", stations[1:-1], sharp, "the vertical curve is too sharp")
    rows = zip(profile.stations[1:], profile.curve_lengths, np.diff(profile.grades), strict=False)
    for station, curve, change in rows:
        least = least_curve_length(road.design_speed_kmh, float(change))
        by_sight = rule != "k" and not (road.crest_k if change < 0 else road.sag_k)
        if by_sight and curve * _SLACK + 1e-6 < least:
            detail = f"a vertical curve of {curve:.1f} m needs {least:.1f} m"
            yield Breach("sight distance", station, station, detail)
        if curve < road.min_vertical_curve_length - LENGTH_TOLERANCE:
            limit = f"min_vertical_curve_length={road.min_vertical_curve_length:g}"
            detail = f"{curve:.1f} m is below {limit}"
            yield Breach("vertical curve length", station, station, detail)
    for begin, end in itertools.pairwise(profile.stations[1:-1]):
        if end - begin < road.min_pvi_spacing - LENGTH_TOLERANCE:
            detail = f"{end - begin:.1f} m is below min_pvi_spacing={road.min_pvi_spacing:g}"
            yield Breach("PVI spacing", begin, end, detail)
