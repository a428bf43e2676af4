"""An Euler circuit with cheap turns: pair the arcs at each node, then splice the loops that result."""

import numpy as np

from roadopt._arrays import Floats, Ints
from roadopt._jit import hot, kernel


@hot
def _turn(arcs: Ints, bearings: Floats, banned: Ints, a: int, b: int) -> float:
    one, other = arcs[a], arcs[b]
    key = one * len(bearings) + other
    at = np.searchsorted(banned, key)
    if at < len(banned) and banned[at] == key:
        return 1e4
    return 100.0 if one ^ 1 == other else 1 - np.cos(bearings[one, 1] - bearings[other, 0])


@hot
def _swap_cost(arcs: Ints, bearings: Floats, banned: Ints, after: Ints, a: int, b: int) -> float:
    change = _turn(arcs, bearings, banned, a, after[b])
    change += _turn(arcs, bearings, banned, b, after[a])
    change -= _turn(arcs, bearings, banned, a, after[a])
    return change - _turn(arcs, bearings, banned, b, after[b])


@hot
def _root(parent: Ints, k: int) -> int:
    while parent[k] != k:
        parent[k] = parent[parent[k]]
        k = parent[k]
    return k


@kernel
def smooth_circuit(
    arcs: Ints, arriving: Ints, leaving: Ints, first: Ints, bearings: Floats, banned: Ints
) -> Ints:
    """The positions of ``arcs`` in the order of a circuit that begins at the first.

    Arcs ``2 k`` and ``2 k + 1`` are opposite. ``arriving`` and ``leaving`` list the positions by node,
    from ``first[node]`` on. ``bearings`` holds each arc's heading at its start and end, and ``banned``
    the sorted keys ``one × len(bearings) + other`` of turns to avoid above all. U-turns come next.
    """
    after = np.empty(len(arcs), np.int64)
    after[arriving] = leaving
    for node in range(len(first) - 1):
        improved = True
        while improved:
            improved = False
            for i in range(first[node], first[node + 1]):
                for j in range(first[node], i):
                    a, b = arriving[i], arriving[j]
                    if _swap_cost(arcs, bearings, banned, after, a, b) < -1e-9:
                        after[a], after[b] = after[b], after[a]
                        improved = True
    loop = np.arange(len(arcs))
    for a in range(len(arcs)):
        loop[_root(loop, a)] = _root(loop, after[a])
    for dearest in (0.3, 1.2, 2.5, 5.0, 150.0, 300.0, 1.5e4, np.inf):
        for node in range(len(first) - 1):
            for i in range(first[node], first[node + 1]):
                for j in range(first[node], i):
                    a, b = arriving[i], arriving[j]
                    is_apart = _root(loop, a) != _root(loop, b)
                    if is_apart and _swap_cost(arcs, bearings, banned, after, a, b) <= dearest:
                        after[a], after[b] = after[b], after[a]
                        loop[_root(loop, a)] = _root(loop, b)
    order = np.zeros(len(arcs), np.int64)
    for k in range(1, len(arcs)):
        order[k] = after[order[k - 1]]
    return order
