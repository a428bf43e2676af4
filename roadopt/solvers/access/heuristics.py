"""The layout by local search, and by the usual rule of joining the nearest target first."""

import copy
import math
from functools import partial
from typing import ClassVar

import numpy as np

from roadopt._arrays import Ints
from roadopt.errors import InfeasibleError
from roadopt.models.base import NonNegative
from roadopt.routing.access.graph import SteinerGraph, nearest_first
from roadopt.routing.access.search import good_trees
from roadopt.solvers.access.base import AccessSolver
from roadopt.solvers.access.planning import FoundTree, Layout, Planning
from roadopt.solvers.access.rework import Rework
from roadopt.solvers.run import Run

_SWEEPS = 30.0  # trials for each terminal in the first layout, at effort 1
_SWEEPS_AGAIN = 8.0  # trials for each terminal in each later layout, at effort 1
_EXTRA_TRIALS = 5  # terminals' worth, so that a small case gets enough


def searched(graph: SteinerGraph, start: Ints, effort: float, run: Run) -> list[Ints]:
    """Some good trees, the cheapest first."""
    seconds = run.remaining
    count = max(len(graph.terminals), 1)
    sweeps = effort * (_SWEEPS_AGAIN if len(start) else _SWEEPS) * (1 + _EXTRA_TRIALS / count)

    def spent() -> float:
        if run.should_stop():
            return 1.0
        return 0.0 if math.isinf(seconds) else 1 - run.remaining / seconds

    return good_trees(graph, sweeps, run.rng, spent, start)


class AccessLocalSearch(AccessSolver):
    """Anneals the tree with its haul, designs it, and reworks it at its real costs. See `AccessSolver`.

    Attributes
    ----------
    rework
        The work of designing dear branches again, as a multiple of that of the first network. Before
        that, the network of `AccessNearestFirst` is designed too, and the cheaper parts of each are
        kept. With 0 neither is done.
    """

    name: ClassVar[str] = "local_search"

    rework: NonNegative = 0.5

    def tree(self, run: Run, graph: SteinerGraph, start: Ints) -> FoundTree:
        """The cheapest tree found."""
        return FoundTree(searched(graph, start, self.effort, run)[0])

    def _designed(self, run: Run, planning: Planning) -> tuple[Planning, Layout | None]:
        if not (self.rework and planning.waiting):
            return super()._designed(run, planning)
        # The work counts in networks: this solver's own, that of nearest first, and the rework.
        whole = 2 + self.rework
        waves = self._waves(run, copy.copy(planning))
        failure = None
        try:
            waves.grow(lambda done: run.report("designing", 0.05 + 0.95 * done / whole))
        except InfeasibleError as error:
            failure = error
        rework = Rework(waves.planning, run)

        def report(stage: str, before: float, own: float, done: float) -> None:
            run.report(stage, 0.05 + 0.95 * (before + own * done) / whole, rework.cost)

        # With its seed and its prices, this is the very network that the other solver would give.
        run.rng = np.random.default_rng(run.seed)
        planning.grid.restore_prices()
        nearest = AccessNearestFirst(**{k: getattr(self, k) for k in AccessSolver.model_fields})
        others = nearest._waves(run, planning)
        rework.try_out(others, partial(report, "nearest first", 1, 1))
        if rework.cost is not None:
            reworking = partial(report, "reworking", 2, self.rework)
            work = self.rework * waves.fruitful_work - max(others.work - waves.work, 0.0)
            rework.improve(partial(self._waves, run), self.rework, work, reworking)
        elif failure:
            raise failure
        return rework.best, waves.first


class AccessNearestFirst(AccessSolver):
    """Joins the target that is cheapest to reach, again and again. Haul has no say in its layout."""

    name: ClassVar[str] = "nearest_first"

    def tree(self, run: Run, graph: SteinerGraph, start: Ints) -> FoundTree:
        """The one tree that the rule gives."""
        return FoundTree(nearest_first(graph))
