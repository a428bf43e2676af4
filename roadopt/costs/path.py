"""Direction-free prices per metre, laid onto a grid."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyproj
import shapely
import xarray as xr
from shapely import affinity

from roadopt._arrays import Bools, Floats
from roadopt.models.grids import Grid, values_at
from roadopt.models.ground.zones import Zone

_STRIP_CELLS = 100_000
_NUDGE = 0.03  # of a cell; GDAL may overlook a line within a hundredth of a cell's border


def _near_outline(grid: Grid, zone: Zone) -> Bools:
    """Every cell that a zone's outline enters, and some that it only comes close to."""
    nudges = _NUDGE * np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)]) * (grid.dx, grid.dy)
    return grid.burn([affinity.translate(zone.geometry.boundary, *nudge) for nudge in nudges])


def _boxes(grid: Grid, cells: Bools) -> Any:
    x, y = grid.centre(*np.nonzero(cells))
    return shapely.box(x - grid.dx / 2, y - grid.dy / 2, x + grid.dx / 2, y + grid.dy / 2)


def _add_zone(friction: Floats, grid: Grid, zone: Zone, width: float) -> None:
    left, bottom, right, top = zone.geometry.bounds
    first_row, first_column = grid.cell(left, top)
    last_row, last_column = grid.cell(right, bottom)
    rows, columns = slice(first_row, last_row + 1), slice(first_column, last_column + 1)
    part = grid.window(rows, columns)
    cells = friction[rows, columns]
    # An outline that only runs along a cell's border does not enter the cell.
    inner = zone.geometry.buffer(-1e-4 * min(grid.dx, grid.dy, 1), join_style="mitre")
    edge = _near_outline(part, zone)
    if zone.forbidden:
        barred = part.burn([inner])
        doubtful = edge & ~barred
        shapely.prepare(inner)
        barred[doubtful] = shapely.intersects(inner, _boxes(part, doubtful))
        cells[barred] = np.inf
        return
    cells[part.burn([inner], touched=False) & ~edge] += zone.cost_per_m2 * width
    overlaps = shapely.intersection(_boxes(part, edge), zone.geometry)
    cells[edge] += zone.cost_per_m2 * width * shapely.area(overlaps) / (grid.dx * grid.dy)


def friction_on(
    grid: Grid,
    crs: pyproj.CRS | None,
    layers: Sequence[float | xr.DataArray],
    zones: Sequence[Zone],
    width: float,
) -> Floats:
    """Each cell's price per metre; infinite where a layer has no value or a zone is forbidden.

    A priced zone charges a cell for the share that it covers, times the path's ``width``.
    """
    friction = np.zeros(grid.shape, np.float32)
    strip = max(1, _STRIP_CELLS // grid.columns)
    for layer in layers:
        for row in range(0, grid.rows, strip):
            cells = friction[row : row + strip]
            if isinstance(layer, xr.DataArray):
                down, across = np.indices(cells.shape)
                values = values_at(layer, *grid.centre(down + row, across), crs)
                cells += np.where(np.isnan(values), np.inf, values)
            else:
                cells += layer
    for zone in zones:
        if zone.forbidden or zone.cost_per_m2:
            _add_zone(friction, grid, zone, width)
    return friction
