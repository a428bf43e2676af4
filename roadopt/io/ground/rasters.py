"""Reading terrain and other rasters."""

import contextlib
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rasterio
import rioxarray
import xarray as xr
from rasterio.enums import MaskFlags

from roadopt.errors import InputError
from roadopt.io.files import FilePath
from roadopt.io.ground.survey import LANDXML, LIDAR, MAPS, TEXT, read_survey
from roadopt.io.ground.survey_frame import SurveyOptions, plan_unit, site_crs
from roadopt.io.ground.survey_points import is_point_list
from roadopt.io.ground.tiles import mosaic, tiles_of
from roadopt.models.crs import parse_crs
from roadopt.models.fields import masked
from roadopt.models.grids import Bounds, as_yx, crs_of
from roadopt.models.ground.elevation import EAGER_CELLS
from roadopt.models.ground.terrain import Terrain
from roadopt.models.limits import require_memory
from roadopt.reading.notes import Notes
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


def _open(
    source: FilePath | Iterable[FilePath], crs: Any, nodata: float | None, band: int | str | None
) -> xr.DataArray:
    paths = tiles_of(source)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            name: Path | str = paths[0]
            if len(paths) > 1 or (nodata is not None and _is_large(paths[0])):
                # GDAL then applies the nodata, and the grid can stay on disk. It takes one value a
                # tile, so where a tile declares another, the given one is applied below.
                name = mosaic(paths, nodata, band)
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
    return array if crs is None else array.rio.write_crs(parse_crs(crs))


def _on_site_grid(
    array: xr.DataArray, xy_unit: str | None, z_unit: str | None, notes: Notes
) -> xr.DataArray:
    """A grid without a CRS, given one of its own if its coordinates are not metres."""
    if crs_of(array) is not None:
        if xy_unit is not None:
            raise InputError("xy_unit is for a grid without a CRS. To correct a CRS, pass crs=.")
        return array
    crs = site_crs(plan_unit(xy_unit, z_unit, notes))
    return array if crs is None else array.rio.write_crs(crs)


def _is_survey(path: Path, options: SurveyOptions) -> bool:
    """A text file or a GeoPackage may hold a raster or a survey."""
    name = path.name.lower()
    if not name.endswith((*LIDAR, *LANDXML, *TEXT, *MAPS)):
        return False
    if options.columns or options.layer or (name.endswith(TEXT) and is_point_list(path)):
        return True
    with contextlib.suppress(rasterio.errors.RasterioError), warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with rasterio.open(path) as grid:
            # GDAL takes any points on whole numbers for a grid with holes.
            return grid.driver == "XYZ" and (
                options.cell_size is not None or grid.nodata is not None
            )
    return True


def _refuse_unused(kind: str, **options: Any) -> None:
    if given := [f"{name}=" for name, value in options.items() if value is not None]:
        raise InputError(f"{' and '.join(given)} cannot be used with {kind}. Leave that out.")


