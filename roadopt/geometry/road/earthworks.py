"""The volumes and the footprint of a designed road."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from roadopt._arrays import Bools, Floats, Ints
from roadopt._jit import hot, kernel
from roadopt._records import Table, tuple_table
from roadopt.geometry.road.elements import beside
from roadopt.geometry.road.legs import Design, design_surface, nearest_legs
from roadopt.geometry.road.sections import SIDES, CrossSections, clear_strips, ditch_shares, measure
from roadopt.geometry.road.sides import (
    AREA,
    CORE,
    OF_FORMATION,
    QUANTITIES,
    SLOPE,
    UNDER_BRIDGES,
    Detail,
    Shape,
    rise_at,
)
from roadopt.geometry.road.widenings import Widening
from roadopt.models.grids import Grid
from roadopt.models.ground.terrain import Terrain
from roadopt.models.road.ground_rules import RAIL_TERMINAL
from roadopt.models.road.setting import Mouth

_ROUNDING = 1e-9  # m³ or m²: what a strip with nothing in it may come to, of either sign
_OUTLINE_RUN = 64  # sections in each piece of the footprint
_HAIR = 1e-6  # m by which a span reaches past its ends
_NO_SECTION = -9
NO_SPANS = np.empty((0, 2))


class _Shares(NamedTuple):
    """How much of each section is on the ground, is in the open, and has each side's slope."""

    on_ground: Floats
    in_open: Floats
    sloped: Floats


def runs(chosen: Bools) -> Floats:
    """The first index and the one past the last of each run of chosen items."""
    return np.flatnonzero(np.diff(np.pad(chosen, 1))).reshape(-1, 2)


def united(spans: Any) -> Floats:
    """Some spans of first and last station in order, with those that overlap made one."""
    found: list[list[float]] = []
    for begin, end in sorted(map(tuple, spans)):
        if found and begin <= found[-1][1]:
            found[-1][1] = max(found[-1][1], end)
        else:
            found.append([begin, end])
    return np.array(found, float).reshape(-1, 2)


def within(spans: Any, stations: Floats) -> Bools:
    """Which stations lie in some spans of first and last station, which are in order."""
    borders = (np.reshape(spans, (-1, 2)) + np.array([-_HAIR, _HAIR])).ravel()
    return np.asarray(np.searchsorted(borders, stations) % 2 == 1)


@hot
def _find_shapes(
    sections: CrossSections, z: Floats, detail: Detail, shapes: Floats, corners: Floats
) -> None:
    """Fill a table of `Shape`, which is passed as its plain numbers, and the corners."""
    for i in range(len(z)):
        for side in range(2):
            own = Detail(detail.strips, corners[i, side])
            shape = measure(sections, i, side, z[i], own).shape
            for field in range(len(shape)):
                shapes[i, side * len(shape) + field] = shape[field]


def shapes_of(sections: CrossSections, z: Floats) -> tuple[Table[Shape], Floats]:
    """The shape and the corners of each section and side, with the centreline at the heights ``z``."""
    shapes = tuple_table(Shape, len(z), 2)
    detail = sections.new_detail()
    corners = np.zeros((len(z), 2, *detail.corners.shape))
    _find_shapes(sections, z, detail, np.asarray(shapes).view(float), corners)
    return shapes, corners


@hot
def _fill_strips(
    sections: CrossSections,
    design: Design,
    shares: _Shares,
    crowded: Bools,
    detail: Detail,
    found: Floats,
) -> None:
    """The quantities of every strip, less those that another leg's earthworks take over."""
    offsets = sections.offsets
    strips = detail.strips
    z = design.z
    for i in range(len(z)):
        ux, uy = math.cos(sections.heading[i]), math.sin(sections.heading[i])
        for side in range(2):
            shape = design.shapes[i, side]
            toe = measure(sections, i, side, z[i], detail).shape.toe
            for k in range(len(offsets) - 1):
                if offsets[k] >= shape.toe:
                    break
                sloped = shares.sloped[i, side] * (shape.toe > shape.foot)
                if crowded[i, side] and strips[SLOPE, k, AREA] > 0:
                    offset = (max(offsets[k], shape.foot) + min(offsets[k + 1], shape.toe)) / 2
                    x, y = beside(sections.x[i], sections.y[i], ux, uy, SIDES[side] * offset)
                    other, _, in_core = design_surface(sections, design, x, y, i)
                    own = z[i] + rise_at(detail.corners, shape.slope, offset)
                    ground = (sections.ground[i, side, k] + sections.ground[i, side, k + 1]) / 2
                    ground -= sections.template.topsoil_depth
                    if in_core or abs(other - ground) > abs(own - ground):
                        sloped = 0.0
                for n in range(len(UNDER_BRIDGES)):
                    share = shares.in_open[i] if UNDER_BRIDGES[n] else shares.on_ground[i]
                    amount = strips[CORE, k, n] + sloped * strips[SLOPE, k, n]
                    found[n, i, side, k] = amount * share * sections.lengths[i]
            clear_strips(strips, offsets, toe)


