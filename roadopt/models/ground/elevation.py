"""Bringing any elevation grid into one form: metres, north up, NaN for unknown ground."""

import math
import warnings
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyproj
import rasterio
import xarray as xr
from affine import Affine
from rasterio.enums import Resampling
from rasterio.vrt import WarpedVRT

from roadopt._arrays import Floats
from roadopt._memory import require_memory
from roadopt.errors import InputError
from roadopt.models.crs import (
    convert,
    for_metres_up,
    is_local,
    metres_per_unit,
    metric_crs,
    unit_of,
)
from roadopt.models.fields import masked
from roadopt.models.grids import Bounds, Grid, crs_of, transform_of, with_crs
from roadopt.models.ground.frame import Extent, Frame, GroundOptions, Stated, settle
from roadopt.models.ground.screening import (
    flag_message,
    is_among,
    is_flag,
    is_ground,
    placeholders_in,
    report_blurred_collar,
    report_sparse,
    report_sparse_rows,
    report_spike,
    report_too_high,
)
from roadopt.models.units import LENGTHS, Unit, unit_named
from roadopt.reading.notes import Notes

EAGER_CELLS = 32_000_000
_COPIES = 3.0  # of a grid, while its heights are converted
_BYTES_TO_WARP = 12.0  # for each cell before and after
_EXACT = 1e-5  # cells by which a reprojected point may be misplaced
_CLIP = "Clip it to the site with read_terrain(path, bounds=...)."
_IF_SPARSE = "Check nodata=, or read the known part with bounds=."
_ROWS_SCREENED = 5  # of a grid that stays on disk
_CELL_IN_DEGREES = 0.05  # smaller cells are in degrees, since no grid of a site is so fine


class Request(NamedTuple):
    """How a grid becomes a terrain."""

    options: GroundOptions
    notes: Notes
    #: Whether heights that cannot be ground are only reported, and coordinates are taken as given.
    is_literal: bool = False
    #: What the source says, if the grid itself does not hold that.
    stated: Stated | None = None


def without_flags(heights: Floats, z_scale: float = 1.0, notes: Notes | None = None) -> Floats:
    """The heights with undeclared nodata values, such as -9999, as NaN."""
    if not (flagged := is_flag(heights, z_scale)).any():
        return heights
    (notes or Notes("The terrain")).doubt(flag_message(heights[flagged][0]))
    return np.where(flagged, np.nan, heights)


def _stated(array: xr.DataArray, request: Request) -> Stated:
    text = str(array.attrs.get("units", "")).strip()
    if (heights := unit_named(text)) is None and text and request.options.z_unit is None:
        request.notes.doubt(
            f"the unit of its heights is {text!r}, which is not known. The CRS's unit is used, or "
            "else metres. To settle it, pass z_unit=."
        )
    crs = crs_of(array)
    axis = str(array["x"].attrs.get("units", "")).lower() if "x" in array.coords else ""
    plan = Unit(LENGTHS[axis], "as the grid's x states") if axis in LENGTHS and not crs else None
    return Stated(crs, xy_unit=plan, z_unit=heights)


