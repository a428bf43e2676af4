"""Pricing a road that the user brings, legal or not."""

from roadopt.errors import InfeasibleError, InputError
from roadopt.geometry.horizontal import HorizontalAlignment
from roadopt.geometry.vertical import VerticalAlignment
from roadopt.problems.alignment import AlignmentResult
from roadopt.problems.road import AlignmentProblem, ProfileProblem, require_known_ground
from roadopt.solvers.profile.milp import ProfileMilp
from roadopt.solvers.profile.sheet import Sheet
from roadopt.solvers.profile.verdict import breaches_of
from roadopt.solvers.run import Run


def _best_profile(sheet: Sheet) -> VerticalAlignment:
    """The profile with the fewest breaches; too short a plan gets the grade that it needs."""
    problem, road = sheet.problem, sheet.site.road
    needed = abs(sheet.limits[1].bounds[0] - sheet.limits[0].bounds[0]) / sheet.plan.length
    if needed > road.max_grade:
        steeper = road.replace(max_grade=min(1.05 * needed, 0.99))
        sheet = Sheet(problem.replace(road=steeper), sheet.plan)
    try:
        roads, fee = ProfileMilp().candidates(sheet, Run())
    except InfeasibleError as error:
        raise InfeasibleError(f"{error} Or pass your own profile as vertical=.") from error
    return min(
        roads, key=lambda r: (len(breaches_of(r)), r.objective + fee * len(r.vertical.heights))
    ).vertical


def evaluate(
    problem: AlignmentProblem | ProfileProblem,
    horizontal: HorizontalAlignment | None = None,
    vertical: VerticalAlignment | None = None,
) -> AlignmentResult:
    """Price a given road by a problem's rules, without refusing it for breaking them.

    ``result.breaches()`` lists what it breaks, and its status is then ``"infeasible"``.

    Parameters
    ----------
    horizontal
        The plan, in ``terrain.crs``; by default the problem's own ``horizontal`` or ``initial``.
    vertical
        The profile; by default the cheapest for that plan.
    """
    own = problem.horizontal if isinstance(problem, ProfileProblem) else problem.initial
    if not isinstance(plan := horizontal or own, HorizontalAlignment):
        raise InputError("Give the plan as horizontal=, for example from fit_alignment(line).")
    require_known_ground(problem.terrain, plan)
    sheet = Sheet(problem, plan)
    road = sheet.road(vertical or _best_profile(sheet), "sight_distance" if vertical else "k")
    return road.replace(status="infeasible") if breaches_of(road) else road
