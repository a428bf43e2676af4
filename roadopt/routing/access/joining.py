"""Joining the loose pieces of a tree: alone by the cheapest path, or in pairs by the cheapest fork."""

import numpy as np

from roadopt._jit import below, formula, routine, uniform, wide
from roadopt.routing.access.graph import NONE, SteinerGraph, price
from roadopt.routing.access.tree import Growth, hang, make_top, parent_of, prune_upward
from roadopt.routing.graphs import Tree, clear, pop, reach

_FORKS = 0.5  # the chance that two pieces are joined together
_HASH = 2654435761  # Knuth's multiplier, which scatters consecutive numbers
_HASH_RANGE = 1 << 16  # values that a node's noise can take


@routine
def _onward(graph: SteinerGraph, growth: Growth, k: int, flow: float) -> float:
    """What more flow costs from a node to the top of its piece; infinite in a piece being joined."""
    search = growth.tallies[0].search
    count = 0
    total = 0.0
    while k != NONE and growth.stamps[k] != search:
        growth.stack[count] = k
        count += 1
        k = parent_of(graph, growth, k)
    if k != NONE:
        total = growth.onward[k]
    for n in range(count - 1, -1, -1):
        k = growth.stack[n]
        node = growth.nodes[growth.stack[n]]
        if flow > 0 and node.up != NONE:
            total += price(graph, node.up, node.flow + flow) - price(graph, node.up, node.flow)
        growth.onward[k] = total
        growth.stamps[k] = search
    return total


@formula
def _noise(growth: Growth, k: int) -> float:
    tally = growth.tallies[0]
    scattered = ((k + 1) * (2 * tally.trial + 1) % _HASH * _HASH >> 16) % _HASH_RANGE
    return 1 + tally.noise * scattered / _HASH_RANGE


@routine
def _search(
    graph: SteinerGraph, growth: Growth, field: Tree, one: int, other: int, limit: float
) -> int:
    """The last arc of the cheapest way from a field's sources into a piece other than two given ones."""
    tally = growth.tallies[0]
    nodes = growth.nodes
    arcs = graph.arcs
    flow = nodes[one].flow + (nodes[other].flow if other != one else 0.0)
    tally.search += 1
    tally.best_cost = limit
    tally.best_arc = NONE
    for top in (one, other):
        growth.onward[top] = np.inf
        growth.stamps[top] = tally.search
    while field.counts[1] and field.keys[0] < tally.best_cost:
        cost, k = pop(field)
        if cost != field.cost[k]:
            continue
        factor = _noise(growth, k)
        if nodes[k].trial == tally.trial and not nodes[k].is_in:
            factor += tally.aversion
        for arc in range(arcs.first[k], arcs.first[k + 1]):
            head = arcs.heads[arc]
            total = cost + factor * price(graph, arc, flow)
            if total < tally.best_cost and total < field.cost[head]:
                if not nodes[head].is_in:
                    reach(field, head, total, arc)
                else:
                    total += _onward(graph, growth, head, flow)
                    if total < tally.best_cost:
                        tally.best_cost = total
                        tally.best_arc = arc
    return tally.best_arc


@routine
def _leave_piece(
    graph: SteinerGraph, growth: Growth, field: Tree, top: int, breadth: int, limit: float
) -> int:
    """Search from up to ``breadth`` nodes of a piece, each at the cost of making it the top."""
    nodes = growth.nodes
    whole = growth.nodes[top].flow
    n = 0
    clear(field)
    reach(field, top, 0.0, NONE)
    while n < field.counts[0] < breadth:
        k = field.seen[n]
        n += 1
        child = wide(nodes[k].child)
        while child != NONE:
            up = nodes[child].up
            flow = nodes[child].flow
            if graph.back[up] != NONE:
                turning = price(graph, graph.back[up], whole - flow) - price(graph, up, flow)
                reach(field, child, field.cost[k] + turning, NONE)
            child = wide(nodes[child].later)
    return _search(graph, growth, field, top, top, limit)


@formula
def _source_of(graph: SteinerGraph, field: Tree, arc: int) -> int:
    while field.arc[graph.arcs.tails[arc]] != NONE:
        arc = field.arc[graph.arcs.tails[arc]]
    return int(graph.arcs.tails[arc])


@routine
def _lay(graph: SteinerGraph, growth: Growth, field: Tree, arc: int) -> int:
    """Build a field's path that ends with an arc, as far as the first node in the tree; that node."""
    make_top(graph, growth, _source_of(graph, field, arc))
    count = 0
    while arc != NONE:
        growth.stack[count] = arc
        count += 1
        arc = field.arc[graph.arcs.tails[arc]]
    while True:
        count -= 1
        head = graph.arcs.heads[growth.stack[count]]
        is_last = count == 0 or growth.nodes[head].is_in
        hang(graph, growth, growth.stack[count])
        if is_last:
            return int(head)


@routine
def _join_by_fork(graph: SteinerGraph, growth: Growth, one: int, other: int, limit: float) -> bool:
    """Join two pieces whose fields are known at the best free node, and that to a third piece.

    This is one step of Dreyfus and Wagner's (1971) recursion.
    """
    first, second = growth.first, growth.second
    joint = growth.joint
    clear(joint)
    for n in range(first.counts[0]):
        k = first.seen[n]
        if first.cost[k] + second.cost[k] < limit and not growth.nodes[k].is_in:
            reach(joint, k, first.cost[k] + second.cost[k], NONE)
    last = _search(graph, growth, joint, one, other, limit)
    if last == NONE:
        return False
    fork = _source_of(graph, joint, last)
    _lay(graph, growth, joint, last)
    _lay(graph, growth, first, first.arc[fork])
    _lay(graph, growth, second, second.arc[fork])
    prune_upward(graph, growth, fork)  # both may have met the joint path before it
    return True


@formula
def _take_top(growth: Growth) -> int:
    tally = growth.tallies[0]
    n = below(growth.rng, tally.loose)
    tally.loose -= 1
    growth.tops[n], growth.tops[tally.loose] = growth.tops[tally.loose], growth.tops[n]
    return int(growth.tops[tally.loose])


@routine
def join_pieces(graph: SteinerGraph, growth: Growth, breadth: int, most: float) -> bool:
    """Join the loose pieces in random order; False once the tree would cost more than ``most``."""
    tally = growth.tallies[0]
    while tally.loose:
        one = _take_top(growth)
        limit = (most - tally.cost) * (1 + tally.noise + tally.aversion)
        last = _leave_piece(graph, growth, growth.first, one, breadth, limit)
        if last == NONE:
            return False
        if tally.loose and uniform(growth.rng) < _FORKS:
            other = _take_top(growth)
            alone = tally.best_cost
            if _leave_piece(graph, growth, growth.second, other, breadth, limit) == NONE:
                return False
            # Two pieces that are each other's nearest still have to reach a third.
            is_apart = _onward(graph, growth, graph.arcs.heads[last], 0.0) < np.inf
            limit = min(limit, alone + tally.best_cost) if is_apart else limit
            if _join_by_fork(graph, growth, one, other, limit):
                continue
            tally.loose += 1
        _lay(graph, growth, growth.first, last)
    return True
