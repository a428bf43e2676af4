"""The road's plan by simulated annealing in continuous space."""

from typing import ClassVar

from pydantic import PositiveInt

from roadopt.errors import InfeasibleError
from roadopt.models.base import Model, NonNegative, Positive
from roadopt.problems.alignment import AlignmentResult
from roadopt.problems.road import AlignmentProblem
from roadopt.solvers.alignment.population import Population
from roadopt.solvers.annealer import cooling
from roadopt.solvers.profile.milp import ProfileMilp
from roadopt.solvers.run import Run

_ROUNDS = 60
_WORK_A_STATION = 70_000  # stations priced in all, at effort 1
_LARGE = 700  # stations from which the effort grows more slowly than the road


class AlignmentAnnealing(Model):
    """Anneal roads along several corridors, graft their best stretches, and finish the cheapest.

    Attributes
    ----------
    effort
        Scales the work, and so the time.
    corridors
        How many corridors to start from.
    curve_fee
        A curve is kept only if it saves what this many seconds of road cost, at design speed.
    profile
        The solver that gives the final profile.
    """

    name: ClassVar[str] = "annealing"
    problem_type: ClassVar[type] = AlignmentProblem
    #: First and last temperature, as the cost of so many station spacings of typical road.
    temperatures: ClassVar[tuple[float, float]] = (0.9, 0.015)

    effort: Positive = 1.0
    corridors: PositiveInt = 10
    curve_fee: NonNegative = 0.5
    profile: ProfileMilp = ProfileMilp()

    def solve(self, problem: AlignmentProblem, run: Run) -> AlignmentResult:
        """The cheapest road found."""
        population = Population(problem, run, self.curve_fee)
        self.search(population)
        run.report("profile", 0.9)
        errors: list[InfeasibleError] = []
        # What the search took for legal may just miss; it then keeps further from the obstacles.
        for widening in (1.0, 2.5, 2.5):
            if errors:
                population.widen_margin(widening)
            for draft in population.drafts[:2] + population.retired[-1:] * (widening > 1):
                if isinstance(found := population.finish(draft, self.profile), AlignmentResult):
                    return found
                errors.append(found)
                if run.should_stop():
                    raise run.no_solution()
        raise InfeasibleError(f"No legal road was found. {errors[0]}")

    def search(self, population: Population) -> None:
        """Anneal the drafts; they graft from each other, and the worst retire."""
        population.start(self.corridors, self.effort)
        run, size = population.run, population.stations
        work = self.effort * _WORK_A_STATION * min(size, (size * _LARGE) ** 0.5)
        rounds = max(8, round(_ROUNDS * min(self.effort, 2) ** 0.5))
        hot, cold = (population.rules.spacing * t for t in self.temperatures)
        for temperature, done in cooling(run, hot, cold, rounds, reserve=population.finishing_time):
            if done > 0.1:
                population.keep(
                    min(len(population.drafts), 8) if done < 0.25 else 4 if done < 0.55 else 2
                )
            share = min(work / rounds, 100_000 * run.remaining) / len(population.drafts)
            population.improve(int(share) + 1, temperature, done, 6 * (done > 0.08))
            run.report("annealing", 0.25 + 0.65 * done, population.estimate())
