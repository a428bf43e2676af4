"""Opening rasters, and reading those that hold prices."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rioxarray
import xarray as xr
from rasterio.enums import MaskFlags

from roadopt._memory import require_memory
from roadopt.errors import InputError
from roadopt.io.ground.tiles import mosaic, tiles_of
from roadopt.models.crs import parse_crs
from roadopt.models.fields import masked
from roadopt.models.grids import as_yx, with_crs
from roadopt.models.ground.elevation import EAGER_CELLS
from roadopt.models.ground.frame import GroundOptions
from roadopt.reading.files import FilePath
from roadopt.reading.origins import keeps_origins


def _is_large(path: Path) -> bool:
    with rasterio.open(path) as grid:
        return bool(grid.count and grid.width * grid.height > EAGER_CELLS)


def _declares_other(paths: list[Path], nodata: float | None) -> bool:
    for path in paths if nodata is not None else ():
        with rasterio.open(path) as tile:
            if (
                tile.nodata not in (None, nodata)
                or MaskFlags.per_dataset in tile.mask_flag_enums[0]
            ):
                return True
    return False


def _one_band(opened: Any, name: str, band: int | str | None) -> xr.DataArray:
    if not isinstance(opened, xr.DataArray):
        parts = opened if isinstance(opened, list) else [opened]
        variables = {key: part[key] for part in parts for key in part.data_vars}
        if band not in variables:
            raise InputError(f"{name} holds {', '.join(variables)}. Choose one with band='name'.")
        return as_yx(variables[band], name)
    count = opened.shape[0]
    if isinstance(band, str) or (band is None and count == 1):
        return as_yx(opened, name)
    if band is None or not 1 <= band <= count:
        raise InputError(f"{name} has {count} bands. Choose one with band=1 to band={count}.")
    return as_yx(opened[band - 1], name)


def open_raster(paths: list[Path], options: GroundOptions, band: int | str | None) -> xr.DataArray:
    """One band of a file or of some tiles, which is read only when it is needed."""
    nodata = options.nodata
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            name: Path | str = paths[0]
            if len(paths) > 1 or (nodata is not None and _is_large(paths[0])):
                # GDAL then applies the nodata, and the grid can stay on disk. It takes one value a
                # tile, so where a tile declares another, the given one is applied below.
                name = mosaic(paths, options, band)
                band = None
                nodata = nodata if _declares_other(paths, nodata) else None
            opened = rioxarray.open_rasterio(name, mask_and_scale=True, cache=False)
            array = _one_band(opened, paths[0].name, band)
    except rasterio.errors.RasterioError as error:
        raise InputError(
            f"{paths[0].name} cannot be read as a raster ({error}). Give a GeoTIFF, an ESRI ASCII "
            "grid, NetCDF or another format that GDAL reads."
        ) from error
    if array.rio.transform().is_identity:
        raise InputError(
            f"{paths[0].name} has no position or cell size. Georeference it, or use "
            "Terrain.from_array(z, cell_size=...)."
        )
    if not array.rio.transform().is_rectilinear:
        array = array.drop_vars(["x", "y", "xc", "yc"], errors="ignore")
    if nodata is not None:
        scale, offset = (
            array.encoding.get(*key) for key in (("scale_factor", 1), ("add_offset", 0))
        )
        array = array.assign_attrs(nodata=array.dtype.type(nodata * scale + offset))
    return array


def damaged_error(name: str, error: Exception) -> InputError:
    """The error for a raster that opens, but whose cells cannot be read."""
    cause = error.__cause__ or error  # GDAL's own words, which name the tile
    return InputError(f"{name} is damaged or cut short ({cause}). Get it again.")


@keeps_origins
def read_raster(
    source: FilePath,
    *,
    classes: Mapping[float, float] | None = None,
    default: float | None = None,
    crs: Any = None,
    nodata: float | None = None,
    band: int | str | None = None,
) -> xr.DataArray:
    r"""Read a raster of prices, such as land prices or the friction of a path.

    The raster need not share the terrain's grid or CRS.

    Parameters
    ----------
    source
        The path of a file in any format that GDAL knows.
    classes
        For a map of classes, such as land cover: the price of each class. Prices are in the unit of
        the field that they are given to, such as money per metre for a path's ``friction``.
    default
        The price of classes that ``classes`` does not list. Without it they raise an error.
    crs
        The coordinate reference system, for a file that lacks one or has it wrong.
    nodata
        The stored value that marks a missing cell, for a file that lacks it or has it wrong.
    band
        For a file with several grids: a band's number, counted from 1, or a NetCDF variable's name.

    Returns
    -------
    xarray.DataArray
        The prices on the file's own grid, with NaN in missing cells.

    Examples
    --------
    >>> from pathlib import Path
    >>> import roadopt as ro
    >>> header = ["ncols 2", "nrows 2", "xllcorner 500000", "yllcorner 4000000", "cellsize 10"]
    >>> _ = Path("cover.asc").write_text("\n".join([*header, "1 4", "4 7"]))
    >>> prices = ro.read_raster("cover.asc", classes={1: 50, 4: 2}, default=5, crs="EPSG:32633")
    >>> prices.values.tolist()
    [[50.0, 2.0], [2.0, 5.0]]
    """
    options = GroundOptions(crs=None if crs is None else parse_crs(crs), nodata=nodata)
    array = open_raster(paths := tiles_of(source), options, band)
    array = array if crs is None else with_crs(array, options.crs)
    require_memory(16.0 * array.size, "The raster", "Clip it to the site first.")
    try:
        array = masked(array).load()
    except rasterio.errors.RasterioError as error:
        raise damaged_error(paths[0].name, error) from error
    if classes is None:
        return array
    present = np.unique(array.values[~np.isnan(array.values)]).tolist()
    if default is None and (missing := [f"{k:g}" for k in present if k not in classes]):
        raise InputError(
            f"classes has no price for {', '.join(missing[:12])}. Add them, or pass default=."
        )
    prices = np.array([*(classes.get(k, default) for k in present), np.nan], float)
    return array.copy(data=prices[np.searchsorted(present, array.values)])
