"""Revising a road, one stretch at a time."""

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import numpy as np
from pydantic import PositiveInt
from scipy.spatial import cKDTree

from roadopt._arrays import Floats
from roadopt.errors import InfeasibleError, InputError, SearchFailedError
from roadopt.geometry.road.earthworks import united
from roadopt.models.base import Model, NonNegative, Positive
from roadopt.problems.road.moves import Move, Revision
from roadopt.problems.road.problem import AlignmentProblem, require_known_ground
from roadopt.problems.road.result import AlignmentResult
from roadopt.problems.road.revision import RevisionProblem, is_among
from roadopt.problems.road.rules import Breach, plan_breaches
from roadopt.solvers.road.alignment.annealing import AlignmentAnnealing
from roadopt.solvers.road.profile.complaints import complaint
from roadopt.solvers.road.profile.cost_table import CostTable
from roadopt.solvers.road.revision.faults import faults_of, fresh_breaches, usual_margin, widened
from roadopt.solvers.road.revision.plans import NewPlan, new_plans
from roadopt.solvers.road.revision.profiles import Profiler
from roadopt.solvers.road.revision.stretch import Stretch
from roadopt.solvers.run import Part, Run, log

_BILLED = 4  # profiles of one plan, at most
_WIDENINGS = (0.5, 1.0, 2.0, 4.0)  # usual margins by which a stretch is lengthened, if it fails
_FREE_ENOUGH = 0.7  # share of a stretch; if whole vertical curves leave less, they are cut too
_VIA_DOUBT = 0.1  # m by which a via point must be missed, which is more than the check forgives
_SHORTEST = 2.0  # station spacings of a plan that can be searched


def _move(before: AlignmentResult, after: AlignmentResult, begin: float, end: float) -> Move:
    new_end = end + after.length - before.length
    old, new = (
        road.stations_at(np.linspace(begin, last, int(last - begin) + 2))[
            ["x", "y", "z"]
        ].to_numpy()
        for road, last in ((before, end), (after, new_end))
    )
    nearest = cKDTree(old[:, :2]).query(new[:, :2])[1]
    shift = np.abs(before.horizontal.locate(*new[:, :2].T)[1]).max()
    lift = np.abs(new[:, 2] - old[nearest, 2]).max()
    return Move(begin=begin, end=new_end, old_begin=begin, old_end=end, shift=shift, lift=lift)


