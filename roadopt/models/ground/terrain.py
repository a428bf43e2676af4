"""The ground."""

import math
from functools import cached_property
from typing import Any, Self

import numpy as np
import pyproj
from numpy.typing import ArrayLike
from pydantic import ValidationInfo, model_validator
from scipy import ndimage

from roadopt._arrays import Floats
from roadopt._memory import require_memory
from roadopt.errors import InputError
from roadopt.models.base import FromFiles, Summarised
from roadopt.models.crs import Crs, convert, crs_name, parse_crs
from roadopt.models.fields import Raster, as_raster
from roadopt.models.grids import Bounds, Grid, crs_of, transform_of
from roadopt.models.ground.elevation import EAGER_CELLS, Request, normalise, without_flags
from roadopt.models.ground.frame import UNSCREENED, GroundOptions
from roadopt.models.laying import Host
from roadopt.models.reading import Reading, reading_of
from roadopt.reading.notes import Notes, warn_user
from roadopt.reading.origins import keeps_origins

_TILE = 512
_STRIP_CELLS = 8_000_000
_BYTES_TO_FILL = 150.0  # for each cell
_FADING_CELLS = 3.0  # of a wider terrain, over which its step to a survey fades out
_DATUM_STEP = 3.0  # m; a usual step between two terrains beyond this suggests another datum


