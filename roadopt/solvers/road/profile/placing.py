"""Where the bridges, tunnels and walls of a given profile begin and end."""

import numpy as np
from scipy import ndimage

from roadopt._arrays import Bools, Floats, Ints
from roadopt._records import table_of
from roadopt.costs.road.structures import BRIDGE, EARTH, TUNNEL, Structure, cheapest_structures
from roadopt.geometry.road.earthworks import Earthworks, runs
from roadopt.geometry.road.sections import CrossSections
from roadopt.geometry.road.widenings import Widening
from roadopt.models.road.setting import Setting
from roadopt.solvers.road.profile.section_costs import Prices, ending_costs, section_costs

# A wall is begun only if it saves the price of this many m² of its face, so that walls come in
# lengths that can be built.
_WALL_FEE = 1.0
_SHORTEST_WALL = 5.0  # m
_NEVER = 1e15
_HAIR = 1e-6  # m


def _walls(
    setting: Setting, sections: CrossSections, savings: Floats, fine: float, carried: Bools
) -> Floats:
    """The stretches of one side. A wall that saves more than a ``fine`` mends a breach."""
    if not (savings > 0).any():
        return np.empty((0, 2))
    least = _least_length(setting, sections)
    if setting.road.slopes.has_real_walls:
        # A slope fails somewhere between two sections, so the wall also takes in the last sound one.
        is_beside = ndimage.binary_dilation(savings > fine) & (savings > -fine)
        savings = np.where(is_beside, np.maximum(savings, fine), savings)
    wall = Structure(
        fixed_price=_WALL_FEE * setting.costs.wall_per_m2, min_length=least or _SHORTEST_WALL
    )
    rows = table_of(Structure, [Structure(min_length=least), wall])
    costs = np.column_stack([np.zeros(len(savings)), np.minimum(-savings, _NEVER)])
    # A gap with a bridge or a tunnel in it cannot be closed, and so is long enough.
    lengths = np.where(carried & np.isneginf(savings), least + sections.lengths, sections.lengths)
    spans: Floats = sections.borders[runs(cheapest_structures(rows, costs, lengths) > 0)]
    return spans


def _least_length(setting: Setting, sections: CrossSections) -> float:
    """Of a wall, of a gap between two, and so of the earth between two bridges."""
    return float(min(setting.road.slopes.min_wall_length or 0.0, sections.stations[-1] - _HAIR))


def _carriers(
    setting: Setting, sections: CrossSections, prices: Prices, z: Floats, costs: Floats
) -> Ints:
    """The cheapest kind of structure for each section."""
    structures = prices.structures.copy()
    structures["min_length"][EARTH] = _least_length(setting, sections)
    structures["min_length"][BRIDGE] = min(
        structures["min_length"][BRIDGE], sections.stations[-1] - _HAIR
    )
    above = np.nan_to_num(z - sections.ground[:, 0, 0])
    # A structure ends half way to the next section.
    at_ends = (above + ndimage.maximum_filter1d(above, 3)) / 2
    endings = ending_costs(prices.section, structures, sections.widths, at_ends[:, None])[:, 0]
    return cheapest_structures(structures, costs, sections.lengths, endings)


def with_structures(
    setting: Setting,
    sections: CrossSections,
    prices: Prices,
    z: Floats,
    water: Floats,
    surcharges: Floats,
    widenings: tuple[Widening, ...],
) -> Earthworks:
    """The earthworks of a profile with its cheapest structures.

    ``water`` holds the intervals that must be bridged. A bridge that only crosses water ends on the
    banks. The ``surcharges`` on what a section costs are shaped (section, kind of structure).
    """
    found = section_costs(sections, prices, z, np.zeros(1), 0.0)
    wet = sections.share_within(water) > 0
    costs = found.costs[:, 0] + surcharges
    ends_on_bank = wet & (costs[:, EARTH] < costs[:, BRIDGE])
    costs[wet, EARTH] = np.inf
    kinds = _carriers(setting, sections, prices, z, costs)
    bridges, tunnels = (sections.borders[runs(kinds == kind)] for kind in (BRIDGE, TUNNEL))
    shortest = prices.structures[BRIDGE].min_length
    for span, (first, last) in zip(bridges, runs(kinds == BRIDGE), strict=True):
        crossed = water[(water[:, 1] > span[0]) & (water[:, 0] < span[1])]
        begin, end = span
        if ends_on_bank[first] and not (first and kinds[first - 1] == TUNNEL):
            span[0] = crossed[0, 0]
        if ends_on_bank[last - 1] and kinds[last % len(kinds)] != TUNNEL:
            span[1] = crossed[-1, 1]
        if (lack := shortest - (span[1] - span[0])) > 0:
            span[0] = max(min(span[0] - lack / 2, end - shortest), begin)
            span[1] = min(span[0] + shortest, end)
    # What is left of a section at a bank is earth.
    kinds[(kinds == BRIDGE) & (sections.share_within(bridges) < 1)] = EARTH
    left, right = (found.wall_savings[np.arange(len(z)), side, kinds] for side in range(2))
    fine = prices.section.breach_step * sections.lengths.min() / 2
    left, right = (_walls(setting, sections, side, fine, kinds != EARTH) for side in (left, right))
    return Earthworks(sections, z, bridges, tunnels, (left, right), widenings, setting.mouths)