class _Attempt:
    """The search for one stretch of a road, which is billed by the changed problem."""

    def __init__(
        self, road: AlignmentResult, stations: Floats, search: AlignmentAnnealing, run: Run
    ):
        self.road = road
        self.search = search
        self.run = run
        self.stretch = Stretch.of(road, tuple(stations))
        #: The fewest breaches of any try, with its road.
        self.failure: tuple[list[Breach], AlignmentResult] | None = None

    def _via(self) -> list[int]:
        """The via points that the stretch is to pass."""
        problem = self.road.problem
        assert isinstance(problem, AlignmentProblem)
        begin, end = self.stretch.replaced
        found = []
        for k, point in enumerate(problem.waypoints[1:-1]):
            station, off = self.road.horizontal.project(*point)
            if begin - off < station < end + off:
                found.append(k)
        return found

    def own_breaches(
        self, road: AlignmentResult, found: list[Breach], length: float
    ) -> list[Breach]:
        """Of a road of some length: those in the stretch, and any that the rest did not have."""
        stretch = self.stretch
        end = stretch.end + length - self.road.length
        move = Move(
            begin=stretch.begin,
            end=end,
            old_begin=stretch.begin,
            old_end=stretch.end,
            shift=0,
            lift=0,
        )
        revision = Revision(moves=(move,), cost_before=0, construction_before=0)
        return [
            breach
            for breach in found
            if (
                move.begin - (not move.begin) < breach.begin
                and breach.end < move.end + (move.end >= length)
            )
            or not is_among(breach, road.broken_rules, revision)
        ]

    def _finished(self, new: NewPlan) -> AlignmentResult | None:
        """A legal road along a plan."""
        problem = self.road.problem
        plan = new.plan
        found = [*plan_breaches(problem.road, plan), *problem.route_breaches(plan)]
        try:
            require_known_ground(problem.terrain, plan)
        except InputError:
            return None
        if found := self.own_breaches(self.road, found, plan.length):
            log.info("A revised plan breaks the rule on %s.", found[0])
            return None
        table = functools.cache(lambda: CostTable(problem, plan))
        whole = self.stretch.with_whole_curves()
        first = whole and self._profiled(whole, new, table)
        if whole and first and whole.free_share >= _FREE_ENOUGH:
            return first
        roads = filter(None, [first, self._profiled(self.stretch, new, table)])
        return min(roads, key=lambda road: road.objective, default=None)

    def _profiled(
        self, stretch: Stretch, new: NewPlan, table: Callable[[], CostTable]
    ) -> AlignmentResult | None:
        """The first legal road along a plan that goes on from a stretch's seams."""
        for profile in itertools.islice(Profiler(stretch, new, self.run).profiles(), _BILLED):
            road = table().road(profile, self.road.curve_rule)
            if not (found := self.own_breaches(self.road, road.broken_rules, road.length)):
                return road
            log.info("A revised road breaks the rule on %s.", found[0])
            if self.failure is None or len(found) < len(self.failure[0]):
                self.failure = found, road
            if self.run.should_stop():
                break
        return None

    def _plans(self) -> Iterator[NewPlan]:
        begin, end = self.stretch.replaced
        problem = self.road.problem
        old = NewPlan(self.road.horizontal, np.empty(0), np.empty(0))
        if (
            isinstance(problem, AlignmentProblem)
            and end - begin > _SHORTEST * problem.setting.spacing
        ):
            try:
                for attempt, plans in enumerate(
                    new_plans(self.stretch, self._via(), self.search, self.run)
                ):
                    yield from plans
                    yield from [old] * (not attempt)
            except (InfeasibleError, ValueError) as error:  # such as a seam in a forbidden zone
                log.info("The stretch has no new plan. %s", error)
        else:
            yield old

    def best(self) -> AlignmentResult | None:
        """A legal road with a new stretch, or with the old one if that is legal and no dearer."""
        is_legal = not self.own_breaches(self.road, self.road.broken_rules, self.road.length)
        plans = itertools.islice(self._plans(), 1) if is_legal else self._plans()
        found = next(filter(None, map(self._finished, plans)), None)
        roads = [*[self.road] * is_legal, *filter(None, [found])]
        return min(roads, key=lambda road: road.objective, default=None)


