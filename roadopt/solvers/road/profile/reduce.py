"""From a curve in every interval to the few that a designer would draw."""

import math

import numpy as np

from roadopt._arrays import Floats, Ints
from roadopt._jit import kernel
from roadopt.geometry.road.vertical import VerticalAlignment
from roadopt.solvers.road.profile.cost_table import CostTable
from roadopt.solvers.road.profile.model import Layout

_LONGEST = 80  # knots in one curve
_STRAIGHT = 2e-4  # a smaller change of grade needs no curve
_PROBE = 0.3  # m up and down, by which the cost of missing a height is measured


@kernel
def _breaks(
    knots: Floats, z: Floats, grades: Floats, weights: Floats, fee: float, fewest: int
) -> Ints:
    """For each knot, the knot at which the best parabola or grade that ends there begins.

    Each spans at least ``fewest`` knots.
    """
    cost = np.full(len(knots), np.inf)
    came = np.zeros(len(knots), np.int64)
    cost[0] = 0.0
    for j in range(1, len(knots)):
        for i in range(max(0, j - _LONGEST - fewest + 1), j - fewest + 1):
            bend = (grades[j] - grades[i]) / (knots[j] - knots[i])
            total = cost[i] + (fee if abs(grades[j] - grades[i]) > _STRAIGHT else 0.0)
            run = knots[j] - knots[i]
            drift = z[i] + run * (grades[i] + bend * run / 2) - z[j]
            for k in range(i, j + 1):
                run = knots[k] - knots[i]
                miss = z[i] + run * (grades[i] + bend * run / 2) - drift / 2 - z[k]
                total += weights[k] * miss * miss
            if total < cost[j]:
                cost[j] = total
                came[j] = i
    return came


def fewer_curves(table: CostTable, dense: VerticalAlignment, knots: Floats, fee: float) -> Layout:
    """Merge the curves between ``knots`` wherever that should cost less than ``fee`` a curve.

    A merged curve runs between grades of the dense profile, so it keeps the grade and K limits.
    It is at least as long as PVIs must be apart.
    """
    z = dense.at(table.sections.stations)
    costs = table.table(z, np.array([-_PROBE, 0, _PROBE])).costs.min(axis=2)
    stiffness = np.maximum(costs[:, 0] + costs[:, 2] - 2 * costs[:, 1], 0) / (2 * _PROBE**2)
    # A cliff in the cost is on one side only, and refitting the heights steers clear of it.
    typical = float(np.median(stiffness)) + 1e-6
    weights = np.interp(knots, table.stations, np.clip(stiffness, typical / 2, 8 * typical))
    grades = dense.grade_at(knots)
    shortest = max(table.criteria.min_pvi_spacing, table.criteria.min_vertical_curve_length)
    fewest = min(max(math.ceil(shortest / knots[1]), 1), len(knots) - 1)
    came = _breaks(knots, dense.at(knots), grades, weights, fee, fewest)
    curves = []
    j = len(knots) - 1
    while j:
        if abs(grades[j] - grades[came[j]]) > _STRAIGHT:
            curves.append((knots[came[j]], knots[j]))
        j = came[j]
    begins, ends = np.array(curves[::-1]).reshape(-1, 2).T
    return Layout.between(begins, ends, table.plan.length)
