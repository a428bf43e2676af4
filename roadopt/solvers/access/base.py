"""What the solvers of an access network share: all but the search for the tree."""

from abc import abstractmethod
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, ClassVar

import shapely
from pydantic import PositiveInt

from roadopt._arrays import Ints
from roadopt.models.base import Model, Positive
from roadopt.problems.access.layout import AccessLayout, Link
from roadopt.problems.access.problem import AccessProblem
from roadopt.problems.access.result import AccessResult
from roadopt.problems.road.problem import AlignmentProblem
from roadopt.problems.road.result import AlignmentResult
from roadopt.routing.access.graph import SteinerGraph
from roadopt.solvers.access.planning import FoundTree, Layout, Planning
from roadopt.solvers.access.through_roads import without_needless_turnarounds
from roadopt.solvers.access.waves import Brief, Waves
from roadopt.solvers.many import solve_each
from roadopt.solvers.road.alignment.annealing import AlignmentAnnealing
from roadopt.solvers.road.alignment.finish import Finish
from roadopt.solvers.run import Run, processors

_BRANCH_EFFORT = 0.3
_CORRIDORS = 3
_THOROUGH = 3  # the factor on both for a short branch that has proved hard
_FOR_LAYOUT = 0.1  # of the time that is left, for each layout of a network that is also designed
_FOR_BRANCHES = 0.6  # of their part of it; the rest is for second tries
_FOR_CHECK = 0.05
_LEAST_SECONDS = 1.0


class _Branch(AlignmentAnnealing):
    """A network that is stopped has no use for a branch that was finished early."""

    shows_first_road: ClassVar[bool] = False


class _BranchTry(_Branch):
    """To mend a road that fails takes longer than its search, so one that can be spared is not."""

    def solve(self, problem: AlignmentProblem, run: Run) -> AlignmentResult:
        return Finish(self.searched(problem, run), self.profile, self.effort).first_try()


class AccessSolver(Model):
    """Lays a network out on a grid, designs its trunks, and lays the rest out again from those.

    Attributes
    ----------
    effort
        Scales the work of the layout, and that of the branches unless ``branches`` is given.
    branches
        The solver for each branch; by default `AlignmentAnnealing` with less effort and fewer corridors.
    executor, workers
        As for `solve_many`, but by default the branches are designed in threads.
    """

    problem_type: ClassVar[type] = AccessProblem

    effort: Positive = 1.0
    branches: AlignmentAnnealing | None = None
    executor: Any = None
    workers: PositiveInt | None = None

    @abstractmethod
    def tree(self, run: Run, graph: SteinerGraph, start: Ints) -> FoundTree:
        """A tree that joins a graph's terminals to its root. ``start`` is left from the last layout."""

    def _tree_in_time(self, run: Run, graph: SteinerGraph, start: Ints) -> FoundTree:
        with run.share(_FOR_LAYOUT):
            return self.tree(run, graph, start)

    def _roads(self, run: Run, briefs: list[Brief]) -> list[Any]:
        usual = self.branches or _Branch(effort=_BRANCH_EFFORT * self.effort, corridors=_CORRIDORS)
        once = self.branches or _BranchTry(effort=usual.effort, corridors=usual.corridors)
        workers = self.workers or processors()
        tasks = list[tuple[Any, Any, dict[str, Any]]]()
        for problem, share, is_hard, can_be_spared in briefs:
            seconds = min(share * min(workers, len(briefs)), 1) * _FOR_BRANCHES * run.remaining
            limit = None if run.time_limit is None else max(seconds, _LEAST_SECONDS)
            options = {"seed": int(run.rng.integers(2**31)), "time_limit": limit}
            solver = once if can_be_spared else usual
            if is_hard:
                effort, corridors = _THOROUGH * solver.effort, _THOROUGH * solver.corridors
                solver = solver.replace(effort=effort, corridors=corridors)
            tasks.append((problem, solver, options))

        def stop(_: Any) -> bool:
            return run.should_stop()

        if self.executor is not None:
            return solve_each(tasks, self.executor, None, False, stop)
        with ThreadPoolExecutor(workers) as threads:
            for task in tasks:
                task[2]["callback"] = stop
            roads = solve_each(tasks, threads, None, False, stop)
        if any(getattr(road, "stop_reason", None) == "time_limit" for road in roads):
            run.note_time_limit()
        return roads

    def _waves(self, run: Run, planning: Planning) -> Waves:
        return Waves(planning, partial(self._tree_in_time, run), partial(self._roads, run), run)

    def _designed(self, run: Run, planning: Planning) -> tuple[Planning, Layout | None]:
        """The network as far as it got, and the first layout if one was needed."""
        waves = self._waves(run, planning)
        waves.grow(lambda done: run.report("designing", 0.1 + 0.9 * done))
        return planning, waves.first

    def solve(self, problem: AccessProblem, run: Run) -> AccessResult:
        """The designed network."""
        planning = Planning(problem, run.should_stop)
        run.report("layout", 0.05)
        with run.share(1 - _FOR_CHECK):
            planning, first = self._designed(run, planning)
        if planning.waiting:
            raise run.no_solution()
        figures = {"layout_cost": first.cost, "layout_bound": first.bound} if first else {}
        network = without_needless_turnarounds(planning.network)
        return AccessResult.priced(network, planning.skipped, **figures)

    def lay_out(self, problem: AccessProblem, run: Run) -> AccessLayout:
        """The first layout alone."""
        planning = Planning(problem, run.should_stop)
        if not planning.waiting:
            cell = problem.terrain.cell_size
            return AccessLayout(
                problem=problem, objective=0, links=(), cell_size=cell, skipped=planning.skipped
            )
        run.report("layout", 0.2)
        paths, cost, bound = planning.lay_out(partial(self.tree, run))
        links = [
            Link(
                parent=path.parent,
                road_class=path.road_class,
                flow=path.flow,
                cost=path.costs[-1],
                geometry=shapely.linestrings(path.points),
            )
            for path in paths
        ]
        return AccessLayout(
            problem=problem,
            objective=cost,
            bound=bound and min(bound, cost),
            links=tuple(links),
            cell_size=planning.grid.grid.dx,
            skipped=planning.skipped,
        )
