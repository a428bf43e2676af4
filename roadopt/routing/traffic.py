"""User equilibrium by gradient projection on paths (Jayakrishnan and others 1994)."""

from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats, Ints
from roadopt._jit import hot, inline, kernel
from roadopt.routing.graphs import Digraph, clear, grow, new_tree, reach


class Curves(NamedTuple):
    """A link costs ``base + scale × flow^power``; its ``flow`` and ``slope`` are kept up to date."""

    base: Floats
    scale: Floats
    power: Floats
    flow: Floats
    slope: Floats
    marks: Ints


class Paths(NamedTuple):
    """Pair ``k`` has the paths from ``first[k]`` on, and path ``p`` the arcs from ``start[p]`` on."""

    first: Ints
    start: Ints
    arcs: Ints
    flow: Floats


def no_paths(pairs: int) -> Paths:
    """The state before any trip is loaded."""
    return Paths(
        np.zeros(pairs + 1, np.int64), np.zeros(1, np.int64), np.empty(0, np.int32), np.empty(0)
    )


@inline
def _add(graph: Digraph, curves: Curves, arc: int, amount: float) -> None:
    flow = curves.flow[arc] = max(curves.flow[arc] + amount, 0.0)
    power = curves.power[arc]
    raised = flow * flow * flow if power == 4 else max(flow, 1e-12) ** (power - 1)
    part = curves.scale[arc] * raised
    graph.costs[arc] = curves.base[arc] + part * max(flow, 1e-12)
    curves.slope[arc] = part * power


@hot
def load(graph: Digraph, curves: Curves, paths: Paths) -> None:
    """Set the flows and costs of the links from the paths."""
    for arc in range(len(curves.flow)):
        curves.flow[arc] = 0.0
    for path in range(paths.first[-1]):
        for k in range(paths.start[path], paths.start[path + 1]):
            curves.flow[paths.arcs[k]] += paths.flow[path]
    for arc in range(len(curves.flow)):
        _add(graph, curves, arc, 0.0)


@inline
def _cost(graph: Digraph, paths: Paths, path: int) -> float:
    total = 0.0
    for k in range(paths.start[path], paths.start[path + 1]):
        total += graph.costs[paths.arcs[k]]
    return total


@hot
def _balance(graph: Digraph, curves: Curves, paths: Paths, first: int, last: int) -> float:
    """Shift a pair's flow to its cheapest path by Newton steps; returns the excess cost found."""
    best = first
    least = np.inf
    excess = 0.0
    marks = curves.marks
    for path in range(first, last):
        cost = _cost(graph, paths, path)
        if cost < least:
            best = path
            least = cost
    for path in range(first, last):
        if path == best or paths.flow[path] == 0:
            continue
        for p, sign in ((best, 1), (path, -1)):
            for k in range(paths.start[p], paths.start[p + 1]):
                marks[paths.arcs[k]] += sign
        saving = 0.0
        slope = 1e-30
        for p in (best, path):
            for k in range(paths.start[p], paths.start[p + 1]):
                saving -= marks[paths.arcs[k]] * graph.costs[paths.arcs[k]]
                slope += abs(marks[paths.arcs[k]]) * curves.slope[paths.arcs[k]]
        shift = min(max(saving, 0.0) / slope, paths.flow[path])
        excess += max(saving, 0.0) * paths.flow[path]
        paths.flow[path] -= shift
        paths.flow[best] += shift
        for p in (best, path):
            for k in range(paths.start[p], paths.start[p + 1]):
                if marks[paths.arcs[k]]:
                    _add(graph, curves, paths.arcs[k], marks[paths.arcs[k]] * shift)
                    marks[paths.arcs[k]] = 0
    return excess


