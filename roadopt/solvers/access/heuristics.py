"""The layout by local search, and by the usual rule of joining the nearest target first."""

import math
from typing import ClassVar

from roadopt._arrays import Ints
from roadopt.routing.steiner.graph import SteinerGraph, nearest_first
from roadopt.routing.steiner.search import good_trees
from roadopt.solvers.access.base import AccessSolver
from roadopt.solvers.access.planning import FoundTree
from roadopt.solvers.run import Run

_SWEEPS, _SWEEPS_AGAIN = 30.0, 8.0  # at effort 1: for the first layout, and for those that follow
_EXTRA_TRIALS = 5  # terminals' worth, so that a small case gets enough


def searched(graph: SteinerGraph, start: Ints, effort: float, run: Run) -> list[Ints]:
    """Some good trees, the cheapest first."""
    seconds, count = run.remaining, max(len(graph.terminals), 1)
    sweeps = effort * (_SWEEPS_AGAIN if len(start) else _SWEEPS) * (1 + _EXTRA_TRIALS / count)

    def spent() -> float:
        if run.should_stop():
            return 1.0
        return 0.0 if math.isinf(seconds) else 1 - run.remaining / seconds

    return good_trees(graph, sweeps, run.rng, spent, start)


class AccessLocalSearch(AccessSolver):
    """Anneals the tree with its haul from many starts, and recombines the best. See `AccessSolver`."""

    name: ClassVar[str] = "local_search"

    def tree(self, run: Run, graph: SteinerGraph, start: Ints) -> FoundTree:
        """The cheapest tree found."""
        return FoundTree(searched(graph, start, self.effort, run)[0])


class AccessNearestFirst(AccessSolver):
    """Joins the target that is cheapest to reach, again and again. Haul has no say in its layout."""

    name: ClassVar[str] = "nearest_first"

    def tree(self, run: Run, graph: SteinerGraph, start: Ints) -> FoundTree:
        """The one tree that the rule gives."""
        return FoundTree(nearest_first(graph))
