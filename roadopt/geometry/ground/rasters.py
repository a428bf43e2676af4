"""Rasters in the form in which kernels sample them."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from roadopt._arrays import Floats
from roadopt._jit import formula
from roadopt.models.grids import Grid


class Raster(NamedTuple):
    """Values shaped (row, column, band). ``x, y`` is the first cell's centre."""

    values: Floats
    x: float
    y: float
    cells_per_x: float
    cells_per_y: float


def raster_of(values: Floats, grid: Grid) -> Raster:
    """Values on a grid, ready for `sample`."""
    x, y = grid.centre(0, 0)
    bands = np.ascontiguousarray(np.atleast_3d(values), np.float32)
    return Raster(bands, float(x), float(y), 1 / grid.dx, 1 / grid.dy)


@formula
def sample(raster: Raster, x: float, y: float, band: int) -> float:
    """Bilinear value of a band, held constant past the edge."""
    values = raster.values
    u = min(max((x - raster.x) * raster.cells_per_x, 0.0), values.shape[1] - 1.000001)
    v = min(max((raster.y - y) * raster.cells_per_y, 0.0), values.shape[0] - 1.000001)
    # Unsigned indices spare the test for a negative one.
    j, i = np.uint64(u), np.uint64(v)
    one = np.uint64(1)
    u, v = u - j, v - i
    upper = values[i, j, band] + u * (values[i, j + one, band] - values[i, j, band])
    lower = values[i + one, j, band]
    lower += u * (values[i + one, j + one, band] - values[i + one, j, band])
    return float(upper + v * (lower - upper))


def sample_many(raster: Raster, x: Floats, y: Floats, band: int = 0) -> Floats:
    """`sample` for arrays of points."""
    where = [(raster.y - y) * raster.cells_per_y, (x - raster.x) * raster.cells_per_x]
    values: Floats = ndimage.map_coordinates(raster.values[..., band], where, float, 1, "nearest")
    return values


def without_gaps(values: Floats) -> Floats:
    """Each value that is not finite replaced by the nearest that is."""
    gaps = ~np.isfinite(values)
    if not gaps.any():
        return values
    nearest = ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True)
    return np.asarray(values[tuple(nearest)])
