"""Writing map layers and rasters."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rasterio
import xarray as xr

from roadopt.errors import InputError
from roadopt.problems.base import Result


def layers_of(result: Result, part: str | None, *, geographic: str | None = None) -> dict[str, Any]:
    """A result's layers, or one of them; in longitude and latitude if a format needs that."""
    layers = result.to_layers()
    if not layers:
        raise InputError("This result has no coordinates to map. Write it as .csv or .json.")
    layers = chosen(layers, part)
    if geographic is None:
        return layers
    crs = next(iter(layers.values())).crs
    if crs is None or crs.is_engineering:
        raise InputError(
            f"{geographic} is in longitude and latitude, but the input has no CRS. "
            "Give it one with crs=, or write a .gpkg."
        )
    return {name: layer.to_crs(4326) for name, layer in layers.items()}


def chosen(parts: dict[Any, Any], part: str | None) -> dict[str, Any]:
    """All parts, or the one that is named."""
    if part is not None and part not in parts:
        raise InputError(f"part={part!r} is not one of {', '.join(parts)}.")
    return parts if part is None else {part: parts[part]}


def write_geojson(result: Result, path: Path, part: str | None) -> None:
    """One collection, in which the property ``layer`` names each feature's part."""
    layers = layers_of(result, part, geographic="GeoJSON")
    frames = [layer.assign(layer=name) for name, layer in layers.items()]
    joined = pd.concat([frame for frame in frames if len(frame)] or frames, ignore_index=True)
    joined.geometry = joined.orient_polygons()
    path.write_text(joined.to_json(na="drop", drop_id=True), "utf-8")


def write_geotiff(result: Result | xr.DataArray | xr.Dataset, path: Path, part: str | None) -> None:
    """A raster or a result's raster, with a band for each variable and NaN as nodata."""
    raster = result.to_raster() if isinstance(result, Result) else result
    if raster is None:
        raise InputError("This result has no raster. Write it as .gpkg, .csv or .json.")
    bands = chosen(
        dict(raster.data_vars) if isinstance(raster, xr.Dataset) else {raster.name: raster}, part
    )
    known = [band.where(np.isfinite(band)) for band in bands.values()]
    stack = xr.concat(known, "band").assign_attrs(long_name=tuple(map(str, bands)))
    # GDAL does not report a full disk, so the file is made in memory.
    with rasterio.MemoryFile() as memory:
        stack.rio.write_nodata(np.nan).rio.to_raster(
            memory.name, driver="GTiff", compress="deflate", tiled=True
        )
        path.write_bytes(memory.read())
