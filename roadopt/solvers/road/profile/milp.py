"""The profile by linear and mixed-integer programming."""

import contextlib
import itertools
from typing import ClassVar

import numpy as np

from roadopt._arrays import Floats
from roadopt.errors import InfeasibleError, SearchFailedError, SolverError
from roadopt.geometry.road.vertical import VerticalAlignment
from roadopt.models.base import NonNegative
from roadopt.problems.road.problem import ProfileProblem
from roadopt.problems.road.result import AlignmentResult
from roadopt.problems.road.rules import Breach
from roadopt.solvers.milp import MilpOptions
from roadopt.solvers.road.profile.annealing import annealed, first_profile
from roadopt.solvers.road.profile.cost_table import CostTable
from roadopt.solvers.road.profile.fitted import fitted_profiles
from roadopt.solvers.road.profile.levels import rough_profile
from roadopt.solvers.road.profile.model import Layout, best_heights, cannot_keep_limits
from roadopt.solvers.road.profile.reduce import fewer_curves
from roadopt.solvers.road.profile.spaced import has_spaced_pvis, spaced_profile
from roadopt.solvers.road.profile.timing import OVERTIME, is_short, time_for_the_check
from roadopt.solvers.road.profile.verdict import (
    breaches_of,
    cheapest_legal,
    is_of_the_profile,
    lasts,
    needs_other_pvis,
    places_of,
    refuse_barred_end,
    refuse_hopeless,
    unkept_heights,
)
from roadopt.solvers.run import Run, log

# How many metres above and below the last profile each programme has its costs tabulated.
_ROUGH_REACHES = (12.0, 4.0)
_DENSE_REACH = 2.0
_MENDING_REACHES = (2.0, 0.7)
_MERGED_REACH = 1.0
_SPACED_REACH = 3.0
_LAST_REACH = 0.5
# The heat and the effort of moving the PVIs. Where they must be far apart, merging leaves more to
# mend, and each further attempt is made only if the road is not yet legal.
_ANNEALING = ((0.03, 0.3),)
_SPACED_ANNEALING = ((0.3, 0.5), (0.6, 1.0), (1.0, 2.0), (0.03, 0.5))
_POLISH = (0.03, 0.15)  # the same after dynamic programming has placed them
_LEAST_POLISHED = 40.0  # intervals, whose moves at effort 1 even a short road gets in that
_SPACED_PASSES = 2  # of that, each from the last one's profile, while no road is legal
_STRAIGHT_REACH = 10.0  # m from given heights within which a single grade is worth billing
# Under a time limit: the intervals whose PVIs are moved in a second at effort 1, and the least effort.
_ANNEALED_A_SECOND = 100.0
_LEAST_EFFORT = 0.08
_SECONDS_FOR_BINARIES = 5
_VITAL_A_SECOND = 300.0  # intervals that pass through the vital stages
_TYPICAL_STAGES = 6
_FITTED_PROFILES = 4  # that are billed, if no programme gives a legal road
# The rules that only merged curves keep.
_OF_FEW_CURVES = ("PVI spacing", "vertical curve length", "fall")


