"""Flows of least cost, by successive shortest paths with potentials (Edmonds and Karp 1972)."""

from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats, Ints
from roadopt._jit import hot
from roadopt.routing.graphs import Digraph, Tree, clear, digraph, new_tree, pop, reach

#: The capacity of an arc that has no limit.
UNLIMITED = 2**40
# This share of the dearest arc is added for each arc, so that a search on level costs spreads evenly.
_HOP = 1e-13


class Flow(NamedTuple):
    """The flow on each arc, and potentials by which no arc with room has a negative reduced cost."""

    amounts: Ints
    potentials: Floats


@hot
def _augment(
    graph: Digraph,
    twins: Ints,
    room: Ints,
    supply: Ints,
    potentials: Floats,
    tree: Tree,
    sources: Ints,
    hop: float,
) -> bool:
    """Send each source's supply to the nearest nodes that lack some; False if there is no way."""
    for source in sources:
        while supply[source] > 0:
            clear(tree)
            reach(tree, source, 0.0, -1)
            node = source
            cost = 0.0
            while supply[node] >= 0:
                if not tree.counts[1]:
                    return False
                cost, nearest = pop(tree)
                if cost == tree.cost[nearest]:
                    node = nearest
                    for arc in range(graph.first[node], graph.first[node + 1]):
                        head = graph.heads[arc]
                        reduced = max(graph.costs[arc] + potentials[node] - potentials[head], 0.0)
                        if room[arc] and cost + reduced + hop < tree.cost[head]:
                            reach(tree, head, cost + reduced + hop, arc)
            for k in range(tree.counts[0]):
                potentials[tree.seen[k]] -= max(cost - tree.cost[tree.seen[k]], 0.0)
            amount = min(supply[source], -supply[node])
            back = node
            while back != source:
                amount = min(amount, room[tree.arc[back]])
                back = graph.tails[tree.arc[back]]
            supply[source] -= amount
            supply[node] += amount
            while node != source:
                arc = tree.arc[node]
                room[arc] -= amount
                room[twins[arc]] += amount
                node = graph.tails[arc]
    return True


def least_flow(
    tails: Ints, heads: Ints, capacities: Ints, costs: Floats, supply: Ints
) -> Flow | None:
    """The cheapest flow that takes each node's supply away, if any. No cost may be negative."""
    count = len(tails)
    nodes = len(supply)
    graph = digraph(
        nodes, np.append(tails, heads), np.append(heads, tails), np.append(costs, -costs)
    )
    place = np.argsort(graph.ids)
    room = np.append(capacities, 0 * capacities).astype(np.int64)[graph.ids]
    twins = place[(graph.ids + count) % (2 * count)]
    potentials = np.zeros(nodes)
    # In the order of a map, the last sources would all lie far from what is left to fill.
    sources = np.random.default_rng(0).permutation(np.flatnonzero(supply > 0))
    state = room, supply.astype(np.int64), potentials, new_tree(graph)
    if not _augment(graph, twins, *state, sources, _HOP * costs.max(initial=1.0)):
        return None
    return Flow(room[place[count:]], potentials)
