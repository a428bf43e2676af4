"""Several different corridors for a road, found from coarse to fine."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from roadopt._arrays import Bools
from roadopt._jit import random_state, working_time
from roadopt.costs.road.nearby import building_rates, crossing_rates
from roadopt.geometry.ground.rasters import Raster, raster_of, sample_many, without_gaps
from roadopt.geometry.road.criteria import Criteria, design_curve, least_straight
from roadopt.geometry.road.envelope import sustained_limit
from roadopt.geometry.road.sides import AREA
from roadopt.models.grids import Bounds, Grid
from roadopt.problems.road.problem import AlignmentProblem
from roadopt.routing.buckets import new_queue
from roadopt.routing.path.steps import make_ground, make_steps
from roadopt.routing.path.surface import cost_to, drive
from roadopt.solvers.road.alignment.hillside import least_costs, make_hillside
from roadopt.solvers.road.alignment.lattice import (
    GROUP,
    HEADINGS,
    LEVELS,
    NO_LABEL,
    Goal,
    Label,
    Lattice,
    Place,
    Sounding,
    expand,
    offer,
)
from roadopt.solvers.road.alignment.rivals import share_apart
from roadopt.solvers.road.alignment.rules import Rules, around_curves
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
from roadopt.solvers.road.alignment.tuning import CorridorTuning
from roadopt.solvers.run import Run

# The turns that a step may take, as shares of the sharpest. From a sharpest turn of this many radians
# on, there are more of them.
_FEW_TURNS = (0.3, 1.0)
_MANY_TURNS = (0.15, 0.45, 1.0)
_SHARP = 0.6
_FREE_HEADINGS = 48  # tried at a start that has none
_FIRST_KEY = 1e-3  # theirs in the queue, where 0 stands for none
_NEIGHBOURS = 16  # of a cell in the guide
_SHARE_OF_PROGRESS = 0.25
_CORRIDORS_IN_A_BAND = 3  # the later bands follow only this many of the best corridors
_BAND_PACE = 1.5  # a cell of a band takes about this many times as long as one of the whole site
_LEAST_BAND = 0.3  # share of its cells that a time limit must leave for a band to be searched
_DETOUR_CELLS = 3.0  # a detour lies this many cells from every known corridor
_MOST_DETOURS = 20  # that are looked at after each pair of searches
# The guide is a cost surface that tells the search how far it still has to go.
_GUIDE_CELLS = 80_000.0  # in the whole area
_GUIDE_FORBIDDEN = 20.0  # metres of typical road that a metre of forbidden ground costs in it
_GUIDE_CROSSINGS = 0.6  # share of the mean price of crossings that it counts
_GUIDE_BUILDINGS = 0.15  # and of buildings, between which a road can thread its way
_GUIDE_STEEPNESS = 3.0  # ground this many times as steep as the road may be
_GUIDE_STEEP_PRICE = 2.0  # costs this many metres of typical road
_CELL_BY_RADIUS = 1 / 6  # a cell is no smaller than this share of the least radius
_CELL_BY_DISTANCE = 1 / 12  # or, if that is less, this share of the distance between two waypoints
_STEP_CELLS = 1.5  # the length of a step
# A short step can hardly change its grade, which no class of labels tells apart.
_BAND_STEP_CELLS = 2.5  # so the fine cells of a band have steps of this length
_STEP_RADIUS = 1.1  # a step's radius is at least this multiple of the least
_SHARPEST_STEP = 1.2  # radians by which a step may turn
_PROBE_SPACING = 1.6  # station spacings between two soundings of the ground along a step
_MOST_PROBES = 4  # soundings in one step
# How many paths may go on from a cell in one direction. The first search leaves out deep cuts.
_DEEP_BEAM = 1
_LEVEL_BEAM = 3
_HIGH_BEAM = 1
_QUEUE_WIDTH = 0.05  # width of the queue's buckets, as a share of the cost of a step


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
    """Finds corridors on one site."""

    problem: AlignmentProblem
    around: Surroundings
    rules: Rules
    bounds: Bounds
    run: Run
    tuning: CorridorTuning
    #: A factor on the cells of the guide.
    fineness: float = 1.0
    #: The seconds of the run that are left for what follows, and the same while there is no corridor.
    reserve: float = 0.0
    least_reserve: float = 0.0
    #: Whether no pair of searches has been made yet.
    is_first: bool = True
    #: Whether the searches keep to the corridors that have been found.
    is_in_band: bool = False
    #: Is given the first corridors while the search goes on. No Ctrl-C then stops it before those.
    on_first: Callable[[list[Corridor]], None] | None = None

    def __post_init__(self) -> None:
        """Prepare the guide: for each waypoint, the least cost to it over the grid."""
        rules = self.rules
        unit = rules.stage.unit
        area = shapely.box(*self.bounds).area
        cell = max(math.sqrt(area / (self.fineness * _GUIDE_CELLS)), rules.stage.spacing)
        self.grid = grid = Grid.over(self.bounds, cell)
        around = self.around
        crossings = crossing_rates(self.problem.setting, around.lines, grid)
        self.hillside = make_hillside(
            around.ground, around.prices, around.local, around.channels, rules, grid, crossings
        )
        x, y = grid.centre(*np.indices(grid.shape))
        z = sample_many(around.ground, x, y)
        grade = min(max(rules.loosest.rise, rules.loosest.fall), sustained_limit(rules.profile)[0])
        # A road can cross a slope no steeper than its grade straight on, with no side slope.
        slope = np.sqrt(np.maximum(np.hypot(*np.gradient(z, cell)) ** 2 - grade**2, 0))
        friction = self.tuning.guide_optimism * np.maximum(least_costs(self.hillside, slope), 0)
        friction += np.maximum(sample_many(around.prices, x, y, METRE_PRICE), -rules.running.metre)
        land = ndimage.minimum_filter(sample_many(around.prices, x, y, AREA), 3)
        friction += 2 * rules.template.half_width * land
        setting = self.problem.setting
        friction += _GUIDE_CROSSINGS * crossings + _GUIDE_BUILDINGS * building_rates(setting, grid)
        forbidden = grid.burn([setting.forbidden.buffer(-cell)], touched=False)
        friction += _GUIDE_FORBIDDEN * unit * forbidden
        friction += rules.deck_price * grid.burn([setting.spanned.buffer(-cell)], touched=False)
        steep = _GUIDE_STEEPNESS
        dear = _GUIDE_STEEP_PRICE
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
            to_go = without_gaps(found.cost.reshape(grid.shape)) - 2 * cell * unit
            guides.append(np.maximum(to_go, 0))

        #: For the searches onward and back, and for each leg, the cost to go to its goal.
        self.guides = [guides[1:], guides[:-1]]

    def _learn_guides(self, grid: Grid, usable: Bools, searches: tuple[_Search, _Search]) -> None:
        """The costs from a goal are a far better guide to it than the grid search can give."""
        rows, columns = np.round(grid.position(*self.grid.centre(*np.indices(self.grid.shape))))
        rows, columns = np.clip(rows, 0, grid.rows - 1), np.clip(columns, 0, grid.columns - 1)
        for guides, opposite in zip(self.guides, searches[::-1], strict=True):
            for leg, tree in enumerate(opposite.trees):
                least = least_by_cell(usable, tree.labels["place"], tree.labels["cost"])
                least = without_gaps(ndimage.minimum_filter(least, 3))
                known = self.tuning.learnt_guide * least[rows.astype(int), columns.astype(int)]
                guides[leg] = np.maximum(guides[leg], known)

    def both_ways(
        self, area: shapely.Geometry, cells: float, count: int, known: list[Corridor]
    ) -> list[Corridor]:
        """Up to ``count`` corridors in an area of about so many cells.

        They are the best path of a search from each end, and detours that are not yet known.
        """
        tuning = self.tuning
        rng = self.run.rng
        nearest = np.hypot(*np.diff(self.problem.waypoints, axis=0).T).min()
        finest = min(_CELL_BY_RADIUS * self.rules.criteria.min_radius, _CELL_BY_DISTANCE * nearest)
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

            def add_detours(apart: float, most: int) -> None:
                found.extend(itertools.islice(self._detours(met, apart, known + found), most))

            add_detours(_DETOUR_CELLS * cell, count - len(found))
            if self.is_first:
                # The cheapest detours may all be mere bends of the best path.
                add_detours(max(_DETOUR_CELLS * cell, tuning.far_detour * nearest), 1)
                # A short time limit may leave no other pair, and the crossovers need stretches.
                add_detours(_DETOUR_CELLS * cell / 2, max(count - len(found), 0))
        return found

    def _detours(
        self, met: list[Junction], apart: float, known: list[Corridor]
    ) -> Iterator[Corridor]:
        """The paths through junctions that lie ``apart`` metres from known ones, cheapest first."""
        tuning = self.tuning
        met = sorted(met, key=lambda junction: junction.cost)
        points = shapely.points(np.reshape([(junction.x, junction.y) for junction in met], (-1, 2)))
        is_open = np.array([j.cost <= (1 + tuning.detour_margin) * met[0].cost for j in met], bool)
        for corridor in known:
            is_open &= ~shapely.dwithin(corridor.line, points, apart)
        for _ in range(_MOST_DETOURS):
            if not is_open.any() or self.must_stop(has_path=False):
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
            total += goal.cost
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
        criteria = self.rules.criteria
        step = (_BAND_STEP_CELLS if self.is_in_band else _STEP_CELLS) * grid.dx
        count = int(usable.sum()) * HEADINGS * LEVELS
        sharpest = min(step / (_STEP_RADIUS * criteria.min_radius), _SHARPEST_STEP)
        shares = _FEW_TURNS if sharpest < _SHARP else _MANY_TURNS
        beams = np.array([0 if self.is_first else _DEEP_BEAM, _LEVEL_BEAM, _HIGH_BEAM], np.uint8)
        soundings = round(step / (_PROBE_SPACING * self.rules.stage.spacing))
        return Lattice(
            left=float(grid.left),
            top=float(grid.top),
            cell=float(grid.dx),
            slots=np.where(usable, np.cumsum(usable).reshape(grid.shape) - 1, -1),
            places=Place.table(count + _FREE_HEADINGS),
            labels=Label.table(count + _FREE_HEADINGS + 1),
            beams=np.tile(beams, (count // (LEVELS * GROUP), 1)),
            guide=guide,
            step=float(step),
            turns=sharpest * np.array(sorted([0, *shares, *np.negative(shares)])),
            backward=backward,
            reverse_room=reverse_room(criteria),
            curve_margins=2 * around_curves(self.rules),
            overshoot=self.tuning.overshoot if self.is_first else self.tuning.later_overshoot,
            goal=goal,
            soundings=Sounding.table(min(max(soundings, 1), _MOST_PROBES)),
            rng=random_state(rng),
        )

    def _grow(self, lattice: Lattice, start: Waypoint) -> None:
        """Search a lattice from a start, until its goal is reached in the cheapest way."""
        rules = self.rules
        free = np.arange(_FREE_HEADINGS) * math.tau / _FREE_HEADINGS
        queue = new_queue(_QUEUE_WIDTH * lattice.step * rules.stage.unit)
        headings = free if math.isnan(start.heading) else [start.heading % math.tau]
        for place, heading in enumerate(headings, len(lattice.places) - _FREE_HEADINGS):
            label = lattice.labels[offer(lattice, queue, place, _FIRST_KEY)]
            label.heading = heading
            label.x, label.y, label.z = start.x - lattice.left, start.y - lattice.top, start.z
        drive(
            lambda q: expand(self.around, rules, self.hillside, lattice, q),
            queue,
            lambda _: self.must_stop(has_path=lattice.goal.label != NO_LABEL),
        )

    def must_stop(self, *, has_path: bool) -> bool:
        """Whether the time for a search is spent. One that has nothing to show yet gets more."""
        reserve = self.reserve if has_path else self.least_reserve
        if self.is_first and self.on_first and self.run.seconds_left > reserve:
            return False
        return self.run.should_stop(reserve)


def find_corridors(search: CorridorSearch, count: int, cells: float) -> list[Corridor]:
    """Search in pairs of opposite directions: the whole site, then ever narrower bands."""
    tuning = search.tuning
    run = search.run
    whole = shapely.box(*search.bounds)
    found: list[Corridor] = []
    pairs = math.ceil(count / tuning.corridors_a_pair)
    pace = 0.0  # the seconds that the last pair took for each of its cells

    def pair(area: shapely.Geometry, size: float) -> None:
        nonlocal pace
        began = working_time()
        found.extend(search.both_ways(area, size, math.ceil(count / pairs), list(found)))
        pace = (working_time() - began) / size
        if search.is_first and search.on_first:
            search.on_first(list(found))
        search.is_first = False
        run.report("corridors", _SHARE_OF_PROGRESS * min(len(found) / count, 1))

    wide = math.ceil(tuning.wide_searches * pairs)
    pair(whole, cells)
    for done in range(1, wide):
        # The bands gain more than another look at the whole site.
        if not (found and run.should_stop(search.reserve + pace * (pairs - done) * cells)):
            pair(whole, cells * (tuning.repeat_effort if found else 1))
    if not found and not search.must_stop(has_path=False):
        pair(whole, tuning.retry_effort * cells)
    search.is_in_band = True
    for level in range(pairs - wide if found else 0):
        size = tuning.band_effort * cells
        cell_pace = pace * (1 if level else _BAND_PACE)
        if run.should_stop(search.reserve + cell_pace * size):
            if (afforded := (run.remaining - search.reserve) / cell_pace) < _LEAST_BAND * size:
                break
            size = afforded
        width = tuning.band_cells * math.sqrt(whole.area / cells) / math.sqrt(level + 1)
        ranked = sorted(found, key=lambda corridor: corridor.cost)
        best = ranked[:_CORRIDORS_IN_A_BAND] if level else ranked
        band = shapely.union_all([corridor.line.buffer(width) for corridor in best])
        pair(band.intersection(whole), size)
    return found
