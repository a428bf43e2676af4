"""Rasters of least cost."""

import numpy as np
import xarray as xr

from roadopt._arrays import Ints
from roadopt.errors import InputError
from roadopt.problems.path.problem import PathProblem
from roadopt.reading.origins import keeps_origins
from roadopt.routing.path.steps import Ground, make_ground
from roadopt.routing.path.surface import NOWHERE, Surface, cost_to
from roadopt.routing.path.turning import turning_cost_to
from roadopt.solvers.path.search import Search
from roadopt.solvers.run import Run

_CHUNK = 100_000


def _search(problem: PathProblem, run: Run, surfaces: int) -> Search:
    if not isinstance(problem, PathProblem):
        raise InputError(f"A {type(problem).__name__} has no cost surface. Give a PathProblem.")
    return Search(problem, run, surfaces)


def _surface(search: Search, ground: Ground, ends: Ints) -> Surface:
    """Costs by cell, or by cell and heading if turns matter."""
    if not search.problem.minds_turns:
        return search.finished(cost_to(ground, search.steps, ends, poll=search.poll))
    arrival = np.zeros(search.problem.neighbours)
    found = turning_cost_to(ground, search.steps, search.turns, ends, arrival, poll=search.poll)
    return search.finished(found)


@keeps_origins
def cost_surface(problem: PathProblem, *, progress: bool | None = None) -> xr.Dataset:
    """Compute the least cost from every cell to the problem's end, and the way to leave each cell.

    Parameters
    ----------
    problem
        The terrain, prices and ends. Its start and its via points play no part.
    progress
        Whether to show a progress bar. By default it shows only in a terminal or a notebook.

    Returns
    -------
    xarray.Dataset
        Two grids like the terrain's. ``cost`` is infinite where no end can be reached.
        ``direction`` is the azimuth of the first step in degrees clockwise from grid north, and NaN
        at an end and where there is no step.

    Examples
    --------
    From a cell 60 m west of the end, the way leads due east at 1 a metre.

    >>> import numpy as np
    >>> import roadopt as ro
    >>> terrain = ro.Terrain.from_array(np.zeros((5, 11)), cell_size=10)
    >>> problem = ro.PathProblem(terrain=terrain, start=(5, 25), end=(105, 25))
    >>> cell = ro.cost_surface(problem).sel(x=45, y=25)
    >>> round(float(cell["cost"])), round(float(cell["direction"]))
    (60, 90)
    """
    run = Run(progress=progress)
    with run.watched():
        search = _search(problem, run, 1)
        cost, step = _surface(search, search.ground, search.ends)
    azimuths = np.full(256, np.nan, np.float32)
    azimuths[: problem.neighbours] = (90 - np.degrees(search.steps.headings)) % 360
    if problem.minds_turns:
        by_heading = cost.reshape(-1, problem.neighbours)
        cost = by_heading.min(axis=1)
        step = by_heading.argmin(axis=1)
        step[np.isinf(cost)] = NOWHERE
        cost[search.ends] = 0
        step[search.ends] = NOWHERE
    del search  # its friction makes room for the directions
    direction = np.empty(len(step), np.float32)
    for first in range(0, len(step), _CHUNK):
        direction[first : first + _CHUNK] = azimuths[step[first : first + _CHUNK]]
    grid = problem.terrain.grid
    crs = problem.terrain.crs
    costs = grid.wrap(cost.reshape(grid.shape), crs, "cost")
    return costs.to_dataset().assign(direction=costs.copy(data=direction.reshape(grid.shape)))


@keeps_origins
def corridor(
    problem: PathProblem, within: float = 0.05, *, progress: bool | None = None
) -> xr.DataArray:
    """Find the cells that lie on paths nearly as cheap as the best one.

    Parameters
    ----------
    problem
        The path to be found. The price of turning at its via points is not counted.
    within
        How much more than the best a path may cost, as a fraction: 0.05 is 5%.
    progress
        Whether to show a progress bar. By default it shows only in a terminal or a notebook.

    Returns
    -------
    xarray.DataArray
        A grid like the terrain's. A cell of the corridor holds the fraction by which the best path
        through it is dearer than the best of all. Other cells are NaN.

    Examples
    --------
    Halfway along a straight path, a detour of one cell to either side costs under 5% more.

    >>> import numpy as np
    >>> import roadopt as ro
    >>> terrain = ro.Terrain.from_array(np.zeros((5, 11)), cell_size=10)
    >>> problem = ro.PathProblem(terrain=terrain, start=(5, 25), end=(105, 25))
    >>> band = ro.corridor(problem, within=0.05)
    >>> [f"{extra:.3f}" for extra in band.sel(x=55).values]
    ['nan', '0.047', '0.000', '0.047', 'nan']
    """
    if not 0 <= within <= 1:
        raise InputError(f"within={within} must be a fraction from 0 to 1: write 0.05 for 5%.")
    run = Run(progress=progress)
    with run.watched():
        search = _search(problem, run, 2)
        best = search.result(search.cheapest())
        mirrored = make_ground(search.z, search.friction, -search.grades[::-1], search.prices[::-1])
        extra = np.full(search.z.size, np.inf)
        for start, ends in search.legs:
            ahead = _surface(search, search.ground, ends).cost
            behind = _surface(search, mirrored, np.array([start])).cost
            if problem.minds_turns:
                ahead, behind = (cost.reshape(len(extra), -1) for cost in (ahead, behind))
                # The step that leads back from a cell is the reverse of the one that arrived.
                turns = np.roll(search.turns.at_a_point(), len(ahead.T) // 2, axis=0)
                through = np.full(len(extra), np.inf)
                for k, j in np.argwhere(np.isfinite(turns)):
                    np.minimum(through, behind[:, k] + turns[k, j] + ahead[:, j], out=through)
                least = ahead[start].min()
            else:
                through = ahead + behind
                least = ahead[start]
            np.minimum(extra, through - least, out=extra)
    extra = extra.reshape(search.shape)
    extra[tuple(np.array(best.cells).T)] = 0
    share = np.maximum(extra / (best.objective or 1.0), 0)
    inside = np.where(share <= within + 1e-9, share, np.nan).astype(np.float32)
    return problem.terrain.grid.wrap(inside, problem.terrain.crs, "corridor")
