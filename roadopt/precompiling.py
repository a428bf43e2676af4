"""Compiling every solver ahead of its first use, by solving a small problem of each job."""

import contextlib
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from roadopt._cache import is_lasting
from roadopt.errors import InputError, RoadoptError
from roadopt.jobs import resolve
from roadopt.solvers.helper import helped_by
from roadopt.solvers.registry import available_solvers, find_solver
from roadopt.solvers.road.alignment.annealing import AlignmentAnnealing
from roadopt.solvers.road.alignment.candidates import work_on
from roadopt.solvers.road.alignment.population import Population
from roadopt.solvers.road.alignment.rescue import Rescue
from roadopt.solvers.road.alignment.tuning import Tuning
from roadopt.solvers.road.alignment.warm_up import compile_moves, compile_the_rest, small_road
from roadopt.solvers.road.profile.cost_table import CostTable
from roadopt.solvers.road.profile.fitted import fitted_profiles
from roadopt.solvers.run import Run
from roadopt.solvers.solve import solve

_LITTLE_WORK = {"effort": 0.02, "corridors": 1, "iterations": 2, "rework": 0}
_BLOCKS = 4  # corners along each side of the small town
_BLOCK = 100.0  # m


def _make(name: str, *values: Any, **fields: Any) -> Any:
    return resolve(name)(*values, **fields)


def _town(*, has_one_way_streets: bool) -> Any:
    corners = np.arange(_BLOCKS**2).reshape(_BLOCKS, _BLOCKS)
    u, v = np.hstack([[part[:-1].ravel(), part[1:].ravel()] for part in (corners, corners.T)])
    table = {"u": u, "v": v, "oneway": has_one_way_streets & (np.arange(len(u)) % 7 == 1)}
    places = {int(k): (_BLOCK * (k % _BLOCKS), _BLOCK * (k // _BLOCKS)) for k in corners.ravel()}
    return _make("read_streets", table, corners=places).largest_component()


def _street_problems() -> Iterator[Any]:
    for town in (_town(has_one_way_streets=False), _town(has_one_way_streets=True)):
        yield _make("PostmanProblem", network=town)
        yield _make("PostmanProblem", network=town, crews=2)
        yield _make("PostmanProblem", network=town, u_turn_cost=50)
        yield _make("DistrictProblem", network=town, lots=2)
        fleet = [_make("Vehicle", capacity=10 * _BLOCK, count=None)]
        yield _make("FleetRoutingProblem", network=town, depot=0, fleet=fleet, demand="length")
        demand = resolve("Demand").gravity(town, 3000, zones=4)
        yield _make("AssignmentProblem", network=town, demand=demand)
        for objective in (_make("MeanTravelTime"), _make("PeakDensity", vehicles=100)):
            yield _make("NetworkDesignProblem", network=town, budget=_BLOCK, objective=objective)


def _terrain_problems() -> Iterator[Any]:
    road = small_road()
    ends = {"terrain": road.terrain, "start": road.start, "end": road.end}
    yield _make("PathProblem", **ends)
    yield _make("PathProblem", **ends, turn_cost=5)
    fleet = [_make("Vehicle", count=2, max_loads=5)]
    distances = [[100, 400], [300, 150], [350, 250]]
    yield _make("HaulProblem", cut=[4, 3, 2], fill=[5, 4], distances=distances, fleet=fleet)


def _solve_in_every_way(problems: Iterator[Any]) -> None:
    for problem in problems:
        for name in available_solvers(problem):
            solver: Any = find_solver(problem, name)
            if not type(solver).__module__.startswith(f"{__package__}."):
                continue
            small = {k: v for k, v in _LITTLE_WORK.items() if k in type(solver).model_fields}
            # Some solvers take only some problems of their job.
            with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore"):
                solve(problem, solver.replace(**small), progress=False)


def compile_moves_and_streets() -> None:
    """The share of the second process."""
    compile_moves()
    _solve_in_every_way(_street_problems())


def _compile_roads() -> None:
    problem = small_road()
    plain = problem.replace(road=resolve("RoadSpec").forest())
    targets = [problem.end, (150, 160)]
    access = _make(
        "AccessProblem",
        terrain=plain.terrain,
        existing=plain.start,
        targets=targets,
        road=plain.road,
    )
    _solve_in_every_way(iter([problem, plain, access]))
    road = solve(problem, AlignmentAnnealing(effort=_LITTLE_WORK["effort"]), progress=False)
    path = _make("PathProblem", terrain=problem.terrain, start=problem.start, end=problem.end)
    _make("alternatives", path, count=2, progress=False)
    road.cut_fill()
    road.built_ground()
    road.advisories()
    road.operation()
    _make("fit_alignment", np.array([(0, 0), (50, 1), (100, 6), (150, 15)]))
    # These two fit a road where the searches find none.
    Rescue(Population(problem, Run(), 0.0, Tuning())).road(_LITTLE_WORK["effort"], 0.0)
    next(fitted_profiles(CostTable(problem, road.horizontal), road.earthworks.z, Run()), None)


def precompile() -> Path:
    """Compile every solver now, on two cores, so that no later run has to wait for that.

    Call it once where roadopt is installed, as in the build of a container. Later runs find the
    code even if they may not write to that folder.

    Returns
    -------
    Path
        The folder under which the compiled code is kept.

    Raises
    ------
    RoadoptError
        If there is no folder in which the code would be kept.

    Examples
    --------
    >>> import roadopt as ro
    >>> ro.precompile().is_dir()  # doctest: +SKIP
    True
    """
    folder = getattr(getattr(work_on, "stats", None), "cache_path", None)
    if folder is None or not is_lasting(folder):
        raise RoadoptError(
            "The compiled code could not be kept, since no cache folder is writable or the compiler "
            "is switched off. Set NUMBA_CACHE_DIR to a writable folder, and unset NUMBA_DISABLE_JIT."
        )
    with helped_by(compile_moves_and_streets):
        _solve_in_every_way(_terrain_problems())
        compile_the_rest()
    compile_moves_and_streets()
    _compile_roads()
    return Path(os.path.commonpath([folder, resolve("routing.graphs:grow").stats.cache_path]))
