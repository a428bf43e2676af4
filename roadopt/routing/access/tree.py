"""A tree as the kernels hold it, and the changes that keep its flows and its cost right.

While it is being changed it may be in several *pieces*, each of which hangs from its *top*.
"""

from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats, Ints
from roadopt._jit import formula, routine, wide
from roadopt._records import Record, SmallInt, Table
from roadopt.routing.access.graph import NONE, SteinerGraph, price
from roadopt.routing.graphs import Tree, new_tree


class Node(Record):
    """A node of the graph. ``flow`` is the volume of all the terminals that hang from it."""

    flow: float
    #: The arc to its parent.
    up: SmallInt
    #: Its first child, and its neighbours among its parent's children.
    child: SmallInt
    earlier: SmallInt
    later: SmallInt
    #: The last trial that changed it.
    trial: SmallInt
    is_in: bool
    is_terminal: bool


class Tally(Record):
    """The tree's cost, and the state of the trial."""

    cost: float
    trial: int
    #: How many nodes the trial has changed, and how many pieces it has yet to join.
    journalled: int
    loose: int
    #: The number of the path search under way, and the best way into a piece that it has found.
    search: int
    best_cost: float
    best_arc: int
    #: The most by which a search inflates the cost of a node at random, and of one just removed.
    noise: float
    aversion: float


class Growth(NamedTuple):
    """A tree, and room to change it."""

    nodes: Table[Node]
    tallies: Table[Tally]
    #: The nodes that the trial has changed, as they were before it.
    touched: Ints
    journal: Table[Node]
    tops: Ints
    #: For each node, what it costs to send a search's load on from there, and for which search.
    onward: Floats
    stamps: Ints
    stack: Ints
    #: The searches from two pieces, and from where their paths meet.
    first: Tree
    second: Tree
    joint: Tree
    rng: Ints


def new_growth(graph: SteinerGraph, rng: Ints) -> Growth:
    """Each terminal as a piece of its own."""
    count = len(graph.arcs.first) - 1
    nodes = Node.table(count)
    own = np.append(graph.terminals, graph.root)
    for link in ("up", "child", "earlier", "later"):
        nodes[link][:] = NONE
    nodes["is_in"][own] = nodes["is_terminal"][own] = True
    nodes["flow"][graph.terminals] = graph.volumes
    touched, tops, stamps, stack = np.zeros((4, count), np.int64)
    first, second, joint = (new_tree(graph.arcs) for _ in range(3))
    tallies = Tally.table(1)
    journal = Node.table(count)
    onward = np.zeros(count)
    return Growth(
        nodes, tallies, touched, journal, tops, onward, stamps, stack, first, second, joint, rng
    )


@formula
def _copy(source: Node, target: Node) -> None:
    target.flow = source.flow
    target.up = source.up
    target.child = source.child
    target.earlier = source.earlier
    target.later = source.later
    target.is_in = source.is_in


@formula
def _changing(growth: Growth, k: int) -> Node:
    node = growth.nodes[k]
    tally = growth.tallies[0]
    if node.trial != tally.trial:
        node.trial = tally.trial
        growth.touched[tally.journalled] = k
        _copy(node, growth.journal[tally.journalled])
        tally.journalled += 1
    return node


@routine
def undo(growth: Growth, old_cost: float) -> None:
    """Take back the trial's changes."""
    for n in range(growth.tallies[0].journalled):
        _copy(growth.journal[n], growth.nodes[growth.touched[n]])
    growth.tallies[0].cost = old_cost


@formula
def parent_of(graph: SteinerGraph, growth: Growth, k: int) -> int:
    """`NONE` for a top."""
    return NONE if growth.nodes[k].up == NONE else int(graph.arcs.heads[growth.nodes[k].up])


@formula
def is_key(growth: Growth, k: int) -> bool:
    """Whether a node of the tree is a terminal or a junction."""
    node = growth.nodes[k]
    return node.is_terminal or (node.child != NONE and growth.nodes[node.child].later != NONE)


@routine
def _add_flow(graph: SteinerGraph, growth: Growth, k: int, amount: float) -> None:
    while amount != 0 and k != NONE:
        node = _changing(growth, k)
        if node.up != NONE:
            more = price(graph, node.up, node.flow + amount) - price(graph, node.up, node.flow)
            growth.tallies[0].cost += more
        node.flow += amount
        k = parent_of(graph, growth, k)


@routine
def cut(graph: SteinerGraph, growth: Growth, k: int) -> int:
    """Make a node the top of a piece, and return its parent."""
    node = _changing(growth, k)
    parent = parent_of(graph, growth, k)
    growth.tallies[0].cost -= price(graph, node.up, node.flow)
    if node.earlier == NONE:
        _changing(growth, parent).child = node.later
    else:
        _changing(growth, node.earlier).later = node.later
    if node.later != NONE:
        _changing(growth, node.later).earlier = node.earlier
    node.up = node.earlier = node.later = NONE
    _add_flow(graph, growth, parent, -node.flow)
    return parent


@routine
def hang(graph: SteinerGraph, growth: Growth, arc: int) -> None:
    """Hang a top from the head of an arc that leaves it. Either may be new to the tree."""
    k = graph.arcs.tails[arc]
    head = graph.arcs.heads[arc]
    node = _changing(growth, k)
    parent = _changing(growth, head)
    if parent.child != NONE:
        _changing(growth, parent.child).earlier = k
    node.up = arc
    node.later = parent.child
    parent.child = k
    node.is_in = True
    parent.is_in = True
    growth.tallies[0].cost += price(graph, arc, node.flow)
    _add_flow(graph, growth, head, node.flow)


@routine
def prune_upward(graph: SteinerGraph, growth: Growth, k: int) -> None:
    """Remove a dead end that serves no terminal."""
    while k != NONE and growth.nodes[k].child == NONE and not growth.nodes[k].is_terminal:
        node = _changing(growth, k)
        k = NONE if node.up == NONE else cut(graph, growth, k)
        node.is_in = False
        node.flow = 0.0


@routine
def prune_downward(graph: SteinerGraph, growth: Growth, top: int) -> int:
    """Remove the path from a top down to the first key node, which is the new top."""
    while not is_key(growth, top):
        node = _changing(growth, top)
        top = wide(node.child)
        cut(graph, growth, top)
        node.is_in = False
        node.flow = 0.0
    return top


@routine
def make_top(graph: SteinerGraph, growth: Growth, k: int) -> None:
    """Turn round the arcs between a node and the top of its piece."""
    count = 0
    while growth.nodes[k].up != NONE:
        growth.stack[count] = growth.nodes[k].up
        count += 1
        k = parent_of(graph, growth, k)
    for n in range(count - 1, -1, -1):
        cut(graph, growth, graph.arcs.tails[growth.stack[n]])
        hang(graph, growth, graph.back[growth.stack[n]])
