"""The check of a road against its design rules, from the road sampled every metre."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from roadopt._arrays import Bools, Floats
from roadopt.geometry.earthworks import Earthworks
from roadopt.geometry.horizontal import HorizontalAlignment, Pose, turns
from roadopt.geometry.legs import conflicts
from roadopt.geometry.obstacles import unknown_ground
from roadopt.geometry.standards import bend_limits, least_curve_length
from roadopt.geometry.vertical import VerticalAlignment
from roadopt.models.road import RoadSpec
from roadopt.models.site import Site

HEIGHT_TOLERANCE = 0.005  # m
_SLACK = 1 + 1e-4


class Breach(NamedTuple):
    """A rule that is broken between two stations."""

    rule: str
    begin: float
    end: float
    detail: str

    def __str__(self) -> str:
        return f"{self.rule} at station {self.begin:,.0f} m: {self.detail}"


def _runs(broken: Bools) -> Iterator[slice]:
    borders = np.flatnonzero(np.diff(np.pad(broken, 1)))
    return itertools.starmap(slice, zip(borders[::2], borders[1::2], strict=True))


def _where(rule: str, stations: Floats, broken: Bools, detail: str) -> Iterator[Breach]:
    for run in _runs(broken):
        yield Breach(rule, float(stations[run][0]), float(stations[run][-1]), detail)


def _metres(plan: HorizontalAlignment) -> tuple[Floats, Pose]:
    stations = np.linspace(0, plan.length, max(math.ceil(plan.length), 2) + 1)
    return stations, plan.at(stations)


def plan_breaches(road: RoadSpec, plan: HorizontalAlignment) -> Iterator[Breach]:
    """Radius, the tangent between reverse curves, and crossing itself."""
    stations, pose = _metres(plan)
    points = np.column_stack([pose.x, pose.y])
    bends = np.pad(np.abs(turns(points - points[0])[2]) / stations[1], 1)
    curves = [element for element in plan.elements if element.curvature]
    for curve in curves:  # an arc may be shorter than a metre
        k = round((curve.station + curve.length / 2) / stations[1])
        bends[k] = max(bends[k], abs(curve.curvature))
    for run in _runs(bends * road.min_radius > _SLACK):
        detail = f"{1 / bends[run].max():.1f} m is below min_radius={road.min_radius:.1f}"
        yield Breach("radius", stations[run][0], stations[run][-1], detail)
    for first, second in itertools.pairwise(curves):
        end = first.station + first.length
        straight = second.station - end
        if first.curvature * second.curvature < 0 and straight < road.min_tangent - 1e-3:
            detail = f"{straight:.1f} m between reverse curves; min_tangent={road.min_tangent:.1f}"
            yield Breach("tangent", end, second.station, detail)
    if not shapely.LineString(points).is_simple:
        yield Breach("crossing", 0.0, plan.length, "the road crosses itself")


def profile_breaches(road: RoadSpec, profile: VerticalAlignment, rule: str) -> Iterator[Breach]:
    """Grade, and vertical curves by the ``"k"`` rule or the two cases of ``"sight_distance"``."""
    length = profile.stations[-1]
    stations = np.linspace(0, length, max(math.ceil(length), 2) + 1)
    grades = np.diff(profile.at(stations)) / stations[1]
    for run in _runs(np.abs(grades) > road.max_grade * _SLACK):
        detail = f"{np.abs(grades[run]).max():.2%} exceeds max_grade={road.max_grade:.2%}"
        yield Breach("grade", stations[run][0], stations[run][-1], detail)
    if rule == "k":
        bends, (crest, sag) = np.diff(grades) / stations[1], bend_limits(road)
        sharp = (bends > sag * _SLACK + 1e-8) | (-bends > crest * _SLACK + 1e-8)
        yield from _where("K", stations[1:-1], sharp, "the vertical curve is too sharp")
        return
    for curve in profile.curves().itertuples():
        least = least_curve_length(road.design_speed_kmh, curve.grade_out - curve.grade_in)
        if curve.length * _SLACK + 1e-6 < least:
            detail = f"a vertical curve of {curve.length:.1f} m needs {least:.1f} m"
            yield Breach("sight distance", curve.station, curve.station, detail)


def ground_breaches(
    site: Site, plan: HorizontalAlignment, profile: VerticalAlignment, works: Earthworks
) -> Iterator[Breach]:
    """Nodata, forbidden zones, water, clearances and the other legs of the road."""
    sections, (stations, pose) = works.sections, _metres(plan)
    left = np.linspace(-0.5, 0.5, 5)[:, None] * (site.road.width - 1e-6)
    x, y = pose.x - left * np.sin(pose.heading), pose.y + left * np.cos(pose.heading)
    ground, z = site.terrain.sample(x, y), profile.at(stations)
    yield from _where("nodata", stations, np.isnan(ground.sum(axis=0)), "the ground is unknown")
    for rule, area in (
        ("nodata", unknown_ground(site.terrain, sections)),
        ("forbidden zone", site.forbidden),
    ):
        if not area.is_empty and works.footprint.intersects(area):
            for part in shapely.get_parts(works.footprint.intersection(area)):
                if part.area > 1e-6:
                    station, _ = plan.project(*part.representative_point().coords[0])
                    yield Breach(rule, station, station, f"{part.area:.3g} m² is built on")
    wet = shapely.contains_xy(site.water, x, y).any(axis=0)
    dry = np.searchsorted(np.add(works.bridges, [-1e-6, 1e-6]).ravel(), stations) % 2 == 0
    yield from _where("water", stations, wet & dry, "the road crosses water without a bridge")
    for height, area in site.clearances.items():
        low = shapely.contains_xy(area, pose.x, pose.y) & (z < ground[2] + height - 0.05)
        yield from _where("clearance", stations, low, f"less than {height:g} m above the ground")
    yield from _where(
        "other leg",
        sections.stations,
        conflicts(sections, works.z, works.toes),
        "the road overlaps, buries or undercuts another leg",
    )
