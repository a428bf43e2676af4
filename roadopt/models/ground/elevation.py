"""Bringing any elevation grid into one form: metres, north up, NaN for unknown ground."""

import math
import re

import numpy as np
import pyproj
import rasterio
import xarray as xr
from affine import Affine
from rasterio.enums import Resampling
from rasterio.vrt import WarpedVRT

from roadopt._arrays import Floats
from roadopt.errors import InputError
from roadopt.models.crs import convert, is_local, metres_per_unit, metric_crs, unit_of
from roadopt.models.fields import masked
from roadopt.models.grids import Grid, crs_of, transform_of
from roadopt.models.limits import require_memory
from roadopt.models.units import LENGTHS
from roadopt.reading.notes import Notes, warn_user

EAGER_CELLS = 32_000_000
_COPIES = 3.0  # of a grid, while its heights are converted
_BYTES_TO_WARP = 12.0  # for each cell before and after
_EXACT = 1e-5  # cells by which a reprojected point may be misplaced
_CLIP = "Clip it to the site with read_terrain(path, bounds=...)."
# No ground on earth lies outside this range, in metres or feet; -9999 and 32767 do.
_LOWEST, _HIGHEST = -9000.0, 30000.0


def without_flags(heights: Floats) -> Floats:
    """The heights with undeclared nodata values, such as -9999, as NaN."""
    flagged = (heights < _LOWEST) | (heights > _HIGHEST)
    if not flagged.any():
        return heights
    warn_user(
        f"The terrain holds the height {heights[flagged][0]:g}, which is taken as nodata although "
        "it is not declared as such. Declare it, or pass nodata= to read_terrain."
    )
    return np.where(flagged, np.nan, heights)


def height_factor(units: str, crs: pyproj.CRS | None, z_unit: str | None, notes: Notes) -> float:
    """The metres in a unit of height, by the user, by the ``units`` of the file, or by its CRS."""
    if z_unit is not None:
        if z_unit.lower() not in LENGTHS:
            raise InputError(f"z_unit={z_unit!r} is unknown. Use 'm', 'ft', 'us-ft' or 'cm'.")
        notes.taken["heights"] = f"in {z_unit}, from z_unit="
        return LENGTHS[z_unit.lower()]
    stated = units.strip().lower()
    named = {LENGTHS[word] for word in re.findall(r"[a-z]+", stated) if word in LENGTHS}
    if stated in LENGTHS or len(named) == 1:  # as in "feet above sea level"
        notes.taken["heights"] = f"in {stated}, as the grid states"
        return LENGTHS.get(stated) or named.pop()
    if stated:
        notes.doubt(
            f"the unit of its heights is {units!r}, which is not known. The CRS's "
            "unit is used, or else metres. To settle it, pass z_unit=."
        )
    for axis in crs.axis_info if crs else ():
        if axis.direction == "up":
            notes.taken["heights"] = f"in {axis.unit_name}, as the CRS states"
            return axis.unit_conversion_factor
    if crs and not crs.is_geographic and unit_of(crs) != 1:
        raise InputError(
            f"The terrain's CRS is in {crs.axis_info[0].unit_name} and the file does not give the "
            "unit of its heights. Pass z_unit='ft', z_unit='us-ft' or z_unit='m'."
        )
    notes.assumed["heights"] = "in metres"
    return 1.0


def _corners(transform: Affine, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    along = np.linspace(0, 1, 21)
    column = shape[1] * np.concatenate([along, along, 0 * along, 0 * along + 1])
    row = shape[0] * np.concatenate([0 * along, 0 * along + 1, along, along])
    a, b, c, d, e, f = transform[:6]
    return a * column + b * row + c, d * column + e * row + f


def _refuse_degrees(transform: Affine, x: Floats, y: Floats) -> None:
    cell = math.hypot(transform.a, transform.d)
    if cell < 0.05 and np.abs(x).max() <= 360 and np.abs(y).max() <= 90:
        raise InputError(
            f"The terrain has no CRS, and its cells of {cell:g} look like degrees. Pass "
            "crs='EPSG:4326' if they are, or the projected CRS if they are metres."
        )


def _warp(
    array: xr.DataArray, transform: Affine, crs: pyproj.CRS | None, target: pyproj.CRS | None
) -> xr.DataArray:
    x, y = _corners(transform, array.shape)
    east, north = (1, 1) if crs == target or not crs else metres_per_unit(crs, x.mean(), y.mean())
    across = math.hypot(transform.a * east, transform.d * north)
    down = math.hypot(transform.b * east, transform.e * north)
    x, y = convert(x, y, crs, target)
    # Near a pole a cell of degrees is a sliver; its short side would give a huge grid.
    cell = float(f"{max(min(across, down), max(across, down) / 3):.3g}")
    grid = Grid.over((x.min(), y.min(), x.max(), y.max()), cell)
    size = _BYTES_TO_WARP * (grid.rows * grid.columns + array.size)
    require_memory(size, "Reprojecting the terrain", _CLIP)
    return warped(without_flags(array.values), transform, crs, grid, target)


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


def normalise(array: xr.DataArray, z_unit: str | None, notes: Notes) -> xr.DataArray:
    """The elevation in true metres with row 0 in the north. A large grid stays lazy if it can."""
    crs = crs_of(array)
    transform = transform_of(array, "elevation")
    factor = height_factor(str(array.attrs.get("units", "")), crs, z_unit, notes)
    if crs and any(a.direction == "up" and a.unit_conversion_factor != 1 for a in crs.axis_info):
        # The heights become metres, and nothing that is made from them may say otherwise.
        crs = crs.to_2d()
        array = array.rio.write_crs(crs)
    x, y = _corners(transform, array.shape)
    if crs is None:
        _refuse_degrees(transform, x, y)
        notes.assumed["coordinates"] = "in metres, with no CRS"
    else:
        notes.taken["coordinates"] = f"{crs.name}, in {crs.axis_info[0].unit_name}"
    target = crs and metric_crs(crs, float(x.mean()), float(y.mean()))
    array = masked(array)
    if crs and target and target != crs and is_local(crs):
        transform = Affine(*(unit_of(crs) * term for term in transform[:6]))
        array = array.drop_vars(["x", "y"], errors="ignore")
        array = array.rio.write_crs(target).rio.write_transform(transform)
        crs = target
    if target != crs or transform.b or transform.d:
        notes.taken["cells"] = "resampled bilinearly to a grid in true metres"
        array = _warp(array, transform, crs, target)
    else:
        if not {"x", "y"} <= set(array.coords):
            grid = Grid(transform.c, transform.f, transform.a, -transform.e, *array.shape)
            array = array.assign_coords(dict(zip("xy", grid.axes(), strict=True)))
        flips = {"x": transform.a < 0, "y": transform.e > 0}
        array = array.isel({axis: slice(None, None, -1) for axis in flips if flips[axis]})
    if array.size <= EAGER_CELLS or factor != 1:
        require_memory(_COPIES * array.nbytes, "Converting the terrain's heights", _CLIP)
        heights = without_flags(array.values)
        array = array.copy(data=np.array(heights * factor, order="C"))
        if np.isnan(array.values).all():
            raise InputError("The terrain holds nothing but nodata. Check the file and its band.")
    return array.assign_attrs(units="m").rename("elevation")
