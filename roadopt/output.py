"""One way to write any result in any format."""

import importlib
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from roadopt.errors import InputError
from roadopt.io.files import FilePath, check_target, replacing
from roadopt.io.saved import write_json
from roadopt.problems.base import Problem, Result

# Named by module and function, so that a format's libraries load only when it is written.
_WRITERS = {
    ".gpkg": "io.geopackage:write_geopackage",
    ".geojson": "io.gis:write_geojson",
    ".tif": "io.gis:write_geotiff",
    ".tiff": "io.gis:write_geotiff",
    ".xml": "io.landxml_out:write_landxml",
    ".dxf": "io.dxf:write_dxf",
    ".xlsx": "io.sheets:write_xlsx",
    ".gpx": "io.gpx:write_gpx",
    ".html": "plotting.report:write_report",
    ".csv": "io.sheets:write_csv",
}


def check_format(path: FilePath) -> str:
    """The suffix of a path, if it names a format that can be written."""
    suffix = Path(path).suffix.lower()
    if suffix != ".json" and suffix not in _WRITERS:
        raise InputError(
            f"{Path(path).name!r} names no format that roadopt writes. "
            f"End it in one of .json, {', '.join(_WRITERS)}. "
            "For a picture, use plot(result).savefig(path)."
        )
    return suffix


def write(
    result: Result | Problem[Any] | xr.DataArray | xr.Dataset,
    path: FilePath,
    *,
    part: str | None = None,
    references: dict[str, dict[str, Any]] | None = None,
) -> Path:
    """Write a result to a file, in the format that the path's suffix names.

    An existing file is replaced only once the new one is complete. A GeoPackage keeps its other
    layers.

    Parameters
    ----------
    result
        A result. ``.json`` also takes a problem, and ``.tif`` a raster such as `cost_surface` gives.
    path
        The file to write: ``.gpkg``, ``.geojson``, ``.csv``, ``.xlsx``, ``.gpx``, ``.tif``,
        ``.dxf``, ``.xml`` (LandXML), ``.html`` or ``.json``. Only ``.json`` holds everything, and
        `load` reads it back.
    part
        The name of one table of ``result.to_tables()`` or one layer of ``result.to_layers()``, to
        write it alone.
    references
        For ``.json``: fields of the problem to save as a reference to their file instead of in
        full, as in ``{"terrain": {"read": "terrain", "path": "dem.tif"}}``.

    Returns
    -------
    pathlib.Path
        The path that was written.

    Examples
    --------
    >>> import numpy as np
    >>> import roadopt as ro
    >>> terrain = ro.Terrain.from_array(np.zeros((5, 11)), cell_size=10)
    >>> problem = ro.PathProblem(terrain=terrain, start=(5, 25), end=(105, 25))
    >>> file = ro.write(ro.solve(problem), "path.csv")
    >>> file.read_text("utf-8-sig").splitlines()[0]
    'station,x,y,z,grade,cost'
    """
    if not isinstance(path, str | PathLike):
        raise InputError("write takes the result first and the path second: write(result, path).")
    suffix = check_format(path)
    takes = {
        ".json": Problem,
        ".tif": xr.DataArray | xr.Dataset,
        ".tiff": xr.DataArray | xr.Dataset,
    }
    if not isinstance(result, Result | takes.get(suffix, Result)):
        raise InputError(
            f"A {type(result).__name__} cannot be written as {suffix}. Results go in any format, "
            "problems in .json and rasters in .tif."
        )
    if references and suffix != ".json":
        raise InputError("references applies to .json only.")
    with replacing(path) as draft:
        if suffix == ".json":
            write_json(result, draft, references or {}, check_target(path).parent)
        else:
            module, name = _WRITERS[suffix].split(":")
            writer: Callable[..., None] = getattr(
                importlib.import_module(f"roadopt.{module}"), name
            )
            # A GeoPackage is added to, so its writer needs the old file.
            writer(result, draft, part, *[check_target(path)] * (suffix == ".gpkg"))
    return Path(path)
