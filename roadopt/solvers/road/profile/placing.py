"""Where the bridges, tunnels and walls of a given profile begin and end."""

import numpy as np

from roadopt._arrays import Floats
from roadopt._records import table_of
from roadopt.costs.road.structures import BRIDGE, EARTH, TUNNEL, Structure, cheapest_structures
from roadopt.geometry.road.earthworks import Earthworks, runs
from roadopt.geometry.road.sections import CrossSections
from roadopt.solvers.road.profile.section_costs import Prices, section_costs

# A wall is begun only if it saves the price of this many m² of its face, so that walls come in
# lengths that can be built.
_WALL_FEE = 1.0
_SHORTEST_WALL = 5.0  # m
_NEVER = 1e15


def _walls(sections: CrossSections, prices: Prices, savings: Floats) -> Floats:
    if not (savings > 0).any():
        return np.empty((0, 2))
    wall = Structure(fixed_price=_WALL_FEE * prices.section.wall, min_length=_SHORTEST_WALL)
    rows = table_of(Structure, [Structure(), wall])
    costs = np.column_stack([np.zeros(len(savings)), np.minimum(-savings, _NEVER)])
    spans: Floats = sections.borders[runs(cheapest_structures(rows, costs, sections.lengths) > 0)]
    return spans


def with_structures(
    sections: CrossSections, prices: Prices, z: Floats, water: Floats
) -> Earthworks:
    """The earthworks of a profile with its cheapest structures.

    ``water`` holds the intervals that must be bridged. A bridge that only crosses water ends on the
    banks.
    """
    found = section_costs(sections, prices, z, np.zeros(1), 0.0)
    wet = sections.share_within(water) > 0
    costs = found.costs[:, 0]
    ends_on_bank = wet & (costs[:, EARTH] < costs[:, BRIDGE])
    costs[wet, EARTH] = np.inf
    kinds = cheapest_structures(prices.structures, costs, sections.lengths)
    bridges, tunnels = (sections.borders[runs(kinds == kind)] for kind in (BRIDGE, TUNNEL))
    for span, (first, last) in zip(bridges, runs(kinds == BRIDGE), strict=True):
        crossed = water[(water[:, 1] > span[0]) & (water[:, 0] < span[1])]
        if ends_on_bank[first]:
            span[0] = max(crossed[0, 0], span[0] if first and kinds[first - 1] == TUNNEL else 0)
        if ends_on_bank[last - 1]:
            span[1] = min(crossed[-1, 1], span[1] if kinds[last % len(kinds)] == TUNNEL else np.inf)
    # What is left of a section at a bank is earth.
    kinds[(kinds == BRIDGE) & (sections.share_within(bridges) < 1)] = EARTH
    left, right = (found.wall_savings[np.arange(len(z)), side, kinds] for side in range(2))
    walls = _walls(sections, prices, left), _walls(sections, prices, right)
    return Earthworks(sections, z, bridges, tunnels, walls)
