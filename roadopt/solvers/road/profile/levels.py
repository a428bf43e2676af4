"""A first profile, by dynamic programming over heights and kinds of structure.

It ignores vertical curves, but sees the whole range of heights, where costs are far from convex.
"""

import math
from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats, Ints
from roadopt._jit import kernel
from roadopt._records import Record, Table
from roadopt.costs.road.structures import NOTHING, Structure, opening_price
from roadopt.geometry.road.envelope import limits_on
from roadopt.solvers.road.profile.cost_table import CostTable

_MOST_STATES = 30_000_000
_FINEST = 0.2  # m between levels
# Levels by which the road may rise in one interval at the least of its grade limits.
_MOST_STEPS = 8
_HEADROOM = 10.0  # m of levels beyond the ground and the height limits
_LEVEL_FEE = 1e-3  # for each level changed, so that a tie goes to the smoother profile
_SHIFTS = 18  # heights that are priced on each side of the ground
# The end of a structure is priced at closer heights, since its cost jumps at the highest abutment.
_ENDING_STEP = 0.2  # m
_ENDING_STEPS = 150  # on each side of the ground


class _Interval(Record):
    ground: float
    lowest: float
    highest: float
    #: The most levels by which the road may have risen and fallen since the interval before.
    most_up: int
    most_down: int
    crossings: int


class _Costs(NamedTuple):
    """``table`` is shaped (interval, shift from the ground, kind), and ``endings`` by even steps."""

    table: Floats
    endings: Floats
    shifts: Floats
    structures: Table[Structure]
    breach: float
    #: What crossings cost, shaped (row, level, kind). The first row is for an interval without any.
    crossings: Floats


@kernel
def _cheapest_levels(costs: _Costs, intervals: Table[_Interval], levels: Floats) -> Ints:
    table = costs.table
    shifts = costs.shifts
    count = len(levels)
    kinds = len(costs.structures)
    came = np.zeros((len(intervals), count, kinds), np.int16)
    total = np.zeros((count, kinds))
    for i in range(len(intervals)):
        before = total.copy()
        n = 0
        interval = intervals[i]
        for k in range(count):
            shift = levels[k] - interval.ground
            while n + 2 < len(shifts) and shifts[n + 1] < shift:
                n += 1
            t = (shift - shifts[n]) / (shifts[n + 1] - shifts[n])
            step = min(max(round(shift / _ENDING_STEP), -_ENDING_STEPS), _ENDING_STEPS)
            endings = costs.endings[i, _ENDING_STEPS + step]
            off = max(interval.lowest - levels[k], levels[k] - interval.highest, 0.0)
            for kind in range(kinds):
                best = np.inf
                for was in range(kinds):
                    opened = opening_price(costs.structures, was if i else NOTHING, kind)
                    if i and was != kind:
                        opened += endings[was] + endings[kind]
                    lowest = max(k - interval.most_up, 0)
                    for j in range(lowest, min(k + interval.most_down + 1, count)):
                        cost = before[j, was] + opened + _LEVEL_FEE * abs(j - k)
                        if cost < best:
                            best = cost
                            came[i, k, kind] = kinds * (j - k) + was
                here = table[i, n, kind] * (1 - t) + table[i, n + 1, kind] * t
                best += costs.crossings[interval.crossings, k, kind]
                total[k, kind] = best + off * costs.breach + (here if here < np.inf else np.inf)
    path = np.empty(len(intervals), np.int64)
    state = int(np.argmin(total))
    for i in range(len(intervals) - 1, -1, -1):
        path[i] = state // kinds
        state = path[i] * kinds + came[i, path[i], state % kinds]
    return path


def rough_profile(table: CostTable) -> Floats:
    """Heights at the sections that keep the grades, and nearly keep the height limits.

    The table is left committed to the ways in which they cross the site's lines.
    """
    table.commit(())
    sections = table.sections
    stations = table.stations
    limits = table.limits
    intervals = _Interval.table(len(stations))
    intervals["ground"] = ground = np.interp(stations, sections.stations, sections.ground[:, 0, 0])
    intervals["lowest"], intervals["highest"] = -np.inf, np.inf
    for station, low, high, _ in limits.bounds:
        k = int(np.abs(stations - station).argmin())
        slack = limits.loosest.rise * abs(stations[k] - station)
        interval = intervals[k]
        interval.lowest = max(interval.lowest, low - slack)
        interval.highest = min(interval.highest, high + slack)
    known = np.concatenate([ground, intervals["lowest"], intervals["highest"]])
    known = np.append(known, [meeting.level for meeting in table.passing.meetings])
    low = known[np.isfinite(known)].min() - _HEADROOM
    high = known[np.isfinite(known)].max() + _HEADROOM
    grade = min(limits_on(table.setting, table.setting.road.min_radius)[:2])
    rise = grade * table.plan.length / len(stations)
    finest = max(_FINEST, (high - low) * len(stations) / _MOST_STATES)
    steps = min(max(1, math.floor(rise / finest)), _MOST_STEPS)
    steepest = np.array(limits.strictest(stations)[:2])
    # What rounding takes from one interval the next gets back, so that a long climb loses nothing.
    climbed = np.round(np.cumsum(steps * steepest / grade, axis=1))
    intervals["most_up"], intervals["most_down"] = np.diff(climbed, prepend=0)
    levels = np.arange(low, high, rise / steps)
    away = np.geomspace(_FINEST, high - low, _SHIFTS)
    shifts = np.concatenate([-away[::-1], [0], away])
    priced = table.table(np.interp(sections.stations, stations, ground), shifts)
    structures = table.prices.structures
    crossed, row = np.unique(
        table.passing.rows_in(np.cumsum([0, *table.lengths])), return_inverse=True
    )
    intervals["crossings"][crossed] = 1 + np.arange(len(crossed))
    crossings = np.zeros((1 + len(crossed), len(levels), len(structures)))
    np.add.at(
        crossings, 1 + row, table.passing.open_costs(levels, len(structures), table.crossing_fine)
    )
    breach = table.breach * stations[1]
    above = _ENDING_STEP * np.arange(-_ENDING_STEPS, _ENDING_STEPS + 1.0)
    endings = table.endings(np.tile(above, (len(stations), 1)))
    costs = _Costs(priced.costs, endings, shifts, structures, breach, crossings)
    heights = levels[_cheapest_levels(costs, intervals, levels)]
    if len(crossed):
        table.commit(table.passing.near(heights[crossed[row]]))
    return np.asarray(np.interp(sections.stations, stations, heights))
