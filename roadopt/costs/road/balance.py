"""The cheapest way to balance a road's cut and fill by haul, borrow and waste."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from roadopt._arrays import Floats, Ints
from roadopt.geometry.road.earthworks import Earthworks, runs
from roadopt.models.road.ground_rules import OFF_SITE_KM
from roadopt.models.road.prices import UnitCosts
from roadopt.models.road.setting import Setting

FREE_HAUL = 20.0  # m within which soil moves for nothing
_LEAST_SPOIL = 0.5  # m³ at a place, below which it is rounding


_END_HAUL_FIRST = 1 - 1e-6  # of two hauls that cost the same, that of spoil is booked as end-haul


class Tips(NamedTuple):
    """For each of some places on a road: the place where its spoil is left, and the km to there.

    Spoil that leaves by an end of the road has that end as its place.
    """

    places: Ints
    km: Floats


def rock_factor(setting: Setting) -> float:
    """The fill that one m³ of cut in rock makes."""
    return setting.road.slopes.rock_swell or setting.costs.soil_factor


def tips_of(setting: Setting, stations: Floats, slopes: Floats) -> Tips:
    """The nearest place for spoil from each of some stations, at which the ground has some slopes."""
    own = np.arange(len(stations))
    if (steepest := setting.road.slopes.max_waste_ground_slope) is None:
        return Tips(own, np.zeros(len(own)))
    gentle = own[slopes < steepest]
    places = np.concatenate([own[:1], gentle, own[-1:]])
    at = np.concatenate([stations[:1] / 1000 - OFF_SITE_KM, stations[gentle] / 1000])
    at = np.append(at, stations[-1] / 1000 + OFF_SITE_KM)
    nearest = np.searchsorted((at[:-1] + at[1:]) / 2, stations / 1000)
    return Tips(places[nearest], np.abs(at[nearest] - stations / 1000))


def waste_prices(setting: Setting, stations: Floats, slopes: Floats) -> Floats:
    """What it costs to be rid of a m³ at each of those stations."""
    costs = setting.costs
    return np.asarray(
        costs.waste_per_m3 + costs.haul_per_m3_km * tips_of(setting, stations, slopes).km
    )


def surplus_of(setting: Setting, works: Earthworks) -> Floats:
    """The m³ of fill that each section has to spare."""
    soil = setting.costs.soil_factor
    made = soil * works.cut + (rock_factor(setting) - soil) * works.rock
    return np.asarray((made - works.fill).sum(axis=(1, 2)))


def stretch_tips(setting: Setting, works: Earthworks) -> tuple[Floats, Tips]:
    """The middle of each stretch of `FREE_HAUL` metres, and where its spoil is left."""
    sections = works.sections
    middles = FREE_HAUL * (np.arange(sections.stations[-1] // FREE_HAUL + 1) + 0.5)
    i = np.searchsorted(sections.stations, middles).clip(max=len(sections.x) - 1)
    slopes = setting.ground_slopes(sections.x[i], sections.y[i])
    return middles, tips_of(setting, middles, np.where(works.on_ground[i] > 0, slopes, np.inf))


class Balance(NamedTuple):
    """The haul along the road and that of spoil in m³ km, and the m³ borrowed and wasted by stretch."""

    haul: float
    end_haul: float
    borrow: Floats
    waste: Floats


def balance(
    costs: UnitCosts, stations: Floats, surplus: Floats, to_tips: Floats | float = 0.0
) -> Balance:
    """The cheapest balance for a surplus of fill at each station.

    ``to_tips`` is the km that spoil is hauled from each stretch of `FREE_HAUL` metres.
    """
    net = np.bincount((stations // FREE_HAUL).astype(int), surplus)
    count = len(net)
    onward = sparse.eye_array(count, count - 1) - sparse.eye_array(count, count - 1, k=-1)
    local = sparse.eye_array(count)
    sizes = [2 * count - 2, count, count]
    step = FREE_HAUL / 1000
    prices = np.repeat(
        [costs.haul_per_m3_km * step, costs.borrow_per_m3, costs.waste_per_m3], sizes
    )
    prices[-count:] += _END_HAUL_FIRST * costs.haul_per_m3_km * to_tips
    found = optimize.linprog(prices, A_eq=sparse.hstack([onward, -onward, -local, local]), b_eq=net)
    moved, borrow, waste = np.split(found.x, np.cumsum(sizes)[:-1])
    return Balance(float(step * moved.sum()), float(np.sum(waste * to_tips)), borrow, waste)


def spoil_sites(setting: Setting, works: Earthworks) -> list[tuple[float, float, float, bool]]:
    """The first and last station of each place for spoil, its m³, and whether it is off the site."""
    if not (setting.costs.balances_earthworks and setting.road.slopes.max_waste_ground_slope):
        return []
    stations = works.sections.stations
    middles, tips = stretch_tips(setting, works)
    waste = balance(setting.costs, stations, surplus_of(setting, works), tips.km).waste
    leaves = tips.km > np.abs(middles - middles[tips.places]) / 1000 + OFF_SITE_KM / 2
    left = np.bincount(tips.places, waste * ~leaves, len(middles))
    length = float(stations[-1])
    found = [
        (first * FREE_HAUL, min(last * FREE_HAUL, length), float(left[first:last].sum()), False)
        for first, last in runs(left > _LEAST_SPOIL).tolist()
    ]
    for station, is_own in ((0.0, tips.places == 0), (length, tips.places > 0)):
        if (volume := float(waste @ (leaves & is_own))) > _LEAST_SPOIL:
            found.append((station, station, volume, True))
    return sorted(found)


def soil_values(
    costs: UnitCosts, surplus: Floats, stretch: float, waste: Floats | None = None
) -> Floats:
    """What a m³ is worth in each of some stretches of road, which have these m³ to spare.

    This is the dual of `balance`, whose cost is ``-values @ surplus``. A value is the price of borrow
    or of waste, less or plus the haul over some stretches, so a dynamic programme can try them all.
    ``waste`` holds each stretch's own price of waste, if those differ.
    """
    haul = costs.haul_per_m3_km * stretch / 1000
    waste = np.full(len(surplus), costs.waste_per_m3) if waste is None else waste
    low, high = -waste.min(), costs.borrow_per_m3
    # The end-haul is rounded to whole stretches, so that the same few values serve.
    lows = low - haul * np.round((waste + low) / haul) if haul else -waste
    hauls = haul * np.arange(len(surplus))
    levels = np.concatenate([low + hauls, high - hauls, np.arange(lows.min(), low, haul or 1.0)])
    levels = np.unique(np.clip(levels, lows.min(), high))
    near = np.abs(levels[:, None] - levels) <= haul * (1 + 1e-9)
    barred = np.where(near, 0.0, np.inf)
    totals = np.zeros(len(levels))
    came = []
    for spare, least in zip(surplus, lows, strict=True):
        options = totals + barred
        came.append(options.argmin(axis=1))
        totals = options.min(axis=1) + np.where(levels >= least - 1e-9, spare * levels, np.inf)
    chosen = [int(totals.argmin())]
    for before in came[:0:-1]:
        chosen.append(before[chosen[-1]])
    values: Floats = levels[chosen[::-1]]
    return values
