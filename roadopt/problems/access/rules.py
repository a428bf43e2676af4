"""The check of an access network."""

from typing import Any

import numpy as np
import shapely

from roadopt.errors import CheckError
from roadopt.problems.access.junctions import joining_breaches
from roadopt.problems.access.network import Network, loading_stretches
from roadopt.problems.base import require, require_close, require_objective
from roadopt.problems.road.ground_rules import Works
from roadopt.problems.road.survey import Survey

_SLACK = 0.25  # m on a distance that is measured between points
_AREA_AGREEMENT = 0.02
_KM = 1000.0


def _require_landing(problem: Any, network: Network, target: int) -> None:
    asked = problem.landings[target]
    ends = [
        shapely.Point(road.line.coords[-1])
        for road in network.roads
        if road.problem.landing and road.problem.landing.serves_as(asked)
    ]
    require(
        any(problem.shapes[target].dwithin(end, problem.landing_reach + _SLACK) for end in ends),
        f"The target {problem.targets[target].id!r} has no landing within reach.",
    )


def _require_service(problem: Any, network: Network, served: list[int]) -> None:
    """By distances from points of each target, where the solver takes buffers of the roads."""
    lines = list(problem.roads.lines[problem.roads.is_open])
    for road in network.roads:
        for begin, end in loading_stretches(road):
            x, y, _, _ = road.horizontal.at(np.linspace(begin, end, int(end - begin) + 2))
            lines.append(shapely.linestrings(x, y))
    tree = shapely.STRtree(lines)
    for k in served:
        shape = problem.shapes[k]
        if problem.landings[k]:
            _require_landing(problem, network, k)
            continue
        limit = problem.tolerance
        points = shapely.get_coordinates(shape)
        if shape.area:
            limit = problem.reach
            left, bottom, right, top = shape.bounds
            x, y = np.mgrid[left : right : limit / 10, bottom : top : limit / 10].reshape(2, -1)
            inside = np.column_stack([x, y])[shapely.contains_xy(shape, x, y)]
            points = np.vstack([inside, shapely.get_coordinates(shape.segmentize(limit / 10))])
        gap = tree.query_nearest(shapely.points(points), return_distance=True)[1].max()
        require(
            gap <= limit + _SLACK + 2.0 * bool(shape.area),
            f"The target {problem.targets[k].id!r} lies {gap:,.1f} m from a road.",
        )


def _transport(problem: Any, network: Network, loads: Any) -> float:
    """By the flow along each road, where the bill follows each load to the exit."""
    existing = problem.roads
    total = 0.0
    onto = [tuple(row) for row in loads.loc[~loads["is_new"], ["road", "station", "volume"]].values]
    for branch, passing in zip(network.branches, network.passing(loads), strict=True):
        stations, volumes = np.array(sorted(passing)).reshape(-1, 2).T
        flows = np.cumsum(volumes[::-1])[::-1]
        price = problem.classes[branch.road_class].haul_per_m3_km
        total += price * flows @ np.diff(stations, prepend=0)
        if not branch.parent.is_new:
            onto.append((branch.parent.road, branch.parent.station, volumes.sum()))
    for road, station, volume in onto:
        total += problem.existing_haul_per_m3_km * volume * existing.distances(int(road), station)
    return float(total / _KM)


def _require_overlap(network: Network, surveys: list[Any], k: int) -> None:
    """What is taken off a branch must be the ground that it shares, and no more than lies there."""
    own = surveys[k]
    shared = network.overlaps[k].shared
    others = [each.covered for each in surveys[:k] if each.covered.intersects(own.covered)]
    common = own.covered.intersection(shapely.union_all(others))
    require(
        abs(common.area - shared.ground) <= _AREA_AGREEMENT * common.area + 1,
        f"The ground that branch {k} shares with others is misstated.",
    )
    if common.area:
        centres = shapely.points(own.sections.x, own.sections.y)
        near = shapely.dwithin(common, centres, own.toes.max(axis=1) + own.sections.stations[1])
        for name in ("cut", "fill"):
            most = (1 + _AREA_AGREEMENT) * getattr(own, name)[near].sum() + 1
            require(getattr(shared, name) <= most, f"Branch {k} is credited with too much {name}.")


def check_network(problem: Any, result: Any) -> None:
    """Raise `CheckError` unless every branch and junction is legal, and the bill is right."""
    branches = list(result.designs)
    surveys = list[Works]()
    for k, branch in enumerate(branches):
        count = k if branch.parent.is_new else len(problem.roads.lines)
        require(0 <= branch.parent.road < count, f"Branch {k} has no parent before it.")
        require(0 <= branch.road_class < len(problem.classes), f"Branch {k} has no class.")
    roads = [branch.road(problem) for branch in branches]
    network = Network(problem, branches, roads)
    for k, (branch, road) in enumerate(zip(branches, roads, strict=True)):
        can_turn = branch.dead_end or not road.problem.road.works.turnaround_width
        require(can_turn or network.is_continued(k), f"Branch {k} ends without a turnaround.")
        try:
            road.problem.check(road)
        except CheckError as error:
            raise CheckError(f"Branch {k}: {error}") from error
        surveys.append(Survey(road.problem.setting, road))
        before = Network(problem, branches[:k], roads[:k])
        for breach in joining_breaches(before, branch.parent, road, surveys):
            raise CheckError(f"Branch {k} breaks the rule on {breach}.")
        _require_overlap(network, surveys, k)
    require(problem.skip_unreachable or not result.skipped, "Some targets are left out.")
    served = [k for k in range(len(problem.targets)) if k not in result.skipped]
    _require_service(problem, network, served)
    billed = network.bill(loads := network.loads(served))
    require(billed.keys() == result.costs.keys(), "The cost items are not those of the problem.")
    require_close([result.costs[item] for item in billed], list(billed.values()), "A cost item")
    require_close(result.costs["transport"], _transport(problem, network, loads), "The transport")
    require_objective(result, sum(billed.values()))
