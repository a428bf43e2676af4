"""Pricing a road that the user brings, legal or not."""

import numpy as np

from roadopt.errors import InfeasibleError, InputError
from roadopt.geometry.road.envelope import RULES, length_to_climb, steepest
from roadopt.geometry.road.horizontal import HorizontalAlignment
from roadopt.geometry.road.placing import placed_plan, stretched
from roadopt.geometry.road.vertical import VerticalAlignment
from roadopt.problems.road.advisories import forced_structures
from roadopt.problems.road.problem import AlignmentProblem, ProfileProblem, require_known_ground
from roadopt.problems.road.result import AlignmentResult
from roadopt.reading.notes import warn_user
from roadopt.reading.origins import keeps_origins
from roadopt.solvers.road.profile.cost_table import CostTable
from roadopt.solvers.road.profile.milp import ProfileMilp
from roadopt.solvers.road.profile.verdict import breaches_of
from roadopt.solvers.run import Run

_SHORTFALL = 1.0  # m of a plan without a profile that are only a breach


def _best_profile(table: CostTable) -> VerticalAlignment:
    """The profile with the fewest breaches; too short a plan gets the grade that it needs."""
    problem = table.problem
    road = table.setting.road
    length = table.plan.length
    climb = float(np.diff(table.limits.end_heights)[0])
    if road.max_sustained_grade and length_to_climb(table.setting, climb) > length:
        road = road.replace(max_sustained_grade=None)
        table = CostTable(problem.replace(road=road), table.plan)
    side = "rise" if climb > 0 else "fall"
    limit = steepest(table.limits.loosest, climb)
    if abs(climb) > limit * length - table.limits.height_lost(side, 0, length).sum():
        grade = min(max(1.05 * abs(climb) / length, limit), 0.99)
        in_force = table.limits.stretches[f"{side}_rule"].astype(int)
        eased: dict[str, float | None] = {name: None for k in in_force for name in RULES[k].fields}
        eased[table.limits.field_of(side)] = grade
        table = CostTable(problem.replace(road=road.replace(**eased)), table.plan)
    try:
        roads, fee = ProfileMilp().candidates(table, Run())
    except InfeasibleError:
        # The clearances and heights contradict the grades, so the breaches must show that.
        free = problem.replace(zones=(), drainage=None, site=None)
        free = free.replace(heights=()) if isinstance(free, ProfileProblem) else free
        if isinstance(free, AlignmentProblem):
            free = free.replace(via=[point[:2] for point in free.via])
        table = CostTable(free.replace(road=table.setting.road), table.plan)
        roads, fee = ProfileMilp().candidates(table, Run())
    return min(
        roads, key=lambda r: (len(breaches_of(r)), r.objective + fee * len(r.vertical.heights))
    ).vertical


def _along(profile: VerticalAlignment, plan: HorizontalAlignment) -> VerticalAlignment:
    """A profile that covers its plan. To extend a shorter one would price a road that nobody drew."""
    first, last = profile.stations[0], profile.stations[-1]
    if max(first, plan.length - last) > _SHORTFALL:
        raise InputError(
            f"The profile covers only stations {first:.1f} to {last:.1f} of a plan of "
            f"{plan.length:.1f} m. Cut both to that stretch with their between(), or with the "
            "covered() of a LandXML alignment."
        )
    return profile


def _report_unknown_ground(road: AlignmentResult) -> None:
    if found := forced_structures(road):
        warn_user(
            f"The ground is not known far enough to the side along "
            f"{sum(place.end - place.begin for place in found):,.0f} m, from station "
            f"{found[0].begin:,.0f}. The road is priced with bridges or walls there, in place of its "
            "side slopes. Use a wider survey, or terrain.filled_from(a_wider_terrain)."
        )


@keeps_origins
def evaluate(
    problem: AlignmentProblem | ProfileProblem,
    horizontal: HorizontalAlignment | None = None,
    vertical: VerticalAlignment | None = None,
) -> AlignmentResult:
    """Price a given road by a problem's rules, without refusing it for breaking them.

    ``result.breaches()`` lists what it breaks, and its status is then ``"infeasible"``.

    Parameters
    ----------
    problem
        Gives the ground, the rules and the prices.
    horizontal
        The plan, in ``terrain.crs`` or from `read_landxml`; by default the problem's own
        ``horizontal`` or ``initial``.
    vertical
        The profile; by default the cheapest for that plan.

    Returns
    -------
    AlignmentResult
        The road with its cheapest bridges, tunnels and walls.

    Examples
    --------
    >>> import numpy as np
    >>> import roadopt as ro
    >>> plain = ro.Terrain.from_array(np.zeros((40, 40)), cell_size=10)
    >>> plan = ro.HorizontalAlignment([(50, 50), (300, 50), (300, 300)], [100])
    >>> level = ro.VerticalAlignment(stations=[0, plan.length], heights=[0, 0])
    >>> road = ro.evaluate(ro.ProfileProblem(terrain=plain, horizontal=plan), vertical=level)
    >>> road.breaches()["detail"][0]
    '100.0 m is below min_radius=252.0'
    """
    own = problem.horizontal if isinstance(problem, ProfileProblem) else problem.initial
    if not isinstance(plan := horizontal or own, HorizontalAlignment):
        raise InputError("Give the plan as horizontal=, for example from fit_alignment(line).")
    plan = placed_plan(plan, problem.terrain)
    require_known_ground(problem.terrain, plan)
    vertical = vertical and _along(stretched(vertical, plan), plan)
    table = CostTable(problem, plan)
    road = table.road(vertical or _best_profile(table), "sight_distance" if vertical else "k")
    _report_unknown_ground(road)
    return road.replace(status="infeasible") if breaches_of(road) else road