@kernel
def _surfaces(sections: CrossSections, design: Design, x: Floats, y: Floats, skip: Ints) -> Floats:
    found = np.empty((2, len(x)))
    for k in range(len(x)):
        found[0, k], found[1, k], _ = design_surface(sections, design, x[k], y[k], skip[k])
    return found


def outline(
    sections: CrossSections, toes: Floats, chosen: Bools, mouths: tuple[Mouth, ...] = ()
) -> Any:
    """The ground between the toes of the chosen sections, up to any road that an end joins."""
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
    ground = shapely.union_all(pieces)
    for mouth in mouths:
        ground = _up_to(mouth, ground, shapely.points(sections.x, sections.y))
    return ground


def _up_to(mouth: Mouth, ground: Any, centreline: Any) -> Any:
    """Some ground without the road that is joined, or what lies across it, unless ours runs along it."""
    inside = centreline[shapely.intersects(mouth.area, centreline)]
    furthest = inside[np.argsort(shapely.distance(mouth.area.centroid, inside))[-1:]]
    if shapely.intersects(mouth.carriageway, furthest).all():
        return ground
    parts = shapely.get_parts(ground.difference(mouth.carriageway))
    is_across = shapely.within(parts, mouth.area)
    is_across &= ~shapely.intersects(parts, shapely.multipoints(inside))
    return shapely.union_all(parts[~is_across])


