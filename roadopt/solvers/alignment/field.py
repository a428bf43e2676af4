"""The site as the search sees it: plain arrays and numbers."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy import ndimage

from roadopt._arrays import Floats
from roadopt._jit import inline
from roadopt.costs.land import area_price_at, price_at
from roadopt.costs.terms import terms_per_metre
from roadopt.errors import InfeasibleError
from roadopt.geometry.obstacles import holes, outside
from roadopt.models.grids import Bounds, Grid
from roadopt.models.site import Site
from roadopt.problems.road import AlignmentProblem
from roadopt.solvers.alignment.outlines import Outline, make_outline

CUT_PRICE, FILL_PRICE, AREA_PRICE, METRE_PRICE, CLEARANCE = range(5)
NO_CLEARANCE = -1e6
_MOST_HEIGHTS, _MOST_PRICES = 16_000_000, 1_000_000


class Layers(NamedTuple):
    """Values shaped (row, column, layer); ``x`` and ``y`` are the first cell's centre."""

    values: Floats
    x: float
    y: float
    per_x: float
    per_y: float


class Field(NamedTuple):
    """Heights without gaps, prices, and the outlines of what is barred and of water."""

    ground: Layers
    prices: Layers
    barred: Outline
    water: Outline


def layers(values: Floats, grid: Grid) -> Layers:
    """Values on a grid, ready for `sample`."""
    x, y = grid.centre(0, 0)
    stacked = np.ascontiguousarray(np.atleast_3d(values), np.float32)
    return Layers(stacked, float(x), float(y), 1 / grid.dx, 1 / grid.dy)


@inline
def sample(source: Layers, x: float, y: float, layer: int) -> float:
    """Bilinear value of a layer, held constant past the edge."""
    values = source.values
    u = min(max((x - source.x) * source.per_x, 0.0), values.shape[1] - 1.000001)
    v = min(max((source.y - y) * source.per_y, 0.0), values.shape[0] - 1.000001)
    j, i, one = np.uint64(u), np.uint64(v), np.uint64(1)
    u, v = u - j, v - i
    upper = values[i, j, layer] + u * (values[i, j + one, layer] - values[i, j, layer])
    lower = values[i + one, j, layer]
    lower += u * (values[i + one, j + one, layer] - values[i + one, j, layer])
    return float(upper + v * (lower - upper))


def without_gaps(values: Floats) -> Floats:
    """Each value that is not finite replaced by the nearest that is."""
    if np.isfinite(values).all():
        return values
    nearest = ndimage.distance_transform_edt(
        ~np.isfinite(values), return_distances=False, return_indices=True
    )
    return np.asarray(values[tuple(nearest)])


def _prices(site: Site, bounds: Bounds, ground: Layers) -> Layers:
    costs = site.costs
    given = (costs.cut_per_m3, costs.fill_per_m3, costs.land_per_m2)
    ruled = any(zone.cost_per_m2 or zone.clearance is not None for zone in site.zones)
    varies = ruled or costs.terms or any(isinstance(price, xr.DataArray) for price in given)
    fine = max(site.spacing / 2, math.sqrt(shapely.box(*bounds).area / _MOST_PRICES))
    grid = Grid.over(bounds, fine if varies else 1e7)
    x, y = grid.centre(*np.indices(grid.shape))
    values = np.zeros((*grid.shape, 5), np.float32)
    # Without knowing the balance, half of all cut is taken to be wasted and half of fill borrowed.
    cut = price_at(site, "cut_per_m3", x, y) + costs.waste_per_m3 / 2
    values[..., CUT_PRICE] = costs.soil_factor * cut
    values[..., FILL_PRICE] = price_at(site, "fill_per_m3", x, y) + costs.borrow_per_m3 / 2
    # Four points on a rotated grid, so that a zone thinner than a cell is still felt.
    for u, v in ((-3, 1), (-1, -3), (1, 3), (3, -1)):
        values[..., AREA_PRICE] += area_price_at(site, x + u * fine / 8, y + v * fine / 8) / 4
    values[..., CLEARANCE] = NO_CLEARANCE
    for zone in sorted(site.zones, key=lambda zone: zone.clearance or 0):
        if zone.clearance is not None:
            values[grid.burn([zone.geometry.buffer(fine)]), CLEARANCE] = zone.clearance
    if costs.terms:
        where = [(ground.y - y.ravel()) * ground.per_y, (x.ravel() - ground.x) * ground.per_x]
        z = ndimage.map_coordinates(ground.values[..., 0], where, float, order=1, mode="nearest")
        points = level_points(x.ravel(), y.ravel(), z)
        values[..., METRE_PRICE] = terms_per_metre(costs.terms, points).reshape(grid.shape)
    return layers(values, grid)


