"""The check's own measurement of what a road does to its site.

It reads neither the table of ways nor any index. It lays the road over every feature with shapely,
and holds each listed crossing to the site's rules as they were given.
"""

import math
from typing import Any

import numpy as np
import shapely

from roadopt.costs.road.crossings import JOINED, NO_WAY, Crossing
from roadopt.costs.road.impacts import crossing_grounds, open_line
from roadopt.costs.road.land import price_at, zone_price_at
from roadopt.costs.road.ways import LEAST_SINE, REGRADED_SLOPES
from roadopt.geometry.road.earthworks import within
from roadopt.models.road.features import Features, Indexed, Lines
from roadopt.models.road.setting import Setting
from roadopt.problems.base import require
from roadopt.problems.road.survey import Survey

#: A cost, and by how much it is in doubt either way.
Figure = tuple[float, float]
_NEAR = 0.1  # m by which two measures of a place or a distance may differ
_HEIGHT = 0.02  # m
_ANGLE = 0.1  # degrees
_ARM = 1e-3  # m of line on each side of a crossing
_PART_DOUBT = 1.0  # m at each end of a stretch that is rebuilt


def _angle(line: Any, result: Any, crossing: Crossing) -> float:
    along = line.project(shapely.Point(crossing.x, crossing.y))
    ends = shapely.line_interpolate_point(line, [max(along - _ARM, 0), along + _ARM])
    chord = np.diff(shapely.get_coordinates(ends) @ [1, 1j])[0]
    turn = chord * np.exp(-1j * result.horizontal.at(crossing.station).heading)
    return math.degrees(math.atan2(abs(turn.imag), abs(turn.real)))


def _crossing_cost(
    setting: Setting, features: Features, result: Any, each: Crossing, k: int
) -> float:
    """What a listed crossing of a line costs. Raises `CheckError` unless it keeps its rules."""
    site = features.site
    lines = features.lines
    road = setting.road
    rules = lines.rules[each.kind]
    angle = _angle(lines.shapes[k], result, each)
    place = f"The crossing of the {lines.label(k)} at station {each.station:,.0f} m"
    require(abs(angle - each.angle_deg) < _ANGLE, f"{place} has its angle misstated.")
    at = np.array([each.station])
    rise = (result.vertical.at(at) - lines.levels(np.array([k]), *np.array([[each.x], [each.y]])))[
        0
    ]
    bridged, tunnelled = (within(spans, at)[0] for spans in (result.bridges, result.tunnels))
    if tunnelled and each.treatment == "under" and not each.cost:
        return 0.0
    require(each.treatment in rules.treatments, f"{place} may not be {each.treatment}.")
    cost = float(getattr(rules, each.treatment.replace(" ", "_") + "_price"))
    width = lines["width"][k]
    is_kept = True
    if each.treatment == "at grade":
        is_kept = angle > rules.at_grade_angle_deg - _ANGLE and not (bridged or tunnelled)
        is_kept &= abs(rise) < rules.max_step + _HEIGHT
        run = abs(rise) / rules.regrade
        cost += 2 * run * rules.rebuild_per_m
        cost += run * abs(rise) * (width + REGRADED_SLOPES) * site.regrade_per_m3
    elif each.treatment == "over":
        deck = site.deck_depth if road.works.deck_depth is None else road.works.deck_depth
        is_kept = rise > rules.headroom_over + deck * (rules.lies == "surface") - _HEIGHT
        is_kept &= rules.lies != "surface" or (bridged and angle > rules.bridge_angle_deg - _ANGLE)
    elif each.treatment == "under" and rules.lies == "overhead":
        is_kept = (
            rise < (-rules.headroom_under if lines["has_level"][k] else rules.max_height) + _HEIGHT
        )
    elif each.treatment == "under":
        is_kept = -rise > rules.headroom_under + site.deck_depth - _HEIGHT
        is_kept &= angle > rules.bridge_angle_deg - _ANGLE
        span = road.width + 2 * (site.verge - rise / road.cut_slope)
        span /= max(math.sin(math.radians(angle)), LEAST_SINE)
        bridge = setting.costs.bridge_fixed + setting.costs.bridge_per_m2 * width * span
        cost += bridge * (not lines["bridge"][k])
    require(is_kept, f"{place} breaks the rules of '{each.treatment}'.")
    return cost


def _junction_costs(setting: Setting, features: Features, result: Any) -> float:
    site = features.site
    lines = features.lines
    total = 0.0
    for station, k in zip((0.0, result.length), setting.joins, strict=True):
        x, y = map(float, result.horizontal.at(station)[:2])
        old = setting.old_road
        if k is None or (
            old and old.line.distance(shapely.Point(x, y)) < old.play + old.used_width
        ):
            continue
        rules = lines.rules[lines["kind"][k]]
        angle = _angle(lines.shapes[k], result, Crossing(station, "", "", JOINED, 0, 0, 0, x, y))
        if angle > site.along_angle_deg:
            skew = site.skew_length * rules.rebuild_per_m * (angle < rules.at_grade_angle_deg)
            total += (rules.junction_price or 0.0) + skew
    return total


