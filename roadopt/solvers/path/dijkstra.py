"""The path by Dijkstra's method."""

from typing import ClassVar

from roadopt.models.base import Model
from roadopt.problems.path.problem import PathProblem, PathResult
from roadopt.solvers.path.search import Search
from roadopt.solvers.run import Run


class PathDijkstra(Model):
    """The exact path by an A* search that computes its neighbours on the fly."""

    name: ClassVar[str] = "dijkstra"
    problem_type: ClassVar[type] = PathProblem

    def solve(self, problem: PathProblem, run: Run) -> PathResult:
        """The cheapest path."""
        search = Search(problem, run)
        return search.result(search.cheapest())
