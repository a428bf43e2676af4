"""The profile by linear and mixed-integer programming."""

from typing import ClassVar

import numpy as np

from roadopt._arrays import Floats
from roadopt.geometry.vertical import VerticalAlignment
from roadopt.models.base import NonNegative
from roadopt.problems.alignment import AlignmentResult
from roadopt.problems.road import ProfileProblem
from roadopt.problems.road_rules import Breach
from roadopt.solvers.milp import MilpOptions
from roadopt.solvers.profile.levels import rough_profile
from roadopt.solvers.profile.model import Layout, best_heights
from roadopt.solvers.profile.reduce import fewer_curves
from roadopt.solvers.profile.sheet import Sheet
from roadopt.solvers.profile.verdict import refusal, refuse_hopeless, unkept_heights
from roadopt.solvers.run import Run


def breaches_of(road: AlignmentResult) -> list[Breach]:
    """The rules that a candidate breaks."""
    return road.problem.breaches(road.horizontal, road.vertical, road.earthworks, road.curve_rule)


class ProfileMilp(MilpOptions):
    """Optimal heights for piecewise-linear section costs, reduced to few vertical curves.

    Attributes
    ----------
    curve_fee
        A vertical curve is drawn only if it saves the average cost of this many bays of road.
    """

    name: ClassVar[str] = "milp"
    problem_type: ClassVar[type] = ProfileProblem

    curve_fee: NonNegative = 0.05

    def solve(self, problem: ProfileProblem, run: Run) -> AlignmentResult:
        """The cheapest profile found."""
        return self.design(Sheet(problem, problem.horizontal), run)

    def design(self, sheet: Sheet, run: Run, z: Floats | None = None) -> AlignmentResult:
        """A legal road along a sheet's plan, from rough heights at its sections if there are any."""
        refuse_hopeless(sheet)
        stations, length = sheet.sections.stations, sheet.plan.length
        knots = np.linspace(0, length, len(sheet.bay_stations) + 1)
        dense = Layout.between(knots[:-1], knots[1:], length)
        reaches = [3.0, 1.0] if z is not None else [12.0, 3.0, 1.0]
        z = rough_profile(sheet) if z is None else z
        roads: list[AlignmentResult] = []

        def keep(profile: VerticalAlignment | None) -> Floats | None:
            if profile is None:
                return None
            roads.append(sheet.road(profile))
            if isinstance(sheet.problem, ProfileProblem):
                run.report("profile", len(roads) / 6, roads[-1].objective)
            return profile.at(stations)

        for reach in reaches:
            if roads and run.should_stop():
                break
            # The first programme always runs to its end: without it there is no answer.
            found = best_heights(
                sheet, dense, z, reach, self, run if roads else None, binaries=reach == 1.0
            )
            if found is None and not roads:
                raise unkept_heights()
            z = z if (heights := keep(found)) is None else heights
        exact = min(roads, key=lambda road: road.objective)
        fee = self.curve_fee * exact.objective / len(knots)
        for share in (1.0, 0.2):
            if run.should_stop():
                break
            layout = fewer_curves(sheet, exact.vertical, knots, share * fee + 1e-6)
            heights = exact.vertical.at(stations)
            for reach in (1.5, 0.6):
                if heights is not None and not run.should_stop():
                    heights = keep(best_heights(sheet, layout, heights, reach, self, run))
            if roads[-1].objective <= 1.01 * exact.objective and not breaches_of(roads[-1]):
                break
        roads.sort(key=lambda road: road.objective + fee * len(road.vertical.curve_lengths))
        for road in roads:
            if not breaches_of(road):
                return road
        raise refusal("The best profile found", breaches_of(roads[0])[0])
