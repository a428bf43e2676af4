"""From the search's candidates to finished roads: the best, and those in other corridors."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import NamedTuple

from roadopt.errors import InfeasibleError, SearchFailedError
from roadopt.problems.road.result import AlignmentResult
from roadopt.solvers.road.alignment.billing import Billing
from roadopt.solvers.road.alignment.candidates import road_of
from roadopt.solvers.road.alignment.polish import refined, settle
from roadopt.solvers.road.alignment.population import Population
from roadopt.solvers.road.alignment.rescue import Rescue
from roadopt.solvers.road.alignment.rivals import distinct
from roadopt.solvers.road.alignment.schedule import STATIONS_A_SECOND
from roadopt.solvers.road.alignment.window import Candidate
from roadopt.solvers.road.profile.cost_table import CostTable
from roadopt.solvers.road.profile.milp import ProfileMilp
from roadopt.solvers.run import log

PROFILE_BEGINS = 0.9  # the share of the progress bar at which the search ends
_TRIED = 2  # candidates that are finished before the margins are widened
_ALIKE = 2  # further candidates that are billed, even if they are in the best one's corridor
_CHECKED_A_SECOND = 2500.0  # stations; time for the check is kept back under a time limit
_FINISHING_DIFFERENCE = 0.05  # share of another road that must lie apart for it to be finished
_RESCUED_WORK = 0.2  # share of the search's work with which a fitted road is annealed
# Under rules on side slopes, a profile that fails takes longer than the whole search.
_FAILED_STATIONS = 6000.0  # of such profiles, after which the search gives up at effort 1
_OVERTIME = 2.0  # s past a time limit in which tries may begin; at most the limit again
_SHARED_MISS = 0.5  # share of what one estimate missed that any other is taken to miss


class Finished(NamedTuple):
    """A candidate, and the legal road that it became."""

    candidate: Candidate
    road: AlignmentResult


def margin_of(best: AlignmentResult, other: AlignmentResult) -> float:
    """The fraction by which one finished road is dearer than the best."""
    return (other.objective - best.objective) / max(abs(best.objective), 1e-9)


class Finish:
    """Finishes the roads of a population that has been searched."""

    def __init__(self, population: Population, profile: ProfileMilp, effort: float) -> None:
        self.population = population
        self.profile = profile
        self.billing = Billing(population, profile)
        self.run = population.run
        self.effort = effort
        self.work = population.work(effort)
        #: The legal roads so far, and by the id of each other candidate why it is not legal.
        self.finished: list[Finished] = []
        self.errors: dict[int, InfeasibleError] = {}
        #: The share of the search's work with which each candidate has been annealed to the end.
        self._settled = {id(candidate): 1.0 for candidate in population.candidates}
        self._failed_profiles = 0
        limit = self.run.time_limit or 0.0
        self._last_try = limit + min(limit, _OVERTIME)
        if not population.corridors_tried:
            population.note_corridors()

    def finish(self, candidate: Candidate) -> None:
        """Design a candidate's profile and bill it.

        Only one thread may do so at a time. All roads test the site's prepared geometries, and GEOS
        crashes if two threads use one of those at once.
        """
        population = self.population
        own = road_of(candidate)
        with self.run.reserving(population.stations / _CHECKED_A_SECOND):
            was_hurried = self.billing.is_hurried
            road = self.billing.billed(own)
            if isinstance(road, InfeasibleError) and was_hurried and not self.finished:
                with self._overtime():
                    road = road if self.run.should_stop() else self.billing.from_the_ground(own)
            if isinstance(road, InfeasibleError):
                log.info("A finished road is not legal. %s", road)
                self.errors.setdefault(id(candidate), road)
                self._failed_profiles += isinstance(road, SearchFailedError)
                return
            estimate = population.estimate_of(candidate)
            road = self.billing.looked_at_twice(own, road, estimate + self._missed)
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

    @property
    def _missed(self) -> float:
        """By how much the least bill so far exceeds the least estimate."""
        estimates = [self.population.estimate_of(each.candidate) for each in self.finished]
        return max(self.finished[0].road.objective - min(estimates), 0.0) if estimates else 0.0

    def _bill_the_alike(self) -> None:
        """Where bills are lumpy, the cheapest of several roads in one corridor is worth finding."""
        population = self.population
        if lumps := self.billing.lumps(self.finished[0].road):
            most = population.estimate_of(population.candidates[0]) + lumps
            for other in population.candidates[1 : 1 + _ALIKE]:
                if population.estimate_of(other) < most and self._is_worth_a_try(other):
                    self.finish(other)

    def _is_worth_a_try(self, candidate: Candidate) -> bool:
        is_new = self.road_from(candidate) is None and id(candidate) not in self.errors
        return not self.billing.is_too_late and is_new and self.population.is_legal(candidate)

    def _may_win(self, candidate: Candidate) -> bool:
        """Whether the estimate leaves room for a candidate to be billed below the best road."""
        population = self.population
        bill = self.finished[0].road.objective
        doubt = population.tuning.finish.finishing_margin * abs(bill) - _SHARED_MISS * self._missed
        return population.estimate_of(candidate) < bill + doubt and self._is_worth_a_try(candidate)

    def _look_again_if_misjudged(self) -> None:
        population = self.population
        candidate, road = self.finished[0]
        estimate = population.estimate_of(candidate)
        work = population.tuning.finish.refine_work * self.work
        seconds = population.finishing_time + work / STATIONS_A_SECOND
        if self.billing.is_far_dearer(road, estimate) and not self.run.should_stop(seconds):
            self.finish(refined(population, candidate, work))

    def _tries_on(self) -> bool:
        """Whether there is no legal road yet, and another try is within the time and the effort."""
        population = self.population
        afforded = max(_FAILED_STATIONS * self.effort / population.stations, _TRIED)
        is_spent = population.has_slope_rules and self._failed_profiles >= afforded
        return not (self.finished or is_spent or self.run.should_stop())

    def _finish_one_of(self, candidates: list[Candidate]) -> None:
        for candidate in candidates:
            if self._tries_on():
                self.finish(candidate)

    def _finish_the_best(self) -> None:
        population = self.population
        tries = population.tuning.finish.settle_tries
        best, *waiting = population.candidates[:_TRIED]
        # The profile keeps one core busy, so the next best corridor is annealed on another.
        jobs = [lambda: self.finish(best), lambda: self._next_best(best, tries)]
        self.run.map(lambda job: job(), jobs)
        with self._overtime():
            self._look_closer(best)
            self._finish_one_of(waiting)

    def _overtime(self) -> AbstractContextManager[None]:
        """A later time limit while there is no road to give, since a late road is better than none."""
        first = self.population.first_road
        has_spare = self.population.given or (first and first.road)
        limit = self.run.time_limit or 0.0
        return self.run.reserving(0.0 if has_spare else min(limit - self._last_try, 0.0))

    def _look_closer(self, best: Candidate) -> None:
        """What the search took for legal may break a rule between its stations."""
        population = self.population
        may_help = population.has_slope_rules and population.is_legal(best)
        if may_help and self._tries_on():
            work = population.tuning.finish.refine_work * self.work
            self.finish(refined(population, best, work))

    def _widen_margins(self) -> None:
        """What the search took for legal may just miss; it then keeps further from every limit."""
        population = self.population
        for _ in range(population.tuning.finish.retries):
            if population.candidates and self._tries_on():
                population.widen_margins(self.effort)
                self._finish_one_of(population.candidates[:_TRIED] + self._next_retired())

    def _next_retired(self) -> list[Candidate]:
        """The best retired candidate that has not been finished, if any. Legal ones go first."""
        population = self.population
        untried = [each for each in population.retired[::-1] if id(each) not in self.errors]
        return sorted(untried, key=lambda each: not population.is_legal(each))[:1]

    def _mended(self) -> AlignmentResult | None:
        """Try harder, since no candidate is legal. Returns a fitted road, if one was needed."""
        problem = self.population.problem
        # Wider margins keep a road off obstacles, but bring it no nearer to a height that it must meet.
        fits_first = any(len(point) == 3 for point in problem.via)
        if fits_first and (road := self._rescued()):
            return road
        self._widen_margins()
        return None if self.finished or fits_first else self._rescued()

    def _rescued(self) -> AlignmentResult | None:
        """A road that is fitted to the rules. The search then goes on from it."""
        population = self.population
        if (road := Rescue(population).road(self.effort, PROFILE_BEGINS)) is None:
            return None
        self.run.report("profile", PROFILE_BEGINS, road.objective)
        if self.run.should_stop(population.finishing_time):
            return road
        road = self.profile.improved(CostTable(population.problem, road.horizontal), road, self.run)
        candidate = population.restart(road)
        if candidate is not None and settle(population, candidate, _RESCUED_WORK * self.work):
            self._settled[id(candidate)] = 1.0
            self.finish(candidate)
        return road

    def _failure(self) -> Exception:
        if self.run.stop_reason != "completed":
            return self.run.no_solution()
        # A try that got as far as a profile says more about the rules than one whose plan failed.
        errors = sorted(self.errors.values(), key=lambda e: not isinstance(e, SearchFailedError))
        reasons = [f"Its best try failed as follows. {error.args[0]}" for error in errors]
        more = "Another seed or more effort may find one, and so may a rough plan given as initial."
        if self.population.problem.initial is not None:
            more = "Another seed or more effort may find one."
        return SearchFailedError(" ".join(["The search found no legal road.", more, *reasons[:1]]))

    def first_try(self) -> AlignmentResult:
        """The best candidate's road, for a caller that has a way out if that is not legal.

        Raises
        ------
        NoSolutionError
            If it is not.
        """
        for best in filter(self.population.is_legal, self.population.candidates[:1]):
            self.finish(best)
        if (road := self._best_finished()) is None:
            raise self._failure()
        return road

    def _first_road(self, *, is_needed: bool) -> AlignmentResult | None:
        """A search that has run its course takes it only in need, so that no callback changes a road."""
        if (first := self.population.first_road) is None:
            return None
        if is_needed:
            first.finish()
        return first.road if is_needed or self.run.stop_reason != "completed" else None

    def best_road(self) -> AlignmentResult:
        """The cheapest legal road of the search, or the user's own if that is no dearer.

        Raises
        ------
        NoSolutionError
            If there is neither.
        """
        population = self.population
        if population.candidates:
            self._finish_the_best()
        other = population.given
        if other is None and not self.finished:
            with self._overtime():
                other = self._mended()
        best = self._best_finished()
        first = self._first_road(is_needed=not (other or best))
        if first and all(first.objective < road.objective for road in (other, best) if road):
            other = self.billing.afresh(first)
        tried = max(population.corridors_tried, 1)
        others = filter(None, [other, self.billing.old_road()])
        roads = [*(road.replace(corridors_tried=tried) for road in others), *filter(None, [best])]
        if not roads:
            raise self._failure()
        return min(roads, key=lambda road: road.objective)

    def _best_finished(self) -> AlignmentResult | None:
        """The cheapest finished road, which says how many corridors were tried and how close it was."""
        if not self.finished:
            return None
        population = self.population
        self._look_again_if_misjudged()
        first = self.finished[0].candidate
        elsewhere = population.difference.replace(min_difference=_FINISHING_DIFFERENCE)
        others = [*population.candidates, *filter(None, [self._next_best(first, 0)])]
        for other in distinct(others, elsewhere, [first]):
            if self._may_win(other):
                self.finish(other)
        self._bill_the_alike()
        rival = self._next_best(self.finished[0].candidate, 0)
        best = self.finished[0]
        margin = None
        if rival is not None and (road := self.road_from(rival)):
            margin = margin_of(best.road, road)
        tried = max(population.corridors_tried, 1 + (rival is not None))
        return best.road.replace(corridors_tried=tried, next_best_margin=margin)
