"""Compiling a road's kernels on two cores. That of the moves takes as long as all the others."""

import threading

import numpy as np

from roadopt._jit import awaits_compiling, counted_as_compiling
from roadopt.geometry.road.horizontal import HorizontalAlignment
from roadopt.models.ground.terrain import Terrain
from roadopt.models.road.spec import RoadSpec
from roadopt.problems.road.problem import AlignmentProblem
from roadopt.solvers.helper import helped_by
from roadopt.solvers.road.alignment.candidates import work_on
from roadopt.solvers.road.alignment.population import Population
from roadopt.solvers.road.alignment.tuning import Tuning
from roadopt.solvers.road.profile.cost_table import CostTable
from roadopt.solvers.road.profile.milp import ProfileMilp
from roadopt.solvers.run import Run

_STRAIGHT = HorizontalAlignment([(60, 100), (240, 100)])
_LEAST_EFFORT = 0.01
_ONE_AT_A_TIME = threading.Lock()


def small_road() -> AlignmentProblem:
    """A short forest road across a gentle slope."""
    terrain = Terrain.from_array(np.add.outer(np.arange(20.0), 0.3 * np.arange(30)), cell_size=10)
    start, end = _STRAIGHT.points
    return AlignmentProblem(terrain=terrain, start=start, end=end, road=RoadSpec.standard("forest"))


def compile_moves() -> None:
    """Compile the kernel of the moves, and as little else as may be."""
    problem = small_road().replace(drainage=None, initial=_STRAIGHT)
    Population(problem, Run(), 0.0, Tuning()).start(0, _LEAST_EFFORT)


def compile_the_rest() -> None:
    """Compile the kernels of the corridors, the profile and the check."""
    problem = small_road()
    Population(problem, Run(), 0.0, Tuning()).starts(1, _LEAST_EFFORT)
    problem.check(ProfileMilp().design(CostTable(problem, _STRAIGHT), Run()))


def compile_in_two_processes() -> None:
    """Compile what a search needs, unless that has been done or there is only one core for it."""
    with _ONE_AT_A_TIME:
        if awaits_compiling(work_on):
            with counted_as_compiling(work_on), helped_by(compile_moves) as is_helped:
                if is_helped:
                    compile_the_rest()
