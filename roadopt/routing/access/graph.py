"""A Steiner problem with flows, on any directed graph."""

from typing import NamedTuple

import numpy as np

from roadopt._arrays import Bools, Floats, Ints
from roadopt._jit import formula, kernel
from roadopt.routing.graphs import Digraph, digraph, forest, grow, reach

NONE = -1


class SteinerGraph(NamedTuple):
    """Arcs point the way that loads travel, which is towards the root.

    An arc with a flow costs ``build + flow × haul`` in its cheapest class. ``haul`` is net of the
    progress that the arc makes along the cheapest haul to the root, so that a search for a heavy load
    heads there. ``least_hauls`` is that cheapest haul from each node.
    """

    arcs: Digraph
    #: The arc in the opposite direction, or `NONE`.
    back: Ints
    #: Shaped (arc, class).
    build: Floats
    haul: Floats
    terminals: Ints
    volumes: Floats
    root: int
    least_hauls: Floats


@formula
def price(graph: SteinerGraph, arc: int, flow: float) -> float:
    """What an arc costs with a flow."""
    least = graph.build[arc, 0] + flow * graph.haul[arc, 0]
    for kind in range(1, graph.build.shape[1]):
        least = min(least, graph.build[arc, kind] + flow * graph.haul[arc, kind])
    return float(least)


@kernel
def arcs_between(graph: Digraph, tails: Ints, heads: Ints) -> Ints:
    """The cheapest arc from each tail to its head, or `NONE`."""
    found = np.full(len(tails), NONE)
    for k in range(len(tails)):
        for arc in range(graph.first[tails[k]], graph.first[tails[k] + 1]):
            if graph.heads[arc] == heads[k] and (
                found[k] == NONE or graph.costs[arc] < graph.costs[found[k]]
            ):
                found[k] = arc
    return found


def _reversed(arcs: Digraph, costs: Floats) -> Digraph:
    return digraph(len(arcs.first) - 1, arcs.heads, arcs.tails, costs)


def steiner_graph(
    nodes: int, tails: Ints, heads: Ints, build: Floats, haul: Floats, root: int
) -> SteinerGraph:
    """The graph of some arcs, whose costs are shaped (arc, class). It has no terminals yet."""
    arcs = digraph(nodes, tails, heads, np.where(tails == root, np.inf, build.min(axis=1)))
    build = build[arcs.ids]
    haul = haul[arcs.ids]
    away = np.zeros(nodes)
    if haul.any():
        away = forest(_reversed(arcs, haul.min(axis=1)), np.array([root])).cost
        away[np.isinf(away)] = away[np.isfinite(away)].max()
        haul = np.maximum(haul + (away[arcs.heads] - away[arcs.tails])[:, None], 0)
    return SteinerGraph(
        arcs=arcs,
        back=arcs_between(arcs, arcs.heads, arcs.tails),
        build=build.astype(np.float32),
        haul=haul.astype(np.float32),
        terminals=np.empty(0, np.int64),
        volumes=np.empty(0),
        root=int(root),
        least_hauls=away,
    )


def with_terminals(graph: SteinerGraph, volumes: dict[int, float]) -> SteinerGraph:
    """The graph with a terminal at each node that has a volume, which may be 0."""
    nodes = [node for node in volumes if node != graph.root]
    loads = np.array([volumes[node] for node in nodes], float)
    return graph._replace(terminals=np.array(nodes, np.int64), volumes=loads)


def subgraph(graph: SteinerGraph, chosen: Ints) -> SteinerGraph:
    """Some arcs and their opposites, with nodes numbered anew. ``arcs.ids`` are the old arcs."""
    old = graph.arcs
    opposite = graph.back[chosen]
    chosen = np.union1d(chosen, opposite[opposite != NONE])
    nodes = np.union1d(np.append(old.tails[chosen], old.heads[chosen]), [graph.root])
    tails, heads = np.searchsorted(nodes, [old.tails[chosen], old.heads[chosen]])
    arcs = digraph(len(nodes), tails, heads, old.costs[chosen])._replace(ids=chosen)
    return graph._replace(
        arcs=arcs,
        back=arcs_between(arcs, arcs.heads, arcs.tails),
        build=graph.build[chosen],
        haul=graph.haul[chosen],
        terminals=np.searchsorted(nodes, graph.terminals),
        root=int(np.searchsorted(nodes, graph.root)),
        least_hauls=graph.least_hauls[nodes],
    )


def flows_of(graph: SteinerGraph, tree: Ints) -> Floats:
    """The flow on each arc of a tree."""
    leaving = {tail: k for k, tail in enumerate(graph.arcs.tails[tree].tolist())}
    heads = graph.arcs.heads[tree].tolist()
    flows = np.zeros(len(tree))
    for node, volume in zip(graph.terminals.tolist(), graph.volumes.tolist(), strict=True):
        while volume and node in leaving:
            flows[leaving[node]] += volume
            node = heads[leaving[node]]
    return flows


def class_costs(graph: SteinerGraph, tree: Ints) -> Floats:
    """What each arc of a tree costs in each class."""
    return np.asarray(graph.build[tree] + flows_of(graph, tree)[:, None] * graph.haul[tree])


def least_haul(graph: SteinerGraph) -> float:
    """The part of every tree's cost that the arcs' prices leave out."""
    return float(graph.volumes @ graph.least_hauls[graph.terminals])


def cost_of(graph: SteinerGraph, tree: Ints) -> float:
    """What a tree costs, with all its haul."""
    return float(class_costs(graph, tree).min(axis=1).sum()) + least_haul(graph)


def building_costs(graph: SteinerGraph) -> Floats:
    """The least cost of building from each node to the root; infinite where there is no way."""
    return forest(_reversed(graph.arcs, graph.arcs.costs), np.array([graph.root])).cost


def nearest_first(graph: SteinerGraph) -> Ints:
    """Join the terminal that is cheapest to reach, again and again (Takahashi and Matsuyama 1980).

    Haul plays no part in it.
    """
    outward = _reversed(graph.arcs, graph.arcs.costs)
    field = forest(outward, np.array([graph.root]))
    tree = []
    is_in: Bools = np.arange(len(field.cost)) == graph.root
    while len(waiting := graph.terminals[~is_in[graph.terminals]]):
        node = waiting[field.cost[waiting].argmin()]
        while not is_in[node]:
            arc = field.arc[node]
            is_in[node] = True
            tree.append(outward.ids[arc])
            reach(field, node, 0.0, NONE)
            node = outward.tails[arc]
        grow(outward, field, NONE, 0)
    return np.array(tree, np.int64)
