"""Densities after a move, by low-rank updates of one inverse."""

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from roadopt._arrays import Floats, Ints
from roadopt._jit import kernel
from roadopt._memory import require_memory
from roadopt.costs.traffic import density
from roadopt.costs.traffic.objectives import Densities
from roadopt.solvers.traffic.design.pricers import Pricer


def _inverse_columns(matrix: sparse.csc_array, needed: Ints) -> Floats:
    """Some columns of a matrix's inverse, as rows."""
    size = matrix.shape[0]
    require_memory(
        8.0 * size * len(needed), f"Pricing moves on {size:,} states", "Use a part of the network."
    )
    factors = linalg.splu(matrix)
    found = np.empty((len(needed), size))
    for first in range(0, len(needed), 256):
        block = needed[first : first + 256]
        units = (np.arange(size)[:, None] == block).astype(float)
        found[first : first + 256] = factors.solve(units).T
    return found


@kernel
def _peaks(
    inverse: Floats,
    level: Floats,
    weight: Floats,
    degree: Ints,
    ends: Ints,
    added: Floats,
    opened: Ints,
    top: int,
) -> Floats:
    """For each change, the sum of the highest levels by link over the total of level times weight."""
    values = np.empty(len(ends))
    highest = np.empty(top)
    for k in range(len(ends)):
        u, v = ends[k]
        from_u, from_v = inverse[u], inverse[v]
        divisor = 1 + added[k, 0] * (from_u[u] - from_v[u]) - added[k, 1] * (from_u[v] - from_v[v])
        factor = (added[k, 0] * level[u] - added[k, 1] * level[v]) / divisor
        total = 0.0
        lowest = 0
        highest[:] = 0.0
        for node in range(len(level)):
            new = level[node] - factor * (from_u[node] - from_v[node])
            total += new * weight[node]
            if new > highest[lowest]:
                links = degree[node] + opened[k, 0] * (node == u) + opened[k, 1] * (node == v)
                for _ in range(links):
                    if new > highest[lowest]:
                        highest[lowest] = new
                        lowest = int(highest.argmin())
        for side, node in enumerate((u, v)):
            total += added[k, side] * (level[node] - factor * (from_u[node] - from_v[node]))
        values[k] = highest.sum() / total if abs(divisor) > 1e-12 else np.inf
    return values


class LaneChainPricer(Pricer):
    """All links that leave a corner have one density, in proportion to a *level* of that corner.

    The levels solve a Laplacian system, which a change to one street alters by rank one.
    """

    measure: Densities

    def reset(self) -> float:
        """Invert the Laplacian, pinned at the first corner."""
        links = self.links
        weights = self.links.lengths * self.lanes
        size = self.links.nodes
        value = self.measure.value(self.lanes)
        self.weight = np.bincount(links.tails, weights, size)
        self.degree = np.bincount(links.tails[self.lanes > 0], minlength=size)
        pinned = self.weight + self.weight.mean() * (np.arange(size) == 0)
        arriving = sparse.csc_array((weights, (links.heads, links.tails)), (size, size))
        laplacian = sparse.diags_array(pinned) - arriving
        self.inverse = _inverse_columns(sparse.csc_array(laplacian), np.arange(size))
        return value

    def bounds(self, changes: Ints) -> Floats:
        """The prices themselves."""
        both = changes[:, :1] ^ [0, 1]
        objective = self.measure.objective
        added = (changes[:, 1:] - self.lanes[both]) * self.links.lengths[both]
        opened = (changes[:, 1:] > 0) - (self.lanes[both] > 0).astype(int)
        ends = self.links.tails[both]
        state = self.inverse, self.inverse[0], self.weight, self.degree
        peaks = _peaks(*state, ends, added, opened, objective.top)
        return np.asarray(1000 * objective.vehicles * peaks)

    def price(self, change: Ints) -> float:
        """By the same update."""
        return float(self.bounds(change[None])[0])


class ShareChainPricer(Pricer):
    """Lanes only dilute a link's density. Opening or closing one changes the turns that lead to it."""

    measure: Densities

    def reset(self) -> float:
        """Invert the chain, unless the same links are open as before."""
        turns = self.measure.turns
        size = len(self.lanes)
        if not np.array_equal(vars(self).get("open", ()), self.lanes > 0):
            self.open = self.lanes > 0
            self.probabilities = turns.by_shares(self.lanes)
            # With a row of ones added, the first column of the inverse is the stationary distribution.
            first_row = np.zeros(size, int), np.arange(size)
            ones = sparse.csc_array((np.ones(size), first_row), (size, size))
            self.inverse = np.empty(0)
            matrix = density.balance_matrix(turns, self.probabilities, size) + ones
            self.inverse = _inverse_columns(matrix, np.arange(size))
            corners = self.links.heads[turns.one]
            self.at = np.argsort(corners, kind="stable")
            self.first = np.searchsorted(corners[self.at], np.arange(self.links.nodes + 1))
        return self._peak(self.inverse[0], self.lanes)

    def _peak(self, visits: Floats, lanes: Ints) -> float:
        objective = self.measure.objective
        found = density.densities(self.links, lanes, visits * self.links.times, objective.vehicles)
        return density.sum_of_highest(found, objective.top)

    def price(self, change: Ints) -> float:
        """By Woodbury's formula, over the links that arrive at the corners where turns change."""
        lanes = self.changed(change)
        visits = self.inverse[0]
        both = change[0] ^ np.arange(2)
        if len(corners := np.unique(self.links.tails[both[(lanes[both] > 0) != self.open[both]]])):
            rows = np.concatenate([self.at[self.first[c] : self.first[c + 1]] for c in corners])
            turns = self.measure.turns.part(rows)
            ones, i = np.unique(turns.one, return_inverse=True)
            others, j = np.unique(turns.other, return_inverse=True)
            delta = np.zeros((len(ones), len(others)))
            delta[i, j] = self.probabilities[rows] - turns.by_shares(lanes)
            columns = delta @ self.inverse[others]
            try:
                system = np.eye(len(ones)) + columns[:, ones].T
                visits = visits - np.linalg.solve(system, visits[ones]) @ columns
            except np.linalg.LinAlgError:  # the change cuts off a place
                return np.inf
        return self._peak(visits, lanes)

    def bounds(self, changes: Ints) -> Floats:
        """The prices themselves."""
        with np.errstate(all="ignore"):
            return np.array([self.price(change) for change in changes])
