"""The road's plan by moves that only ever lower its cost."""

import itertools
from typing import ClassVar

from pydantic import PositiveInt

from roadopt.solvers.local_search import descend
from roadopt.solvers.road.alignment.annealing import SEARCH_BEGINS, AlignmentAnnealing
from roadopt.solvers.road.alignment.finish import PROFILE_BEGINS
from roadopt.solvers.road.alignment.population import Population

_WORK = 500.0  # stations priced in a round, for each station of the road
_STIFFENING = 8  # rounds in which the penalties stiffen
_ROUNDS = 30  # the most rounds after those
_PATIENCE = 3  # it stops after this many rounds in a row
_GAIN = 1e-3  # that each gain less than this share of the cost
_STATIONS_A_SECOND = 30_000.0  # a cautious figure for time limits


class AlignmentLocalSearch(AlignmentAnnealing):
    """The moves of `AlignmentAnnealing` without its uphill steps, from fewer corridors.

    Given ``initial``, it starts from that plan alone, and so stays near it.
    """

    name: ClassVar[str] = "local_search"

    corridors: PositiveInt = 4

    def search(self, population: Population) -> None:
        """Improve the candidates until they stall."""
        run = population.run
        tuning = population.tuning.schedule
        count = itertools.count(1)
        population.start(0 if population.problem.initial else self.corridors, self.effort / 2)
        if not population.candidates:
            return
        work = int(self.effort * _WORK * population.stations) + 1

        def improve() -> float:
            done = min(next(count) / _STIFFENING, 1.0)
            allowed = int(min(work, _STATIONS_A_SECOND * run.remaining))
            population.improve(
                work=allowed, temperature=0.0, done=done, crossovers=tuning.crossovers
            )
            population.keep(tuning.last_survivors)
            progress = SEARCH_BEGINS + (PROFILE_BEGINS - SEARCH_BEGINS) * done
            run.report("improving", progress, population.estimate())
            return population.cost

        reserve = population.finishing_time
        descend(run, improve, rounds=_STIFFENING, patience=_STIFFENING, reserve=reserve)
        descend(run, improve, rounds=_ROUNDS, patience=_PATIENCE, tolerance=_GAIN, reserve=reserve)
