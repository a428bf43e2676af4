"""Polygons in a form in which a kernel finds the exact distance to them quickly."""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from roadopt._arrays import Bools, Floats, Ints
from roadopt._jit import routine
from roadopt._records import Record, Table
from roadopt.geometry.road.elements import Tangent
from roadopt.models.grids import Bounds, Grid
from roadopt.models.ground.zones import union_of

_MOST_BUCKETS = 1_000_000


class Edge(Record):
    """A straight piece of an outline: its first point, and the way to its last."""

    x: float
    y: float
    dx: float
    dy: float


class Outline(NamedTuple):
    """Square buckets, each with the edges that come within one bucket's width of it.

    ``far`` is a lower bound of the distance from a bucket, negative if its centre is inside.
    """

    left: float
    top: float
    size: float
    far: Floats
    inside: Bools
    first: Ints
    edges: Table[Edge]


def make_outline(area: Any, bounds: Bounds, size: float) -> Outline:
    """Index an area within bounds. Distances up to ``size`` are exact."""
    size = max(size, math.sqrt(shapely.box(*bounds).area / _MOST_BUCKETS))
    # The odd offset keeps bucket centres off the edges of zones drawn on round coordinates.
    window = shapely.box(*bounds).buffer(2.01237 * size, join_style="mitre")
    parts = shapely.get_parts(area)
    around = window.buffer(3 * size)
    shapely.prepare(around)
    is_cut = ~shapely.contains(around, parts)
    parts[is_cut] = shapely.intersection(parts[is_cut], around)
    area = union_of(parts)
    if area.is_empty:
        far = np.full((1, 1), 1e9)
        first = np.zeros(2, np.int64)
        return Outline(0.0, 0.0, 1e9, far, far < 0, first, Edge.table(0))
    grid = Grid.over(window.bounds, size)
    rings = shapely.segmentize(shapely.get_rings(shapely.get_parts(area)), size)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    joined = np.flatnonzero(ring[:-1] == ring[1:])
    edges = Edge.table(len(joined))
    edges["x"], edges["y"] = points[joined].T
    edges["dx"], edges["dy"] = (points[joined + 1] - points[joined]).T
    row, column = np.round(grid.position(*(points[joined] + points[joined + 1]).T / 2)).astype(int)
    down, across = np.mgrid[-2:3, -2:3].reshape(2, -1, 1)
    rows, columns = row + down, column + across
    on_grid = (rows >= 0) & (rows < grid.rows) & (columns >= 0) & (columns < grid.columns)
    buckets = (rows * grid.columns + columns)[on_grid]
    owners = np.nonzero(on_grid)[1]
    counts = np.bincount(buckets, minlength=grid.rows * grid.columns)
    empty = counts.reshape(grid.shape) == 0
    away = np.maximum(ndimage.distance_transform_edt(empty), 1) if counts.any() else empty
    far = size * away
    inside = grid.burn([area], touched=False)
    shapely.prepare(area)
    inside[~empty] = shapely.contains_xy(area, *grid.centre(*np.nonzero(~empty)))
    first = np.append(0, np.cumsum(counts))
    listed = edges[owners[np.argsort(buckets)]]
    return Outline(grid.left, grid.top, size, np.where(inside, -far, far), inside, first, listed)


@routine
def distance_to(outline: Outline, x: float, y: float) -> float:
    """Signed distance to the area, negative inside; a lower bound beyond one bucket's width."""
    rows, columns = outline.far.shape
    row = min(max(int((outline.top - y) / outline.size), 0), rows - 1)
    column = min(max(int((x - outline.left) / outline.size), 0), columns - 1)
    first, last = outline.first[row * columns + column], outline.first[row * columns + column + 1]
    if first == last:
        return float(outline.far[row, column])
    # The point is inside if the way from its bucket's centre crosses the outline an even number
    # of times and the centre is inside.
    cx = outline.left + (column + 0.5) * outline.size - x
    cy = outline.top - (row + 0.5) * outline.size - y
    inside = outline.inside[row, column]
    nearest = (1.5 * outline.size) ** 2
    for k in range(first, last):
        edge = outline.edges[k]
        ax, ay = edge.x - x, edge.y - y
        ex = edge.dx
        ey = edge.dy
        t = min(max(-(ax * ex + ay * ey) / (ex * ex + ey * ey + 1e-12), 0.0), 1.0)
        nearest = min(nearest, (ax + t * ex) ** 2 + (ay + t * ey) ** 2)
        straddles = (cx * ay > cy * ax) != (cx * (ay + ey) > cy * (ax + ex))
        if straddles and (ex * ay > ey * ax) != (ex * (ay - cy) > ey * (ax - cx)):
            inside = not inside
    return -math.sqrt(nearest) if inside else math.sqrt(nearest)


@routine
def clear_run(outline: Outline, line: Tangent, keep: float) -> float:
    """How far a line runs before it all but touches the area, on the scale of ``keep`` metres."""
    along = 0.0
    while along < line.length:
        distance = distance_to(outline, line.x + along * line.ux, line.y + along * line.uy)
        if distance < keep / 4:
            return along
        along += distance
    return line.length


@routine
def closest_approach(outline: Outline, line: Tangent, keep: float) -> float:
    """The least signed distance along a straight line, exact enough wherever it is below ``keep``."""
    x, y, ux, uy, length = line
    least = math.inf
    along = 0.0
    while True:
        distance = distance_to(outline, x + along * ux, y + along * uy)
        least = min(least, distance)
        if along >= length or along + distance - keep >= length:
            return least
        along = min(along + max(abs(distance) - keep, keep), length)
