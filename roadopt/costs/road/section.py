"""What a metre of road costs at one cross-section, for every solver that chooses heights."""

import math
from typing import NamedTuple

from roadopt._arrays import Floats
from roadopt._jit import formula
from roadopt._records import Record
from roadopt.costs.road.structures import Structure, metre_price
from roadopt.geometry.road.criteria import criteria_of
from roadopt.geometry.road.crossings import covered_cost
from roadopt.geometry.road.template import Part, Side
from roadopt.models.road.site import Site

#: A kink or a jump in the cost of a height is spread over this many metres.
ROUNDING = 0.25


class Cost(NamedTuple):
    """Money for a metre of road, with its first and second derivative by the road's height."""

    value: float
    first: float
    second: float


class Rates(NamedTuple):
    """The prices at one place: of a m³ of cut and of fill, what rock adds to cut, and of a m²."""

    cutting: float
    filling: float
    rock: float
    land: float


class SectionPrices(Record):
    """The prices that are the same everywhere, and the price of breaking a limit."""

    wall: float
    max_wall_height: float
    has_walls: bool
    #: Clearing and topsoil for a m² of earthworks.
    stripping: float
    soil_factor: float
    #: To go ``over`` metres past a limit costs ``step + linear × over + square × over²``.
    breach_step: float = 0.0
    breach_linear: float = 0.0
    breach_square: float = 0.0
    #: Metres by which a solver stays inside the limits of height.
    margin: float = 0.0


class SideCost(NamedTuple):
    """One side with the cheaper of slope and wall. A bridge pays ``cut``, and earth ``fill`` too."""

    cut: Cost
    fill: Cost
    cut_volume: float
    fill_volume: float
    toe: float
    #: What the slope alone costs, and how much less a wall in its place; -inf without walls.
    slope: float
    wall_saving: float


def section_prices(site: Site) -> SectionPrices:
    """The prices of a site, with none yet for a breach."""
    costs = site.costs
    section = site.road.section
    return SectionPrices(
        wall=costs.wall_per_m2,
        max_wall_height=criteria_of(site.road).max_wall_height,
        has_walls=section is not None and section.walls,
        stripping=costs.clearing_per_m2 + costs.topsoil_per_m3 * section.topsoil_depth
        if section
        else 0,
        soil_factor=costs.soil_factor,
    )


@formula
def plus(one: Cost, other: Cost, weight: float) -> Cost:
    """One cost and a multiple of another."""
    return Cost(
        one.value + weight * other.value,
        one.first + weight * other.first,
        one.second + weight * other.second,
    )


@formula
def breach(prices: SectionPrices, over: float, rate: float) -> Cost:
    """The price of being ``over`` metres past a limit, which grows by ``rate`` with the height."""
    if not over > 0:
        return Cost(0.0, 0.0, 0.0)
    value = prices.breach_step + over * (prices.breach_linear + prices.breach_square * over)
    first = prices.breach_linear + 2 * prices.breach_square * over
    return Cost(value, first * rate, 2 * prices.breach_square * rate * rate)


@formula
def _cut_cost(part: Part, rates: Rates) -> Cost:
    first = rates.cutting * (part.area - part.fill_width) + rates.rock * part.rock_width
    return Cost(
        rates.cutting * part.cut + rates.rock * part.rock, -first, rates.cutting * part.spread
    )


@formula
def _fill_cost(part: Part, rates: Rates) -> Cost:
    return Cost(
        rates.filling * part.fill, rates.filling * part.fill_width, rates.filling * part.spread
    )


@formula
def _wall_cost(prices: SectionPrices, height: float, sense: float) -> Cost:
    """A wall that grows with the road's height (``sense`` 1) or shrinks with it (-1)."""
    # This second derivative keeps a step of Newton's method from passing the wall's foot.
    wall = Cost(prices.wall * height, prices.wall * sense, prices.wall / max(height, ROUNDING))
    return plus(wall, breach(prices, height + prices.margin - prices.max_wall_height, sense), 1.0)


@formula
def price_side(
    prices: SectionPrices,
    side: Side,
    rates: tuple[Rates, Rates],
    channels: tuple[Floats, Floats],
    overruns: tuple[float, float],
) -> SideCost:
    """Price a measured side.

    ``rates`` are those of the core and of the slope. ``channels`` holds offsets and that side's sums
    from `price_channels`. ``overruns`` are the metres by which the foot and the toe go too far.
    """
    shape, core, slope = side
    on_core, on_slope = rates
    offsets, culverts = channels
    sense = -1.0 if shape.slope > 0 or slope.cut > 0 else 1.0
    under_core = under_all = next_metre = 0.0
    if culverts[len(offsets) - 1] > 0:
        under_core = covered_cost(offsets, culverts, shape.foot)[0]
        under_all, next_metre = covered_cost(offsets, culverts, shape.toe)
    cut = plus(_cut_cost(core, on_core), Cost(core.area, 0.0, 0.0), on_core.land)
    fill = plus(
        _fill_cost(core, on_core), Cost(prices.stripping * core.area + under_core, 0.0, 0.0), 1.0
    )

    per_m2 = on_slope.land + prices.stripping
    moves = sense * slope.spread
    outer = _fill_cost(slope, on_slope) if sense > 0 else _cut_cost(slope, on_slope)
    ground = Cost(per_m2 * slope.area + under_all - under_core, (per_m2 + next_metre) * moves, 0.0)
    outer = plus(outer, ground, 1.0)
    if overruns[1] > 0:
        outer = plus(outer, breach(prices, overruns[1], moves), 1.0)
    if shape.toe_wall > 0:
        outer = plus(outer, _wall_cost(prices, shape.toe_wall, sense), 1.0)
    sloped = outer.value
    saving = -math.inf
    if prices.has_walls and shape.slope != 0:
        wall = plus(
            _wall_cost(prices, shape.foot_wall, sense), breach(prices, overruns[0], 0.0), 1.0
        )
        saving = sloped - wall.value
        outer = wall if saving > 0 else outer
    kept = 0.0 if saving > 0 else 1.0
    return SideCost(
        plus(cut, outer, 1.0 * (shape.slope >= 0)),
        plus(fill, outer, 1.0 * (shape.slope < 0)),
        core.cut + kept * slope.cut,
        core.fill + kept * slope.fill,
        shape.toe if kept else shape.foot,
        sloped,
        saving,
    )


@formula
def price_structure(
    prices: SectionPrices,
    structure: Structure,
    earthworks: tuple[Cost, Cost],
    width: float,
    height: float,
    height_range: tuple[float, float],
) -> Cost:
    """A metre of road with its cut and fill on a kind of structure, ``height`` above the ground.

    The limits of height apply to the least and the greatest height nearby, in ``height_range``.
    """
    cut, fill = earthworks
    rising = structure.price_per_size * width * structure.height_surcharge
    own = Cost(
        metre_price(structure, width, height), rising * (height > structure.base_height), 0.0
    )
    total = plus(plus(own, cut, 1.0 * structure.keeps_cut), fill, 1.0 * structure.keeps_fill)
    too_high, too_low = height_range[1] - structure.highest, structure.lowest - height_range[0]
    over = max(too_high, too_low) + prices.margin
    return (
        plus(total, breach(prices, over, 1.0 if too_high > too_low else -1.0), 1.0)
        if over > 0
        else total
    )
