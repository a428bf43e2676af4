"""What a profile near a given one costs, as tables that kernels can read."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from roadopt._arrays import Floats, Ints
from roadopt._records import Table, changed
from roadopt.costs.road.balance import soil_values
from roadopt.costs.road.bill import shape_of
from roadopt.costs.road.structures import EARTH
from roadopt.geometry.road.criteria import Criteria
from roadopt.geometry.road.earthworks import runs
from roadopt.geometry.road.envelope import GradeLimits
from roadopt.solvers.road.profile.cost_table import CostTable, IntervalCosts
from roadopt.solvers.road.profile.limits import Bound, Stretch, Windows
from roadopt.solvers.road.profile.marginal import grade_prices

# The price of a road's imbalance is rounded off within this share of its cut and fill, so that a
# move need not wait for another that makes up for it.
_BALANCE_ROUNDING = 0.05
_BALANCE_STRETCH = 100.0  # m
_FALL_MARGIN = 1.01  # times the least fall


class Runoff(NamedTuple):
    """The least fall, what it costs if an interval is level, and at each shift if it has a low point."""

    least: float
    level_costs: Floats
    low_costs: Floats


class Terms(NamedTuple):
    """What a profile is priced by."""

    criteria: Criteria
    loosest: GradeLimits
    #: ``costs[i]`` is the cost at ``stations[i]`` for each of the heights ``base[i] + shifts``, and
    #: ``surplus[i]`` the soil to spare.
    stations: Floats
    base: Floats
    shifts: Floats
    costs: Floats
    surplus: Floats
    #: Each m³ that the whole road has too much or too little costs this, but for the first so many.
    imbalance_price: float
    imbalance_rounding: float
    #: Bounds on the height in order of station, and those stations.
    bounds: Table[Bound]
    bound_stations: Floats
    #: The stretches with stricter limits, their last stations, and those that limit vertical curves.
    stretches: Table[Stretch]
    stretch_ends: Floats
    gentle_stretches: Table[Stretch]
    #: The price of a metre of height past a limit.
    breach: float
    #: The cost of a metre of road at each of these grades.
    grades: Floats
    grade_costs: Floats
    #: Paid for each PVI.
    fee: float
    runoff: Runoff
    windows: Windows
    #: How many PVIs at each end stay as they are, with the grade that leads on from them. No other
    #: curve may reach outside the ``free`` stations.
    held: tuple[int, int]
    free: tuple[float, float]


class Held(NamedTuple):
    """The last two fields of `Terms`."""

    pvis: tuple[int, int]
    free: tuple[float, float]


NOTHING_HELD = Held((0, 0), (0.0, math.inf))


class Priced(NamedTuple):
    """A profile as its heights at any stations, its costs at some shifts, and its structures."""

    heights: Callable[[Floats], Floats]
    shifts: Floats
    costs: IntervalCosts
    kinds: Ints


def _drainage(table: CostTable, z: Floats, shifts: Floats, kinds: Ints) -> Runoff:
    least = table.limits.least_fall
    carried = (kinds != EARTH) & bool(least)
    inside = ndimage.distance_transform_edt(np.pad(carried, 1))[1:-1] * table.lengths
    level = np.where(carried, table.breach * table.lengths / 2, table.lining_costs(z))
    low = np.pad(table.low_point_costs(z, shifts), ((0, 0), (1, 1)), "edge")
    low[carried] = table.breach * inside[carried, None]
    return Runoff(least * _FALL_MARGIN, level, low)


def _binding(table: CostTable, z: Floats, reach: float) -> Windows:
    """The limit on the sustained grade, if a profile comes within reach of it."""
    windows = table.limits.windows
    heights = np.interp(windows.stations, table.sections.stations, z)
    climbs = np.abs(heights[windows.apart :] - heights[: -windows.apart])
    is_near = climbs.max(initial=-np.inf) > windows.most - 2 * reach
    return windows if is_near else windows._replace(stations=np.empty(0))


def terms_near(
    table: CostTable,
    heights: Callable[[Floats], Floats],
    shifts: Floats,
    fee: float,
    values_seen: list[Floats],
    held: Held = NOTHING_HELD,
) -> Terms:
    """The costs at some ``shifts`` from a profile, with its structures held where they are.

    ``heights`` gives that profile at any stations. The middle one of the shifts is 0.
    """
    priced = table.table(heights(table.sections.stations), shifts)
    kinds = table.kinds(priced, len(shifts) // 2)
    return terms_of(table, Priced(heights, shifts, priced, kinds), fee, values_seen, held)


def without_needless_structures(table: CostTable, near: Priced) -> Ints:
    """The kinds, with earth for each whole structure that is dearer than earth at some shift."""
    _, shifts, priced, kinds = near
    own = table.with_endings(priced, kinds)[np.arange(len(kinds)), len(shifts) // 2, kinds]
    spared = kinds.copy()
    for first, last in runs(kinds != EARTH):
        built = own[first:last].sum() + table.prices.structures[kinds[first]].fixed_price
        if priced.costs[first:last, :, EARTH].sum(axis=0).min() < built:
            spared[first:last] = EARTH
    return spared


def terms_of(
    table: CostTable, near: Priced, fee: float, values_seen: list[Floats], held: Held = NOTHING_HELD
) -> Terms:
    """The terms of some priced heights.

    Soil has the mean of its values in this and in earlier profiles, which are in ``values_seen``.
    That sets the price of haul. The values may all rise or fall together until one reaches the price
    of borrow or of waste, which is what an imbalance of the whole road costs.
    """
    setting = table.setting
    heights, shifts, priced, kinds = near
    z = heights(table.sections.stations)
    middle = len(shifts) // 2
    chosen = np.arange(len(kinds)), slice(None), kinds
    costs = table.with_endings(priced, kinds)[chosen]
    surplus = priced.surplus[chosen]
    present = surplus[:, middle]
    play = 0.0
    if setting.costs.balances_earthworks:
        stretches = (table.stations // _BALANCE_STRETCH).astype(int)
        spare = np.bincount(stretches, present)
        waste = np.interp(
            _BALANCE_STRETCH * (np.arange(len(spare)) + 0.5), table.stations, table.waste_prices
        )
        values_seen.append(soil_values(setting.costs, spare, _BALANCE_STRETCH, waste))
        values = np.mean(values_seen, axis=0)
        down, up = max((values + waste).min(), 0), setting.costs.borrow_per_m3 - values.max()
        costs -= (values[stretches, None] + (up - down) / 2) * surplus
        play = float(up + down) / 2
    # Past the table the cost goes on rising, however it ended.
    steep = np.abs(np.diff(costs) / np.diff(shifts)).max(axis=1, keepdims=True) + 1e-3
    bounds = table.limits.bounds[2:]
    bounds = bounds[bounds["station"].argsort()]
    grades, grade_costs = grade_prices(setting, shape_of(table.plan, z), table.term_points(z))
    # The limits leave room for the rounding of the programme that the profile comes from or goes to.
    rise, fall, crest, sag = table.limits.loosest
    stricter = table.limits.stretches
    return Terms(
        changed(table.criteria, min_pvi_spacing=table.criteria.min_pvi_spacing - 1e-6),
        GradeLimits(rise * (1 + 1e-9), fall * (1 + 1e-9), crest, sag),
        table.stations,
        heights(table.stations),
        np.concatenate([[shifts[0] - 1], shifts, [shifts[-1] + 1]]),
        np.hstack([costs[:, :1] + steep, costs, costs[:, -1:] + steep]),
        np.pad(surplus, ((0, 0), (1, 1)), "edge"),
        play,
        float(_BALANCE_ROUNDING * np.abs(present).sum()),
        bounds,
        bounds["station"].copy(),
        stricter,
        stricter["end"].copy(),
        stricter[(stricter["crest"] < crest) | (stricter["sag"] < sag)],
        table.breach * setting.spacing,
        grades,
        grade_costs,
        fee,
        _drainage(table, z, shifts, kinds),
        _binding(table, z, shifts[-1]),
        *held,
    )
