"""New profiles for one stretch, which go on from the grades that are kept.

They are designed from the last kept PVI before the stretch to the first one after it, as though those
two had no curves. The first and the last new PVI then lie on the kept grades.
"""

import contextlib
import itertools
import math
from collections.abc import Iterator

import numpy as np

from roadopt._arrays import Floats
from roadopt.errors import SolverError
from roadopt.geometry.road.envelope import Place, profile_rules, sustained_limit
from roadopt.geometry.road.vertical import VerticalAlignment
from roadopt.problems.road.problem import HeightLimit, ProfileProblem
from roadopt.solvers.milp import MilpOptions
from roadopt.solvers.road.profile.annealing import annealed
from roadopt.solvers.road.profile.cost_table import CostTable
from roadopt.solvers.road.profile.levels import rough_profile
from roadopt.solvers.road.profile.model import Layout, best_heights
from roadopt.solvers.road.profile.terms import Held
from roadopt.solvers.road.revision.plans import NewPlan
from roadopt.solvers.road.revision.stretch import Stretch
from roadopt.solvers.run import Run

_LEAST_HOLD = 0.5  # m from a kept PVI, at which its grade is pinned
_LAYOUTS = 14  # that are tried at most,
_ENOUGH = 3  # until so many have legal grades
_PVI_SPACINGS = 3.0  # station spacings between PVIs that no rule keeps apart
_FIRST_REACH = 4.0  # m above and below the last heights for which costs are tabulated
_LAST_REACH = 0.7
_ANNEALING = ((0.3, 0.5), (0.8, 1.0))  # heat and effort
_CURVE_FEE = 0.15  # seconds of road, as in `ProfileMilp`
_CLIMB_RESERVE = 0.05  # m of the sustained climb that are left unused
_ROOM = 1e-5  # m between a new curve and what is kept


