"""Ruin and recreate for a tree: remove some key paths, and join the pieces anew.

A *key path* runs from one terminal or junction to the next. Removing one is the key-path exchange of
Verhoeven and others (1996), and removing all those of a junction moves or drops that junction.
"""

import math

from roadopt._arrays import Ints
from roadopt._jit import below, formula, hot, log_uniform, routine, uniform, wide
from roadopt.routing.access.graph import NONE, SteinerGraph
from roadopt.routing.access.joining import join_pieces
from roadopt.routing.access.tree import (
    Growth,
    cut,
    hang,
    is_key,
    parent_of,
    prune_downward,
    prune_upward,
    undo,
)
from roadopt.routing.graphs import clear, pop, reach

_MOST_REMOVED = 8  # key paths
_BY_DISTANCE = 0.3  # the chance that they are near each other in the graph, and not in the tree
_BREADTHS = (8.0, 500.0)  # nodes of a piece from which a new path may leave
_TIES = 1e-5  # share of a cost: noise that only breaks ties
_NOISES = (0.02, 0.5)  # shares of a cost: the range of real noise
_NOISY = 0.2  # the chance that a trial has real noise
_AVERSE = 0.2  # the chance that a trial avoids what it removed


@formula
def _choose(graph: SteinerGraph, growth: Growth, k: int) -> None:
    """List a key node, whose path to its parent is to be removed."""
    tally = growth.tallies[0]
    is_new = k != graph.root
    for n in range(tally.loose):
        is_new &= growth.tops[n] != k
    if is_new:
        growth.tops[tally.loose] = k
        tally.loose += 1


@routine
def _key_above(graph: SteinerGraph, growth: Growth, k: int) -> int:
    """The next key node towards the root, but never the root."""
    above = parent_of(graph, growth, k)
    while not is_key(growth, above):
        above = parent_of(graph, growth, above)
    return k if above == graph.root else above


@routine
def _choose_children(graph: SteinerGraph, growth: Growth, k: int, count: int) -> None:
    child = wide(growth.nodes[k].child)
    while child != NONE and growth.tallies[0].loose < count:
        key = child
        while not is_key(growth, key):
            key = wide(growth.nodes[key].child)
        _choose(graph, growth, key)
        child = wide(growth.nodes[child].later)


@routine
def _choose_in_tree(graph: SteinerGraph, growth: Growth, seed: int, count: int) -> None:
    _choose(graph, growth, seed)
    for _ in range(2 * count):
        k = growth.tops[below(growth.rng, growth.tallies[0].loose)]
        if uniform(growth.rng) < 0.5:
            k = _key_above(graph, growth, k)
        if growth.tallies[0].loose < count:
            _choose(graph, growth, k)
            _choose_children(graph, growth, k, count)


@routine
def _choose_by_distance(graph: SteinerGraph, growth: Growth, seed: int, count: int) -> None:
    field = growth.joint
    arcs = graph.arcs
    clear(field)
    reach(field, seed, 0.0, NONE)
    while field.counts[1] and growth.tallies[0].loose < count:
        cost, k = pop(field)
        if cost == field.cost[k]:
            if growth.nodes[k].is_in and is_key(growth, k):
                _choose(graph, growth, k)
            for arc in range(arcs.first[k], arcs.first[k + 1]):
                total = cost + arcs.costs[arc] * (1 + _TIES * uniform(growth.rng))
                if total < field.cost[arcs.heads[arc]]:
                    reach(field, arcs.heads[arc], total, arc)


@routine
def _trim_pieces(graph: SteinerGraph, growth: Growth) -> None:
    """Prune each listed piece down to a key node, and strike off those that are gone."""
    tally = growth.tallies[0]
    count = 0
    for n in range(tally.loose):
        if growth.nodes[growth.tops[n]].is_in:
            growth.tops[count] = prune_downward(graph, growth, growth.tops[n])
            count += 1
    tally.loose = count


@routine
def _ruin(graph: SteinerGraph, growth: Growth) -> None:
    rng = growth.rng
    tally = growth.tallies[0]
    seed = graph.terminals[below(rng, len(graph.terminals))]
    while uniform(rng) < 0.5:
        seed = _key_above(graph, growth, seed)
    count = 1 + below(rng, min(_MOST_REMOVED, len(graph.terminals) + 1))
    if uniform(rng) < _BY_DISTANCE:
        _choose_by_distance(graph, growth, seed, min(count, len(graph.terminals)))
    else:
        _choose_in_tree(graph, growth, seed, count)
    for n in range(tally.loose):
        growth.stack[n] = cut(graph, growth, growth.tops[n])
    for n in range(tally.loose):
        prune_upward(graph, growth, growth.stack[n])
    _trim_pieces(graph, growth)


@formula
def _begin_trial(growth: Growth) -> float:
    tally = growth.tallies[0]
    tally.trial += 1
    tally.journalled = 0
    tally.loose = 0
    tally.noise = _TIES
    tally.aversion = 0.0
    return tally.cost


@hot
def plant(graph: SteinerGraph, growth: Growth, arcs: Ints) -> bool:
    """Build some arcs without a cycle, prune them, and join what they leave loose; False if none can."""
    tally = growth.tallies[0]
    nodes = growth.nodes
    _begin_trial(growth)
    for arc in arcs:
        hang(graph, growth, arc)
    for arc in arcs:
        prune_upward(graph, growth, graph.arcs.tails[arc])
    for k in range(len(nodes)):
        if nodes[k].is_in and nodes[k].up == NONE and k != graph.root:
            growth.tops[tally.loose] = k
            tally.loose += 1
    _trim_pieces(graph, growth)
    return join_pieces(graph, growth, len(nodes), math.inf)


@hot
def rework(graph: SteinerGraph, growth: Growth, trials: int, temperature: float) -> None:
    """Ruin and recreate the tree so many times."""
    tally = growth.tallies[0]
    rng = growth.rng
    for _ in range(trials):
        old_cost = _begin_trial(growth)
        kind = uniform(rng)
        most = old_cost * (1 + 1e-12) - temperature * math.log(1 - uniform(rng))
        if kind < _NOISY:
            tally.noise = log_uniform(rng, _NOISES[0], _NOISES[1])
        elif kind < _NOISY + _AVERSE:
            tally.aversion = uniform(rng)
        _ruin(graph, growth)
        breadth = int(log_uniform(rng, _BREADTHS[0], _BREADTHS[1]))
        if not (join_pieces(graph, growth, breadth, most) and tally.cost <= most):
            undo(growth, old_cost)
