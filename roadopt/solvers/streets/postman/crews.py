"""Sharing a tour among crews, and reworking the order of their services."""

import numpy as np

from roadopt._arrays import Floats, Ints
from roadopt._jit import random_state
from roadopt.routing.graphs import digraph, forest, leg_table
from roadopt.solvers.annealer import cooling
from roadopt.solvers.run import Run
from roadopt.solvers.streets.postman.sequence import (
    BARRED,
    Jobs,
    Routes,
    directions,
    lengths,
    relabel,
    rework,
)
from roadopt.solvers.streets.postman.walks import Walker

MOST_STOPS = 6000  # rows of the table of distances


def depot_costs(walker: Walker) -> tuple[Floats, Floats]:
    """For each arc, the cost from the start to it, and from it to the end."""
    graph, before, after = walker.ways
    backward = digraph(len(graph.first) - 1, graph.heads, graph.tails, graph.costs)
    out = forest(graph, after[-1:]).cost[before[:-1]]
    return out, forest(backward, before[-1:]).cost[after[:-1]]


def split(walker: Walker, route: Ints, crews: int) -> list[Ints]:
    """The services of a tour in runs, one a crew, so that the longest route is least."""
    out, back = depot_costs(walker)
    costs = walker.step_costs(route)
    serves = walker.serving(route)
    services = route[serves]
    reached = np.cumsum(costs)[serves]
    opening = out[services] + walker.tasks.costs.ravel()[services] - reached
    closing = reached + back[services]

    def starts(limit: float) -> list[int]:
        found = [0]
        while found[-1] < len(services) and len(found) <= crews:
            fits = np.flatnonzero(opening[found[-1]] + closing[found[-1] :] <= limit)
            found.append(found[-1] + (fits[-1] + 1 if len(fits) else 0))
        return found

    low, high = 0.0, float(opening[0] + closing[-1]) + 1e-6
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (low, middle) if starts(middle)[-1] == len(services) else (middle, high)
    return np.split(services, starts(high)[1:-1])


class Reworker:
    """The services of some routes with the distances between them, ready to be reordered."""

    def __init__(self, walker: Walker, services: Ints, run: Run) -> None:
        tasks = walker.tasks
        graph = walker.ways.graph
        self.walker = walker
        self.run = run
        self.rng = random_state(run.rng)
        # A closed route without a start begins with its first service, in the direction that it has.
        self.anchor = services[:1] if tasks.start is None else services[:0]
        services = services[len(self.anchor) :]
        flexible = tasks.either[services // 2]
        self.arcs = np.column_stack([services, np.where(flexible, services ^ 1, services)])
        stops = np.vstack([self.arcs, np.repeat([*self.anchor, walker.arcs][:1], 2)])
        rows, columns, exits, entries = walker.ways.table_axes(stops)
        legs = np.full((len(rows), len(columns), 1), BARRED, np.float32)
        halves = np.array_split(rows, 2), np.array_split(legs, 2)
        run.map(lambda part, own: leg_table(graph, graph.costs, part, columns, own), *halves)
        table = np.minimum(legs, BARRED, out=legs)[..., 0]
        costs = np.vstack([tasks.costs.ravel()[self.arcs], [0, BARRED]])
        near = np.empty((len(services), min(len(services), 24)), np.int64)
        for k in range(len(services)):
            away = table[exits[k]].min(axis=0)[entries[:-1]].min(axis=1)
            near[k] = np.argsort(away + 1e-3 * run.rng.random(len(away)))[: near.shape[1]]
        self.jobs = Jobs(table, entries, exits, costs, near)
        self.typical = float(costs[:-1, 0].mean()) if len(services) else 0.0

    @staticmethod
    def fits(walker: Walker) -> bool:
        """Whether the table of distances would be of a sensible size."""
        services = walker.tasks.services.sum()
        stops = services * (2 if walker.tasks.problem.minds_turns else 0.8)
        return bool(services > 3 and stops <= MOST_STOPS)

    def _routes(self, parts: list[Ints], crews: int) -> Routes:
        size = len(self.arcs)
        either = self.walker.tasks.either
        waiting: dict[int, list[int]] = {}
        for task, arc in enumerate(self.arcs.min(axis=1).tolist()):
            waiting.setdefault(arc, []).append(task)
        labels = np.zeros((2, crews, size + 2, 2))
        routes = Routes(np.full((crews, size + 2), size), np.zeros(crews, np.int64), *labels)
        for crew, arcs in enumerate(parts):
            keys = np.where(either[arcs // 2], arcs & ~1, arcs).tolist()
            routes.order[crew, 1 : len(arcs) + 1] = [waiting[key].pop() for key in keys]
            routes.sizes[crew] = len(arcs)
        for crew in range(crews):
            relabel(self.jobs, routes, crew, 1, routes.sizes[crew])
        return routes

    def improved(
        self, parts: list[Ints], crews: int, work: float, heat: float, goal: float
    ) -> list[Ints]:
        """Better services for each crew after pricing ``work`` places or reaching ``goal``."""
        if len(self.anchor):
            (services,) = parts
            is_turned = (services ^ 1 == self.anchor[0]) & self.walker.tasks.either[services // 2]
            at = int(np.argmax((services == self.anchor[0]) | is_turned))
            if services[at] != self.anchor[0] and self.walker.tasks.symmetric:
                at = len(services) - 1 - at
                services = services[::-1] ^ 1
            parts = [np.roll(services, -at)[1:]]
        routes, trial, best = (self._routes(parts, crews) for _ in range(3))
        count = work / (10 * len(self.arcs) + 100)
        rounds = int(np.clip(work / 1e6, 10, 2000))
        hot = heat * self.typical / crews
        for temperature, _ in cooling(self.run, hot, hot / 30, rounds, reserve=0.2):
            if lengths(best)[0] <= goal:
                break
            rework(self.jobs, routes, trial, best, int(count / rounds) + 1, temperature, self.rng)
        found = [
            self.arcs[best.order[crew, 1 : size + 1], directions(self.jobs, best, crew)]
            for crew, size in enumerate(best.sizes)
            if size
        ]
        return [np.append(self.anchor, services) for services in found]
