"""Finding light cuts, by growing clusters along the heaviest edges first."""

import numpy as np

from roadopt._arrays import Floats, Ints
from roadopt._jit import kernel
from roadopt.routing.graphs import Digraph


@kernel
def light_cuts(
    graph: Digraph, order: Ints, marks: Ints, parity: bool, skipped: int, limit: float
) -> tuple[Ints, Ints]:
    """The edges around each cluster whose cut weighs less than ``limit``, and where each cut ends.

    ``graph`` holds each edge in both directions, with ids ``k`` and ``k + edges``, and ``order`` the
    arcs along which to merge. With ``parity`` a cluster counts if its marks sum to an odd number;
    otherwise if it has some but not all of them. None counts during the first ``skipped`` merges.
    """
    nodes = len(marks)
    edges = len(graph.ids) // 2
    total = marks.sum()
    cluster = np.arange(nodes)
    following = np.full(nodes, -1)
    last = np.arange(nodes)
    size = np.ones(nodes, np.int64)
    held = marks.copy()
    weight = np.zeros(nodes)
    for arc in range(len(graph.ids)):
        if graph.tails[arc] != graph.heads[arc]:
            weight[graph.tails[arc]] += graph.costs[arc]
    found = [0][:0]
    ends = [0][:0]
    for step in range(len(order) + 1):
        first = 0
        stop = nodes if step == skipped else 0
        if step:
            big = cluster[graph.tails[order[step - 1]]]
            small = cluster[graph.heads[order[step - 1]]]
            if big != small:
                big, small = (big, small) if size[big] >= size[small] else (small, big)
                _merge(graph, cluster, following, weight, big, small)
                following[last[big]] = small
                last[big] = last[small]
                size[big] += size[small]
                held[big] += held[small]
                if step > skipped:
                    first = big
                    stop = big + 1
        for root in range(first, stop):
            counts = held[root] % 2 == 1 if parity else 0 < held[root] < total
            is_light = cluster[root] == root and weight[root] < limit
            if counts and is_light and len(found) < 40 * edges:
                node = root
                while node >= 0:
                    for arc in range(graph.first[node], graph.first[node + 1]):
                        if cluster[graph.heads[arc]] != root:
                            found.append(graph.ids[arc] % edges)
                    node = following[node]
                ends.append(len(found))
    return np.array(found), np.array(ends)


@kernel
def _merge(
    graph: Digraph, cluster: Ints, following: Ints, weight: Floats, big: int, small: int
) -> None:
    weight[big] += weight[small]
    node = small
    while node >= 0:
        for arc in range(graph.first[node], graph.first[node + 1]):
            if cluster[graph.heads[arc]] == big:
                weight[big] -= 2 * graph.costs[arc]
        node = following[node]
    node = small
    while node >= 0:
        cluster[node] = big
        node = following[node]
