"""The exact tour where that is easy: by matching on two-way streets, and by flow on one-way ones."""

from typing import ClassVar

import numpy as np

from roadopt._arrays import Ints
from roadopt.errors import InputError
from roadopt.models.base import Model
from roadopt.problems.streets.postman import PostmanProblem, PostmanResult
from roadopt.routing.streets.joins import t_join
from roadopt.solvers.run import Run
from roadopt.solvers.streets.postman.flows import oriented
from roadopt.solvers.streets.postman.rounding import edge_weights, either_way
from roadopt.solvers.streets.postman.tasks import Tasks
from roadopt.solvers.streets.postman.walks import Walker


def two_way_join(tasks: Tasks) -> tuple[Ints, float]:
    """The cheapest deadheads that make every node even, and the bound that they give on any tour."""
    weights = edge_weights(tasks)
    extra, bound = t_join(tasks.u, tasks.v, weights, tasks.odd)
    beyond_streets = float(weights[tasks.streets :][extra[tasks.streets :]].sum())
    return extra.astype(int), tasks.least_service + bound - beyond_streets


def exact_tour(tasks: Tasks) -> tuple[Ints, float] | None:
    """How often the best tour travels each arc, and its bound, if the structure makes that easy."""
    if tasks.symmetric:
        extra, bound = two_way_join(tasks)
        is_joined = tasks.joins_up(tasks.served | (extra > 0))
        return (either_way(tasks, extra), bound) if is_joined else None
    if not tasks.either.any():
        counts = oriented(tasks, np.zeros(len(tasks.u), int))[0]
        return (counts, tasks.cost_of(counts)) if tasks.joins_up(counts.sum(axis=1) > 0) else None
    return None


def one_crew(problem: PostmanProblem, solver: str) -> Tasks:
    """The tasks of a problem, for a solver that routes one crew only."""
    if problem.crews > 1:
        raise InputError(
            f"{solver!r} routes one crew. Use solver='local_search' for {problem.crews}."
        )
    return Tasks.of(problem, *problem.terminals)


class PostmanMatching(Model):
    """Exact for required streets that hang together and are all two-way, or all served one way."""

    name: ClassVar[str] = "matching"
    problem_type: ClassVar[type] = PostmanProblem

    def solve(self, problem: PostmanProblem, run: Run) -> PostmanResult:
        """The best tour."""
        tasks = one_crew(problem, self.name)
        if (found := exact_tour(tasks)) is None:
            raise InputError(
                "'matching' needs required streets that hang together, and that are all two-way with "
                "equal costs or all served in a fixed direction. Use solver='local_search' or 'milp'."
            )
        return Walker(tasks).single(*found)
