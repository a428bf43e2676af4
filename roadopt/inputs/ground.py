"""The ways in which users give a point on a terrain."""

from numbers import Real
from typing import Any

import numpy as np
import shapely

from roadopt.errors import InputError
from roadopt.models.crs import WGS84, convert, is_local
from roadopt.models.ground.points import LonLat
from roadopt.models.ground.terrain import Terrain, host_of
from roadopt.models.layers import map_layer
from roadopt.reading.files import is_file
from roadopt.reading.notes import warn_user


def _placed(point: LonLat, name: str, terrain: Terrain) -> tuple[float, ...]:
    found = point.in_crs(terrain.source_crs)
    if not _is_on(terrain, *found[:2]):
        left, bottom, right, top = terrain.bounds
        lons, lats = convert([left, right], [bottom, top], terrain.crs, WGS84)
        raise InputError(
            f"{name}=LonLat({point.lon:g}, {point.lat:g}) is off the terrain, which spans longitudes "
            f"{lons[0]:.5f} to {lons[1]:.5f} and latitudes {lats[0]:.5f} to {lats[1]:.5f}. Give the "
            "longitude first."
        )
    return found


def _from_row(row: Any, name: str) -> tuple[float, float]:
    """The point in a row of a GeoDataFrame, which has lost its table's CRS."""
    shapes = [cell for cell in row if hasattr(cell, "geom_type")]
    points = list(getattr(shapes[0], "geoms", shapes)) if len(shapes) == 1 else []
    if len(points) != 1 or points[0].geom_type != "Point" or points[0].is_empty:
        raise InputError(f"{name} is a row that does not hold exactly one point. Select another.")
    return points[0].x, points[0].y


def _from_layer(layer: Any, name: str, terrain: Terrain) -> list[tuple[float, float]]:
    shapes = layer.geometry.explode()
    if shapes.empty or not (shapes.geom_type == "Point").all():
        raise InputError(f"{name} must hold points and nothing else. Select those first.")
    x, y = shapes.x.to_numpy(), shapes.y.to_numpy()
    if layer.crs not in (None, terrain.source_crs):
        laid = host_of(terrain).laid(shapes.to_numpy(), layer.crs, name)
        x, y = shapely.get_coordinates(laid).T
        x, y = convert(x, y, terrain.crs, terrain.source_crs)
    return list(zip(x.tolist(), y.tolist(), strict=True))


def _from_degrees(point: Any, name: str, terrain: Terrain) -> Any:
    """A point that is off a projected terrain, converted if as degrees it lies on it."""
    crs = terrain.source_crs
    if crs is None or crs.is_geographic or is_local(crs) or max(map(abs, point[:2])) > 180:
        return point
    if _is_on(terrain, *point[:2]):
        return point
    orders = {"longitude and latitude": point[:2], "latitude and longitude": point[1::-1]}
    found = {order: convert(lon, lat, WGS84, crs) for order, (lon, lat) in orders.items()}
    found = {k: (x, y) for k, (x, y) in found.items() if _is_on(terrain, float(x), float(y))}
    if len(found) != 1:
        return point
    order, (x, y) = found.popitem()
    warn_user(
        f"{name}={tuple(point)} is taken as {order}, which is ({x:.2f}, {y:.2f}) in the terrain's "
        "CRS. To settle it, give those numbers, or LonLat(lon, lat)."
    )
    return (float(x), float(y), *point[2:])


def _is_on(terrain: Terrain, x: float, y: float) -> bool:
    return bool(terrain.grid.contains(*terrain.to_working((x, y))))


def is_point(value: Any) -> bool:
    """Whether a value is two or three numbers."""
    is_short = isinstance(value, tuple | list) and len(value) in (2, 3)
    return is_short and all(isinstance(number, Real) for number in value)


def as_points(value: Any, name: str, terrain: Terrain) -> Any:
    """A point or a list of points as bare coordinates in the CRS of the terrain's file.

    What is not understood is left for the field's own validation.
    """
    value = map_layer(value.tolist() if isinstance(value, np.ndarray) else value, name)
    if isinstance(value, dict) and "lon" in value:
        value = LonLat(**value)
    if isinstance(value, LonLat):
        return _placed(value, name, terrain)
    if getattr(value, "geom_type", None) is not None and not hasattr(value, "crs"):
        value = value.coords[0] if value.geom_type == "Point" and not value.is_empty else value
    elif hasattr(value, "iloc") and value.ndim == 1 and not hasattr(value, "crs"):
        value = _from_row(value, name) if value.dtype == object else value.tolist()
    if hasattr(value, "crs") and hasattr(value, "geometry"):
        points = _from_layer(value, name, terrain)
        return points[0] if len(points) == 1 and name != "via" else points
    if is_point(value):
        return _from_degrees(value, name, terrain)
    if isinstance(value, tuple | list):
        found = []
        for k, part in enumerate(value):
            is_number = isinstance(part, str) and not is_file(part)
            point = part if is_number else as_points(part, f"{name}[{k}]", terrain)
            found += point if isinstance(point, list) and all(map(is_point, point)) else [point]
        return found
    return value


def with_bare_points(data: Any) -> tuple[Any, dict[str, float]]:
    """A problem's fields with its points as bare coordinates, and the heights that its ends had."""
    if not isinstance(data, dict) or not isinstance(terrain := data.get("terrain"), Terrain):
        return data, {}
    points = {k: as_points(data[k], k, terrain) for k in ("start", "end", "via") if k in data}
    if is_point(points.get("via")):  # one point in place of a list
        points["via"] = [points["via"]]
    heights = {k: p[2] for k, p in points.items() if k != "via" and is_point(p) and len(p) == 3}
    return data | points | {end: points[end][:2] for end in heights}, heights
