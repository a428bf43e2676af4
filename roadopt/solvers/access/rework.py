"""Making a designed network cheaper, by designing parts of it again and keeping what pays."""

import contextlib
import copy
import math
from collections import Counter
from collections.abc import Callable

import numpy as np

from roadopt.errors import InfeasibleError
from roadopt.problems.access.network import Network
from roadopt.solvers.access.planning import Planning
from roadopt.solvers.access.recombination import recombined
from roadopt.solvers.access.waves import Waves
from roadopt.solvers.run import Run, log

_TAKEN_UP = 0.25  # of a network's length, beyond which a round takes up no more
_MOST_RAISED = 1.2  # the factor on the prices along a branch that is taken up, so that it may move
_CHANCE = 0.3  # the spread of the logarithm of a branch's turn
_TOO_LARGE = 1e-6  # the factor on the turn of a branch that a round cannot afford
_LEAST_ROUND = 0.05  # of the work, which a round counts as at least


def _rating(planning: Planning) -> tuple[float, float]:
    """The targets that are left out, and the cost. Both are infinite for an unfinished network."""
    if planning.waiting:
        return math.inf, math.inf
    network = planning.network
    return len(planning.skipped), sum(network.bill(network.loads(planning.targets)).values())


class Rework:
    """The best network so far, and the trials that improve it."""

    def __init__(self, planning: Planning, run: Run) -> None:
        self.best = planning
        self.rating = _rating(planning)
        self.run = run
        #: How often the roads to each target have been taken up.
        self.rounds = Counter[int]()

    @property
    def cost(self) -> float | None:
        """Of the best network, if that is finished."""
        return None if self.best.waiting else self.rating[1]

    def _consider(self, planning: Planning) -> None:
        rating = _rating(planning)
        log.info(
            "A network costs %.0f, and the best network so far %.0f.", rating[1], self.rating[1]
        )
        if rating < self.rating:
            self.best = planning
            self.rating = rating

    def try_out(self, waves: Waves, report: Callable[[float], None]) -> None:
        """Grow another network as far as it will go, and keep the cheapest parts of both."""
        with contextlib.suppress(InfeasibleError):
            waves.grow(report)
        former = self.best
        trial = waves.planning
        self._consider(trial)
        if self.cost is None:
            return
        other = former if self.best is trial else trial
        mixed = copy.copy(self.best)
        network = recombined(mixed.network, other.network, mixed.targets)
        if network is not mixed.network:
            mixed.adopt(network)
            self._consider(mixed)

    def _chosen(self, network: Network, most: float) -> list[int]:
        """Branches that are dear for their length with all that hangs from them, and seldom tried.

        One from which more than a share ``most`` of the network hangs comes last.
        """
        loads = network.loads(self.best.targets)
        loads = loads[loads["is_new"]]
        turns = []
        lengths = np.array([road.length for road in network.roads])
        costs = np.array([road.objective for road in network.roads])
        for k in range(len(lengths)):
            part = network.hanging_from([k])
            targets = loads["target"][loads["road"].isin(part)]
            rounds = min((self.rounds[target] for target in targets), default=0)
            chance = self.run.rng.lognormal(0, _CHANCE)
            chance *= 1.0 if lengths[part].sum() <= most * lengths.sum() else _TOO_LARGE
            turns.append(chance * costs[part].sum() / lengths[part].sum() / (1 + rounds))
        chosen = list[int]()
        for k in np.argsort(turns)[::-1].tolist():
            more = network.hanging_from([*chosen, k])
            if chosen and lengths[more].sum() > most * lengths.sum():
                break
            chosen = more
            if lengths[chosen].sum() > _TAKEN_UP * lengths.sum():
                break
        self.rounds.update(set(loads["target"][loads["road"].isin(chosen)]))
        return chosen

    def _ruined(self, most: float) -> Planning:
        trial = copy.copy(self.best)
        network = self.best.network
        chosen = self._chosen(network, most)
        trial.adopt(network.without(chosen))
        trial.grid.restore_prices()
        for k in chosen:
            line = network.roads[k].horizontal.line().segmentize(trial.grid.grid.dx)
            trial.grid.raise_prices(np.array(line.coords), self.run.rng.uniform(1, _MOST_RAISED))
        return trial

    def improve(
        self,
        waves_for: Callable[[Planning], Waves],
        share: float,
        work: float,
        report: Callable[[float], None],
    ) -> None:
        """Take up at most a share of the network and grow it again, until so much work is done."""
        done = 0.0

        def report_so_far(_: float) -> None:
            report(done / work)

        while done < work and self.best.network.roads and not self.run.should_stop():
            waves = waves_for(self._ruined(share))
            waves.most_work = work
            self.try_out(waves, report_so_far)
            done += max(waves.work, _LEAST_ROUND * work)
