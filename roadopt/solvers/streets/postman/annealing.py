"""The published heuristic for two-way streets: anneal the pairing of the odd corners."""

from typing import ClassVar

import numpy as np
from scipy.sparse import csgraph

from roadopt._arrays import Floats, Ints
from roadopt._jit import below, kernel, random_state
from roadopt._memory import require_memory
from roadopt.errors import InputError
from roadopt.models.base import Model, Positive
from roadopt.problems.streets.postman import PostmanProblem, PostmanResult
from roadopt.routing.graphs import Digraph, leg_table, paths
from roadopt.routing.streets.joins import odd_nodes
from roadopt.solvers.annealer import allowed_rise, cooling
from roadopt.solvers.run import Run
from roadopt.solvers.streets.postman.matching import one_crew
from roadopt.solvers.streets.postman.rounding import edge_weights, either_way, links
from roadopt.solvers.streets.postman.walks import Walker

_FLOYD_WARSHALL = 400  # corners up to which it is quick enough


@kernel
def _swap_partners(
    table: Floats, near: Ints, partner: Ints, count: int, temperature: float, rng: Ints
) -> None:
    for _ in range(count):
        a = below(rng, len(partner))
        c = near[a, below(rng, near.shape[1])]
        b = partner[a]
        d = partner[c]
        rise = table[a, c] + table[b, d] - table[a, b] - table[c, d]
        if c != a and c != b and rise <= allowed_rise(rng, temperature):
            partner[a] = c
            partner[c] = a
            partner[b] = d
            partner[d] = b


def _distances(graph: Digraph, odd: Ints) -> Floats:
    nodes = len(graph.first) - 1
    if nodes <= _FLOYD_WARSHALL:
        direct = np.full((nodes, nodes), np.inf)
        np.minimum.at(direct, (graph.tails, graph.heads), graph.costs)
        every = csgraph.floyd_warshall(csgraph.csgraph_from_dense(direct, np.inf))
        return np.asarray(every[np.ix_(odd, odd)])
    require_memory(
        24.0 * len(odd) ** 2, f"Pairing {len(odd):,} odd corners", "Use solver='matching'."
    )
    table = np.full((len(odd), len(odd), 1), np.inf)
    leg_table(graph, graph.costs, odd, odd, table)
    return table[..., 0]


class PostmanAnnealing(Model):
    """Floyd-Warshall distances, then annealing of the pairs (Haddad 2015).

    ``effort`` scales the work.
    """

    name: ClassVar[str] = "annealing"
    problem_type: ClassVar[type] = PostmanProblem

    effort: Positive = 1.0

    def solve(self, problem: PostmanProblem, run: Run) -> PostmanResult:
        """The best tour found."""
        tasks = one_crew(problem, self.name)
        if not tasks.symmetric:
            raise InputError(
                "'annealing' needs two-way streets that cost the same both ways. Use solver='auto'."
            )
        weights = edge_weights(tasks)
        extra = links(tasks, np.where(np.arange(len(weights)) < tasks.streets, weights, np.inf))
        odd = np.flatnonzero(tasks.odd ^ odd_nodes(tasks.nodes, tasks.u[extra], tasks.v[extra]))
        graph = tasks.undirected(weights)
        best = np.arange(len(odd)) ^ 1
        if len(odd) > 2:
            best = self._pair(_distances(graph, odd), best, run)
        first = np.arange(len(odd)) < best
        arcs = paths(graph, odd[first], odd[best[first]])[0]
        deadheads = np.bincount(arcs % len(weights), minlength=len(weights))
        return Walker(tasks).single(either_way(tasks, extra + deadheads % 2), None)

    def _pair(self, table: Floats, best: Ints, run: Run) -> Ints:
        size = len(table)
        rng = random_state(run.rng)
        near = np.argsort(table)[:, 1:16].copy()
        hot = float(table[np.arange(size), near[:, min(3, size - 2)]].mean()) + 1e-9
        swaps = int(200 * self.effort * size) + 1
        starts = 1 + 1000 // (size + 100)
        for start in range(starts):
            partner = best.copy()
            with run.share(1 / (starts - start)):
                for temperature, done in cooling(run, hot, hot / 100, 100):
                    _swap_partners(table, near, partner, swaps, temperature, rng)
                    best = min(
                        best, partner.copy(), key=lambda pairs: table[np.arange(size), pairs].sum()
                    )
                    run.report("pairing", (start + done) / starts)
        return best
