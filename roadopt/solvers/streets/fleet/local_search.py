"""A fleet's routes by ruin and recreate, starting from one tour of all the streets."""

import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from roadopt._arrays import Ints
from roadopt.models.base import Model, Positive
from roadopt.problems.streets.fleet import FleetRoutingProblem, FleetRoutingResult
from roadopt.routing.graphs import forest
from roadopt.solvers.annealer import cooling
from roadopt.solvers.run import Run
from roadopt.solvers.streets.fleet.bounds import beyond_driving, needs
from roadopt.solvers.streets.fleet.first_routes import cut_tour
from roadopt.solvers.streets.fleet.search import Search, jobs_of, table_bytes
from roadopt.solvers.streets.fleet.services import Plan, Services
from roadopt.solvers.streets.fleet.steps import result_of
from roadopt.solvers.streets.postman.legs import usual_leg
from roadopt.solvers.streets.postman.local_search import TourSearch

_TRIALS_A_PAIR = 150.0  # for each pair of services, at effort 1
_MOST_TRIALS = 6e6  # in all, at effort 1
_TRIALS_A_ROUND = 2000
_HOT = 0.8  # the first temperature, as a share of the cost of a usual leg
_COLD = 0.03  # the last temperature, as the same share
_MOST_HEATS = 3  # times that a small case is annealed
_LARGEST_TABLE = 1e9  # bytes
_PART = 1200  # services in a part of a city
_SWEEPS = 4  # over a city's parts


def _services_of(plan: Plan) -> Ints:
    placed = [service for route in plan.routes for service in route.services]
    return np.array([*placed, *plan.waiting], np.int64)


def _anneal(
    search: Search, trials: float, goal: float, run: Run, reserve: float
) -> Iterator[float]:
    """Cool once, or until a goal is met, and give the share done after each round."""
    jobs = search.jobs
    scale = usual_leg(jobs.legs[0], jobs.entries, jobs.exits, jobs.near)
    rounds = max(math.ceil(trials / _TRIALS_A_ROUND), 10)
    for temperature, done in cooling(run, _HOT * scale, _COLD * scale, rounds, reserve=reserve):
        if search.least_cost <= goal:
            break
        search.run(math.ceil(trials / rounds), temperature)
        yield done


def _part_around(services: Services, plan: Plan, seed: int) -> list[int]:
    """The routes nearest to one, as many as make a part."""
    ways = services.profiles[0]
    arcs = services.arcs[:, 0]
    own = plan.routes[seed].services
    away = forest(ways.graph, ways.after[arcs[own[len(own) // 2]]][None]).cost[ways.before[arcs]]
    gaps = np.array([np.median(away[route.services]) for route in plan.routes])
    gaps[seed] = -1.0
    order = np.argsort(gaps)
    sizes = np.cumsum([len(plan.routes[k].services) for k in order])
    return list(order[: max(int(np.searchsorted(sizes, _PART)), 2)].tolist())


def _in_parts(services: Services, plan: Plan, trials: float, run: Run, reserve: float) -> Plan:
    """Improve a city's routes a few neighbours at a time, until each has had its turns."""
    turns = np.zeros(len(services.loads))
    total = _SWEEPS * len(services.loads)
    while plan.routes and turns.sum() < total and not run.should_stop(reserve):
        seed = int(np.argmin([turns[route.services].mean() for route in plan.routes]))
        taken = _part_around(services, plan, seed)
        part = Plan([plan.routes[k] for k in taken], plan.waiting[:_PART])
        others = [r for k, r in enumerate(plan.routes) if k not in taken]
        chosen = _services_of(part)
        with run.reserving(reserve):
            fits = table_bytes(services, chosen) <= _LARGEST_TABLE
            jobs = jobs_of(services, chosen, run) if fits else None
            if jobs is not None:
                used = np.bincount([route.kind for route in others], minlength=len(jobs.kinds))
                jobs.kinds["available"][:] -= used
                search = Search(jobs, chosen, part, run)
                with run.share(min(2 * len(chosen) / (total - turns.sum()), 1.0)):
                    for _ in _anneal(search, trials * len(chosen) / total, -math.inf, run, 0.0):
                        run.report("reworking", 0.1 + 0.9 * turns.sum() / total)
                part = search.plan()
        plan = Plan(others + part.routes, part.waiting + plan.waiting[_PART:])
        turns[chosen] += 1
    return plan


def searched(services: Services, effort: float, run: Run) -> tuple[Plan, float]:
    """The best plan found, and a lower bound."""
    count = len(services.loads)
    tour = TourSearch(services.tasks, run, min(effort, 1.0) / 2)
    with run.share(0.1):
        tour.tighten()
    route = tour.walker.legal(tour.walker.circuit(tour.counts))
    plan = cut_tour(services, route[tour.walker.serving(route)])
    with run.share(0.08):
        bound = tour.bound_with(needs(services), services.problem.places) + beyond_driving(services)
    run.report("cutting the tour", 0.1)
    trials = effort * min(_TRIALS_A_PAIR * count**2 + 2e4, _MOST_TRIALS)
    reserve = 0.15 + count / 1e4
    if table_bytes(services, everything := np.arange(count)) > _LARGEST_TABLE:
        return _in_parts(services, plan, trials, run, reserve), bound
    with run.reserving(reserve):
        jobs = jobs_of(services, everything, run)
    if jobs is None:
        return plan, bound
    search = Search(jobs, everything, plan, run)
    heats = max(min(int(effort * _MOST_TRIALS / trials), _MOST_HEATS), 1)
    for heat in range(heats):
        for done in _anneal(search, trials, bound * (1 + 1e-7), run, reserve):
            cost = search.least_cost if search.is_whole else None
            run.report("reworking", 0.1 + 0.9 * (heat + done) / heats, cost)
    return search.plan(), bound


class FleetLocalSearch(Model):
    """Cut one tour into routes, and anneal them by ruin and recreate. ``effort`` scales the work."""

    name: ClassVar[str] = "local_search"
    problem_type: ClassVar[type] = FleetRoutingProblem

    effort: Positive = 1.0

    def solve(self, problem: FleetRoutingProblem, run: Run) -> FleetRoutingResult:
        """The best routes found, with a lower bound."""
        services = Services(problem)
        return result_of(services, *searched(services, self.effort, run), run)
