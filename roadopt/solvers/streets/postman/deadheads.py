"""The graph along which crews get from one service to the next."""

from typing import Any, NamedTuple

import numpy as np

from roadopt._arrays import Floats, Ints
from roadopt.problems.streets.tours import TourProblem
from roadopt.routing.graphs import Digraph, digraph


class Deadheads(NamedTuple):
    """A graph, and its vertex before and after each arc of the streets and then each place.

    The arcs of the streets keep their ids. Where turns matter, each arc and place has two vertices.
    """

    graph: Digraph
    before: Ints
    after: Ints

    def table_axes(self, arcs: Ints) -> tuple[Ints, Ints, Ints, Ints]:
        """For a table of legs between arcs: its rows and columns, and each arc's row and column."""
        rows, exits = np.unique(self.after[arcs].ravel(), return_inverse=True)
        columns, entries = np.unique(self.before[arcs].ravel(), return_inverse=True)
        return rows, columns, exits.reshape(arcs.shape), entries.reshape(arcs.shape)


def turning_deadheads(
    problem: TourProblem[Any], costs: Floats, places: list[tuple[int | None, int | None]]
) -> Deadheads:
    """The graph with turns. A place is left at one corner and reached at another, or at any if None."""
    ends = problem.network.ends
    arcs = len(costs)
    tails, heads = ends.T.ravel(), ends[::-1].T.ravel()
    one, other = problem.network.turn_graph()
    before = 2 * np.arange(arcs + len(places))
    parts = [
        (before[:arcs], before[:arcs] + 1, costs),
        (2 * one + 1, 2 * other, problem.turn_costs(one, other)),
    ]
    for entry, (start, _) in zip(before[arcs:], places, strict=True):
        leaving = 2 * np.flatnonzero(tails == start)
        there = [before[arcs + k] for k, (_, end) in enumerate(places) if end in (None, start)]
        onto = np.append(leaving, there).astype(np.int64)
        parts.append((0 * onto + entry + 1, onto, 0.0 * onto))
    for entry, (_, end) in zip(before[arcs:], places, strict=True):
        arriving = 2 * np.flatnonzero((heads == end) | (end is None)) + 1
        parts.append((arriving, 0 * arriving + entry, 0.0 * arriving))
    columns = (np.concatenate(column) for column in zip(*parts, strict=True))
    return Deadheads(digraph(2 * len(before), *columns), before, before + 1)


def deadheads_between(
    problem: TourProblem[Any], costs: Floats, corners: tuple[int, ...]
) -> Deadheads:
    """The graph for routes that call at some corners."""
    if problem.minds_turns:
        return turning_deadheads(problem, costs, [(corner, corner) for corner in corners])
    ends = problem.network.ends.astype(np.int64)
    tails, heads = ends.T.ravel(), ends[::-1].T.ravel()
    graph = digraph(len(problem.network.corner_ids), tails, heads, costs)
    places = np.array(corners, np.int64)
    return Deadheads(graph, np.append(tails, places), np.append(heads, places))
