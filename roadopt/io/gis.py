"""Writing map layers and rasters."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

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


def chosen(parts: dict[str, Any], part: str | None) -> dict[str, Any]:
    """All parts, or the one that is named."""
    if part is not None and part not in parts:
        raise InputError(f"part={part!r} is not one of {', '.join(parts)}.")
    return parts if part is None else {part: parts[part]}


def write_geopackage(result: Result, path: Path, part: str | None) -> None:
    """A layer for each part, in the working CRS."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        for name, layer in layers_of(result, part).items():
            if len(layer) or part:
                layer.to_file(path, layer=name, driver="GPKG")


def write_geojson(result: Result, path: Path, part: str | None) -> None:
    """One collection, in which the property ``layer`` names each feature's part."""
    layers = layers_of(result, part, geographic="GeoJSON")
    frames = [layer.assign(layer=name) for name, layer in layers.items()]
    joined = pd.concat([frame for frame in frames if len(frame)] or frames, ignore_index=True)
    joined.geometry = joined.orient_polygons()
    path.write_text(joined.to_json(na="drop", drop_id=True), "utf-8")


def write_geotiff(result: Result, path: Path, part: str | None) -> None:
    """The result's raster, with NaN as nodata."""
    if (raster := result.to_raster()) is None or part is not None:
        raise InputError("This result has no such raster. Write it as .gpkg, .csv or .json.")
    raster.rio.write_nodata(np.nan).rio.to_raster(
        path, driver="GTiff", compress="deflate", tiled=True
    )
