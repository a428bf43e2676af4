"""The points that roads must yet reach: the point targets, and enough points to serve each polygon."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import cKDTree

from roadopt._arrays import Floats
from roadopt.models.road.ground_rules import Landing
from roadopt.problems.access.network import Network, ground_samples
from roadopt.solvers.access.cover import Sites, cheap_cover
from roadopt.solvers.access.grid import LayoutGrid
from roadopt.solvers.access.reachability import PASSING, Reachable, ring_round

_SAMPLES_A_REACH = 16
_SITES_A_REACH = 6
_CLEAR = 25.0  # m between a site and the nearest road, which leave room for a branch
_PAD_SITES = 12  # along the reach of a landing
_PAD_POINTS = 8  # round a site, at which the ground's slope is taken
_WIDEST_SLOPES = 6.0  # times a pad's own earthworks, which it costs with its side slopes at most
_WITH_GROUND = 1.5  # times its earthworks that a pad costs with clearing, keying and spoil
_NO_ROOM = 100.0  # times the cost of a site that has no room for a pad and a junction


class LoadingPoint(NamedTuple):
    """A point to reach for a target, which is given by its place in the list."""

    x: float
    y: float
    volume: float
    target: int
    #: The pad on which a branch is to end there.
    pad: Landing | None = None


def outline_points(area: shapely.Geometry, reach: float) -> Floats:
    """Points of a polygon's outline and inside, so close that to serve them all serves the polygon."""
    step = reach / _SAMPLES_A_REACH
    return np.vstack([shapely.get_coordinates(area.segmentize(step)), ground_samples(area, step)])


def sites_for(
    network: Network, reachable: Reachable, area: shapely.Geometry
) -> tuple[Floats, Floats, list[list[int]]]:
    """Points of a polygon, the sites at which a road could end, and the sites that serve each point."""
    reach = network.problem.reach
    radius = reach * (1 - 0.75 / _SAMPLES_A_REACH) - PASSING
    points = outline_points(area, reach)
    sites = ground_samples(area.buffer(radius, quad_segs=4), reach / _SITES_A_REACH)
    sites = sites[reachable.holds(sites)]
    sites = sites[network.nearest(sites)[1] > min(_CLEAR, reach / 4)] if len(sites) else sites
    return points, sites, list(cKDTree(sites).query_ball_point(points, radius))


def covering(
    network: Network,
    reachable: Reachable,
    grid: LayoutGrid,
    away: Floats,
    target: int,
    trials: Iterable[int],
) -> list[LoadingPoint]:
    """Landings that serve what is left of a polygon. ``away`` is the cost of building to each cell."""
    problem = network.problem
    area = network.unserved(target)
    points, sites, serving = sites_for(network, reachable, area)
    cells = grid.cells(sites)
    serves = np.zeros((len(sites), len(points)), bool, order="F")
    for point, own in enumerate(serving):
        serves[own, point] = True
    price = float(np.median(grid.prices.metre[:, cells].min(axis=0)))
    chosen = sites[cheap_cover(Sites(sites @ [1, 1j], away[cells], serves, price), trials)]
    volume = problem.targets[target].volume * area.area / problem.shapes[target].area / len(points)
    counts = np.bincount(cKDTree(chosen).query(points)[1], minlength=len(chosen))
    return [
        LoadingPoint(x, y, volume * n, target) for (x, y), n in zip(chosen, counts, strict=True)
    ]


def pad_site(
    network: Network, reachable: Reachable, grid: LayoutGrid, away: Floats, target: int
) -> LoadingPoint:
    """Where a target's landing and the road to it cost least. ``away`` is as for `covering`."""
    problem = network.problem
    pad = problem.landings[target]
    shape = problem.shapes[target]
    reach = problem.landing_reach
    sites = ground_samples(shape.buffer(reach), reach / _PAD_SITES)
    sites = sites[reachable.holds(sites) & ~reachable.is_by_river(sites)]
    sites = sites if len(sites) else reachable.landing(shape)[None]

    # The road may come from any side, so the ground counts all round its end.
    around = sites[:, None] + ring_round(np.zeros(2), pad.length / 2, _PAD_POINTS)
    heights = problem.terrain.sample(*around.T) - problem.terrain.sample(*sites.T)
    slopes = np.sqrt(2 * np.mean(heights**2, axis=0)) / (pad.length / 2)
    # A level pad on a plane hillside is a wedge of cut and one of fill, each with its side slope.
    road = problem.classes[0].road
    growth = sum(
        1 / np.maximum(1 - slopes / side, 1 / _WIDEST_SLOPES)
        for side in (road.cut_slope, road.fill_slope)
    )
    volumes = pad.length * pad.width**2 / 8 * slopes * growth
    costs = away[grid.cells(sites)] + _WITH_GROUND * grid.prices.earth[0] * volumes
    is_cramped = network.nearest(sites)[1] < pad.length + problem.junctions.length
    is_cramped |= ~reachable.holds(around.reshape(-1, 2)).reshape(len(sites), -1).all(axis=1)
    costs = np.nan_to_num(costs, nan=np.inf) * np.where(is_cramped, _NO_ROOM, 1.0)
    x, y = sites[costs.argmin()]
    return LoadingPoint(x, y, problem.targets[target].volume, target, pad)
