"""The road's plan by moves that only ever lower its cost."""

import itertools
from typing import ClassVar

from pydantic import PositiveInt

from roadopt.solvers.alignment.annealing import AlignmentAnnealing
from roadopt.solvers.alignment.population import Population
from roadopt.solvers.local_search import descend

_WORK_A_STATION = 500  # stations priced in a round, at effort 1
_STIFFENING = 8  # rounds in which the limits on the profile tighten


class AlignmentLocalSearch(AlignmentAnnealing):
    """The moves of `AlignmentAnnealing` without its uphill steps, from fewer corridors.

    Given ``initial``, it starts from that plan alone, and so stays near it.
    """

    name: ClassVar[str] = "local_search"

    corridors: PositiveInt = 4

    def search(self, population: Population) -> None:
        """Improve the drafts until they stall."""
        run, count = population.run, itertools.count(1)
        population.start(0 if population.problem.initial else self.corridors, self.effort / 2)
        work = int(self.effort * _WORK_A_STATION * population.stations) + 1

        def improve() -> float:
            done = min(next(count) / _STIFFENING, 1.0)
            population.improve(int(min(work, 30_000 * run.remaining)), 0.0, done, 6)
            population.keep(2)
            run.report("improving", 0.25 + 0.5 * done, population.estimate())
            return population.cost

        reserve = population.finishing_time
        descend(run, improve, rounds=_STIFFENING, patience=_STIFFENING, reserve=reserve)
        descend(run, improve, rounds=30, patience=3, tolerance=1e-3, reserve=reserve)
