"""From the search's candidates to finished roads: the best, and those in other corridors."""

from collections.abc import Iterator
from typing import NamedTuple

from roadopt.errors import InfeasibleError, SearchFailedError
from roadopt.problems.road.result import AlignmentResult
from roadopt.solvers.road.alignment.candidates import road_of
from roadopt.solvers.road.alignment.polish import refined, settle
from roadopt.solvers.road.alignment.population import Population
from roadopt.solvers.road.alignment.rivals import distinct
from roadopt.solvers.road.alignment.schedule import STATIONS_A_SECOND
from roadopt.solvers.road.alignment.window import Candidate
from roadopt.solvers.road.profile.milp import ProfileMilp
from roadopt.solvers.run import log

_TRIED = 2  # candidates that are finished before the margins are widened
_CHECKED_A_SECOND = 2500.0  # stations; time for the check is kept back under a time limit
_FINISHING_DIFFERENCE = 0.05  # share of another road that must lie apart for it to be finished


class Finished(NamedTuple):
    """A candidate, and the legal road that it became."""

    candidate: Candidate
    road: AlignmentResult


class Finish:
    """Finishes the roads of a population that has been searched."""

    def __init__(self, population: Population, profile: ProfileMilp, effort: float) -> None:
        self.population = population
        self.profile = profile
        self.run = population.run
        self.work = population.schedule.work(effort, population.stations)
        #: The legal roads so far, and by the id of each other candidate why it is not legal.
        self.finished: list[Finished] = []
        self.errors: dict[int, InfeasibleError] = {}
        #: The share of the search's work with which each candidate has been annealed to the end.
        self._settled = {id(candidate): 1.0 for candidate in population.candidates}
        if not population.corridors_tried:
            population.note_corridors()

    def finish(self, candidate: Candidate) -> None:
        """Design a candidate's profile and bill it."""
        population = self.population
        with self.run.reserving(population.stations / _CHECKED_A_SECOND):
            road = population.finish(road_of(candidate), self.profile)
        if isinstance(road, InfeasibleError):
            log.info("A finished road is not legal. %s", road)
            self.errors.setdefault(id(candidate), road)
        else:
            self.finished.append(Finished(candidate, road))
            self.finished.sort(key=lambda each: each.road.objective)

    def road_from(self, candidate: Candidate) -> AlignmentResult | None:
        """The legal road that a candidate has been finished into, if any."""
        return next((each.road for each in self.finished if each.candidate is candidate), None)

    def rivals(self, known: list[Candidate], work: float, tries: int) -> Iterator[Candidate]:
        """Legal candidates outside the corridors of the ``known`` ones, the most promising first.

        One that retired early is first annealed to the end, with a share ``work`` of the search's.
        """
        population = self.population
        for candidate in population.candidates + population.retired[::-1]:
            if not any(True for _ in distinct([candidate], population.difference, known)):
                continue
            if self._settled.get(id(candidate), 0.0) < work and self.road_from(candidate) is None:
                if not tries or not settle(population, candidate, work * self.work):
                    return
                self._settled[id(candidate)] = work
                tries -= 1
            refused = id(candidate) in self.errors and self.road_from(candidate) is None
            if population.is_legal(candidate) and not refused:
                yield from distinct([candidate], population.difference, known)

    def _next_best(self, best: Candidate, tries: int) -> Candidate | None:
        return next(self.rivals([best], self.population.tuning.finish.settle_work, tries), None)

    def _may_win(self, candidate: Candidate) -> bool:
        """Whether the estimate leaves room for a candidate to be billed below the best road."""
        population = self.population
        bill = self.finished[0].road.objective
        doubt = population.tuning.finish.finishing_margin * abs(bill)
        return (
            population.is_legal(candidate)
            and population.estimate_of(candidate) < bill + doubt
            and self.road_from(candidate) is None
            and not self.run.should_stop(population.finishing_time)
        )

    def _refine_if_misjudged(self) -> None:
        population = self.population
        candidate, road = self.finished[0]
        tuning = population.tuning.finish
        miss = road.objective - population.estimate_of(candidate)
        work = tuning.refine_work * self.work
        seconds = population.finishing_time + work / STATIONS_A_SECOND
        if miss > tuning.surprise * abs(road.objective) and not self.run.should_stop(seconds):
            self.finish(refined(population, candidate, work))

    def _first_legal(self) -> None:
        population = self.population
        tuning = self.population.tuning.finish
        best, *waiting = population.candidates[:_TRIED]
        # The profile keeps one core busy, so the next best corridor is annealed on another.
        jobs = [lambda: self.finish(best), lambda: self._next_best(best, tuning.settle_tries)]
        self.run.map(lambda job: job(), jobs)
        # What the search took for legal may just miss; it then keeps further from every limit.
        for retry in range(tuning.retries + 1):
            if retry and not self.finished:
                population.widen_margins()
                waiting = population.candidates[:_TRIED] + population.retired[-1:]
            for candidate in waiting:
                if self.finished:
                    return
                if self.run.should_stop():
                    raise self.run.no_solution()
                self.finish(candidate)
        if not self.finished:
            raise SearchFailedError(f"No legal road was found. {self.errors[id(best)].args[0]}")

    def best_road(self) -> AlignmentResult:
        """The cheapest finished road, which says how many corridors were tried and how close it was.

        Raises
        ------
        InfeasibleError
            If no candidate becomes a legal road.
        """
        population = self.population
        self._first_legal()
        self._refine_if_misjudged()
        first = self.finished[0].candidate
        elsewhere = population.difference.replace(min_difference=_FINISHING_DIFFERENCE)
        others = [*population.candidates, *filter(None, [self._next_best(first, 0)])]
        for other in distinct(others, elsewhere, [first]):
            if self._may_win(other):
                self.finish(other)
        rival = self._next_best(self.finished[0].candidate, 0)
        best = self.finished[0]
        margin = None
        if rival is not None:
            if road := self.road_from(rival):
                cost, least = road.objective, best.road.objective
            else:
                cost, least = map(population.estimate_of, (rival, best.candidate))
            margin = max(cost - least, 0.0) / max(abs(least), 1e-9)
        tried = max(population.corridors_tried, 1 + (rival is not None))
        return best.road.replace(corridors_tried=tried, next_best_margin=margin)
