"""The site as the search sees it: rasters and outlines that kernels can read."""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy import ndimage

from roadopt._arrays import Floats
from roadopt.costs.road.drains import ditch_rates
from roadopt.costs.road.land import zone_prices_on
from roadopt.costs.road.ledger import prices_vary, rate_of
from roadopt.costs.road.nearby import building_index, home_rates, line_index
from roadopt.costs.road.streams import channel_index
from roadopt.costs.road.terms import terms_per_metre
from roadopt.errors import InfeasibleError
from roadopt.geometry.ground.rasters import Raster, raster_of, sample_many, without_gaps
from roadopt.geometry.road.envelope import length_to_climb
from roadopt.geometry.road.obstacles import holes, outside
from roadopt.geometry.road.pieces import NO_PIECES, PieceIndex, indexed, pieces_of
from roadopt.geometry.road.sides import AREA, QUANTITIES
from roadopt.models.grids import Bounds, Grid
from roadopt.models.ground.zones import union_of
from roadopt.models.road.setting import NO_ROCK, Setting
from roadopt.problems.road.problem import AlignmentProblem
from roadopt.solvers.road.alignment.outlines import Outline, make_outline

#: The price raster has a band with the ledger's rate of each of the `QUANTITIES`. Then come the depth
#: of rock, the price of a metre of road, and the least height above the ground.
ROCK_DEPTH, METRE_PRICE, CLEARANCE = range(len(QUANTITIES), len(QUANTITIES) + 3)
NO_CLEARANCE = -1e6
#: The bands of the raster of `local_bands`.
DITCH_RATE, BANK_RATE, GROUND_SLOPE = range(3)
_MOST_LOCAL_CELLS = 1e5
_ONE_CELL = 1e7  # m: a cell that covers any site, for prices that don't vary
_FRAME = 20  # spacings of barred ground laid round the terrain
# Four points on a rotated grid, in cells, so that a zone thinner than a cell is still felt.
_SUBSAMPLES = np.array([(-3, 1), (-1, -3), (1, 3), (3, -1)]) / 8
# The area that is searched reaches past the waypoints by the larger of the first two, plus the third.
_MARGIN_BY_DISTANCE = 0.6  # times the longest distance between two waypoints
_MARGIN_BY_CLIMB = 0.5  # times the length that the climb needs
_MARGIN_RADII = 6.0  # least radii
_OLD_ROAD_REACH = 3.0  # times that margin, within which an old road is taken in too
_ROAMING = 0.1  # share of that area's size by which a road may later move out of it
_GROUND_CELLS_A_SPACING = 3.0  # cells of the ground between two stations
_MOST_GROUND_CELLS = 16e6  # a larger area gets coarser cells, to save memory
_PRICE_CELLS_A_SPACING = 2.0  # the same two for the prices
_MOST_PRICE_CELLS = 1e6
_LINE_REACH = 2.5  # road widths within which the lines and buildings of a site are priced
_OLD_PIECE = 5.0  # m of an old road between two of its heights, at most
CHANNEL_REACH = 4.5  # road widths within which streams are priced and barred ground gets a wall


class Surroundings(NamedTuple):
    """Heights without gaps, prices, what is barred, what must be bridged, and the streams."""

    ground: Raster
    prices: Raster
    local: Raster
    barred: Outline
    water: Outline
    channels: PieceIndex
    #: The site's lines and buildings, and the road that is upgraded.
    lines: PieceIndex
    buildings: PieceIndex
    old_road: PieceIndex
    #: The centreline must stay within these bounds, since the ground is read only a little further.
    extent: Bounds


