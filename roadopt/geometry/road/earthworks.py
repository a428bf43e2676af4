"""The volumes and the footprint of a designed road."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely

from roadopt._arrays import Bools, Floats, Ints
from roadopt._jit import hot, kernel
from roadopt._records import Table, tuple_table
from roadopt.geometry.road.elements import beside
from roadopt.geometry.road.legs import design_surface, nearest_legs
from roadopt.geometry.road.sections import SIDES, CrossSections, clear_strips, measure
from roadopt.geometry.road.template import CORE, SLOPE, Shape, Strip, rise_at
from roadopt.models.grids import Grid
from roadopt.models.ground.terrain import Terrain

_OUTLINE_RUN = 64  # sections in each piece of the footprint
_HAIR = 1e-6  # m by which a span reaches past its ends
_NO_SECTION = -9
NO_SPANS = np.empty((0, 2))


class _Shares(NamedTuple):
    """How much of each section is on a bridge, is in the open, and has each side's slope."""

    bridged: Floats
    in_open: Floats
    sloped: Floats


def runs(chosen: Bools) -> Floats:
    """The first index and the one past the last of each run of chosen items."""
    return np.flatnonzero(np.diff(np.pad(chosen, 1))).reshape(-1, 2)


def within(spans: Any, stations: Floats) -> Bools:
    """Which stations lie in some spans of first and last station, which are in order."""
    borders = (np.reshape(spans, (-1, 2)) + np.array([-_HAIR, _HAIR])).ravel()
    return np.asarray(np.searchsorted(borders, stations) % 2 == 1)


@hot
def _find_shapes(sections: CrossSections, z: Floats, shapes: Floats, strips: Table[Strip]) -> None:
    """Fill a table of `Shape`, which is passed as its plain numbers."""
    for i in range(len(z)):
        for side in range(2):
            shape = measure(sections, i, side, z[i], strips).shape
            for field in range(len(shape)):
                shapes[i, side * len(shape) + field] = shape[field]


def shapes_of(sections: CrossSections, z: Floats) -> Table[Shape]:
    """The breakpoints of each section and side, with the centreline at the heights ``z``."""
    shapes = tuple_table(Shape, len(z), 2)
    strips = Strip.table(2, len(sections.offsets))
    _find_shapes(sections, z, np.asarray(shapes).view(float), strips)
    return shapes


@hot
def _fill_strips(
    sections: CrossSections,
    z: Floats,
    shares: _Shares,
    shapes: Table[Shape],
    reach: float,
    crowded: Bools,
    strips: Table[Strip],
    found: Table[Strip],
) -> None:
    """The quantities of every strip, less those that another leg's earthworks take over."""
    offsets = sections.offsets
    template = sections.template
    for i in range(len(z)):
        ux, uy = math.cos(sections.heading[i]), math.sin(sections.heading[i])
        for side in range(2):
            shape = shapes[i, side]
            toe = measure(sections, i, side, z[i], strips).shape.toe
            for k in range(len(offsets) - 1):
                if offsets[k] >= shape.toe:
                    break
                sloped = shares.sloped[i, side] * (shape.toe > shape.foot)
                if crowded[i, side] and strips[SLOPE, k].area > 0:
                    offset = (max(offsets[k], shape.foot) + min(offsets[k + 1], shape.toe)) / 2
                    x, y = beside(sections.x[i], sections.y[i], ux, uy, SIDES[side] * offset)
                    other, _, in_core = design_surface(sections, z, shapes, reach, x, y, i)
                    own = z[i] + rise_at(template, shape, offset)
                    ground = (sections.ground[i, side, k] + sections.ground[i, side, k + 1]) / 2
                    ground -= template.topsoil_depth
                    if in_core or abs(other - ground) > abs(own - ground):
                        sloped = 0.0
                core = strips[CORE, k]
                slope = strips[SLOPE, k]
                total = found[2 * i + side, k]
                length = sections.lengths[i] * shares.in_open[i]
                unbridged = length - sections.lengths[i] * shares.bridged[i]
                total.cut = (core.cut + sloped * slope.cut) * length
                total.rock = (core.rock + sloped * slope.rock) * length
                total.area = (core.area + sloped * slope.area) * length
                total.filled = (core.filled + sloped * slope.filled) * unbridged
            clear_strips(strips, offsets, toe)


@kernel
def _surfaces(
    sections: CrossSections,
    z: Floats,
    shapes: Table[Shape],
    reach: float,
    x: Floats,
    y: Floats,
    skip: Ints,
) -> Floats:
    found = np.empty((2, len(x)))
    for k in range(len(x)):
        found[0, k], found[1, k], _ = design_surface(
            sections, z, shapes, reach, x[k], y[k], skip[k]
        )
    return found


def outline(sections: CrossSections, toes: Floats, chosen: Bools) -> Any:
    """The ground between the toes of the chosen sections."""
    x, y = sections.points(toes[:, :, None])
    points = np.concatenate([x, y], axis=2)
    pieces = []
    for begin, end in runs(chosen):
        for first in range(begin, end - 1, _OUTLINE_RUN):
            run = points[max(first - 1, begin) : min(first + _OUTLINE_RUN + 1, end)]
            piece = shapely.Polygon(np.concatenate([run[:, 0], run[::-1, 1]]))
            if piece.is_valid:
                pieces.append(piece)
            else:  # it folds over itself inside a tight curve
                corners = shapely.multipoints(np.concatenate([run[:-1], run[1:]], axis=1))
                pieces.extend(shapely.convex_hull(corners))
    return shapely.union_all(pieces)


