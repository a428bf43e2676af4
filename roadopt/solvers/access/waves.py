"""Designing a network in waves: all the trunks that leave a road, and then a new layout of the rest."""

import copy
import itertools
import math
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from roadopt.errors import InfeasibleError, NoSolutionError
from roadopt.models.units import KM
from roadopt.problems.access.junctions import OTHER_BRANCH, joining_breaches
from roadopt.problems.road.problem import AlignmentProblem
from roadopt.problems.road.result import AlignmentResult
from roadopt.problems.road.rules import Breach
from roadopt.solvers.access.attempts import (
    TO_FIRST_LANDING,
    WITHOUT_FORKS,
    Attempt,
    Designed,
    Tries,
    attempts_for,
    can_be_cut,
)
from roadopt.solvers.access.briefs import billed_plainly, brief_for, stopping_short
from roadopt.solvers.access.mouths import Mouth
from roadopt.solvers.access.planning import Layout, Planning, TreeSearch
from roadopt.solvers.access.trunks import Trunk
from roadopt.solvers.run import Run, log

_MOST_FAILURES = 6  # of the branches to one target
_UNTIL_PINNED = 4  # failures of a branch after which its parent is taken up
_HOPELESS = 4.0  # times the usual cost of a branch, above which its parent is taken up too
_MOST_RAISED = 1.5  # the factor on the prices along a layout that gave no road, or a very dear one
_SURPRISE = 1.3  # a branch this much dearer against its estimate than is usual gets another layout
_USUAL_RATIOS = [1.1] * 5  # what is taken to be usual before there are branches to go by
_TRIFLE = 50.0  # metres of road, whose cost is no surprise
_DOUBTED_METRES = 1200.0  # m that are designed again for a dear trunk, times its surprise squared
_MOST_DOUBTS = 4  # times that it is designed again, at most
_TIME_FOR_DOUBTS = 0.4  # the share of a time limit within which that is done
_WEIGHTY = 0.15  # of a layout, from which on a trunk is worth designing twice
_TWIN_SECONDS = 120.0  # of a time limit that must fall to it for that
_SHORT = 800.0  # m of layout, below which a second try gets more effort
_EACH_DESIGN = 500.0  # metres of road that take as long as setting up one design


class Brief(NamedTuple):
    """A road to design, its share of the work that is left, and whether it needs more effort."""

    problem: AlignmentProblem
    share: float
    is_hard: bool
    #: Whether the network has a way out if it fails.
    can_be_spared: bool


#: Gives the result or the error of each.
RoadSolver = Callable[[list[Brief]], list[Any]]


