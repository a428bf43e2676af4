"""From how often each arc is travelled, or the order of the services, to routes that can be followed."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from roadopt._arrays import Bools, Floats, Ints
from roadopt.errors import SearchFailedError
from roadopt.models.streets.network import bearings
from roadopt.problems.streets.postman import PostmanProblem, PostmanResult
from roadopt.routing.graphs import digraph, paths
from roadopt.routing.streets.joins import pieces
from roadopt.routing.streets.transitions import smooth_circuit
from roadopt.solvers.streets.postman.deadheads import Deadheads, turning_deadheads
from roadopt.solvers.streets.postman.moats import forced_u_turns
from roadopt.solvers.streets.postman.tasks import Tasks


class Walker:
    """Makes routes: arrays of the arcs of streets, from a route's start to its end."""

    def __init__(self, tasks: Tasks) -> None:
        self.tasks = tasks
        self.arcs = 2 * tasks.streets
        self.bearings = np.zeros((2 * len(tasks.u), 2))
        self.bearings[: self.arcs] = bearings(tasks.problem.network)
        network = tasks.problem.network
        self.banned = np.empty(0, np.int64)
        if network.banned_turns:
            from_ids, at_ids, onto_ids = zip(*network.banned_turns, strict=True)
            one, other = (network.streets.index.get_indexer(ids) for ids in (from_ids, onto_ids))
            at = network.corner_ids.get_indexer(list(at_ids))
            keys = []
            for a, b in [(2 * one + i, 2 * other + j) for i in (0, 1) for j in (0, 1)]:
                meet = (tasks.heads[a] == at) & (tasks.tails[b] == at) & (a >= 0) & (b >= 0)
                keys.append((a * len(self.bearings) + b)[meet])
            self.banned = np.unique(np.concatenate(keys))

    @cached_property
    def forced_turns(self) -> float:
        """The price of the U-turns that no routes can avoid. A free end spares each route one."""
        tasks = self.tasks
        problem = self.tasks.problem
        if not problem.u_turn_cost:
            return 0.0
        places = tuple(corner for corner in (tasks.start, tasks.end) if corner is not None)
        spared = getattr(problem, "crews", 1) * (tasks.end is None)
        return float(problem.u_turn_cost * max(forced_u_turns(tasks, places) - spared, 0))

    def circuit(self, counts: Ints, rng: np.random.Generator | None = None) -> Ints:
        """The easiest route over arcs that are balanced and joined up, or a random one."""
        tasks = self.tasks
        arcs = np.repeat(np.arange(counts.size), counts.ravel())
        labels = pieces(tasks.nodes, tasks.tails[arcs], tasks.heads[arcs])
        arcs = arcs[labels[tasks.tails[arcs]] == labels[tasks.u[tasks.served.argmax()]]]
        arcs = np.roll(arcs, -int((arcs == self.arcs).argmax()))
        arriving = np.argsort(tasks.heads[arcs], kind="stable")
        leaving = np.argsort(tasks.tails[arcs], kind="stable")
        first = np.append(0, np.cumsum(np.bincount(tasks.heads[arcs], minlength=tasks.nodes)))
        headings = self.bearings if rng is None else rng.uniform(0, 7, self.bearings.shape)
        route = arcs[smooth_circuit(arcs, arriving, leaving, first, headings, self.banned)]
        return np.asarray(route[route < self.arcs])

    def counts(self, route: Ints) -> Ints:
        """How often a route travels each arc, with the edges that close it."""
        tasks = self.tasks
        counts = np.bincount(route, minlength=2 * len(tasks.u)).reshape(-1, 2)
        if tasks.start is not None:
            counts[tasks.streets, 0] = 1
            if tasks.end is None:
                counts[tasks.streets + 1 + tasks.heads[route[-1]], 0] = 1
        return counts

    def step_costs(self, route: Ints) -> Floats:
        """The cost of each arc with the turn into it; infinite after a banned turn."""
        costs = self.tasks.costs.ravel()[route]
        costs[1:] += self.tasks.problem.turn_costs(route[:-1], route[1:])
        costs[1:][np.isin(route[:-1] * len(self.bearings) + route[1:], self.banned)] = np.inf
        return np.asarray(costs)

    def serving(self, route: Ints) -> Bools:
        """Where a route serves: at the first chances that it has."""
        tasks = self.tasks
        keys = np.where(tasks.either[route // 2], route & ~1, route)
        order = np.argsort(keys, kind="stable")
        earlier = np.empty(len(route), int)
        earlier[order] = np.arange(len(route)) - np.searchsorted(keys[order], keys[order])
        needed = np.maximum(tasks.fixed.ravel()[route], tasks.either[route // 2])
        return np.asarray(earlier < needed)

    @cached_property
    def ways(self) -> Deadheads:
        """The graph for deadheads, whose one place is the start and end of each route."""
        tasks = self.tasks
        costs = tasks.costs.ravel()[: self.arcs]
        if not tasks.problem.minds_turns:
            tails, heads = tasks.tails[: self.arcs], tasks.heads[: self.arcs]
            ends = [tasks.u[tasks.streets], tasks.start] if tasks.start is not None else [-1, -1]
            graph = digraph(tasks.nodes, tasks.tails, tasks.heads, tasks.costs.ravel())
            return Deadheads(graph, np.append(tails, ends[0]), np.append(heads, ends[1]))
        return turning_deadheads(tasks.problem, costs, [(tasks.start, tasks.end)])

    def linked(self, services: Ints) -> tuple[Ints, Bools]:
        """The route that serves some arcs in order, by the shortest ways between them."""
        graph, before, after = self.ways
        stops = services if self.tasks.start is None else np.append(self.arcs, services)
        deadheads, sizes = paths(graph, after[stops], before[np.roll(stops, -1)])
        if (sizes < 0).any():
            return self._rerouted(services)
        places = np.cumsum(sizes) - sizes
        route = np.insert(deadheads, places, np.where(stops < self.arcs, stops, 2**40))
        serves = np.insert(np.zeros(len(deadheads), bool), places, True)
        return route[route < self.arcs], serves[route < self.arcs]

    def _rerouted(self, services: Ints) -> tuple[Ints, Bools]:
        """Turn restrictions may leave a street usable in one direction only; serve it in that one."""
        graph, before, after = self.ways
        matrix = sparse.csr_array((np.ones(len(graph.heads)), graph.heads, graph.first))
        matrix.resize((len(graph.first) - 1,) * 2)
        labels = csgraph.connected_components(matrix, connection="strong")[1]
        good = (labels[before] == labels[after]) & (labels[before] == np.bincount(labels).argmax())
        must_turn = ~good[services] & self.tasks.either[services // 2]
        turned = np.where(must_turn, services ^ 1, services)
        if not good[turned].all() or (turned == services).all():
            raise SearchFailedError(
                f"Turn restrictions cut off {max((~good[turned]).sum(), 1)} required streets or an end "
                "of the route. Use network.largest_component(); its left_out lists them."
            )
        return self.linked(turned)

    def legal(self, route: Ints) -> Ints:
        """A single route that keeps the turn rules, at the least cost found, and is easy to follow."""
        options = [route]
        for _ in range(3 * self.tasks.problem.minds_turns):
            options.append(self.linked(options[-1][self.serving(options[-1])])[0])
            options.append(self.circuit(self.counts(options[-1])))
        return min(
            reversed(options), key=lambda option: round(float(self.step_costs(option).sum()), 6)
        )

    def steps(self, routes: list[tuple[Ints, Bools]]) -> pd.DataFrame:
        """The table of some crews' routes and services."""
        network = self.tasks.problem.network
        arcs = np.concatenate([route for route, _ in routes])
        return pd.DataFrame(
            {
                "crew": np.repeat(np.arange(len(routes)), [len(route) for route, _ in routes]),
                "order": np.concatenate([np.arange(len(route)) for route, _ in routes]),
                "street": network.streets.index[arcs // 2],
                "u": network.corner_ids[self.tasks.tails[arcs]],
                "v": network.corner_ids[self.tasks.heads[arcs]],
                "service": np.concatenate([serves for _, serves in routes]),
                "cost": np.concatenate([self.step_costs(route) for route, _ in routes]),
                "forward": arcs % 2 == 0,
            }
        )

    def result(self, routes: list[tuple[Ints, Bools]], bound: float | None) -> PostmanResult:
        """The result of some routes; it is optimal if it meets the bound."""
        assert isinstance(self.tasks.problem, PostmanProblem)
        cost = max(float(self.step_costs(route).sum()) for route, _ in routes)
        return PostmanResult(
            problem=self.tasks.problem, steps=self.steps(routes), **verdict(cost, bound)
        )

    def opened(self, route: Ints) -> Ints:
        """A closed route that may begin anywhere begins at its dearest turn, which is then free."""
        if self.tasks.start is not None or not self.tasks.problem.minds_turns or not len(route):
            return route
        turns = self.step_costs(np.append(route[-1], route))[1:] - self.tasks.costs.ravel()[route]
        return np.roll(route, -int(turns.round(6).argmax()))

    def single(self, counts: Ints, bound: float | None) -> PostmanResult:
        """The result of one crew that travels each arc so many times."""
        route = self.opened(self.legal(self.circuit(counts)))
        least = None if bound is None else bound + self.forced_turns
        return self.result([(route, self.serving(route))], least)


def verdict(cost: float, bound: float | None) -> dict[str, Any]:
    """The objective, bound and status of a result."""
    proved = bound is not None and cost <= bound + 1e-6 * cost
    least = None if bound is None else min(bound, cost)
    return {"objective": cost, "bound": least, "status": "optimal" if proved else "feasible"}