def price_bands(setting: Setting, bounds: Bounds, ground: Raster) -> Raster:
    """The price raster within some bounds."""
    ruled = [zone for zone in setting.zones if zone.clearance is not None]
    varies = ruled or setting.costs.terms or prices_vary(setting) or callable(setting.rock_depths)
    finest = math.sqrt(shapely.box(*bounds).area / _MOST_PRICE_CELLS)
    has_homes = setting.features and setting.is_paved and len(setting.features.buildings)
    fine = max(setting.spacing / _PRICE_CELLS_A_SPACING, finest)
    grid = Grid.over(bounds, fine if varies or has_homes else _ONE_CELL)
    x, y = grid.centre(*np.indices(grid.shape))
    values = np.zeros((*grid.shape, CLEARANCE + 1), np.float32)
    for band, name in enumerate(QUANTITIES):
        shifts = fine * _SUBSAMPLES if band == AREA else [(0.0, 0.0)]
        rates = (rate_of(setting, name, x + dx, y + dy, zones=False) for dx, dy in shifts)
        values[..., band] = sum(rates) / len(shifts)
    values[..., AREA] += zone_prices_on(setting, grid, fine * _SUBSAMPLES)
    values[..., METRE_PRICE] = home_rates(setting, grid)
    values[..., ROCK_DEPTH] = np.minimum(setting.rock_depths_at(x, y), NO_ROCK)
    values[..., CLEARANCE] = NO_CLEARANCE
    for zone in sorted(ruled, key=lambda zone: zone.clearance or 0):
        reach = max(
            fine, setting.road.width / 2 * zone.binds_edges(setting.road.section is not None)
        )
        inside = grid.burn([zone.geometry.buffer(reach)])
        deck = setting.deck_at(setting.deck_over(zone), x[inside], y[inside])
        values[inside, CLEARANCE] = (zone.clearance or 0.0) + deck
    if setting.costs.terms:
        points = level_points(x.ravel(), y.ravel(), sample_many(ground, x.ravel(), y.ravel()))
        values[..., METRE_PRICE] += terms_per_metre(setting.costs.terms, points).reshape(grid.shape)
    return raster_of(values, grid)


def local_bands(setting: Setting, bounds: Bounds, channels: PieceIndex) -> Raster:
    """What a metre of ditch costs and a m² pays for being near a stream, and the ground's slope."""
    road = setting.road
    cell = max(setting.spacing, math.sqrt(shapely.box(*bounds).area / _MOST_LOCAL_CELLS))
    grid = Grid.over(bounds, cell if road.section else _ONE_CELL)
    x, y = grid.centre(*np.indices(grid.shape))
    values = np.zeros((*grid.shape, GROUND_SLOPE + 1), np.float32)
    values[..., DITCH_RATE] = ditch_rates(setting, x, y)
    if road.slopes.max_waste_ground_slope:
        values[..., GROUND_SLOPE] = setting.ground_slopes(x, y)
    if (setback := road.drains.stream_setback) and len(segments := channels.segments):
        left, bottom, right, top = grid.bounds
        edges = [(-top, -bottom), (left, right)]
        is_dry = np.histogram2d(-segments["y"], segments["x"], grid.shape, edges)[0] == 0
        away = ndimage.distance_transform_edt(is_dry, sampling=cell)
        shares = np.clip((setback - away) / cell + 0.5, 0, 1)
        values[..., BANK_RATE] = (
            setting.costs.stream_protection_per_m2 * shares * (not is_dry.all())
        )
    return raster_of(values, grid)


def _old_road_index(setting: Setting, bounds: Bounds) -> PieceIndex:
    if (old := setting.old_road) is None:
        return NO_PIECES
    pieces = pieces_of(old.line, _OLD_PIECE)[0]
    x, y = pieces["x"], pieces["y"]
    pieces["level"] = old.levels(x, y)
    pieces["far_level"] = old.levels(x + pieces["dx"], y + pieces["dy"])
    known = pieces[np.isfinite(pieces["level"] + pieces["far_level"])]
    return indexed(known, bounds, old.play + old.used_width)


def level_points(x: Floats, y: Floats, z: Floats) -> pd.DataFrame:
    """The table for users' cost terms, for a straight and level road on the ground."""
    return pd.DataFrame({"x": x, "y": y, "z": z, "ground": z, "grade": 0.0, "curvature": 0.0})


def _first_cut_off(problem: AlignmentProblem, bounds: Bounds, barred: Any) -> int | None:
    """The first waypoint that a carriageway cannot reach from the start."""
    half = problem.road.width / 2
    # A little less than the road's width, so that a gap of just that width stays open.
    free = shapely.get_parts(shapely.box(*bounds).difference(barred.buffer(0.98 * half)))
    reached = free
    for k, point in enumerate(shapely.points(problem.waypoints)):
        reached = reached[shapely.dwithin(reached, point, half + 1e-6)]
        if not len(reached):
            return k
    return None


