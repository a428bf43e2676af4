"""The plans from which the search's candidates start."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats
from roadopt._records import Table
from roadopt.errors import InfeasibleError, InputError
from roadopt.geometry.road.corners import turns
from roadopt.geometry.road.fitting import fitting_radii, simplified
from roadopt.geometry.road.horizontal import HorizontalAlignment
from roadopt.models.grids import Bounds
from roadopt.problems.road.problem import AlignmentProblem, require_known_ground
from roadopt.problems.road.result import AlignmentResult
from roadopt.problems.road.rules import plan_breaches
from roadopt.problems.road.upgrade import old_plan
from roadopt.solvers.road.alignment.corridors import CorridorSearch, find_corridors, reverse_room
from roadopt.solvers.road.alignment.curves import Curve, from_most_of, from_plan, laid_out
from roadopt.solvers.road.alignment.moves import hold_heading
from roadopt.solvers.road.alignment.rules import Rules, guessed_shape
from roadopt.solvers.road.alignment.surroundings import Surroundings
from roadopt.solvers.road.alignment.tracing import traced
from roadopt.solvers.road.alignment.trees import Corridor
from roadopt.solvers.road.alignment.tuning import CorridorTuning
from roadopt.solvers.road.profile.cost_table import CostTable
from roadopt.solvers.road.profile.milp import ProfileMilp
from roadopt.solvers.run import Run

_INITIAL_HEIGHTS = 200  # taken along the user's own plan
_CORRIDOR_STATIONS = 250.0  # the corridor search of a road with more stations gets more cells
_MOST_CORRIDOR_STATIONS = 800.0  # but no more beyond this
# Annealing cannot make up for a valley that coarse cells have missed, so low effort saves few cells.
_CELLS_POWER = 0.5  # below effort 1, the cells fall with this power of the effort
_LONG_CELLS_POWER = 0.2  # or with this one, on a long road
_LEAST_CORRIDOR_EFFORT = 0.05  # the least and the greatest factor on the cells
_MOST_CORRIDOR_EFFORT = 3.0
_MOST_BAND_EFFORT = 0.8  # as in `CorridorTuning`, at a low effort
_FEWEST_STARTS = 4
_SECONDS_A_PAIR = 0.5  # that the first pair of searches is expected to take at effort 1
_CORRIDOR_TIME = 0.4  # share of a time limit in which corridors are sought
_CORRIDOR_DEADLINE = 0.75  # share of it for which a search may go on while there is none
_FITTING_TOLERANCE = 1 / 12  # least radii by which a first plan may leave its corridor
_FITTING_RADIUS = 4.0  # its curves have up to this many least radii
_FITTING_STRAIGHT = 1.05  # its straights have this multiple of the least length
_HEADING_LEAD = 1 / 3  # least radii for which it follows a fixed heading


class Start(NamedTuple):
    """A plan, which is None if its curves cannot be drawn, and heights spaced evenly along it."""

    plan: Table[Curve] | None
    heights: Floats


def guessed_stations(problem: AlignmentProblem, rules: Rules) -> float:
    """How many stations the road will have, before there is one."""
    return guessed_shape(problem).length / rules.stage.finest_spacing


def along_corridors(
    problem: AlignmentProblem,
    around: Surroundings,
    rules: Rules,
    bounds: Bounds,
    run: Run,
    tuning: CorridorTuning,
    *,
    count: int,
    effort: float,
    finishing_time: float,
    on_first: Callable[[list[Start]], None] | None = None,
) -> list[Start]:
    """The straight line, and plans along about ``count`` corridors and their detours.

    ``on_first`` is given those of the first search.
    """
    spare = max(run.remaining - finishing_time, 0.0)
    guess = guessed_stations(problem, rules)
    stations = np.clip(guess, _CORRIDOR_STATIONS, _MOST_CORRIDOR_STATIONS)
    size = math.sqrt(stations / _CORRIDOR_STATIONS)
    effort = max(effort, effort ** (_LONG_CELLS_POWER if size > 1 else _CELLS_POWER))
    # A time limit first takes away the later searches, and only then cells from the first.
    afforded = _CORRIDOR_TIME * spare / (_SECONDS_A_PAIR * size)
    if afforded < effort:
        run.note_time_limit()
    finer = np.clip(min(effort, afforded), _LEAST_CORRIDOR_EFFORT, _MOST_CORRIDOR_EFFORT)
    if finer < 1:  # with little annealing to follow, the bands' fine cells gain the most
        band_effort = min(tuning.band_effort / finer, max(_MOST_BAND_EFFORT, tuning.band_effort))
        tuning = tuning._replace(band_effort=band_effort)
    search = CorridorSearch(problem, around, rules, bounds, run, tuning, min(finer * size, 1.0))
    if spare < math.inf:
        search.reserve = finishing_time + (1 - _CORRIDOR_TIME) * spare
        search.least_reserve = finishing_time + (1 - _CORRIDOR_DEADLINE) * spare
    wanted = max(math.ceil(tuning.starts_a_corridor * count), _FEWEST_STARTS)
    ends = np.array([rules.route.start_height, rules.route.end_height])
    straight = Start(curves_along(np.array(problem.waypoints), rules, 0.0), ends)

    def starts(corridors: list[Corridor]) -> list[Start]:
        return [
            straight,
            *run.map(lambda c: Start(_plan_along(c.points, rules), c.heights), corridors),
        ]

    if on_first:
        search.on_first = lambda corridors: on_first(starts(corridors))
    return starts(find_corridors(search, wanted, tuning.cells * finer * size))


def _plan_along(points: Floats, rules: Rules) -> Table[Curve] | None:
    """A corridor's plan: the legal one that is nearest, or else one whose breaches the search mends."""
    plan = traced(rules.criteria, points, np.column_stack([rules.via["x"], rules.via["y"]]))
    if plan is not None and len(plan) > 2 and (held := with_headings(rules, plan)) is not None:
        return held
    return curves_along(points, rules, _FITTING_TOLERANCE)


