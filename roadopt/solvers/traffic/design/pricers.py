"""The objective after each of many moves, without solving each afresh."""

import numpy as np

from roadopt._arrays import Bools, Floats, Ints
from roadopt._jit import kernel
from roadopt.costs.traffic.objectives import TotalTime, TravelTimes
from roadopt.problems.traffic.design import NetworkDesignProblem


class Pricer:
    """The present lanes and their objective.

    A *change* is a row of a link, its new lanes and those of the opposite link. This base class
    computes everything afresh.
    """

    def __init__(self, problem: NetworkDesignProblem) -> None:
        self.problem = problem
        self.links = problem.links
        self.measure = problem.measure
        self.lanes = problem.initial.copy()
        self.value = self.reset()

    def changed(self, change: Ints) -> Ints:
        """The lanes after a change."""
        lanes = self.lanes.copy()
        lanes[[change[0], change[0] ^ 1]] = change[1:]
        return lanes

    def reset(self) -> float:
        """Prepare for the present lanes, and return their objective."""
        return self.measure.value(self.lanes)

    def evaluate(self, lanes: Ints) -> float:
        """The objective of any lanes that cut off no place."""
        return self.measure.value(lanes)

    def bounds(self, changes: Ints) -> Floats:
        """For each change a quick value that its `price` is not below."""
        return np.full(len(changes), -np.inf)

    def price(self, change: Ints) -> float:
        """The objective after a change that cuts off no place."""
        return self.evaluate(self.changed(change))

    def apply(self, change: Ints) -> None:
        """Make a change."""
        self.lanes = self.changed(change)
        self.value = self.reset()


@kernel
def _shortcut(times: Floats, pairs: Bools, a: int, b: int, time: float, write: bool) -> float:
    """The time that a new link from ``a`` to ``b`` saves all pairs; ``write`` stores the new times."""
    onward = time + times[b]
    helped = np.flatnonzero(onward < times[a])
    saved = 0.0
    for i in range(len(times)):
        if times[i, a] + time < times[i, b]:
            for j in helped:
                if times[i, a] + onward[j] < times[i, j]:
                    saved += times[i, j] - times[i, a] - onward[j] if pairs[i, j] else 0.0
                    if write:
                        times[i, j] = times[i, a] + onward[j]
    return saved


class TimePricer(Pricer):
    """Opening a link updates all times without a search. Closing one never helps."""

    measure: TravelTimes

    def reset(self) -> float:
        """Find all times."""
        self.times = self.measure.times(self.lanes)
        self.count = self.measure.pairs.sum()
        return float(self.times.mean(where=self.measure.pairs))

    def _saving(self, times: Floats, link: int, write: bool) -> float:
        links = self.links
        a, b = links.tails[link], links.heads[link]
        saved = _shortcut(times, self.measure.pairs, a, b, links.times[link], write)
        return float(saved / self.count)

    def bounds(self, changes: Ints) -> Floats:
        """As if nothing closed. No trip gains from both directions of one street, so they add up."""
        values = np.full(len(changes), self.value)
        for side in (0, 1):
            links = changes[:, 0] ^ side
            opens = (self.lanes[links] == 0) & (changes[:, 1 + side] > 0)
            distinct, which = np.unique(links[opens], return_inverse=True)
            savings = np.array([self._saving(self.times, link, False) for link in distinct])
            values[opens] -= savings[which]
        return values

    def evaluate(self, lanes: Ints) -> float:
        """Search again only from the corners whose trips used a link that closes."""
        links = self.links
        times = self.times.copy()
        closed = np.flatnonzero((lanes == 0) & (self.lanes > 0))
        through = times[:, links.tails[closed]] + links.times[closed]
        used = through <= times[:, links.heads[closed]] * (1 + 1e-12)
        if len(sources := np.flatnonzero(used.any(axis=1))):
            times[sources] = self.measure.times(np.minimum(lanes, self.lanes), sources)
        for link in np.flatnonzero((lanes > 0) & (self.lanes == 0)).tolist():
            self._saving(times, link, True)
        return float(times.mean(where=self.measure.pairs))


class EquilibriumPricer(Pricer):
    """Each assignment starts from the paths of the present one."""

    measure: TotalTime

    def reset(self) -> float:
        """Assign the present lanes."""
        earlier = vars(self).get("flows")
        self.flows = self.measure.assigner.solve(self.lanes, self.measure.objective.gap, earlier)
        return self.measure.total(self.lanes, self.flows.flow)

    def bounds(self, changes: Ints) -> Floats:
        """Lanes of an open street that nobody uses make no difference."""
        links = changes[:, :1] ^ [0, 1]
        opens_none = (self.lanes[links] > 0) | (changes[:, 1:] == 0)
        idle = ((self.flows.flow[links] == 0) & opens_none).all(axis=1)
        return np.where(idle, self.value, -np.inf)

    def evaluate(self, lanes: Ints) -> float:
        """Assign other lanes."""
        flows = self.measure.assigner.solve(lanes, self.measure.objective.gap, self.flows)
        return self.measure.total(lanes, flows.flow)
