"""What a metre of road costs on a plane hillside, for the corridor search."""

import math
from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats
from roadopt._jit import inline
from roadopt.geometry.sections import CrossSections
from roadopt.solvers.alignment.field import AREA_PRICE, CUT_PRICE, FILL_PRICE, Field
from roadopt.solvers.alignment.rules import Rules
from roadopt.solvers.profile.sheet import DECK, EARTH, Tariff, section_costs

_SLOPES, PER_SLOPE = 100, 50.0
_DEPTHS, _PER_ROOT = 160, 8.0  # offsets up to 400 m, finest near the ground
_TYPICAL_SPAN = 80.0  # m over which a bridge's fixed cost is spread


class Hillside(NamedTuple):
    """By cross slope: the cheapest height above the ground, and the cost of each offset from it."""

    best: Floats
    costs: Floats
    cut_price: float


def make_hillside(field: Field, rules: Rules) -> Hillside:
    """Tabulate the real section costs at the site's typical prices."""
    half, reach = rules.offsets[1], rules.offsets[-1]
    offsets = np.append([0, half / 2], np.linspace(half, reach, 1 + math.ceil((reach - half) / 2)))
    slopes = np.arange(_SLOPES) / PER_SLOPE
    ground = slopes[:, None, None] * np.array([offsets, -offsets])
    along, zero = np.arange(float(_SLOPES)), np.zeros(_SLOPES)
    sections = CrossSections(
        along,
        zero + 1,
        along,
        zero,
        zero,
        zero,
        offsets,
        2,
        ground,
        rules.cut_slope,
        rules.fill_slope,
    )
    typical = np.median(field.prices.values, axis=(0, 1))[[CUT_PRICE, FILL_PRICE, AREA_PRICE]]
    prices = np.tile(typical.astype(float), (1, 2, len(offsets) - 1, 1))
    clear, deck = np.full((_SLOPES, 2), np.inf), rules.deck + rules.opening / _TYPICAL_SPAN
    tariff = Tariff(prices, rules.wall, deck, 1.0, 0.0, clear, clear, np.zeros((_SLOPES, 2), int))

    def costs(z: Floats, shifts: Floats) -> Floats:
        table = section_costs(sections, tariff, z, shifts, 0.0)
        cheaper: Floats = np.minimum(table[..., EARTH], table[..., DECK]) - 2 * half * typical[2]
        if rules.by_height.size:
            cheaper += np.interp(z[:, None] + shifts, *rules.by_height)
        return cheaper

    trials = np.linspace(-2 * half, 2 * half, 161)
    best = trials[costs(zero, trials).argmin(axis=1)]
    steps = np.arange(-_DEPTHS, _DEPTHS + 1)
    # The later search will mend a small misfit, so a corridor is not charged for all of it.
    shifts = np.sign(steps) * np.maximum(
        (steps / _PER_ROOT) ** 2 - 0.1 * rules.max_grade * rules.spacing, 0
    )
    return Hillside(best, costs(best, shifts).astype(np.float32), float(typical[0]))


@inline
def slope_row(cross_slope: float) -> int:
    """The row of the tables for a cross slope."""
    return min(int(abs(cross_slope) * PER_SLOPE + 0.5), _SLOPES - 1)


@inline
def offset_cost(hillside: Hillside, row: int, offset: float) -> float:
    """The cost per metre of lying ``offset`` metres above the cheapest height."""
    steps = min(int(math.sqrt(abs(offset)) * _PER_ROOT + 0.5), _DEPTHS)
    return float(hillside.costs[row, _DEPTHS + steps if offset > 0 else _DEPTHS - steps])


def least_costs(hillside: Hillside, cross_slopes: Floats) -> Floats:
    """The cost per metre at the cheapest height."""
    costs: Floats = np.interp(cross_slopes * PER_SLOPE, range(_SLOPES), hillside.costs[:, _DEPTHS])
    return costs