class Earthworks:
    """What a profile does to the ground of its cross-sections.

    A bridge takes the place of fill; ground that stands above its deck is still cut. A tunnel leaves
    the ground as it is. Bridges, tunnels and the walls of each side are rows of first and last station.
    """

    def __init__(
        self,
        sections: CrossSections,
        z: Floats,
        bridges: Floats,
        tunnels: Floats = NO_SPANS,
        wall_spans: tuple[Floats, Floats] = (NO_SPANS, NO_SPANS),
    ) -> None:
        self.sections = sections
        self.z = z
        self.bridges = bridges
        self.tunnels = tunnels
        self.wall_spans = wall_spans
        #: The share of each section that is on a bridge, in a tunnel, and on the ground.
        self.bridged, self.tunnelled = map(sections.share_within, (bridges, tunnels))
        self.on_ground = np.maximum(1 - self.bridged - self.tunnelled, 0)
        walled = np.column_stack([sections.share_within(spans) for spans in wall_spans])
        strips = Strip.table(2, len(sections.offsets))
        #: The breakpoints of each section and side, with the toes where they are built.
        self.shapes = shapes_of(sections, z)
        self._place_walls(walled)
        #: Offset of the end of each side slope.
        self.toes = self.shapes["toe"]
        reach = float(self.toes.max())
        # Beyond the sections' reach a leg is not seen, though its own slope may come this way.
        crowded = (
            np.minimum(nearest_legs(sections).offsets, sections.offsets[-1]) < self.toes + reach
        )
        crowded |= np.abs(sections.curvature[:, None]) * 2 * reach > 1
        found = Strip.table(2 * len(z), max(int(np.searchsorted(sections.offsets, reach)), 1))
        shares = _Shares(self.bridged, 1 - self.tunnelled, 1 - walled)
        _fill_strips(sections, z, shares, self.shapes, reach, crowded, strips, found)
        #: m³ and m², shaped (section, side, strip between two samples). Cut includes rock.
        self.cut, self.fill, self.rock, self.area = (
            found[name].reshape(len(z), 2, -1) for name in ("cut", "filled", "rock", "area")
        )

    def _place_walls(self, walled: Floats) -> None:
        """Measure the walls, and draw in the toes where a structure takes the slope's place."""
        shapes = self.shapes
        sections = self.sections
        built = np.where(shapes["slope"] < 0, self.on_ground[:, None], 1 - self.tunnelled[:, None])
        faces = [
            built * share * shapes[height] * (1 - sections.halves["inward"] * shapes[offset])
            for share, height, offset in (
                (walled, "foot_wall", "foot"),
                (1 - walled, "toe_wall", "toe"),
            )
        ]
        #: The height and the m² of retaining wall on each side, and the m² of both together.
        self.wall_heights = np.where(walled > 0, shapes["foot_wall"], shapes["toe_wall"]) * (
            built > 0
        )
        self.wall_faces = (faces[0] + faces[1]) * sections.lengths[:, None]
        self.walls = self.wall_faces.sum(axis=1)
        toes = np.where((walled == 1) | (built == 0), shapes["foot"], shapes["toe"])
        shapes["toe"][:] = toes * (self.tunnelled[:, None] < 1)

    def centres(self) -> tuple[Floats, Floats]:
        """The middle of every strip."""
        offsets = self.sections.offsets[: self.cut.shape[2] + 1]
        return self.sections.points((offsets[None, None, :-1] + offsets[None, None, 1:]) / 2)

    @cached_property
    def footprint(self) -> Any:
        """The ground taken by the carriageway, its slopes and its bridges."""
        return outline(self.sections, self.toes, self.tunnelled < 1)

    @cached_property
    def covered(self) -> Any:
        """The footprint without the bridges."""
        return outline(self.sections, self.toes, self.on_ground > 0)

    def other_legs(self, stations: Floats, x: Floats, y: Floats) -> Floats:
        """The height of other legs' earthworks at points beside some stations, or else NaN."""
        own = np.round(stations / self.sections.stations[1]).astype(np.int64)
        x, y = np.ascontiguousarray(x), np.ascontiguousarray(y)
        reach = self.toes.max()
        return np.asarray(_surfaces(self.sections, self.z, self.shapes, reach, x, y, own)[0])

    def depths(self, terrain: Terrain, grid: Grid) -> Floats:
        """Design surface less stripped ground at the cell centres of a grid; NaN off the footprint."""
        rows, columns = np.nonzero(grid.burn([self.footprint], touched=False))
        x, y = grid.centre(rows, columns)
        none = np.full(len(x), _NO_SECTION, np.int64)
        surface, stations = _surfaces(
            self.sections, self.z, self.shapes, self.toes.max(), x, y, none
        )
        depth = surface - terrain.sample(x, y) + self.sections.template.topsoil_depth
        on_bridge = np.searchsorted(self.bridges.ravel(), stations) % 2 == 1
        depths = np.full(grid.shape, np.nan, np.float32)
        depths[rows, columns] = np.where(on_bridge, np.minimum(depth, 0), depth)
        return depths
