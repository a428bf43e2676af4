"""Field types for rasters, geometries and tables, with their JSON forms."""

import base64
import zlib
from typing import Annotated, Any

import numpy as np
import shapely
import xarray as xr
from affine import Affine
from pydantic import PlainSerializer, PlainValidator, ValidationInfo, WithJsonSchema

from roadopt._arrays import Floats
from roadopt._memory import require_memory
from roadopt.errors import InputError
from roadopt.models.grids import Grid, as_yx, crs_of, transform_of
from roadopt.models.units import unit_named
from roadopt.reading.origins import keeps_origins

_STRIP_CELLS = 4_000_000
_DECLARE = "Declare the right nodata in its file, or clip it to the site."


def encode_raster(array: xr.DataArray) -> dict[str, Any]:
    """A raster as JSON: its cells are little-endian floats, deflated, in base64."""
    dtype = "<f4" if array.dtype == np.float32 else "<f8"
    packer = zlib.compressobj(1)
    rows = max(1, _STRIP_CELLS // array.shape[1])
    parts = [
        packer.compress(np.ascontiguousarray(array[row : row + rows], dtype=dtype).tobytes())
        for row in range(0, array.shape[0], rows)
    ]
    crs = crs_of(array)
    return {
        "shape": list(array.shape),
        "transform": list(transform_of(array, "The raster")[:6]),
        "crs": crs.to_wkt() if crs else None,
        "dtype": dtype,
        "cells": base64.b64encode(b"".join([*parts, packer.flush()])).decode(),
    }


def decode_raster(data: dict[str, Any]) -> xr.DataArray:
    """The raster that `encode_raster` wrote."""
    try:
        rows, columns = data["shape"]
        dtype = np.dtype({"<f4": "<f4", "<f8": "<f8"}[data["dtype"]])
        size = rows * columns * dtype.itemsize
        require_memory(2 * size, "The saved raster", "Open it on a larger machine.")
        raw = zlib.decompressobj().decompress(base64.b64decode(data["cells"]), size)
        values = np.frombuffer(raw, dtype).reshape(rows, columns).copy()
        transform = Affine(*data["transform"])
        crs = data["crs"]
    except (KeyError, TypeError, zlib.error) as error:
        raise InputError(f"A saved raster is damaged ({error!r}). Write the file again.") from error
    grid = Grid(transform.c, transform.f, transform.a, -transform.e, rows, columns)
    array = grid.wrap(values, crs)
    if not transform.is_rectilinear:
        array = array.drop_vars(["x", "y"]).rio.write_transform(transform)
    return array


def as_raster(value: Any, name: str) -> xr.DataArray:
    """A two-dimensional DataArray from one, or from its JSON form."""
    if isinstance(value, dict):
        value = decode_raster(value)
    if not isinstance(value, xr.DataArray):
        raise InputError(
            f"{name} must be an xarray.DataArray, not {type(value).__name__}. Open a file with "
            "read_terrain or read_raster, or wrap plain heights with Terrain.from_array."
        )
    return as_yx(value, name)


def masked(array: xr.DataArray) -> xr.DataArray:
    """The array as floats, with declared nodata as NaN and any scale and offset applied."""
    attrs = array.attrs
    flags = [attrs.get(key) for key in ("_FillValue", "missing_value", "nodata")]
    scale = attrs.get("scale_factor", 1)
    offset = attrs.get("add_offset", 0)
    out = array
    if array.dtype not in (np.float32, np.float64):
        out = array.astype(np.result_type(array.dtype, np.float32))
    for flag in flags:
        if flag is not None and not np.isnan(flag):
            if out.chunks is None:
                require_memory(3.0 * out.nbytes, "Masking the grid's nodata", _DECLARE)
            out = out.where(array != flag)
    if (scale, offset) != (1, 0):
        out = out * scale + offset
    used = ("_FillValue", "missing_value", "nodata", "scale_factor", "add_offset")
    out = out.copy(deep=False)
    out.attrs = {key: value for key, value in attrs.items() if key not in used}
    return out


@keeps_origins
def _price_raster(value: Any, name: str) -> xr.DataArray:
    array = masked(as_raster(value, name)).compute()
    transform_of(array, name)
    cells: Floats = array.values
    if (cells < 0).any():
        raise InputError(
            f"{name} holds negative prices (down to {np.nanmin(cells):g}). "
            "If that value marks missing data, declare it as the raster's nodata."
        )
    return array


def _price(value: Any, info: ValidationInfo) -> float | xr.DataArray:
    name = info.field_name or "price"
    if isinstance(value, dict | xr.DataArray | np.ndarray):
        return _price_raster(value, name)
    try:
        price = float(value)
    except (TypeError, ValueError):
        raise InputError(
            f"{name}={value!r} is not a price. Give a number, or a raster from read_raster."
        ) from None
    if not 0 <= price < np.inf:
        raise InputError(f"{name}={value!r} is not a price. Give a finite number of 0 or more.")
    return price


def as_geometry(value: Any) -> Any:
    """A shapely geometry from one, from WKT or from a GeoJSON mapping."""
    try:
        if isinstance(value, str):
            value = shapely.from_wkt(value)
        elif not isinstance(value, shapely.Geometry):
            value = shapely.geometry.shape(value)
    except (shapely.errors.ShapelyError, AttributeError, KeyError, TypeError) as error:
        raise InputError(
            f"{value!r:.60} is not a geometry. Give a shapely geometry, WKT or a GeoJSON mapping."
        ) from error
    if not np.isfinite(shapely.get_coordinates(value)).all():
        raise InputError("A geometry has coordinates that are NaN or infinite. Remove them.")
    return value


def _depth(value: Any, info: ValidationInfo) -> float | xr.DataArray:
    try:
        depth = _price(value, info)
    except InputError as error:
        raise InputError(str(error).replace("price", "depth")) from None
    if isinstance(depth, float) or (unit := unit_named(str(depth.attrs.get("units", "")))) is None:
        return depth
    return depth.copy(data=depth.values * unit.metres).assign_attrs(units="m")


_RASTER_SCHEMA = {"type": "object", "description": "A raster; see the file format."}
Raster = Annotated[
    xr.DataArray,
    PlainValidator(lambda value, info: as_raster(value, info.field_name)),
    PlainSerializer(encode_raster, when_used="json"),
    WithJsonSchema(_RASTER_SCHEMA),
]
_NUMBER_OR_RASTER = PlainSerializer(
    lambda value: encode_raster(value) if isinstance(value, xr.DataArray) else value,
    when_used="json",
)
_EITHER_SCHEMA = WithJsonSchema({"anyOf": [{"type": "number", "minimum": 0}, _RASTER_SCHEMA]})
Price = Annotated[float | xr.DataArray, PlainValidator(_price), _NUMBER_OR_RASTER, _EITHER_SCHEMA]
#: Metres below the ground: one number, or a raster.
Depth = Annotated[float | xr.DataArray, PlainValidator(_depth), _NUMBER_OR_RASTER, _EITHER_SCHEMA]
Geometry = Annotated[
    Any,
    PlainValidator(as_geometry),
    PlainSerializer(shapely.geometry.mapping, when_used="json"),
    WithJsonSchema({"type": ["object", "string"], "description": "GeoJSON geometry or WKT"}),
]
