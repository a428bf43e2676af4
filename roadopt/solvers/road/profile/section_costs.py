"""The cost of every section of a plan, at a range of heights and on each kind of structure."""

import math
from typing import NamedTuple

import numpy as np

from roadopt._arrays import Bools, Floats
from roadopt._jit import hot, kernel, routine
from roadopt._records import Table
from roadopt.costs.road.reuse import Reuse, credit, kept_share
from roadopt.costs.road.section import (
    SectionPrices,
    abutment_cost,
    ditch_cost,
    price_side,
    price_structure,
)
from roadopt.costs.road.structures import EARTH, TUNNEL, Structure
from roadopt.geometry.road.legs import NearestLegs, intrusion
from roadopt.geometry.road.sections import CrossSections, clear_strips, measure
from roadopt.geometry.road.sides import CORE, SLOPE, STRIPPED, ZERO, Amount, Detail, Shape, plus

_ROUNDING = 0.05  # m kept from an obstacle at all times, since the footprint is drawn in chords
_CARRIED_ROUNDING = 0.03  # m by which a fill that is carried on misses another leg
_WAIVER = (
    0.2  # share of a breach's price for a waived slope: more than a bridge, less than a breach
)
_ONE = Amount(1.0, 0.0, 0.0)


class Prices(NamedTuple):
    """The prices and the obstacles along a plan. An array of one row holds for every section."""

    section: SectionPrices
    structures: Table[Structure]
    #: The ledger's rates, shaped (2 × section + side, strip, quantity).
    rates: Floats
    #: The sums of `price_channels`, shaped (section, side, offset).
    channels: Floats
    #: The offset up to which each side of each section may be built on.
    room: Floats
    legs: NearestLegs
    #: For each section and side: the `cut_onsets`, the price of a metre of whole ditch, and what a m²
    #: of earthworks pays for being near a stream.
    onsets: Floats
    ditch_rates: Floats
    bank_rates: Floats
    #: How far the cut of the nearest other leg reaches this way from its carriageway.
    leg_cuts: Floats = np.zeros((1, 2))
    #: What a metre of wall pays beyond its own price.
    wall_fees: Floats = np.zeros((1, 2))
    #: The sections at which a slope may break its rules, if no wall can take its place.
    eased: Bools = np.zeros(1, bool)
    #: By how much the road's height above the ground is least and greatest along each section's
    #: length, against that at the section itself.
    unevenness: Floats = np.zeros((1, 2))
    #: From `price_buildings`: the room and the toll of each side, and what the carriageway takes.
    to_buildings: Floats = np.zeros((1, 2))
    tolls: Floats = np.zeros((1, 2))
    taken: Floats = np.zeros(1)
    #: An old road, and what a metre of each section saves in land where it is kept.
    reuse: Reuse = Reuse()
    land_savings: Floats = np.zeros(1)


class SectionCosts(NamedTuple):
    """Shaped (section, shift, kind of structure): the cost, and the m³ of fill material to spare.

    ``wall_savings`` is what a wall saves at the last shift, shaped (section, side, kind).
    """

    costs: Floats
    surplus: Floats
    wall_savings: Floats


@routine
def _average(rates: Floats, strips: Floats, last: int, means: Floats) -> None:
    """Set the rates of the core and of the slope, weighted by what each of their strips holds."""
    for part in (CORE, SLOPE):
        for n in range(rates.shape[1]):
            paid = 0.0
            amount = 1e-30
            for k in range(last):
                paid += strips[part, k, n] * rates[k, n]
                amount += strips[part, k, n]
            means[part, n] = paid / amount


@routine
def _is_waived(prices: Prices, i: int, shape: Shape) -> bool:
    """Whether a slope breaks its rules beside a steep end, where no wall can take its place."""
    section = prices.section
    has_wall = section.has_walls and shape.foot_wall <= section.max_wall_height
    is_eased = prices.eased[i % len(prices.eased)]
    return bool(is_eased and not has_wall and shape.excess + section.face_margin > 0)


@routine
def _overruns(
    sections: CrossSections,
    prices: Prices,
    place: tuple[int, int],
    shape: Shape,
    corners: Floats,
    rise: float,
    margin: float,
) -> tuple[float, float, float]:
    """The ``overruns`` of `price_side`, beside a leg that lies ``rise`` higher."""
    i, side = place
    room = prices.room[place]
    leg = prices.legs.offsets[place]
    limit = max(room - margin - _ROUNDING, sections.halves[place].edge, min(shape.foot, room))
    over = shape.toe - limit
    if shape.toe + margin > leg and shape.slope != 0:
        over = max(over, intrusion(corners, shape.slope, leg, rise) + margin)
    elif (
        shape.slope < 0
        and shape.toe + margin > leg - prices.leg_cuts[i % len(prices.leg_cuts), side]
    ):
        over = max(over, intrusion(corners, shape.slope, leg, rise) + margin + _CARRIED_ROUNDING)
    excess = -math.inf if _is_waived(prices, i, shape) else shape.excess
    return shape.foot - min(limit, leg), over, excess