def _walled_off(problem: AlignmentProblem, bounds: Bounds, unknown: Any, k: int) -> InfeasibleError:
    name = "end" if k == len(problem.waypoints) - 1 else f"via[{k - 1}]" if k else "first metres"
    if _first_cut_off(problem, bounds, unknown) is not None:
        cause = "nodata or the terrain's edge"
        way_out = "Fill the nodata or use a terrain that reaches further."
    else:
        cause = "forbidden zones"
        way_out = "Open a gap, or give a zone a cost_per_m2 in place of forbidden=True."
    return InfeasibleError(
        f"No road {problem.road.width:g} m wide can reach the {name} from the start: the way is "
        f"walled off by {cause}. {way_out}"
    )


def climbing_length(problem: AlignmentProblem) -> float:
    """The least length in which a road can make the height between its ends."""
    return length_to_climb(problem.setting, problem.climb)


def _near_waypoints(problem: AlignmentProblem) -> Bounds:
    points = np.array(problem.waypoints)
    direct = np.hypot(*np.diff(points, axis=0).T).max()
    margin = max(_MARGIN_BY_DISTANCE * direct, _MARGIN_BY_CLIMB * climbing_length(problem))
    margin += _MARGIN_RADII * problem.road.min_radius
    around = shapely.multipoints([*points, *(problem.initial.points if problem.initial else ())])
    if old := problem.setting.old_road:
        around = around.union(
            old.line.intersection(around.envelope.buffer(_OLD_ROAD_REACH * margin))
        )
    box = around.envelope.buffer(margin, join_style="mitre")
    return tuple(box.intersection(shapely.box(*problem.terrain.bounds)).bounds)


def _widened(bounds: Bounds, margin: float) -> Bounds:
    left, bottom, right, top = map(float, bounds)
    return left - margin, bottom - margin, right + margin, top + margin


def _surroundings(
    setting: Setting, ground: Raster, barred: Any, bounds: Bounds, extent: Bounds
) -> Surroundings:
    reach = _LINE_REACH * setting.road.width
    # A large site takes seconds to index, and that touches no geometry which the rest prepares.
    with ThreadPoolExecutor(1) as pool:
        lines = pool.submit(line_index, setting, bounds, max(reach, setting.spacing))
        buildings = pool.submit(building_index, setting, bounds, reach)
        channels = channel_index(setting, bounds, CHANNEL_REACH * setting.road.width)
        return Surroundings(
            ground,
            price_bands(setting, bounds, ground),
            local_bands(setting, bounds, channels),
            make_outline(barred, bounds, setting.spacing),
            make_outline(setting.spanned, bounds, setting.spacing),
            channels,
            lines.result(),
            buildings.result(),
            _old_road_index(setting, bounds),
            extent,
        )


def read_surroundings(
    problem: AlignmentProblem, also_barred: Any = None
) -> tuple[Surroundings, Bounds]:
    """The ground around the waypoints, or all of it if that is the only way through.

    The bounds are those within which corridors are sought.

    Raises
    ------
    InfeasibleError
        If forbidden zones or nodata leave no way from the start to the end.
    """
    setting = problem.setting
    terrain = problem.terrain
    for searched in dict.fromkeys([_near_waypoints(problem), terrain.bounds]):
        extent = _widened(searched, _ROAMING * math.sqrt(shapely.box(*searched).area))
        read = shapely.box(*_widened(extent, setting.road.max_reach + setting.road.width))
        bounds = tuple(read.intersection(shapely.box(*terrain.bounds)).bounds)
        coarsest = math.sqrt(shapely.box(*bounds).area / _MOST_GROUND_CELLS)
        cell = max(setting.spacing / _GROUND_CELLS_A_SPACING, coarsest)
        heights, grid = terrain.overview(bounds, cell)
        unknown = shapely.union(
            holes(heights, grid), outside(terrain.grid, _FRAME * setting.spacing)
        )
        barred = union_of([unknown, setting.forbidden, also_barred])
        if (cut_off := _first_cut_off(problem, searched, barred)) is None:
            ground = raster_of(without_gaps(heights), grid)
            return _surroundings(setting, ground, barred, bounds, extent), searched
    assert cut_off is not None
    raise _walled_off(problem, bounds, unknown, cut_off)
