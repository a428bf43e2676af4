"""Lots that are contiguous, compact and even, chosen by their effect on the tours."""

import math
from functools import partial
from typing import ClassVar

import numpy as np

from roadopt._arrays import Bools, Ints
from roadopt.errors import SearchFailedError
from roadopt.models.base import Model, Positive
from roadopt.problems.streets.district import DistrictProblem, DistrictResult
from roadopt.routing.graphs import forest
from roadopt.routing.streets.joins import odd_nodes, strays, t_join
from roadopt.solvers.local_search import descend
from roadopt.solvers.run import Run
from roadopt.solvers.streets.district.bisection import Tour, bisect
from roadopt.solvers.streets.district.evening import evened
from roadopt.solvers.streets.district.routes import NO_LOT, even_enough, lot_routes, result_of
from roadopt.solvers.streets.postman.local_search import TourSearch
from roadopt.solvers.streets.postman.tasks import Tasks

_USUAL_IMBALANCE = 0.05
_EVENINGS = 3  # times that lots are evened out, until they are even enough
_HEAT = 0.5  # usual legs: the first temperature for scattered streets
_GENTLE_HEAT = 0.02  # usual legs: that for lots which are to keep their shapes


class _Lots:
    """The lot of each street, and moves of the streets along their borders."""

    def __init__(
        self, problem: DistrictProblem, tasks: Tasks, lots: Ints, tolerance: float, minutes: float
    ) -> None:
        self.problem = problem
        self.tasks = tasks
        self.lots = lots
        self.tolerance = tolerance
        self.weights = tasks.costs.min(axis=1)
        self.mean = minutes / problem.lots
        self.passing = problem.workday.minutes(problem.network.streets["length"].to_numpy())
        self.graph = tasks.undirected(self.weights)
        self._gather_strays()
        priced = [self._cost(lots == lot) for lot in range(problem.lots)]
        self.costs, self.loads = np.array(priced).T

    def _strays(self, own: Bools) -> Bools:
        """The streets of a lot that lie apart from most of it."""
        tasks = self.tasks
        linked = own | (self.lots == NO_LOT)
        return strays(tasks.nodes, tasks.u, tasks.v, linked, own, self.problem.work)

    def _gather_strays(self) -> None:
        tasks = self.tasks
        lots = self.lots
        loose = np.any([self._strays(lots == lot) for lot in range(self.problem.lots)], axis=0)
        while loose.any():
            owner = np.full(tasks.nodes, NO_LOT)
            settled = ~loose & (lots != NO_LOT)
            owner[tasks.u[settled]] = owner[tasks.v[settled]] = lots[settled]
            beside = np.maximum(owner[tasks.u], owner[tasks.v])
            if not (joining := loose & (beside != NO_LOT)).any():
                return
            lots[joining] = beside[joining]
            loose = loose & ~joining

    def _cost(self, own: Bools) -> tuple[float, float]:
        """A lot's deadhead with the price of its unevenness, and the share by which it is uneven.

        The deadhead is as if directions didn't matter.
        """
        tasks = self.tasks
        once = own & (self.tasks.services % 2 == 1)
        near = own | (self.lots == NO_LOT)
        if self.problem.deadhead_through_other_lots:
            away = forest(self.graph, np.unique([tasks.u[own], tasks.v[own]])).cost
            near |= np.maximum(away[tasks.u], away[tasks.v]) <= 3 * self.weights[own].mean()
        odd = odd_nodes(tasks.nodes, tasks.u[once], tasks.v[once])
        joined, deadhead = t_join(tasks.u[near], tasks.v[near], self.weights[near], odd)
        passing = self.passing[near][joined].sum()
        minutes = self.problem.work[own].sum() + passing * self.problem.evens_time
        load = float(minutes / (self.mean or 1)) - 1
        excess = max(abs(load) - 0.8 * self.tolerance, 0)
        usual = self.weights[tasks.served].sum() / self.problem.lots
        return deadhead + 20 * excess * (1 + 10 * excess) * float(usual), load

    def move_borders(self, count: int, run: Run) -> float:
        """Try handing a border street, with whatever that cuts off, to the lot beside it."""
        tasks = self.tasks
        lots = self.lots
        served = np.flatnonzero(lots != NO_LOT)
        for _ in range(count):
            owner = np.full(tasks.nodes, NO_LOT)
            order = run.rng.permutation(np.append(2 * served, 2 * served + 1))
            owner[tasks.tails[order]] = lots[order // 2]
            border = order[owner[tasks.tails[order]] != lots[order // 2]]
            if not len(border) or run.should_stop():
                break
            loads = self.loads
            need = loads[lots[border // 2]] - loads[owner[tasks.tails[border]]]
            arc = border[need[:30].argmax() if np.abs(loads).max() > 0.8 * self.tolerance else 0]
            giver = lots[arc // 2]
            taker = owner[tasks.tails[arc]]
            kept = (lots == giver) & (np.arange(len(lots)) != arc // 2)
            kept &= ~self._strays(kept)
            grown = (lots == taker) | ((lots == giver) & ~kept)
            if kept.any():
                pair = [giver, taker]
                costs, loads = np.array([self._cost(kept), self._cost(grown)]).T
                if costs.sum() < self.costs[pair].sum() - 1e-6:
                    lots[grown] = taker
                    self.costs[pair] = costs
                    self.loads[pair] = loads
        return float(sum(self.costs))


def _passes(problem: DistrictProblem, tasks: Tasks, counts: Ints) -> tuple[Tour, Ints]:
    """The undivided tour with the minutes of each pass, and the arcs of those."""
    arcs = np.repeat(np.arange(counts.size), counts.ravel())
    # A street's lot is that of its first pass in a direction in which it can be served.
    can_serve = np.flatnonzero(tasks.either[arcs // 2] | (tasks.fixed.ravel()[arcs] > 0))
    firsts = np.unique(arcs[can_serve] // 2, return_index=True)[1]
    serves = np.isin(np.arange(len(arcs)), can_serve[firsts])
    lengths = problem.network.streets["length"].to_numpy()[arcs // 2]
    # The service of a street's second side is in its work already.
    passing = problem.workday.minutes(lengths) * (1 - serves * tasks.services[arcs // 2])
    work = problem.work[arcs // 2] * serves + passing * problem.evens_time
    ends = (tasks.tails[arcs], tasks.heads[arcs])
    costs = tasks.costs.ravel()[arcs]
    return Tour(*ends, costs, work, serves, not tasks.symmetric), arcs


class DistrictLocalSearch(Model):
    """Cut lots out of the undivided tour, then move streets between them. ``effort`` scales the work."""

    name: ClassVar[str] = "local_search"
    problem_type: ClassVar[type] = DistrictProblem

    effort: Positive = 1.0

    def _divide(
        self, problem: DistrictProblem, whole: TourSearch, tolerance: float, run: Run
    ) -> tuple[Ints, list[Ints]]:
        """The lot of each street, and each lot's part of the tour."""
        tasks = whole.tasks
        tour, arcs = _passes(problem, whole.tasks, whole.counts)
        step = max(tolerance, 1e-3) / (1 + math.log2(problem.lots))
        lots = np.full(len(tasks.u), NO_LOT)
        run.report("dividing", 0.2)
        with run.share(0.4):
            parts = bisect(tour, problem.lots, step, math.ceil(8 * self.effort), run)
        lots[arcs[tour.serves] // 2] = parts[tour.serves]
        # These moves know neither directions nor the ways between scattered streets.
        is_plain = tasks.symmetric and tasks.joins_up(tasks.served)
        if is_plain or not problem.deadhead_through_other_lots:
            state = _Lots(problem, tasks, lots, tolerance, float(tour.work.sum()))
            count = math.ceil(10 * self.effort * math.sqrt(problem.lots))
            run.report("moving borders", 0.4)
            with run.share(0.5):
                move = partial(state.move_borders, count, run)
                descend(run, move, rounds=40, patience=3, tolerance=1e-3)
        if len(np.unique(lots[lots != NO_LOT])) < problem.lots:
            raise SearchFailedError(
                f"The streets could not be cut into {problem.lots} lots. Use fewer."
            )
        tours = (arcs[parts == lot] for lot in range(problem.lots))
        return lots, [np.bincount(own, minlength=tasks.costs.size).reshape(-1, 2) for own in tours]

    def solve(self, problem: DistrictProblem, run: Run) -> DistrictResult:
        """The best lots found. Where the streets hang together, the undivided tour bounds them."""
        tasks = Tasks.of(problem)
        whole = TourSearch(tasks, run, self.effort / 4)
        is_joined = tasks.joins_up(tasks.served)
        with run.share(0.25 if is_joined else 0.1):
            whole.tighten()
        tolerance = _USUAL_IMBALANCE if problem.max_imbalance is None else problem.max_imbalance
        bound = whole.bound if is_joined else None
        may_even = problem.deadhead_through_other_lots and problem.lots > 1
        with run.share(1.0 if not may_even else 0.75 if is_joined else 0.3):
            lots, tours = self._divide(problem, whole, tolerance, run)
            routes = lot_routes(problem, lots, run, tours)
        found = [result_of(problem, routes, bound)]

        def miss(result: DistrictResult) -> float:
            return max(result.time_imbalance if problem.evens_time else result.imbalance, tolerance)

        for attempt in range(_EVENINGS * may_even):
            if (attempt or is_joined) and miss(found[-1]) <= tolerance:
                break
            if attempt and run.should_stop():
                break
            heat = _GENTLE_HEAT if is_joined else _HEAT
            aim = max(tolerance, 1e-3)
            routes = evened(problem, whole.walker, routes, aim, heat, self.effort, run)
            found.append(result_of(problem, routes, bound))
        return even_enough(min(found, key=lambda result: (miss(result), result.objective)))
