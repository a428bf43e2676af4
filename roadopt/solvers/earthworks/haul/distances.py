"""Haul distances across terrain."""

from collections.abc import Sequence

import numpy as np

from roadopt._arrays import Floats
from roadopt.models.ground.terrain import Terrain
from roadopt.models.ground.zones import Zone
from roadopt.models.path import SlopeCost
from roadopt.problems.path.problem import PathProblem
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
    """Measure the shortest drivable way across a terrain from each cut to each fill.

    Parameters
    ----------
    terrain
        The ground that the vehicles drive on.
    cuts, fills
        The ``(x, y)`` points where soil is dug and where it is placed, in the CRS of the terrain's
        file.
    max_grade
        The steepest grade that a vehicle may drive, up or down, as a fraction.
    zones
        Forbidden zones are avoided. Other zones are ignored.

    Returns
    -------
    numpy.ndarray
        Metres in plan, with a row for each cut and a column for each fill, and infinity where there
        is no way. It suits ``HaulProblem(distances=...)``.

    Examples
    --------
    >>> import numpy as np
    >>> import roadopt as ro
    >>> terrain = ro.Terrain.from_array(np.zeros((5, 11)), cell_size=10)
    >>> metres = ro.haul_distances(terrain, cuts=[(5, 25)], fills=[(45, 25), (105, 25)])
    >>> metres.round().tolist()
    [[40.0, 100.0]]
    """
    grades = SlopeCost.road(max_grade).grades
    level = SlopeCost(grades, [1] * len(grades))
    barred = [zone for zone in zones if zone.forbidden]
    columns = []
    for fill in fills:
        problem = PathProblem(
            terrain=terrain, start=cuts[0], via=cuts, end=fill, cost=level, zones=barred
        )
        metres = cost_surface(problem, progress=False)["cost"].values
        columns.append([metres[problem.cell_of(cut)] for cut in problem.via])
    return np.array(columns).T
