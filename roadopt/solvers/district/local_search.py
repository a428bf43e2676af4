"""Lots that are contiguous, compact and even, chosen by their effect on the tours."""

import math
from typing import ClassVar

import numpy as np

from roadopt._arrays import Bools, Ints
from roadopt.errors import InfeasibleError
from roadopt.models.base import Model, Positive
from roadopt.problems.district import DistrictProblem, DistrictResult
from roadopt.routing.graphs import forest
from roadopt.routing.joins import odd_nodes, pieces, t_join
from roadopt.solvers.district.bisection import Tour, bisect
from roadopt.solvers.district.routes import NO_LOT, routed
from roadopt.solvers.local_search import descend
from roadopt.solvers.postman.local_search import TourSearch
from roadopt.solvers.postman.tasks import Tasks
from roadopt.solvers.run import Run

_USUAL_IMBALANCE = 0.05


class _Lots:
    """The lot of each street, and moves of the streets along their borders."""

    def __init__(
        self, problem: DistrictProblem, tasks: Tasks, lots: Ints, tolerance: float
    ) -> None:
        self.problem, self.tasks, self.lots, self.tolerance = problem, tasks, lots, tolerance
        self.weights, self.mean = tasks.costs.min(axis=1), problem.work.sum() / problem.lots
        self.graph = tasks.undirected(self.weights)
        self._gather_strays()
        self.costs = [self._cost(lots == lot) for lot in range(problem.lots)]

    def _strays(self, own: Bools) -> Bools:
        """The streets of a lot that lie apart from most of it."""
        tasks, linked = self.tasks, own | (self.lots == NO_LOT)
        labels = pieces(tasks.nodes, tasks.u[linked], tasks.v[linked])[tasks.u]
        return np.asarray(
            own & (labels != np.bincount(labels, (self.problem.work + 1e-9) * own).argmax())
        )

    def _gather_strays(self) -> None:
        tasks, lots = self.tasks, self.lots
        loose = np.any([self._strays(lots == lot) for lot in range(self.problem.lots)], axis=0)
        while loose.any():
            owner, settled = np.full(tasks.nodes, NO_LOT), ~loose & (lots != NO_LOT)
            owner[tasks.u[settled]] = owner[tasks.v[settled]] = lots[settled]
            beside = np.maximum(owner[tasks.u], owner[tasks.v])
            if not (joining := loose & (beside != NO_LOT)).any():
                return
            lots[joining], loose = beside[joining], loose & ~joining

    def _cost(self, own: Bools) -> float:
        """A lot's deadhead, if directions didn't matter, and the price of its uneven workload."""
        tasks, once = self.tasks, own & (self.tasks.services % 2 == 1)
        near = own | (self.lots == NO_LOT)
        if self.problem.deadhead_through_other_lots:
            away = forest(self.graph, np.unique([tasks.u[own], tasks.v[own]])).cost
            near |= np.maximum(away[tasks.u], away[tasks.v]) <= 3 * self.weights[own].mean()
        odd = odd_nodes(tasks.nodes, tasks.u[once], tasks.v[once])
        deadhead = t_join(tasks.u[near], tasks.v[near], self.weights[near], odd)[1]
        excess = max(
            abs(float(self.problem.work[own].sum() / (self.mean or 1)) - 1) - 0.8 * self.tolerance,
            0,
        )
        return (
            deadhead
            + 20
            * excess
            * (1 + 10 * excess)
            * float(self.weights[tasks.served].sum())
            / self.problem.lots
        )

    def move_borders(self, count: int, run: Run) -> float:
        """Try handing a border street, with whatever that cuts off, to the lot beside it."""
        tasks, lots = self.tasks, self.lots
        served = np.flatnonzero(lots != NO_LOT)
        for _ in range(count):
            owner, order = (
                np.full(tasks.nodes, NO_LOT),
                run.rng.permutation(np.append(2 * served, 2 * served + 1)),
            )
            owner[tasks.tails[order]] = lots[order // 2]
            border = order[owner[tasks.tails[order]] != lots[order // 2]]
            if not len(border) or run.should_stop():
                break
            loads = np.bincount(lots[served], self.problem.work[served]) / (self.mean or 1) - 1
            need = loads[lots[border // 2]] - loads[owner[tasks.tails[border]]]
            arc = border[need[:30].argmax() if np.abs(loads).max() > 0.8 * self.tolerance else 0]
            giver, taker = lots[arc // 2], owner[tasks.tails[arc]]
            kept = (lots == giver) & (np.arange(len(lots)) != arc // 2)
            kept &= ~self._strays(kept)
            grown = (lots == taker) | ((lots == giver) & ~kept)
            if (
                kept.any()
                and sum(costs := [self._cost(kept), self._cost(grown)])
                < self.costs[giver] + self.costs[taker] - 1e-6
            ):
                lots[grown], (self.costs[giver], self.costs[taker]) = taker, costs
        return float(sum(self.costs))


class DistrictLocalSearch(Model):
    """Cut lots out of the undivided tour, then move border streets. ``effort`` scales the work."""

    name: ClassVar[str] = "local_search"
    problem_type: ClassVar[type] = DistrictProblem

    effort: Positive = 1.0

    def solve(self, problem: DistrictProblem, run: Run) -> DistrictResult:
        """The best lots found. Where the streets hang together, the undivided tour bounds them."""
        tasks = Tasks.of(problem)
        whole = TourSearch(tasks, run, self.effort / 4)
        with run.share(0.25):
            whole.tighten()
        edges = np.repeat(np.arange(len(tasks.u)), whole.counts.sum(axis=1))
        serves = (np.diff(edges, prepend=-1) != 0) & tasks.served[edges]
        tour = Tour(
            tasks.u[edges],
            tasks.v[edges],
            tasks.costs.min(axis=1)[edges],
            problem.work[edges] * serves,
            serves,
        )
        tolerance = _USUAL_IMBALANCE if problem.max_imbalance is None else problem.max_imbalance
        step = max(tolerance, 1e-3) / (1 + math.log2(problem.lots))
        run.report("dividing", 0.2)
        lots = np.full(len(tasks.u), NO_LOT)
        with run.share(0.4):
            lots[edges[serves]] = bisect(tour, problem.lots, step, math.ceil(8 * self.effort), run)[
                serves
            ]
        state, count = (
            _Lots(problem, tasks, lots, tolerance),
            math.ceil(10 * self.effort * math.sqrt(problem.lots)),
        )
        run.report("moving borders", 0.5)
        with run.share(0.5):
            descend(
                run, lambda: state.move_borders(count, run), rounds=40, patience=3, tolerance=1e-3
            )
        if len(np.unique(lots[lots != NO_LOT])) < problem.lots:
            raise InfeasibleError(
                f"The streets could not be cut into {problem.lots} lots. Use fewer."
            )
        return routed(problem, lots, run, whole.bound if tasks.joins_up(tasks.served) else None)