class Waves:
    """Grows a `Planning` until every target is served or given up."""

    def __init__(self, planning: Planning, search: TreeSearch, solve: RoadSolver, run: Run) -> None:
        self.planning = planning
        self.search = search
        self.solve = solve
        self.run = run
        self.tries: defaultdict[int, Tries] = defaultdict(Tries)
        self.ratios = list(_USUAL_RATIOS)
        #: The branch to take up after this wave.
        self.doomed: int | None = None
        self.first: Layout | None = None
        #: The metres of road that have been tried, with an allowance for each design, and the same
        #: of the designs that gave a road.
        self.work = 0.0
        self.fruitful_work = 0.0
        #: The work after which it is left unfinished, if it is only to improve on another network.
        self.most_work = math.inf

    @property
    def _usual(self) -> float:
        return max(float(np.median(self.ratios)), 1.0)

    @property
    def _is_late(self) -> bool:
        return self.run.should_stop((1 - _TIME_FOR_DOUBTS) * (self.run.time_limit or 0))

    def _breach(self, designed: Designed) -> Breach | None:
        network = self.planning.network
        road = designed.road
        breaches = itertools.chain(
            joining_breaches(network, designed.place, road),
            road.broken_rules,
        )
        return next(breaches, None)

    def _outlook(self, designed: Designed, *, with_rest: bool) -> float:
        """What a road costs with its haul, and what the rest is estimated to cost after it."""
        trunk = designed.trunk
        road = designed.road
        anchor = designed.mouth.anchor
        price = self.planning.problem.classes[trunk.road_class].haul_per_m3_km / KM
        if not with_rest:
            return road.objective + trunk.flow * (price * road.length + anchor.haul)
        after = copy.copy(self.planning)
        after.add(designed.place, trunk.road_class, road)
        loads = after.network.loads(sorted({*self.planning.waiting} - {*after.waiting}))
        rest = after.lay_out(self.search).cost if after.waiting else 0.0
        return road.objective + after.network.transport(loads) + self._usual * rest

    def _pin(self, target: int, mouth: Mouth | None) -> bool:
        """Resolve to take up a new parent, once for each target, and to lead it past that target."""
        tries = self.tries[target]
        if mouth is None or not mouth.anchor.is_new or tries.is_pinned or self._is_late:
            return False
        if self.doomed is None:  # any other of this wave is simply tried again
            self.doomed = int(mouth.anchor.road)
            tries.is_pinned = True
        return True

    def _settle(self, target: int, designs: list[Designed]) -> bool:
        """Build the best road to a target so far, or keep it in reserve; False if there is none."""
        tries = self.tries[target]
        options = list(designs)
        if tries.reserve and not self._breach(tries.reserve):
            options.append(tries.reserve)
        if not options:
            return False
        best = options[0]
        tries.reserve = None
        if len(options) > 1:
            with_rest = any(len(option.trunk.paths) > 1 for option in options)
            best = min(options, key=lambda option: self._outlook(option, with_rest=with_rest))
        surprise = best.ratio / self._usual
        most = np.clip(_DOUBTED_METRES * surprise**2 // best.road.length, 1, _MOST_DOUBTS)
        if surprise > _SURPRISE and tries.doubts < most and not self._is_late:
            tries.doubts += 1
            tries.reserve = best
            if designs:
                least = min(each.ratio for each in designs)
                factor = np.clip(least / self._usual, 1, _MOST_RAISED)
                self.planning.grid.raise_prices(designs[0].trunk.points, factor)
        elif not (surprise > _HOPELESS and self._pin(target, best.mouth)):
            self.planning.add(best.place, best.trunk.road_class, best.road)
        return True

    def _fail(self, attempt: Attempt, why: str) -> None:
        planning = self.planning
        target = attempt.target
        tries = self.tries[attempt.target]
        log.info("The branch to %r failed. %s", planning.problem.targets[target].id, why)
        if target not in planning.waiting or self._settle(target, []):
            return
        tries.failures = max(tries.failures, WITHOUT_FORKS * can_be_cut(attempt.trunk)) + 1
        if tries.failures > TO_FIRST_LANDING:
            planning.grid.raise_prices(attempt.trunk.points, _MOST_RAISED)
        if tries.failures >= _UNTIL_PINNED and self._pin(target, attempt.mouth):
            return
        if tries.failures >= _MOST_FAILURES:
            reason = f"no legal branch was found in {_MOST_FAILURES} tries. {why}"
            planning.give_up({target: reason})

    def _designed(self, trunk: Trunk, mouth: Mouth, road: AlignmentResult) -> Designed:
        grid = self.planning.grid
        road = billed_plainly(self.planning.network, trunk.road_class, road)
        trifle = _TRIFLE * float(np.median(grid.prices.metre[trunk.road_class]))
        estimate = sum(
            np.diff(p.costs) @ (1 / grid.raised[grid.cells(p.points[1:])]) for p in trunk.paths
        )
        self.ratios.append(ratio := (road.objective + trifle) / (float(estimate) + trifle))
        self.fruitful_work += trunk.length + _EACH_DESIGN
        log.info("A branch of %.0f m costs %.2f of its estimate.", road.length, ratio)
        return Designed(trunk, mouth, road, ratio)

    def _judge(self, attempt: Attempt, outcomes: list[Designed | str], built_before: int) -> None:
        """Settle on one of the roads for an attempt, or else count it as failed for the first reason."""
        if attempt.target not in self.planning.waiting:  # another of this wave came by
            return
        tries = self.tries[attempt.target]
        newer = self.planning.network.roads[built_before:]
        legal = []
        reasons = []
        for outcome in outcomes:
            if isinstance(outcome, str):
                reasons.append(outcome)
            elif (breach := self._breach(outcome)) is None:
                legal.append(outcome)
            elif not any(other.footprint.dwithin(outcome.road.footprint, 1.0) for other in newer):
                reasons.append(f"It breaks the rule on {breach}.")
                tries.does_harm = not tries.does_harm and breach.rule == OTHER_BRANCH
        if legal:
            self._settle(attempt.target, legal)
        elif reasons and not self.run.should_stop():
            if tries.does_harm:  # the same junction may do, with the other's slopes barred
                tries.mouths.pop()
            self._fail(attempt, reasons[0])

    def _briefs(self, attempt: Attempt, share: float) -> list[Brief]:
        """A weighty trunk is designed both past its forks and without regard to them."""
        planning = self.planning
        trunk, mouth, target = attempt
        if mouth is None:
            self._fail(attempt, "There is no room for its junction.")
            return []
        tries = self.tries[target]
        network = planning.network
        reachable = planning.reachable
        is_hard = bool(tries.mouths) and trunk.length < _SHORT
        tries.mouths.append((mouth.anchor.x, mouth.anchor.y))
        if is_hard:
            trunk = stopping_short(reachable, trunk, mouth)
        site = network, reachable, trunk, mouth, planning.grid.grid.dx, tries.does_harm
        try:
            problems = [brief_for(*site, with_forks=tries.failures < WITHOUT_FORKS)]
        except ValidationError as error:  # a landing lies on another road, or on its own junction
            self._fail(attempt, error.errors()[0]["msg"].removeprefix("Value error, "))
            return []
        has_time = share * self.run.remaining > _TWIN_SECONDS and not can_be_cut(trunk)
        if share > _WEIGHTY and has_time and any(len(point) == 2 for point in problems[0].via):
            twin = brief_for(*site, with_forks=False)
            if len(twin.via) < len(problems[0].via):
                problems.append(twin)
        can_be_spared = can_be_cut(trunk) or tries.reserve is not None or self.most_work < math.inf
        return [Brief(problem, share, is_hard, can_be_spared) for problem in problems]

    def _outcome(self, attempt: Attempt, solved: Any) -> Designed | str:
        if attempt.mouth and isinstance(solved, AlignmentResult):
            return self._designed(attempt.trunk, attempt.mouth, solved)
        if isinstance(solved, InfeasibleError | NoSolutionError | CancelledError):
            return " ".join(solved.args)  # the reason alone, without what it proves
        raise solved

    def _wave(self, layout: Layout) -> None:
        attempts = attempts_for(self.planning, layout, self.tries)
        whole = sum(path.costs[-1] for path in layout.paths) + 1e-9
        briefs = [self._briefs(attempt, attempt.trunk.estimate / whole) for attempt in attempts]
        counts = list(map(len, briefs))
        built = len(self.planning.network.roads)
        for attempt, count in zip(attempts, counts, strict=True):
            self.work += count * (attempt.trunk.length + _EACH_DESIGN)
        solved = iter(self.solve([*itertools.chain(*briefs)]))
        # All are measured first, so that each is held against what is usual in the whole wave.
        outcomes = [
            [self._outcome(attempt, each) for each in itertools.islice(solved, count)]
            for attempt, count in zip(attempts, counts, strict=True)
        ]
        for attempt, own in zip(attempts, outcomes, strict=True):
            self._judge(attempt, own, built)
        if self.doomed is not None:
            log.info("Branch %d is taken up.", self.doomed)
            self.planning.adopt(self.planning.network.without([self.doomed]))
            self.planning.grid.restore_prices()
            pinned = {k: Tries(is_pinned=True) for k, own in self.tries.items() if own.is_pinned}
            self.tries = defaultdict(Tries, pinned)
            self.doomed = None

    def grow(self, report: Callable[[float], None]) -> None:
        """Design branches until the run is stopped, and report the share of the layout that is done."""
        planning = self.planning
        while planning.waiting and self.work <= self.most_work and not self.run.should_stop():
            if not planning.anchors["is_open"].any():
                planning.give_up(dict.fromkeys(planning.waiting, "there is no room for a junction"))
                break
            layout = planning.lay_out(self.search)
            self.first = self.first or layout
            report(max(1 - layout.cost / (self.first.cost or 1), 0))
            self._wave(layout)
