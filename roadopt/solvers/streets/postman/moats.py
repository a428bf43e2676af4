"""What every route must pay, though a tour's flow does not show it: far streets, and dead ends.

The corners beyond some distance from a depot form a set that must be entered and left, once for each
load that lies in it. The rings at all distances are its *moats*. Summed over a band of distances, their
cuts are one row of the linear programme.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from roadopt._arrays import Floats
from roadopt.routing.graphs import digraph, forest
from roadopt.solvers.streets.postman.tasks import Tasks

_BANDS = 40


class Need(NamedTuple):
    """Corners from which crews come, and the share of one visit that each edge's service takes."""

    corners: tuple[int, ...]
    shares: Floats


class Moats(NamedTuple):
    """Rows over the deadheads of each edge, and their least values."""

    rows: sparse.csr_array
    least: Floats


def _moats(tasks: Tasks, away: Floats, shares: Floats) -> Moats:
    away = np.where(np.isfinite(away), away, away[np.isfinite(away)].max())
    near, far = np.sort([away[tasks.u], away[tasks.v]], axis=0)
    levels = np.unique(away)

    def beyond(ends: Floats, amounts: Floats) -> Floats:
        """For each ring, the sum over the edges that have this end outside it."""
        by_level = np.bincount(np.searchsorted(levels, ends), amounts, len(levels))
        return np.cumsum(by_level[::-1])[-2::-1]

    services = tasks.services.astype(float)
    visits = np.maximum(np.ceil(beyond(far, shares) - 1e-9), beyond(far, services) > 0)
    crossing = beyond(far, services) - beyond(near, services)
    deadheads = np.maximum(2 * visits - crossing, crossing % 2)
    wanted = np.flatnonzero(2 * visits > crossing)
    if not len(wanted):
        return Moats(sparse.csr_array((0, len(near))), np.empty(0))
    borders = np.unique(np.linspace(0, wanted[-1] + 1, _BANDS + 1).round().astype(int))
    bands = zip(levels[borders], levels[borders[1:]], strict=False)
    rows = [sparse.csr_array((far.clip(a, b) - near.clip(a, b))[None]) for a, b in bands]
    least = np.add.reduceat((deadheads * np.diff(levels))[: borders[-1]], borders[:-1])
    return Moats(sparse.vstack(rows, format="csr"), least)


def moats_of(tasks: Tasks, need: Need) -> Iterator[Moats]:
    """The moats by the distance in either direction, and on one-way streets by that out and that back.

    No deadhead crosses more of the first than it costs, so their sum is a bound by itself.
    """
    corners = np.unique(need.corners)
    costs = tasks.costs.ravel()
    graphs = [tasks.undirected(tasks.costs.min(axis=1))]
    if not tasks.symmetric:
        ways = (tasks.tails, tasks.heads), (tasks.heads, tasks.tails)
        graphs += [digraph(tasks.nodes, tails, heads, costs) for tails, heads in ways]
    for graph in graphs:
        yield _moats(tasks, forest(graph, corners).cost, need.shares)


def forced_u_turns(tasks: Tasks, places: tuple[int, ...]) -> int:
    """How many dead ends with a service there are, apart from the places of a route."""
    u, v = tasks.u[: tasks.streets], tasks.v[: tasks.streets]
    is_open = np.isfinite(tasks.costs[: tasks.streets]).any(axis=1)
    served = tasks.served[: tasks.streets]
    while True:
        is_end = np.bincount(np.append(u[is_open], v[is_open]), minlength=tasks.nodes) == 1
        is_end[list(places)] = False
        # It is no help to drive on into a dead end that has no service.
        if not (idle := is_open & ~served & (is_end[u] | is_end[v])).any():
            return int(is_end.sum())
        is_open &= ~idle
