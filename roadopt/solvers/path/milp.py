"""The path as a flow of one unit."""

from typing import ClassVar

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from roadopt._arrays import Floats, Ints
from roadopt._jit import kernel
from roadopt.errors import InputError
from roadopt.problems.path.problem import PathProblem, PathResult
from roadopt.routing.path.steps import Ground, Steps, step_cost
from roadopt.solvers.milp import Milp, MilpOptions
from roadopt.solvers.path.search import Route, Search, refuse_turns
from roadopt.solvers.run import Run

_MOST_STEPS = 400_000


@kernel
def _all_costs(ground: Ground, steps: Steps) -> Floats:
    costs = np.empty((len(ground.z), len(steps.offsets)))
    for cell in range(len(ground.z)):
        for k in range(len(steps.offsets)):
            costs[cell, k] = step_cost(ground, steps, cell, k)
    return costs


class PathMilp(MilpOptions):
    """The exact path from a linear programme with a variable for each step; for small grids."""

    name: ClassVar[str] = "milp"
    problem_type: ClassVar[type] = PathProblem

    def solve(self, problem: PathProblem, run: Run) -> PathResult:
        """The cheapest path."""
        refuse_turns(problem, self.name)
        if (size := problem.terrain.elevation.size * problem.neighbours) > _MOST_STEPS:
            raise InputError(
                f"'milp' would need {size:,} variables, and takes {_MOST_STEPS:,} at most. "
                "Use solver='dijkstra', which is exact too."
            )
        search = Search(problem, run)
        costs = _all_costs(search.ground, search.steps)
        tails, ks = np.nonzero(np.isfinite(costs))
        heads = tails + search.steps.offsets[ks]
        cells = len(costs)

        def leg(start: int, ends: Ints) -> Route | None:
            milp = Milp(self)
            arcs = np.arange(len(tails))
            flows = milp.variables(len(arcs), 0, 1, cost=costs[tails, ks])
            signs = np.repeat([1, -1], len(arcs))
            where = (np.append(tails, heads), np.tile(arcs, 2))
            supply = (np.arange(cells) == start).astype(float)
            least = supply - np.isin(np.arange(cells), ends)
            leaving = sparse.coo_array((signs, where), (cells, len(arcs)))
            milp.constrain_rows(flows, leaving, least, supply)
            outcome = milp.solve(run)
            if outcome.status == "infeasible":
                return None
            if outcome.status != "optimal":
                raise run.no_solution()
            # Every path within an optimal flow is optimal.
            used = milp.values(flows) > 1e-6
            where = tails[used], heads[used]
            graph = sparse.csr_array((np.ones(used.sum()), where), (cells, cells))
            order, before = csgraph.breadth_first_order(graph, start)
            path = [order[np.isin(order, ends)][0]]
            while path[-1] != start:
                path.append(before[path[-1]])
            return np.array(path[::-1]), outcome.objective

        return search.result(search.by_legs(leg))