class Profiler:
    """Designs the profile of a stretch along one new plan."""

    def __init__(self, stretch: Stretch, new: NewPlan, run: Run) -> None:
        self.stretch = stretch
        self.new = new
        self.run = run
        self.rng = np.random.default_rng(0)
        self.longer = longer = new.plan.length - stretch.plan.length
        head, tail = stretch.profile_seams
        ends = stretch.problem.setting.ends
        #: The PVIs that are kept before the stretch and after it, at their new stations.
        self.head = head.pvis if head else [(0.0, ends[0][2], 0.0)]
        self.tail = (
            [(s + longer, z, n) for s, z, n in tail.pvis]
            if tail
            else [(new.plan.length, ends[1][2], 0.0)]
        )
        self.origin = self.head[-1][0]
        self.length = min(self.tail[0][0], new.plan.length) - self.origin
        first = max(head.station - self.origin, _LEAST_HOLD) if head else 0.0
        last = self.length - (max(tail.pvis[0][0] - tail.station, _LEAST_HOLD) if tail else 0.0)
        self.held = Held((int(bool(head)), int(bool(tail))), (first, last))

    def _on_kept_grade(self, end: int, station: float) -> float:
        seam = self.stretch.profile_seams[end]
        assert seam is not None
        return (self.tail[0] if end else self.head[-1])[1] + seam.grade * (
            station - end * self.length
        )

    def _table(self) -> CostTable:
        first, last = self.held.free
        plan = self.new.plan.between(self.origin, self.origin + self.length)
        limits = [
            limit.replace(station=limit.station - self.origin)
            for limit in self.stretch.problem.height_limits(self.new.plan)[2:]
            if first < limit.station - self.origin < last
        ]
        for end in np.flatnonzero(self.held.pvis).tolist():
            z = self._on_kept_grade(end, self.held.free[end])
            limits.append(HeightLimit(station=self.held.free[end], lowest=z, highest=z))
        ends = {"start_height": self.head[-1][1], "end_height": self.tail[0][1]}
        old = self.origin, self.origin + self.length - self.longer
        part = self.stretch.part(ProfileProblem, old, horizontal=plan, heights=limits, **ends)
        table = CostTable(part, plan)
        table.limits.ask_too(self._sustained())
        return table

    def _sustained(self) -> Iterator[Place]:
        """The limit on a long climb, where it begins or ends on the road that is kept."""
        stretch = self.stretch
        grade, length = sustained_limit(profile_rules(stretch.problem.setting))
        if grade == math.inf:
            return
        first, last = self.held.free
        most = grade * length - _CLIMB_RESERVE
        for station in np.arange(first, last, stretch.problem.setting.spacing).tolist():
            behind = self.origin + station - length
            ahead = self.origin + station + length - self.longer
            is_kept = (
                0 <= behind <= self.origin + first,
                station + length >= last and ahead <= stretch.plan.length,
            )
            for z in stretch.profile.at(np.array([behind, ahead])[np.array(is_kept)]).tolist():
                yield Place(station, lowest=z - most, highest=z + most)

    def _layout(self, stations: Floats) -> Layout:
        """PVIs at some stations, each with the longest curve that it has room for."""
        first, last = self.held.free
        gaps = np.diff([2 * first - stations[0], *stations, 2 * last - stations[-1]])
        lengths = np.minimum(gaps[:-1], gaps[1:]) - _ROOM
        return Layout(np.array([0.0, *stations, self.length]), lengths)

    def _layouts(self, table: CostTable) -> Iterator[Layout]:
        """The old PVIs, evenly spaced ones and random ones, as far as they keep the rules."""
        criteria = table.criteria
        shortest = max(criteria.min_vertical_curve_length, 1.0)
        apart = max(criteria.min_pvi_spacing, shortest + 2 * _ROOM)
        first, last = self.held.free
        low = max(first + shortest / 2 + _ROOM, criteria.min_pvi_spacing * self.held.pvis[0])
        high = min(
            last - shortest / 2 - _ROOM, self.length - criteria.min_pvi_spacing * self.held.pvis[1]
        )
        old = np.array(self.stretch.profile.stations) - self.origin
        lengths = np.pad(self.stretch.profile.curve_lengths, 1)
        is_free = (old - lengths / 2 > first - _LEAST_HOLD) & (
            old + lengths / 2 < last - self.longer + _ROOM
        )
        is_free &= (old > 0) & (old < self.length - self.longer)
        if self.longer == 0:
            yield Layout(np.array([0.0, *old[is_free], self.length]), lengths[is_free])
        trials = [old[is_free] * self.length / (self.length - self.longer)]
        usual = max(apart, _PVI_SPACINGS * table.setting.spacing)
        most = math.floor((high - low) / usual) + 1 if high >= low else 0
        trials += [
            first + (last - first) * (np.arange(n) + 0.5) / n
            for n in (most, most - 1, most // 2)
            if n > 0
        ]
        trials.insert(2, np.linspace(low, high, most))
        if all(self.held.pvis) and (
            turn := np.diff([seam.grade for seam in self.stretch.profile_seams if seam])[0]
        ):
            trials.append(
                np.array([(self._on_kept_grade(0, 0.0) - self._on_kept_grade(1, 0.0)) / turn])
            )
        for count in self.rng.integers(min(2, most), max(most, min(2, most)) + 1, _LAYOUTS):
            spare = np.sort(self.rng.random(count)) * (high - low - apart * (count - 1))
            trials.append(low + apart * np.arange(count) + spare)
        for stations in trials:
            is_apart = len(stations) and np.diff(stations).min(initial=np.inf) >= apart
            if is_apart and low <= stations[0] and stations[-1] <= high:
                yield self._layout(stations)

    def _fitted(
        self, table: CostTable, layout: Layout, z: Floats, reach: float
    ) -> VerticalAlignment | None:
        with contextlib.suppress(SolverError):
            return best_heights(table, layout, z, reach, MilpOptions(), None, elastic=True)
        return None

    def _whole(self, part: VerticalAlignment) -> VerticalAlignment:
        """The whole road's profile. The rounding of a programme is taken out of the kept grades."""
        heights = list(part.heights[1:-1])
        stations = part.stations[1:-1]
        for end in np.flatnonzero(self.held.pvis).tolist() if heights else ():
            heights[-end] = self._on_kept_grade(end, stations[-end])
        new = zip(self.origin + np.array(stations), heights, part.curve_lengths, strict=True)
        at, z, lengths = np.transpose([*self.head, *new, *self.tail])
        return VerticalAlignment(stations=at, heights=z, curve_lengths=lengths[1:-1])

    def profiles(self) -> Iterator[VerticalAlignment]:
        """Profiles of the whole road, the most promising first."""
        first, last = self.held.free
        if last <= first:
            return
        table = self._table()
        stations = table.sections.stations
        for is_rough in (False, True) if len(self.new.heights) else (True,):
            if is_rough:
                z = rough_profile(table)
            else:
                z = np.interp(self.origin + stations, self.new.stations, self.new.heights)
                table.commit_near(z)
            layouts = itertools.islice(self._layouts(table), _LAYOUTS)
            fitted = (self._fitted(table, layout, z, _FIRST_REACH) for layout in layouts)
            found = sorted(itertools.islice(filter(None, fitted), _ENOUGH), key=table.estimate)
            for (heat, effort), start in zip(_ANNEALING, found + found, strict=False):
                per_metre = table.typical_cost(start) / table.setting.spacing
                fee = per_metre * _CURVE_FEE * table.setting.road.design_speed_kmh / 3.6
                moved = annealed(table, start, fee, heat, effort, self.run, self.rng, self.held)
                refitted = self._fitted(table, Layout.of(moved), moved.at(stations), _LAST_REACH)
                yield from map(self._whole, filter(None, [refitted, moved]))