class Earthworks:
    """What a profile does to the ground of its cross-sections.

    A bridge takes the place of fill; ground that stands above its deck is still cut. A tunnel leaves
    the ground as it is. Bridges, tunnels and the walls of each side are rows of first and last station.
    The sections hold the ``widenings`` already.
    """

    def __init__(
        self,
        sections: CrossSections,
        z: Floats,
        bridges: Floats,
        tunnels: Floats = NO_SPANS,
        wall_spans: tuple[Floats, Floats] = (NO_SPANS, NO_SPANS),
        widenings: tuple[Widening, ...] = (),
        mouths: tuple[Mouth, ...] = (),
    ) -> None:
        self.sections = sections
        self.z = z
        self.bridges = bridges
        self.tunnels = tunnels
        self.wall_spans = wall_spans
        self.widenings = widenings
        self._mouths = mouths
        #: The share of each section that is on a bridge, in a tunnel, and on the ground.
        self.bridged, self.tunnelled = map(sections.share_within, (bridges, tunnels))
        self.on_ground = np.maximum(1 - self.bridged - self.tunnelled, 0)
        #: How much of an old road each section keeps, and the share of its formation that is new.
        self.kept = sections.kept(z) * self.on_ground
        self._new = 1 - sections.reuse[1] * self.kept
        walled = np.column_stack([sections.share_within(spans) for spans in wall_spans])
        #: For each section and side: its shape with the toe where it is built, and its corners.
        self.shapes, self.corners = shapes_of(sections, z)
        #: The share of each section and side that has a wall at its foot.
        self.walled = walled
        self._place_walls(walled)
        #: Offset of the end of each side slope.
        self.toes = self.shapes["toe"]
        reach = float(self.toes.max())
        # Beyond the sections' reach a leg is not seen, though its own slope may come this way.
        legs = np.minimum(nearest_legs(sections).offsets, sections.offsets[-1])
        crowded = legs < self.toes + reach
        crowded |= np.abs(sections.curvature[:, None]) * 2 * reach > 1
        strips = max(int(np.searchsorted(sections.offsets, reach)), 1)
        found = np.zeros((len(QUANTITIES), len(z), 2, strips))
        shares = _Shares(self.on_ground, 1 - self.tunnelled, 1 - walled)
        self._design = Design(z, self.shapes, self.corners, reach)
        _fill_strips(sections, self._design, shares, crowded, sections.new_detail(), found)
        found[np.array(OF_FORMATION)] *= self._new[:, None, None]
        found[np.abs(found) < _ROUNDING] = 0.0
        #: Each of the `Quantities`, shaped (section, side, strip between two samples).
        self.amounts = dict(zip(QUANTITIES, found, strict=True))
        self.cut, self.fill, self.rock, self.area = (
            self.amounts[name] for name in ("cut", "fill", "rock", "area")
        )

    def _place_walls(self, walled: Floats) -> None:
        """Measure the walls, and draw in the toes where a structure takes the slope's place."""
        shapes = self.shapes
        sections = self.sections
        built = np.where(shapes["slope"] < 0, self.on_ground[:, None], 1 - self.tunnelled[:, None])
        inward = sections.halves["inward"]
        foot_wall = np.maximum(shapes["foot_wall"], sections.template.min_wall_height)
        paid = foot_wall + sections.template.wall_footing
        at_foot = built * walled * paid * (1 - inward * shapes["foot"])
        at_toe = built * (1 - walled) * shapes["toe_wall"] * (1 - inward * shapes["toe"])
        heights = np.where(walled > 0, foot_wall, shapes["toe_wall"])
        #: The height and the m² of retaining wall on each side, and the m² of both together.
        self.wall_heights = heights * (built > 0)
        self.wall_faces = (at_foot + at_toe) * (sections.lengths * self._new)[:, None]
        self.walls = self.wall_faces.sum(axis=1)
        toes = np.where((walled == 1) | (built == 0), shapes["foot"], shapes["toe"])
        shapes["toe"][:] = toes * (self.tunnelled[:, None] < 1)

    @cached_property
    def ditches(self) -> Floats:
        """For each section and side, the share of a whole ditch that is dug."""
        return np.asarray(ditch_shares(self.sections, self.z) * self.on_ground[:, None])

    @cached_property
    def guarded(self) -> Bools:
        """Which sides have a guardrail."""
        shapes = self.shapes
        if (height := self.sections.template.guardrail_height) == math.inf:
            return np.zeros(self.toes.shape, bool)
        drops = (shapes["slope"] < 0) & ((shapes["face"] > height) | (self.walled > 0))
        drops = (drops & (self.on_ground[:, None] > 0)) | (self.bridged[:, None] > 0)
        terminal = round(RAIL_TERMINAL / self.sections.stations[1])
        railed = ndimage.maximum_filter1d(drops, 2 * terminal + 1, axis=0)
        return np.asarray(railed & (self.tunnelled[:, None] < 1))

    def centres(self) -> tuple[Floats, Floats]:
        """The middle of every strip."""
        offsets = self.sections.offsets[: self.cut.shape[2] + 1]
        return self.sections.points((offsets[None, None, :-1] + offsets[None, None, 1:]) / 2)

    @cached_property
    def footprint(self) -> Any:
        """The ground taken by the carriageway, its slopes and its bridges."""
        return outline(self.sections, self.toes, self.tunnelled < 1, self._mouths)

    @cached_property
    def covered(self) -> Any:
        """The footprint without the bridges."""
        return outline(self.sections, self.toes, self.on_ground > 0, self._mouths)

    def other_legs(self, stations: Floats, x: Floats, y: Floats) -> Floats:
        """The height of other legs' earthworks at points beside some stations, or else NaN."""
        own = np.round(stations / self.sections.stations[1]).astype(np.int64)
        x, y = np.ascontiguousarray(x), np.ascontiguousarray(y)
        return np.asarray(_surfaces(self.sections, self._design, x, y, own)[0])

    def depths(self, terrain: Terrain, grid: Grid) -> Floats:
        """Design surface less stripped ground at the cell centres of a grid; NaN off the footprint."""
        rows, columns = np.nonzero(grid.burn([self.footprint], touched=False))
        x, y = grid.centre(rows, columns)
        none = np.full(len(x), _NO_SECTION, np.int64)
        surface, stations = _surfaces(self.sections, self._design, x, y, none)
        depth = surface - terrain.sample(x, y) + self.sections.template.topsoil_depth
        on_bridge = np.searchsorted(self.bridges.ravel(), stations) % 2 == 1
        depths = np.full(grid.shape, np.nan, np.float32)
        depths[rows, columns] = np.where(on_bridge, np.minimum(depth, 0), depth)
        return depths
