"""The check of a path: each step priced afresh from the grid."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
import pyproj
import shapely
import xarray as xr
from scipy import ndimage

from roadopt._arrays import Floats, Ints
from roadopt.models.grids import Grid, values_at
from roadopt.models.ground.zones import Zone
from roadopt.models.path import SlopeCost
from roadopt.problems.base import require

_REACH = {8: 1, 16: 2, 32: 3, 48: 4}
_GRAZE = 1e-3  # m; a forbidden zone that reaches less far into a cell does not bar it


def _crossed(move: Ints) -> tuple[Ints, Floats]:
    """The cells that a step crosses, from its first, and its share in each."""
    borders = np.concatenate([[0, 1], *((np.arange(n) + 0.5) / n for n in np.abs(move) if n)])
    borders = np.unique(borders.round(12))
    return np.round(np.outer((borders[:-1] + borders[1:]) / 2, move)).astype(int), np.diff(borders)


def cells_beside(cells: Ints) -> Ints:
    """The cells in the rectangle of each step of a path, which are all that its cost depends on."""
    low, high = np.minimum(cells[:-1], cells[1:]), np.maximum(cells[:-1], cells[1:])
    span = range(max(_REACH.values()) + 1)
    corners = [np.minimum(low + offset, high) for offset in itertools.product(span, span)]
    shape = cells.max(axis=0) + 1
    numbers = np.unique(np.ravel_multi_index(tuple(np.concatenate(corners).T), shape))
    return np.column_stack(np.unravel_index(numbers, shape))


def friction_at(
    cells: Ints,
    grid: Grid,
    crs: pyproj.CRS | None,
    layers: Sequence[float | xr.DataArray],
    zones: Sequence[Zone],
    width: float,
) -> Floats:
    """The price per metre in some cells, from the zones' outlines and not from a raster of them."""
    x, y = grid.centre(cells[:, 0], cells[:, 1])
    friction = np.zeros(len(cells))
    for layer in layers:
        friction += values_at(layer, x, y, crs) if isinstance(layer, xr.DataArray) else layer
    friction[np.isnan(friction)] = np.inf
    if not zones:
        return friction
    boxes = shapely.box(x - grid.dx / 2, y - grid.dy / 2, x + grid.dx / 2, y + grid.dy / 2)
    tree = shapely.STRtree(boxes)
    for zone in zones:
        met = tree.query(zone.geometry, "intersects")
        if zone.forbidden and len(met):
            friction[tree.query(zone.geometry.buffer(-_GRAZE), "intersects")] = np.inf
        elif zone.cost_per_m2 and len(met):
            covered = np.ones(len(met))
            partly = ~np.isin(met, tree.query(zone.geometry, "contains"))
            overlaps = shapely.intersection(boxes[met[partly]], zone.geometry)
            covered[partly] = shapely.area(overlaps) / (grid.dx * grid.dy)
            friction[met] += zone.cost_per_m2 * width * covered
    return friction


def step_costs(
    cells: Ints,
    z: Floats,
    friction: Floats,
    size: tuple[float, float],
    cost: SlopeCost,
    neighbours: int,
) -> Floats:
    """The cost of each step between cells of ``z``, whose height and width are ``size``.

    Raises `CheckError` for a step that is no neighbour, crosses a barrier or breaks the grade.
    """
    barrier = np.isnan(z) | np.isinf(friction)
    moves = np.diff(cells, axis=0)
    costs = np.empty(len(moves))
    for move in np.unique(moves, axis=0):
        parts = int(np.abs(move).max())
        same = (moves == move).all(axis=1)
        require(math.gcd(*move) == 1 and parts <= _REACH[neighbours], f"{move} is not a step.")
        first = cells[:-1][same]
        length = math.hypot(*(move * size))
        offsets, shares = _crossed(move)
        crossed = tuple((first[:, None] + offsets).transpose(2, 0, 1))
        require(not barrier[crossed].any(), "The path enters a barrier.")
        for one, other in itertools.pairwise(offsets):
            corners = (one[0], other[1]), (other[0], one[1])
            left, right = (barrier[tuple((first + corner).T)] for corner in corners)
            require(not (left & right).any(), "The path slips through a barrier.")
        along = (first[:, None] + np.outer(np.arange(parts + 1), move) / parts).transpose(2, 0, 1)
        ground = ndimage.map_coordinates(np.nan_to_num(z), along, float, order=1, mode="nearest")
        grades = np.diff(ground) * parts / length
        legal = (grades >= cost.grades[0] - 1e-9) & (grades <= cost.grades[-1] + 1e-9)
        require(legal.all(), "The path has a grade outside the range of its slope cost.")
        price = np.interp(grades.mean(axis=1), cost.grades, cost.cost_per_m)
        costs[same] = length * (price + friction[crossed] @ shares)
    return costs


def turn_angles(points: Floats, min_radius: float) -> Floats:
    """The radians turned at each inner point. Raises `CheckError` where no arc of the radius fits."""
    if len(points) < 3:
        return np.empty(0)
    steps = np.diff(points, axis=0) @ [1, 1j]
    legs = np.abs(steps)
    angles = np.abs(np.angle(steps[1:] / steps[:-1]))
    corners = np.flatnonzero(angles > 1e-9)
    straights = np.diff(np.concatenate([[0], np.cumsum(legs)[corners], [legs.sum()]]))
    tangents = np.pad(min_radius * np.tan(angles[corners] / 2), 1)
    require((tangents[:-1] + tangents[1:] <= straights + 1e-6).all(), "The path turns too tightly.")
    return np.asarray(angles)
