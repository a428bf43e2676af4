"""Several different corridors for a road, found from coarse to fine."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from roadopt._arrays import Bools
from roadopt._jit import random_state
from roadopt.geometry.ground.rasters import Raster, raster_of, sample_many, without_gaps
from roadopt.geometry.road.criteria import Criteria, design_curve, least_straight
from roadopt.geometry.road.sides import AREA
from roadopt.models.grids import Bounds, Grid
from roadopt.problems.road.problem import AlignmentProblem
from roadopt.routing.buckets import new_queue, push
from roadopt.routing.path.steps import make_ground, make_steps
from roadopt.routing.path.surface import cost_to, drive
from roadopt.solvers.road.alignment.hillside import ROWS_A_SLOPE, least_costs, make_hillside
from roadopt.solvers.road.alignment.lattice import (
    GROUP,
    HEADINGS,
    LEVELS,
    NO_LABEL,
    Goal,
    Label,
    Lattice,
    Sounding,
    expand,
)
from roadopt.solvers.road.alignment.rivals import share_apart
from roadopt.solvers.road.alignment.rules import Rules
from roadopt.solvers.road.alignment.surroundings import METRE_PRICE, Surroundings
from roadopt.solvers.road.alignment.trees import (
    Corridor,
    Junction,
    Tree,
    Waypoint,
    junctions,
    least_by_cell,
    with_middles,
)
from roadopt.solvers.run import Run

# The turns that a step may take, as shares of the sharpest. From a sharpest turn of this many radians
# on, there are more of them.
_FEW_TURNS = (0.3, 1.0)
_MANY_TURNS = (0.15, 0.45, 1.0)
_SHARP = 0.6
_FREE_HEADINGS = 48  # tried at a start that has none
_NEIGHBOURS = 16  # of a cell in the guide
_SHARE_OF_PROGRESS = 0.25


class _Search(NamedTuple):
    """The best path of a search in one direction, and a tree for each leg from start to end."""

    best: Corridor
    trees: list[Tree]


def reverse_room(criteria: Criteria) -> float:
    """The length that the tightest reverse curves need beyond their arcs."""
    design = design_curve(criteria, criteria.min_radius)
    return float(least_straight(criteria, True, 2 * design.transition) + design.spiral)


@dataclass
class CorridorSearch:
    """Finds corridors on one site, until only ``reserve`` seconds of the run are left."""

    problem: AlignmentProblem
    around: Surroundings
    rules: Rules
    bounds: Bounds
    run: Run
    reserve: float = 0.0
    #: A factor on the cells of the guide.
    fineness: float = 1.0
    #: Whether no pair of searches has been made yet.
    is_first: bool = True

    def __post_init__(self) -> None:
        """Prepare the guide: for each waypoint, the least cost to it over the grid."""
        rules = self.rules
        tuning = self.rules.tuning
        unit = self.rules.stage.unit
        cell = max(
            math.sqrt(shapely.box(*self.bounds).area / (self.fineness * tuning.guide_cells)),
            rules.stage.spacing,
        )
        self.grid = grid = Grid.over(self.bounds, cell)
        around = self.around
        self.hillside = make_hillside(around.ground, around.prices, around.channels, rules, grid)
        x, y = grid.centre(*np.indices(grid.shape))
        z = sample_many(self.around.ground, x, y)
        grade = max(rules.loosest.rise, rules.loosest.fall)
        # A road can cross a slope no steeper than its grade straight on, with no side slope.
        slope = np.sqrt(np.maximum(np.hypot(*np.gradient(z, cell)) ** 2 - grade**2, 0))
        friction = tuning.guide_optimism * np.maximum(least_costs(self.hillside, slope), 0)
        friction += np.maximum(
            sample_many(self.around.prices, x, y, METRE_PRICE), -rules.running.metre
        )
        land = ndimage.minimum_filter(sample_many(self.around.prices, x, y, AREA), 3)
        friction += 2 * rules.template.half_width * land
        site = self.problem.site
        for area, price in (
            (site.forbidden, tuning.guide_forbidden * unit),
            (site.spanned, rules.deck_price),
        ):
            friction += price * grid.burn([area.buffer(-cell)], touched=False)
        steep = tuning.guide_steepness
        dear = tuning.guide_steep_price
        grades = grade * np.array([-1e4, -steep, -1, 1, steep, 1e4])
        prices = [dear, dear, 1, 1, dear, dear]
        ground = make_ground(z, np.maximum(friction, 0), grades, unit * np.array(prices))
        steps = make_steps(_NEIGHBOURS, cell, cell, grid.columns)
        guides = []
        for point in self.problem.waypoints:
            end = np.ravel_multi_index(grid.cell(*point), grid.shape)
            found = cost_to(ground, steps, np.array([end]))
            assert found is not None
            # A point may lie a cell from the centre that stands for it, at each end.
            guides.append(
                np.maximum(without_gaps(found.cost.reshape(grid.shape)) - 2 * cell * unit, 0)
            )

        #: For the searches onward and back, and for each leg, the cost to go to its goal.
        self.guides = [guides[1:], guides[:-1]]

    def _learn_guides(self, grid: Grid, usable: Bools, searches: tuple[_Search, _Search]) -> None:
        """The costs from a goal are a far better guide to it than the grid search can give."""
        rows, columns = np.round(grid.position(*self.grid.centre(*np.indices(self.grid.shape))))
        rows, columns = np.clip(rows, 0, grid.rows - 1), np.clip(columns, 0, grid.columns - 1)
        for guides, opposite in zip(self.guides, searches[::-1], strict=True):
            for leg, tree in enumerate(opposite.trees):
                least = least_by_cell(usable, tree.places, tree.labels["cost"])
                least = without_gaps(ndimage.minimum_filter(least, 3))
                known = (
                    self.rules.tuning.learnt_guide * least[rows.astype(int), columns.astype(int)]
                )
                guides[leg] = np.maximum(guides[leg], known)

    def both_ways(
        self, area: shapely.Geometry, cells: float, count: int, known: list[Corridor]
    ) -> list[Corridor]:
        """Up to ``count`` corridors in an area of about so many cells.

        They are the best path of a search from each end, and detours that are not yet known.
        """
        tuning = self.rules.tuning
        rng = self.run.rng
        nearest = np.hypot(*np.diff(self.problem.waypoints, axis=0).T).min()
        finest = min(
            tuning.cell_by_radius * self.rules.criteria.min_radius,
            tuning.cell_by_distance * nearest,
        )
        cell = max(math.sqrt(area.area / cells), finest)
        left, bottom, right, top = area.bounds
        shift = cell * rng.random(2)
        grid = Grid.over((left - shift[0], bottom, right, top + shift[1]), cell)
        usable = grid.burn([area])
        onward, back = self.run.map(
            lambda backward, own: self._search(grid, usable, backward, own),
            (False, True),
            rng.spawn(2),
        )
        found = [search.best for search in (onward, back) if search]
        if onward and back and self.is_first:
            self._learn_guides(grid, usable, (onward, back))
        if onward and back and count > len(found):
            legs = zip(onward.trees, back.trees, strict=True)
            met = [junction for trees in legs for junction in junctions(self.rules, usable, *trees)]
            apart = tuning.valley_cells * cell
            found += itertools.islice(self._detours(met, apart, known + found), count - len(found))
            if self.is_first:  # the cheapest detours may all be mere bends of the best path
                apart = max(apart, tuning.far_detour * nearest)
                found += itertools.islice(self._detours(met, apart, known + found), 1)
        return found

    def _detours(
        self, met: list[Junction], apart: float, known: list[Corridor]
    ) -> Iterator[Corridor]:
        """The paths through junctions that lie ``apart`` metres from known ones, cheapest first."""
        tuning = self.rules.tuning
        met = sorted(met, key=lambda junction: junction.cost)
        points = shapely.points(np.reshape([(junction.x, junction.y) for junction in met], (-1, 2)))
        is_open = np.array([j.cost <= (1 + tuning.detour_margin) * met[0].cost for j in met], bool)
        for corridor in known:
            is_open &= ~shapely.dwithin(corridor.line, points, apart)
        for _ in range(tuning.most_detours):
            if not is_open.any() or self.deadline_passed():
                return
            k = int(is_open.argmax())
            corridor = met[k].corridor()
            is_open[k] = False
            is_open &= ~shapely.dwithin(corridor.line, points, apart)
            shares = (share_apart(corridor.points, other.points, apart) for other in known)
            if corridor.line.is_simple and all(share > tuning.detour_share for share in shares):
                known.append(corridor)
                yield corridor

    def _search(
        self, grid: Grid, usable: Bools, backward: bool, rng: np.random.Generator
    ) -> _Search | None:
        """Grow paths from one waypoint to the next; None if one of them is not reached."""
        rules = self.rules
        route = self.rules.route
        sense = -1 if backward else 1
        heights = [route.start_height, *rules.via["height"], route.end_height]
        headings = np.array([route.start_heading, *[math.nan] * len(rules.via), route.end_heading])
        rows = np.column_stack([self.problem.waypoints, heights, headings + math.pi * backward])
        waypoints = [Waypoint(*row) for row in rows.tolist()]
        order = range(len(rows))[::sense]
        path = [waypoints[order[0]]]
        total = 0.0
        trees = []
        for k in order[1:]:
            goal = Goal(**waypoints[k]._asdict())
            guide = raster_of(self.guides[backward][k - 1 + backward], self.grid)
            lattice = self._lattice(grid, usable, guide, goal, backward, rng)
            self._grow(lattice, path[-1])
            if goal.label == NO_LABEL:
                return None
            trees.append(Tree.grown_in(lattice, path, total))
            *_, last = leg = trees[-1].branch(goal.label)
            heading = 2 * math.atan2(goal.y - last.y, goal.x - last.x) - last.heading
            leg.append(Waypoint(goal.x, goal.y, last.z if math.isnan(goal.z) else goal.z, heading))
            path = path + with_middles(leg)
            total = total + goal.cost
        return _Search(Corridor.along(path[::sense], total), trees[::sense])

    def _lattice(
        self,
        grid: Grid,
        usable: Bools,
        guide: Raster,
        goal: Goal,
        backward: bool,
        rng: np.random.Generator,
    ) -> Lattice:
        tuning = self.rules.tuning
        criteria = self.rules.criteria
        step = tuning.step_cells * grid.dx
        count = int(usable.sum()) * HEADINGS * LEVELS
        sharpest = min(step / (tuning.step_radius * criteria.min_radius), tuning.sharpest_step)
        shares = _FEW_TURNS if sharpest < _SHARP else _MANY_TURNS
        beams = np.array(
            [0 if self.is_first else tuning.deep_beam, tuning.level_beam, tuning.high_beam],
            np.uint8,
        )
        soundings = round(step / (tuning.probe_spacing * self.rules.stage.spacing))
        return Lattice(
            left=float(grid.left),
            top=float(grid.top),
            cell=float(grid.dx),
            slots=np.where(usable, np.cumsum(usable).reshape(grid.shape) - 1, -1),
            labels=Label.table(count + _FREE_HEADINGS),
            beams=np.tile(beams, (count // (LEVELS * GROUP), 1)),
            guide=guide,
            step=float(step),
            play=float(tuning.hillside_play * step / ROWS_A_SLOPE),
            turns=sharpest * np.array(sorted([0, *shares, *np.negative(shares)])),
            backward=backward,
            reverse_room=reverse_room(criteria),
            overshoot=tuning.overshoot if self.is_first else 0.0,
            goal=goal,
            soundings=Sounding.table(min(max(soundings, 1), tuning.most_probes)),
            rng=random_state(rng),
        )

    def _grow(self, lattice: Lattice, start: Waypoint) -> None:
        """Search a lattice from a start, until its goal is reached in the cheapest way."""
        labels = lattice.labels
        rules = self.rules
        free = np.arange(_FREE_HEADINGS) * math.tau / _FREE_HEADINGS
        queue = new_queue(rules.tuning.queue_width * lattice.step * rules.stage.unit)
        headings = free if math.isnan(start.heading) else [start.heading % math.tau]
        for index, heading in enumerate(headings, len(labels) - _FREE_HEADINGS):
            label = labels[index]
            label.key = 1.0
            label.parent = NO_LABEL
            label.heading = heading
            label.x, label.y, label.z = start.x - lattice.left, start.y - lattice.top, start.z
            push(queue, index, 0.0)
        drive(
            lambda q: expand(self.around, rules, self.hillside, lattice, q),
            queue,
            lambda _: self.deadline_passed(),
        )

    def deadline_passed(self) -> bool:
        """Whether the time set aside for corridors is spent."""
        return self.run.should_stop(self.reserve)


def find_corridors(search: CorridorSearch, count: int, cells: float) -> list[Corridor]:
    """Search in pairs of opposite directions: the whole site, then ever narrower bands."""
    run = search.run
    tuning = search.rules.tuning
    whole = shapely.box(*search.bounds)
    found: list[Corridor] = []
    pairs = math.ceil(count / tuning.corridors_a_pair)

    def pair(area: shapely.Geometry, size: float) -> None:
        if search.deadline_passed() and found:
            return
        found.extend(search.both_ways(area, size, math.ceil(count / pairs), list(found)))
        search.is_first = False
        run.report("corridors", _SHARE_OF_PROGRESS * min(len(found) / count, 1))

    wide = math.ceil(tuning.wide_searches * pairs)
    for _ in range(wide):
        pair(whole, cells * (tuning.repeat_effort if found else 1))
    if not found and not search.deadline_passed():
        pair(whole, tuning.retry_effort * cells)
    for level in range(pairs - wide if found else 0):
        width = tuning.band_cells * math.sqrt(whole.area / cells) / math.sqrt(level + 1)
        best = sorted(found, key=lambda corridor: corridor.cost)[
            : tuning.corridors_in_a_band if level else None
        ]
        band = shapely.union_all([corridor.line.buffer(width) for corridor in best])
        pair(band.intersection(whole), tuning.band_effort * cells)
    return found
