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
    ".gpkg": "io.gis:write_geopackage",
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
    """Write a result in the format that the path's suffix names, and return the path.

    An existing file is replaced only once the new one is whole. ``.json`` holds everything, takes
    problems too, and is read back by `load`. ``.tif`` also takes a raster such as `cost_surface` gives.

    Parameters
    ----------
    part
        One table of ``result.to_tables()`` or one layer of ``result.to_layers()``.
    references
        For ``.json``: fields of the problem to save as a reference to their file, not in full, as in
        ``{"terrain": {"read": "terrain", "path": "dem.tif"}}``.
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
            writer(result, draft, part)
    return Path(path)
