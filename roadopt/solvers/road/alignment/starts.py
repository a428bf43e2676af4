"""The plans from which the search's candidates start."""

import math
from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats
from roadopt._records import Table
from roadopt.geometry.road.corners import turns
from roadopt.geometry.road.fitting import fitting_radii, simplified
from roadopt.geometry.road.horizontal import HorizontalAlignment
from roadopt.models.grids import Bounds
from roadopt.problems.road.problem import AlignmentProblem
from roadopt.solvers.road.alignment.corridors import CorridorSearch, find_corridors, reverse_room
from roadopt.solvers.road.alignment.curves import Curve, from_plan
from roadopt.solvers.road.alignment.rules import Rules, guessed_shape
from roadopt.solvers.road.alignment.surroundings import Surroundings
from roadopt.solvers.run import Run

_INITIAL_HEIGHTS = 200  # taken along the user's own plan


class Start(NamedTuple):
    """A plan, which is None if its curves cannot be drawn, and heights spaced evenly along it."""

    plan: Table[Curve] | None
    heights: Floats


def guessed_stations(problem: AlignmentProblem, rules: Rules) -> float:
    """How many stations the road will have, before there is one."""
    return guessed_shape(problem, rules.tuning).length / rules.stage.finest_spacing


def along_corridors(
    problem: AlignmentProblem,
    around: Surroundings,
    rules: Rules,
    bounds: Bounds,
    run: Run,
    *,
    count: int,
    effort: float,
    finishing_time: float,
) -> list[Start]:
    """The straight line, and plans along about ``count`` corridors and their detours."""
    tuning = rules.tuning
    spare = max(run.remaining - finishing_time, 0.0)
    stations = np.clip(
        guessed_stations(problem, rules), tuning.corridor_stations, tuning.most_corridor_stations
    )
    size = math.sqrt(stations / tuning.corridor_stations)
    effort = max(effort, effort ** (tuning.long_cells_power if size > 1 else tuning.cells_power))
    afforded = tuning.corridor_time * spare / (tuning.seconds_a_corridor * count * size)
    if afforded < effort:
        run.note_time_limit()
    reserve = finishing_time + (1 - tuning.corridor_deadline) * spare if spare < math.inf else 0.0
    # In less time there are fewer searches, and each has fewer cells.
    fewer = math.sqrt(min(afforded / effort, 1.0))
    finer = np.clip(effort * fewer, tuning.least_corridor_effort, tuning.most_corridor_effort)
    search = CorridorSearch(problem, around, rules, bounds, run, reserve, min(finer * size, 1.0))
    wanted = math.ceil(tuning.starts_a_corridor * count * fewer)
    ends = np.array([rules.route.start_height, rules.route.end_height])
    return [Start(curves_along(np.array(problem.waypoints), rules, 0.0), ends)] + [
        Start(curves_along(corridor.points, rules, tuning.fitting_tolerance), corridor.heights)
        for corridor in find_corridors(search, wanted, tuning.corridor_cells * finer * size)
    ]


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
        curves = curves_along(line, rules, rules.tuning.fitting_tolerance)
    return [Start(curves, heights)]


def curves_along(line: Floats, rules: Rules, tolerance: float) -> Table[Curve] | None:
    """A plan within ``tolerance`` least radii of a line. The search mends its breaches."""
    tuning = rules.tuning
    radius = rules.criteria.min_radius
    headings = rules.route.start_heading, rules.route.end_heading
    for end, heading in zip((0, -1), headings, strict=True):
        if not math.isnan(heading):
            # The line leaves an end along its heading, and joins its old course a little further out.
            lead = min(tuning.heading_lead * radius, math.dist(line[0], line[-1]) / 4)
            far = np.flatnonzero(np.hypot(*(line - line[end]).T) > 1.5 * lead)
            point = line[end] + (-lead if end else lead) * np.array(
                [np.cos(heading), np.sin(heading)]
            )
            kept = line[: far[-1] + 1] if end else line[far[0] :]
            line = np.vstack([kept, point, line[-1]] if end else [line[0], point, kept])
    first, last = int(not math.isnan(headings[0])), len(line) - int(not math.isnan(headings[1]))
    inner = simplified(line[first:last], tolerance * radius)
    points = simplified(np.vstack([line[:first], inner, line[last:]]), 0.0)
    if turns(points)[0].min() < 1e-3:  # the line runs back along itself
        return None
    radii = fitting_radii(
        points,
        tuning.fitting_radius * radius,
        tuning.fitting_straight * reverse_room(rules.criteria),
    )
    # Circles of one hand that touch leave their tangent undefined.
    return from_plan(rules.criteria, HorizontalAlignment(points, 0.99 * radii), line[[0, -1]])
