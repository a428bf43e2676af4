"""The path by the published method."""

from functools import partial
from typing import ClassVar

from roadopt.models.base import Model
from roadopt.problems.path.problem import PathProblem, PathResult
from roadopt.routing.path.sweep import sweep_to
from roadopt.solvers.path.search import Search, refuse_turns
from roadopt.solvers.run import Run


class PathSweep(Model):
    """Pass a window over the grid until nothing changes (Collischonn and Pilar). Exact, but slow."""

    name: ClassVar[str] = "sweep"
    problem_type: ClassVar[type] = PathProblem

    def solve(self, problem: PathProblem, run: Run) -> PathResult:
        """The cheapest path."""
        refuse_turns(problem, self.name)
        search = Search(problem, run)
        sweep = partial(sweep_to, search.ground, search.steps, poll=search.poll)
        return search.result(search.by_surfaces(lambda _, ends: sweep(ends)))
