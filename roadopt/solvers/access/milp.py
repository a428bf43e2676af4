"""The layout by integer programming, with a flow for each target (Wong 1984)."""

from typing import ClassVar, NamedTuple

import numpy as np

from roadopt._arrays import Floats, Ints
from roadopt.errors import InputError
from roadopt.routing.access.graph import (
    NONE,
    SteinerGraph,
    cost_of,
    least_haul,
    nearest_first,
    subgraph,
)
from roadopt.solvers.access.base import AccessSolver
from roadopt.solvers.access.heuristics import searched
from roadopt.solvers.access.planning import FoundTree
from roadopt.solvers.matrix_milp import MatrixMilp
from roadopt.solvers.milp import MilpOptions
from roadopt.solvers.run import Run

_WHOLE = 20_000  # variables up to which a graph is not reduced
_MOST_FLOWS = 1_500_000  # variables beyond which a model is refused


class _Chains(NamedTuple):
    """The paths between a graph's terminals and forks: their ends, and the arcs of each."""

    tails: Ints
    heads: Ints
    arcs: list[list[int]]

    def sums(self, values: Floats) -> Floats:
        """Of the arcs' values, shaped (chain, class)."""
        return np.array([values[own].sum(axis=0, dtype=float) for own in self.arcs])


def _chains(graph: SteinerGraph) -> _Chains:
    arcs = graph.arcs
    count = len(graph.arcs.first) - 1
    two_way = np.bincount(arcs.tails[graph.back != NONE], minlength=count)
    ways = np.diff(arcs.first) + np.bincount(arcs.heads, minlength=count)
    is_inner = (two_way == 2) & (ways == 4)
    is_inner[graph.terminals] = False
    found = []
    for arc in np.flatnonzero(~is_inner[arcs.tails]).tolist():
        own = [arc]
        while is_inner[node := arcs.heads[own[-1]]]:
            first = arcs.first[node]
            own.append(int(first + (arcs.heads[first] == arcs.tails[own[-1]])))
        found.append(own)
    ends = np.array([(arcs.tails[own[0]], arcs.heads[own[-1]]) for own in found])
    return _Chains(ends[:, 0], ends[:, 1], found)


def exact_tree(graph: SteinerGraph, options: MilpOptions, run: Run) -> FoundTree | None:
    """The best tree in which a path between two forks is of one class; None if the run was stopped."""
    chains = _chains(graph)
    milp = MatrixMilp(options)
    count = len(graph.terminals)
    build = chains.sums(graph.build)
    haul = chains.sums(graph.haul)
    if count * build.size > _MOST_FLOWS:
        raise InputError(
            f"'milp' would need {count * build.size:,} flows for {count} targets. Use solver='auto'."
        )
    built = milp.variables(build.shape, 0, 1, cost=build, integer=True)
    flows = milp.variables((count, *build.shape), 0, 1, cost=graph.volumes[:, None, None] * haul)
    within = milp.constraints(flows.size, high=0).reshape(flows.shape)
    milp.add(within, flows)
    milp.add(within, built, -1)
    nodes, ends = np.unique([*chains.tails, *chains.heads, graph.root], return_inverse=True)
    tails, heads = ends[:-1].reshape(2, -1)
    sent = 1.0 * (nodes == graph.terminals[:, None]) - (nodes == graph.root)
    balance = milp.constraints(sent.size, sent.ravel(), sent.ravel()).reshape(sent.shape)
    milp.add(balance[:, tails, None], flows)
    milp.add(balance[:, heads, None], flows, -1)
    milp.add(milp.constraints(len(nodes), high=1)[tails, None], built)
    outcome = milp.solve(run)
    if not outcome.solved:
        return None
    used = np.flatnonzero(milp.values[flows].sum(axis=(0, 2)) > 0.5)
    tree = np.concatenate([chains.arcs[k] for k in used]).astype(np.int64)
    return FoundTree(tree, None if outcome.bound is None else outcome.bound + least_haul(graph))


class AccessMilp(AccessSolver, MilpOptions):
    """The best tree within a reduced graph, which holds the good trees of the other two solvers.

    Its bound is on the layout's estimate in that graph. See `AccessSolver` and `MilpOptions`.
    """

    name: ClassVar[str] = "milp"

    def tree(self, run: Run, graph: SteinerGraph, start: Ints) -> FoundTree:
        """The best tree, or that of the local search if time runs out."""
        with run.share(0.4):
            trees = searched(graph, start, self.effort, run)
        if not len(graph.terminals):
            return FoundTree(trees[0], 0.0)
        is_small = len(graph.terminals) * graph.build.size <= _WHOLE
        every = np.arange(len(graph.back))
        chosen = every if is_small else np.concatenate([*trees, nearest_first(graph)])
        small = subgraph(graph, chosen)
        if (found := exact_tree(small, self, run)) is None:
            return FoundTree(trees[0])
        best = min(small.arcs.ids[found.arcs], trees[0], key=lambda arcs: cost_of(graph, arcs))
        return FoundTree(best, found.bound and min(found.bound, cost_of(graph, best)))
