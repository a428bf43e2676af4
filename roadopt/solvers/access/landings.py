"""The points that roads must yet reach: the point targets, and enough points to serve each polygon."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import cKDTree

from roadopt._arrays import Floats
from roadopt.problems.access.network import Network, ground_samples
from roadopt.solvers.access.cover import Sites, cheap_cover
from roadopt.solvers.access.grid import LayoutGrid
from roadopt.solvers.access.reachability import PASSING, Reachable

_SAMPLES_A_REACH = 16
_SITES_A_REACH = 6
_CLEAR = 25.0  # m between a site and the nearest road, which leave room for a branch


class Landing(NamedTuple):
    """A point to reach for a target, which is given by its place in the list."""

    x: float
    y: float
    volume: float
    target: int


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
) -> list[Landing]:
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
    return [Landing(x, y, volume * n, target) for (x, y), n in zip(chosen, counts, strict=True)]
