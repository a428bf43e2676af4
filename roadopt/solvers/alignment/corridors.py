"""Several different corridors for a road, found from coarse to fine."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from roadopt._arrays import Bools, Floats
from roadopt._jit import random_state
from roadopt.geometry.fitting import corners, fitting_radii
from roadopt.geometry.horizontal import HorizontalAlignment, advance, turns
from roadopt.models.grids import Bounds, Grid
from roadopt.problems.road import AlignmentProblem
from roadopt.routing.buckets import new_queue, push
from roadopt.routing.steps import make_ground, make_steps
from roadopt.routing.surface import cost_to, drive
from roadopt.solvers.alignment import trail
from roadopt.solvers.alignment.field import (
    AREA_PRICE,
    METRE_PRICE,
    Field,
    Layers,
    layers,
    without_gaps,
)
from roadopt.solvers.alignment.hillside import PER_SLOPE, Hillside, least_costs
from roadopt.solvers.alignment.pulleys import from_plan
from roadopt.solvers.alignment.rules import Rules
from roadopt.solvers.run import Run

# Deep cuts are seldom the way, and leaving them out of the first search buys it finer cells.
_BEAMS, _SHALLOW_BEAMS = (1, 3, 1), (0, 3, 1)
# A trail of long steps fits a hillside worse than the road will. Unless it is forgiven what a shift
# sideways by this share of a step would mend, it takes bridges where the road could follow the slope.
_PLAY = 0.04
_GUIDE_CELLS = 150_000


class Corridor(NamedTuple):
    """Points ``x, y, z`` along a trail from start to end, and its estimated cost."""

    points: Floats
    cost: float

    @property
    def line(self) -> shapely.LineString:
        """The trail in plan."""
        return shapely.LineString(self.points[:, :2])


def _resampled(source: Layers, layer: int, grid: Grid) -> Floats:
    x, y = grid.centre(*np.indices(grid.shape))
    where = [(source.y - y) * source.per_y, (x - source.x) * source.per_x]
    values: Floats = ndimage.map_coordinates(source.values[..., layer], where, float, 1, "nearest")
    return values


@dataclass
class Scout:
    """Finds corridors on one site."""

    problem: AlignmentProblem
    field: Field
    rules: Rules
    hillside: Hillside
    bounds: Bounds
    run: Run
    reserve: float = 0.0
    beams: tuple[int, int, int] = _SHALLOW_BEAMS

    def __post_init__(self) -> None:
        """Prepare the guide: for each waypoint, the least cost to it over the grid."""
        rules, field = self.rules, self.field
        cell = max(math.sqrt(shapely.box(*self.bounds).area / _GUIDE_CELLS), rules.spacing)
        self.grid = grid = Grid.over(self.bounds, cell)
        z = _resampled(field.ground, 0, grid)
        # A road can cross a slope no steeper than its grade straight on, with no side slope.
        slope = np.sqrt(np.maximum(np.hypot(*np.gradient(z, cell)) ** 2 - rules.max_grade**2, 0))
        friction = 0.85 * np.maximum(least_costs(self.hillside, slope), 0)
        friction += np.maximum(_resampled(field.prices, METRE_PRICE, grid), -rules.metre)
        friction += (
            2
            * rules.offsets[1]
            * ndimage.minimum_filter(_resampled(field.prices, AREA_PRICE, grid), 3)
        )
        site = self.problem.site
        friction += 20 * rules.unit * grid.burn([site.forbidden.buffer(-cell)], touched=False)
        friction += rules.deck * grid.burn([site.water.buffer(-cell)], touched=False)
        steep = rules.max_grade * np.array([-1e4, -3, -1, 1, 3, 1e4])
        prices = rules.unit * np.array([2, 2, 1, 1, 2, 2])
        ground = make_ground(z, np.maximum(friction, 0), steep, prices)
        steps, self.guides = make_steps(16, cell, cell, grid.columns), []
        for point in self.problem.waypoints:
            end = np.ravel_multi_index(grid.cell(*point), grid.shape)
            found = cost_to(ground, steps, np.array([end]))
            assert found is not None
            to_go = without_gaps(found.cost.reshape(grid.shape))
            self.guides.append(np.maximum(to_go - 2 * cell * rules.unit, 0))

    def search(
        self,
        area: shapely.Geometry,
        cells: float,
        backward: bool,
        shunned: list[Corridor],
        seed: int,
    ) -> Corridor | None:
        """The cheapest trail within an area of about so many cells, which avoids some others."""
        rules, rng = self.rules, np.random.default_rng(seed)
        points = np.array(self.problem.waypoints)
        nearest = np.hypot(*np.diff(points, axis=0).T).min()
        cell = max(math.sqrt(area.area / cells), min(rules.min_radius / 6, nearest / 12))
        left, bottom, right, top = area.bounds
        shift = cell * rng.random(2)
        grid = Grid.over((left - shift[0], bottom, right, top + shift[1]), cell)
        factor = np.ones(self.grid.shape)
        for other in shunned:
            factor += 0.25 * self.grid.burn([other.line.buffer(other.line.length / 60)])
        heights = [rules.end_heights[0], *rules.via[:, 2], rules.end_heights[1]]
        headings = np.full(len(points), np.nan)
        headings[[0, -1]] = np.add(rules.headings, math.pi * backward)
        order = range(len(points))[:: -1 if backward else 1]
        found = [np.array([[*points[order[0]], heights[order[0]], headings[order[0]]]])]
        total, usable = 0.0, grid.burn([area])
        for k in order[1:]:
            guide = layers(np.dstack([self.guides[k], factor]), self.grid)
            goal = (float(points[k, 0]), float(points[k, 1]), float(heights[k]), float(headings[k]))
            leg = self._leg(grid, usable, guide, found[-1][-1], goal, rng)
            if leg is None:
                return None
            found.append(leg[0])
            total += leg[1]
        return Corridor(np.concatenate(found)[:: -1 if backward else 1, :3], total)

    def _leg(
        self,
        grid: Grid,
        usable: Bools,
        guide: Layers,
        start: Floats,
        goal: tuple[float, float, float, float],
        rng: np.random.Generator,
    ) -> tuple[Floats, float] | None:
        """Rows of x, y, z and heading that lead on from a start to a goal, and their cost."""
        rules, step = self.rules, 1.5 * grid.dx
        sharpest = min(step / (1.1 * rules.min_radius), 1.2)
        shares = [0.3, 1.0] if sharpest < 0.6 else [0.15, 0.45, 1.0]
        choices = sharpest * np.array(sorted([0, *shares, *np.negative(shares)]))
        slots = np.where(usable, np.cumsum(usable).reshape(grid.shape) - 1, -1)
        count = int(usable.sum()) * trail.HEADINGS * trail.LEVELS
        starts = np.arange(48) * math.tau / 48 if math.isnan(start[3]) else start[3:] % math.tau
        labels = np.zeros((count + len(starts), trail.PARENT + 1), np.float32)
        labels[count:, [trail.KEY, trail.PARENT]] = 1, -1
        labels[count:, trail.X : trail.Z + 1] = start[:3] - [grid.left, grid.top, 0]
        labels[count:, trail.HEADING] = starts
        arrival = np.array([np.inf, -1])
        lattice = trail.Lattice(
            float(grid.left),
            float(grid.top),
            grid.dx,
            slots,
            labels,
            np.tile(np.array(self.beams, np.uint8), (count // (trail.LEVELS * trail.GROUP), 1)),
            guide,
            step,
            _PLAY * step / PER_SLOPE,
            choices,
            goal,
            arrival,
            random_state(rng),
        )
        queue = new_queue(0.05 * step * rules.unit)
        for label in range(count, len(labels)):
            push(queue, label, 0.0)
        probes = np.empty((min(max(round(step / (1.6 * rules.spacing)), 1), 4), 3))
        drive(
            lambda q: trail.expand(self.field, rules, self.hillside, lattice, q, probes),
            queue,
            lambda _: self.deadline_passed(),
        )
        if arrival[1] < 0:
            return None
        chain = [int(arrival[1])]
        while labels[chain[-1], trail.PARENT] >= 0:
            chain.append(int(labels[chain[-1], trail.PARENT]))
        rows = labels[chain[::-1], trail.X : trail.HEADING + 1].astype(float)
        rows[:, :2] += grid.left, grid.top
        bearing = math.atan2(goal[1] - rows[-1, 1], goal[0] - rows[-1, 0])
        height = rows[-1, 2] if math.isnan(goal[2]) else goal[2]
        rows = np.vstack([rows, [*goal[:2], height, 2 * bearing - rows[-1, 3]]])
        return _with_midpoints(rows)[1:], float(arrival[0])

    def deadline_passed(self) -> bool:
        """Whether the time set aside for corridors is spent."""
        return self.run.should_stop(self.reserve)


def _with_midpoints(rows: Floats) -> Floats:
    """The rows with the middle of each arc between them."""
    turn = (np.diff(rows[:, 3]) + math.pi) % math.tau - math.pi
    length = np.hypot(*np.diff(rows[:, :2], axis=0).T) / np.sinc(turn / math.tau) + 1e-9
    x, y, heading, _ = advance(rows[:-1, 0], rows[:-1, 1], rows[:-1, 3], turn / length, length / 2)
    middle = np.column_stack([x, y, (rows[:-1, 2] + rows[1:, 2]) / 2, heading])
    return np.insert(rows, range(1, len(rows)), middle, axis=0)


def find_corridors(scout: Scout, count: int, cells: float) -> list[Corridor]:
    """Search in pairs of opposite directions: the whole site, then ever narrower bands.

    Later searches of the whole site shun the earlier corridors.
    """
    run, whole = scout.run, shapely.box(*scout.bounds)
    found: list[Corridor] = []

    def pair(area: shapely.Geometry, size: float, shunned: list[Corridor]) -> None:
        if scout.deadline_passed() and found:
            return
        seeds = run.rng.integers(2**32, size=2).tolist()
        both = run.map(
            lambda back, seed: scout.search(area, size, back, shunned, seed), (False, True), seeds
        )
        found.extend(corridor for corridor in both if corridor is not None)
        scout.beams = _BEAMS
        run.report("corridors", 0.25 * len(found) / count)

    pairs = math.ceil(count / 2)
    wide = math.ceil(0.4 * pairs)
    for _ in range(wide):
        pair(whole, cells * (0.6 if found else 1), list(found))
    if not found and not scout.deadline_passed():
        pair(whole, 3 * cells, [])
    for level in range(pairs - wide if found else 0):
        width = 7 * math.sqrt(whole.area / cells) / math.sqrt(level + 1)
        best = sorted(found, key=lambda corridor: corridor.cost)[: 3 if level else None]
        band = shapely.union_all([corridor.line.buffer(width) for corridor in best])
        pair(band.intersection(whole), 0.8 * cells, [])
    return found


def pulleys_along(line: Floats, rules: Rules, tolerance: float) -> Floats | None:
    """A plan near a line. Its radii may be too small, which the search then mends."""
    for end, heading in zip((0, -1), rules.headings, strict=True):
        if not math.isnan(heading):
            lead = min(rules.min_radius / 3, math.dist(line[0], line[-1]) / 4)
            far = np.flatnonzero(np.hypot(*(line - line[end]).T) > 1.5 * lead)
            point = line[end] + (-lead if end else lead) * np.array(
                [np.cos(heading), np.sin(heading)]
            )
            kept = line[: far[-1] + 1] if end else line[far[0] :]
            line = np.vstack([kept, point, line[-1]] if end else [line[0], point, kept])
    held = [not math.isnan(heading) for heading in rules.headings]
    inner = corners(line[held[0] : len(line) - held[1]], tolerance)
    points = corners(np.vstack([line[: held[0]], inner, line[len(line) - held[1] :]]), 0.0)
    if turns(points)[0].min() < 1e-3:  # the line runs back along itself
        return None
    radii = fitting_radii(points, 4 * rules.min_radius, 1.05 * rules.min_tangent)
    # Circles of one hand that touch leave their tangent undefined.
    return from_plan(HorizontalAlignment(points, 0.99 * radii), line[[0, -1]])
