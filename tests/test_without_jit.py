"""Kernels also run as plain Python, which is how one debugs and profiles them."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import roadopt as ro
from tests.examples import EXAMPLES, quick
from tests.scenes import hills, town

ROOT = Path(__file__).parent.parent
LEAST_EFFORT = {"effort": 0.0002, "corridors": 1, "iterations": 2}


def small_jobs():
    """Problems, each with the names of the solvers to run on it."""
    path = ro.PathProblem(terrain=hills(1, 0.5, 12), start=(9, 9), end=(50, 40))
    haul = EXAMPLES["HaulProblem"]()
    design = EXAMPLES["NetworkDesignProblem"]()
    for problem in (
        path,
        EXAMPLES["AllocationProblem"](),
        haul,
        EXAMPLES["PostmanProblem"](),
        EXAMPLES["DistrictProblem"](),
        EXAMPLES["AssignmentProblem"](),
        design,
    ):
        yield problem, ro.available_solvers(problem)
    one_way = ro.PostmanProblem(network=town(1, 4, oneway=0.3))
    yield path.replace(turn_cost=1, min_radius=5), ["dijkstra"]
    yield haul.replace(objective="time"), ["annealing", "local_search"]
    yield one_way.replace(u_turn_cost=10), ["local_search"]
    yield one_way.replace(crews=2), ["local_search"]
    yield design.replace(objective=ro.PeakDensity(100)), ["local_search"]
    profile = ro.ProfileProblem(
        terrain=hills(1, 0.5, 16, 10.0),
        horizontal=ro.HorizontalAlignment([(50, 60), (80, 65), (100, 80)], [30]),
        road=ro.RoadSpec.forest().replace(max_reach=10),
    )
    yield profile, ["auto"]
    road = ro.RoadSpec.standard("forest", max_reach=5)
    alignment = ro.AlignmentProblem(
        terrain=hills(1, 0.2, 8, 7.0), start=(16, 16), end=(38, 34), road=road
    )
    yield alignment, ["auto"]


def solve_small_jobs():
    for problem, names in small_jobs():
        for name in names:
            solver = quick(problem, name)
            least = {k: v for k, v in LEAST_EFFORT.items() if k in type(solver).model_fields}
            ro.solve(problem, solver.replace(**least))


@pytest.mark.slow
def test_small_jobs_solve_without_the_compiler():
    code = """from roadopt.solvers.road.alignment.candidates import work_on
from tests.test_without_jit import solve_small_jobs
assert not hasattr(work_on, "py_func"), "the kernels are compiled"
solve_small_jobs()"""
    done = subprocess.run(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", code],
        capture_output=True,
        text=True,
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        cwd=ROOT,
        check=False,
    )
    assert done.returncode == 0, done.stderr
