"""The profile by the published method (Marcatti 2017)."""

import itertools
from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from scipy import linalg

from roadopt._arrays import Floats
from roadopt.errors import SearchFailedError
from roadopt.geometry.road.criteria import least_curve_length
from roadopt.geometry.road.vertical import VerticalAlignment
from roadopt.models.base import Model
from roadopt.models.road.spec import RoadSpec
from roadopt.problems.road.problem import ProfileProblem
from roadopt.problems.road.result import AlignmentResult
from roadopt.solvers.road.profile.cost_table import CostTable
from roadopt.solvers.road.profile.timing import time_for_the_check
from roadopt.solvers.road.profile.verdict import breaches_of, refuse_hopeless, refuse_unknown_rules
from roadopt.solvers.run import Run

Pvis = list[tuple[float, float]]
_LEVELS = 16  # of smoothing


def _smoothed(ground: Floats, stiffness: float) -> Floats:
    """The smoothing spline of evenly spaced heights, in its discrete form (Whittaker)."""
    bands = np.zeros((3, len(ground)))
    ones = np.ones(len(ground) - 2)
    bands[0] = 1 + stiffness * np.convolve(ones, [1, 4, 1])
    bands[1, :-1] = stiffness * np.convolve(ones, [-2, -2])
    bands[2, :-2] = stiffness
    smooth: Floats = linalg.solveh_banded(bands, ground - ground.mean(), lower=True)
    return smooth + float(ground.mean())


def _grade(one: tuple[float, float], other: tuple[float, float]) -> float:
    return (other[1] - one[1]) / (other[0] - one[0])


def _flattened(pvis: Pvis, limit: float) -> Pvis:
    """Slide the far PVI of each steep grade along the next grade, or drop it. The last may fail."""
    kept = [pvis[0]]
    for pvi, following in itertools.pairwise(pvis[1:]):
        grade = _grade(kept[-1], pvi)
        onward = _grade(pvi, following)
        allowed = min(max(grade, -limit), limit)
        if grade == allowed:
            kept.append(pvi)
        elif onward != allowed:
            run = (grade - allowed) * (pvi[0] - kept[-1][0]) / (allowed - onward)
            if 0 < run < following[0] - pvi[0] - 0.01:
                kept.append((pvi[0] + run, pvi[1] + onward * run))
    return [*kept, pvis[-1]]


def _legal(pvis: Pvis, road: RoadSpec) -> VerticalAlignment | None:
    limit = road.max_grade * (1 - 1e-9)
    while True:
        pvis = _flattened(pvis, limit)
        if abs(_grade(*pvis[-2:])) > road.max_grade:
            pvis = [(-s, z) for s, z in _flattened([(-s, z) for s, z in pvis[::-1]], limit)[::-1]]
        stations, heights = np.array(pvis).T
        grades = np.diff(heights) / np.diff(stations)
        if np.abs(grades).max() > road.max_grade:
            return None
        changes = np.diff(grades)
        least = [least_curve_length(road.design_speed_kmh, a) for a in changes.tolist()]
        lengths = np.pad(least, 1)
        overlaps = np.flatnonzero(lengths[:-1] + lengths[1:] > 2 * np.diff(stations))
        if not len(overlaps):
            return VerticalAlignment(stations=stations, heights=heights, curve_lengths=least)
        # Of two PVIs whose curves overlap, the one that bends less goes.
        bends = np.pad(np.abs(changes), 1, constant_values=np.inf)
        dropped = set[int]()
        for k in overlaps.tolist():
            if not dropped & {k - 1, k}:
                dropped.add(k + int(bends[k + 1] < bends[k]))
        pvis = [pvi for k, pvi in enumerate(pvis) if k not in dropped]


def spline_roads(table: CostTable) -> Iterator[AlignmentResult]:
    """A road for each of ever closer smoothing splines, the most promising first."""
    stations = table.stations
    ground = np.interp(stations, table.sections.stations, table.sections.ground[:, 0, 0])
    ends = list(zip((0.0, table.plan.length), table.limits.end_heights.tolist(), strict=True))
    found = {_legal(ends, table.setting.road)}
    for stiffness in np.geomspace(min((len(ground) / 6) ** 4, 1e11) + 1, 0.05, _LEVELS):
        smooth = _smoothed(ground, stiffness)
        extrema = np.flatnonzero(np.diff(smooth)[:-1] * np.diff(smooth)[1:] < 0) + 1
        inner = zip(stations[extrema].tolist(), smooth[extrema].tolist(), strict=True)
        found.add(_legal([ends[0], *inner, ends[1]], table.setting.road))
    for profile in sorted(filter(None, found), key=lambda p: (table.estimate(p), p.stations)):
        yield table.road(profile, "sight_distance")


class ProfileSpline(Model):
    """PVIs at the crests and sags of smoothing splines of the ground, as published."""

    name: ClassVar[str] = "spline"
    problem_type: ClassVar[type] = ProfileProblem

    def solve(self, problem: ProfileProblem, run: Run) -> AlignmentResult:
        """The cheapest of the splines' profiles."""
        refuse_unknown_rules(problem, "The published spline", "milp")
        table = CostTable(problem, problem.horizontal)
        legal = list[AlignmentResult]()
        refuse_hopeless(table)
        checking = time_for_the_check(table, run)
        for done, road in enumerate(spline_roads(table)):
            if not breaches_of(road):
                legal.append(road)
                run.report("splines", done / _LEVELS, road.objective)
            if (legal or checking) and run.should_stop(checking):
                if not legal:
                    raise run.no_solution()
                break
        if not legal:
            raise SearchFailedError(
                "No smoothing spline of the ground gives a legal profile; the method cannot aim at "
                "fixed heights, clearances or obstacles. Use solver='milp'."
            )
        return min(legal, key=lambda road: road.objective)
