"""First routes and a lower bound, from the trips of whole types of vehicle."""

import math

import numpy as np

from roadopt._arrays import Floats, Ints
from roadopt._memory import require_memory
from roadopt.problems.earthworks.haul import HaulProblem
from roadopt.solvers.earthworks.haul.trips import (
    Group,
    Route,
    closed_routes,
    incidence,
    leg_prices,
    trip_model,
    why_not,
)
from roadopt.solvers.milp import Milp, MilpOptions
from roadopt.solvers.run import Run

_FEW_LEGS = 400  # up to which part loads are planned in whole trips


def penalised(prices: Floats) -> Floats:
    """Leg prices in which a barred leg costs many times the dearest."""
    dearest = prices[np.isfinite(prices)].max(initial=0) or 1.0
    return np.where(np.isfinite(prices), prices, 20 * dearest)


def _empty_legs(route: Floats, fills: int) -> tuple[Ints, Ints]:
    """The distinct empty legs of a route, as ``cut × fills + fill``, and the first place of each."""
    ends = np.column_stack([np.roll(route[0], -1), route[1]]).astype(int)
    return np.unique(ends @ [fills, 1], return_index=True)


def _joined(routes: list[Route], empty: Floats) -> Route:
    """One route from several: each is spliced in where swapping two empty legs costs least."""
    whole = np.array(routes[0], float)
    for route in map(np.array, routes[1:]):
        # Only the first of equal empty legs is looked at, so the work doesn't grow with the loads.
        one, a = _empty_legs(whole, empty.shape[1])
        other, b = _empty_legs(route, empty.shape[1])
        i, j = np.divmod(one[:, None], empty.shape[1])
        k, m = np.divmod(other, empty.shape[1])
        extra = empty[k, j] + empty[i, m] - empty[i, j] - empty[k, m]
        row, column = np.unravel_index(extra.argmin(), extra.shape)
        spliced = np.roll(route, -b[column] - 1, axis=1)
        whole = np.hstack([whole[:, : a[row] + 1], spliced, whole[:, a[row] + 1 :]])
    return Route(whole[0].astype(int), whole[1].astype(int), whole[2])


def _circuits(problem: HaulProblem, group: Group) -> list[Route]:
    """The loads of a type of vehicle in closed routes, with the cheapest empty legs between them."""
    loads = Milp.values(group.loads)
    trips = np.ceil(loads - 1e-9).astype(int)
    returns = Milp.values(group.empty)
    if not trips.any():
        return []
    empty = penalised(leg_prices(problem, group.kind)[1])
    back = group.back
    visits = group.touches @ trips
    if not np.allclose(visits, incidence(problem, *back) @ returns.round()):
        back = np.nonzero(np.outer(visits[: len(problem.cut)], visits[len(problem.cut) :]))
        milp = Milp()
        legs = milp.variables(len(back[0]), cost=empty[back])
        milp.constrain_rows(legs, incidence(problem, *back), visits, visits)
        milp.solve()
        returns = milp.values(legs)
    capacity = group.kind.capacity
    returns = returns.round().astype(int)
    return closed_routes(group.out, trips, loads * capacity, back, returns, capacity)


def _shared_out(problem: HaulProblem, group: Group) -> dict[int, Route]:
    """The route of each vehicle of a type that gets one, by its number within the type."""
    kind = group.kind
    circuits = _circuits(problem, group)
    if kind.count is None or not circuits:
        most = 1 if problem.objective == "time" else kind.max_loads or math.inf
        parts = [
            Route(*(column[own] for column in route))
            for route in circuits
            for own in np.array_split(
                np.arange(len(route.cuts)), math.ceil(len(route.cuts) / most) or 1
            )
        ]
        if len(parts) <= group.count:
            return dict(enumerate(parts))
    loaded, empty = map(penalised, leg_prices(problem, kind))
    giant = _joined(circuits, empty)
    work = loaded[giant[:2]] + empty[np.roll(giant.cuts, -1), giant.fills] + 1e-9
    work = np.cumsum(work if problem.objective == "time" and not kind.max_loads else 1 + 0 * work)
    reached = (work - work[0]) * group.count / work[-1] + 1e-9
    share = np.minimum(reached, group.count - 1).astype(int)
    return {int(k): Route(*(column[share == k] for column in giant)) for k in np.unique(share)}


def first_routes(problem: HaulProblem, run: Run) -> tuple[dict[int, Route], float]:
    """Routes that move all soil but may have barred legs, and a bound on the objective."""
    types = [(kind, problem.count_of(kind)) for kind in problem.fleet]
    pairs = problem.distances.size * len(problem.fleet)
    smallest = min(kind.capacity for kind in problem.fleet)
    loads = sum(np.delete(problem.cut, list(problem.borrow_pits))) / smallest
    require_memory(
        4000.0 * pairs + 600 * loads,
        f"Routing {loads:,.0f} loads over {pairs:,} ways",
        "Use longer sections, and check the unit of the capacity.",
    )
    milp, groups = trip_model(problem, MilpOptions(), types, integer=False)
    outcome = milp.solve(run)
    if outcome.status != "optimal":
        raise why_not(problem) if outcome.status == "infeasible" else run.no_solution()
    bound = outcome.objective
    trips = Milp.values(x for group in groups for x in group.loads)
    are_whole = np.allclose(trips, trips.round(), rtol=0, atol=1e-7)
    if not are_whole and (problem.full_loads or pairs <= _FEW_LEGS):
        milp, whole = trip_model(problem, MilpOptions(gap=0.002), types, integer=True)
        with run.share(0.5):
            outcome = milp.solve(run, node_limit=200)
        if outcome.solved:
            groups = whole
            bound = max(bound, outcome.bound or 0)
        elif outcome.status == "infeasible" or problem.full_loads:
            raise why_not(problem) if outcome.status == "infeasible" else run.no_solution()
    routes: dict[int, Route] = {}
    number = 0
    for group in groups:
        routes |= {number + k: route for k, route in _shared_out(problem, group).items()}
        number += group.count
    return routes, bound
