"""From fractional deadheads to a tour: link the services, make every node even, choose directions."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from roadopt._arrays import Bools, Floats, Ints
from roadopt.routing.graphs import forest
from roadopt.routing.streets.joins import odd_nodes, pieces, t_join
from roadopt.solvers.streets.postman.flows import oriented, reduced_costs
from roadopt.solvers.streets.postman.tasks import Tasks


def links(tasks: Tasks, weights: Floats) -> Bools:
    """Edges that join the pieces of the services in a short tree (Mehlhorn 1988)."""
    chosen = np.zeros(len(tasks.u), bool)
    served = tasks.served
    if tasks.joins_up(served):
        return chosen
    graph = tasks.undirected(weights)
    tree = forest(graph, np.unique(np.append(tasks.u[served], tasks.v[served])))
    reached = np.flatnonzero(np.isfinite(tree.cost) & (tree.arc >= 0))
    parents = graph.tails[tree.arc[reached]]
    u, v = np.append(tasks.u[served], reached), np.append(tasks.v[served], parents)
    owner = pieces(tasks.nodes, u, v)
    total = tree.cost[tasks.u] + weights + tree.cost[tasks.v]
    low, high = np.sort([owner[tasks.u], owner[tasks.v]], axis=0).astype(np.int64)
    order = np.argsort(total)
    order = order[np.isfinite(total[order]) & (low != high)[order]]
    order = order[np.sort(np.unique((low * tasks.nodes + high)[order], return_index=True)[1])]
    ends = low[order].astype(np.int32), high[order].astype(np.int32)  # as older scipy needs them
    ranks = sparse.csr_array((np.arange(1.0, len(order) + 1), ends), (tasks.nodes,) * 2)
    for edge in order[csgraph.minimum_spanning_tree(ranks).data.astype(int) - 1]:
        chosen[edge] = True
        for node in (tasks.u[edge], tasks.v[edge]):
            while tree.arc[node] >= 0:
                chosen[graph.ids[tree.arc[node]] % len(chosen)] = True
                node = graph.tails[tree.arc[node]]
    return chosen


def edge_weights(tasks: Tasks) -> Floats:
    """The cheaper cost of each edge. An edge to a free end is made too dear to be used twice."""
    weights = tasks.costs.min(axis=1)
    if tasks.start is not None and tasks.end is None:
        weights[tasks.streets + 1 :] = np.inf
        away = forest(tasks.undirected(weights), np.array([tasks.start])).cost
        usable = np.isfinite(tasks.costs[tasks.streets + 1 :, 0])
        weights[tasks.streets + 1 :] = np.where(usable, away[np.isfinite(away)].max() + 1, np.inf)
    return np.asarray(weights)


def either_way(tasks: Tasks, extra: Ints) -> Ints:
    """Balanced arcs for even edges whose directions don't matter."""
    edges = np.repeat(np.arange(len(extra)), tasks.services + extra)
    # Pairing the ends of edges at each node gives closed trails; each shows up in both directions.
    ends = np.argsort(np.column_stack([tasks.u[edges], tasks.v[edges]]).ravel(), kind="stable")
    partner = np.empty(len(ends), int)
    partner[ends] = ends[np.arange(len(ends)) ^ 1]
    trail = pieces(len(ends), np.arange(len(ends)), partner[np.arange(len(ends)) ^ 1])
    against = trail[::2] > trail[1::2]
    if tasks.start is not None:
        against ^= against[edges == tasks.streets][0]
    return np.bincount(2 * edges + against, minlength=2 * len(extra)).reshape(-1, 2)


class Rounder:
    """Rounds the deadheads of a relaxation."""

    def __init__(self, tasks: Tasks, rng: np.random.Generator) -> None:
        self.tasks = tasks
        self.rng = rng
        self.weights = edge_weights(tasks)
        #: Those of the flow that chose the last tour's directions.
        self.potentials = np.zeros(tasks.nodes)

    def tour(self, deadheads: Floats, potentials: Floats | None = None) -> Ints:
        """How often to travel each arc.

        An edge is cheaper the more the relaxation uses it, or the more it leads up ``potentials``.
        """
        tasks = self.tasks
        real = np.arange(len(deadheads)) < self.tasks.streets
        discount = 1.02 - np.minimum(deadheads, 1)
        linking = links(tasks, np.where(real, self.weights, np.inf) * discount)
        whole = np.maximum(np.floor(deadheads + 1e-6), linking).astype(int) * real
        # An edge that is passed anyway may be passed once less, if the tour still hangs together.
        spare = whole > linking
        rest = deadheads - whole
        share = np.where(spare, np.abs(1 - 2 * rest), 1 - 2 * np.clip(rest, 0, 1))
        rounded_up = spare & (rest > 0.5)
        guided = np.where(rounded_up, -share, share) * 0.97 + 0.03 * np.where(spare, 0.3, 1)
        costs = self.weights
        if potentials is not None:
            costs = reduced_costs(tasks, potentials).min(axis=1).clip(0)
        odd = tasks.odd ^ odd_nodes(tasks.nodes, tasks.u[whole % 2 == 1], tasks.v[whole % 2 == 1])
        is_open = real & np.isfinite(self.weights)
        weights = np.where(is_open, np.nan_to_num(costs, posinf=0) * guided, self.weights)
        extra = (whole + t_join(tasks.u, tasks.v, weights, odd, self.rng)[0]) % 2
        # Only the parity of the extras is kept, and then the links that are still missing.
        missing = links_still_needed(tasks, extra, linking, self.weights)
        extra = extra + 2 * missing
        if tasks.symmetric:
            return either_way(tasks, extra)
        counts, self.potentials = oriented(tasks, extra)
        return counts


def links_still_needed(tasks: Tasks, extra: Ints, linking: Bools, weights: Floats) -> Bools:
    """The edges to pass there and back so that the services and extras hang together."""
    if not linking.any() and tasks.joins_up(tasks.served | (extra > 0)):
        return linking
    free = np.where(extra > 0, 0.0, weights)
    free[tasks.streets + 1 :] = np.where(extra[tasks.streets + 1 :] > 0, 0.0, np.inf)
    return np.asarray(links(tasks, free) & (extra == 0))
