"""What a metre of road costs at one cross-section, for every solver that chooses heights."""

import math
from typing import NamedTuple

from roadopt._arrays import Floats
from roadopt._jit import formula
from roadopt._records import Record
from roadopt.costs.road.balance import rock_factor
from roadopt.costs.road.drains import OPEN_DEPTH, pipe_price, typical_drain_price
from roadopt.costs.road.structures import Structure, metre_price
from roadopt.geometry.road.sides import (
    OF_FORMATION,
    UNDER_BRIDGES,
    ZERO,
    Amount,
    Quantities,
    Side,
    plus,
)
from roadopt.geometry.road.streams import covered_cost
from roadopt.models.road.setting import Setting

#: A kink or a jump in the cost of a height is spread over this many metres.
ROUNDING = 0.25
_RAIL_RAMP = 1.0  # m of a fill's height over which the price of its guardrail is spread
_TOLL_RAMP = 0.2  # m, beyond the margin, over which the price of a building is spread
_LEVEL_ACROSS = 0.01  # m between the ground at two ditches, below which it counts as level


class SectionPrices(Record):
    """The prices that are the same everywhere, and the price of breaking a limit."""

    wall: float
    max_wall_height: float
    has_walls: bool
    #: The fill that a m³ of cut makes in soil, and in rock.
    soil_factor: float
    rock_factor: float
    min_wall_height: float
    wall_footing: float
    guardrail: float
    guardrail_height: float
    ditch_depth: float
    #: A cross drain, a metre of pipe and of open ditch from it, and the most metres to daylight.
    drain: float
    drain_per_m: float
    lead_off: float
    longest_drain: float
    has_old_road: bool
    #: The height within which the least wall's price is reached; with 0 it is paid at once.
    wall_ramp: float = 0.0
    #: To go ``over`` metres past a limit costs ``step + linear × over + square × over²``.
    breach_step: float = 0.0
    breach_linear: float = 0.0
    breach_square: float = 0.0
    #: Metres by which a solver stays inside the limits of height.
    margin: float = 0.0
    #: And those by which a slope's foot stays inside the rules on its face.
    face_margin: float = 0.0


class SideCost(NamedTuple):
    """One side with the cheaper of slope and wall. A bridge pays ``cut``, and earth ``fill`` too."""

    cut: Amount
    fill: Amount
    #: The m³ of fill that its cut makes, and that it takes.
    cut_volume: float
    fill_volume: float
    toe: float
    #: What the slope alone costs, and how much less a wall in its place; -inf without walls.
    slope: float
    wall_saving: float
    #: What its volumes and its wall cost, which an old road's formation may spare.
    formation: Amount


def section_prices(setting: Setting) -> SectionPrices:
    """The prices of a site, with none yet for a breach."""
    road = setting.road
    return SectionPrices(
        wall=setting.costs.wall_per_m2,
        max_wall_height=math.inf if road.max_wall_height is None else road.max_wall_height,
        has_walls=road.section is not None and road.section.walls,
        soil_factor=setting.costs.soil_factor,
        rock_factor=rock_factor(setting),
        min_wall_height=road.slopes.min_wall_height or 0.0,
        wall_footing=road.slopes.wall_footing or 0.0,
        guardrail=setting.costs.guardrail_per_m if road.works.guardrail_height else 0.0,
        guardrail_height=road.works.guardrail_height or math.inf,
        ditch_depth=road.section.dug_ditch_depth if road.section else 0.0,
        drain=(drain := typical_drain_price(setting)),
        drain_per_m=pipe_price(setting) * bool(drain),
        lead_off=setting.costs.lead_off_per_m * bool(drain),
        longest_drain=road.max_reach,
        has_old_road=setting.old_road is not None,
    )


def least_wall_price(setting: Setting) -> float:
    """What the smallest wall that may be built costs."""
    rules = setting.road.slopes
    height = (rules.min_wall_height or 0.0) + (rules.wall_footing or 0.0)
    return setting.costs.wall_per_m2 * height * (rules.min_wall_length or 0.0)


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
def _volumes(part: Quantities, rates: Floats) -> Amount:
    """The cost of a part's quantities that make the formation."""
    total = ZERO
    for n in range(len(OF_FORMATION)):
        if OF_FORMATION[n]:
            total = plus(total, part[n], rates[n])
    return total


@formula
def _toll(prices: SectionPrices, over: float, rate: float) -> Amount:
    """The share of a building that is paid, which grows to all of it as a toe comes ``over`` to it."""
    ramp = prices.margin + _TOLL_RAMP
    share = min(max(over / ramp + 1, 0.0), 1.0)
    first = rate / ramp * (0 < share < 1)
    return Amount(share, first, first * first)


@formula
def _wall_cost(prices: SectionPrices, height: float, sense: float) -> Amount:
    """A wall that grows with the road's height (``sense`` 1) or shrinks with it (-1)."""
    # This second derivative keeps a step of Newton's method from passing the wall's foot.
    return Amount(prices.wall * height, prices.wall * sense, prices.wall / max(height, ROUNDING))


@formula
def _foot_wall_cost(prices: SectionPrices, height: float, sense: float) -> Amount:
    """A wall in place of a slope, with its footing and with the least height that is built."""
    wall = _wall_cost(prices, height, sense)
    buried = prices.wall * (prices.wall_footing + max(prices.min_wall_height - height, 0.0))
    if height < prices.wall_ramp:
        buried *= height / prices.wall_ramp
    # What is buried is saved only where the wall is gone, so the derivatives aim at that height.
    reach = max(height, ROUNDING)
    return plus(wall, Amount(buried, sense * buried / reach, buried / reach**2), 1.0)