class ProfileMilp(MilpOptions):
    """Optimal heights for piecewise-linear section costs, reduced to few vertical curves.

    Attributes
    ----------
    curve_fee
        A vertical curve is drawn only if it saves what this many seconds of road cost.
    """

    name: ClassVar[str] = "milp"
    problem_type: ClassVar[type] = ProfileProblem

    curve_fee: NonNegative = 0.15

    def solve(self, problem: ProfileProblem, run: Run) -> AlignmentResult:
        """The cheapest profile found."""
        sheet = CostTable(problem, problem.horizontal)
        refuse_hopeless(sheet)
        with run.reserving(time_for_the_check(sheet, run)):
            roads, fee = self.candidates(sheet, run)
        return cheapest_legal(roads, fee, run)

    def design(
        self,
        sheet: CostTable,
        run: Run,
        z: Floats | None = None,
        *,
        insist: bool = False,
        give_up_early: bool = False,
    ) -> AlignmentResult:
        """A legal road along a cost table's plan, from any rough heights at its sections.

        To ``insist`` is to ignore a time limit on a short road, and on any that it leaves illegal. A
        caller that can move the plan may ``give_up_early`` where no profile seems to keep a rule.
        """
        refuse_hopeless(sheet)
        if insist and is_short(sheet):
            run = Run()
        try:
            return cheapest_legal(*self.candidates(sheet, run, z, give_up_early=give_up_early), run)
        except SearchFailedError:
            if not (insist and run.stop_reason == "time_limit"):
                raise
        return self.design(sheet, Run(), z)

    def improved(self, sheet: CostTable, legal: AlignmentResult, run: Run) -> AlignmentResult:
        """The road that `design` gives along a legal road's plan, or else that one's PVIs refitted."""
        with contextlib.suppress(InfeasibleError, SolverError):
            if (road := self.design(sheet, run)).objective <= legal.objective:
                return road
        stages = _Stages(sheet, self, run)
        stages.refit(legal)
        return cheapest_legal(stages.roads, 0.0, run)

    def candidates(
        self, sheet: CostTable, run: Run, z: Floats | None = None, *, give_up_early: bool = False
    ) -> tuple[list[AlignmentResult], float]:
        """The road after each stage, and the fee by which to weigh their vertical curves."""
        stages = _Stages(sheet, self, run)
        if has_spaced_pvis(sheet) and stages.with_spaced_pvis(z, self.curve_fee):
            last = stages.roads[-1]
            straight = _single_grade(sheet, last.earthworks.z)
            return [*stages.roads, *straight], sheet.fee(self.curve_fee, last)
        may_mend = is_short(sheet) and run.remaining and needs_other_pvis(stages.roads)
        if give_up_early and stages.roads and not may_mend:
            return stages.roads, 0.0
        stages = _Stages(sheet, self, run)
        # A rough road that needs no programme is better than none.
        spare = [sheet.road(first_profile(sheet))] if stages.may_run_out() else []
        try:
            with run.reserving(stages.vital_seconds):
                dense = stages.with_a_curve_in_every_interval(z)
        except SearchFailedError:  # the heights may need a change of grade within an interval
            if z is None:
                stages.fitted_to_the_limits(rough_profile(sheet))
            if not stages.roads:
                raise
            return stages.roads, 0.0
        if dense is None:
            return spare, 0.0
        if not stages.is_over():
            refuse_barred_end(dense)
        fee = sheet.fee(self.curve_fee, dense)
        stages.with_few_curves(dense, fee, give_up_early)
        stages.roads[:0] = spare
        if z is None and run.remaining and needs_other_pvis(stages.roads):
            stages.fitted_to_the_limits(dense.earthworks.z)
        if stages.is_over() and len(stages.roads) > 1:  # each road more would have to be checked
            return [*spare, stages.roads[-1]], fee
        return [*stages.roads, *_single_grade(sheet, z)], fee


def _single_grade(table: CostTable, z: Floats | None) -> list[AlignmentResult]:
    """The road with one straight grade, unless that lies far from any heights at the sections."""
    straight = VerticalAlignment(stations=[0, table.plan.length], heights=table.limits.end_heights)
    if z is not None and np.abs(straight.at(table.sections.stations) - z).max() > _STRAIGHT_REACH:
        return []
    return [table.road(straight)]


