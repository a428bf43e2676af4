"""The heights of given PVIs as a linear programme (after Hare, Lucet and Rahman 2015).

With the stations and curve lengths fixed, heights, grades and changes of grade are linear in the
heights of the PVIs. An interval's cost is the lower convex hull of its real cost around a reference
profile. An interval by the end of a bridge or a tunnel has two hulls and a binary that chooses one.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage, sparse

from roadopt._arrays import Floats, Ints
from roadopt.costs.road.bill import shape_of
from roadopt.costs.road.structures import EARTH
from roadopt.geometry.road.vertical import VerticalAlignment, grade_matrix, height_matrix
from roadopt.solvers.matrix_milp import MatrixMilp
from roadopt.solvers.milp import MilpOptions
from roadopt.solvers.road.profile.cost_table import CostTable
from roadopt.solvers.road.profile.marginal import grade_prices
from roadopt.solvers.run import Run

_PATTERN = np.array([0.04, 0.12, 0.27, 0.54, 1.0])  # priced heights, as shares of the reach
_PLAY = 2  # intervals by which the end of a structure may move
_NODES = 30  # of the search tree; more gain next to nothing
_FLOOR_SLACK = 0.02  # m: less than the check allows
_GRADE_RUN = 30.0  # m over which an excess of grade is priced as one of height
_BEYOND = 1.5  # past its table an interval's cost rises this much faster than anywhere within it
_WINDOW_REACHES = 3.0  # times the reach, by which the climb over a length may grow in one programme
_FALL_MARGIN = 1.02  # times the least fall
_SPAN_PLAY = 0.75  # intervals by which a structure may turn out longer at each end


class _Switches(NamedTuple):
    """Binaries that are 1 if their interval is a structure of their kind, and 0 if it is earth."""

    intervals: Ints
    kinds: Ints
    variables: Ints


class _Pieces(NamedTuple):
    """The straight pieces of some lower hulls: the hull of each, and the points that it joins."""

    hull: Ints
    left: Ints
    right: Ints

    def rises(self, values: Floats) -> Floats:
        """By how much values shaped (hull, point) rise along each piece."""
        rises: Floats = values[self.hull, self.right] - values[self.hull, self.left]
        return rises


class Layout(NamedTuple):
    """Stations of the start, the PVIs and the end, and the length of each vertical curve."""

    stations: Floats
    curve_lengths: Floats

    @classmethod
    def between(cls, begins: Floats, ends: Floats, length: float) -> "Layout":
        """Curves over the given intervals, and straight grades elsewhere."""
        return cls(np.concatenate([[0], (begins + ends) / 2, [length]]), ends - begins)

    @classmethod
    def of(cls, profile: VerticalAlignment) -> "Layout":
        """That of a profile."""
        return cls(np.array(profile.stations), np.array(profile.curve_lengths))

    def profile(self, heights: Floats) -> VerticalAlignment:
        """The profile with these heights at its stations."""
        stations, lengths = self
        return VerticalAlignment(stations=stations, heights=heights, curve_lengths=lengths)


def _lower_hulls(x: Floats, y: Floats) -> _Pieces:
    """The lower convex hull of each row of ``y`` over ``x``."""
    corners = np.ones(y.shape, bool)
    for k in range(1, len(x) - 1):
        arriving = ((y[:, [k]] - y[:, :k]) / (x[k] - x[:k])).max(axis=1)
        leaving = ((y[:, k + 1 :] - y[:, [k]]) / (x[k + 1 :] - x[k])).min(axis=1)
        corners[:, k] = arriving < leaving - 1e-9
    hull, point = np.nonzero(corners)
    joined = hull[:-1] == hull[1:]
    return _Pieces(hull[:-1][joined], point[:-1][joined], point[1:][joined])


class _Model:
    def __init__(
        self, table: CostTable, layout: Layout, options: MilpOptions, elastic: bool
    ) -> None:
        self.table = table
        self.layout = layout
        self.elastic = elastic
        self.milp = MatrixMilp(options)
        self.heights = self.milp.variables(len(layout.stations), -np.inf)
        self.start: tuple[Ints, Floats] | None = None

    def _between(self, matrix: Any, low: Any, high: Any = np.inf) -> Ints:
        """Constraints on linear functions of the heights."""
        constraints = self.milp.constraints(matrix.shape[0], low, high)
        self.milp.add_product(constraints, matrix, self.heights)
        return constraints

    def _at_least(self, matrix: Any, least: Any, *, elastic: bool = False) -> None:
        """Rows in metres of height. If they or the model are elastic, each may fall short at a price."""
        constraints = self._between(matrix, least)
        price = self.table.breach * self.table.setting.spacing
        if elastic or self.elastic:
            self.milp.add(constraints, self.milp.variables(len(constraints), cost=price))

    def limit_heights(self) -> None:
        fixed = self.table.limits.fixed
        rows = height_matrix(*self.layout, fixed["station"])
        self._between(rows, fixed["floor"], fixed["ceiling"])
        asked = self.table.limits.asked
        for sense, levels in ((1, asked["floor"]), (-1, asked["ceiling"])):
            kept = np.isfinite(levels)
            rows = sense * height_matrix(*self.layout, asked["station"][kept])
            self._at_least(rows, sense * levels[kept] - _FLOOR_SLACK)

    def limit_grades(self, z: Floats) -> None:
        """Grades are built from priced pieces that span just the legal range."""
        table = self.table
        spans = np.diff(self.layout.stations)
        grades, prices = grade_prices(table.setting, shape_of(table.plan, z), table.term_points(z))
        hull = _lower_hulls(grades, prices[None])
        milp = self.milp
        widths = hull.rises(grades[None])
        rates = hull.rises(prices[None]) / widths
        pieces = milp.variables((len(spans), len(widths)), 0, np.outer(spans, widths), cost=rates)
        rises = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(len(spans), len(spans) + 1))
        milp.add(self._between(rises, grades[0] * spans, grades[0] * spans)[:, None], pieces, -1)
        lengths = self.layout.curve_lengths
        most = lengths**2 * (1 - 1e-5)
        limits = table.limits.strictest(self.layout.stations[1:-1], lengths / 2)
        curves = milp.constraints(len(lengths), -limits.crest * most, limits.sag * most)
        back, ahead = lengths / spans[:-1], lengths / spans[1:]
        for k, weights in enumerate((back, -back - ahead, ahead)):
            milp.add(curves, self.heights[k : k + len(lengths)], weights)

    def limit_grades_in_stretches(self) -> None:
        """The grade is steepest at an end of a stretch, or at an end of a vertical curve in it."""
        stations, lengths = self.layout
        limits = self.table.limits
        if not len(limits.stretches):
            return
        knots = [stations[1:-1] - lengths / 2, stations[1:-1] + lengths / 2]
        ends = [limits.stretches["begin"], limits.stretches["end"]]
        points = np.unique(np.concatenate(knots + ends).round(6))
        rise, fall, _, _ = np.array(limits.strictest(points))
        kept = (rise < limits.loosest.rise) | (fall < limits.loosest.fall)
        rows = _GRADE_RUN * grade_matrix(stations, lengths, points[kept])
        least = -_GRADE_RUN * np.append(fall[kept], rise[kept])
        self._at_least(sparse.vstack([rows, -rows]), least)

    def limit_sustained_grades(self, z: Floats, reach: float) -> None:
        """Only the lengths that climb nearly too far in the profile ``z`` have a row."""
        stations, apart, most = self.table.limits.windows
        heights = np.interp(stations, self.table.sections.stations, z)
        climbs = heights[apart:] - heights[:-apart]
        if len(near := np.flatnonzero(np.abs(climbs) > most - _WINDOW_REACHES * max(reach, 2.0))):
            first, last = (height_matrix(*self.layout, stations[near + k]) for k in (0, apart))
            rows = sparse.diags_array(np.sign(climbs[near])) @ (first - last)
            self._at_least(rows, -most, elastic=True)

    def drain_structures(self, z: Floats, kinds: Ints) -> None:
        """Water runs off each structure one way, or both ways from a crest, as is nearest to ``z``.

        With a curve in every interval no crest is sharp enough, so only low points are kept off.
        """
        table = self.table
        if not (least := table.limits.least_fall):
            return
        stations, lengths = self.layout
        least *= _FALL_MARGIN * (len(lengths) < len(table.stations))
        curves = stations[1:-1, None] + lengths[:, None] * [-0.5, 0.5]
        guide = np.gradient(z, table.sections.stations)
        for span in table.carried(kinds):
            begin, end = np.clip(
                span + _SPAN_PLAY * table.setting.spacing * np.array([-1, 1]), 0, stations[-1]
            )
            own = curves[(curves[:, 1] > begin) & (curves[:, 0] < end)]
            points = np.unique([begin, end, *own.clip(begin, end).ravel()])
            ways = [(points, np.full(len(points), sense)) for sense in (1.0, -1.0)]
            for first, last in own:
                crest = np.array([*points[points < first], first, last, *points[points > last]])
                ways.append((crest, np.where(crest <= first, 1.0, -1.0)))
            misses = [
                np.maximum(least - senses * np.interp(at, table.sections.stations, guide), 0).sum()
                for at, senses in ways
            ]
            at, senses = ways[int(np.argmin(misses))]
            rows = sparse.diags_array(_GRADE_RUN * senses) @ grade_matrix(stations, lengths, at)
            self._at_least(rows, _GRADE_RUN * least, elastic=True)

    def _free_to_switch(self, kinds: Ints, on_banks: Floats) -> tuple[Ints, Ints]:
        """The intervals by the ends of structures, and the kind of that structure."""
        whole = np.where(on_banks, EARTH, kinds)
        window = 2 * _PLAY + 1
        near = ndimage.maximum_filter1d(whole, window)
        free = (ndimage.minimum_filter1d(whole, window) == EARTH) & (near != EARTH)
        free &= ((kinds == EARTH) | (kinds == near)) & ~self.table.meets_water
        return np.flatnonzero(free), near[free]

    def price_intervals(self, z: Floats, reach: float, binaries: bool) -> Ints:
        """Add their costs, and return the kind of structure that each has at ``z``."""
        table = self.table
        milp = self.milp
        count = len(self.table.stations)
        shifts = reach * np.concatenate([-_PATTERN[::-1], [0], _PATTERN])
        priced = table.table(z, shifts)
        kinds = table.kinds(priced, len(_PATTERN))
        is_low = table.has_low_point(z) & (kinds == EARTH)
        priced.costs[is_low] += table.low_point_costs(z, shifts)[is_low, :, None]
        switchable = self._free_to_switch(kinds, priced.on_banks[:, len(_PATTERN)])
        free, others = (part if binaries else part[:0] for part in switchable)
        # Each interval has a hull, of earth if it can switch. Those that can have a second one.
        intervals = np.append(np.arange(count), free)
        choices = np.append(kinds, others)
        choices[free] = EARTH
        costs = (priced.costs if binaries else table.with_endings(priced, kinds))[
            intervals, :, choices
        ]
        spare = priced.surplus[intervals, :, choices]
        extra = costs[count:, 0] - costs[free, 0]
        variables = milp.variables(len(free), 0, 1, cost=extra, integer=True)
        switches = _Switches(free, others, variables)
        self.start = switches.variables, (kinds[free] != EARTH).astype(float)

        pieces = _lower_hulls(shifts, costs)
        widths = shifts[pieces.right] - shifts[pieces.left]
        lifts = milp.variables(len(widths), 0, widths, cost=pieces.rises(costs) / widths)
        lowest = np.interp(table.stations, table.sections.stations, z) + shifts[0]
        levels = self._between(height_matrix(*self.layout, table.stations), lowest, lowest)
        milp.add(levels[intervals[pieces.hull]], lifts, -1)
        # Past the tabulated range the cost goes on rising, so the model is never infeasible.
        steepest = np.zeros(count)
        np.maximum.at(steepest, intervals, np.abs(np.diff(costs) / np.diff(shifts)).max(axis=1))
        beyond = _BEYOND * steepest + self._soil_range(priced.surplus[..., EARTH], shifts)
        milp.add(levels[:, None], milp.variables((count, 2), cost=beyond[:, None]), [1, -1])

        switch_of = np.full(count, -1)
        switch_of[free] = switches.variables
        on = switch_of[intervals[pieces.hull]]
        gated = on >= 0
        is_earth = pieces.hull < count
        gates = milp.constraints(int(gated.sum()), high=(widths * is_earth)[gated])
        milp.add(gates, lifts[gated])
        milp.add(gates, on[gated], np.where(is_earth, widths, -widths)[gated])
        self._open_structures(kinds, switches)
        if table.setting.costs.balances_earthworks:
            soil = self._balance(spare[:count, 0])
            milp.add(soil[intervals[pieces.hull]], lifts, pieces.rises(spare) / widths)
            milp.add(soil[free], switches.variables, spare[count:, 0] - spare[free, 0])
        return kinds

    def _soil_range(self, spare: Floats, shifts: Floats) -> Any:
        """The most that a metre of height can be worth for the soil that it yields or takes."""
        costs = self.table.setting.costs
        rates = np.abs(np.diff(spare) / np.diff(shifts)).max(axis=1)
        return rates * np.maximum(costs.borrow_per_m3, self.table.waste_prices) + 1e-3

    def _open_structures(self, kinds: Ints, switches: _Switches) -> None:
        """An interval pays a structure's fixed price if it is of that kind and the one before is not."""
        milp = self.milp
        binaries = {(k, kind): on for k, kind, on in zip(*switches, strict=True)}
        changing = {(k + step, kind) for k, kind in binaries for step in (0, 1)}
        for interval, kind in sorted(pair for pair in changing if pair[0] < len(kinds)):
            price = self.table.prices.structures[kind].fixed_price
            variables = milp.variables(1, 0, 1, cost=price).tolist()
            signs = [1.0]
            least = 0.0
            for k, sign in ((interval, -1.0), (interval - 1, 1.0)):
                if (k, kind) in binaries:
                    variables.append(binaries[k, kind])
                    signs.append(sign)
                elif k >= 0:
                    least -= sign * (kinds[k] == kind)
            milp.add(milp.constraints(1, least), variables, signs)

    def _balance(self, spare: Floats) -> Ints:
        """Soil flows from interval to interval, or is borrowed or wasted; a constraint for each."""
        costs = self.table.setting.costs
        milp = self.milp
        soil = milp.constraints(len(spare), -spare, -spare)
        haul = costs.haul_per_m3_km * np.diff(self.table.stations)[:, None] / 1000
        onward_and_back = milp.variables((len(haul), 2), cost=haul)
        milp.add(soil[:-1, None], onward_and_back, [-1, 1])
        milp.add(soil[1:, None], onward_and_back, [1, -1])
        prices = np.broadcast_arrays(costs.borrow_per_m3, self.table.waste_prices)
        local = milp.variables((len(spare), 2), cost=np.column_stack(prices))
        milp.add(soil[:, None], local, [1, -1])
        return soil


