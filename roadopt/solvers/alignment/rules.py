"""The design rules and prices as the search sees them."""

import math
from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats
from roadopt.costs.users import Shape, accident_prices, speed_terms
from roadopt.geometry.standards import bend_limits
from roadopt.problems.road import AlignmentProblem
from roadopt.solvers.alignment.field import level_points
from roadopt.solvers.profile.marginal import (
    grade_prices,
    level_metre,
    marginal_prices,
    term_response,
)

_HEIGHT_KNOTS = np.array([-64.0, -32, -16, -8, -4, -2, -1, 0, 1, 2, 4, 8, 16, 32, 64])


class Rules(NamedTuple):
    """Lengths are metres and prices money. The last four change as the search cools.

    ``grade_terms`` price a metre at ``a |g| + b g² + c g``. ``by_height`` and ``by_curvature``
    hold the knots and values of the user's cost terms, and ``by_speed`` those of what a metre costs
    beyond ``metre``. ``unit`` is the cost of a typical metre,
    by which penalties scale, and ``stiffness`` says how hard the limits on the profile push back.
    """

    spacing: float
    offsets: Floats
    cut_slope: float
    fill_slope: float
    max_grade: float
    crest: float
    sag: float
    min_radius: float
    min_tangent: float
    metre: float
    radian: float
    grade_terms: tuple[float, float, float]
    slowing: float
    speed_terms: tuple[float, float, float, float]
    by_speed: Floats
    accidents: tuple[float, float, float]
    wall: float
    deck: float
    opening: float
    by_height: Floats
    by_curvature: Floats
    via: Floats
    via_tolerance: float
    end_heights: tuple[float, float]
    headings: tuple[float, float]
    unit: float
    curve_fee: float
    stiffness: float
    margin: float


def guessed_shape(problem: AlignmentProblem) -> Shape:
    """The totals of a plausible road, before there is one."""
    low, high = problem.end_heights(problem.waypoints[0], problem.waypoints[-1])
    direct = float(np.hypot(*np.diff(problem.waypoints, axis=0).T).sum())
    length = 1.1 * max(direct, abs(high - low) / problem.road.max_grade)
    rise_and_fall = max(abs(high - low), 0.4 * problem.road.max_grade * length)
    return Shape(length, 0.15 * length / problem.road.min_radius, rise_and_fall, high - low)


def make_rules(problem: AlignmentProblem, shape: Shape) -> Rules:
    """The rules, with the prices that hold near a road of the given shape."""
    site, road, waypoints = problem.site, problem.road, np.array(problem.waypoints)
    x, y = (np.linspace(a, b, 50) for a, b in zip(waypoints[0], waypoints[-1], strict=True))
    points = level_points(x, y, site.terrain.sample(x, y)).dropna()
    grades, prices = grade_prices(site, shape, points)
    basis = np.column_stack([np.abs(grades), grades**2 * (len(grades) > 3), grades])
    a, b, c = np.linalg.lstsq(basis, prices)[0].tolist()
    curvatures = np.linspace(-1, 1, 17) / road.min_radius
    first = max(site.spacing / 5, min(site.terrain.cell_size / 3, road.width / 2))
    reach = np.unique(np.minimum(first * np.cumsum(1.45 ** np.arange(14)), road.max_reach))
    marginal, via = marginal_prices(site, shape), [(*point, math.nan)[2] for point in problem.via]
    low, high = problem.end_heights(problem.waypoints[0], problem.waypoints[-1])
    by_height = np.array([_HEIGHT_KNOTS, term_response(site, points, "z", _HEIGHT_KNOTS)])
    crest, sag = bend_limits(road)
    speeds = np.geomspace(
        min(site.traffic.speed.crawl_kmh, 0.99 * road.design_speed_kmh), road.design_speed_kmh, 12
    )
    by_speed = [level_metre(site, speed) - marginal.metre for speed in speeds]
    return Rules(
        spacing=float(min(site.spacing, shape.length / 12)),
        offsets=np.concatenate([[0, road.width / 2], road.width / 2 + reach[reach > 0]]),
        cut_slope=road.cut_slope,
        fill_slope=road.fill_slope,
        max_grade=road.max_grade,
        crest=crest,
        sag=sag,
        min_radius=road.min_radius * (1 + 1e-5),
        min_tangent=road.min_tangent + 1e-3,
        metre=marginal.metre,
        radian=marginal.radian,
        grade_terms=(max(a, 0.0), max(b, 0.0), c),
        slowing=marginal.slowing,
        speed_terms=speed_terms(site),
        by_speed=np.array([[0.0, *speeds, 1e3], np.pad(by_speed, 1, "edge")]),
        accidents=accident_prices(site),
        wall=site.costs.wall_per_m2,
        deck=site.costs.bridge_per_m2 * road.width,
        opening=site.costs.bridge_fixed,
        by_height=by_height if by_height[1].any() else np.empty((2, 0)),
        by_curvature=np.array([curvatures, term_response(site, points, "curvature", curvatures)]),
        via=np.column_stack([waypoints[1:-1], via]),
        via_tolerance=problem.via_tolerance,
        end_heights=(low, high),
        headings=(problem.headings[0], problem.headings[1]),
        unit=marginal.metre + 1e-3,
        curve_fee=0.0,
        stiffness=100.0,
        margin=0.5 + road.width / 20,
    )
