"""Haul routes by annealing and by local search, from the routes of the transport model."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from roadopt._jit import random_state
from roadopt.errors import NoSolutionError
from roadopt.models.base import Model, Positive
from roadopt.problems.earthworks.haul import HaulProblem, HaulResult
from roadopt.solvers.annealer import cooling
from roadopt.solvers.earthworks.haul import moves
from roadopt.solvers.earthworks.haul.first_routes import first_routes, penalised
from roadopt.solvers.earthworks.haul.moves import AFTER, CUT, FILL, LOADS, MOST, TYPE, VEHICLE
from roadopt.solvers.earthworks.haul.trips import Route, haul_result, leg_prices
from roadopt.solvers.local_search import descend
from roadopt.solvers.run import Run

_SMALL = 200  # loads up to which the whole plan is worth shaking


class Search:
    """A plan being improved, and the best seen."""

    def __init__(self, problem: HaulProblem, run: Run) -> None:
        self.problem = problem
        self.run = run
        routes, self.bound = first_routes(problem, run)
        prices = np.array([leg_prices(problem, kind) for kind in problem.fleet])
        self.barred = np.isinf(prices)
        self.typical = float(prices[np.isfinite(prices)].mean()) if routes else 0.0
        rows = [np.empty((0, 5), int)]
        self.size = 0
        for vehicle, (cuts, fills, _) in routes.items():
            ring = self.size + np.arange(len(cuts))
            before, after = np.roll(ring, 1), np.roll(ring, -1)
            rows.append(np.column_stack([cuts, fills, 0 * ring + vehicle, before, after]))
            self.size += len(cuts)
        self.best = np.concatenate(rows)
        types = [k for k, kind in enumerate(problem.fleet) for _ in range(problem.count_of(kind))]
        self.plan = moves.Plan(
            self.best.copy(),
            np.array([(k, 0, problem.fleet[k].max_loads or self.size, 0) for k in types]),
            np.zeros(len(types)),
            np.concatenate([[], *(route.volumes for route in routes.values())]),
            np.array([kind.capacity for kind in problem.vehicles]),
            penalised(prices),
            float(penalised(np.append(prices, np.inf)).max()),
            problem.objective == "time",
            np.zeros((40, 5), int),
            random_state(run.rng),
        )
        self.restore()
        self.least = moves.score(self.plan)
        self.legal_value = self._value()
        if self.legal_value is not None:  # an unlimited type has shown how many of it are needed
            is_spare = [k.count is None and v not in routes for v, k in enumerate(problem.vehicles)]
            self.plan.vehicles[is_spare, MOST] = 0

    def restore(self) -> None:
        """Go back to the best plan."""
        self.order = moves.rebuild(self.plan, self.best)

    def _value(self) -> float | None:
        """The objective of the best plan, if it is legal."""
        loads = self.best
        plan = self.plan
        types = plan.vehicles[loads[:, VEHICLE], TYPE]
        counts = np.bincount(loads[:, VEHICLE], minlength=len(plan.totals))
        legs = [
            (types, 0, loads[:, CUT], loads[:, FILL]),
            (types, 1, loads[loads[:, AFTER], CUT], loads[:, FILL]),
        ]
        if any(self.barred[leg].any() for leg in legs) or (counts > plan.vehicles[:, MOST]).any():
            return None
        totals = np.bincount(loads[:, VEHICLE], plan.prices[legs[0]] + plan.prices[legs[1]], 1)
        return float(totals.max() if plan.by_longest else totals.sum())

    @property
    def proved(self) -> bool:
        """Whether the best plan meets the bound."""
        return self.legal_value is not None and self.legal_value <= self.bound * (1 + 1e-9)

    def wander(self, count: int, temperature: float, done: float, kick: int = 0) -> float:
        """Try some changes, half of them at the empty legs that most exceed their loaded leg."""
        loads = self.plan.loads
        plan = self.plan
        types = plan.vehicles[loads[:, VEHICLE], TYPE]
        waste = plan.prices[types, 1, loads[loads[:, AFTER], CUT], loads[:, FILL]]
        waste = np.abs(waste - plan.prices[types, 0, loads[:, CUT], loads[:, FILL]])
        worst = np.argpartition(-waste, min(_SMALL, self.size) - 1)[:_SMALL]
        focus = np.append(worst, loads[worst, AFTER])
        least = moves.wander(plan, self.best, self.least, focus, count, temperature, kick)
        if least < self.least:
            self.least, self.legal_value = least, self._value()
        self.run.report("improving", done, self.legal_value)
        return self.least

    def result(self) -> HaulResult | None:
        """The best plan, if it is legal."""
        if self.legal_value is None:
            return None
        self.restore()
        loads = self.best[self.order]
        volumes = self.plan.volumes[self.order]
        routes = {}
        for vehicle in np.flatnonzero(self.plan.vehicles[:, LOADS]).tolist():
            own = loads[:, VEHICLE] == vehicle
            routes[vehicle] = Route(loads[own, CUT], loads[own, FILL], volumes[own])
        return haul_result(self.problem, routes, self.bound)


class _Heuristic(Model):
    problem_type: ClassVar[type] = HaulProblem

    effort: Positive = 1.0

    @abstractmethod
    def improve(self, search: Search) -> None:
        """Improve a plan that has loads."""

    def solve(self, problem: HaulProblem, run: Run) -> HaulResult:
        """The best routes found."""
        search = Search(problem, run)
        if not search.proved:
            self.improve(search)
        if (result := search.result()) is not None:
            return result
        if run.stop_reason != "completed":
            raise run.no_solution()
        raise NoSolutionError(
            "No closed routes within the ranges and max_loads were found. Raise effort, add vehicles, "
            "or use solver='milp', which tells whether there are any."
        )


class HaulAnnealing(_Heuristic):
    """Swap the ends of loads and move runs of loads, at a falling temperature.

    ``effort`` scales the work.
    """

    name: ClassVar[str] = "annealing"

    def improve(self, search: Search) -> None:
        """Anneal, several times over if the plan is small."""
        starts = 6 if search.size <= _SMALL else 1
        rounds = 60
        count = int(self.effort * (20_000 + search.size // 4)) + 1
        hot = 0.5 * search.typical * min(1, _SMALL / search.size) ** 2
        for start in range(starts):
            with search.run.share(1 / (starts - start)):
                for temperature, done in cooling(search.run, hot, hot / 100, rounds):
                    if search.proved:
                        return
                    search.wander(count, temperature, (start + done) / starts)


class HaulLocalSearch(_Heuristic):
    """The same moves without uphill steps, restarted by small kicks. ``effort`` scales the work."""

    name: ClassVar[str] = "local_search"

    def improve(self, search: Search) -> None:
        """Descend; on a small plan, kick the best and descend again."""
        small = search.size <= _SMALL
        count = 150 * search.size if small else int(self.effort * (20_000 + search.size // 4)) + 1
        rounds = max(1, int(1500 * self.effort)) if small else 60
        made = 0

        def improve() -> float:
            nonlocal made
            made += 1
            if search.proved:
                return search.least
            if moves.score(search.plan) > 1.01 * search.least:
                search.restore()
            return search.wander(count, 0.0, made / rounds, 4 * small)

        descend(search.run, improve, rounds=rounds, patience=rounds // 2 + 1 if small else 10)
