"""Reading terrain and other rasters."""

import warnings
import xml.etree.ElementTree as ET
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rioxarray
import xarray as xr

from roadopt.errors import InputError
from roadopt.io.files import FilePath, existing
from roadopt.models.crs import parse_crs
from roadopt.models.fields import masked
from roadopt.models.grids import Bounds, as_yx
from roadopt.models.limits import require_memory
from roadopt.models.terrain import Terrain


def _mosaic(paths: list[Path], nodata: float | None) -> str:
    """A GDAL virtual raster that joins tiles without reading them."""
    tiles = []
    for path in paths:
        with rasterio.open(path) as tile:
            scaling = (tile.crs, tile.scales[0], tile.offsets[0], tile.units[0])
            tiles.append((path, scaling, tile.transform, tile.shape, tile.nodata))
    first = tiles[0][1]
    for path, scaling, transform, _, _ in tiles:
        if scaling != first or not transform.is_rectilinear or transform.e > 0:
            raise InputError(
                f"The tile {path.name} differs from {paths[0].name} in its CRS, unit or scale, or "
                "is not north up. Bring the tiles to one grid first, for example with gdalwarp."
            )
    edges = np.array([rasterio.transform.array_bounds(*tile[3], tile[2]) for tile in tiles])
    (left, bottom), (right, top) = edges[:, :2].min(axis=0), edges[:, 2:].max(axis=0)
    dx, dy = min(tile[2].a for tile in tiles), min(-tile[2].e for tile in tiles)
    size = {"rasterXSize": round((right - left) / dx), "rasterYSize": round((top - bottom) / dy)}
    root = ET.Element("VRTDataset", {name: str(value) for name, value in size.items()})
    ET.SubElement(root, "SRS").text = first[0].to_wkt() if first[0] else ""
    ET.SubElement(root, "GeoTransform").text = f"{left}, {dx}, 0, {top}, 0, {-dy}"
    band = ET.SubElement(root, "VRTRasterBand", dataType="Float32", band="1")
    tags = ("Scale", "Offset", "UnitType", "NoDataValue")
    for tag, value in zip(tags, (*first[1:], "nan"), strict=True):
        ET.SubElement(band, tag).text = "" if value is None else str(value)
    for (path, _, _, (rows, columns), own), (x0, y0, x1, y1) in zip(tiles, edges, strict=True):
        source = ET.SubElement(band, "ComplexSource")
        ET.SubElement(source, "SourceFilename").text = str(path.resolve())
        ET.SubElement(source, "SourceBand").text = "1"
        placed = ((x0 - left) / dx, (top - y1) / dy, (x1 - x0) / dx, (y1 - y0) / dy)
        for tag, window in (("SrcRect", (0, 0, columns, rows)), ("DstRect", placed)):
            names = ("xOff", "yOff", "xSize", "ySize")
            ET.SubElement(source, tag, {k: str(v) for k, v in zip(names, window, strict=True)})
        if (flag := own if own is not None else nodata) is not None:
            ET.SubElement(source, "NODATA").text = repr(float(flag))
    return ET.tostring(root, encoding="unicode")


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
    source: FilePath | Sequence[FilePath], crs: Any, nodata: float | None, band: int | str | None
) -> xr.DataArray:
    paths = [existing(path) for path in (source if isinstance(source, list | tuple) else [source])]  # type: ignore[arg-type]
    if not paths:
        raise InputError("The list of tiles is empty. Check the pattern that was to find them.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            name = paths[0] if len(paths) == 1 else _mosaic(paths, nodata)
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
    if nodata is not None and len(paths) == 1:
        scale, offset = (
            array.encoding.get(*key) for key in (("scale_factor", 1), ("add_offset", 0))
        )
        array = array.assign_attrs(nodata=array.dtype.type(nodata * scale + offset))
    return array if crs is None else array.rio.write_crs(parse_crs(crs))


def read_terrain(
    source: FilePath | Sequence[FilePath],
    *,
    z_unit: str | None = None,
    crs: Any = None,
    nodata: float | None = None,
    band: int | str | None = None,
    bounds: Bounds | None = None,
) -> Terrain:
    r"""Read an elevation model in any format that GDAL knows, or join a list of tiles.

    Grids in degrees, feet or Web Mercator are reprojected to true metres. A large metric grid stays
    on disk and is read in windows.

    Parameters
    ----------
    source
        The path of the file, or a list of the paths of tiles that share one CRS.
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

    Returns
    -------
    Terrain
        The ground, with coordinates and heights in metres.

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
    array = _open(source, crs, nodata, band)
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
        return Terrain(elevation=array, z_unit=z_unit)
    except rasterio.errors.RasterioError as error:
        raise InputError(f"The terrain's file is damaged ({error}). Get it again.") from error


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
    array = masked(array).load()
    if classes is None:
        return array
    present = np.unique(array.values[~np.isnan(array.values)]).tolist()
    if default is None and (missing := [f"{k:g}" for k in present if k not in classes]):
        raise InputError(
            f"classes has no price for {', '.join(missing[:12])}. Add them, or pass default=."
        )
    prices = np.array([*(classes.get(k, default) for k in present), np.nan], float)
    return array.copy(data=prices[np.searchsorted(present, array.values)])
