"""The road's plan by simulated annealing in continuous space."""

from typing import ClassVar

from pydantic import PositiveInt

from roadopt.models.base import Model, NonNegative, Positive
from roadopt.problems.distinct import Difference
from roadopt.problems.road.problem import AlignmentProblem
from roadopt.problems.road.result import AlignmentResult
from roadopt.solvers.road.alignment.finish import PROFILE_BEGINS, Finish
from roadopt.solvers.road.alignment.first_road import FirstRoad
from roadopt.solvers.road.alignment.population import Population
from roadopt.solvers.road.alignment.rivals import ANOTHER_CORRIDOR
from roadopt.solvers.road.alignment.schedule import afforded_starts, paced
from roadopt.solvers.road.alignment.starts import given_road
from roadopt.solvers.road.alignment.tuning import ScheduleTuning, Tuning
from roadopt.solvers.road.alignment.warm_up import compile_in_two_processes
from roadopt.solvers.road.profile.milp import ProfileMilp
from roadopt.solvers.run import Run

SEARCH_BEGINS = 0.25  # the share of the progress bar at which annealing begins
_BRIEF = 5.0  # times the finishing of a road, within which a search is itself the first road


class AlignmentAnnealing(Model):
    """Anneal roads along several corridors, cross their best stretches, and finish the cheapest.

    Attributes
    ----------
    effort
        Scales the work, and so the time.
    corridors
        How many corridors to look for. With their detours they give about four times as many starts.
    curve_fee
        A curve is kept only if it saves what this many seconds of road cost, at design speed.
    profile
        The solver that gives the final profile.
    """

    name: ClassVar[str] = "annealing"
    problem_type: ClassVar[type] = AlignmentProblem
    #: First and last temperature, as the cost of so many station spacings of typical road.
    temperatures: ClassVar[tuple[float, float]] = (
        ScheduleTuning().first_temperature,
        ScheduleTuning().last_temperature,
    )

    #: Whether a road is finished early under a time limit or for a callback.
    shows_first_road: ClassVar[bool] = True

    effort: Positive = 1.0
    corridors: PositiveInt = 10
    curve_fee: NonNegative = 0.5
    profile: ProfileMilp = ProfileMilp()

    def solve(self, problem: AlignmentProblem, run: Run) -> AlignmentResult:
        """The cheapest road found."""
        return Finish(self.searched(problem, run), self.profile, self.effort).best_road()

    def population(
        self, problem: AlignmentProblem, run: Run, difference: Difference = ANOTHER_CORRIDOR
    ) -> Population:
        """One that has no candidates yet."""
        compile_in_two_processes()
        hot, cold = self.temperatures
        tuning = Tuning(schedule=ScheduleTuning(first_temperature=hot, last_temperature=cold))
        return Population(problem, run, self.curve_fee, tuning, difference=difference)

    def searched(
        self, problem: AlignmentProblem, run: Run, difference: Difference = ANOTHER_CORRIDOR
    ) -> Population:
        """The candidates after the search, which tells corridors apart by ``difference``."""
        population = self.population(problem, run, difference)
        # It comes first, so that no time limit can leave it out.
        population.given = given_road(problem, problem.initial, self.profile, run, insist=True)
        if population.given is not None:
            run.report("starting", 0.0, population.given.objective)
        is_brief = run.seconds_left < _BRIEF * population.finishing_time
        is_early = self.shows_first_road and (run.has_callback or run.time_limit is not None)
        first = FirstRoad(population, self.profile, self.effort, is_early=is_early)
        if population.given is None and not is_brief:
            population.first_road = first
        try:
            self.search(population)
        finally:
            first.wait()
        run.report("profile", PROFILE_BEGINS)
        return population

    def search(self, population: Population) -> None:
        """Find the corridors, and anneal roads along them."""
        population.start(self.corridors, self.effort)
        self.anneal(population)

    def anneal(self, population: Population) -> None:
        """Anneal the candidates; they cross with each other, and the worst retire."""
        if not population.candidates:
            return
        run = population.run
        schedule = population.schedule
        afforded = afforded_starts(run.remaining - population.finishing_time, population.stations)
        starts = min(len(population.candidates), afforded)
        total = population.work(self.effort)
        for done, work in paced(run, schedule, self.effort, total, population.finishing_time):
            population.keep(schedule.survivors(done, starts), schedule.rival_margin(done))
            population.improve(
                work=int(work / len(population.candidates)) + 1,
                temperature=population.temperature(done),
                done=done,
                crossovers=schedule.crossovers(done, work / population.stations),
            )
            progress = SEARCH_BEGINS + (PROFILE_BEGINS - SEARCH_BEGINS) * done
            if first := population.first_road:
                first.after_round(done)
                run.report("annealing", progress, first.road.objective if first.road else None)
            run.report("annealing", progress, population.estimate())
