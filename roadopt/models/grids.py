"""Regular grids: their geometry, and values from other grids and shapes laid onto them."""

import math
import threading
import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pyproj
import rasterio.features
import rioxarray  # noqa: F401  (gives DataArray its .rio accessor)
import xarray as xr
from affine import Affine

from roadopt._arrays import Floats
from roadopt.errors import InputError
from roadopt.models.crs import convert, defined_crs

Bounds = tuple[float, float, float, float]
# Rasterio silences a warning of its own while it converts shapes, which fails across threads.
RASTERIO_LOCK = threading.Lock()
_AXES = {
    "x": ("x", "lon", "longitude", "easting", "east"),
    "y": ("y", "lat", "latitude", "northing", "north"),
}


class Grid(NamedTuple):
    """A north-up grid: its upper left corner, its cell size and its shape."""

    left: float
    top: float
    dx: float
    dy: float
    rows: int
    columns: int

    @classmethod
    def over(cls, bounds: Bounds, cell: float) -> "Grid":
        """Square cells that cover the bounds."""
        left, bottom, right, top = bounds
        rows, columns = (max(2, math.ceil(span / cell)) for span in (top - bottom, right - left))
        return cls(left, top, cell, cell, rows, columns)

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.rows, self.columns

    @property
    def bounds(self) -> Bounds:
        """Left, bottom, right and top edge."""
        bottom = self.top - self.rows * self.dy
        right = self.left + self.columns * self.dx
        return self.left, bottom, right, self.top

    @property
    def transform(self) -> Affine:
        """The map from (column, row) to (x, y)."""
        return Affine(self.dx, 0, self.left, 0, -self.dy, self.top)

    def window(self, rows: slice, columns: slice) -> "Grid":
        """The part of the grid in some rows and columns."""
        left = self.left + columns.start * self.dx
        top = self.top - rows.start * self.dy
        shape = int(rows.stop - rows.start), int(columns.stop - columns.start)
        return Grid(left, top, self.dx, self.dy, *shape)

    def centre(self, row: Any, column: Any) -> tuple[Floats, Floats]:
        """The x and y of cell centres."""
        return self.left + (column + 0.5) * self.dx, self.top - (row + 0.5) * self.dy

    def axes(self) -> tuple[Floats, Floats]:
        """The x of each column and the y of each row."""
        return self.centre(np.arange(self.rows), np.arange(self.columns))

    def position(self, x: Any, y: Any) -> tuple[Floats, Floats]:
        """Fractional row and column, whole at cell centres."""
        return (self.top - y) / self.dy - 0.5, (x - self.left) / self.dx - 0.5

    def cell(self, x: float, y: float) -> tuple[int, int]:
        """Row and column of the cell nearest to a point."""
        row, column = self.position(x, y)
        return (
            min(max(math.floor(row + 0.5), 0), self.rows - 1),
            min(max(math.floor(column + 0.5), 0), self.columns - 1),
        )

    def contains(self, x: Any, y: Any) -> Any:
        """Whether points lie on the grid."""
        left, bottom, right, top = self.bounds
        return (left <= x) & (x <= right) & (bottom <= y) & (y <= top)

    def wrap(self, values: Floats, crs: pyproj.CRS | None, name: str | None = None) -> xr.DataArray:
        """Values on this grid as a georeferenced array."""
        x, y = self.axes()
        array = xr.DataArray(values, coords={"y": y, "x": x}, dims=("y", "x"), name=name)
        array.rio.write_transform(self.transform, inplace=True)
        return array if crs is None else with_crs(array, crs)

    def burn(self, shapes: Iterable[Any], *, touched: bool = True) -> Floats:
        """Mark the cells that shapes touch, or whose centres they cover."""
        shapes = [shape for shape in shapes if not shape.is_empty]
        if not shapes:
            return np.zeros(self.shape, bool)
        with RASTERIO_LOCK:
            burnt = rasterio.features.rasterize(
                shapes, self.shape, transform=self.transform, all_touched=touched, dtype="uint8"
            )
        return np.asarray(burnt).view(bool)


def with_crs(array: xr.DataArray, crs: Any) -> xr.DataArray:
    """The same cells with a CRS."""
    with RASTERIO_LOCK, warnings.catch_warnings():
        # Of the Swiss grids, in attributes that nothing here reads. The WKT beside them is whole.
        warnings.filterwarnings("ignore", ".*conversion to CF")
        found: xr.DataArray = array.copy(deep=False).rio.write_crs(crs, inplace=True)
    return found


def crs_of(array: xr.DataArray) -> pyproj.CRS | None:
    """The CRS of an array, if it has one."""
    return defined_crs(array.rio.crs or None)


def as_yx(array: xr.DataArray, name: str) -> xr.DataArray:
    """The array with the two dimensions ``y`` and ``x``, in that order."""
    spare = [dim for dim in array.dims if array.sizes[dim] == 1]
    if array.ndim > 2:
        array = array.squeeze(spare, drop=True)
    if array.ndim != 2 or min(array.shape) < 2:
        raise InputError(
            f"{name} has the dimensions {dict(array.sizes)}, but must be one grid of at least "
            "2 by 2 cells. Select one band, for example with .isel(band=0)."
        )
    names = {dim: axis for axis in _AXES for dim in array.dims if str(dim).lower() in _AXES[axis]}
    if sorted(names.values()) != ["x", "y"]:
        raise InputError(
            f"{name} has the dimensions {array.dims}. Rename them to 'y' and 'x', or build the "
            "terrain with Terrain.from_array(z, cell_size=...)."
        )
    return array.rename({old: new for old, new in names.items() if old != new}).transpose("y", "x")


def transform_of(array: xr.DataArray, name: str) -> Affine:
    """The map from (column, row) to (x, y), from the coordinates where there are any."""
    if not {"x", "y"} <= set(array.coords):
        if (stored := array.rio.transform()).is_identity:
            raise InputError(
                f"{name} has no x and y coordinates, so its cell size is unknown. "
                "Assign them, or use Terrain.from_array(z, cell_size=...)."
            )
        return stored
    steps = []
    for axis in "xy":
        values = np.asarray(array[axis], dtype=float)
        step = (values[-1] - values[0]) / (len(values) - 1)
        drift = np.abs(values - values[0] - step * np.arange(len(values))).max()
        if step == 0 or drift > 0.25 * abs(step):
            raise InputError(
                f"{name} has unevenly spaced {axis} coordinates. "
                "Resample it to a regular grid, for example with .interp()."
            )
        steps.append((float(step), float(values[0] - step / 2)))
    (dx, left), (dy, top) = steps
    return Affine(dx, 0, left, 0, dy, top)


def values_at(array: xr.DataArray, x: Floats, y: Floats, crs: pyproj.CRS | None) -> Floats:
    """The cells of a raster under points given in ``crs``; NaN off the raster."""
    x, y = convert(x, y, crs, crs_of(array))
    a, b, c, d, e, f = (~transform_of(array, "The raster"))[:6]
    column, row = np.floor(a * x + b * y + c), np.floor(d * x + e * y + f)
    inside = (row >= 0) & (row < array.shape[0]) & (column >= 0) & (column < array.shape[1])
    values = np.full(x.shape, np.nan)
    values[inside] = array.values[row[inside].astype(int), column[inside].astype(int)]
    return values
