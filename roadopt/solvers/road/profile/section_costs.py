"""The cost of every section of a plan, at a range of heights and on each kind of structure."""

import math
from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats
from roadopt._jit import hot, routine
from roadopt._records import Table
from roadopt.costs.road.section import Cost, Rates, SectionPrices, plus, price_side, price_structure
from roadopt.costs.road.structures import Structure
from roadopt.geometry.road.legs import NearestLegs, intrusion
from roadopt.geometry.road.sections import CrossSections, clear_strips, measure
from roadopt.geometry.road.template import CORE, SLOPE, Shape, Strip

_ROUNDING = 0.05  # m kept from an obstacle at all times, since the footprint is drawn in chords


class Prices(NamedTuple):
    """The prices and the obstacles along a plan. An array of one row holds for every section."""

    section: SectionPrices
    structures: Table[Structure]
    #: Shaped (2 × section + side, strip).
    rates: Table[Rates]
    #: The sums of `price_channels`, shaped (section, side, offset).
    channels: Floats
    #: The offset up to which each side of each section may be built on.
    room: Floats
    legs: NearestLegs
    #: By how much the road's height above the ground is least and greatest along each section's
    #: length, against that at the section itself.
    unevenness: Floats = np.zeros((1, 2))


class SectionCosts(NamedTuple):
    """Shaped (section, shift, kind of structure): the cost, and the m³ of fill material to spare.

    ``wall_savings`` is what a wall saves at the last shift, shaped (section, side, kind).
    """

    costs: Floats
    surplus: Floats
    wall_savings: Floats


@routine
def _mean_rates(rates: Table[Rates], row: int, strips: Table[Strip], part: int, last: int) -> Rates:
    """The prices of a core or a slope, weighted by what each of its strips holds."""
    cut = fill = rock = land = 0.0
    cut_volume = fill_volume = rock_volume = area = 1e-30
    for k in range(last):
        strip = strips[part, k]
        price = rates[row, k]
        cut = cut + strip.cut * price.cutting
        cut_volume = cut_volume + strip.cut
        fill = fill + strip.filled * price.filling
        fill_volume = fill_volume + strip.filled
        rock = rock + strip.rock * price.rock
        rock_volume = rock_volume + strip.rock
        land = land + strip.area * price.land
        area = area + strip.area
    return Rates(cut / cut_volume, fill / fill_volume, rock / rock_volume, land / area)


@routine
def _overruns(
    sections: CrossSections,
    prices: Prices,
    place: tuple[int, int],
    shape: Shape,
    rise: float,
    margin: float,
) -> tuple[float, float]:
    """By how much the foot and the toe pass an obstacle, or harm a leg that lies ``rise`` higher."""
    room = prices.room[place]
    leg = prices.legs.offsets[place]
    limit = max(room - margin - _ROUNDING, sections.halves[place].edge, min(shape.foot, room))
    over = shape.toe - limit
    if shape.toe + margin > leg and shape.slope != 0:
        over = max(over, intrusion(sections.template, shape, leg, rise) + margin)
    return shape.foot - min(limit, leg), over


@hot
def _fill(
    sections: CrossSections,
    prices: Prices,
    z: Floats,
    shifts: Floats,
    margin: float,
    strips: Table[Strip],
    found: SectionCosts,
) -> None:
    everywhere = prices.rates[0, 0]
    offsets = sections.offsets
    core = slope = Rates(everywhere.cutting, everywhere.filling, everywhere.rock, everywhere.land)
    for i in range(len(z)):
        length = sections.lengths[i]
        width = sections.halves[i, 0].edge + sections.halves[i, 1].edge
        for n in range(len(shifts)):
            height = z[i] + shifts[n]
            cut_volume = 0.0
            fill_volume = 0.0
            cut = fill = Cost(0.0, 0.0, 0.0)
            for side in range(2):
                measured = measure(sections, i, side, height, strips)
                shape = measured.shape
                if len(prices.rates) > 1:
                    last = 1
                    while last + 1 < len(offsets) and offsets[last] < shape.toe:
                        last += 1
                    core = _mean_rates(prices.rates, 2 * i + side, strips, CORE, last)
                    slope = _mean_rates(prices.rates, 2 * i + side, strips, SLOPE, last)
                    clear_strips(strips, offsets, shape.toe)
                rise = z[prices.legs.sections[i, side]] - height
                priced = price_side(
                    prices.section,
                    measured,
                    (core, slope),
                    (offsets, prices.channels[i % len(prices.channels), side]),
                    _overruns(sections, prices, (i, side), shape, rise, margin),
                )
                cut = plus(cut, priced.cut, 1.0)
                fill = plus(fill, priced.fill, 1.0)
                cut_volume = cut_volume + priced.cut_volume
                fill_volume = fill_volume + priced.fill_volume
                for kind in range(len(prices.structures)):
                    structure = prices.structures[kind]
                    kept = structure.keeps_fill if shape.slope < 0 else structure.keeps_cut
                    found.wall_savings[i, side, kind] = (
                        priced.wall_saving * length if kept else -np.inf
                    )
            above = height - sections.ground[i, 0, 0]
            above = 0.0 if math.isnan(above) else above
            row = i % len(prices.unevenness)
            nearby = above + prices.unevenness[row, 0], above + prices.unevenness[row, 1]
            for kind in range(len(prices.structures)):
                structure = prices.structures[kind]
                cost = price_structure(prices.section, structure, (cut, fill), width, above, nearby)
                made = prices.section.soil_factor * cut_volume * structure.keeps_cut
                found.costs[i, n, kind] = cost.value * length
                found.surplus[i, n, kind] = (made - fill_volume * structure.keeps_fill) * length


def section_costs(
    sections: CrossSections, prices: Prices, z: Floats, shifts: Floats, margin: float
) -> SectionCosts:
    """Price the sections at the heights ``z`` plus each shift, ``margin`` metres from obstacles."""
    shape = len(z), len(shifts), len(prices.structures)
    found = SectionCosts(np.empty(shape), np.empty(shape), np.empty((len(z), 2, shape[2])))
    _fill(sections, prices, z, shifts, margin, Strip.table(2, len(sections.offsets)), found)
    return found