class RoadRevision(Model):
    """Search each stretch as `AlignmentAnnealing` would, from the curves and the grades that are kept.

    Attributes
    ----------
    effort, corridors, curve_fee
        As for `AlignmentAnnealing`.
    """

    name: ClassVar[str] = "annealing"
    problem_type: ClassVar[type] = RevisionProblem

    effort: Positive = 1.0
    corridors: PositiveInt = 3
    curve_fee: NonNegative = 0.5

    def _search(self) -> AlignmentAnnealing:
        return AlignmentAnnealing(**dict(self))

    def _too_short(self, attempt: _Attempt, stations: Floats, run: Run) -> Exception:
        """The error for a stretch without a legal road, with a longer one that has one."""
        road = attempt.road
        if run.should_stop():
            return run.no_solution()
        begin, end = stations
        words = [f"No legal road was found between stations {begin:,.0f} and {end:,.0f}."]

        def tried(margins: float) -> tuple[Floats, bool]:
            (wider,) = widened(stations[None], margins * usual_margin(road), road.length)
            wider = np.array([np.floor(wider[0]), np.ceil(wider[1])])
            # This is the very search that the advice leads to, so that it cannot then fail.
            afresh = Part(run, run.seed, run.remaining)
            attempt = _Attempt(road, wider.clip(0, road.length), self._search(), afresh)
            return wider, bool(attempt.best())

        for failed, margins in itertools.pairwise((0.0, *_WIDENINGS)):
            wider, is_enough = tried(margins)
            if is_enough:
                shorter, is_enough = tried((failed + margins) / 2)
                wider = shorter if is_enough else wider
                words.append(
                    f"The stretch is too short, and must be about {np.ptp(wider):,.0f} m long. Pass "
                    f"between=({wider[0]:.0f}, {wider[1]:.0f}), or leave between out."
                )
                return SearchFailedError(" ".join(words))
            if np.ptp(wider) >= road.length or run.should_stop():
                break
        return self._failure(
            attempt, [*words, f"Nor was one found in {np.ptp(wider):,.0f} m round them."]
        )

    def _failure(self, attempt: _Attempt, words: list[str]) -> Exception:
        road = attempt.road
        found, road = attempt.failure or (
            attempt.own_breaches(road, road.broken_rules, road.length),
            road,
        )
        words += [complaint("The best try", found, road.problem, road.horizontal)] if found else []
        return SearchFailedError(
            " ".join([*words, "Solving the whole changed problem may find one."])
        )

    def _given(self, problem: RevisionProblem, road: AlignmentResult) -> Floats:
        """The stretches that are asked for, unless the changes break the road outside them."""
        stretches = united(np.clip(problem.between or (), 0, road.length))
        for breach in fresh_breaches(problem.previous, road):
            is_met = (stretches[:, 0] <= breach.end) & (breach.begin <= stretches[:, 1])
            if not is_met.any() and breach.rule != "via point":  # which any stretch may reach
                raise InfeasibleError(
                    f"The changes break the road outside between, by the rule on {breach}. Add a "
                    "stretch round that station, or leave between out."
                )
        if not isinstance(road.problem, AlignmentProblem):
            return stretches
        for k, point in enumerate(road.problem.waypoints[1:-1]):
            station, off = road.horizontal.project(*point)
            is_met = (stretches[:, 0] - off < station) & (station < stretches[:, 1] + off)
            if off > road.problem.via_tolerances[k] + _VIA_DOUBT and not is_met.any():
                raise InfeasibleError(
                    f"via[{k}] lies beside station {station:,.0f}, which is outside between. Add a "
                    "stretch round that station, or leave between out."
                )
        return stretches

    def solve(self, problem: RevisionProblem, run: Run) -> AlignmentResult:
        """The revised road."""
        previous = problem.previous
        require_known_ground(problem.changed.terrain, previous.horizontal)
        table = CostTable(problem.changed, previous.horizontal)
        road = table.road(previous.vertical, previous.curve_rule)
        margin = usual_margin(road)
        if problem.between:
            waiting = list(self._given(problem, road))
        else:
            waiting = list(
                widened(np.reshape(faults_of(previous, road), (-1, 2)), margin, road.length)
            )
        moves: list[Move] = []
        # From the last stretch to the first, so that the stations of those that wait stay the same.
        while waiting:
            stations = first = waiting.pop()
            limit = moves[0].begin if moves else road.length
            for margins in (0.0, *_WIDENINGS):
                (stations,) = widened(first[None], margins * margin, limit) if margins else [first]
                while waiting and waiting[-1][1] >= stations[0]:
                    first[0] = stations[0] = min(waiting.pop()[0], stations[0])
                with run.share(1 / (len(waiting) + 1)):
                    attempt = _Attempt(road, stations, self._search(), run)
                    revised = attempt.best()
                if revised or problem.between or np.ptp(stations) >= limit or run.should_stop():
                    break
            if revised is None and (problem.between or run.should_stop()):
                raise self._too_short(attempt, stations, run)
            if revised is None:
                raise self._failure(
                    attempt,
                    [
                        f"No legal road was found from station {stations[0]:,.0f} to {stations[1]:,.0f}."
                    ],
                )
            longer = revised.length - road.length
            moves = [m.replace(begin=m.begin + longer, end=m.end + longer) for m in moves]
            moves.insert(0, _move(road, revised, attempt.stretch.begin, attempt.stretch.end))
            road = revised
        before: dict[str, Any] = {
            "cost_before": previous.objective,
            "construction_before": previous.construction_cost,
        }
        status = "infeasible" if road.broken_rules else "feasible"
        result = road.replace(revision=Revision(moves=tuple(moves), **before), status=status)
        if new := problem.new_breaches(result, road.broken_rules):
            raise SearchFailedError(
                complaint("The revised road", new, road.problem, road.horizontal)
                + " Widen between, or leave it out."
            )
        return result
