"""Tours of any network for any number of crews, with a lower bound."""

import itertools
import math
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from roadopt._arrays import Bools, Floats, Ints
from roadopt.models.base import Model, Positive
from roadopt.problems.streets.postman import PostmanProblem, PostmanResult
from roadopt.solvers.local_search import descend
from roadopt.solvers.run import Run
from roadopt.solvers.streets.postman.crews import Reworker, depot_costs, split
from roadopt.solvers.streets.postman.flows import lagrangian_bound, potentials_of
from roadopt.solvers.streets.postman.matching import exact_tour, two_way_join
from roadopt.solvers.streets.postman.moats import Need, forced_u_turns, moats_of
from roadopt.solvers.streets.postman.relaxation import Relaxation
from roadopt.solvers.streets.postman.rounding import Rounder
from roadopt.solvers.streets.postman.tasks import Tasks
from roadopt.solvers.streets.postman.walks import Walker

_PLACES = 1.5e8  # places priced in reordering, at effort 1
_LARGEST_PROGRAMME = 20_000  # edges; beyond, the simplex method takes minutes
_SECONDS_AN_EDGE = 8e-5  # that a rounding of such a network takes
_TRUST = 0.85  # in the potentials; at their full size, too many deadheads look free
_BLENDS = 4


def _setup_time(route: Ints) -> float:
    """The seconds that must be left for reworking a route to be worth its tables."""
    return min(1.0, len(route) / 2000)


class TourSearch:
    """The best single tour so far, as the count of each arc, and the best bound."""

    def __init__(self, tasks: Tasks, run: Run, effort: float) -> None:
        self.tasks = tasks
        self.run = run
        self.effort = effort
        self.walker = Walker(tasks)
        self.relaxation: Relaxation | None = None
        self.whole = bool((tasks.prices == tasks.prices.round()).all())
        exact = exact_tour(tasks)
        self.exact = exact is not None
        if exact is not None:
            self.counts, self.bound = exact
            return
        self.rounder = Rounder(tasks, run.rng)
        self._none = np.zeros(len(tasks.u))
        if tasks.symmetric:
            self.counts = self.rounder.tour(self._none)
            self.bound = two_way_join(tasks)[1]
            return
        self.potentials = potentials_of(tasks)
        self.bound = tasks.least_service
        self.counts = self.rounder.tour(self._none, _TRUST * self.potentials)
        is_small = len(tasks.u) <= _LARGEST_PROGRAMME
        if is_small:
            self.bound = two_way_join(tasks)[1]
        if is_small or not run.should_stop(len(tasks.u) * _SECONDS_AN_EDGE):
            self.raise_bound(lagrangian_bound(tasks, self.potentials, run.rng))

    @property
    def cost(self) -> float:
        """Of the best tour, turns aside."""
        return self.tasks.cost_of(self.counts)

    @property
    def proved(self) -> bool:
        """Whether it meets the bound, or misses it only by the rounding of weights."""
        return self.exact or self.cost <= self.bound + 1e-6 * self.cost

    def raise_bound(self, bound: float) -> None:
        """Take a bound; with whole costs it rounds up."""
        self.bound = max(self.bound, self._rounded(bound))

    def _rounded(self, bound: float) -> float:
        return math.ceil(bound - 1e-7 * abs(bound)) if self.whole else bound

    def offer(self, counts: Ints) -> None:
        """Keep a tour if it is no worse."""
        if self.tasks.cost_of(counts) <= self.cost:
            self.counts = counts

    def tighten(self) -> None:
        """Add cuts to the relaxation while they pay, and round each of its solutions."""
        if self.proved:
            return
        if len(self.tasks.u) > _LARGEST_PROGRAMME and not self.tasks.symmetric:
            self._blend_potentials()
            return
        self.relaxation = Relaxation(self.tasks, self.run.rng)
        reserve = 0.2 + len(self.tasks.u) / 2e4

        def use(bound: float, deadheads: Floats) -> float:
            self.raise_bound(bound)
            self.offer(self.rounder.tour(deadheads))
            return math.nan if self.proved else 2 * self.cost - self.bound

        self._cut(self.relaxation, use, reserve, 0.5)

    def _blend_potentials(self) -> None:
        """Round again, at potentials that lean towards those of each tour in turn."""
        potentials = _TRUST * self.potentials
        rounds = math.ceil(_BLENDS * self.effort)
        for done in range(rounds):
            if self.run.should_stop(len(self.tasks.u) * _SECONDS_AN_EDGE):
                break
            potentials += (_TRUST * self.rounder.potentials - potentials) / (done + 4)
            self.offer(self.rounder.tour(self._none, potentials))
            self.run.report("potentials", 0.5 * (done + 1) / rounds)

    def _cut(
        self,
        relaxation: Relaxation,
        use: Callable[[float, Floats], float],
        reserve: float,
        share: float,
    ) -> None:
        """Solve and add cuts while what ``use`` returns keeps falling. NaN ends it."""
        run = self.run
        rounds = math.ceil(min(60, 3e5 / len(self.tasks.u)) * self.effort) + 1
        done = 0
        stuck = False
        last = math.inf

        def cut() -> float:
            nonlocal done, stuck, last
            if not stuck and (values := relaxation.solve(run, reserve)) is not None:
                last = use(relaxation.bound, deadheads := values[1] + values[2])
                stuck = math.isnan(last) or not relaxation.tighten(deadheads)
            run.report("cuts", share * (done := done + 1) / rounds)
            return last

        descend(run, cut, rounds=rounds, patience=12, tolerance=2e-5, reserve=reserve)

    def bound_with(self, needs: list[Need], places: tuple[int, ...]) -> float:
        """A bound on routes that also meet some needs, and may turn freely at some corners."""
        tasks = self.tasks
        run = self.run
        moats = [list(moats_of(tasks, need)) for need in needs]
        bounds = [self.bound, *(tasks.least_service + own[0].least.sum() for own in moats)]
        if len(tasks.u) <= _LARGEST_PROGRAMME and not run.should_stop():
            relaxation = Relaxation(tasks, run.rng)
            for rows in itertools.chain(*moats):
                relaxation.add_moats(rows)

            def use(bound: float, _: Floats) -> float:
                bounds.append(bound)
                return -bound

            self._cut(relaxation, use, 0.0, 0.1)
        u_turns = forced_u_turns(tasks, places)
        return self._rounded(max(bounds)) + tasks.problem.u_turn_cost * u_turns

    def reorder(self) -> Ints:
        """The best route after reworking its order, each time from another circuit of its arcs."""
        walker = self.walker
        run = self.run
        best = walker.legal(walker.circuit(self.counts))
        cost = float(walker.step_costs(best).sum())
        reserve = _setup_time(best)
        least = self.bound + walker.forced_turns
        if cost <= least + 1e-6 * cost or run.should_stop(reserve) or not Reworker.fits(walker):
            return best
        reworker = Reworker(walker, best[walker.serving(best)], run)
        minds_turns = self.tasks.problem.minds_turns
        starts = 12
        work = self.effort * min(_PLACES, 2000 * len(best) ** 2)
        for start in range(starts):
            if cost <= least + 1e-6 * cost or run.should_stop(reserve / 3):
                break
            route = best if minds_turns else walker.circuit(walker.counts(best), run.rng)
            heat = min(0.3, 20 / len(best))
            services = route[walker.serving(route)]
            with run.share(2 / (starts - start + 1)):
                (services,) = reworker.improved([services], 1, work / starts, heat, -1)
            linked = walker.linked(services)[0]
            route = walker.legal(walker.circuit(walker.counts(linked)))
            if minds_turns:
                route = min(route, linked, key=lambda r: walker.step_costs(r).sum())
            if (found := float(walker.step_costs(route).sum())) <= cost:
                best = route
                cost = found
            run.report("reordering", 0.5 + 0.5 * start / starts, cost)
        self.offer(walker.counts(best))
        return best

    def route(self) -> tuple[Ints, Bools]:
        """Run the whole search, and return the route with its services."""
        with self.run.share(0.7):
            self.tighten()
        route = self.walker.opened(self.reorder())
        return route, self.walker.serving(route)


