"""Designing a network in waves: all the trunks that leave a road, and then a new layout of the rest."""

import itertools
import math
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import shapely

from roadopt.errors import InfeasibleError, NoSolutionError, SolverError
from roadopt.problems.access.junctions import joining_breaches
from roadopt.problems.access.network import Place
from roadopt.problems.alignment import AlignmentResult
from roadopt.problems.road import AlignmentProblem
from roadopt.solvers.access.anchors import close_near, place_of
from roadopt.solvers.access.briefs import billed_plainly, brief_for
from roadopt.solvers.access.mouths import Mouth, best_mouth
from roadopt.solvers.access.planning import Layout, Planning, TreeSearch
from roadopt.solvers.access.trunks import Trunk, trunks_of
from roadopt.solvers.run import Run, log

#: Solves some road problems, each within its share of the time that is left.
RoadSolver = Callable[[list[AlignmentProblem], list[float]], list[Any]]
_MOST_FAILURES = 6  # of the branches to one target
# The failures after which a trunk is no longer led past its forks, and only as far as its first landing.
_WITHOUT_FORKS, _TO_FIRST_LANDING = 1, 2
_FAILED_MOUTH = 12.0  # m round a junction that failed, times the failures, which is not tried again
_AFTER_FAILURE = 1.5  # the factor on the prices along a layout that gave no road
_SURPRISE, _USUAL_RATIO = 1.4, 1.15  # a branch this much dearer than is usual gets another layout
_TRIFLE = 50.0  # metres of road, whose cost is no surprise
_BAND_CELLS = 2.0  # on each side of a layout, whose prices are raised
_SIDE_BY_SIDE = 60.0  # m between two layouts, within which the lighter waits for the next wave


class Attempt(NamedTuple):
    """A trunk, its mouth, and the place in the list of the target at its end."""

    trunk: Trunk
    mouth: Mouth
    target: int


class Designed(NamedTuple):
    """A legal road for an attempt, and its cost over the estimate on the grid as it first was."""

    attempt: Attempt
    road: AlignmentResult
    ratio: float

    @property
    def place(self) -> Place:
        """Where it leaves its parent."""
        return place_of(self.attempt.mouth.anchor)


def _last_target(trunk: Trunk, layout: Layout) -> int:
    """A target at a trunk's end, or beyond it if it ends at a fork."""
    k = next(n for n, path in enumerate(layout.paths) if path is trunk.paths[-1])
    while not layout.paths[k].landings:
        k = next(n for n, path in enumerate(layout.paths) if path.parent == k)
    return layout.paths[k].landings[0].target


