"""The cheapest way to balance a road's cut and fill by haul, borrow and waste."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from roadopt._arrays import Floats
from roadopt.models.prices import UnitCosts

FREE_HAUL = 20.0  # m within which soil moves for nothing


class Balance(NamedTuple):
    """Haul in m³ km, and borrow and waste in m³. ``values`` is what a m³ is worth in each stretch."""

    quantities: dict[str, float]
    costs: dict[str, float]
    values: Floats


def balance(
    costs: UnitCosts, stations: Floats, surplus: Floats, stretch: float = FREE_HAUL
) -> Balance:
    """Balance a surplus of fill material (negative where it is short) at each station."""
    net = np.bincount((stations // stretch).astype(int), surplus)
    count = len(net)
    onward = sparse.eye_array(count, count - 1) - sparse.eye_array(count, count - 1, k=-1)
    local, sizes = sparse.eye_array(count), [2 * count - 2, count, count]
    units = np.repeat([stretch / 1000, 1, 1], sizes)
    prices = {
        "haul": costs.haul_per_m3_km,
        "borrow": costs.borrow_per_m3,
        "waste": costs.waste_per_m3,
    }
    moves = sparse.hstack([onward, -onward, -local, local])
    found = optimize.linprog(units * np.repeat(list(prices.values()), sizes), A_eq=moves, b_eq=net)
    parts = np.split(units * found.x, np.cumsum(sizes)[:-1])
    quantities = {name: float(part.sum()) for name, part in zip(prices, parts, strict=True)}
    paid = {name: prices[name] * quantity for name, quantity in quantities.items()}
    return Balance(quantities, paid, -found.eqlin.marginals)


def balance_costs(costs: UnitCosts, stations: Floats, surplus: Floats) -> dict[str, float]:
    """The cost items of `balance`, if the prices have any."""
    return balance(costs, stations, surplus).costs if costs.balances_earthworks else {}
