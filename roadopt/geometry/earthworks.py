"""The volumes and the footprint of a designed road."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from roadopt._arrays import Floats
from roadopt._jit import kernel
from roadopt.geometry.legs import design_surface, nearest_legs
from roadopt.geometry.sections import SIDES, CrossSections, find_toe, side_slope, strip
from roadopt.models.grids import Grid
from roadopt.models.terrain import Terrain

_OUTLINE_RUN = 64  # sections in each piece of the footprint


@kernel
def _toes(sections: CrossSections, z: Floats, bridged: Floats) -> tuple[Floats, Floats]:
    toes, walls = np.empty((len(z), 2)), np.zeros(len(z))
    for i in range(len(z)):
        for side in range(2):
            toe, wall = find_toe(sections, i, side, z[i])
            if side_slope(sections, i, side, z[i]) < 0:
                wall *= 1 - bridged[i]
                toe = sections.offsets[sections.edge] if bridged[i] == 1 else toe
            toes[i, side] = toe
            walls[i] += wall * sections.lengths[i] * (1 - sections.curvature[i] * SIDES[side] * toe)
    return toes, walls


@kernel
def _strips(
    sections: CrossSections, z: Floats, bridged: Floats, toes: Floats, legs: Floats
) -> Floats:
    """Cut, fill and area of every strip, less those that another leg's earthworks take over."""
    offsets, reach = sections.offsets, toes.max()
    found = np.zeros((3, len(z), 2, np.searchsorted(offsets, reach)))
    for i in range(len(z)):
        for side in range(2):
            slope, toe = side_slope(sections, i, side, z[i]), toes[i, side]
            crowded = abs(sections.curvature[i]) * 2 * reach > 1 or legs[i, side] < toe + reach
            for k in range(np.searchsorted(offsets, toe)):
                if crowded and k >= sections.edge:
                    offset = (offsets[k] + min(offsets[k + 1], toe)) / 2
                    x = sections.x[i] - SIDES[side] * offset * math.sin(sections.heading[i])
                    y = sections.y[i] + SIDES[side] * offset * math.cos(sections.heading[i])
                    other, _, paved = design_surface(sections, z, toes, reach, x, y, i)
                    own = z[i] + slope * (offset - offsets[sections.edge])
                    ground = (sections.ground[i, side, k] + sections.ground[i, side, k + 1]) / 2
                    if paved or abs(other - ground) > abs(own - ground):
                        continue
                cut, fill, area = strip(sections, i, side, k, z[i], slope, toe)
                found[0, i, side, k] = cut * sections.lengths[i]
                found[1, i, side, k] = fill * sections.lengths[i] * (1 - bridged[i])
                found[2, i, side, k] = area * sections.lengths[i]
    return found


@kernel
def _surfaces(sections: CrossSections, z: Floats, toes: Floats, x: Floats, y: Floats) -> Floats:
    found, reach = np.empty((2, len(x))), toes.max()
    for k in range(len(x)):
        found[0, k], found[1, k], _ = design_surface(sections, z, toes, reach, x[k], y[k], -9)
    return found


class Earthworks:
    """What a profile does to the ground of its cross-sections.

    A bridge takes the place of fill; ground that stands above its deck is still cut.
    """

    def __init__(self, sections: CrossSections, z: Floats, bridges: Floats) -> None:
        self.sections, self.z, self.bridges = sections, z, bridges
        bridged = sections.share_within(bridges)
        #: Offset of the end of each side slope, and m² of retaining wall at each section.
        self.toes, self.walls = _toes(sections, z, bridged)
        legs = nearest_legs(sections)[0]
        # Beyond the sections' reach a leg is not seen, though its own slope may come this way.
        legs = np.minimum(legs, sections.offsets[-1])
        #: m³ and m², shaped (section, side, strip between two samples).
        self.cut, self.fill, self.area = _strips(sections, z, bridged, self.toes, legs)

    def centres(self) -> tuple[Floats, Floats]:
        """The middle of every strip."""
        offsets = self.sections.offsets[: self.cut.shape[2] + 1]
        return self.sections.points((offsets[None, None, :-1] + offsets[None, None, 1:]) / 2)

    @cached_property
    def footprint(self) -> Any:
        """The ground taken by the carriageway, its slopes and its bridges."""
        x, y = self.sections.points(self.toes[:, :, None])
        toes = np.concatenate([x, y], axis=2)
        pieces = []
        for first in range(0, len(toes) - 1, _OUTLINE_RUN):
            run = toes[max(first - 1, 0) : first + _OUTLINE_RUN + 1]
            piece = shapely.Polygon(np.concatenate([run[:, 0], run[::-1, 1]]))
            if piece.is_valid:
                pieces.append(piece)
            else:  # it folds over itself inside a tight curve
                corners = shapely.multipoints(np.concatenate([run[:-1], run[1:]], axis=1))
                pieces.extend(shapely.convex_hull(corners))
        return shapely.union_all(pieces)

    def depths(self, terrain: Terrain, grid: Grid) -> Floats:
        """Design surface less ground at the cell centres of a grid; NaN off the footprint."""
        rows, columns = np.nonzero(grid.burn([self.footprint], touched=False))
        x, y = grid.centre(rows, columns)
        surface, stations = _surfaces(self.sections, self.z, self.toes, x, y)
        depth = surface - terrain.sample(x, y)
        on_bridge = np.searchsorted(self.bridges.ravel(), stations) % 2 == 1
        depths = np.full(grid.shape, np.nan, np.float32)
        depths[rows, columns] = np.where(on_bridge, np.minimum(depth, 0), depth)
        return depths
