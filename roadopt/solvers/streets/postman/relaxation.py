"""The linear programme of a tour, tightened by cuts.

Each edge has three variables: how many of its flexible traversals are turned against it, and its
deadheads along and against it. It is solved over and over, so it uses HiGHS directly.
"""

import itertools

import highspy
import numpy as np
from scipy import sparse

from roadopt._arrays import Floats, Ints
from roadopt.routing.streets.cuts import light_cuts
from roadopt.solvers.milp import stop_with
from roadopt.solvers.run import Run
from roadopt.solvers.streets.postman.moats import Moats, Need, moats_of
from roadopt.solvers.streets.postman.tasks import Tasks


class Relaxation:
    """As many arrivals as departures at each node, at the least cost, with two families of cuts.

    Round a set of nodes that an odd number of services leave, there is at least one deadhead. Round
    a set that has some of the services and that none leaves, there are at least two.
    """

    def __init__(self, tasks: Tasks, rng: np.random.Generator) -> None:
        self.tasks = tasks
        edges = len(tasks.u)
        where = np.append(tasks.u, tasks.v), np.tile(np.arange(edges), 2)
        self.leaves = sparse.csr_array((np.repeat([1.0, -1.0], edges), where), (tasks.nodes, edges))
        self.matrix = sparse.hstack([-2 * self.leaves, self.leaves, -self.leaves], format="csr")
        self.matrix.eliminate_zeros()
        self.prices = np.concatenate([tasks.prices[:, 1] - tasks.prices[:, 0], *tasks.prices.T])
        self.most = np.concatenate([tasks.either, *np.where(np.isfinite(tasks.costs), np.inf, 0).T])
        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.addVars(3 * edges, np.zeros(3 * edges), self.most)
        self.highs.changeColsCost(3 * edges, np.arange(3 * edges, dtype=np.int32), self.prices)
        self.along = tasks.fixed + np.outer(tasks.either, [1, 0])
        self.supply = -self.leaves @ (self.along @ [1.0, -1.0])
        self._add_rows(self.matrix, self.supply, self.supply)
        self.rng = rng
        self.apart = not tasks.joins_up(tasks.served)
        self.cuts: dict[bytes, tuple[Ints, int]] = {}
        self.idle: Ints = np.empty(0, int)
        self._lasting = tasks.nodes  # rows that are never dropped
        self.touched = np.zeros(tasks.nodes, np.int64)
        self.touched[tasks.u[tasks.served]] = self.touched[tasks.v[tasks.served]] = 1
        if tasks.start is not None and self.apart:
            for moats in moats_of(tasks, Need((tasks.start,), np.zeros(len(tasks.u)))):
                self.add_moats(moats)

    def _add_rows(self, rows: sparse.csr_array, low: Floats, high: Floats) -> None:
        self.highs.addRows(len(low), low, high, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)

    def solve(self, run: Run, reserve: float) -> Floats | None:
        """The three variables of each edge, as rows; None if the run was stopped."""
        stop_with(self.highs, run, reserve)
        self.highs.run()
        if self.highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        return np.reshape(self.highs.getSolution().col_value, (3, -1))

    def counts(self, values: Floats) -> Floats:
        """How often a solution travels each arc."""
        return np.asarray(self.along + np.outer(values[0], [-1, 1]) + values[1:].T)

    def add_moats(self, moats: Moats) -> None:
        """Add rows over the deadheads, before any cuts."""
        if len(moats.least):
            widths = moats.rows.max(axis=1).toarray().ravel()
            around = sparse.diags_array(1 / np.where(widths > 0, widths, 1)) @ moats.rows
            rows = sparse.hstack([sparse.csr_array(around.shape), around, around], format="csr")
            least = moats.least / np.where(widths > 0, widths, np.inf)
            self._add_rows(rows, least * (1 - 1e-9), np.full(len(least), np.inf))
            self._lasting += len(least)

    @property
    def bound(self) -> float:
        """The cost of the last solution."""
        return float(self.highs.getObjectiveValue()) + self.tasks.cost_of(self.along)

    def violated(self, deadheads: Floats, tries: int = 3) -> dict[bytes, tuple[Ints, int]]:
        """Cuts that some deadheads break, as their edges and the deadheads that they need."""
        tasks = self.tasks
        found = {}
        graph = tasks.undirected(deadheads)
        arc_of = np.argsort(graph.ids)
        for attempt in range(tries):
            rank = deadheads * (1 + 0.01 * 8**attempt * self.rng.random(len(deadheads)))
            support = np.argsort(-rank)[: np.count_nonzero(deadheads > 1e-6)]
            families = [(support, tasks.odd.astype(np.int64), True, 0, 1)]
            if self.apart:
                first = np.flatnonzero(tasks.served)
                families.append((np.append(first, support), self.touched, False, len(first), 2))
            for order, marks, parity, skipped, needed in families:
                limit = needed - 0.02
                edges, ends = light_cuts(graph, arc_of[order], marks, parity, skipped, limit)
                for cut in np.split(edges, ends[:-1]) if len(ends) else ():
                    cut.sort()
                    found[cut.tobytes()] = cut, needed
        return {key: cut for key, cut in found.items() if key not in self.cuts}

    def tighten(self, deadheads: Floats) -> bool:
        """Add the cuts that some deadheads break, and drop those long slack; False if there are none."""
        if not (new := self.violated(deadheads) or self.violated(deadheads, 5)):
            return False
        if self.cuts:
            needed = np.array([least for _, least in self.cuts.values()])
            slack = np.array(self.highs.getSolution().row_value)[self._lasting :] > needed + 1e-6
            self.idle = (self.idle + 1) * slack
            stale = np.flatnonzero(self.idle > 4)
            self.highs.deleteRows(len(stale), (stale + self._lasting).astype(np.int32))
            kept = self.idle <= 4
            self.cuts = dict(itertools.compress(self.cuts.items(), kept))
            self.idle = self.idle[kept]
        self.cuts |= new
        self.idle = np.pad(self.idle, (0, len(new)))
        rows, needed = self.rows(new)
        self._add_rows(rows, needed, np.full(len(needed), np.inf))
        return True

    def rows(self, cuts: dict[bytes, tuple[Ints, int]]) -> tuple[sparse.csr_array, Floats]:
        """Some cuts as rows over the variables, and their least values."""
        edges = len(self.tasks.u)
        lists = [cut for cut, _ in cuts.values()]
        columns = np.concatenate([np.empty(0, int), *lists])
        firsts = np.cumsum([0, *map(len, lists)])
        around = sparse.csr_array((np.ones(len(columns)), columns, firsts), (len(lists), edges))
        rows = sparse.hstack([sparse.csr_array(around.shape), around, around], format="csr")
        return rows, np.array([least for _, least in cuts.values()], float)
