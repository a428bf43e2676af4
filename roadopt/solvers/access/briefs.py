"""The road problem by which one branch is designed."""

import math
from typing import Any

import numpy as np
import shapely

from roadopt._arrays import Floats
from roadopt.geometry.access import carriageway_of
from roadopt.models.ground.zones import Zone
from roadopt.models.units import KM
from roadopt.problems.access.network import Network, ending_of
from roadopt.problems.access.problem import AccessProblem
from roadopt.problems.road.problem import AlignmentProblem
from roadopt.problems.road.result import AlignmentResult
from roadopt.solvers.access.mouths import Mouth
from roadopt.solvers.access.reachability import PASSING, Reachable, ring_round
from roadopt.solvers.access.trunks import Trunk

_OFF_CARRIAGEWAY = 0.95  # junction lengths from which a branch keeps off its parent's carriageway
_OFF_SLOPES = 3.0  # junction lengths from which it keeps off its parent's slopes
_ROOM_AT_LANDING = 3.0  # road widths round a landing in which another road's slopes may be touched
_AROUND = 500.0  # m beyond a trunk's own extent, within which other roads are kept clear of
_FORK_SHARE = 0.1  # of the shorter key path beside a fork, by which a trunk may miss that fork
_APART_RADII = 3.0  # least radii from every other point that a fork needs to be a via point
_APART = 60.0  # m that it needs for that, however small the radius
_SMOOTH = 0.1  # m by which an outline is simplified
_ENDS = 16  # ends that are tried round a target
_INSIDE = 0.9  # share of the tolerance at which they lie from it


def _other_roads(network: Network, start: Any, rooms: Any, box: Any, width: float) -> Any:
    """The ground that a branch must keep off, which includes other roads' slopes outside some rooms."""
    existing = network.problem.roads
    length = network.problem.junctions.length
    lines = shapely.clip_by_rect(existing.lines[~existing.is_entry], *box.bounds)
    near = [road.earthworks for road in network.roads if road.footprint.intersects(box)]
    decks = [
        *shapely.buffer(lines[~shapely.is_empty(lines)], width / 2, quad_segs=2),
        *map(carriageway_of, near),
    ]
    slopes = shapely.union_all([works.footprint for works in near]).difference(rooms)
    barred = shapely.union_all(decks).difference(start.buffer(_OFF_CARRIAGEWAY * length))
    return shapely.make_valid(barred.union(slopes).simplify(_SMOOTH).buffer(_SMOOTH, quad_segs=1))


def _via_points(
    problem: AccessProblem, trunk: Trunk, start: Floats, cell: float, *, with_forks: bool
) -> list[tuple[Floats, float]]:
    """The landings and forks on the way, each with its tolerance. Only a point target has a height."""
    radius = problem.classes[trunk.road_class].road.min_radius
    ends = [start, *(path.points[-1] for path in trunk.paths)]
    fixed = [ends[0], ends[-1], *(p.points[-1] for p in trunk.paths[:-1] if p.landings)]
    found = []
    for k, path in enumerate(trunk.paths[:-1], 1):
        nearest = min(math.dist(ends[k][:2], point[:2]) for point in fixed)
        if not all(problem.targets[landing.target].is_area for landing in path.landings):
            found.append((ends[k], PASSING))
        elif path.landings:
            found.append((ends[k][:2], PASSING))
        elif with_forks and nearest > max(_APART, _APART_RADII * radius):
            found.append((ends[k][:2], max(_FORK_SHARE * nearest, cell / 2)))
            fixed.append(ends[k])
    return found


def stopping_short(reachable: Reachable, trunk: Trunk, mouth: Mouth) -> Trunk:
    """A spur to a point, with its end moved within the tolerance to where it has least to climb."""
    problem = reachable.problem
    anchor = mouth.anchor
    path, *others = trunk.paths
    if others or trunk.pad or len(path.landings) != 1:
        return trunk
    if problem.targets[path.landings[0].target].is_area:
        return trunk
    target = shapely.get_coordinates(problem.shapes[path.landings[0].target])
    ends = ring_round(target, _INSIDE * problem.tolerance, _ENDS)
    is_usable = reachable.holds(ends) & ~reachable.is_by_river(ends)
    ends = np.vstack([path.points[-1, :2], ends[is_usable]])
    ends = np.column_stack([ends, problem.terrain.sample(*ends.T)])
    climbs = np.abs(ends[:, 2] - anchor.z)
    grade = problem.junctions.max_grade
    lacking = np.maximum(climbs - grade * np.hypot(ends[:, 0] - anchor.x, ends[:, 1] - anchor.y), 0)
    return Trunk([path._replace(points=np.vstack([path.points[:-1], ends[lacking.argmin()]]))])


def brief_for(
    network: Network,
    reachable: Reachable,
    trunk: Trunk,
    mouth: Mouth,
    cell: float,
    keeps_off_slopes: bool,
    *,
    with_forks: bool,
) -> AlignmentProblem:
    """A trunk's problem, with its haul in the price of a metre, and with other roads barred."""
    problem = network.problem
    anchor = mouth.anchor
    kind = problem.classes[trunk.road_class]
    start = np.array([anchor.x, anchor.y, anchor.z])
    via = _via_points(problem, trunk, start, cell, with_forks=with_forks)
    line = shapely.multipoints([start, *trunk.points])
    end = trunk.paths[-1].points[-1, :2]
    extent = math.dist(line.bounds[:2], line.bounds[2:])
    box = line.envelope.buffer(_AROUND + extent, join_style="mitre")
    stops = [shapely.Point(point[:2]) for point, _ in via if len(point) == 3] + [shapely.Point(end)]
    junction = shapely.Point(start[:2])
    width = kind.road.width
    merging = (_OFF_CARRIAGEWAY if keeps_off_slopes else _OFF_SLOPES) * problem.junctions.length
    rooms = [junction.buffer(merging), *shapely.buffer(stops, _ROOM_AT_LANDING * width)]
    barred = _other_roads(network, junction, shapely.union_all(rooms), box, width)
    via = [
        (point, tolerance)
        for point, tolerance in via
        if len(point) == 3
        or (reachable.holds(point[None])[0] and not barred.dwithin(shapely.Point(point), tolerance))
    ]
    zones = (
        [] if barred.is_empty else [Zone(geometry=barred, forbidden=True, crs=problem.terrain.crs)]
    )
    azimuth = None if math.isnan(mouth.heading) else (90 - math.degrees(mouth.heading)) % 360
    hauling = trunk.flow * kind.haul_per_m3_km / KM
    return problem.branch_problem(  # type: ignore[no-any-return]
        trunk.road_class,
        start,
        end,
        via=[problem.as_given(point) for point, _ in via],
        via_tolerance=tuple(tolerance for _, tolerance in via),
        start_heading_deg=azimuth,
        approach=mouth.approach,
        dead_end=True,
        landing=trunk.pad,
        zones=(*problem.placed_zones, *zones),
        costs=kind.costs.replace(per_metre=kind.costs.per_metre + hauling),
    )


def billed_plainly(network: Network, road_class: int, road: AlignmentResult) -> AlignmentResult:
    """A designed branch at the problem's own prices and zones."""
    start, end = ((*road.horizontal.points[k], road.vertical.heights[k]) for k in (0, -1))
    plain = network.problem.branch_problem(road_class, start, end, **ending_of(road.problem))
    return AlignmentResult.priced(plain, road.horizontal, road.vertical, road.earthworks)
