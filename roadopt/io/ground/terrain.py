"""Reading terrain, from a raster or from a survey."""

import contextlib
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rasterio
import xarray as xr

from roadopt.errors import InputError
from roadopt.io.ground.rasters import damaged_error, open_raster
from roadopt.io.ground.survey import LANDXML, LIDAR, MAPS, TEXT, read_survey
from roadopt.io.ground.tiles import tiles_of
from roadopt.models.crs import defined_crs
from roadopt.models.grids import Bounds
from roadopt.models.ground.elevation import Request
from roadopt.models.ground.frame import GroundOptions
from roadopt.models.ground.terrain import Terrain
from roadopt.reading.damage import refusing_damage
from roadopt.reading.files import FilePath
from roadopt.reading.notes import Notes
from roadopt.reading.origins import keeps_origins

_GRID_KEYWORDS = (b"ncols", b"nrows", b"north:", b"dsaa")  # with which grids in text begin
_SURVEY_OPTIONS = ("cell_size", "max_gap", "name", "layer", "columns", "decimal", "classes")


def _driver(path: Path, drivers: list[str]) -> str | None:
    """Which of some of GDAL's drivers opens a file as a raster."""
    with (
        contextlib.suppress(rasterio.errors.RasterioError),
        warnings.catch_warnings(),
        rasterio.Env(),
    ):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with rasterio.io.DatasetReader(path, driver=drivers) as grid:
            return str(grid.driver)
    return None


def _is_survey(path: Path, options: GroundOptions) -> bool:
    """A text file or a GeoPackage may hold a raster or a survey."""
    name = path.name.lower()
    if path.is_dir():
        return False
    if not name.endswith((*LIDAR, *LANDXML, *TEXT, *MAPS)):
        return _driver(path, ["XYZ"]) is not None
    if options.columns or options.layer or name.endswith(LIDAR):
        return True
    # GDAL's own reader of points is not used, since it overlooks their headings and units.
    with rasterio.Env() as gdal:
        drivers = [driver for driver in gdal.drivers() if driver != "XYZ"]
    if _driver(path, drivers):
        return False
    with path.open("rb") as file:
        return not file.read(100).lstrip().lower().startswith(_GRID_KEYWORDS)


def _checked_bounds(bounds: Any) -> Bounds:
    try:
        left, bottom, right, top = map(float, bounds)
    except (TypeError, ValueError):
        left = bottom = right = top = math.nan
    if not (left < right and bottom < top):
        raise InputError(f"bounds={bounds!r} must be left, bottom, right and top, in this order.")
    return left, bottom, right, top


def _require_sound(options: GroundOptions) -> None:
    for name in ("cell_size", "max_gap"):
        value = getattr(options, name)
        if value is not None and not (isinstance(value, Real) and 0 < float(value) < math.inf):
            raise InputError(f"{name}={value!r} must be metres greater than 0.")
    if not isinstance(options.nodata, Real | None):
        raise InputError(f"nodata={options.nodata!r} must be one number.")
    for name in ("swap_xy", "screen"):
        if (value := getattr(options, name)) not in (True, False, None):
            raise InputError(f"{name}={value!r} must be True or False.")
    if not all(isinstance(kind, int) for kind in options.classes or ()):
        raise InputError(f"classes={options.classes!r} must be numbers, as in classes=[2, 8].")


def _from_raster(
    source: list[Path] | xr.DataArray, band: int | str | None, options: GroundOptions, notes: Notes
) -> Terrain:
    if given := [f"{name}=" for name in _SURVEY_OPTIONS if getattr(options, name) is not None]:
        raise InputError(f"{' and '.join(given)} cannot be used with a raster. Leave that out.")
    if not isinstance(source, xr.DataArray):
        array = open_raster(source, options, band)
    elif band is not None:
        raise InputError("band= is for files. Select the band of a DataArray with .sel(band=...).")
    else:
        array = source if options.nodata is None else source.assign_attrs(nodata=options.nodata)
    try:
        with refusing_damage(notes.source, "a terrain"):
            return Terrain.model_validate({"elevation": array}, context=Request(options, notes))
    except rasterio.errors.RasterioError as error:
        raise damaged_error(notes.source, error) from error


