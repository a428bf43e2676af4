"""The cheapest way to balance a road's cut and fill by haul, borrow and waste."""

import numpy as np
from scipy import optimize, sparse

from roadopt._arrays import Floats
from roadopt.models.road.prices import UnitCosts

FREE_HAUL = 20.0  # m within which soil moves for nothing


def balance(costs: UnitCosts, stations: Floats, surplus: Floats) -> dict[str, float]:
    """The haul in m³ km, and the borrow and waste in m³, for a surplus of fill at each station."""
    net = np.bincount((stations // FREE_HAUL).astype(int), surplus)
    count = len(net)
    onward = sparse.eye_array(count, count - 1) - sparse.eye_array(count, count - 1, k=-1)
    local = sparse.eye_array(count)
    sizes = [2 * count - 2, count, count]
    units = np.repeat([FREE_HAUL / 1000, 1, 1], sizes)
    prices = [costs.haul_per_m3_km, costs.borrow_per_m3, costs.waste_per_m3]
    moves = sparse.hstack([onward, -onward, -local, local])
    found = optimize.linprog(units * np.repeat(prices, sizes), A_eq=moves, b_eq=net)
    parts = np.split(units * found.x, np.cumsum(sizes)[:-1])
    return dict(zip(("haul", "borrow", "waste"), map(np.sum, parts), strict=True))


def soil_values(costs: UnitCosts, surplus: Floats, stretch: float) -> Floats:
    """What a m³ is worth in each of some stretches of road, which have these m³ to spare.

    This is the dual of `balance`, whose cost is ``-values @ surplus``. A value is the price of borrow
    or of waste, less or plus the haul over some stretches, so a dynamic programme can try them all.
    """
    haul = costs.haul_per_m3_km * stretch / 1000
    low, high = -costs.waste_per_m3, costs.borrow_per_m3
    hauls = haul * np.arange(len(surplus))
    levels = np.unique(np.clip(np.append(low + hauls, high - hauls), low, high))
    near = np.abs(levels[:, None] - levels) <= haul * (1 + 1e-9)
    barred = np.where(near, 0.0, np.inf)
    totals = np.zeros(len(levels))
    came = []
    for spare in surplus:
        options = totals + barred
        came.append(options.argmin(axis=1))
        totals = options.min(axis=1) + spare * levels
    chosen = [int(totals.argmin())]
    for before in came[:0:-1]:
        chosen.append(before[chosen[-1]])
    values: Floats = levels[chosen[::-1]]
    return values
