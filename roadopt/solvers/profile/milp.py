"""The profile by linear and mixed-integer programming."""

from typing import ClassVar

import numpy as np

from roadopt._arrays import Floats
from roadopt.geometry.vertical import VerticalAlignment
from roadopt.models.base import NonNegative
from roadopt.problems.alignment import AlignmentResult
from roadopt.problems.road import ProfileProblem
from roadopt.solvers.milp import MilpOptions
from roadopt.solvers.profile.annealing import annealed
from roadopt.solvers.profile.levels import rough_profile
from roadopt.solvers.profile.model import Layout, best_heights
from roadopt.solvers.profile.reduce import fewer_curves
from roadopt.solvers.profile.sheet import Sheet
from roadopt.solvers.profile.verdict import (
    breaches_of,
    cheapest_legal,
    refuse_hopeless,
    unkept_heights,
)
from roadopt.solvers.run import Run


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
        return self.design(Sheet(problem, problem.horizontal), run)

    def design(self, sheet: Sheet, run: Run, z: Floats | None = None) -> AlignmentResult:
        """A legal road along a sheet's plan, from rough heights at its sections if there are any."""
        refuse_hopeless(sheet)
        return cheapest_legal(*self.candidates(sheet, run, z), run)

    def candidates(
        self, sheet: Sheet, run: Run, z: Floats | None = None
    ) -> tuple[list[AlignmentResult], float]:
        """The road after each stage, and the fee by which to weigh their vertical curves."""
        knots = np.linspace(0, sheet.plan.length, len(sheet.bay_stations) + 1)
        dense = Layout.between(knots[:-1], knots[1:], sheet.plan.length)
        roads: list[AlignmentResult] = []

        def fit(
            layout: Layout, z: Floats, reach: float, *, binaries: bool = False, vital: bool = False
        ) -> None:
            # Two programmes ignore the clock: without the first there is no answer, and without
            # the one that merges curves there is a curve in every bay.
            clock = run if roads and not vital else None
            if clock and clock.should_stop():
                return
            found = best_heights(sheet, layout, z, reach, self, clock, binaries=binaries)
            if found is None and not roads:
                raise unkept_heights()
            if found is not None:
                roads.append(sheet.road(found))
            if isinstance(sheet.problem, ProfileProblem):
                run.report("profile", len(roads) / 6, roads[-1].objective)

        if z is None:
            fit(dense, rough_profile(sheet), 12.0)
            fit(dense, roads[-1].earthworks.z, 4.0)
        fit(dense, roads[-1].earthworks.z if z is None else z, 2.0, binaries=run.remaining > 5)
        for reach in (2.0, 0.7):
            if breaches_of(roads[-1]):
                fit(dense, roads[-1].earthworks.z, reach)
        exact = roads[-1]
        fee = sheet.fee(self.curve_fee, exact)
        merged = fewer_curves(sheet, exact.vertical, knots, fee / 2 + 1e-6)
        fit(merged, exact.earthworks.z, 1.0, vital=True)
        if not run.should_stop():
            moved = annealed(sheet, roads[-1].vertical, fee, 0.03, 0.3, run)
            layout = Layout(np.array(moved.stations), np.array(moved.curve_lengths))
            fit(layout, moved.at(sheet.sections.stations), 0.5)
        ends = [limit.bounds[0] for limit in sheet.limits[:2]]
        roads.append(sheet.road(VerticalAlignment(stations=knots[[0, -1]], heights=ends)))
        return roads, fee
