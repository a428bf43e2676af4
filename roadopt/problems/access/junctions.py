"""The rules between a branch and the roads that are there before it."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.spatial import cKDTree

from roadopt._arrays import Floats
from roadopt.problems.access.network import ON_LINE, Network, Place, on_ground
from roadopt.problems.road.ground_rules import Works, harmful_pairs
from roadopt.problems.road.result import AlignmentResult
from roadopt.problems.road.rules import HEIGHT_TOLERANCE, Breach

OTHER_BRANCH = "other branch"
_ANGLE_SLACK = 0.05  # degrees by which a junction's angle may miss its limit
_STEP_SLACK = 0.01  # m by which its step may exceed max_step
_PROBE = 0.25  # m between the points at which a branch is compared with its parent


class Junction(NamedTuple):
    """How a branch meets its parent. The angles are NaN at an entry point."""

    x: float
    y: float
    z: float
    #: The metres by which it misses the parent's centreline, and its height.
    offset: float
    height_error: float
    #: The turn of a loaded truck, and the angle between the roads.
    turn_deg: float
    angle_deg: float
    #: Whether it carries on from a dead end.
    continues: bool
    #: The branch's steepest grade within the junction, and its greatest step over the parent.
    grade: float
    step: float


def _step(parent: AlignmentResult, road: AlignmentResult, stations: Floats) -> float:
    pose = road.horizontal.at(stations)
    along, offsets = parent.horizontal.locate(pose.x, pose.y)
    is_on = (np.abs(offsets) <= parent.problem.road.width / 2) & (along < parent.length - ON_LINE)
    steps = np.abs(road.vertical.at(stations) - parent.vertical.at(along))
    return float(steps[is_on].max(initial=0))


def junction_of(network: Network, place: Place, road: AlignmentResult) -> Junction:
    """Measure where a road leaves a place of a network."""
    problem = network.problem
    x, y, heading, _ = map(float, road.horizontal.at(0.0))
    z = road.vertical.heights[0]
    length = min(problem.junctions.length, road.length)
    stations = np.linspace(0, length, math.ceil(length / _PROBE) + 1)
    is_two_way = False
    step = 0.0
    if place.is_new:
        parent = network.roads[place.road]
        there_x, there_y, outward, _ = map(float, parent.horizontal.at(place.station))
        height = float(parent.vertical.at(place.station))
        step = _step(parent, road, stations)
        continues = network.is_end(place)
    else:
        existing = problem.roads
        at = (place.road, place.station)
        there_x, there_y = existing.points(*at)
        outward = float(existing.headings(*at))
        height = float(problem.terrain.sample(x, y))
        continues = bool(existing.is_dead_end(*at))
        is_two_way = not (existing.has_exits or continues)
    turn = abs(math.degrees(math.remainder(heading - outward, math.tau)))  # NaN at an entry point
    angle = min(turn, 180 - turn)
    return Junction(
        x=x,
        y=y,
        z=z,
        offset=math.dist((x, y), (there_x, there_y)),
        height_error=z - height,
        turn_deg=angle if is_two_way else turn,
        angle_deg=angle,
        continues=continues,
        grade=float(np.abs(road.vertical.grade_at(stations)).max()),
        step=step,
    )


def _junction_faults(network: Network, place: Place, road: AlignmentResult) -> Iterator[str]:
    rules = network.problem.junctions
    met = junction_of(network, place, road)
    if met.offset > ON_LINE or not abs(met.height_error) <= HEIGHT_TOLERANCE:
        yield f"it misses its parent by {met.offset:.2f} m, and {met.height_error:.2f} m in height"
    if met.turn_deg > rules.max_turn_deg + _ANGLE_SLACK:
        yield f"a turn of {met.turn_deg:.0f}° exceeds max_turn_deg={rules.max_turn_deg:g}"
    if not met.continues and met.angle_deg < rules.min_angle_deg - _ANGLE_SLACK:
        yield f"an angle of {met.angle_deg:.0f}° is below min_angle_deg={rules.min_angle_deg:g}"
    if met.step > rules.max_step + _STEP_SLACK:
        yield f"a step of {met.step:.2f} m exceeds max_step={rules.max_step:g}"
    if place.is_new:
        spans = on_ground(network.roads[place.road])
        if not any(a - ON_LINE <= place.station <= b + ON_LINE for a, b in spans):
            yield "it lies on a bridge or in a tunnel"
    elif not network.problem.roads.is_open[place.road]:
        yield "its parent leads to no exit"
    for k, other in enumerate(network.roads):
        gap = math.dist((met.x, met.y), other.horizontal.points[0])
        if gap < rules.min_spacing - ON_LINE:
            yield f"that of branch {k} is {gap:.0f} m away, and min_spacing={rules.min_spacing:g}"


def _harm(own: Works, other: Works, merging: float) -> Floats:
    """The stations at which two roads overlap, bury or undercut each other.

    They may merge within a distance of the first one's start.
    """
    here, there = (np.column_stack([w.sections.x, w.sections.y]) for w in (own, other))
    widest = max(w.sections.halves["edge"].max() for w in (own, other))
    reach = max(own.toes.max(), other.toes.max()) + 2 * widest
    near = cKDTree(here).sparse_distance_matrix(cKDTree(there), reach, output_type="ndarray")
    is_apart = own.sections.stations[near["i"]] > merging
    is_apart &= np.hypot(*(there[near["j"]] - here[0]).T) > merging
    i, j = near["i"][is_apart], near["j"][is_apart]
    found = np.append(harmful_pairs(own, other, i, j)[0], harmful_pairs(other, own, j, i)[1])
    return np.asarray(own.sections.stations[found])


def joining_breaches(
    network: Network, place: Place, road: AlignmentResult, works: list[Any] | None = None
) -> Iterator[Breach]:
    """What keeps a road from being added to a network.

    ``works`` are the branches' and then its own, by default their ``earthworks``.
    """
    works = works or [each.earthworks for each in (*network.roads, road)]
    length = network.problem.junctions.length
    for fault in _junction_faults(network, place, road):
        yield Breach("junction", 0.0, 0.0, fault)
    stations = road.horizontal.stations(1.0)
    line = road.horizontal.line()
    pose = road.horizontal.at(stations)
    points = shapely.points(pose.x, pose.y)
    for k, other in enumerate(network.roads):
        if not works[k].footprint.intersects(works[-1].footprint):
            continue
        is_parent = place.is_new and place.road == k
        is_beyond = stations > length * is_parent
        crossed = shapely.dwithin(other.horizontal.line(), points, 1.0) & is_beyond
        buried = _harm(works[-1], works[k], length if is_parent else -1.0)
        harmed = np.append(stations[crossed], buried)
        if len(harmed):
            detail = f"it crosses, buries or undercuts branch {k}, or that does so to it"
            yield Breach(OTHER_BRANCH, harmed.min(), harmed.max(), detail)
    half = road.problem.road.width / 2
    existing = network.problem.roads
    is_near = shapely.dwithin(existing.lines, line, half) & ~existing.is_entry
    for k in np.flatnonzero(is_near).tolist():
        if (on_it := shapely.dwithin(existing.lines[k], points, half) & (stations > length)).any():
            detail = f"it runs onto the existing road {existing.ids[k]!r}"
            yield Breach("existing road", stations[on_it][0], stations[on_it][-1], detail)
