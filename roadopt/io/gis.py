"""Writing map layers and rasters."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rasterio
import shapely
import xarray as xr

from roadopt.errors import InputError
from roadopt.io.export import Export, chosen
from roadopt.models.crs import is_local
from roadopt.models.frames import OutputFrame
from roadopt.models.grids import Grid, as_yx, transform_of
from roadopt.models.ground.elevation import warped


def layers_of(export: Export, part: str | None, *, geographic: str | None = None) -> dict[str, Any]:
    """A result's layers, or one of them; in longitude and latitude if a format needs that."""
    layers = export.layers()
    if not layers:
        raise InputError("This result has no coordinates to map. Write it as .csv or .json.")
    # An empty shape, such as a tunnel's footprint, would leave its layer without a type.
    layers = {name: layer[~layer.is_empty] for name, layer in chosen(layers, part).items()}
    if geographic is None:
        return layers
    crs = next(iter(layers.values())).crs
    if crs is None or crs.is_engineering:
        raise InputError(
            f"{geographic} is in longitude and latitude, but the input has no CRS. "
            "Read the input with crs=, or write a .gpkg."
        )
    return {name: layer.to_crs(4326) for name, layer in layers.items()}


def write_geojson(export: Export, path: Path, part: str | None) -> None:
    """One collection, in which the property ``layer`` names each feature's part."""
    layers = layers_of(export, part, geographic="GeoJSON")
    frames = [layer.assign(layer=name) for name, layer in layers.items()]
    joined = pd.concat([frame for frame in frames if len(frame)] or frames, ignore_index=True)
    joined.geometry = joined.orient_polygons()
    path.write_text(joined.to_json(na="drop", drop_id=True), "utf-8")


def _on_output_grid(band: xr.DataArray, frame: OutputFrame) -> xr.DataArray:
    """A band in the output's CRS, with about as many cells, and any heights in its unit."""
    transform = transform_of(band, "The raster")
    rows, columns = band.shape
    is_height = band.attrs.get("units") == "m"
    own = Grid(transform.c, transform.f, transform.a, -transform.e, rows, columns)
    outline = frame.shapes(shapely.box(*own.bounds).segmentize(own.dx * columns / 20))
    if frame.crs is not None and is_local(frame.crs):  # only the unit differs
        grid = Grid._make([*np.divide(own[:4], frame.unit).tolist(), rows, columns])
        moved = grid.wrap(band.values, frame.crs)
    else:
        grid = Grid.over(outline.bounds, math.sqrt(outline.area / band.size))
        # Heights change smoothly, but a direction or a cost at a barrier does not.
        moved = warped(band.values, transform, frame.working, grid, frame.crs, smooth=is_height)
    if is_height:
        moved = (moved / frame.unit).assign_attrs(units=frame.unit_name)
    return moved.rio.write_crs(frame.crs)  # type: ignore[no-any-return]


def write_geotiff(export: Export, path: Path, part: str | None) -> None:
    """A raster or a result's raster, with a band for each variable and NaN as nodata."""
    bands = export.bands(part)
    known = [band.where(np.isfinite(band)) for band in bands.values()]
    if export.is_converted and export.frame.moves:
        known = [_on_output_grid(as_yx(band, "The raster"), export.frame) for band in known]
    stack = xr.concat(known, "band").assign_attrs(long_name=tuple(map(str, bands)))
    # GDAL does not report a full disk, so the file is made in memory.
    with rasterio.MemoryFile() as memory:
        stack.rio.write_nodata(np.nan).rio.to_raster(
            memory.name, driver="GTiff", compress="deflate", tiled=True
        )
        path.write_bytes(memory.read())
