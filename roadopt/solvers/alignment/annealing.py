"""The road's plan by simulated annealing in continuous space."""

from typing import ClassVar

from pydantic import PositiveInt

from roadopt.errors import InfeasibleError
from roadopt.models.base import Model, NonNegative, Positive
from roadopt.problems.alignment import AlignmentResult
from roadopt.problems.road import AlignmentProblem
from roadopt.solvers.alignment.candidates import road_of
from roadopt.solvers.alignment.population import Population
from roadopt.solvers.alignment.tuning import Tuning
from roadopt.solvers.annealer import cooling
from roadopt.solvers.profile.milp import ProfileMilp
from roadopt.solvers.run import Run, log

# The shares of the progress bar at which annealing and the profile begin.
SEARCH_BEGINS, PROFILE_BEGINS = 0.25, 0.9
_FINISHED = 2  # candidates that are tried before the margins are widened


class AlignmentAnnealing(Model):
    """Anneal roads along several corridors, cross their best stretches, and finish the cheapest.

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
    temperatures: ClassVar[tuple[float, float]] = (
        Tuning.first_temperature,
        Tuning.last_temperature,
    )

    effort: Positive = 1.0
    corridors: PositiveInt = 10
    curve_fee: NonNegative = 0.5
    profile: ProfileMilp = ProfileMilp()

    def solve(self, problem: AlignmentProblem, run: Run) -> AlignmentResult:
        """The cheapest road found."""
        hot, cold = self.temperatures
        tuning = Tuning(first_temperature=hot, last_temperature=cold)
        population = Population(problem, run, self.curve_fee, tuning)
        self.search(population)
        run.report("profile", PROFILE_BEGINS)
        errors: list[InfeasibleError] = []
        # What the search took for legal may just miss; it then keeps further from every limit.
        for retry in range(tuning.retries + 1):
            if retry:
                population.widen_margins()
            for candidate in population.candidates[:_FINISHED] + population.retired[-1:] * bool(
                retry
            ):
                found = population.finish(road_of(candidate), self.profile)
                if isinstance(found, AlignmentResult):
                    return found
                log.info("A finished road is not legal. %s", found)
                errors.append(found)
                if run.should_stop():
                    raise run.no_solution()
        raise InfeasibleError(f"No legal road was found. {errors[0]}")

    def search(self, population: Population) -> None:
        """Anneal the candidates; they cross with each other, and the worst retire."""
        population.start(self.corridors, self.effort)
        run, schedule, tuning = population.run, population.schedule, population.tuning
        rounds = schedule.rounds(self.effort)
        work = schedule.work(self.effort, population.stations) / rounds
        work *= tuning.section_work if population.problem.road.section else 1.0
        hot, cold = tuning.first_temperature, tuning.last_temperature
        for temperature, done in cooling(run, hot, cold, rounds, reserve=population.finishing_time):
            population.keep(schedule.survivors(done, len(population.candidates)))
            share = min(work, tuning.stations_a_second * run.remaining) / len(population.candidates)
            population.improve(
                work=int(share) + 1,
                temperature=temperature,
                done=done,
                crossovers=schedule.crossovers(done),
            )
            run.report(
                "annealing",
                SEARCH_BEGINS + (PROFILE_BEGINS - SEARCH_BEGINS) * done,
                population.estimate(),
            )
