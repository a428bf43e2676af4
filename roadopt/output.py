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
from roadopt.problems.export import Export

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
    ".pdf": "plotting.sheets.book:write_pdf",
    ".ifc": "io.ifc:write_ifc",
    ".kml": "io.kml_out:write_kml",
    ".kmz": "io.kml_out:write_kml",
    ".csv": "io.sheets:write_csv",
}
_IN_DEGREES = (".geojson", ".gpx", ".kml", ".kmz")
_STAKED = (".csv", ".xlsx", ".gpkg", ".geojson", ".dxf", ".xml", ".pdf", ".html", ".kml", ".kmz")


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


def _export(result: Any, suffix: str, crs: Any, step: float | None, scale: float | None) -> Any:
    """What a writer takes. An option that it would not use is refused."""
    is_road = any(kind.__name__ == "AlignmentResult" for kind in type(result).__mro__)
    if crs is not None and (suffix == ".json" or suffix in _IN_DEGREES):
        always = "is saved as it was given" if suffix == ".json" else "is in longitude and latitude"
        raise InputError(f"A {suffix} file {always}. Leave crs= out, or write a .gpkg.")
    if step is not None and not (is_road and suffix in _STAKED):
        raise InputError(f"step applies to a road that is written as {', '.join(_STAKED)}.")
    if scale is not None and not (is_road and suffix == ".pdf"):
        raise InputError("scale applies to a road that is written as .pdf.")
    if is_road and suffix != ".json":
        from roadopt.problems.road_export import RoadExport  # the road's kernels load only now

        return RoadExport(result, crs, step, scale)
    return Export(result, crs)


def takes_crs(path: FilePath) -> bool:
    """Whether the format of a path lets the user choose its CRS."""
    return check_format(path) not in (".json", *_IN_DEGREES)


def write(
    result: Result | Problem[Any] | xr.DataArray | xr.Dataset,
    path: FilePath,
    *,
    part: str | None = None,
    references: dict[str, dict[str, Any]] | None = None,
    crs: Any = None,
    step: float | None = None,
    scale: float | None = None,
) -> Path:
    """Write a result to a file, in the format that the path's suffix names.

    An existing file is replaced only once the new one is complete. A GeoPackage keeps its other
    layers.

    Parameters
    ----------
    result
        A result. ``.json`` also takes a problem, and ``.tif`` a raster such as `cost_surface` gives.
    path
        The file to write: ``.gpkg``, ``.geojson``, ``.csv``, ``.xlsx``, ``.gpx``, ``.kml``,
        ``.kmz``, ``.tif``, ``.dxf``, ``.xml`` (LandXML), ``.ifc``, ``.pdf``, ``.html`` or ``.json``.
        Only ``.json`` holds everything, and `load` reads it back.
    part
        The name of one table of ``result.to_tables()`` or one layer of ``result.to_layers()``, to
        write it alone. A road's ``.tif`` takes ``"ground"``, for the ground with the road in it.
    references
        For ``.json``: fields of the problem to save as a reference to their file instead of in
        full, as in ``{"terrain": {"read": "terrain", "path": "dem.tif"}}``.
    crs
        The CRS to write in, or ``"source"`` for that of the terrain's or the network's file. Heights
        take its unit. By default it is the working CRS, in metres.
    step
        For a road: the distance between its stakes and cross-sections, in the unit of its stations.
    scale
        For a road's sheets: 1000 draws the plan at 1:1,000. By default it suits the road.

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
    export = _export(result, suffix, crs, step, scale)
    with replacing(path) as draft:
        if suffix == ".json":
            write_json(result, draft, references or {}, check_target(path).parent)
        else:
            module, name = _WRITERS[suffix].split(":")
            writer: Callable[..., None] = getattr(
                importlib.import_module(f"roadopt.{module}"), name
            )
            # A GeoPackage is added to, so its writer needs the old file.
            writer(export, draft, part, *[check_target(path)] * (suffix == ".gpkg"))
    return Path(path)
