"""Direction-free prices per metre, laid onto a grid."""

from collections.abc import Sequence

import numpy as np
import pyproj
import shapely
import xarray as xr

from roadopt._arrays import Floats
from roadopt.models.grids import Grid, values_at
from roadopt.models.zones import Zone

_STRIP_CELLS = 100_000


def _add_zone(friction: Floats, grid: Grid, zone: Zone, width: float) -> None:
    left, bottom, right, top = zone.geometry.bounds
    (first_row, first_column), (last_row, last_column) = (
        grid.cell(left, top),
        grid.cell(right, bottom),
    )
    rows, columns = slice(first_row, last_row + 1), slice(first_column, last_column + 1)
    part, cells = grid.window(rows, columns), friction[rows, columns]
    # An outline that only runs along a cell's border does not enter the cell.
    inner = zone.geometry.buffer(-1e-4 * min(grid.dx, grid.dy, 1), join_style="mitre")
    if zone.forbidden:
        cells[part.burn([inner])] = np.inf
        return
    edge = part.burn([zone.geometry.boundary])
    cells[part.burn([inner], touched=False) & ~edge] += zone.cost_per_m2 * width
    x, y = part.centre(*np.nonzero(edge))
    boxes = shapely.box(x - grid.dx / 2, y - grid.dy / 2, x + grid.dx / 2, y + grid.dy / 2)
    covered = shapely.area(shapely.intersection(boxes, zone.geometry)) / (grid.dx * grid.dy)
    cells[edge] += zone.cost_per_m2 * width * covered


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
