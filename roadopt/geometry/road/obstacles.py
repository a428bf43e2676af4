"""How areas of the map bear on a plan's cross-sections."""

from typing import Any

import numpy as np
import rasterio.features
import shapely
from affine import Affine

from roadopt._arrays import Floats
from roadopt.geometry.road.earthworks import united
from roadopt.geometry.road.horizontal import HorizontalAlignment
from roadopt.geometry.road.sections import CrossSections
from roadopt.models.grids import RASTERIO_LOCK, Grid
from roadopt.models.ground.terrain import Terrain

_BANK_STEP = 0.25  # m: how exactly the banks of water are found
_GLANCE = 16  # such steps that are ruled out at once where no water is near
_RUN = 256  # sections whose surroundings are read at once


def holes(heights: Floats, grid: Grid) -> Any:
    """Where the ground cannot be interpolated: within one cell of a centre with nodata."""
    missing = np.pad(np.isnan(heights), 1)
    if not missing.any():
        return shapely.Polygon()
    mask = missing[1:, 1:] | missing[:-1, 1:] | missing[1:, :-1] | missing[:-1, :-1]
    between = Affine(grid.dx, 0, grid.left - grid.dx / 2, 0, -grid.dy, grid.top + grid.dy / 2)
    with RASTERIO_LOCK:
        shapes = list(rasterio.features.shapes(mask.view(np.uint8), mask, transform=between))
    return shapely.union_all([shapely.geometry.shape(shape) for shape, _ in shapes])


def outside(grid: Grid, width: float) -> Any:
    """A frame of the given width round a grid."""
    box = shapely.box(*grid.bounds)
    return box.buffer(width, join_style="mitre").difference(box)


def unknown_ground(terrain: Terrain, sections: CrossSections) -> Any:
    """Nodata and what lies past the edge, as far as the sections reach it."""
    reach = sections.offsets[-1] + 2 * max(terrain.grid.dx, terrain.grid.dy)
    parts = []
    for first in range(0, len(sections.x), _RUN):
        run = slice(max(first - 1, 0), first + _RUN + 1)
        if np.isnan(sections.ground[run]).any():
            x, y = sections.x[run], sections.y[run]
            bounds = x.min() - reach, y.min() - reach, x.max() + reach, y.max() + reach
            parts.append(holes(*terrain.overview(bounds, 0)))
            parts.append(shapely.box(*bounds).difference(shapely.box(*terrain.bounds)))
    return shapely.union_all(parts)


def _strips(sections: CrossSections, reach: Floats) -> Any:
    """The quadrilateral between each two sections, on each side, out to ``reach``."""
    x, y = sections.points(np.stack([0 * reach, reach], axis=-1))
    points = np.stack([x, y], axis=-1)
    return shapely.polygons(np.concatenate([points[:-1], points[1:, :, ::-1]], axis=2))


def room(sections: CrossSections, obstacle: Any) -> Floats:
    """For each section and side, the offset up to which the ground is clear of an obstacle."""
    clear = np.full((len(sections.x) + 1, 2), np.inf)
    centres = np.column_stack([sections.x, sections.y])
    if shapely.dwithin(obstacle, shapely.LineString(centres), sections.offsets[-1]):
        inward = np.outer(sections.curvature, [1, -1])
        reach = 1 / np.maximum(inward, 1 / sections.offsets[-1])
        strips = _strips(sections, reach)
        shapely.prepare(obstacle)
        i, side = np.nonzero(shapely.intersects(obstacle, strips))
        parts = shapely.intersection(shapely.convex_hull(strips[i, side]), obstacle)
        chords = shapely.linestrings(np.stack([centres[i], centres[i + 1]], axis=1))
        clear[i + 1, side] = shapely.distance(chords, parts)
    either: Floats = np.fmin(clear[:-1], clear[1:])
    return either


def crossings(plan: HorizontalAlignment, sections: CrossSections, area: Any) -> Floats:
    """The intervals of stations in which the carriageway lies over an area."""
    found: list[list[float]] = []
    if not area.is_empty:
        stations = plan.stations(_BANK_STEP)
        edges = sections.halves["edge"]
        coarse = shapely.points(np.column_stack(plan.at(stations[::_GLANCE])[:2]))
        near = shapely.dwithin(area, coarse, edges.max() + _GLANCE * _BANK_STEP)
        index = np.flatnonzero(np.repeat(near, _GLANCE)[: len(stations)])
        x, y, heading, _ = plan.at(stations[index])
        centres = np.column_stack([x, y])
        across = np.column_stack([-np.sin(heading), np.cos(heading)])
        left, right = (np.interp(stations[index], sections.stations, e)[:, None] for e in edges.T)
        ends = np.stack([centres - right * across, centres + left * across], axis=1)
        for k in index[shapely.intersects(area, shapely.linestrings(ends))]:
            found.append([stations[max(k - 1, 0)], stations[min(k + 1, len(stations) - 1)]])
    return united(found)