@keeps_origins
def read_terrain(
    source: FilePath | Iterable[FilePath] | pd.DataFrame,
    *,
    z_unit: str | None = None,
    crs: Any = None,
    nodata: float | None = None,
    band: int | str | None = None,
    bounds: Bounds | None = None,
    xy_unit: str | None = None,
    cell_size: float | None = None,
    max_gap: float | None = None,
    name: str | None = None,
    layer: str | None = None,
    columns: Mapping[str, str] | str | None = None,
) -> Terrain:
    r"""Read the ground from a raster in any format that GDAL knows, or from a survey.

    Grids in degrees, feet or Web Mercator are reprojected to true metres. A large metric grid stays
    on disk and is read in windows. A survey is a LandXML surface, DXF faces, contours, a list of points,
    or LiDAR in LAS or LAZ. It is gridded by linear interpolation.

    Parameters
    ----------
    source
        The path of the file. Tiles that share one CRS may be given as a list of paths, as their
        folder, or as a pattern such as ``"tiles/*.tif"``. A survey may also be a DataFrame of points or
        a GeoDataFrame. LiDAR needs the ``lidar`` extra.
    z_unit
        The unit of the heights, where the file doesn't say: ``"m"``, ``"ft"``, ``"us-ft"`` or
        ``"cm"``.
    crs
        The coordinate reference system, such as ``"EPSG:32633"``, for a file that lacks one or has
        it wrong.
    nodata
        The stored value that marks a missing height, for a file that lacks it or has it wrong.
    band
        For a file with several grids: a band's number, counted from 1, or a NetCDF variable's name.
    bounds
        Left, bottom, right and top of the part to use, in the file's CRS.
    xy_unit
        The unit of the coordinates, for a file without a CRS. The default is metres, or feet with a
        warning if ``z_unit`` is feet.
    cell_size
        For a survey: the size of the grid's cells in metres. By default it suits the survey's spacing.
    max_gap
        For points and contours: ground between points further apart than this many metres is unknown.
        The default is ten times the usual distance of points, and no limit for contours.
    name, layer
        For a survey with several: the LandXML surface, or the map layer or CAD layer.
    columns
        For points: their headings, as in ``{"x": "E", "y": "N", "z": "H"}``, or the order of the
        columns, as in ``"PNEZD"``. For contours: the column of heights, as in ``{"z": "ELEV"}``.

    Returns
    -------
    Terrain
        The ground, with coordinates and heights in metres. Print it to see what was assumed.

    Examples
    --------
    This ESRI ASCII grid holds heights in feet.

    >>> from pathlib import Path
    >>> import roadopt as ro
    >>> header = ["ncols 2", "nrows 2", "xllcorner 500000", "yllcorner 4000000", "cellsize 10"]
    >>> _ = Path("dem.asc").write_text("\n".join([*header, "100 110", "120 130"]))
    >>> terrain = ro.read_terrain("dem.asc", crs="EPSG:32633", z_unit="ft")
    >>> print(f"{terrain.cell_size:.0f} m cells, lowest {float(terrain.elevation.min()):.2f} m")
    10 m cells, lowest 30.48 m
    """
    known = None if crs is None else parse_crs(crs)
    options = SurveyOptions(known, xy_unit, z_unit, cell_size, max_gap, name, layer, columns)
    if isinstance(source, pd.DataFrame | pd.Series):
        _refuse_unused("a survey", nodata=nodata, band=band, bounds=bounds)
        return read_survey([source], options, Notes("The table"))
    first, *others = paths = tiles_of(source)
    notes = Notes(first.name + (f" and {len(others)} more tiles" if others else ""))
    if _is_survey(first, options):
        _refuse_unused("a survey", nodata=nodata, band=band, bounds=bounds)
        return read_survey(paths, options, notes)
    _refuse_unused(
        "a raster", cell_size=cell_size, max_gap=max_gap, name=name, layer=layer, columns=columns
    )
    array = _on_site_grid(_open(paths, crs, nodata, band), xy_unit, z_unit, notes)
    if bounds is not None:
        left, bottom, right, top = bounds
        if "x" not in array.coords:
            raise InputError("bounds cannot be cut from a rotated grid. Leave it out.")
        x, y = array["x"].values, array["y"].values
        keep = {"x": (left <= x) & (x <= right), "y": (bottom <= y) & (y <= top)}
        if min(inside.sum() for inside in keep.values()) < 2:
            raise InputError(
                f"bounds={bounds} misses the terrain, which spans {array.rio.bounds()}. "
                "Give left, bottom, right, top in the file's CRS."
            )
        spans = {axis: np.flatnonzero(inside) for axis, inside in keep.items()}
        array = array.isel({axis: slice(k[0], k[-1] + 1) for axis, k in spans.items()})
    try:
        return Terrain.model_validate({"elevation": array, "z_unit": z_unit, "reading": notes})
    except rasterio.errors.RasterioError as error:
        raise InputError(f"The terrain's file is damaged ({error}). Get it again.") from error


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
    array = _open(source, crs, nodata, band)
    require_memory(16.0 * array.size, "The raster", "Clip it to the site first.")
    try:
        array = masked(array).load()
    except rasterio.errors.RasterioError as error:
        raise InputError(f"The raster's file is damaged ({error}). Get it again.") from error
    if classes is None:
        return array
    present = np.unique(array.values[~np.isnan(array.values)]).tolist()
    if default is None and (missing := [f"{k:g}" for k in present if k not in classes]):
        raise InputError(
            f"classes has no price for {', '.join(missing[:12])}. Add them, or pass default=."
        )
    prices = np.array([*(classes.get(k, default) for k in present), np.nan], float)
    return array.copy(data=prices[np.searchsorted(present, array.values)])
