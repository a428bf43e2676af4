"""Directed graphs as arrays, and shortest paths in them."""

from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats, Ints
from roadopt._jit import hot, inline, kernel
from roadopt.routing.heap import heap_add, heap_drop


class Digraph(NamedTuple):
    """Arcs sorted by tail; ``ids`` are their positions in the arrays that the graph was made from."""

    first: Ints
    tails: Ints
    heads: Ints
    costs: Floats
    ids: Ints


class Tree(NamedTuple):
    """The state of a search, kept for reuse: cost and arriving arc by node, and a binary heap."""

    cost: Floats
    arc: Ints
    seen: Ints
    keys: Floats
    items: Ints
    counts: Ints


def digraph(nodes: int, tails: Ints, heads: Ints, costs: Floats) -> Digraph:
    """The graph of the arcs whose cost is finite."""
    ids = np.flatnonzero(np.isfinite(costs))
    ids = ids[np.argsort(tails[ids], kind="stable")]
    first = np.append(0, np.cumsum(np.bincount(tails[ids], minlength=nodes)))
    tails, heads = tails[ids].astype(np.int64), heads[ids].astype(np.int64)
    return Digraph(first, tails, heads, costs[ids].astype(float), ids)


def two_way(nodes: int, u: Ints, v: Ints, costs: Floats) -> Digraph:
    """Every edge in both directions, with the ids ``k`` and ``k + edges``."""
    return digraph(nodes, np.append(u, v), np.append(v, u), np.tile(costs, 2))


@kernel
def new_tree(graph: Digraph) -> Tree:
    """Room for searches of a graph."""
    nodes = len(graph.first) - 1
    size = len(graph.first) + len(graph.heads)
    seen = np.empty(nodes, np.int64)
    items = np.empty(size, np.int64)
    counts = np.zeros(2, np.int64)
    return Tree(np.full(nodes, np.inf), np.full(nodes, -1), seen, np.empty(size), items, counts)


@inline
def reach(tree: Tree, node: int, cost: float, arc: int) -> None:
    """Record a better way to a node."""
    if tree.cost[node] == np.inf:
        tree.seen[tree.counts[0]] = node
        tree.counts[0] += 1
    tree.cost[node] = cost
    tree.arc[node] = arc
    heap_add(tree.keys, tree.items, tree.counts[1], cost, node)
    tree.counts[1] += 1


@inline
def pop(tree: Tree) -> tuple[float, int]:
    """Take the nearest node off the heap: the cost at which it was queued, and the node."""
    nearest = tree.keys[0], tree.items[0]
    tree.counts[1] -= 1
    heap_drop(tree.keys, tree.items, tree.counts[1])
    return nearest


@hot
def clear(tree: Tree) -> None:
    """Forget the last search, in time that grows with what it saw."""
    for k in range(tree.counts[0]):
        tree.cost[tree.seen[k]] = np.inf
    tree.counts[0] = tree.counts[1] = 0


@hot
def grow(graph: Digraph, tree: Tree, target: int, no_thru: int) -> None:
    """Run Dijkstra's method until ``target`` is final, or to the end if it is -1.

    Nodes below ``no_thru`` may begin or end a path, but not lie inside one.
    """
    while tree.counts[1]:
        cost, node = pop(tree)
        if node == target:
            return
        if cost == tree.cost[node] and (node >= no_thru or tree.arc[node] < 0):
            for arc in range(graph.first[node], graph.first[node + 1]):
                if cost + graph.costs[arc] < tree.cost[graph.heads[arc]]:
                    reach(tree, graph.heads[arc], cost + graph.costs[arc], arc)


@kernel
def forest(graph: Digraph, sources: Ints) -> Tree:
    """The least cost to every node from the nearest of some distinct sources."""
    tree = new_tree(graph)
    for source in sources:
        reach(tree, source, 0.0, -1)
    grow(graph, tree, -1, 0)
    return tree


@kernel
def paths(graph: Digraph, sources: Ints, targets: Ints) -> tuple[Ints, Ints]:
    """The arc ids of each pair's shortest path, end to end, and their counts (-1 for none)."""
    tree = new_tree(graph)
    arcs = [np.int64(0)][:0]
    sizes = np.zeros(len(sources), np.int64)
    for k in range(len(sources) - 1, -1, -1):
        clear(tree)
        reach(tree, sources[k], 0.0, -1)
        grow(graph, tree, targets[k], 0)
        node = targets[k]
        if tree.cost[node] == np.inf:
            sizes[k] = -1
            node = sources[k]
        while node != sources[k]:
            arcs.append(graph.ids[tree.arc[node]])
            node = graph.tails[tree.arc[node]]
            sizes[k] += 1
    return np.array(arcs)[::-1].copy(), sizes


@kernel
def leg_table(graph: Digraph, seconds: Floats, sources: Ints, targets: Ints, table: Floats) -> None:
    """Fill a table with the cheapest way from each source to each of some distinct targets.

    The last axis holds its cost, and if there is room the sum of its arcs' ``seconds``. A search ends
    at the last target, so those of a district are quick in any city. What has no way stays as it is.
    """
    tree = new_tree(graph)
    column = np.full(len(graph.first), -1)
    clock = np.zeros(len(graph.first))
    for k in range(len(targets)):
        column[targets[k]] = k
    for row in range(len(sources)):
        clear(tree)
        reach(tree, sources[row], 0.0, -1)
        clock[sources[row]] = 0.0
        left = len(targets)
        while left and tree.counts[1]:
            cost, node = pop(tree)
            if cost == tree.cost[node]:
                if column[node] >= 0:
                    table[row, column[node], table.shape[2] - 1] = clock[node]
                    table[row, column[node], 0] = cost
                    left -= 1
                for arc in range(graph.first[node], graph.first[node + 1]):
                    head = graph.heads[arc]
                    if cost + graph.costs[arc] < tree.cost[head]:
                        reach(tree, head, cost + graph.costs[arc], arc)
                        clock[head] = clock[node] + seconds[arc]
