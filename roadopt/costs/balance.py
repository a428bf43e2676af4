"""The cheapest way to balance a road's cut and fill by haul, borrow and waste."""

import numpy as np
from scipy import optimize, sparse

from roadopt._arrays import Floats
from roadopt.models.prices import UnitCosts

_STRETCH = 20.0  # m within which soil moves for nothing


def balance_costs(costs: UnitCosts, stations: Floats, surplus: Floats) -> dict[str, float]:
    """Price a surplus of fill material (negative where it is short) at each station."""
    if not costs.balances_earthworks:
        return {}
    net = np.bincount((stations // _STRETCH).astype(int), surplus)
    count, haul = len(net), costs.haul_per_m3_km * _STRETCH / 1000
    onward = sparse.eye_array(count, count - 1) - sparse.eye_array(count, count - 1, k=-1)
    local = sparse.eye_array(count)
    prices = np.repeat(
        [haul, costs.borrow_per_m3, costs.waste_per_m3], [2 * count - 2, count, count]
    )
    moves = sparse.hstack([onward, -onward, -local, local])
    paid = prices * optimize.linprog(prices, A_eq=moves, b_eq=net).x
    parts = np.split(paid, [2 * count - 2, 3 * count - 2])
    names = ("haul", "borrow", "waste")
    return {name: float(part.sum()) for name, part in zip(names, parts, strict=True)}