def along_old_road(problem: AlignmentProblem, rules: Rules) -> list[Start]:
    """The road that is to be upgraded, as it is, if there is one."""
    old = problem.setting.old_road
    if old is None or not (plan := old_plan(old, problem.waypoints[0], problem.waypoints[-1])):
        return []
    ends = np.array(problem.waypoints)[[0, -1]]
    curves = with_headings(rules, from_most_of(rules.criteria, plan, ends))
    x, y, _, _ = plan.at(plan.stations(rules.stage.finest_spacing))
    return [Start(curves, np.nan_to_num(old.levels(x, y), nan=rules.route.start_height))]


def with_headings(rules: Rules, curves: Table[Curve]) -> Table[Curve] | None:
    """A plan whose first and last curve have slid onto any fixed headings; None if they cannot."""
    route = rules.route
    for end, heading in ((0, route.start_heading), (-1, route.end_heading)):
        if (
            len(curves) > 2
            and not (route.fixed_first, route.fixed_last)[end]
            and not math.isnan(heading)
        ):
            hold_heading(curves[1 + 3 * end], curves[end], heading)
    return curves if laid_out(rules.criteria, curves) else None


def along_initial(problem: AlignmentProblem, rules: Rules) -> list[Start]:
    """The user's own plan, if there is one."""
    if (plan := problem.initial) is None:
        return []
    x, y, _, _ = plan.at(np.linspace(0, plan.length, _INITIAL_HEIGHTS))
    heights = np.nan_to_num(problem.terrain.sample(x, y), nan=rules.route.start_height)
    ends = np.array(problem.waypoints)[[0, -1]]
    curves = from_plan(rules.criteria, plan, ends) if np.isnan(problem.headings).all() else None
    if curves is None:
        line = np.array(plan.line(rules.stage.spacing / 2).coords)
        line[[0, -1]] = ends
        curves = curves_along(line, rules, _FITTING_TOLERANCE)
    return [Start(curves, heights)]


def given_road(
    problem: AlignmentProblem,
    plan: HorizontalAlignment | None,
    profile: ProfileMilp,
    run: Run,
    *,
    insist: bool = False,
) -> AlignmentResult | None:
    """A plan as it is, with the profile that `evaluate` gives it; None if it is not legal.

    To ``insist`` is to price it whatever the time limit, and by every remedy.
    """
    if plan is None or any(plan_breaches(problem.road, plan)) or any(problem.route_breaches(plan)):
        return None
    try:
        require_known_ground(problem.terrain, plan)
        return profile.design(
            CostTable(problem, plan), run, insist=insist, give_up_early=not insist
        )
    except (InputError, InfeasibleError):
        return None


def curves_along(line: Floats, rules: Rules, tolerance: float) -> Table[Curve] | None:
    """A plan within ``tolerance`` least radii of a line. The search mends its breaches."""
    radius = rules.criteria.min_radius
    headings = rules.route.start_heading, rules.route.end_heading
    for end, heading in zip((0, -1), headings, strict=True):
        if not math.isnan(heading):
            # The line leaves an end along its heading, and joins its old course a little further out.
            lead = min(_HEADING_LEAD * radius, math.dist(line[0], line[-1]) / 4)
            far = np.flatnonzero(np.hypot(*(line - line[end]).T) > 1.5 * lead)
            direction = np.array([np.cos(heading), np.sin(heading)])
            point = line[end] + (-lead if end else lead) * direction
            kept = line[: far[-1] + 1] if end else line[far[0] :]
            line = np.vstack([kept, point, line[-1]] if end else [line[0], point, kept])
    first, last = int(not math.isnan(headings[0])), len(line) - int(not math.isnan(headings[1]))
    inner = simplified(line[first:last], tolerance * radius)
    points = simplified(np.vstack([line[:first], inner, line[last:]]), 0.0)
    if turns(points)[0].min() < 1e-3:  # the line runs back along itself
        return None
    straight = _FITTING_STRAIGHT * reverse_room(rules.criteria)
    radii = fitting_radii(points, np.full(len(points) - 2, _FITTING_RADIUS * radius), straight)
    # Circles of one hand that touch leave their tangent undefined.
    return from_plan(rules.criteria, HorizontalAlignment(points, 0.99 * radii), line[[0, -1]])
