"""The grid on which a network is laid out, and what a road of each class costs between its cells."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import cKDTree

from roadopt._arrays import Bools, Floats, Ints
from roadopt._jit import formula, kernel
from roadopt._records import Table
from roadopt.costs.road.nearby import building_rates, crossing_rates, line_index
from roadopt.costs.road.streams import channel_index
from roadopt.costs.road.structures import BRIDGE
from roadopt.geometry.ground.rasters import raster_of, sample_many, without_gaps
from roadopt.geometry.road.envelope import sustained_limit
from roadopt.geometry.road.pieces import PieceIndex
from roadopt.geometry.road.sides import AREA, CUT, FILL
from roadopt.models.grids import Grid
from roadopt.models.road.setting import Setting
from roadopt.models.units import KM
from roadopt.problems.access.problem import AccessProblem
from roadopt.routing.access.graph import SteinerGraph, steiner_graph
from roadopt.routing.path.steps import Steps, make_steps
from roadopt.solvers.access.anchors import Anchor, xy_of
from roadopt.solvers.access.reachability import Reachable
from roadopt.solvers.road.alignment.hillside import least_costs, make_hillside
from roadopt.solvers.road.alignment.rules import Rules, make_rules
from roadopt.solvers.road.alignment.surroundings import (
    BANK_RATE,
    METRE_PRICE,
    local_bands,
    price_bands,
)
from roadopt.solvers.road.alignment.tuning import MoveTuning

_CELLS_A_TARGET = 2000
_CELLS = (20_000, 400_000)
_FEW_CELLS = 60_000  # up to which a cell has 32 neighbours in place of 16
_MARGIN = 0.35  # share of the longest way by which the grid reaches past the targets
_LEAST_MARGIN = 150.0  # m by which it does so at least
#: The share of a limit on the grade that a road keeps up over a long way, with its curves and junctions.
SUSTAINED = 0.85
#: A step that is too steep pays for the metres that it lacks, times this for their hairpins.
WINDING = 1.6
_RADII_A_HAIRPIN = 1.7  # the height that a road gains between two hairpins, in least radii
_BY_BARRIER = 5.0  # factor on the price of a cell that touches a barrier
_IN_BARRIER = 500.0  # factor on the price of a cell that lies in one
_BANKS = 0.6  # the share of a bridge's fixed price that is paid for each cell of a bank
_CULVERT_WIDTHS = 3.0  # road widths of culvert, whose price also stands for the fill over it
_ALONG_STREAM = 0.25  # of a culvert, for a step from one cell of a stream to another
_DISTURBED_WIDTHS = 2.0  # road widths of earthworks, which pay for being near a stream
_OF_SUSTAINED = 0.95  # the share of a limit on the sustained grade that is kept up
_STREAM_POINTS = 4  # to a cell, at which a stream is drawn on the grid
_BAND_CELLS = 2.0  # on each side of a layout, whose prices are raised


class Prices(NamedTuple):
    """By class: the costs in each cell, that of a m³ of earth, and the sustained grades."""

    #: Of a metre of road, of the hairpins for a metre of height, and of a culvert for any stream.
    metre: Floats
    height: Floats
    culvert: Floats
    earth: Floats
    rise: Floats
    fall: Floats


@formula
def _culvert_cost(steps: Steps, k: int, cell: int, culvert: Floats) -> float:
    """A step over a stream pays for its culvert, and one onto it or off it for half."""
    most = 0.0
    for n in range(steps.crossed_count[k]):
        most = max(most, culvert[cell + steps.crossed[k, n]])
    for n in range(steps.corner_count[k]):
        one, other = cell + steps.corners[k, n, 0], cell + steps.corners[k, n, 1]
        most = max(most, min(culvert[one], culvert[other]))
    ends = culvert[cell], culvert[cell + steps.offsets[k]]
    return float(most - (ends[0] + ends[1]) / 2 + _ALONG_STREAM * min(ends))


@kernel
def _step_costs(
    steps: Steps, prices: Prices, z: Floats, is_road: Bools, columns: int
) -> tuple[Floats, Floats]:
    """The cost and the developed length of each step towards the exit, shaped (cell, step, class).

    One more step is left for the way to the root. No step leaves a road's cell or passes over one.
    """
    shape = (len(z), len(steps.offsets) + 1, len(prices.rise))
    rows = len(z) // columns
    costs = np.full(shape, np.inf, np.float32)
    lengths = np.zeros(shape, np.float32)
    for cell in range(len(z)):
        for k in range(0 if is_road[cell] else len(steps.offsets)):
            row, column = cell // columns + steps.rows[k], cell % columns + steps.columns[k]
            if not (0 <= row < rows and 0 <= column < columns):
                continue
            is_clear = True
            climb = z[cell] - z[cell + steps.offsets[k]]
            for n in range(1, steps.crossed_count[k] - 1):
                is_clear &= not is_road[cell + steps.crossed[k, n]]
            for n in range(steps.corner_count[k]):
                one, other = cell + steps.corners[k, n, 0], cell + steps.corners[k, n, 1]
                is_clear &= not (is_road[one] and is_road[other])
            for kind in range(len(prices.rise) if is_clear else 0):
                straight = 0.0
                for n in range(steps.crossed_count[k]):
                    crossed = cell + steps.crossed[k, n]
                    straight += steps.crossed_lengths[k, n] * prices.metre[kind, crossed]
                climbing = max(climb / prices.rise[kind], -climb / prices.fall[kind])
                needed = max(climbing, steps.lengths[k])
                costs[cell, k, kind] = straight * (1 + WINDING * (needed / steps.lengths[k] - 1))
                heights = prices.height[kind, cell] + prices.height[kind, cell + steps.offsets[k]]
                costs[cell, k, kind] += abs(climb) * heights / 2
                costs[cell, k, kind] += _culvert_cost(steps, k, cell, prices.culvert[kind])
                lengths[cell, k, kind] = needed
    return costs, lengths


def _kept_up(rules: Rules, limit: float) -> float:
    """The mean grade of a long climb under a limit."""
    return min(SUSTAINED * limit, _OF_SUSTAINED * sustained_limit(rules.profile)[0])


def _grid_for(problem: AccessProblem, anchors: Table[Anchor], points: Floats, count: int) -> Grid:
    """Cells over some points and the roads nearest to them, with room to wind."""
    terrain = problem.terrain
    usable = anchors[anchors["is_open"]]
    gaps, nearest = cKDTree(xy_of(usable)).query(points)
    grade = min(min(k.road.max_grade, k.road.max_grade_down or 1) for k in problem.classes)
    climbs = np.nan_to_num(np.abs(terrain.sample(*points.T) - usable["z"][nearest])) / grade
    margin = max(_MARGIN * max(gaps.max(), climbs.max()), _LEAST_MARGIN) + (problem.reach or 0)
    if problem.exits:  # it may pay to join further along
        margin = max(margin, gaps.max())
    both = np.vstack([points, xy_of(usable[nearest])])
    box = shapely.box(*both.min(axis=0) - margin, *both.max(axis=0) + margin)
    box = box.intersection(shapely.box(*terrain.bounds))
    cell = math.sqrt(box.area / np.clip(_CELLS_A_TARGET * count, *_CELLS))
    finest = min(terrain.cell_size, math.sqrt(box.area / _CELLS[0]))
    return Grid.over(box.bounds, max(cell, finest, problem.classes[0].road.width))


class LayoutGrid:
    """A problem's ground and prices in cells, which are numbered row by row."""

    def __init__(
        self, problem: AccessProblem, anchors: Table[Anchor], reachable: Reachable, points: Floats
    ) -> None:
        self.problem = problem
        self.grid = grid = _grid_for(problem, anchors, points, len(problem.targets))
        self.x, self.y = (axis.ravel() for axis in grid.centre(*np.indices(grid.shape)))
        heights, coarse = problem.terrain.overview(grid.bounds, grid.dx / 2)
        self.ground = raster_of(without_gaps(heights), coarse)
        self.z = sample_many(self.ground, self.x, self.y)
        neighbours = 32 if len(self.z) <= _FEW_CELLS else 16
        self.steps = make_steps(neighbours, grid.dx, grid.dy, grid.columns)
        start = xy_of(anchors[anchors["is_open"]])[0]
        end = max(points[reachable.holds(points)], key=lambda point: math.dist(point, start))
        self.rules = [self._rules(kind, start, end) for kind in range(len(problem.classes))]
        by_class = [self._prices(kind) for kind in range(len(self.rules))]
        metre, height, culvert, earth = zip(*by_class, strict=True)
        #: The factor by which the prices of each cell have been raised.
        self.raised = np.ones(len(self.z))
        barred = reachable.barred
        #: The cells that may not be built on, or hardly.
        self.is_barred = grid.burn([barred]).ravel()
        factors = np.where(grid.burn([barred], touched=False).ravel(), _IN_BARRIER, _BY_BARRIER)
        self.prices = Prices(
            np.array(metre) * np.where(self.is_barred, factors, 1.0),
            np.array(height),
            np.array(culvert),
            np.array(earth),
            np.array([_kept_up(rules, rules.loosest.rise) for _, rules in self.rules]),
            np.array([_kept_up(rules, rules.loosest.fall) for _, rules in self.rules]),
        )
        self._first_prices = self.prices.metre.copy()

    def _rules(self, kind: int, start: Floats, end: Floats) -> tuple[Setting, Rules]:
        typical = self.problem.branch_problem(kind, start, end)
        return typical.setting, make_rules(typical, MoveTuning(), 0.0)

    def _prices(self, kind: int) -> tuple[Floats, Floats, Floats, float]:
        """The first four `Prices` of a class. That of a metre is the road search's own estimate."""
        setting, rules = self.rules[kind]
        grid = self.grid
        x, y = self.x, self.y
        bands = price_bands(setting, grid.bounds, self.ground)
        channels = channel_index(setting, grid.bounds, 0.0)
        local = local_bands(setting, grid.bounds, channels)
        lines = line_index(setting, grid.bounds, grid.dx)
        features = crossing_rates(setting, lines, grid) + building_rates(setting, grid)
        hillside = make_hillside(self.ground, bands, local, channels, rules, grid, features)
        steepest = np.hypot(*np.gradient(self.z.reshape(grid.shape), grid.dx)).ravel()
        # A road can cross a slope no steeper than its grade straight on, with no side slope.
        across = np.sqrt(np.maximum(steepest**2 - rules.loosest.fall**2, 0))
        cut, fill, land, own = (
            sample_many(bands, x, y, band) for band in (CUT, FILL, AREA, METRE_PRICE)
        )
        metre = np.maximum(least_costs(hillside, across), 0) * (cut + 1) / (hillside.cut_price + 1)
        metre += rules.running.metre + own + setting.road.width * land + np.ravel(features)
        metre += _DISTURBED_WIDTHS * setting.road.width * sample_many(local, x, y, BANK_RATE)
        if setting.costs.balances_earthworks:  # on flat ground a road is raised on borrowed soil
            template = rules.template
            raised = template.ditch_depth + template.crown * template.half_width
            metre += (
                setting.flatness(x, y) * setting.costs.borrow_per_m3 * raised * setting.road.width
            )
        if not setting.spanned.is_empty:
            bridge = rules.structures[BRIDGE].fixed_price + rules.deck_price * setting.road.width
            metre += rules.deck_price * grid.burn([setting.spanned], touched=False).ravel()
            metre += _BANKS * bridge / grid.dx * grid.burn([setting.spanned.boundary]).ravel()
        # A hairpin is half a circle, which lies as deep as the hillside outruns the grade.
        road = setting.road
        earth = float(np.median(cut + fill) / 2)
        depth = road.min_radius * np.maximum(steepest - rules.loosest.rise, 0)
        area = depth * (road.width + depth / min(road.cut_slope, road.fill_slope))
        height = earth * math.pi * area / _RADII_A_HAIRPIN
        return np.maximum(metre, 1e-3), height, self._culverts(channels, road.width), earth

    def _culverts(self, channels: PieceIndex, width: float) -> Floats:
        """The price of a culvert for the largest stream in each cell."""
        segments = channels.segments[~channels.segments["kept_open"]]
        found = np.zeros(len(self.z))
        prices = channels.fixed_price + segments["price"] * _CULVERT_WIDTHS * width
        count = math.ceil(_STREAM_POINTS * segments["length"].max(initial=0) / self.grid.dx) + 1
        for share in np.linspace(0, 1, count):
            x, y = segments["x"] + share * segments["dx"], segments["y"] + share * segments["dy"]
            inside = self.grid.contains(x, y)
            np.maximum.at(found, self.cells(np.column_stack([x, y])[inside]), prices[inside])
        return found

    def cells(self, points: Floats) -> Ints:
        """The cell of each row of x and y, or the nearest."""
        rows, columns = np.round(self.grid.position(points[:, 0], points[:, 1])).astype(np.int64)
        return np.asarray(np.ravel_multi_index((rows, columns), self.grid.shape, mode="clip"))

    def graph(self, anchors: Table[Anchor]) -> tuple[SteinerGraph, Bools]:
        """The graph whose root stands for all the roads that are there, and the cells of those roads."""
        problem = self.problem
        count = len(self.z)
        anchors = anchors[self.grid.contains(anchors["x"], anchors["y"])]
        usable = anchors[anchors["is_open"]]
        is_road = np.zeros(count, bool)
        z = self.z.copy()
        is_road[self.cells(xy_of(anchors))] = True
        roads = np.flatnonzero(is_road)
        centres = np.column_stack([self.x[roads], self.y[roads]])
        gaps, nearest = cKDTree(xy_of(usable)).query(centres)
        z[roads] = usable["z"][nearest]
        build, haul = _step_costs(self.steps, self.prices, z, is_road, self.grid.columns)
        build[roads, -1] = (gaps * self.prices.metre[:, roads]).T
        haul[roads, -1] = gaps[:, None]
        haul *= np.array([kind.haul_per_m3_km / KM for kind in problem.classes], np.float32)
        haul[roads, -1] += usable["haul"][nearest, None]
        haul *= any(target.volume for target in problem.targets)
        heads = np.arange(count)[:, None] + np.append(self.steps.offsets, 0)
        heads[:, -1] = count
        tails = np.repeat(np.arange(count), heads.shape[1])
        kinds = len(problem.classes)
        build = build.reshape(-1, kinds)
        haul = haul.reshape(-1, kinds)
        return steiner_graph(count + 1, tails, heads.ravel(), build, haul, count), is_road

    def raise_prices(self, path: Floats, factor: float) -> None:
        """Make the cells along some points dearer, after a road there proved so."""
        centres = np.column_stack([self.x, self.y])
        band = _BAND_CELLS * self.grid.dx
        is_near = cKDTree(path[:, :2]).query(centres, distance_upper_bound=band)[0] < band
        self.prices.metre[:, is_near] *= factor
        self.raised[is_near] *= factor

    def restore_prices(self) -> None:
        """Take back every rise."""
        self.prices.metre[:] = self._first_prices
        self.raised[:] = 1