def _corners(transform: Affine, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    along = np.linspace(0, 1, 21)
    column = shape[1] * np.concatenate([along, along, 0 * along, 0 * along + 1])
    row = shape[0] * np.concatenate([0 * along, 0 * along + 1, along, along])
    a, b, c, d, e, f = transform[:6]
    return a * column + b * row + c, d * column + e * row + f


def _extent(transform: Affine, shape: tuple[int, ...]) -> Extent:
    x, y = _corners(transform, shape)
    is_fine = math.hypot(transform.a, transform.d) < _CELL_IN_DEGREES
    is_like_degrees = is_fine and np.abs(x).max() <= 360 and np.abs(y).max() <= 90
    width = max(np.ptp(x), np.ptp(y))
    return Extent(float(x.mean()), float(y.mean()), float(width), bool(is_like_degrees))


def _no_ground_error(notes: Notes) -> InputError:
    return InputError(f"{notes.source} holds nothing but nodata. Check the file and its band.")


def _screened(array: xr.DataArray, z_scale: float, request: Request) -> xr.DataArray:
    """The grid in memory, with NaN for what is no height."""
    notes = request.notes
    heights = without_flags(array.values, z_scale, notes)
    if request.options.screen:
        found = placeholders_in(heights, z_scale, notes, keep=request.is_literal)
        ground = np.where(is_among(heights, found), np.nan, heights) if found else heights
        report_spike(ground, z_scale, notes)
        heights = heights if request.is_literal else ground
        if not request.is_literal:
            report_blurred_collar(heights, notes)
            report_too_high(heights, z_scale, notes)
        report_sparse(heights, _IF_SPARSE, notes)
    return array.copy(data=heights)


def _screened_lazily(array: xr.DataArray, z_scale: float, request: Request) -> xr.DataArray:
    """As `_screened`, for a grid that stays on disk. It is judged by a few of its rows."""
    if not request.options.screen:
        return array
    notes = request.notes
    places = np.linspace(0, array.shape[0], _ROWS_SCREENED + 2)[1:-1].astype(int)
    rows = np.array([array.variable[row].values for row in places])
    if not is_ground(rows, z_scale).any():
        step = max(EAGER_CELLS // array.shape[1], 1)
        strips = (array.variable[top : top + step].values for top in range(0, array.shape[0], step))
        if not any(is_ground(strip, z_scale).any() for strip in strips):
            raise _no_ground_error(notes)
    for value in placeholders_in(rows, z_scale, notes, keep=request.is_literal):
        is_placeholder = is_among(rows, [value])
        if not request.is_literal:
            marked = array.drop_encoding().assign_attrs(_FillValue=rows[is_placeholder][0])
            # Decoding masks the cells as they are read.
            array = xr.decode_cf(marked.to_dataset(name="z"), decode_coords="all")["z"]
        rows = np.where(is_placeholder, np.nan, rows)
    report_spike(rows, z_scale, notes)
    if not request.is_literal:
        report_too_high(rows, z_scale, notes)
    report_sparse_rows(rows, _IF_SPARSE, notes)
    return array


def _within(array: xr.DataArray, bounds: Bounds) -> xr.DataArray:
    """The cells whose centres lie within some bounds."""
    left, bottom, right, top = bounds
    if "x" not in array.coords:
        raise InputError("bounds cannot be cut from a rotated grid. Leave it out.")
    x, y = array["x"].values, array["y"].values
    keep = {"x": (left <= x) & (x <= right), "y": (bottom <= y) & (y <= top)}
    if min(inside.sum() for inside in keep.values()) < 2:
        raise missed_error(bounds, (x.min(), y.min(), x.max(), y.max()))
    spans = {axis: np.flatnonzero(inside) for axis, inside in keep.items()}
    return array.isel({axis: slice(k[0], k[-1] + 1) for axis, k in spans.items()})


def missed_error(bounds: Bounds, spanned: Iterable[float]) -> InputError:
    """The error for ``bounds=`` that hold no ground."""
    edges = ", ".join(f"{edge:.10g}" for edge in spanned)
    return InputError(
        f"bounds={bounds} misses the terrain, which spans ({edges}). Give left, bottom, right, top "
        "in the file's CRS."
    )


def _swapped(array: xr.DataArray) -> xr.DataArray:
    """The grid with its x as y, and its y as x."""
    if "x" in array.coords:
        return array.rename(x="y", y="x").transpose("y", "x")
    a, b, c, d, e, f = transform_of(array, "elevation")[:6]
    turned: xr.DataArray = array.rio.write_transform(Affine(d, e, f, a, b, c))
    return turned


def _warp(array: xr.DataArray, transform: Affine, frame: Frame, notes: Notes) -> xr.DataArray:
    crs = frame.source
    target = frame.working
    x, y = _corners(transform, array.shape)
    east, north = (1, 1) if crs == target or not crs else metres_per_unit(crs, x.mean(), y.mean())
    across = math.hypot(transform.a * east, transform.d * north)
    down = math.hypot(transform.b * east, transform.e * north)
    meridian = float(x.mean()) if crs and crs.is_geographic and np.abs(x).max() > 180 else 0.0
    x, y = convert(x, y, crs, target)
    if (
        crs and meridian
    ):  # GDAL finds no cell beyond 180°, so the grid counts from a meridian of its own
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # that this form is less exact
            crs = pyproj.CRS(crs.to_dict() | {"pm": (meridian + 180) % 360 - 180})
        transform = Affine(*transform[:2], transform.c - meridian, *transform[3:6])
    # Near a pole a cell of degrees is a sliver; its short side would give a huge grid.
    cell = float(f"{max(min(across, down), max(across, down) / 3):.3g}")
    grid = Grid.over((x.min(), y.min(), x.max(), y.max()), cell)
    size = _BYTES_TO_WARP * (grid.rows * grid.columns + array.size)
    require_memory(size, "Reprojecting the terrain", _CLIP)
    return warped(without_flags(array.values, frame.z_scale, notes), transform, crs, grid, target)


def warped(
    values: Floats,
    transform: Affine,
    crs: pyproj.CRS | None,
    grid: Grid,
    target: pyproj.CRS | None,
    *,
    smooth: bool = True,
) -> xr.DataArray:
    """The values of a raster on a grid in another CRS: bilinear, or else those of the nearest cell."""
    # GDAL wants a CRS; the same one on both sides changes nothing.
    source = {"crs": crs or "EPSG:3857", "transform": transform, "nodata": np.nan}
    size = {"height": values.shape[0], "width": values.shape[1], "count": 1, "dtype": values.dtype}
    # Only through a VRT does every version of rasterio convert each cell's place exactly.
    with rasterio.MemoryFile() as file:
        with file.open(driver="GTiff", **source, **size) as written:
            written.write(values, 1)
        with (
            file.open() as given,
            WarpedVRT(
                given,
                crs=target or "EPSG:3857",
                transform=grid.transform,
                height=grid.rows,
                width=grid.columns,
                resampling=Resampling.bilinear if smooth else Resampling.nearest,
                tolerance=_EXACT,
                XSCALE=1,  # no wider kernel than the four cells round a point
                YSCALE=1,
            ) as moved,
        ):
            return grid.wrap(moved.read(1), target)


def normalise(array: xr.DataArray, request: Request) -> tuple[xr.DataArray, Frame]:
    """The elevation in true metres with row 0 in the north. A large grid stays lazy if it can."""
    options, notes, is_literal, stated = request
    stated = stated or _stated(array, request)
    extent = _extent(transform_of(array, "elevation"), array.shape)
    if is_literal:
        options = options._replace(swap_xy=False)
    frame = settle(stated, extent, options, notes)
    crs = frame.source and for_metres_up(frame.source)
    array = _swapped(array) if frame.is_swapped else array
    if options.bounds is not None:
        array = _within(array, options.bounds)
        # The part chooses its own UTM zone.
        part = _extent(transform_of(array, "elevation"), array.shape)
        frame = frame._replace(working=crs and metric_crs(crs, part.x, part.y))
    transform = transform_of(array, "elevation")
    screen = _screened if array.size <= EAGER_CELLS else _screened_lazily
    array = screen(masked(array), frame.z_scale, request)
    if crs and frame.working != crs and is_local(crs):
        transform = Affine(*(unit_of(crs) * term for term in transform[:6]))
        array = array.drop_vars(["x", "y"], errors="ignore").rio.write_transform(transform)
        crs = frame.working
    if crs and crs != crs_of(array):
        array = with_crs(array, crs)
    if frame.working != crs or transform.b or transform.d:
        notes.taken["cells"] = "resampled bilinearly to a grid in true metres"
        array = _warp(array, transform, frame._replace(source=crs), notes)
    else:
        if not {"x", "y"} <= set(array.coords):
            grid = Grid(transform.c, transform.f, transform.a, -transform.e, *array.shape)
            array = array.assign_coords(dict(zip("xy", grid.axes(), strict=True)))
        flips = {"x": transform.a < 0, "y": transform.e > 0}
        array = array.isel({axis: slice(None, None, -1) for axis in flips if flips[axis]})
    if array.size <= EAGER_CELLS or frame.z_scale != 1:
        require_memory(_COPIES * array.nbytes, "Converting the terrain's heights", _CLIP)
        heights = without_flags(array.values, frame.z_scale, notes)
        array = array.copy(data=np.array(heights * frame.z_scale, order="C"))
        if np.isnan(array.values).all():
            raise _no_ground_error(notes)
    return array.assign_attrs(units="m").rename("elevation"), frame
