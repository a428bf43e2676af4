"""Flows and travel times at user equilibrium."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from roadopt._arrays import Floats, Ints
from roadopt.errors import InfeasibleError
from roadopt.models.traffic.demand import Demand
from roadopt.models.traffic.links import Links
from roadopt.routing import traffic as assignment
from roadopt.routing.graphs import digraph
from roadopt.routing.traffic import Curves, Paths

# Times the slowest link: a closed link keeps its place, so that old paths can leave it.
_CLOSED = 1e9
_ROUNDS = 500


class Flows(NamedTuple):
    """An equilibrium: the flow by link, and the paths from which another can start."""

    flow: Floats
    paths: Paths


def link_times(links: Links, lanes: Ints, flow: Floats) -> Floats:
    """``t0 (1 + B (flow / capacity)^power)``, with capacity in proportion to the lanes."""
    load = flow / (links.column("capacity_per_lane") * np.maximum(lanes, 1))
    return np.asarray(links.times * (1 + links.column("b") * load ** links.column("power")))


def beckmann(links: Links, lanes: Ints, flow: Floats) -> float:
    """The sum of the integrals of the links' costs, which the equilibrium minimises."""
    delay = (link_times(links, lanes, flow) - links.times) / (links.column("power") + 1)
    return float(flow @ (links.times + links.column("fixed_cost") + delay))


def trip_costs(
    links: Links, lanes: Ints, costs: Floats, origins: Ints, destinations: Ints
) -> Floats:
    """The least cost of each trip, by scipy."""
    matrix, arrival = links.matrix(lanes, costs)
    sources, row = np.unique(origins, return_inverse=True)
    return np.asarray(csgraph.dijkstra(matrix, indices=sources)[row, arrival[destinations]])


class Assigner:
    """Finds the equilibria of one demand for any lanes."""

    def __init__(self, links: Links, demand: Demand, lanes: Ints) -> None:
        origins, destinations, self.trips = demand.on(links.network)
        if (lost := np.isinf(trip_costs(links, lanes, links.times, origins, destinations))).any():
            ends = links.network.corner_ids[[origins[lost][0], destinations[lost][0]]].tolist()
            if len(endless := np.flatnonzero(np.isinf(links.times) & (lanes > 0))):
                u, v = links.network.corner_ids[[links.tails[endless[0]], links.heads[endless[0]]]]
                raise InfeasibleError(
                    f"{len(endless)} links have an infinite free_flow_time, the first from {u} to "
                    f"{v}, and {lost.sum()} pairs of the demand have no way without them. Give those "
                    "links a time."
                )
            raise InfeasibleError(
                f"{lost.sum()} pairs of the demand, such as {ends[0]!r} to {ends[1]!r}, "
                "have no way between "
                "them. Remove those trips, or join the network."
            )
        # The search lets no path through the lowest-numbered nodes.
        number = np.argsort(
            np.argsort(~np.isin(np.arange(links.nodes), links.no_thru), kind="stable")
        )
        self.graph = digraph(links.nodes, number[links.tails], number[links.heads], links.times)
        self.pairs = (number[origins], number[destinations], self.trips)
        self.no_thru = len(links.no_thru)
        ids = self.graph.ids
        self.capacity, b, self.power, fixed = (
            links.column(name)[ids] for name in ("capacity_per_lane", "b", "power", "fixed_cost")
        )
        self.base = links.times[ids] + fixed
        self.delay = links.times[ids] * b

    def solve(
        self,
        lanes: Ints,
        gap: float,
        start: Flows | None = None,
        stop: Callable[[float], bool] | None = None,
    ) -> Flows:
        """The flows at a relative gap, or when ``stop(gap)`` says so."""
        graph = self.graph._replace(costs=np.empty(len(lanes)))
        lanes = lanes[self.graph.ids]
        base = np.where(lanes > 0, self.base, _CLOSED * (self.base.max() + 1))
        scale = (lanes > 0) * self.delay / (self.capacity * np.maximum(lanes, 1)) ** self.power
        curves = Curves(
            base,
            scale,
            self.power,
            np.zeros(len(lanes)),
            np.zeros(len(lanes)),
            np.zeros(len(lanes), np.int64),
        )
        paths = assignment.no_paths(len(self.trips)) if start is None else start.paths
        assignment.load(graph, curves, paths)
        for _ in range(_ROUNDS):
            paths, excess = assignment.improve(graph, curves, paths, *self.pairs, self.no_thru)
            assignment.load(graph, curves, paths)
            total = float(curves.flow @ graph.costs)
            # The true gap takes a search from every origin, so it waits until the estimate is near.
            if excess <= 10 * gap * total:
                excess = total - assignment.shortest_total(graph, *self.pairs, self.no_thru)
                if excess <= gap * total:
                    break
            if stop is not None and stop(excess / total):
                break
        return Flows(curves.flow[np.argsort(graph.ids)], paths)