@formula
def _made(prices: SectionPrices, part: Quantities) -> float:
    swell = prices.rock_factor - prices.soil_factor
    return prices.soil_factor * part.cut.value + swell * part.rock.value


@formula
def ditch_cost(prices: SectionPrices, depth: float, rate: float) -> Amount:
    """A ditch whose bottom lies ``depth`` metres in the ground, if a whole one costs ``rate``."""
    if not (depth > 0 and prices.ditch_depth > 0):
        return ZERO
    if depth >= prices.ditch_depth:
        return Amount(rate, 0.0, 0.0)
    first = rate / prices.ditch_depth
    return Amount(first * depth, -first, first / prices.ditch_depth)


@formula
def low_point_cost(prices: SectionPrices, left: float, right: float, width: float) -> float:
    """The drain at a low point whose ditches lie so many metres in the ground, a width apart.

    From two ditches it runs on until the ground, taken as a plane, has fallen to the lower one.
    """
    depth = min(left, right)
    run = width / max(abs(left - right), _LEVEL_ACROSS)  # for each metre of depth
    whole = min(max(depth, 0.0) * run, prices.longest_drain)
    piped = min(max(depth - OPEN_DEPTH, 0.0) * run, prices.longest_drain)
    return float(prices.drain + prices.drain_per_m * piped + prices.lead_off * (whole - piped))


@formula
def abutment_cost(
    prices: SectionPrices, structure: Structure, width: float, height: float
) -> float:
    """What it costs to end a structure where the road is some metres above the ground."""
    face = width * (max(height, 0.0) + prices.wall_footing)
    over = height + prices.margin - structure.highest_abutment
    return structure.abutment_price * face + width * breach(prices, over, 1.0).value


@formula
def price_side(
    prices: SectionPrices,
    side: Side,
    rates: tuple[Floats, Floats],
    channels: tuple[Floats, Floats],
    overruns: tuple[float, float, float],
    building: tuple[float, float],
) -> SideCost:
    """Price a measured side.

    ``rates`` holds the ledger's rate of each quantity, on the core and on the slope. ``channels``
    holds offsets and that side's sums from `price_channels`. ``overruns`` are the metres by which the
    foot and the toe go too far, and the slope's `Shape.excess` as far as it counts. ``building`` is the
    room and the toll from `price_buildings`.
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
        too_high = breach(prices, shape.toe_wall + prices.margin - prices.max_wall_height, sense)
        outer = plus(outer, plus(_wall_cost(prices, shape.toe_wall, sense), too_high, 1.0), 1.0)
    outer = plus(outer, breach(prices, overruns[2] + prices.face_margin, sense), 1.0)
    rail = prices.guardrail * (shape.slope < 0)
    if rail > 0:
        share = min(max((shape.face - prices.guardrail_height) / _RAIL_RAMP + 0.5, 0.0), 1.0)
        first = rail / _RAIL_RAMP * (0 < share < 1)
        # The second derivative ends a step of Newton's method about where the ramp does.
        outer = plus(outer, Amount(rail * share, first, first / _RAIL_RAMP), 1.0)
    room, toll = building
    if toll > 0:
        outer = plus(outer, _toll(prices, shape.toe - room, moves), toll)
    sloped = outer.value
    walled = Amount(prices.wall * shape.toe_wall, prices.wall * sense * (shape.toe_wall > 0), 0.0)
    saving = -math.inf
    if prices.has_walls and (shape.slope != 0 or prices.min_wall_height > 0):
        built = _foot_wall_cost(prices, shape.foot_wall, sense)
        too_high = breach(prices, shape.foot_wall + prices.margin - prices.max_wall_height, sense)
        wall = plus(plus(built, too_high, 1.0), Amount(rail, 0.0, 0.0), 1.0)
        wall = plus(wall, breach(prices, overruns[0], 0.0), 1.0)
        wall = plus(wall, _toll(prices, shape.foot - room, 0.0), toll)
        saving = sloped - wall.value
        if saving > 0:
            outer = wall
            walled = built
    kept = 0.0 if saving > 0 else 1.0
    formation = ZERO
    if prices.has_old_road:
        formation = plus(
            plus(walled, _volumes(core, rates[0]), 1.0), _volumes(slope, rates[1]), kept
        )
    return SideCost(
        plus(cut, outer, 1.0 * (shape.slope >= 0)),
        plus(fill, outer, 1.0 * (shape.slope < 0)),
        _made(prices, core) + kept * _made(prices, slope),
        core.fill.value + kept * slope.fill.value,
        shape.toe if kept else shape.foot,
        sloped,
        saving,
        formation,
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
    own = Amount(metre_price(structure, width, height) + structure.rail_price, first, 0.0)
    total = plus(plus(own, cut, 1.0 * structure.keeps_cut), fill, 1.0 * structure.keeps_fill)
    too_high, too_low = height_range[1] - structure.highest, structure.lowest - height_range[0]
    over = max(too_high, too_low) + prices.margin
    if over > 0:
        return plus(total, breach(prices, over, 1.0 if too_high > too_low else -1.0), 1.0)
    return total