def _within_limits(
    table: CostTable, layout: Layout, z: Floats, options: MilpOptions, elastic: bool
) -> _Model:
    model = _Model(table, layout, options, elastic)
    model.limit_heights()
    model.limit_grades(z)
    model.limit_grades_in_stretches()
    return model


def cannot_keep_limits(
    table: CostTable, layout: Layout, z: Floats, options: MilpOptions, run: Run | None
) -> bool:
    """Whether no heights of a layout keep the limits. With the costs in it, that can take minutes."""
    return not _within_limits(table, layout, z, options, False).milp.solve(run).solved


def best_heights(
    table: CostTable,
    layout: Layout,
    z: Floats,
    reach: float,
    options: MilpOptions,
    run: Run | None,
    *,
    binaries: bool = False,
    elastic: bool = False,
) -> VerticalAlignment | None:
    """The cheapest profile of a layout, with costs tabulated within ``reach`` metres of ``z``.

    None if the limits cannot be kept, or if the run was stopped. An ``elastic`` profile may miss
    clearances and the stricter limits on the grade, at a high price.
    """
    model = _within_limits(table, layout, z, options, elastic)
    model.limit_sustained_grades(z, reach)
    model.drain_structures(z, model.price_intervals(z, reach, binaries))
    # The heuristics that solve smaller MILPs take many times longer than the gain is worth.
    light = {f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")}
    outcome = model.milp.solve(
        run, model.start, mip_max_nodes=_NODES, mip_allow_restart=False, **light
    )
    return layout.profile(model.milp.values[model.heights]) if outcome.solved else None
