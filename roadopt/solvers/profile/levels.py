"""A first profile with its bridges, by dynamic programming over heights.

It ignores vertical curves, but sees the whole range of heights, where costs are far from convex.
"""

import math

import numpy as np

from roadopt._arrays import Floats, Ints
from roadopt._jit import kernel
from roadopt.solvers.profile.sheet import DECK, EARTH, Sheet

_MOST_STATES = 30_000_000


@kernel
def _cheapest_levels(
    table: Floats,
    shifts: Floats,
    bounds: Floats,
    levels: Floats,
    reach: int,
    opening: Floats,
    breach: float,
) -> Ints:
    """``bounds`` holds each bay's reference height, least height and greatest height."""
    bays, count = len(table), len(levels)
    came = np.zeros((bays, count, 2), np.int16)
    cost = np.zeros((count, 2))
    for bay in range(bays):
        before, n = cost.copy(), 0
        for k in range(count):
            shift = levels[k] - bounds[bay, 0]
            while n + 2 < len(shifts) and shifts[n + 1] < shift:
                n += 1
            t = (shift - shifts[n]) / (shifts[n + 1] - shifts[n])
            off = max(bounds[bay, 1] - levels[k], levels[k] - bounds[bay, 2], 0.0)
            for mode in (EARTH, DECK):
                best = np.inf
                for j in range(max(k - reach, 0), min(k + reach + 1, count)):
                    for was in (EARTH, DECK):
                        opened = opening[bay] if mode == DECK and (was == EARTH or not bay) else 0.0
                        total = before[j, was] + opened + 1e-3 * abs(j - k)
                        if total < best:
                            best, came[bay, k, mode] = total, 2 * (j - k) + was
                here = table[bay, n, mode] * (1 - t) + table[bay, n + 1, mode] * t
                cost[k, mode] = best + here + off * breach
    path, state = np.empty(bays, np.int64), int(np.argmin(cost))
    for bay in range(bays - 1, -1, -1):
        path[bay] = state >> 1
        state = (state & ~1) + came[bay, state >> 1, state & 1]
    return path


def rough_profile(sheet: Sheet) -> Floats:
    """Heights at the sections that keep the grade, and nearly keep the height limits."""
    sections, stations, grade = sheet.sections, sheet.bay_stations, sheet.site.road.max_grade
    ground = np.interp(stations, sections.stations, sections.ground[:, 0, 0])
    bounds = np.column_stack([ground, np.full((len(ground), 2), [-np.inf, np.inf])])
    rules = [(limit.station, *limit.bounds) for limit in sheet.limits]
    rules += [(s, z, np.inf) for s, z in zip(sheet.floor_stations, sheet.floors, strict=True)]
    for station, low, high in rules:
        bay = np.abs(stations - station).argmin()
        slack = grade * abs(stations[bay] - station)
        bounds[bay, 1:] = max(bounds[bay, 1], low - slack), min(bounds[bay, 2], high + slack)
    known = bounds[np.isfinite(bounds)]
    low, high = known.min() - 10, known.max() + 10
    rise = grade * sheet.plan.length / len(stations)
    finest = max(0.2, (high - low) * len(stations) / _MOST_STATES)
    reach = min(max(1, math.floor(rise / finest)), 8)
    levels = np.arange(low, high, rise / reach)
    away = np.geomspace(0.25, high - low, 18)
    shifts = np.concatenate([-away[::-1], [0], away])
    table = sheet.table(np.interp(sections.stations, stations, ground), shifts)
    # A bridge next to water is part of the one that is paid for anyway.
    by_water = np.convolve(sheet.by_bay(sheet.wet), [1, 1], "full")[:-1] > 0
    opening = np.where(by_water, 0.0, sheet.site.costs.bridge_fixed)
    breach = sheet.tariff.breach * stations[1]
    path = _cheapest_levels(table, shifts, bounds, levels, reach, opening, breach)
    heights: Floats = np.interp(sections.stations, stations, levels[path])
    return heights
