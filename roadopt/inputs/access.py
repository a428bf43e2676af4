"""The ways in which users give targets, existing roads and exits."""

from typing import Any, TypeVar

import numpy as np
import pandas as pd
import shapely
from pydantic import ValidationError

from roadopt.errors import InputError
from roadopt.inputs.ground import is_point
from roadopt.models.access import Feature, Target
from roadopt.models.axes import AXES
from roadopt.models.crs import WGS84
from roadopt.models.ground.points import LonLat
from roadopt.models.ground.terrain import Terrain, host_of
from roadopt.models.layers import NOTHING_SAID, Said, map_layer, require_axes, table_crs
from roadopt.models.tables import numbers_in
from roadopt.reading.cells import plain_id
from roadopt.reading.columns import Columns, Role, match_columns
from roadopt.reading.notes import Notes, listing

F = TypeVar("F", bound=Feature)
_ID = Role("id", "id name label code fid objectid landing target stand nome nom nummer nr no")
VOLUME = Role(
    "volume",
    "volume vol volumen m3 volumem3 volm3",
    hints="vol|m3|timber|harvest|tonn|mbf|quantity|yield|menge|efm",
    meaning="A volume is the whole of a target's m³, so convert other units and rates first.",
    is_sole=True,
)


def features_in(
    table: Any,
    kind: type[F],
    notes: Notes,
    columns: Columns | None = None,
    said: Said = NOTHING_SAID,
    path: Any = None,
) -> tuple[F, ...]:
    """A feature for each row of a GeoDataFrame, or of a table with coordinates from some ``path``."""
    source = notes.source
    is_map = hasattr(table, "crs")
    cells = pd.DataFrame(table).drop(columns=table.geometry.name) if is_map else table
    roles = [_ID, *[VOLUME] * (kind is Target), *(() if is_map else AXES)]
    found = match_columns(cells, roles, columns, notes)
    if is_map:
        shapes = table.geometry.to_numpy()
        crs = said.over(table.crs, None, notes)
    else:
        require_axes(cells, found, notes)
        xy = np.column_stack([numbers_in(cells, found[k], source, least=-np.inf) for k in "xy"])
        shapes = shapely.points(xy)
        crs = table_crs(path, found, xy, said, notes)
    ids = pd.Series(table.index, table.index, object)
    if "id" in found:
        ids = cells[found["id"]].astype(object).where(cells[found["id"]].notna(), ids.to_numpy())
    fields: dict[str, Any] = {"id": list(map(plain_id, ids)), "geometry": shapes}
    if (is_blank := shapely.is_missing(shapes) | shapely.is_empty(shapes)).any():
        if kind is Target:
            raise InputError(
                f"{source} has no geometry for {listing(ids[is_blank])}. Draw or delete those rows."
            )
        notes.doubt(f"{is_blank.sum()} rows have no geometry, and are left out.")
    if "volume" in found:
        fields["volume"] = numbers_in(cells, found["volume"], source)
    features = []
    for row in np.flatnonzero(~is_blank):
        own = {name: values[row] for name, values in fields.items()}
        try:
            features.append(kind(**own, crs=crs))
        except ValidationError as error:
            why = error.errors()[0]["msg"].removeprefix("Value error, ")
            raise InputError(f"{source}, {own['id']!r}: {why}") from error
    return tuple(features)


def _listed(value: Any, kind: type[Feature], name: str) -> list[Any]:
    value = map_layer(value.tolist() if isinstance(value, np.ndarray) else value, name)
    if hasattr(value, "crs") and hasattr(value, "to_frame"):  # a GeoSeries
        value = value.to_frame("geometry")
    if isinstance(value, pd.DataFrame):
        return list(features_in(value, kind, Notes(name)))
    if isinstance(value, pd.Series):
        raise InputError(
            f"{name} is one row, which has lost its CRS. Select it as table.iloc[[k]]."
        )
    if isinstance(value, dict) and "lon" in value:
        value = LonLat(**value)
    if isinstance(value, LonLat):
        return [{"geometry": shapely.Point(value.lon, value.lat), "crs": WGS84}]
    if is_point(value):
        return [{"geometry": shapely.Point(value)}]
    if isinstance(value, shapely.Geometry):
        is_several = value.geom_type in ("MultiPoint", "GeometryCollection")
        return [{"geometry": part} for part in (value.geoms if is_several else [value])]
    if isinstance(value, tuple | list):
        return [item for part in value for item in _listed(part, kind, name)]
    return [dict(value) if isinstance(value, Feature) and type(value) is not kind else value]


def as_features(value: Any, kind: type[Feature], name: str) -> list[Any]:
    """A field's value as a list for pydantic. What has no id gets its place in the list."""
    found = []
    for k, item in enumerate([] if value is None else _listed(value, kind, name)):
        if isinstance(item, Feature) and item.id == "":
            item = item.replace(id=k)
        found.append({"id": k} | item if isinstance(item, dict) else item)
    return found


def shapes_on(terrain: Terrain, features: tuple[Feature, ...], name: str) -> Any:
    """The geometries in the terrain's working CRS."""
    shapes = np.array([feature.geometry for feature in features], object)
    systems = {id(feature.crs): feature.crs for feature in features}
    for key, crs in systems.items():
        own = np.array([id(feature.crs) == key for feature in features])
        shapes[own] = host_of(terrain).laid(shapes[own], crs, name)
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise InputError(f"The coordinates of {name} do not fit their CRS. Pass the right one.")
    return shapes
