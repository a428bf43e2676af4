"""A finished road early in a search, so that a solve which is stopped has one to give."""

import copy
from concurrent.futures import Future, ThreadPoolExecutor

from roadopt.problems.road.result import AlignmentResult
from roadopt.solvers.road.alignment.candidates import copied, road_of
from roadopt.solvers.road.alignment.polish import cool
from roadopt.solvers.road.alignment.population import Population, rank
from roadopt.solvers.road.alignment.profiled import OWN_HEIGHTS, profiled
from roadopt.solvers.road.alignment.starts import Start
from roadopt.solvers.road.profile.milp import ProfileMilp
from roadopt.solvers.run import Run

_COOL_FROM = 0.55  # the share of the schedule from which a candidate is cooled
_WORK = 0.02  # of the search's at effort 1
_TRIES = 3


class FirstRoad:
    """Cools the best candidate so far and finishes it, in a thread beside the search.

    It has its own random numbers, and no request to stop reaches it. The search must wait for its
    `road` before it finishes one itself, since GEOS crashes if two threads test one prepared geometry.
    """

    def __init__(self, population: Population, profile: ProfileMilp, effort: float) -> None:
        self._population = population
        self._profile = profile
        self._effort = min(effort, 1.0)
        self._tries = 0
        self._last: Future[AlignmentResult | None] | None = None

    def try_from(self, starts: list[Start] | None = None) -> None:
        """Begin with some starts, or else with the best candidate, unless there is a road already."""
        if self._tries == _TRIES or self.road():
            return
        self._tries += 1
        whole = self._population.run
        own = copy.copy(self._population)
        own.run = Run(
            whole.seed + self._tries, None if whole.time_limit is None else whole.seconds_left
        )
        own.retired = []
        if starts is None:
            own.candidates = [copied(own.rules, each, own.run.rng) for each in own.candidates[:1]]
        pool = ThreadPoolExecutor(1)
        self._last = pool.submit(self._finished, own, starts)
        pool.shutdown(wait=False)

    def _finished(self, own: Population, starts: list[Start] | None) -> AlignmentResult | None:
        if starts is not None:
            own.start_from(starts)
        if not own.candidates:
            return None
        best = min(own.candidates, key=rank)
        cool(own, best, own.rules, _COOL_FROM, _WORK * own.work(self._effort))
        if best.totals.plan_breach or own.run.should_stop():
            return None
        road = profiled(own.problem, road_of(best), self._profile, own.run, (OWN_HEIGHTS,))
        return road if isinstance(road, AlignmentResult) else None

    def road(self) -> AlignmentResult | None:
        """The legal road of the last try, once that has ended."""
        return self._last.result() if self._last else None

    def cost(self) -> float | None:
        """What that road costs, if there is one by now."""
        road = self.road() if self._last and self._last.done() else None
        return road.objective if road else None
