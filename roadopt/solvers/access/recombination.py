"""The cheapest parts of two designed networks, put together."""

from typing import Any, NamedTuple

import networkx as nx

from roadopt.problems.access.junctions import joining_breaches
from roadopt.problems.access.network import Network
from roadopt.problems.road.result import AlignmentResult


class Exchange(NamedTuple):
    """Branches of one network, those of another that serve the same targets, and what they save."""

    old: list[AlignmentResult]
    new: list[int]
    saving: float


def _number(network: Network, road: AlignmentResult) -> int | None:
    """The place in a network of this very road."""
    return next((k for k, own in enumerate(network.roads) if own is road), None)


def _exchanges(own: Network, other: Network, targets: list[int]) -> list[Exchange]:
    """Group the branches that two networks do not share, by their parents and their targets."""
    graph = nx.Graph()
    costs = dict[Any, float]()
    for network, rival, sign in ((own, other, 1), (other, own, -1)):
        unshared = [k for k, road in enumerate(network.roads) if _number(rival, road) is None]
        loads = network.loads([k for k in targets if network.is_served(k)])
        for k in unshared:
            branch = network.branches[k]
            its_loads = loads[loads["is_new"] & (loads["road"] == k)]
            graph.add_node(node := (sign, k))
            graph.add_edges_from((node, (0, target)) for target in its_loads["target"])
            if branch.parent.is_new and branch.parent.road in unshared:
                graph.add_edge(node, (sign, branch.parent.road))
            costs[node] = sign * branch.objective
        for target, its_loads in loads.groupby("target"):
            costs[0, target] = costs.get((0, target), 0) + sign * network.transport(its_loads)
    return [
        Exchange(
            old=[own.roads[k] for sign, k in sorted(group) if sign == 1],
            new=[k for sign, k in sorted(group) if sign == -1],
            saving=sum(costs[node] for node in sorted(group)),
        )
        for group in nx.connected_components(graph)
    ]


def _exchanged(own: Network, other: Network, exchange: Exchange) -> Network | None:
    """None if a new branch breaks a rule in its new company."""
    network = own.without(k for road in exchange.old if (k := _number(own, road)) is not None)
    for k in exchange.new:
        branch = other.branches[k]
        road = other.roads[k]
        if (parent := branch.parent).is_new:
            if (number := _number(network, other.roads[parent.road])) is None:
                return None
            parent = parent._replace(road=number)
        if next(joining_breaches(network, parent, road), None):
            return None
        network = network.plus(parent, branch.road_class, road)
    return network


def recombined(own: Network, other: Network, targets: list[int]) -> Network:
    """A network that serves some targets, with each part that another has cheaper taken from that.

    This is the partition crossover of Whitley, Hains and Howe (2009). The other may be unfinished.
    """
    for exchange in sorted(_exchanges(own, other, targets), key=lambda each: -each.saving):
        network = _exchanged(own, other, exchange) if exchange.saving > 0 else None
        if network is not None and all(map(network.is_served, targets)):
            own = network
    return own