def level_points(x: Floats, y: Floats, z: Floats) -> pd.DataFrame:
    """The table for users' cost terms, for a straight and level road on the ground."""
    return pd.DataFrame({"x": x, "y": y, "z": z, "ground": z, "grade": 0.0, "curvature": 0.0})


def _first_cut_off(problem: AlignmentProblem, bounds: Bounds, barred: Any) -> int | None:
    """The first waypoint that a carriageway cannot reach from the start."""
    half = problem.road.width / 2
    free = shapely.get_parts(shapely.box(*bounds).difference(barred.buffer(0.98 * half)))
    reached = free
    for k, point in enumerate(shapely.points(problem.waypoints)):
        reached = reached[shapely.dwithin(reached, point, half + 1e-6)]
        if not len(reached):
            return k
    return None


def _walled_off(problem: AlignmentProblem, bounds: Bounds, unknown: Any, k: int) -> InfeasibleError:
    name = "end" if k == len(problem.waypoints) - 1 else f"via[{k - 1}]" if k else "first metres"
    by_nodata = _first_cut_off(problem, bounds, unknown) is not None
    cause = "nodata or the terrain's edge" if by_nodata else "forbidden zones"
    way_out = (
        "Fill the nodata or use a terrain that reaches further."
        if by_nodata
        else "Open a gap, or give a zone a cost_per_m2 in place of forbidden=True."
    )
    return InfeasibleError(
        f"No road {problem.road.width:g} m wide can reach the {name} from the start: the way is "
        f"walled off by {cause}. {way_out}"
    )


def _surroundings(problem: AlignmentProblem) -> Bounds:
    points, road = np.array(problem.waypoints), problem.road
    heights = problem.end_heights(problem.waypoints[0], problem.waypoints[-1])
    direct = np.hypot(*np.diff(points, axis=0).T).max()
    margin = max(0.6 * direct, 0.5 * abs(heights[1] - heights[0]) / road.max_grade)
    around = shapely.multipoints([*points, *(problem.initial.points if problem.initial else ())])
    box = around.envelope.buffer(margin + 6 * road.min_radius, join_style="mitre")
    return tuple(box.intersection(shapely.box(*problem.terrain.bounds)).bounds)


def make_field(problem: AlignmentProblem) -> tuple[Field, Bounds]:
    """The ground around the waypoints, or all of it if that is the only way through.

    Raises
    ------
    InfeasibleError
        If forbidden zones or nodata leave no way from the start to the end.
    """
    site, terrain = problem.site, problem.terrain
    for bounds in dict.fromkeys([_surroundings(problem), terrain.bounds]):
        cell = max(site.spacing / 3, math.sqrt(shapely.box(*bounds).area / _MOST_HEIGHTS))
        heights, grid = terrain.overview(bounds, cell)
        unknown = shapely.union(holes(heights, grid), outside(terrain.grid, 20 * site.spacing))
        barred = shapely.union(unknown, site.forbidden)
        if (cut_off := _first_cut_off(problem, bounds, barred)) is None:
            ground = layers(without_gaps(heights), grid)
            outlines = (make_outline(area, bounds, site.spacing) for area in (barred, site.water))
            return Field(ground, _prices(site, bounds, ground), *outlines), bounds
    assert cut_off is not None
    raise _walled_off(problem, bounds, unknown, cut_off)