def _crossings(setting: Setting, features: Features, result: Any) -> Figure:
    lines = features.lines
    centreline = result.horizontal.line(1.0)
    shapely.prepare(centreline)
    crossed = np.flatnonzero(shapely.intersects(centreline, lines.shapes))
    listed = list(result.fittings.crossings)
    places = shapely.points(np.reshape([(each.x, each.y) for each in listed], (-1, 2)))
    area, may_merge = setting.junctions
    for k in crossed.tolist():
        for part in shapely.get_parts(centreline.intersection(lines.shapes[k])):
            is_listed = shapely.dwithin(places, part, _NEAR).any()
            is_merged = may_merge[k] and area.dwithin(part, _NEAR)
            require(is_listed or is_merged, f"A crossing of the {lines.label(k)} is not listed.")
    total = _junction_costs(setting, features, result)
    for each, place in zip(listed, places, strict=True):
        if each.treatment not in (JOINED, NO_WAY):  # the second is a breach
            own = crossed[
                (lines["kind"][crossed] == each.kind) & (lines["name"][crossed] == each.name)
            ]
            away = shapely.distance(lines.shapes[own], place)
            require(
                away.min(initial=np.inf) < _NEAR, f"No {each.kind} is crossed where one is listed."
            )
            total += _crossing_cost(setting, features, result, each, own[away.argmin()])
    return total, 0.0


def _rebuilding(lines: Lines, result: Any, survey: Survey) -> Figure:
    covered = survey.covered
    shapely.prepare(covered)
    grounds = crossing_grounds(lines, survey, result.fittings.crossings)
    totals = np.zeros(2)
    around = covered.simplify(1).buffer(lines["width"].max(initial=0) + 2)
    shapely.prepare(around)
    for k in np.flatnonzero(shapely.intersects(around, lines.shapes)):
        kind = lines["kind"][k]
        line = lines.shapes[k]
        for x, y, radius in grounds.get(kind, ()):
            line = line.difference(shapely.Point(x, y).buffer(radius))
        berth = lines["width"][k] / 2
        near = covered.intersection(line.buffer(berth + 1))
        for n, sign in enumerate((-1, 1)):
            touched = line.intersection(near.buffer(berth + sign * _NEAR))
            parts = shapely.get_num_geometries(touched) * (not touched.is_empty)
            metres = max(touched.length + sign * 2 * _PART_DOUBT * parts, 0)
            totals[n] += metres * lines.rules[kind].rebuild_per_m
    return float(totals.mean()), float(np.ptp(totals)) / 2


def _buildings(setting: Setting, features: Features, survey: Survey) -> dict[str, Figure]:
    site = features.site
    buildings = features.buildings
    line = open_line(survey)
    shapely.prepare([line, survey.footprint])
    found = np.zeros((2, 2))
    reach = max(site.outer_home_distance, survey.toes.max() + buildings["margin"].max(initial=0))
    around = shapely.linestrings(survey.sections.x, survey.sections.y).simplify(1).buffer(2 * reach)
    shapely.prepare(around)
    is_near = shapely.intersects(around, buildings.shapes)
    buildings = Indexed(buildings.shapes[is_near], buildings.table[is_near])
    is_taken = [
        shapely.dwithin(
            survey.footprint, buildings.shapes, (buildings["margin"] + slack).clip(0).astype(float)
        )
        & (buildings["price"] > 0)
        for slack in (-_NEAR, _NEAR)
    ]
    for n, slack in enumerate((-_NEAR, _NEAR)):
        homes = buildings.shapes[buildings["is_home"].astype(bool) & ~is_taken[1 - n]]
        near = homes[shapely.dwithin(line, homes, site.outer_home_distance + slack)]
        close = shapely.dwithin(line, near, site.home_distance + slack).sum()
        shares = close + site.outer_home_share * (len(near) - close)
        found[:, n] = (
            buildings["price"][is_taken[n]].sum(),
            site.home_price * shares * setting.is_paved,
        )
    figures = zip(found.mean(axis=1), np.ptp(found, axis=1) / 2, strict=True)
    return dict(zip(("buildings", "homes_near"), figures, strict=True))


def _reuse(setting: Setting, survey: Survey) -> dict[str, Figure]:
    assert setting.old_road is not None
    costs = setting.costs
    road = setting.road
    sections = survey.sections
    areas = survey.kept * sections.lengths * setting.old_road.used_width
    per_m2 = (costs.per_metre + costs.pavement_per_m2 * road.paved_width) / road.width
    per_m2 += costs.other_works_per_m2
    if road.section:
        per_m2 += costs.clearing_per_m2 + costs.topsoil_per_m3 * road.section.topsoil_depth
    land = price_at(setting, "land_per_m2", sections.x, sections.y)
    land = land + zone_price_at(setting, sections.x, sections.y)
    return {"reuse": (-per_m2 * areas.sum(), 0.0), "land_reuse": (-float(land @ areas), 0.0)}


def site_costs(setting: Setting, result: Any, survey: Survey) -> dict[str, Figure]:
    """The items for the site and for an old road. Raises `CheckError` for a faulty crossing."""
    found = _reuse(setting, survey) if setting.old_road else {}
    if features := setting.features:
        found |= _buildings(setting, features, survey)
        if setting.lines is not None:
            found["crossings"] = _crossings(setting, features, result)
            found["rebuilding"] = _rebuilding(setting.lines, result, survey)
    return found