@hot
def _fill(
    sections: CrossSections,
    prices: Prices,
    z: Floats,
    shifts: Floats,
    margin: float,
    detail: Detail,
    rates: Floats,
    found: SectionCosts,
) -> None:
    offsets = sections.offsets
    for i in range(len(z)):
        length = sections.lengths[i]
        width = sections.halves[i, 0].edge + sections.halves[i, 1].edge
        near = i % len(prices.tolls)
        for n in range(len(shifts)):
            height = z[i] + shifts[n]
            cut_volume = 0.0
            fill_volume = 0.0
            cut = fill = formation = ZERO
            for side in range(2):
                measured = measure(sections, i, side, height, detail)
                shape = measured.shape
                if len(prices.rates) > 1:
                    last = 1
                    while last + 1 < len(offsets) and offsets[last] < shape.toe:
                        last += 1
                    _average(prices.rates[2 * i + side], detail.strips, last, rates)
                    clear_strips(detail.strips, offsets, shape.toe)
                else:
                    rates[CORE, STRIPPED] = rates[SLOPE, STRIPPED] = prices.rates[0, 0, STRIPPED]
                rates[CORE, STRIPPED] += prices.bank_rates[i, side]
                rates[SLOPE, STRIPPED] += prices.bank_rates[i, side]
                rise = z[prices.legs.sections[i, side]] - height
                priced = price_side(
                    prices.section,
                    measured,
                    (rates[CORE], rates[SLOPE]),
                    (offsets, prices.channels[i % len(prices.channels), side]),
                    _overruns(sections, prices, (i, side), shape, detail.corners, rise, margin),
                    (prices.to_buildings[near, side], prices.tolls[near, side]),
                )
                formation = plus(formation, priced.formation, 1.0)
                fee = min(
                    max(priced.wall_saving, 0.0), prices.wall_fees[i % len(prices.wall_fees), side]
                )
                fee += _WAIVER * prices.section.breach_step * _is_waived(prices, i, shape)
                cut = plus(plus(cut, priced.cut, 1.0), _ONE, fee * (shape.slope >= 0))
                fill = plus(plus(fill, priced.fill, 1.0), _ONE, fee * (shape.slope < 0))
                dug = prices.onsets[i, side] - height
                fill = plus(fill, ditch_cost(prices.section, dug, prices.ditch_rates[i, side]), 1.0)
                cut_volume += priced.cut_volume
                fill_volume += priced.fill_volume
                for kind in range(len(prices.structures)):
                    structure = prices.structures[kind]
                    kept = structure.keeps_fill if shape.slope < 0 else structure.keeps_cut
                    saving = priced.wall_saving * length if kept else -np.inf
                    found.wall_savings[i, side, kind] = saving
            above = height - sections.ground[i, 0, 0]
            above = 0.0 if math.isnan(above) else above
            row = i % len(prices.unevenness)
            nearby = above + prices.unevenness[row, 0], above + prices.unevenness[row, 1]
            for kind in range(len(prices.structures)):
                structure = prices.structures[kind]
                cost = price_structure(prices.section, structure, (cut, fill), width, above, nearby)
                made = cut_volume * structure.keeps_cut
                found.costs[i, n, kind] = (
                    cost.value + prices.taken[near] * (kind != TUNNEL)
                ) * length
                found.surplus[i, n, kind] = (made - fill_volume * structure.keeps_fill) * length
            if len(sections.old_road):
                reuse = prices.reuse
                used = kept_share(reuse, sections.old_road[i, 0], height - sections.old_road[i, 1])
                saved = credit(reuse, used, reuse.saving + prices.land_savings[i], formation)
                found.costs[i, n, EARTH] -= saved.value * length
                found.surplus[i, n, EARTH] *= 1 - reuse.formation_share * used.value


def section_costs(
    sections: CrossSections, prices: Prices, z: Floats, shifts: Floats, margin: float
) -> SectionCosts:
    """Price the sections at the heights ``z`` plus each shift, ``margin`` metres from obstacles."""
    shape = len(z), len(shifts), len(prices.structures)
    found = SectionCosts(np.empty(shape), np.empty(shape), np.empty((len(z), 2, shape[2])))
    rates = np.tile(prices.rates[0, 0], (2, 1))  # of the core and of the slope
    _fill(sections, prices, z, shifts, margin, sections.new_detail(), rates, found)
    return found


@kernel
def ending_costs(
    prices: SectionPrices, kinds: Table[Structure], widths: Floats, above: Floats
) -> Floats:
    """What it costs to end each kind of structure, with heights shaped (place, any number)."""
    found = np.zeros((len(above), above.shape[1], len(kinds)))
    for i in range(len(above)):
        for n in range(above.shape[1]):
            for kind in range(len(kinds)):
                found[i, n, kind] = abutment_cost(prices, kinds[kind], widths[i], above[i, n])
    return found
