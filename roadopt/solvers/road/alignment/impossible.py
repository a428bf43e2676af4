"""Proofs, from its waypoints alone, that a problem has no road."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from roadopt.costs.road.ways import row_of, ways_of
from roadopt.errors import InfeasibleError
from roadopt.geometry.road.elements import Element, advance
from roadopt.problems.road.problem import AlignmentProblem
from roadopt.solvers.road.alignment.surroundings import climbing_length

_DOUBT = 0.1  # m by which a rule must be missed, which is more than the check forgives
_FAN_TURNS = (
    0.125,
    0.25,
    0.5,
    1.0,
)  # radians: how far the tightest curves from an end are followed


def _heights(problem: AlignmentProblem) -> Iterator[str]:
    """An end that lies higher or lower than anything may carry it."""
    road = problem.road
    setting = problem.setting
    highest = max(road.max_fill_height or math.inf, road.max_bridge_height or math.inf)
    deepest = road.max_cut_depth if problem.costs.tunnel_per_m is None else None
    for name, (x, y, z) in zip(("start", "end"), setting.ends, strict=True):
        above = z - float(problem.terrain.sample(x, y))
        place = f"The {name} is {abs(above):.1f} m {'below' if above < 0 else 'above'} the ground"
        if above > highest + _DOUBT:
            yield (
                f"{place}, but no fill or bridge may be higher than {highest:g} m. Lower "
                f"{name}_height, or raise max_bridge_height."
            )
        if -above > (deepest or math.inf) + _DOUBT:
            yield (
                f"{place}, but max_cut_depth={deepest:g}. Raise {name}_height or max_cut_depth, or "
                "allow tunnels with tunnel_per_m."
            )
        for (height, _, _), area in setting.clearances.items():
            if above < height - _DOUBT and shapely.contains_xy(area, x, y):
                yield (
                    f"{place}, in a zone where the road must be {height:g} m above it. Raise "
                    f"{name}_height, or move the {name}."
                )


def _lines(problem: AlignmentProblem) -> Iterator[str]:
    """An end on a line that it cannot join, at a height at which that cannot be crossed."""
    setting = problem.setting
    if (lines := setting.lines) is None:
        return
    for name, (x, y, z) in zip(("start", "end"), setting.ends, strict=True):
        near = lines.near(shapely.Point(x, y), _DOUBT)
        rises = z - lines.levels(near, np.full(len(near), x), np.full(len(near), y))
        table: Any = ways_of(setting)
        for k, rise, ways in zip(near, rises, table[row_of(lines, near)], strict=True):
            is_high_enough = ways["least_rise"] - _DOUBT <= rise
            if not (ways["is_open"] & is_high_enough & (rise <= ways["most_rise"] + _DOUBT)).any():
                yield (
                    f"The {name} lies on the {lines.label(k)}, which the road can neither join nor "
                    f"cross at that height. Move the {name} off it, give {name}_height, or change the "
                    "line's rules with site.adjust(kind, ...)."
                )


def _climb(problem: AlignmentProblem) -> Iterator[str]:
    """A climb that takes more road than the whole terrain has room for."""
    length = climbing_length(problem)
    if length * problem.road.width > shapely.box(*problem.terrain.bounds).area:
        yield (
            f"The height between the ends takes {length:,.0f} m of road at the steepest grade, which "
            "would more than cover the terrain. Check the heights, or use a wider terrain."
        )


def _headings(problem: AlignmentProblem) -> Iterator[str]:
    """A heading that leads off the terrain or into a forbidden zone, however the road turns.

    After some metres, every road lies within a triangle round its straight course and its two
    tightest curves.
    """
    radius = problem.road.min_radius
    ends = problem.waypoints[0], problem.waypoints[-1]
    free = shapely.box(*problem.terrain.bounds).difference(problem.setting.forbidden)
    for name, point, heading in zip(("start", "end"), ends, problem.headings, strict=True):
        for turn in () if math.isnan(heading) else _FAN_TURNS:
            length = radius * turn
            if length >= math.dist(*ends):
                break
            away = heading + math.pi * (name == "end")
            corners = [
                advance(Element(0.0, length, *point, away, hand / radius), length)[:2]
                for hand in (-1, 0, 1)
            ]
            # The front of the fan bulges past that triangle by less than this.
            fan = shapely.multipoints(np.array(corners)).convex_hull.buffer(length * turn**2 / 10)
            if not free.dwithin(fan, _DOUBT):
                yield (
                    f"With {name}_heading_deg and min_radius={radius:.0f}, every road is off the "
                    f"terrain or in a forbidden zone {length:.0f} m from its {name}. Change that "
                    f"heading, or move the {name}."
                )


def refuse_impossible(problem: AlignmentProblem) -> None:
    """Raise `InfeasibleError` if the ends leave no way to keep the rules."""
    for proof in (_heights, _lines, _climb, _headings):
        for reason in proof(problem):
            raise InfeasibleError(reason)
