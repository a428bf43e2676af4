"""The ways in which users give a road that is to be upgraded."""

from typing import Any

import numpy as np
import shapely

from roadopt.errors import InputError
from roadopt.models.base import Model
from roadopt.models.crs import Crs, defined_crs
from roadopt.models.fields import Geometry, as_geometry
from roadopt.models.ground.terrain import Terrain, host_of
from roadopt.models.layers import map_layer
from roadopt.models.road.features import has_heights
from roadopt.models.road.site import with_heights


class OldLine(Model):
    """One line, with z if its heights are known, in a CRS or else in that of the terrain's file."""

    geometry: Geometry
    crs: Crs | None = None


def _one_line(shapes: Any) -> Any:
    parts = shapely.get_parts(shapes)
    if len(parts) > 1 and (shapely.get_dimensions(parts) == 1).all():
        parts = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(parts)))
    if len(parts) != 1 or parts[0].geom_type != "LineString" or not parts[0].length > 0:
        found = (
            f"a {parts[0].geom_type}" if len(parts) == 1 else f"{len(parts)} parts that don't join"
        )
        if len(parts) > 1:
            x, y = shapely.shortest_line(parts[0], shapely.union_all(parts[1:])).coords[0][:2]
            found += f", with a gap or a fork at ({x:.8g}, {y:.8g})"
        raise InputError(
            f"existing must be one line of some length, but is {found}. Select the road's centreline."
        )
    return parts[0]


def _as_line(value: Any, terrain: Terrain) -> OldLine:
    if isinstance(value, OldLine) or (isinstance(value, dict) and "geometry" in value):
        return OldLine.model_validate(value)
    if hasattr(value, "horizontal") and hasattr(value, "problem"):  # a designed road
        return OldLine(geometry=value.line, crs=value.problem.terrain.crs)
    if hasattr(value, "chain") and not value.source_unit:  # a plan
        return OldLine(geometry=value.line(), crs=terrain.crs)
    if isinstance(value, tuple | list) and value and hasattr(value[0], "geometry"):  # read_roads
        return OldLine(geometry=_one_line([part.geometry for part in value]), crs=value[0].crs)
    if isinstance(value, tuple | list | np.ndarray):
        value = {"type": "LineString", "coordinates": np.asarray(value).tolist()}
    elif not (isinstance(value, str) and value.upper().startswith("LINESTRING")):
        value = map_layer(value, "existing")
    if hasattr(value, "crs"):
        return OldLine(geometry=_one_line(value.geometry.to_numpy()), crs=defined_crs(value.crs))
    return OldLine(geometry=_one_line(as_geometry(getattr(value, "geometry", value))))


def old_line_on(given: OldLine, terrain: Terrain) -> Any:
    """The line in the working CRS, with z only if those are real heights."""
    shapes = np.array([given.geometry], object)
    flat = host_of(terrain).laid(shapely.force_2d(shapes), given.crs, "existing")
    if not flat[0].intersects(shapely.box(*terrain.bounds)):
        x, y = given.geometry.coords[0][:2]
        raise InputError(
            f"existing misses the terrain. It begins at ({x:.8g}, {y:.8g}). Give it as a layer with "
            "its CRS, or in the CRS of the terrain's file."
        )
    line = with_heights(flat, shapes)[0]
    return line if has_heights(line, terrain, "existing road") else flat[0]


def with_old_road(data: Any, *, has_ends: bool) -> Any:
    """A problem's fields with ``existing`` as an `OldLine`, and with the defaults that it gives."""
    if not isinstance(data, dict) or (given := data.get("existing")) is None:
        return data
    if not isinstance(terrain := data.get("terrain"), Terrain):
        return data
    line = _as_line(given, terrain)
    defaults: dict[str, Any] = {}
    if hasattr(given, "horizontal") and hasattr(given, "problem"):
        defaults["existing_width"] = given.problem.road.width
    if has_ends and not {"start", "end"} <= data.keys():
        points = old_line_on(line, terrain).coords
        defaults |= {
            "start": terrain.to_source(points[0][:2]),
            "end": terrain.to_source(points[-1][:2]),
        }
    return defaults | data | {"existing": line}