class _Stages:
    """The programmes of one profile, each of which starts from the road of the one before."""

    def __init__(self, table: CostTable, options: MilpOptions, run: Run) -> None:
        self.table = table
        self.options = options
        self.run = run
        self.knots = np.linspace(0, table.plan.length, len(table.stations) + 1)
        self._dense = Layout.between(self.knots[:-1], self.knots[1:], table.plan.length)
        self.roads: list[AlignmentResult] = []
        self.rng = np.random.default_rng(0)  # one plan gets one profile, whatever the seed
        count = len(table.stations)
        is_timed = not is_short(table) and isinstance(table.problem, ProfileProblem)
        is_timed &= run.time_limit is not None
        #: The clock of the vital stages, and what they are expected to take if it has a limit.
        self.overtime = Run(time_limit=run.remaining + OVERTIME if is_timed else None)
        self.vital_seconds = count / _VITAL_A_SECOND if is_timed else 0.0

    def may_run_out(self) -> bool:
        """Whether the time may not do for the vital stages, if they take twice the usual."""
        return self.overtime.remaining < 2 * self.vital_seconds

    def is_over(self) -> bool:
        """Whether even the overtime is spent."""
        if is_over := self.overtime.should_stop():
            self.run.note_time_limit()
        return is_over

    def _has_no_room(self, layout: Layout, z: Floats, clock: Run | None) -> bool:
        """Whether a long road's fixed heights cannot be kept. `refuse_hopeless` has tested the ends'."""
        table = self.table
        is_in_doubt = len(table.limits.fixed) > 2 and not is_short(table)
        return is_in_doubt and cannot_keep_limits(table, layout, z, self.options, clock)

    def _fit(
        self, layout: Layout, z: Floats, reach: float, *, vital: bool = False, **how: bool
    ) -> None:
        # The first programme and those that are vital go on into overtime. Without the first there is
        # no answer, and without the one that merges curves there is a curve in every interval.
        clock = self.run if self.roads and not vital else self.overtime
        if self.is_over() or clock.should_stop():
            return
        watched = None if clock is self.overtime and not self.vital_seconds else clock
        table = self.table
        try:
            found = None
            if self.roads or not self._has_no_room(layout, z, watched):
                found = best_heights(table, layout, z, reach, self.options, watched, **how)
        except SolverError as error:
            if not self.roads:
                raise
            log.info("A stage of the profile is left out. %s", error)
            return
        if self.is_over():
            return
        if found is None and not self.roads:
            choice = table.choice
            table.commit_near(z, loosely=True)
            if table.choice != choice:
                return self._fit(layout, z, reach, vital=vital, **how)
            raise unkept_heights(self.table)
        if found is not None:
            self.roads.append(self.table.road(found))
        if isinstance(self.table.problem, ProfileProblem):
            self.run.report("profile", len(self.roads) / _TYPICAL_STAGES, self.roads[-1].objective)

    @property
    def _z(self) -> Floats:
        return self.roads[-1].earthworks.z

    def _is_legal(self, *, but_for: tuple[str, ...] = ()) -> bool:
        return all(breach.rule in but_for for breach in breaches_of(self.roads[-1]))

    def with_spaced_pvis(self, given: Floats | None, curve_fee: float) -> bool:
        """Place PVIs that must be far apart directly; whether that has given a legal road."""
        table = self.table
        z = rough_profile(table) if given is None else given
        if given is not None:
            table.commit_near(z)
        fee = table.rough_fee(curve_fee, z)
        heat, effort = _POLISH
        effort = max(effort, _LEAST_POLISHED / len(table.stations))
        for _ in range(_SPACED_PASSES):
            if (placed := spaced_profile(table, z, fee)) is None:
                break
            if np.isfinite(table.room[[0, -1]]).any():
                refuse_barred_end(table.road(placed))
            moved = annealed(table, placed, fee, heat, effort, self.overtime, self.rng)
            self.roads.append(table.road(moved))
            if self.roads[-1].bridges or self.roads[-1].tunnels:
                # The annealing's margins may bring back a structure that has just been spared.
                self.roads.insert(-1, table.road(placed))
            is_legal = self._is_legal()
            if not is_legal and self._has_no_room(self._dense, z, self.overtime):
                break
            # A programme gains little on a legal road, so the search's own heights are spared it.
            if not is_legal or given is None:
                self._fit(Layout.of(moved), self._z, _LAST_REACH, vital=not is_legal, elastic=True)
            if is_legal or self._is_legal():
                return True
            if self.run.should_stop():
                break
            z = self._z
        return False

    def with_a_curve_in_every_interval(self, z: Floats | None) -> AlignmentResult | None:
        """The best such road; None if the time is over before there is one."""
        if self.is_over():
            return None
        dense = self._dense
        if z is None:
            z = rough_profile(self.table)
            for reach in _ROUGH_REACHES:
                self._fit(dense, z, reach)
                z = self._z if self.roads else z
        else:
            self.table.commit_near(z)
        # Binaries do not see abutments, and take many times as long among the rules that come with them.
        binaries = self.run.remaining > _SECONDS_FOR_BINARIES
        binaries &= not self.table.setting.road.works.abutments
        self._fit(dense, z, _DENSE_REACH, binaries=binaries)
        for reach in _MENDING_REACHES:
            if self.is_over() or self._is_legal(but_for=_OF_FEW_CURVES):
                break
            self._fit(dense, self._z, reach)
        return self.roads[-1] if self.roads else None

    def with_few_curves(self, dense: AlignmentResult, fee: float, give_up_early: bool) -> None:
        if self.is_over():
            return
        table = self.table
        criteria = self.table.criteria
        spaced = bool(criteria.min_pvi_spacing or criteria.min_vertical_curve_length)
        merged = fewer_curves(table, dense.vertical, self.knots, fee / 2 + 1e-6)
        reach = _SPACED_REACH if spaced else _MERGED_REACH
        self._fit(merged, dense.earthworks.z, reach, vital=True, elastic=spaced)
        broken: list[Breach] = []
        for attempt, (heat, effort) in enumerate(_SPACED_ANNEALING if spaced else _ANNEALING):
            # PVIs that must be far apart are often illegal or dear until they have been moved, so
            # the first attempt then ignores the clock, with as little effort as the time allows.
            vital = spaced and not attempt
            if self.is_over():
                return
            if not vital and (self.run.should_stop() or (attempt and self._is_legal())):
                return
            if attempt:
                before, broken = broken, breaches_of(self.roads[-1])
                if broken == before and not is_of_the_profile(broken):
                    return  # other PVIs made no difference to it
                if give_up_early and self._is_stuck(dense, before, broken):
                    break
            afforded = self.run.remaining * _ANNEALED_A_SECOND / len(table.stations)
            afforded = max(afforded, _LEAST_EFFORT)
            if afforded < effort:
                self.run.note_time_limit()
            clock = self.overtime if vital else self.run
            profile = self.roads[-1].vertical
            moved = annealed(table, profile, fee, heat, min(effort, afforded), clock, self.rng)
            z = moved.at(table.sections.stations)
            self._fit(Layout.of(moved), z, _LAST_REACH, vital=vital, elastic=spaced)
            if spaced and not self.is_over() and not self._is_legal():
                self.roads.append(table.road(moved))
            elif self.roads[-1].costs.get("lined_ditch") and not self.is_over():
                self.roads.insert(-1, table.road(moved))  # no programme sees a level ditch
        if spaced and not (self.is_over() or self.run.should_stop()):
            self._with_the_grades_first(fee)

    def _is_stuck(self, dense: AlignmentResult, before: list[Breach], now: list[Breach]) -> bool:
        """Whether further PVIs are unlikely to mend what two attempts in a row have broken."""
        if not is_short(self.table) and places_of(now) == places_of(before):
            return True
        return lasts(breaches_of(dense), now, self.table.setting.spacing)

    def _with_the_grades_first(self, fee: float) -> None:
        """Keep any grade that is still too steep at whatever cost, and move the PVIs from there.

        On a long climb with no length to spare, the elastic programmes would rather pay for the breach.
        """
        if not any(is_of_the_profile([breach]) for breach in breaches_of(self.roads[-1])):
            return
        count = len(self.roads)
        self._fit(Layout.of(self.roads[-1].vertical), self._z, _SPACED_REACH)
        if len(self.roads) > count:
            heat, effort = _SPACED_ANNEALING[0]
            kept = self.roads[-1].vertical
            moved = annealed(self.table, kept, fee, heat, effort, self.run, self.rng)
            self.roads.append(self.table.road(moved))
            self._fit(Layout.of(moved), self._z, _LAST_REACH)

    def refit(self, road: AlignmentResult) -> None:
        """Add a road, and the best heights for its PVIs."""
        self.roads.append(road)
        layout = Layout.of(road.vertical)
        for reach in _MENDING_REACHES:
            self._fit(layout, self._z, reach)

    def fitted_to_the_limits(self, z: Floats) -> None:
        """Place the PVIs afresh by least squares, until a road is legal."""
        count = len(self.roads)
        for profile in itertools.islice(fitted_profiles(self.table, z, self.run), _FITTED_PROFILES):
            self.refit(self.table.road(profile))
            if not all(map(breaches_of, reversed(self.roads[count:]))):
                return
            count = len(self.roads)
