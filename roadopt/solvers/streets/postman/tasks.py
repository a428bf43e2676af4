"""A postman problem as plain arrays.

Arc ``2 k`` runs along edge ``k`` and arc ``2 k + 1`` against it. The first edges are the streets. A
route with a start is closed by one more edge, the *closer*, from its end to its start, which must be
served and cannot be deadheaded. A free end is an extra node that every corner leads to for nothing.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from roadopt._arrays import Bools, Floats, Ints
from roadopt.errors import InfeasibleError
from roadopt.problems.streets.tours import TourProblem
from roadopt.routing.graphs import Digraph, digraph, forest, two_way
from roadopt.routing.streets.joins import odd_nodes, pieces


@dataclass
class Tasks:
    """What must be served: ``fixed`` counts services by arc, and ``either`` marks edges."""

    problem: TourProblem[Any]
    nodes: int
    u: Ints
    v: Ints
    costs: Floats
    fixed: Ints
    either: Bools
    start: int | None
    end: int | None

    @classmethod
    def of(
        cls,
        problem: TourProblem[Any],
        start: int | None = None,
        end: int | None = None,
        required: Bools | None = None,
        closed: Bools | None = None,
    ) -> Self:
        """The tasks of a problem, or of some ``required`` streets with others ``closed``."""
        network = problem.network
        table = problem.network.streets
        required = table["required"].to_numpy() if required is None else required
        rule = table["service"].to_numpy(object)
        oneway = table["oneway"].to_numpy()
        along = ((rule == "forward") | (rule == "both") | oneway) * 1 + ((rule == "both") & oneway)
        against = ((rule == "backward") | (rule == "both")) & ~oneway
        fixed = np.column_stack([along, against]) * required[:, None]
        u, v = network.ends
        nodes = len(network.corner_ids)
        costs = problem.arc_costs.copy()
        either = required & ~fixed.any(axis=1)
        if closed is not None:
            costs[closed] = np.inf
        if start is not None:
            free = np.arange(nodes * (end is None))
            u = np.concatenate([u, [nodes if end is None else end], free])
            v = np.concatenate([v, [start], 0 * free + nodes])
            costs = np.vstack([costs, [np.inf] * 2, np.tile([0, np.inf], (len(free), 1))])
            fixed = np.vstack([fixed, [1, 0], np.zeros((len(free), 2), int)])
            either = np.pad(either, (0, 1 + len(free)))
            nodes += end is None
        u, v = u.astype(np.int64), v.astype(np.int64)
        tasks = cls(problem, nodes, u, v, costs, fixed, either, start, end)
        tasks._keep_reachable()
        return tasks

    def _keep_reachable(self) -> None:
        """Close the edges that no route can use; raise `InfeasibleError` if one must be served."""
        usable = np.where(np.isfinite(self.costs) | (self.fixed > 0), 0.0, np.inf).ravel()
        if self.start is None:
            labels = self.problem.network.pieces()[self.u]
            seed = self.u[self.served & (labels == np.bincount(labels[self.served]).argmax())][:1]
        else:
            seed = np.array([self.start])
        reached = np.ones(self.nodes, bool)
        for tails, heads in ((self.tails, self.heads), (self.heads, self.tails)):
            reached &= forest(digraph(self.nodes, tails, heads, usable), seed).cost == 0
        lost = ~(reached[self.u] & reached[self.v])
        if (count := (lost & self.served)[: self.streets].sum()) > 0:
            raise InfeasibleError(
                f"{count:,} of the {self.served[: self.streets].sum():,} required streets cannot be "
                "reached and left again. Use network.largest_component(); its left_out lists them."
            )
        if (lost & self.served).any():
            raise InfeasibleError("The end cannot be reached from the start. Move one of them.")
        self.costs[lost] = np.inf

    @property
    def streets(self) -> int:
        """How many of the edges are streets."""
        return len(self.problem.network.streets)

    @cached_property
    def tails(self) -> Ints:
        """The first node of each arc."""
        return np.column_stack([self.u, self.v]).ravel()

    @cached_property
    def heads(self) -> Ints:
        """The last node of each arc."""
        return np.column_stack([self.v, self.u]).ravel()

    @cached_property
    def services(self) -> Ints:
        """How often each edge is served."""
        return np.asarray(self.fixed.sum(axis=1) + self.either)

    def service_arcs(self) -> Ints:
        """A row for each service of a street: its two arcs, or its one arc twice."""
        free = 2 * np.flatnonzero(self.either)
        fixed = np.repeat(np.arange(2 * self.streets), self.fixed[: self.streets].ravel())
        return np.column_stack([np.append(free, fixed), np.append(free + 1, fixed)])

    def numbered(self, order: Ints) -> tuple[Ints, Ints]:
        """For the arcs of all services in some order: their rows in `service_arcs`, and their ways."""
        keys = np.where(self.either[order // 2], order & ~1, order)
        rows = np.empty(len(order), np.int64)
        rows[np.argsort(keys, kind="stable")] = np.argsort(self.service_arcs()[:, 0], kind="stable")
        return rows, order - keys

    @property
    def served(self) -> Bools:
        """The edges that are served."""
        return self.services > 0

    @cached_property
    def odd(self) -> Bools:
        """The nodes at which an odd number of services end."""
        once = self.services % 2 == 1
        return odd_nodes(self.nodes, self.u[once], self.v[once])

    @cached_property
    def prices(self) -> Floats:
        """`costs` with 0 in place of infinity, for adding up arcs that are known to be legal."""
        return np.where(np.isfinite(self.costs), self.costs, 0.0)

    @property
    def least_service(self) -> float:
        """What the services cost in their cheaper directions."""
        return float((self.fixed * self.prices).sum() + self.costs[self.either].min(axis=1).sum())

    @cached_property
    def symmetric(self) -> bool:
        """Whether directions don't matter."""
        costs = self.costs[: self.streets]
        return bool((costs[:, 0] == costs[:, 1]).all() and not self.fixed[: self.streets].any())

    def undirected(self, weights: Floats) -> Digraph:
        """Every edge in both directions, with the ids ``k`` and ``k + edges``."""
        return two_way(self.nodes, self.u, self.v, weights)

    def joins_up(self, used: Bools) -> bool:
        """Whether some edges link all the services."""
        labels = pieces(self.nodes, self.u[used], self.v[used])
        return len(np.unique(labels[self.u[self.served]])) == 1

    def surplus(self, counts: Ints) -> Ints:
        """Arrivals less departures at each node, if each arc is travelled so many times."""
        arriving = np.bincount(self.heads, counts.ravel(), self.nodes)
        return np.asarray(arriving - np.bincount(self.tails, counts.ravel(), self.nodes), np.int64)

    def is_tour(self, counts: Ints) -> bool:
        """Whether arcs, travelled so many times each, make one closed route that does every service."""
        is_balanced = not self.surplus(counts).any()
        serves = (counts >= self.fixed).all() and (counts.sum(axis=1) >= self.services).all()
        is_open = np.isfinite(self.costs[counts > 0]).all()
        return bool(is_balanced and serves and is_open and self.joins_up(counts.sum(axis=1) > 0))

    def cost_of(self, counts: Ints) -> float:
        """The cost of travelling each arc so many times."""
        return float((counts * self.prices).sum())