@keeps_origins
def read_terrain(
    source: FilePath | Iterable[FilePath] | pd.DataFrame | xr.DataArray,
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
    layer: str | Sequence[str] | None = None,
    columns: Mapping[str, str] | str | None = None,
    decimal: str | None = None,
    classes: Sequence[int] | None = None,
    swap_xy: bool | None = None,
    screen: bool = True,
) -> Terrain:
    r"""Read the ground from a raster in any format that GDAL knows, or from a survey.

    Grids in degrees, feet or Web Mercator are reprojected to true metres. A large metric grid stays
    on disk and is read in windows. A survey is a LandXML surface, DXF faces, contours, a list of points,
    or LiDAR in LAS or LAZ. It is gridded by linear interpolation.

    Parameters
    ----------
    source
        The path of the file. Tiles that share one CRS may be given as a list of paths, as their
        folder, or as a pattern such as ``"tiles/*.tif"``. It may also be a DataArray, a DataFrame of
        points or a GeoDataFrame. LiDAR needs the ``lidar`` extra, and some entities of DXF the
        ``cad`` extra.
    z_unit
        The unit of the heights, for a file that lacks it or has it wrong: ``"m"``, ``"ft"``,
        ``"us-ft"``, ``"cm"`` or ``"mm"``.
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
        The unit of the coordinates, for a file that lacks it or has it wrong. Without a CRS the
        default is metres, or feet with a warning if the heights are in feet.
    cell_size
        For a survey: the size of the grid's cells in metres. By default it suits the survey's spacing.
    max_gap
        For points and contours: ground between points further apart than this many metres is unknown.
        The default is ten times the usual distance of points, or more where they are sparse. For
        contours there is no limit.
    name, layer
        For a survey with several: the LandXML surface, the map layer, or one or more CAD layers.
    columns
        For points: their headings, as in ``{"x": "E", "y": "N", "z": "H"}``, or the order of the
        columns, as in ``"PNEZD"``. For contours: the column of heights, as in ``{"z": "ELEV"}``.
    decimal
        For numbers in text: the decimal mark, ``"."`` or ``","``, where they leave it open.
    classes
        For LiDAR: the classes that are ground. By default they are 2 and 8, and in LAS 1.4 also 11.
    swap_xy
        Whether the file's x is the northing. By default it is so read, with a warning, if only then
        the ground lies in the area of its CRS. Points and ``bounds`` are always given east first.
    screen
        Whether to leave out or report what cannot be real ground, such as a collar of zeros, a
        stray point or a spike.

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
    options = GroundOptions(
        crs=defined_crs(crs),
        xy_unit=xy_unit,
        z_unit=z_unit,
        swap_xy=swap_xy,
        screen=screen,
        nodata=nodata,
        bounds=None if bounds is None else _checked_bounds(bounds),
        cell_size=cell_size,
        max_gap=max_gap,
        name=name,
        layer=layer,
        columns=columns,
        decimal=decimal,
        classes=None if classes is None else tuple(np.ravel(classes).tolist()),
    )
    _require_sound(options)
    if isinstance(source, xr.DataArray):
        return _from_raster(source, band, options, Notes("The grid"))
    if isinstance(source, pd.DataFrame | pd.Series):
        sources: list[Any] = [source]
        notes = Notes("The table")
    else:
        first, *others = sources = tiles_of(source)
        notes = Notes(first.name + (f" and {len(others)} more tiles" if others else ""))
        if not _is_survey(first, options):
            return _from_raster(sources, band, options, notes)
    if band not in (None, 1):
        raise InputError("band= cannot be used with a survey. Leave that out.")
    return read_survey(sources, options, notes)