class Waves:
    """Grows a `Planning` until every target is served or given up."""

    def __init__(self, planning: Planning, search: TreeSearch, solve: RoadSolver, run: Run) -> None:
        self.planning, self.search, self.solve, self.run = planning, search, solve, run
        #: By target: how often its branch has failed, the mouths that did, and a dear road in reserve.
        self.failures: Counter[int] = Counter()
        self.failed_at: dict[int, list[tuple[float, float]]] = {}
        self.reserve: dict[int, Designed] = {}
        self.doubted: set[int] = set()
        self.ratios = [_USUAL_RATIO]

    def _fail(self, target: int, trunk: Trunk, mouth: Mouth | None, why: str) -> None:
        planning, name = self.planning, self.planning.problem.targets[target].id
        log.info("The branch to %r failed. %s", name, why)
        if target in self.reserve and self._build(self.reserve.pop(target)):
            return
        self.failures[target] += 1
        if mouth is not None:
            self.failed_at.setdefault(target, []).append((mouth.anchor.x, mouth.anchor.y))
        if self.failures[target] > _TO_FIRST_LANDING:
            planning.grid.raise_prices(
                trunk.points, _AFTER_FAILURE, _BAND_CELLS * planning.grid.grid.dx
            )
        if self.failures[target] >= _MOST_FAILURES and target in planning.waiting:
            planning.give_up(
                {target: f"no legal branch was found in {_MOST_FAILURES} tries. {why}"}
            )

    def _attempts(self, layout: Layout) -> list[Attempt]:
        planning, attempts, lines = self.planning, list[Attempt](), list[Any]()
        anchors, spacing = planning.anchors.copy(), planning.problem.junctions.min_spacing
        for trunk in trunks_of(layout.paths):
            if self.failures[_last_target(trunk, layout)] >= _TO_FIRST_LANDING:
                stops = [k for k, path in enumerate(trunk.paths, 1) if path.landings]
                trunk = Trunk(trunk.paths[: min(stops, default=len(trunk.paths))])
            target, line = _last_target(trunk, layout), shapely.linestrings(trunk.points[:, :2])
            if (
                target not in planning.waiting
                or shapely.dwithin(lines or None, line, _SIDE_BY_SIDE).any()
            ):
                continue
            own, failed = anchors.copy(), np.reshape(self.failed_at.get(target, []), (-1, 2))
            if len(failed) and not np.isnan(own["heading"][own["is_open"]]).all():
                close_near(own, failed, _FAILED_MOUTH * len(failed))
            if (mouth := best_mouth(planning.grid, own, trunk)) is None:
                if not attempts:
                    self._fail(target, trunk, None, "There is no room for its junction.")
                continue
            close_near(anchors, np.array([[mouth.anchor.x, mouth.anchor.y]]), max(spacing, 1.0))
            attempts.append(Attempt(trunk, mouth, target))
            lines.append(line)
        return attempts

    def _breach(self, designed: Designed) -> str | None:
        network, road = self.planning.network, designed.road
        works = [each.earthworks for each in (*network.roads, road)]
        breaches = joining_breaches(network, designed.place, road, list(works))
        breach = next(
            itertools.chain(
                breaches, road.problem.breaches(road.horizontal, road.vertical, road.earthworks)
            ),
            None,
        )
        return None if breach is None else f"It breaks the rule on {breach}."

    def _build(self, designed: Designed) -> bool:
        if self._breach(designed):
            return False
        self.planning.add(designed.place, designed.attempt.trunk.road_class, designed.road)
        self.ratios.append(designed.ratio)
        return True

    def _with_haul(self, designed: Designed) -> float:
        trunk, problem = designed.attempt.trunk, self.planning.problem
        along = problem.classes[trunk.road_class].haul_per_m3_km * designed.road.length / 1000
        return designed.road.objective + trunk.flow * (along + designed.attempt.mouth.anchor.haul)

    def _judge(self, attempt: Attempt, road: AlignmentResult, built_before: int) -> None:
        """Build a designed branch, or keep it in reserve and try elsewhere, or count it as failed."""
        planning, (trunk, mouth, target), grid = self.planning, attempt, self.planning.grid
        road = billed_plainly(planning.network, trunk.road_class, road)
        trifle = _TRIFLE * float(np.median(grid.prices.metre[trunk.road_class]))
        designed = Designed(attempt, road, (road.objective + trifle) / (trunk.estimate + trifle))
        log.info("A branch of %.0f m costs %.2f of its estimate.", road.length, designed.ratio)
        if target not in planning.waiting:  # another of this wave came by
            return
        if (why := self._breach(designed)) is not None:
            newer = planning.network.roads[built_before:]
            if not any(other.footprint.dwithin(road.footprint, 1.0) for other in newer):
                self._fail(target, trunk, mouth, why)
            return
        surprise = designed.ratio / float(np.median(self.ratios))
        if surprise > _SURPRISE and target not in self.doubted and math.isinf(self.run.remaining):
            self.doubted.add(target)
            self.reserve[target] = designed
            self.failed_at.setdefault(target, []).append((mouth.anchor.x, mouth.anchor.y))
            grid.raise_prices(trunk.points, surprise, _BAND_CELLS * grid.grid.dx)
            return
        options = [designed]
        if (earlier := self.reserve.pop(target, None)) is not None:
            is_alike = _landings(earlier.attempt.trunk) == _landings(trunk)
            options = sorted([designed, earlier], key=self._with_haul) if is_alike else options
        any(map(self._build, options))

    def _wave(self, layout: Layout) -> None:
        planning, attempts, problems = self.planning, list[Attempt](), list[AlignmentProblem]()
        for attempt in self._attempts(layout):
            with_forks = self.failures[attempt.target] < _WITHOUT_FORKS
            site = planning.network, planning.reachable, attempt.trunk, attempt.mouth
            try:
                problems.append(brief_for(*site, planning.grid.grid.dx, with_forks=with_forks))
                attempts.append(attempt)
            except ValueError as error:  # a landing lies on another road, or on its own junction
                self._fail(
                    attempt.target, attempt.trunk, attempt.mouth, str(error).splitlines()[1].strip()
                )
        whole = sum(path.costs[-1] for path in layout.paths) + 1e-9
        outcomes = self.solve(problems, [each.trunk.estimate / whole for each in attempts])
        built = len(planning.network.roads)
        for attempt, outcome in zip(attempts, outcomes, strict=True):
            if isinstance(outcome, AlignmentResult):
                self._judge(attempt, outcome, built)
            elif self.run.should_stop():
                return
            elif isinstance(outcome, InfeasibleError | NoSolutionError | SolverError):
                self._fail(attempt.target, attempt.trunk, attempt.mouth, str(outcome))
            else:
                raise outcome

    def grow(self) -> Layout | None:
        """Design all branches, and return the first layout if one was needed."""
        planning, first = self.planning, None
        while planning.waiting:
            if self.run.should_stop():
                raise self.run.no_solution()
            if not planning.anchors["is_open"].any():
                planning.give_up(dict.fromkeys(planning.waiting, "there is no room for a junction"))
                break
            layout = planning.lay_out(self.search)
            first = first or layout
            self.run.report("designing", 0.1 + 0.9 * max(1 - layout.cost / (first.cost or 1), 0))
            self._wave(layout)
        return first


def _landings(trunk: Trunk) -> set[int]:
    return {landing.target for path in trunk.paths for landing in path.landings}
