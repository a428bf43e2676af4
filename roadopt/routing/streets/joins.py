"""Least-weight T-joins (Edmonds and Johnson 1973), by PyMatching's sparse blossom algorithm."""

import numpy as np
import pymatching
from scipy import sparse
from scipy.sparse import csgraph

from roadopt._arrays import Bools, Floats, Ints
from roadopt._jit import kernel
from roadopt.routing.graphs import Digraph, forest, two_way

_LEVELS = 2**24 - 1  # PyMatching is exact for whole weights up to this
_FREE = -1
_WINDOW = 4000  # edges in a window
_PASSES = 2  # times that the windows are drawn anew


def pieces(nodes: int, u: Ints, v: Ints) -> Ints:
    """The number of each node's connected piece."""
    graph = sparse.csr_array((np.ones(len(u), np.int8), (u, v)), (nodes, nodes), dtype=bool)
    return np.asarray(csgraph.connected_components(graph, directed=False)[1])


def strays(nodes: int, u: Ints, v: Ints, linked: Bools, own: Bools, work: Floats) -> Bools:
    """Those of some ``own`` edges that the ``linked`` ones don't join to most of their work."""
    labels = pieces(nodes, u[linked], v[linked])[u]
    return np.asarray(own & (labels != np.bincount(labels, (work + 1e-9) * own).argmax()))


def odd_nodes(nodes: int, u: Ints, v: Ints) -> Bools:
    """The nodes at which an odd number of some edges end."""
    return np.asarray(np.bincount(np.append(u, v), minlength=nodes) % 2 == 1)


@kernel
def _bridges(graph: Digraph, odd: Bools) -> tuple[Bools, Bools]:
    """The bridges (Tarjan 1974), and those of them that have an odd number of odd nodes beyond."""
    nodes = len(odd)
    edges = len(graph.ids) // 2
    order = np.full(nodes, -1)
    low = np.zeros(nodes, np.int64)
    entered = np.full(nodes, -1)
    bridge = np.zeros(edges, np.bool_)
    used = np.zeros(edges, np.bool_)
    below = odd.copy()
    cursor = graph.first[:-1].copy()
    count = 0
    for root in range(nodes):
        node = root if order[root] < 0 else -1
        while node >= 0:
            if order[node] < 0:
                order[node] = count
                low[node] = count
                count += 1
            came = graph.ids[entered[node]] % edges if node != root else -1
            if cursor[node] < graph.first[node + 1]:
                arc = cursor[node]
                other = graph.heads[cursor[node]]
                cursor[node] += 1
                if order[other] < 0:
                    entered[other] = arc
                    node = other
                elif graph.ids[arc] % edges != came:
                    low[node] = min(low[node], order[other])
            elif node == root:
                node = -1
            else:
                parent = graph.tails[entered[node]]
                bridge[came] = low[node] > order[parent]
                used[came] = bridge[came] and below[node]
                low[parent] = min(low[parent], low[node])
                below[parent] = below[parent] != below[node]
                node = parent
    return bridge, used


def _matched(u: Ints, v: Ints, weights: Floats, odd: Bools) -> tuple[Bools, float]:
    """An edge whose ``v`` is `_FREE` leads to a node whose parity does not matter."""
    scale = _LEVELS / (weights.max() or 1.0)
    scale = np.floor(scale) if scale > 1 else scale  # whole weights then lose nothing
    whole = np.floor(weights * scale)
    ends = np.column_stack([u, v]).ravel()
    ends = ends[ends != _FREE]
    columns = np.ones(len(ends), np.uint8), ends, np.append(0, np.cumsum(1 + (v != _FREE)))
    matrix = sparse.csc_matrix(columns, (len(odd), len(u)))
    matching = pymatching.Matching.from_check_matrix(matrix, whole, use_virtual_boundary_node=True)
    chosen = matching.decode(odd.view(np.uint8)).astype(bool)
    return chosen, float(whole[chosen].sum() / scale)


def _crossing(graph: Digraph, u: Ints, v: Ints, rng: np.random.Generator) -> Bools:
    """The edges between windows, which are the surroundings of random nodes."""
    tree = forest(graph, np.unique(rng.choice(u, len(u) // _WINDOW + 1)))
    reached = np.flatnonzero(tree.arc >= 0)
    windows = pieces(len(tree.arc), reached, graph.tails[tree.arc[reached]])
    return np.asarray((windows[u] != windows[v]) & (tree.cost[u] < np.inf))


def _in_windows(
    u: Ints, v: Ints, weights: Floats, odd: Bools, rng: np.random.Generator
) -> tuple[Bools, float]:
    """Nearly the least join, where the blossoms of a whole city would nest for minutes.

    With each edge between two windows cut in half, the windows can be solved alone, which gives the
    bound. That answer is mended, and then improved in other windows.
    """
    nodes = len(odd)
    hops = two_way(nodes, u, v, np.ones(len(u)))
    cut = _crossing(hops, u, v, rng)
    ends = np.append(u, v[cut]), np.append(np.where(cut, _FREE, v), np.full(cut.sum(), _FREE))
    halves, bound = _matched(*ends, np.append(weights / (1 + cut), weights[cut] / 2), odd)
    chosen = halves[: len(u)]
    chosen ^= _matched(u, v, weights, odd ^ odd_nodes(nodes, u[chosen], v[chosen]))[0]
    for _ in range(_PASSES):
        inner = ~_crossing(hops, u, v, rng)
        own = odd_nodes(nodes, u[chosen & inner], v[chosen & inner])
        chosen[inner] = _matched(u[inner], v[inner], weights[inner], own)[0]
    return chosen, bound


def t_join(
    u: Ints, v: Ints, weights: Floats, odd: Bools, rng: np.random.Generator | None = None
) -> tuple[Bools, float]:
    """The cheapest edges that meet the odd nodes an odd number of times and the others an even one.

    Weights may be negative. Each connected piece must hold an even number of odd nodes. Also returns
    a lower bound of the weight, which allows for rounding. With ``rng``, a large graph is solved in
    windows, which is quick and only nearly exact.
    """
    nodes = len(odd)
    joined = weights < 0
    bound = float(weights[joined].sum())
    odd = odd ^ odd_nodes(len(odd), u[joined], v[joined])
    weights = np.abs(weights)
    pair = np.minimum(u, v).astype(np.int64) * nodes + np.maximum(u, v)
    order = np.lexsort((weights, pair))
    is_lightest = np.diff(pair[order], prepend=-1) != 0
    edges = order[is_lightest & (u != v)[order] & np.isfinite(weights[order])]
    # With its bridges left in, a city takes the blossom algorithm minutes in place of seconds.
    both = two_way(nodes, u[edges], v[edges], np.zeros(len(edges)))
    bridge, used = _bridges(both, odd)
    forced = edges[used]
    edges = edges[~bridge]
    joined[forced] ^= True
    bound += float(weights[forced].sum())
    odd = odd ^ odd_nodes(nodes, u[forced], v[forced])
    if odd.any():
        left = u[edges], v[edges], weights[edges], odd
        is_small = len(edges) < 4 * _WINDOW
        chosen, rest = _matched(*left) if rng is None or is_small else _in_windows(*left, rng)
        joined[edges[chosen]] ^= True
        bound += rest
    return joined, bound
