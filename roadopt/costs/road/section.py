"""What a metre of road costs at one cross-section, for every solver that chooses heights."""

import math
from typing import NamedTuple

from roadopt._arrays import Floats
from roadopt._jit import formula
from roadopt._records import Record
from roadopt.costs.road.structures import Structure, metre_price
from roadopt.geometry.road.crossings import covered_cost
from roadopt.geometry.road.sides import UNDER_BRIDGES, ZERO, Amount, Quantities, Side, plus
from roadopt.models.road.site import Site

#: A kink or a jump in the cost of a height is spread over this many metres.
ROUNDING = 0.25


class SectionPrices(Record):
    """The prices that are the same everywhere, and the price of breaking a limit."""

    wall: float
    max_wall_height: float
    has_walls: bool
    soil_factor: float
    #: To go ``over`` metres past a limit costs ``step + linear × over + square × over²``.
    breach_step: float = 0.0
    breach_linear: float = 0.0
    breach_square: float = 0.0
    #: Metres by which a solver stays inside the limits of height.
    margin: float = 0.0


class SideCost(NamedTuple):
    """One side with the cheaper of slope and wall. A bridge pays ``cut``, and earth ``fill`` too."""

    cut: Amount
    fill: Amount
    cut_volume: float
    fill_volume: float
    toe: float
    #: What the slope alone costs, and how much less a wall in its place; -inf without walls.
    slope: float
    wall_saving: float


def section_prices(site: Site) -> SectionPrices:
    """The prices of a site, with none yet for a breach."""
    road = site.road
    return SectionPrices(
        wall=site.costs.wall_per_m2,
        max_wall_height=math.inf if road.max_wall_height is None else road.max_wall_height,
        has_walls=road.section is not None and road.section.walls,
        soil_factor=site.costs.soil_factor,
    )


@formula
def breach(prices: SectionPrices, over: float, rate: float) -> Amount:
    """The price of being ``over`` metres past a limit, which grows by ``rate`` with the height."""
    if not over > 0:
        return ZERO
    value = prices.breach_step + over * (prices.breach_linear + prices.breach_square * over)
    first = prices.breach_linear + 2 * prices.breach_square * over
    return Amount(value, first * rate, 2 * prices.breach_square * rate * rate)


@formula
def _products(part: Quantities, rates: Floats) -> tuple[Amount, Amount]:
    """The cost of a part's quantities that remain under a bridge, and that of the others."""
    kept = others = ZERO
    for n in range(len(UNDER_BRIDGES)):
        if UNDER_BRIDGES[n]:
            kept = plus(kept, part[n], rates[n])
        else:
            others = plus(others, part[n], rates[n])
    return kept, others


@formula
def _wall_cost(prices: SectionPrices, height: float, sense: float) -> Amount:
    """A wall that grows with the road's height (``sense`` 1) or shrinks with it (-1)."""
    # This second derivative keeps a step of Newton's method from passing the wall's foot.
    wall = Amount(prices.wall * height, prices.wall * sense, prices.wall / max(height, ROUNDING))
    return plus(wall, breach(prices, height + prices.margin - prices.max_wall_height, sense), 1.0)


@formula
def price_side(
    prices: SectionPrices,
    side: Side,
    rates: tuple[Floats, Floats],
    channels: tuple[Floats, Floats],
    overruns: tuple[float, float],
) -> SideCost:
    """Price a measured side.

    ``rates`` holds the ledger's rate of each quantity, on the core and on the slope. ``channels``
    holds offsets and that side's sums from `price_channels`. ``overruns`` are the metres by which the
    foot and the toe go too far.
    """
    shape, core, slope = side
    offsets, culverts = channels
    sense = -1.0 if shape.slope > 0 or slope.cut.value > 0 else 1.0
    under_core = under_all = next_metre = 0.0
    if culverts[len(offsets) - 1] > 0:
        under_core = covered_cost(offsets, culverts, shape.foot)[0]
        under_all, next_metre = covered_cost(offsets, culverts, shape.toe)
    cut, fill = _products(core, rates[0])
    fill = plus(fill, Amount(under_core, 0.0, 0.0), 1.0)

    moves = slope.area.first  # metres by which the toe moves outward for a metre of height
    outer, others = _products(slope, rates[1])
    outer = plus(outer, others, 1.0)
    outer = plus(outer, Amount(under_all - under_core, next_metre * moves, 0.0), 1.0)
    if overruns[1] > 0:
        outer = plus(outer, breach(prices, overruns[1], moves), 1.0)
    if shape.toe_wall > 0:
        outer = plus(outer, _wall_cost(prices, shape.toe_wall, sense), 1.0)
    sloped = outer.value
    saving = -math.inf
    if prices.has_walls and shape.slope != 0:
        wall = _wall_cost(prices, shape.foot_wall, sense)
        wall = plus(wall, breach(prices, overruns[0], 0.0), 1.0)
        saving = sloped - wall.value
        outer = wall if saving > 0 else outer
    kept = 0.0 if saving > 0 else 1.0
    return SideCost(
        plus(cut, outer, 1.0 * (shape.slope >= 0)),
        plus(fill, outer, 1.0 * (shape.slope < 0)),
        core.cut.value + kept * slope.cut.value,
        core.fill.value + kept * slope.fill.value,
        shape.toe if kept else shape.foot,
        sloped,
        saving,
    )


@formula
def price_structure(
    prices: SectionPrices,
    structure: Structure,
    earthworks: tuple[Amount, Amount],
    width: float,
    height: float,
    height_range: tuple[float, float],
) -> Amount:
    """A metre of road with its cut and fill on a kind of structure, ``height`` above the ground.

    The limits of height apply to the least and the greatest height nearby, in ``height_range``.
    """
    cut, fill = earthworks
    rising = structure.price_per_size * width * structure.height_surcharge
    first = rising * (height > structure.base_height)
    own = Amount(metre_price(structure, width, height), first, 0.0)
    total = plus(plus(own, cut, 1.0 * structure.keeps_cut), fill, 1.0 * structure.keeps_fill)
    too_high, too_low = height_range[1] - structure.highest, structure.lowest - height_range[0]
    over = max(too_high, too_low) + prices.margin
    if over > 0:
        return plus(total, breach(prices, over, 1.0 if too_high > too_low else -1.0), 1.0)
    return total
