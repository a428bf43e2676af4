"""The road's plan by moves that only ever lower its cost."""

import itertools
from typing import ClassVar

from pydantic import PositiveInt

from roadopt.solvers.local_search import descend
from roadopt.solvers.road.alignment.annealing import (
    PROFILE_BEGINS,
    SEARCH_BEGINS,
    AlignmentAnnealing,
)
from roadopt.solvers.road.alignment.population import Population


class AlignmentLocalSearch(AlignmentAnnealing):
    """The moves of `AlignmentAnnealing` without its uphill steps, from fewer corridors.

    Given ``initial``, it starts from that plan alone, and so stays near it.
    """

    name: ClassVar[str] = "local_search"

    corridors: PositiveInt = 4

    def search(self, population: Population) -> None:
        """Improve the candidates until they stall."""
        run = population.run
        tuning = population.tuning
        count = itertools.count(1)
        population.start(0 if population.problem.initial else self.corridors, self.effort / 2)
        work = int(self.effort * tuning.descent_work * population.stations) + 1
        stiffening = tuning.descent_stiffening

        def improve() -> float:
            done = min(next(count) / stiffening, 1.0)
            allowed = int(min(work, tuning.descent_stations_a_second * run.remaining))
            population.improve(
                work=allowed, temperature=0.0, done=done, crossovers=int(tuning.crossovers)
            )
            population.keep(tuning.last_survivors)
            run.report(
                "improving",
                SEARCH_BEGINS + (PROFILE_BEGINS - SEARCH_BEGINS) * done,
                population.estimate(),
            )
            return population.cost

        reserve = population.finishing_time
        rounds = tuning.descent_rounds
        patience = tuning.descent_patience
        descend(run, improve, rounds=stiffening, patience=stiffening, reserve=reserve)
        descend(
            run,
            improve,
            rounds=rounds,
            patience=patience,
            tolerance=tuning.descent_gain,
            reserve=reserve,
        )