class Terrain(Summarised, FromFiles):
    """A grid of ground heights, bilinear between cell centres.

    Attributes
    ----------
    elevation
        Heights on any regular grid. They are stored in metres, in a true-to-scale CRS, with row 0
        in the north and NaN for unknown ground. A grid of over 32 million cells stays lazy.
    z_unit
        Unit of the given heights (``"m"``, ``"ft"``, ``"us-ft"``, ``"cm"``), where the data doesn't
        say. It is used up by the conversion to metres.
    source_crs
        The CRS of points and zones given as bare coordinates: that of the given grid by default.
    reading
        The CRS and the unit that were taken or assumed. Printing the terrain shows them.
    """

    elevation: Raster
    z_unit: str | None = None
    source_crs: Crs | None = None
    reading: Reading = Reading()

    @model_validator(mode="before")
    @classmethod
    def _normalise(cls, data: Any, info: ValidationInfo) -> Any:
        if not isinstance(data, dict) or "elevation" not in data:
            return data
        array = as_raster(data["elevation"], "elevation")
        if isinstance(data["elevation"], dict):  # saved heights are metres, whatever the CRS says
            array = array.assign_attrs(units="m")
        request = info.context if isinstance(info.context, Request) else _request(data)
        elevation, frame = normalise(array, request)
        return data | {
            "elevation": elevation,
            "reading": data.get("reading") or reading_of(request.notes),
            "z_unit": None,
            "source_crs": data.get("source_crs") or frame.source,
        }

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed. Another grid gets a reading of its own."""
        return super().replace(**({"reading": None} if "elevation" in changes else {}) | changes)

    def summary(self) -> dict[str, str]:
        """The lines that are shown when the terrain is printed."""
        rows, columns = self.grid.shape
        cells = f"{columns:,} by {rows:,}, of {self.grid.dx:.5g} by {self.grid.dy:.5g} m"
        return {"Cells": cells, "Working CRS": crs_name(self.crs)} | self.reading.summary()

    @classmethod
    def from_array(
        cls,
        z: ArrayLike,
        cell_size: float | tuple[float, float] = 1.0,
        *,
        origin: tuple[float, float] = (0.0, 0.0),
        crs: Any = None,
        z_unit: str | None = None,
        screen: bool = True,
    ) -> Self:
        """Terrain from plain heights, with row 0 at the top.

        Parameters
        ----------
        z
            Heights; NaN or masked where unknown.
        cell_size
            One size, or the width and height of a cell.
        origin
            The lower left corner of the grid.
        crs, z_unit
            The CRS of the grid, if any, and the unit of the heights.
        screen
            Whether to warn of heights that cannot be ground, such as a collar of zeros. They are kept.
        """
        if isinstance(z, np.ma.MaskedArray):
            z = np.ma.filled(z.astype(float), np.nan)
        heights = np.asarray(z)
        dx, dy = (float(size) for size in np.broadcast_to(cell_size, 2))
        if heights.ndim != 2:
            raise InputError(f"z has the shape {heights.shape}. Give rows and columns of heights.")
        if not (0 < dx < math.inf and 0 < dy < math.inf):
            raise InputError(f"cell_size={cell_size} must be greater than 0.")
        grid = Grid(origin[0], origin[1] + dy * len(heights), dx, dy, *heights.shape)
        elevation = grid.wrap(heights, None if crs is None else parse_crs(crs))
        options = GroundOptions(z_unit=z_unit, screen=screen, is_in_memory=True)
        request = Request(options, Notes("The grid"), is_literal=True)
        return cls.model_validate({"elevation": elevation}, context=request)

    @cached_property
    def crs(self) -> pyproj.CRS | None:
        """The metric CRS in which work is done and results are given."""
        return crs_of(self.elevation)

    @cached_property
    def grid(self) -> Grid:
        """Corner, cell size and shape."""
        transform = transform_of(self.elevation, "elevation")
        return Grid(transform.c, transform.f, transform.a, -transform.e, *self.elevation.shape)

    @property
    def bounds(self) -> Bounds:
        """Left, bottom, right and top edge, in `crs`."""
        return self.grid.bounds

    @property
    def cell_size(self) -> float:
        """The shorter side of a cell, in metres."""
        return min(self.grid.dx, self.grid.dy)

    def to_working(self, point: tuple[float, ...]) -> tuple[float, float]:
        """A point given in `source_crs`, in `crs`."""
        x, y = convert(point[0], point[1], self.source_crs, self.crs)
        return float(x), float(y)

    def to_source(self, point: tuple[float, ...]) -> tuple[float, float]:
        """A point given in `crs`, in `source_crs`."""
        x, y = convert(point[0], point[1], self.crs, self.source_crs)
        return float(x), float(y)

    def locate(self, point: tuple[float, ...], name: str) -> tuple[float, float]:
        """As `to_working`, with an error that says why if the point is not on known ground."""
        x, y = self.to_working(point)
        shown = f"{name}=({point[0]:.10g}, {point[1]:.10g})"
        if not self.grid.contains(x, y):
            left, bottom, right, top = self.bounds
            xs, ys = convert([left, right], [bottom, top], self.crs, self.source_crs)
            fix = "Give the point in the CRS of the terrain's file."
            if self.grid.contains(*self.to_working((point[1], point[0]))):
                fix = "x and y look swapped: give (x, y), that is east, then north."
            raise InputError(
                f"{shown} is off the terrain, which spans x {xs[0]:.8g} to {xs[1]:.8g} and "
                f"y {ys[0]:.8g} to {ys[1]:.8g}. {fix}"
            )
        if np.isnan(self.elevation[self.grid.cell(x, y)].values):
            raise InputError(f"{shown} is on nodata. Move it onto known ground, or fill the hole.")
        return x, y

    def read(self, rows: slice = slice(None), columns: slice = slice(None)) -> Floats:
        """The heights of a window of cells."""
        if self.elevation.size <= EAGER_CELLS:
            return self.elevation.values[rows, columns]
        return without_flags(self.elevation.variable[rows, columns].values)

    def sample(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """Ground heights at points in `crs`; NaN where unknown. Reads only the tiles it needs."""
        x, y = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
        inside = self.grid.contains(x, y)
        where = np.array(self.grid.position(x[inside], y[inside]))
        heights = np.full(x.shape, np.nan)
        if self.elevation.size <= EAGER_CELLS:
            heights[inside] = _bilinear(self.read(), where)
            return heights
        tile = (np.maximum(where, 0) // _TILE).astype(int)
        key = tile[0] * self.grid.columns + tile[1]
        order = np.argsort(key, kind="stable")
        found = np.empty(len(key))
        for group in np.split(order, np.flatnonzero(np.diff(key[order])) + 1) if len(key) else ():
            top, left = corner = tile[:, group[0]] * _TILE
            window = self.read(slice(top, top + _TILE + 1), slice(left, left + _TILE + 1))
            found[group] = _bilinear(window, where[:, group] - corner[:, None])
        heights[inside] = found
        return heights

    @keeps_origins
    def filled_from(self, wider: "Terrain", *, margin: float = 200.0) -> Self:
        """A copy with a wider terrain in its holes and for ``margin`` metres round it.

        Use it for a survey that is only a strip. The step between the two fades out over a few cells
        of the wider terrain, and the survey's own heights stay as they are.
        """
        own = self.grid
        pad = math.ceil(margin / self.cell_size)
        grid = own.window(slice(-pad, own.rows + pad), slice(-pad, own.columns + pad))
        size = _BYTES_TO_FILL * grid.rows * grid.columns
        require_memory(size, "Filling the terrain", "Pass a smaller margin=.")
        heights = np.pad(self.read().astype(float), pad, constant_values=np.nan)
        x, y = grid.centre(*np.indices(grid.shape))
        around = wider.sample(*convert(x, y, self.crs, wider.crs))
        if np.isnan(steps := heights - around).all():
            raise InputError("The wider terrain does not overlap this one. Check the CRS of both.")
        if abs(usual := float(np.nanmedian(steps))) > _DATUM_STEP:
            warn_user(
                f"The survey lies {usual:+.1f} m from the wider terrain. Check their datums and units."
            )
        away, nearest = ndimage.distance_transform_edt(
            np.isnan(steps), (grid.dy, grid.dx), return_indices=True
        )
        fading = np.maximum(1 - away / (_FADING_CELLS * wider.cell_size), 0)
        heights = np.where(np.isnan(heights), around + fading * steps[tuple(nearest)], heights)
        taken = self.reading.taken | {"surroundings": wider.reading.source}
        reading = self.reading.replace(taken=taken)
        return self.replace(elevation=grid.wrap(heights, self.crs), reading=reading)

    def overview(self, bounds: Bounds, cell_size: float) -> tuple[Floats, Grid]:
        """Heights within bounds, averaged over blocks of at most ``cell_size`` metres.

        The grid is read in strips, and a large block from a few of its cells only.
        """
        grid = self.grid
        top, left = grid.cell(bounds[0], bounds[3])
        bottom, right = grid.cell(bounds[2], bounds[1])
        top = min(top, grid.rows - 2)
        left = min(left, grid.columns - 2)
        high = max(2, bottom + 1 - top)
        wide = max(2, right + 1 - left)
        down = max(1, min(int(cell_size / grid.dy + 1e-9), high // 2))
        across = max(1, min(int(cell_size / grid.dx + 1e-9), wide // 2))
        corner = grid.left + left * grid.dx, grid.top - top * grid.dy
        coarse = Grid(*corner, across * grid.dx, down * grid.dy, high // down, wide // across)
        heights = np.empty(coarse.shape, np.float32)
        strip = max(1, _STRIP_CELLS // (wide * down))
        for row in range(0, coarse.rows, strip):
            count = min(strip, coarse.rows - row)
            first = top + row * down
            columns = slice(left, left + coarse.columns * across)
            window = self.read(slice(first, first + count * down), columns)
            parts = [window[i::down, j::across] for i in _probes(down) for j in _probes(across)]
            heights[row : row + count] = sum(parts) / len(parts)
        return heights, coarse

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Terrain)
            and (self.crs, self.source_crs) == (other.crs, other.source_crs)
            and np.allclose(self.grid, other.grid, rtol=0, atol=1e-6)
            and np.array_equal(self.read(), other.read(), equal_nan=True)
        )

    def __hash__(self) -> int:
        return hash(self.grid.shape)

    def __repr_args__(self) -> Any:
        crs = crs_name(self.crs) if self.crs else None
        return [("shape", self.grid.shape), ("cell_size", self.cell_size), ("crs", crs)]


def _request(data: dict[str, Any]) -> Request:
    """How the fields of a terrain are taken. One that was read before keeps its heights."""
    options = GroundOptions(z_unit=data.get("z_unit"), is_in_memory=True)
    if (reading := data.get("reading")) is None:
        return Request(options, Notes("The grid"), is_literal=isinstance(data["elevation"], dict))
    # A saved terrain may be older than some of the tests, so it takes them unless it was told of.
    is_untested = isinstance(reading, dict) and not (
        reading.get("doubts") or UNSCREENED in reading.get("assumed", ())
    )
    return Request(options._replace(screen=is_untested), Notes("The terrain"), is_literal=True)


def host_of(terrain: Terrain) -> Host:
    """A terrain as a place for shapes."""
    return Host("terrain", terrain.crs, terrain.source_crs, terrain.bounds)


def _probes(block: int) -> list[int]:
    return list(range(block)) if block <= 3 else [block // 4, block - 1 - block // 4]


def _bilinear(heights: Floats, where: Floats) -> Floats:
    found: Floats = ndimage.map_coordinates(heights, where, np.float64, order=1, mode="nearest")
    return found
