"""The ways in which users give a point on a terrain."""

import os
from typing import Any

import numpy as np

from roadopt.errors import InputError
from roadopt.models.crs import WGS84, convert, is_local
from roadopt.models.reading import warn_user
from roadopt.models.terrain import Terrain


def _features(value: Any, name: str) -> Any:
    """The layer of a file, or a value as it is."""
    if not isinstance(value, str | os.PathLike):
        return value
    import geopandas
    import pyogrio

    try:
        if not os.path.isfile(value):  # noqa: PTH113  (a text may be too long for a Path's test)
            raise InputError(f"{name}={str(value)!r} is neither (x, y) nor the path of a file.")
        return geopandas.read_file(value)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise InputError(f"{name}={str(value)!r} cannot be read as a map ({error}).") from error


def _from_layer(layer: Any, name: str, terrain: Terrain) -> list[tuple[float, float]]:
    shapes = layer.geometry.explode()
    if shapes.empty or not (shapes.geom_type == "Point").all():
        raise InputError(f"{name} must hold points and nothing else. Select those first.")
    if layer.crs is not None and layer.crs.is_geographic and terrain.source_crs is None:
        raise InputError(
            f"{name} is in longitude and latitude, but the terrain has no CRS. Give the terrain its "
            "CRS with crs=."
        )
    x, y = convert(shapes.x.to_numpy(), shapes.y.to_numpy(), layer.crs, terrain.source_crs)
    return list(zip(x.tolist(), y.tolist(), strict=True))


def _from_degrees(point: Any, name: str, terrain: Terrain) -> Any:
    """A point that is off a projected terrain, converted if as degrees it lies on it."""
    crs = terrain.source_crs
    if crs is None or crs.is_geographic or is_local(crs) or max(map(abs, point[:2])) > 180:
        return point
    if terrain.grid.contains(*terrain.to_working(point)):
        return point
    orders = {"longitude and latitude": point[:2], "latitude and longitude": point[1::-1]}
    found = {order: convert(lon, lat, WGS84, crs) for order, (lon, lat) in orders.items()}
    found = {k: (x, y) for k, (x, y) in found.items() if _is_on(terrain, float(x), float(y))}
    if len(found) != 1:
        return point
    order, (x, y) = found.popitem()
    warn_user(
        f"{name}={tuple(point)} is taken as {order}, which is ({x:.2f}, {y:.2f}) in the terrain's "
        "CRS. To settle it, give those numbers, or a GeoSeries with its CRS."
    )
    return (float(x), float(y), *point[2:])


def _is_on(terrain: Terrain, x: float, y: float) -> bool:
    return bool(terrain.grid.contains(*terrain.to_working((x, y))))


def _is_point(value: Any) -> bool:
    return (
        isinstance(value, tuple | list)
        and len(value) in (2, 3)
        and all(isinstance(number, int | float) for number in value)
    )


def as_points(value: Any, name: str, terrain: Terrain) -> Any:
    """A point or a list of points as bare coordinates in the CRS of the terrain's file.

    What is not understood is left for the field's own validation.
    """
    value = _features(value.tolist() if isinstance(value, np.ndarray) else value, name)
    if hasattr(value, "crs") and hasattr(value, "geometry"):
        points = _from_layer(value, name, terrain)
        return points[0] if len(points) == 1 and name != "via" else points
    if _is_point(value):
        return _from_degrees(value, name, terrain)
    if isinstance(value, tuple | list):
        return [
            as_points(part, f"{name}[{k}]", terrain) if not isinstance(part, str) else part
            for k, part in enumerate(value)
        ]
    return value


def with_bare_points(data: Any) -> tuple[Any, dict[str, float]]:
    """A problem's fields with its points as bare coordinates, and the heights that its ends had."""
    if not isinstance(data, dict) or not isinstance(terrain := data.get("terrain"), Terrain):
        return data, {}
    points = {k: as_points(data[k], k, terrain) for k in ("start", "end", "via") if k in data}
    heights = {k: p[2] for k, p in points.items() if k != "via" and _is_point(p) and len(p) == 3}
    return data | points | {end: points[end][:2] for end in heights}, heights
