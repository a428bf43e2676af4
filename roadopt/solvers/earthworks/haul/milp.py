"""Haul routes by integer programming over sections, and the choice of solver by size."""

from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from roadopt.errors import InputError
from roadopt.models.base import Model
from roadopt.problems.earthworks.haul import HaulProblem, HaulResult
from roadopt.solvers.earthworks.haul.heuristics import HaulAnnealing, Search
from roadopt.solvers.earthworks.haul.trips import (
    Group,
    closed_routes,
    haul_result,
    incidence,
    trip_model,
    volume_bounds,
    why_not,
)
from roadopt.solvers.milp import Milp, MilpOptions
from roadopt.solvers.run import Run

_MOST_LEGS = 50_000  # pairs of sections times vehicles that 'milp' takes
_AUTO_LEGS = 200  # the same, up to which 'auto' chooses it


def _size(problem: HaulProblem) -> int:
    return problem.distances.size * len(problem.vehicles)


def _connect(milp: Milp, problem: HaulProblem, group: Group) -> None:
    """Keep a vehicle's trips in one piece: one section sends a token to each other that it visits."""
    nodes = len(problem.cut) + len(problem.fill)
    most = volume_bounds(problem)[1]
    visits = np.ceil(most / group.kind.capacity - 1e-9) + nodes * (not problem.full_loads)
    visits = np.minimum(visits, group.kind.max_loads or np.inf)
    used, root = (milp.variables(nodes, 0, 1, integer=True) for _ in range(2))
    sent = milp.variables(nodes)
    tokens = milp.variables(len(group.trips))
    visiting = sparse.hstack([group.touches, -sparse.diags_array(visits)])
    milp.constrain_rows([*group.loaded, *used], visiting, high=0)
    milp.constrain(root, high=1)
    for node in range(nodes):
        milp.constrain([sent[node], root[node]], [1, -nodes], high=0)
        for earlier in range(min(node, len(problem.cut))):  # the root is the first section visited
            milp.constrain([root[node], used[earlier]], high=1)
    for token, trips in zip(tokens, group.trips, strict=True):
        milp.constrain([token, trips], [1, 1 - nodes], high=0)
    side = sparse.diags_array(np.where(np.arange(nodes) < len(problem.cut), -1.0, 1.0))
    arriving = sparse.hstack([side @ group.touches, -side @ incidence(problem, *group.back)])
    eye = sparse.eye_array(nodes)
    milp.constrain_rows([*tokens, *sent, *used], sparse.hstack([arriving, eye, -eye]), 0, 0)


def _start(groups: list[Group], known: HaulResult) -> list[tuple[Any, float]]:
    counts = known.legs.groupby(["vehicle", "loaded", "origin", "destination"]).size().to_dict()
    start: list[tuple[Any, float]] = []
    for v, group in enumerate(groups):
        for x, i, j in zip(group.loaded, *group.out, strict=True):
            start.append((x, counts.get((v, True, i, j), 0)))
        for y, i, j in zip(group.empty, *group.back, strict=True):
            start.append((y, counts.get((v, False, j, i), 0)))
    return start


class HaulMilp(MilpOptions):
    """Exact routes: whole trips between sections, connected for each vehicle."""

    name: ClassVar[str] = "milp"
    problem_type: ClassVar[type] = HaulProblem

    def solve(self, problem: HaulProblem, run: Run) -> HaulResult:
        """The best routes."""
        if _size(problem) > _MOST_LEGS:
            raise InputError(
                f"'milp' would need {_size(problem):,} pairs of sections times vehicles, and takes "
                f"{_MOST_LEGS:,} at most. Use solver='annealing'."
            )
        search = Search(problem, run)
        if not search.proved:
            with run.share(0.3):
                HaulAnnealing(effort=0.2).improve(search)
        known = search.result()
        if known is not None and (search.proved or run.should_stop()):
            return known
        singly = [(kind, 1) for kind in problem.vehicles]
        milp, groups = trip_model(problem, self, singly, integer=True)
        for group in groups:
            _connect(milp, problem, group)
        run.report("proving", 0.3)
        outcome = milp.solve(run, start=_start(groups, known) if known else ())
        bound = max(search.bound, outcome.bound or 0)
        if known is not None and known.objective <= outcome.objective * (1 + 1e-9):
            proved = known.objective <= bound * (1 + 1e-7) + 1e-6
            return known.replace(
                bound=min(bound, known.objective), status="optimal" if proved else "feasible"
            )
        if not outcome.solved:
            raise why_not(problem) if outcome.status == "infeasible" else run.no_solution()
        routes = {}
        for vehicle, group in enumerate(groups):
            capacity = group.kind.capacity
            trips = milp.values(group.loaded).round().astype(int)
            returns = milp.values(group.empty).round().astype(int)
            volumes = (trips if problem.full_loads else milp.values(group.loads)) * capacity
            for route in closed_routes(group.out, trips, volumes, group.back, returns, capacity):
                routes[vehicle] = route
        return haul_result(problem, routes, bound)


class HaulAuto(Model):
    """``milp`` for up to 200 pairs of sections times vehicles, else ``annealing``."""

    name: ClassVar[str] = "auto"

    def solve(self, problem: HaulProblem, run: Run) -> HaulResult:
        """The routes of the solver that suits the size."""
        most = _AUTO_LEGS if problem.full_loads and problem.objective != "time" else 40
        solver = HaulMilp() if _size(problem) <= most else HaulAnnealing()
        return solver.solve(problem, run).replace(solver=solver.name)