def _shared(search: TourSearch, crews: int) -> PostmanResult:
    """Routes for several crews from one depot."""
    walker = search.walker
    tasks = search.tasks
    run = search.run
    with run.share(0.3):
        search.tighten()
    out, back = depot_costs(walker)
    trips = (out + tasks.costs.ravel()[: walker.arcs] + back).reshape(-1, 2)
    fixed = tasks.fixed[: tasks.streets] > 0
    either = tasks.either[: tasks.streets]
    farthest = max(trips[fixed].max(initial=0), trips[either].min(axis=1).max(initial=0))
    # Closed routes join into one tour; open ones must at least share the services.
    total = search.bound if tasks.start == tasks.end else tasks.least_service
    search.bound = 0.0
    total += walker.forced_turns
    are_whole = not (tasks.problem.u_turn_cost % 1 or tasks.problem.crossing_turn_cost % 1)
    search.raise_bound(max(total / crews, farthest) * are_whole)
    bound = max(search.bound, total / crews, farthest)

    def longest(parts: list[Ints]) -> float:
        return max(float(walker.step_costs(walker.linked(part)[0]).sum()) for part in parts)

    tours = [walker.legal(walker.circuit(search.counts, rng)) for rng in (None, *[run.rng] * 3)]
    options = [split(walker, tour, crews) for tour in tours]
    if Reworker.fits(walker) and not run.should_stop(_setup_time(tours[0])):
        reworker = Reworker(walker, np.concatenate(options[0]), run)
        size = len(reworker.arcs)
        work = search.effort * min(2 * _PLACES, 40_000 * size**2)
        heat = min(0.6, 60 / size)
        starts = 4 if size < 300 else 1
        for k, parts in enumerate(sorted(options, key=longest)[:starts]):
            with run.share(1 / (starts - k)):
                options.append(reworker.improved(parts, crews, work / starts, heat, bound + 1e-9))
            run.report("sharing", 0.5 + (k + 1) / 8, longest(options[-1]))
    return walker.result([walker.linked(part) for part in min(options, key=longest)], bound)


class PostmanLocalSearch(Model):
    """Round a linear programme with cuts, then rework the order of the services.

    Where ``matching`` is exact it is used. ``effort`` scales the work.
    """

    name: ClassVar[str] = "local_search"
    problem_type: ClassVar[type] = PostmanProblem

    effort: Positive = 1.0

    def solve(self, problem: PostmanProblem, run: Run) -> PostmanResult:
        """The best routes found, with a lower bound."""
        search = TourSearch(Tasks.of(problem, *problem.terminals), run, self.effort)
        if problem.crews > 1:
            return _shared(search, problem.crews)
        return search.walker.result([search.route()], search.bound + search.walker.forced_turns)


class PostmanAuto(PostmanLocalSearch):
    """``matching`` where that is exact, else ``local_search``."""

    name: ClassVar[str] = "auto"

    def solve(self, problem: PostmanProblem, run: Run) -> PostmanResult:
        """The routes of the solver that suits the structure."""
        result = super().solve(problem, run)
        searched = run.stage != "starting" or problem.crews > 1 or result.status != "optimal"
        return result.replace(solver="local_search" if searched else "matching")
