"""Haul distances across terrain."""

from collections.abc import Sequence

import numpy as np

from roadopt._arrays import Floats
from roadopt.models.slope_cost import SlopeCost
from roadopt.models.terrain import Terrain
from roadopt.models.zones import Zone
from roadopt.problems.path import PathProblem
from roadopt.solvers.path.surfaces import cost_surface

Points = Sequence[tuple[float, float]]


def haul_distances(
    terrain: Terrain,
    cuts: Points,
    fills: Points,
    *,
    max_grade: float = 0.15,
    zones: Sequence[Zone] = (),
) -> Floats:
    """Metres from each cut to each fill by the shortest path within a grade and off forbidden zones.

    Infinite where there is no such path. The result suits ``HaulProblem(distances=...)``.
    """
    grades = SlopeCost.road(max_grade).grades
    level, barred = SlopeCost(grades, [1] * len(grades)), [zone for zone in zones if zone.forbidden]
    columns = []
    for fill in fills:
        problem = PathProblem(
            terrain=terrain, start=cuts[0], via=cuts, end=fill, cost=level, zones=barred
        )
        metres = cost_surface(problem, progress=False)["cost"].values
        columns.append([metres[problem.cell_of(cut)] for cut in problem.via])
    return np.array(columns).T
