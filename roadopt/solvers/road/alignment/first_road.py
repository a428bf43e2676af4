"""A finished road early in a search, so that a solve which is stopped has one to give."""

import copy
from collections import deque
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
_LATER_TRIES = (0.3, 0.6)  # the shares of the schedule at which the best candidate is set aside


class FirstRoad:
    """Sets the first starts and later the best candidate aside, to cool and finish them in turn.

    If it ``is_early``, that happens in a thread beside the search. Otherwise it happens only once the
    road is asked for, and costs a search that ends well nothing. The road is the same either way.

    It has its own random numbers, and no request to stop reaches it. The search must `wait` before it
    finishes a road itself, since GEOS crashes if two threads test one prepared geometry.
    """

    def __init__(
        self, population: Population, profile: ProfileMilp, effort: float, *, is_early: bool
    ) -> None:
        self._population = population
        self._profile = profile
        self._effort = min(effort, 1.0)
        self._is_early = is_early
        self._later_tries = deque(_LATER_TRIES)
        self._untried = deque[tuple[Population, list[Start] | None]]()
        self._running: Future[None] | None = None
        self._tries = 0
        self.road: AlignmentResult | None = None

    def try_from(self, starts: list[Start] | None = None) -> None:
        """Take some starts, or else the best candidate, unless there is a road already."""
        self.wait()
        if self.road:
            return
        self._tries += 1
        own = copy.copy(self._population)
        limit = None if own.run.time_limit is None else own.run.seconds_left
        own.run = Run(own.run.seed + self._tries, limit)
        own.retired = []
        own.candidates = [copied(own.rules, each, own.run.rng) for each in own.candidates[:1]]
        self._untried.append((own, starts))
        if self._is_early:
            pool = ThreadPoolExecutor(1)
            self._running = pool.submit(self.finish)
            pool.shutdown(wait=False)

    def after_round(self, done: float) -> None:
        """Try again now and then."""
        if self._later_tries and done > self._later_tries[0]:
            self._later_tries.popleft()
            self.try_from()

    def wait(self) -> None:
        """Let a try that is under way end."""
        if self._running:
            self._running.result()

    def finish(self) -> None:
        """Try what has been set aside, until there is a road."""
        while self._untried and not self.road:
            self.road = self._finished(*self._untried.popleft())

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
