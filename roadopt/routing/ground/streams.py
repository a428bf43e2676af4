"""The streams of a terrain, from its DEM and from the user."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import shapely

from roadopt._arrays import Bools, Floats, Ints
from roadopt.errors import InputError
from roadopt.models.ground.channels import Channels, beds_of
from roadopt.models.ground.drainage import Drainage
from roadopt.models.ground.terrain import Terrain, host_of
from roadopt.models.road.setting import Setting
from roadopt.models.tables import layer
from roadopt.routing.ground.flow import route_flow, trace_channels

if TYPE_CHECKING:
    import geopandas as gpd

_MOST_CELLS = 1_500_000  # a larger terrain is routed on means of blocks
_HECTARE = 10_000.0
_STAIRS = 2.0  # m by which a line may leave its cells' centres, to lose their stair steps
_SAME_STREAM_CELLS = 2.0  # cells by which a map and a DEM may disagree on a stream's place
_SAME_STREAM_METRES = 15.0  # m by which they may disagree, however small the cells


class _Lines(NamedTuple):
    lines: Any
    catchments: Floats
    stems: Ints
    cut_off: Bools

    def taken(self, index: Any) -> "_Lines":
        return _Lines(*(column[index] for column in self))


def _route(terrain: Terrain, least_ha: float) -> _Lines:
    blocks = math.ceil(math.sqrt(terrain.elevation.size / _MOST_CELLS))
    cell = blocks * max(terrain.grid.dx, terrain.grid.dy) if blocks > 1 else 0.0
    z, grid = terrain.overview(terrain.bounds, cell)
    flow = route_flow(np.pad(z, 1, constant_values=np.nan), grid.dx, grid.dy)
    hectares = grid.dx * grid.dy / _HECTARE
    cells, lines, stems = trace_channels(flow, least_ha / hectares)
    if not len(cells):
        return _Lines(np.empty(0, object), np.empty(0), cells, np.empty(0, bool))
    order = np.argsort(lines, kind="stable")
    cells = cells[order]
    stems = stems[order]
    lines = np.unique(lines[order], return_inverse=True)[1]
    last = np.flatnonzero(np.diff(lines, append=-1))
    vertices = np.insert(cells, last + 1, flow.receivers[cells[last]])
    rows, columns = np.divmod(vertices, grid.columns + 2)
    points = np.column_stack(grid.centre(rows - 1, columns - 1))
    shapes = shapely.linestrings(points, indices=np.insert(lines, last + 1, lines[last]))
    shapes = shapely.simplify(shapes, min(_STAIRS, 0.7 * grid.dx), preserve_topology=False)
    ends = cells[last]
    return _Lines(shapes, flow.cells[ends] * hectares, stems[last], flow.cut_off[ends])


def _of_terrain(terrain: Terrain, least_ha: float) -> _Lines:
    known: dict[float, _Lines] = vars(terrain).setdefault("_channels", {})
    if least_ha not in known:
        known[least_ha] = _route(terrain, least_ha)
    return known[least_ha]


def _own_streams(terrain: Terrain, drainage: Drainage, found: _Lines, doubt: float) -> _Lines:
    """The user's streams in short lines, each with the given catchment or the DEM's beside it."""
    streams = drainage.streams
    shapes = np.array([stream.geometry for stream in streams], object)
    systems = np.array([id(stream.crs) for stream in streams])
    for first in np.unique(systems, return_index=True)[1]:
        alike = systems == systems[first]
        shapes[alike] = host_of(terrain).moved(shapes[alike], streams[first].crs, "A stream")
    parts, stream = shapely.get_parts(shapes, return_index=True)
    points, part = shapely.get_coordinates(shapely.segmentize(parts, 2 * doubt), return_index=True)
    joined = np.flatnonzero(part[:-1] == part[1:])
    pieces = shapely.linestrings(np.stack([points[joined], points[joined + 1]], axis=1))
    stream = stream[part[joined]]
    given = np.array([each.catchment_ha for each in streams], float)[stream]
    areas = np.nan_to_num(given, nan=drainage.min_catchment_ha)
    cut_off = np.zeros(len(pieces), bool)
    piece, line = shapely.STRtree(found.lines).query(pieces, "dwithin", doubt)
    piece, line = piece[np.isnan(given[piece])], line[np.isnan(given[piece])]
    np.maximum.at(areas, piece, found.catchments[line])
    np.logical_or.at(cut_off, piece, found.cut_off[line])
    own = _Lines(pieces, areas, -1 - stream, cut_off)
    if not shapely.intersects(own.lines, shapely.box(*terrain.bounds)).any():
        raise InputError(
            "None of the drainage's streams is on the terrain. Pass their CRS as crs=."
        )
    return own


def _outside(found: _Lines, areas: Any) -> _Lines:
    """What lies outside some areas. To unite them all first would be slow."""
    lines = found.lines.copy()
    area, line = shapely.STRtree(lines).query(areas, "intersects")
    shapely.prepare(areas)
    within = np.zeros(len(lines), bool)
    within[line[shapely.contains_properly(areas[area], lines[line])]] = True
    lines[within] = shapely.LineString()
    for k, own in zip(line[~within[line]], areas[area[~within[line]]], strict=True):
        lines[k] = shapely.difference(lines[k], own)
    parts, index = shapely.get_parts(lines, return_index=True)
    kept = shapely.length(parts) > 0
    return found.taken(index[kept])._replace(lines=parts[kept])


def _all_streams(terrain: Terrain, drainage: Drainage, water: Any) -> _Lines:
    """The user's streams and water go first, and the DEM's channels beside them are left out."""
    found = _of_terrain(terrain, drainage.min_catchment_ha)
    doubt = max(_SAME_STREAM_CELLS * terrain.cell_size, _SAME_STREAM_METRES)
    none = found.taken(slice(0))
    own = _own_streams(terrain, drainage, found, doubt) if drainage.streams else none
    if not drainage.from_terrain:
        found = none
    if len(own.lines) or not water.is_empty:
        mapped = shapely.get_parts([water, shapely.line_merge(shapely.multilinestrings(own.lines))])
        found = _outside(found, shapely.buffer(mapped, doubt, quad_segs=2))
    return _Lines(
        *map(np.concatenate, zip(found, _outside(own, shapely.get_parts(water)), strict=True))
    )


def channels_of(setting: Setting) -> Channels | None:
    """The streams that a road on a site must let through; None without drainage."""
    if setting.drainage is None:
        return None
    found = _all_streams(setting.terrain, setting.drainage, setting.water)
    road = setting.road
    grade = min(road.max_grade, road.max_grade_down or road.max_grade)
    return Channels(
        *found,
        setting.drainage,
        setting.terrain,
        np.array(setting.ends),
        grade,
        diameters=road.drains.culvert_diameters or (),
        deck_depth=road.works.deck_depth or 0.0,
        setback=road.drains.stream_setback or 0.0,
    )


def river_beds(terrain: Terrain, drainage: Drainage | None, water: Any) -> Any:
    """The ground beside some water that a road must bridge, wherever its ends are."""
    if drainage is None:
        return shapely.Polygon()
    found = _all_streams(terrain, drainage, water)
    rivers = found.taken(found.catchments > drainage.bridge_catchment_ha)
    return beds_of(rivers.lines, rivers.catchments, terrain)


def streams(terrain: Terrain, drainage: Drainage | None = None) -> "gpd.GeoDataFrame":
    """The streams of a terrain, found from where water would flow over it.

    A terrain of more than 1.5 million cells is routed on a coarser grid.

    Parameters
    ----------
    terrain
        The whole of it is used, so that catchments are as complete as they can be.
    drainage
        Sets the least catchment (10 ha by default), and adds your own streams.

    Returns
    -------
    geopandas.GeoDataFrame
        Lines in ``terrain.crs``. ``catchment_ha`` is the area that each drains at its lower end, and
        ``cut_off`` says that this area reaches the terrain's edge or nodata, so it may be larger.

    Examples
    --------
    >>> import numpy as np
    >>> import roadopt as ro
    >>> y, x = np.mgrid[0:100, -50:51]
    >>> valley = ro.Terrain.from_array(3 * abs(x) + 0.1 * y, cell_size=10)
    >>> round(float(ro.streams(valley)["catchment_ha"].max()))
    101
    """
    found = _all_streams(terrain, drainage or Drainage(), shapely.Polygon())
    return layer(
        {"catchment_ha": found.catchments, "cut_off": found.cut_off}, found.lines, terrain.crs
    )