@kernel
def _roomy(paths: Paths, count: int, arcs: int) -> Paths:
    if count + 2 < len(paths.start) and arcs < len(paths.arcs):
        return paths
    start = np.zeros(2 * count + 9, np.int64)
    pool = np.empty(2 * arcs, np.int32)
    flow = np.zeros(2 * count + 9)
    kept = min(len(start), len(paths.start))
    start[:kept] = paths.start[:kept]
    flow[:kept] = paths.flow[:kept]
    kept = min(len(pool), len(paths.arcs))
    pool[:kept] = paths.arcs[:kept]
    return Paths(paths.first, start, pool, flow)


@hot
def _renew(
    graph: Digraph,
    curves: Curves,
    old: Paths,
    new: Paths,
    pair: int,
    arriving: Ints,
    node: int,
    trips: float,
) -> float:
    """Carry over a pair's used paths, add the tree's if it is better, and balance them."""
    count = new.first[pair]
    least = np.inf
    for path in range(old.first[pair], old.first[pair + 1]):
        if old.flow[path] > 0:
            at = new.start[count] - old.start[path]
            for k in range(old.start[path], old.start[path + 1]):
                new.arcs[at + k] = old.arcs[k]
            new.start[count + 1] = at + old.start[path + 1]
            new.flow[count] = old.flow[path]
            least = min(least, _cost(graph, new, count))
            count += 1
    at = new.start[count]
    cost = 0.0
    while arriving[node] >= 0:
        new.arcs[at] = arriving[node]
        cost += graph.costs[arriving[node]]
        at += 1
        node = graph.tails[arriving[node]]
    if cost < least * (1 - 1e-13):
        new.start[count + 1] = at
        new.flow[count] = trips if least == np.inf else 0.0
        for k in range(new.start[count], at if least == np.inf else 0):
            _add(graph, curves, new.arcs[k], trips)
        count += 1
    new.first[pair + 1] = count
    first = new.first[pair]
    return _balance(graph, curves, new, first, count) if count > first + 1 else 0.0


@kernel
def improve(
    graph: Digraph,
    curves: Curves,
    old: Paths,
    origins: Ints,
    destinations: Ints,
    trips: Floats,
    no_thru: int,
) -> tuple[Paths, float]:
    """One round: new shortest paths, then more balancing. Returns the excess cost that it met."""
    tree = new_tree(graph)
    nodes = len(graph.first)
    size = len(old.start) + len(trips)
    pool = np.empty(len(old.arcs), np.int32)
    new = Paths(np.zeros_like(old.first), np.zeros(size, np.int64), pool, np.zeros(size))
    excess = 0.0
    for pair in range(len(trips)):
        if pair == 0 or origins[pair] != origins[pair - 1]:
            clear(tree)
            reach(tree, origins[pair], 0.0, -1)
            grow(graph, tree, -1, no_thru)
        count = new.first[pair] + old.first[pair + 1] - old.first[pair]
        carried = old.start[old.first[pair + 1]] - old.start[old.first[pair]]
        needed = new.start[new.first[pair]] + carried + nodes
        if count + 2 >= len(new.start) or needed >= len(new.arcs):
            new = _roomy(new, max(count, len(new.start) // 2), max(needed, len(new.arcs) // 2 + 1))
        excess += _renew(graph, curves, old, new, pair, tree.arc, destinations[pair], trips[pair])
    split = np.flatnonzero(np.diff(new.first) > 1)
    for _ in range(12):
        left = 0.0
        for k in split:
            left += _balance(graph, curves, new, new.first[k], new.first[k + 1])
        if left < 0.02 * excess:
            break
    return Paths(new.first, new.start[: new.first[-1] + 1], new.arcs, new.flow), excess


@kernel
def shortest_total(
    graph: Digraph, origins: Ints, destinations: Ints, trips: Floats, no_thru: int
) -> float:
    """What all trips would cost on their shortest paths."""
    tree = new_tree(graph)
    total = 0.0
    for pair in range(len(trips)):
        if pair == 0 or origins[pair] != origins[pair - 1]:
            clear(tree)
            reach(tree, origins[pair], 0.0, -1)
            grow(graph, tree, -1, no_thru)
        total += trips[pair] * tree.cost[destinations[pair]]
    return total
