"""The search for the cheapest tree: anneal from many random starts, and recombine the best."""

import math
from collections.abc import Callable

import numpy as np

from roadopt._arrays import Ints
from roadopt._jit import random_state
from roadopt.routing.access.graph import NONE, SteinerGraph, nearest_first, subgraph
from roadopt.routing.access.moves import plant, rework
from roadopt.routing.access.tree import new_growth

NO_ARCS = np.empty(0, np.int64)
_HOT = 0.08  # the first temperature, as a share of the cost for each terminal
_COLD = 0.005  # the last temperature, in the same unit
_POLISHING = 0.2  # the factor on the first temperature for a tree that is good already
_ROUNDS = 50
_MOST_TRIALS_A_ROUND = 500
_SWEEPS_A_START = 60  # trials for each terminal; times the square of the starts, they fit the work
_MOST_STARTS = 40  # random trees that are annealed
_FOR_STARTS = 0.65  # share of the work that anneals the starts
_FOR_RECOMBINING = 0.3  # share of the work that recombines them; the rest polishes
_ELITE = 6  # trees whose arcs are recombined


class _Annealer:
    """Counts the work of a search, and cools each tree within its share of the work or of the time."""

    def __init__(self, trials: float, rng: np.random.Generator, spent: Callable[[], float]) -> None:
        self.trials = trials
        self.rng = rng
        self.spent = spent
        self.made = 0

    @property
    def done(self) -> float:
        return max(self.made / self.trials, self.spent())

    def cooled(
        self, graph: SteinerGraph, start: Ints, until: float, heat: float
    ) -> tuple[float, Ints]:
        """The cost and the arcs of the best tree met before a share of the search is done."""
        growth = new_growth(graph, random_state(self.rng))
        if not plant(graph, growth, start):  # one-way arcs can shut a piece in
            growth = new_growth(graph, growth.rng)
            plant(graph, growth, nearest_first(graph))
        tally = growth.tallies[0]
        ups = growth.nodes["up"]
        first = self.done
        least = tally.cost
        best = ups[ups != NONE]
        scale = tally.cost / len(graph.terminals)
        most = min((until - first) * self.trials / _ROUNDS, _MOST_TRIALS_A_ROUND)
        trials = 1
        while (done := self.done) < until:
            temperature = scale * heat * (_COLD / heat) ** ((done - first) / (until - first))
            rework(graph, growth, trials, temperature)
            self.made += trials
            is_brief = (self.done - done) * _ROUNDS < until - first
            trials = max(min(2 * trials, int(most)) if is_brief else trials // 2, 1)
            if tally.cost < least:
                least = tally.cost
                best = ups[ups != NONE]
        return float(least), best.astype(np.int64)


def good_trees(
    graph: SteinerGraph,
    sweeps: float,
    rng: np.random.Generator,
    spent: Callable[[], float] = lambda: 0.0,
    start: Ints = NO_ARCS,
) -> list[Ints]:
    """The arcs of some trees, the cheapest first. Every terminal must have a way to the root.

    ``sweeps`` is the number of trials for each terminal, ``spent`` gives the share of any time limit
    that has passed, and ``start`` is a part of a tree to begin with.
    """
    if not len(graph.terminals):
        return [NO_ARCS]
    annealer = _Annealer(sweeps * len(graph.terminals), rng, spent)
    found = [annealer.cooled(graph, start, _FOR_STARTS / _MOST_STARTS, _HOT * _POLISHING)]
    afforded = annealer.made / max(annealer.done, 1e-9) / len(graph.terminals)
    starts = min(max(math.ceil(math.sqrt(afforded / _SWEEPS_A_START)), 2), _MOST_STARTS)
    step = (_FOR_STARTS + _FOR_RECOMBINING - annealer.done) / starts
    for count in range(starts):
        if (done := annealer.done) >= 1:
            break
        again = found[0][1] if len(start) and not count else NO_ARCS
        found.append(annealer.cooled(graph, again, done + step * _FOR_STARTS, _HOT))
        found.sort(key=lambda pair: pair[0])
        small = subgraph(graph, np.concatenate([arcs for _, arcs in found[:_ELITE]]))
        leader = np.searchsorted(small.arcs.ids, found[0][1])
        cost, arcs = annealer.cooled(small, leader, done + step, _HOT)
        if cost < found[0][0] * (1 - 1e-9):
            found[0] = cost, small.arcs.ids[arcs]
    best = annealer.cooled(graph, found[0][1], 1.0, _HOT * _POLISHING)[1]
    return [best, *(arcs for _, arcs in found[1:_ELITE])]
