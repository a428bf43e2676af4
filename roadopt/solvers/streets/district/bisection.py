"""Lots cut out of the undivided tour, so that they need no further deadhead.

Every corner of a closed tour is even. Cutting the tour's edges in two along a border leaves odd corners
there; handing the edges of a least T-join between them to the other side makes both halves even again,
and so closed tours, with the same edges in total. On one-way streets a flow takes the T-join's
place, so that both halves also keep their directions.
"""

import numpy as np

from roadopt._arrays import Bools, Floats, Ints
from roadopt.routing.graphs import forest, two_way
from roadopt.routing.streets.joins import odd_nodes, pieces, strays, t_join
from roadopt.routing.streets.least_flow import least_flow
from roadopt.solvers.run import Run


class Tour:
    """The edges of a tour or of a part, one for each time that it passes, with the work on each."""

    def __init__(
        self, u: Ints, v: Ints, lengths: Floats, work: Floats, serves: Bools, is_directed: bool
    ) -> None:
        names, ends = np.unique([u, v], return_inverse=True)
        self.nodes = len(names)
        self.u, self.v = ends.reshape(2, -1)
        self.lengths = lengths
        self.work = work
        self.serves = serves
        self.is_directed = is_directed
        self.graph = two_way(self.nodes, self.u, self.v, lengths)

    def part(self, kept: Bools) -> "Tour":
        """Some of the edges."""
        u, v = self.u[kept], self.v[kept]
        return Tour(u, v, self.lengths[kept], self.work[kept], self.serves[kept], self.is_directed)

    def _away(self, node: int) -> Floats:
        cost = forest(self.graph, np.array([node])).cost
        return np.where(np.isfinite(cost), cost, 0.0)

    def axis(self, rng: np.random.Generator) -> Floats:
        """For each edge, how much nearer it is to one corner than to another far from it."""
        first = self._away(int(rng.integers(self.nodes)))
        one = self._away(int(np.argmax(first * rng.uniform(0.4, 1, self.nodes))))
        nearer = one - self._away(int(np.argmax(one * rng.uniform(0.8, 1, self.nodes))))
        return np.asarray(nearer[self.u] + nearer[self.v] + 1e-3 * (one[self.u] + one[self.v]))

    def _strays(self, side: Bools) -> Bools:
        """The edges of one side that don't hang together with most of its work."""
        return strays(self.nodes, self.u, self.v, side, side, self.work)

    def _border_changes(self, side: Bools) -> Bools:
        """The edges that must change sides for both to be closed."""
        # Parting a street from its own deadhead would send a crew through the other lot.
        keys = np.sort([self.u, self.v], axis=0).T @ [self.nodes, 1]
        pair = np.unique(keys, return_inverse=True)[1]
        weights = (self.lengths + 1) * np.bincount(pair)[pair] ** 3
        if self.is_directed:
            surplus = np.bincount(self.v, side, self.nodes) - np.bincount(self.u, side, self.nodes)
            tails, heads = np.where(side, [self.v, self.u], [self.u, self.v])
            once = np.ones(len(side), np.int64)
            flow = least_flow(tails, heads, once, weights, surplus.astype(np.int64))
            return np.zeros(len(side), bool) if flow is None else flow.amounts > 0
        odd = odd_nodes(self.nodes, self.u[side], self.v[side])
        if (np.bincount(pieces(self.nodes, self.u, self.v), odd) % 2).any():
            return np.zeros(len(side), bool)
        return t_join(self.u, self.v, weights, odd)[0]

    def halve(self, axis: Floats, share: float) -> Bools:
        """One even side, with about a share of the work."""
        order = np.argsort(axis)
        last = np.searchsorted(np.cumsum(self.work[order]), share * self.work.sum())
        side = axis <= axis[order[min(last, len(order) - 1)]]
        side ^= self._border_changes(side)
        side ^= self._strays(side)
        return np.asarray(side ^ self._strays(~side))

    def flaws(self, side: Bools, share: float) -> tuple[float, float]:
        """How far the sides miss their share of work and of travel, and how ragged they are."""
        misses = [
            abs(amount[side].sum() / (amount.sum() or 1) - share)
            for amount in (self.work, self.lengths)
        ]
        loose = self._strays(side & self.serves) | self._strays(~side & self.serves)
        ends = np.array([self.u, self.v])
        border = np.intersect1d(ends[:, side], ends[:, ~side])
        scattered = 300 * self.work[loose].sum() / (self.work.sum() or 1)
        ragged = len(border) / np.sqrt(self.nodes) + scattered + loose.any()
        return max(misses[0], misses[1] / 2) / min(share, 1 - share), float(ragged)


def bisect(tour: Tour, lots: int, tolerance: float, tries: int, run: Run) -> Ints:
    """The lot of each edge. Each halving may miss its share by ``tolerance``."""
    labels = np.zeros(len(tour.u), int)
    if lots == 1:
        return labels
    first = lots // 2
    count = tour.serves.sum()
    share = first / lots
    found = []
    for _ in range(tries):
        axis = tour.axis(run.rng)
        aim = share
        for _ in range(4):
            side = tour.halve(axis, aim)
            miss, ragged = tour.flaws(side, share)
            if first <= (side & tour.serves).sum() <= count - (lots - first):
                badness = ragged + 3 * max(miss / tolerance - 1, 0) + 0.3 * miss / tolerance
                found.append((badness, side))
            aim += 0.7 * (share - tour.work[side].sum() / (tour.work.sum() or 1))
        if found and run.should_stop():
            break
    rank = np.cumsum(tour.serves[order := np.argsort(axis, kind="stable")])[np.argsort(order)]
    side = min(found, key=lambda option: option[0])[1] if found else rank <= round(count * share)
    labels[side] = bisect(tour.part(side), first, tolerance, tries, run)
    labels[~side] = first + bisect(tour.part(~side), lots - first, tolerance, tries, run)
    return labels
