"""The points that roads must yet reach: the point targets, and enough points to serve each polygon."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import cKDTree

from roadopt._arrays import Floats
from roadopt.problems.access.network import Network, ground_samples
from roadopt.solvers.access.grid import LayoutGrid
from roadopt.solvers.access.reachability import PASSING, Reachable

_SAMPLES_A_REACH, _SITES_A_REACH = 16, 6
_NEARLY_ALL = 0.9  # a site that serves this share of what the best would may win by being cheaper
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
    radius, points = reach * (1 - 0.75 / _SAMPLES_A_REACH) - PASSING, outline_points(area, reach)
    sites = ground_samples(area.buffer(radius, quad_segs=4), reach / _SITES_A_REACH)
    sites = sites[reachable.holds(sites)]
    sites = sites[network.nearest(sites)[1] > min(_CLEAR, reach / 4)] if len(sites) else sites
    return points, sites, list(cKDTree(sites).query_ball_point(points, radius))


def covering(
    network: Network, reachable: Reachable, grid: LayoutGrid, away: Floats, target: int
) -> list[Landing]:
    """Landings that serve what is left of a polygon. ``away`` is the cost of building to each cell.

    The ground that is dearest to serve goes first, from a site that serves much else and is cheap.
    """
    problem, area = network.problem, network.unserved(target)
    points, sites, serving = sites_for(network, reachable, area)
    costs, served = away[grid.cells(sites)], np.zeros((len(sites), len(points)), bool)
    for point, own in enumerate(serving):
        served[own, point] = True
    least = np.array([costs[own].min(initial=np.inf) for own in serving])
    is_left, found = served.any(axis=0), []
    volume = problem.targets[target].volume * area.area / problem.shapes[target].area / len(points)
    while is_left.any():
        options = np.array(serving[np.flatnonzero(is_left)[least[is_left].argmax()]])
        counts = served[options][:, is_left].sum(axis=1)
        # To leave a little would take another landing, so only a choice that is not the last may.
        enough = counts.max() if counts.max() == is_left.sum() else _NEARLY_ALL * counts.max()
        best = options[counts >= enough][costs[options[counts >= enough]].argmin()]
        x, y = sites[best]
        found.append(Landing(x, y, volume * (served[best] & is_left).sum(), target))
        is_left &= ~served[best]
    return found
