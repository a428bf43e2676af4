"""The heights of given PVIs as a linear programme (after Hare, Lucet and Rahman 2015).

With the stations and curve lengths fixed, heights, grades and changes of grade are linear in the
heights of the PVIs. An interval's cost is the lower convex hull of its real cost around a reference
profile. An interval by the end of a bridge or a tunnel has two hulls and a binary that chooses one.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage, sparse

from roadopt._arrays import Floats, Ints
from roadopt.costs.road import shape_of
from roadopt.costs.structures import EARTH
from roadopt.geometry.vertical import VerticalAlignment, grade_matrix, height_matrix
from roadopt.solvers.milp import Milp, MilpOptions
from roadopt.solvers.profile.cost_table import CostTable
from roadopt.solvers.profile.marginal import grade_prices
from roadopt.solvers.run import Run

_PATTERN = np.array(
    [0.04, 0.12, 0.27, 0.54, 1.0]
)  # the heights that are priced, as shares of the reach
_PLAY = 2  # intervals by which the end of a structure may move
_NODES = 30  # of the search tree; more gain next to nothing
_FLOOR_SLACK = 0.02  # m: less than the check allows
_BEYOND = 1.5  # past its table an interval's cost rises this much faster than anywhere within it


class _Switch(NamedTuple):
    """A binary that is 1 if an interval is a structure of this kind, and 0 if it is earth."""

    variable: Any
    kind: int


class Layout(NamedTuple):
    """Stations of the start, the PVIs and the end, and the length of each vertical curve."""

    stations: Floats
    curve_lengths: Floats

    @classmethod
    def between(cls, begins: Floats, ends: Floats, length: float) -> "Layout":
        """Curves over the given intervals, and straight grades elsewhere."""
        return cls(np.concatenate([[0], (begins + ends) / 2, [length]]), ends - begins)


def _lower_hull(x: Floats, y: Floats) -> list[int]:
    xs, ys, kept = x.tolist(), y.tolist(), [0]
    for c in range(1, len(xs)):
        while len(kept) > 1:
            a, b = kept[-2:]
            if (ys[b] - ys[a]) * (xs[c] - xs[a]) < (ys[c] - ys[a]) * (xs[b] - xs[a]) - 1e-9:
                break
            kept.pop()
        kept.append(c)
    return kept


class _Model:
    def __init__(
        self, table: CostTable, layout: Layout, options: MilpOptions, elastic: bool
    ) -> None:
        self.table, self.layout, self.milp, self.elastic = table, layout, Milp(options), elastic
        self.heights = self.milp.variables(len(layout.stations), -np.inf)
        self.start: list[tuple[Any, float]] = []

    def _at_least(self, rows: Any, least: Floats) -> None:
        """Rows in metres of height. If the model is elastic, each may fall short at a high price."""
        price = self.table.breach * self.table.site.spacing
        short = self.milp.variables(len(least), cost=price) if self.elastic else []
        matrix = sparse.hstack([rows, sparse.eye_array(len(least), len(short))]) if short else rows
        self.milp.constrain_rows([*self.heights, *short], matrix, least)

    def limit_heights(self) -> None:
        table = self.table
        stations, low, high = table.height_bounds[: len(table.limits)].T
        self.milp.constrain_rows(self.heights, height_matrix(*self.layout, stations), low, high)
        self._at_least(
            height_matrix(*self.layout, table.floor_stations), table.floors - _FLOOR_SLACK
        )

    def limit_grades(self, z: Floats) -> None:
        """Grades are built from priced pieces that span just the legal range."""
        table, spans, criteria = self.table, np.diff(self.layout.stations), self.table.criteria
        grades, prices = grade_prices(table.site, shape_of(table.plan, z), table.term_points(z))
        hull = _lower_hull(grades, prices)
        widths, rates = np.diff(grades[hull]), np.diff(prices[hull]) / np.diff(grades[hull])
        for k, span in enumerate(spans):
            pieces = self.milp.variables(len(widths), 0, widths * span, cost=rates)
            signs = [-1, 1] + [-1] * len(pieces)
            self.milp.constrain([*self.heights[k : k + 2], *pieces], signs, *[grades[0] * span] * 2)
        for k, length in enumerate(self.layout.curve_lengths):
            weights = length * np.array([1, -1, 0]) / spans[k]
            weights += length * np.array([0, -1, 1]) / spans[k + 1]
            most = length**2 * (1 - 1e-5)
            self.milp.constrain(
                self.heights[k : k + 3], weights, -criteria.crest * most, criteria.sag * most
            )

    def limit_grades_in_curves(self) -> None:
        """The grade is steepest at an end of a tight curve, or at an end of a vertical curve in it."""
        (stations, lengths), tight = self.layout, self.table.tight_curves.ravel()
        if not len(tight):
            return
        knots = np.concatenate([stations[1:-1] - lengths / 2, stations[1:-1] + lengths / 2])
        points = np.unique(np.append(tight, knots[np.searchsorted(tight, knots) % 2 == 1]).round(6))
        run = self.table.criteria.tight_radius  # over which a grade is turned into a height
        rows = run * grade_matrix(stations, lengths, points)
        self._at_least(
            sparse.vstack([rows, -rows]),
            np.full(2 * len(points), -run * self.table.criteria.tight_grade),
        )

    def _switches(self, kinds: Ints, on_banks: Floats) -> dict[int, _Switch]:
        whole, window = np.where(on_banks, EARTH, kinds), 2 * _PLAY + 1
        near = ndimage.maximum_filter1d(whole, window)
        free = (ndimage.minimum_filter1d(whole, window) == EARTH) & (near != EARTH)
        free &= ((kinds == EARTH) | (kinds == near)) & ~self.table.meets_water
        variables = self.milp.variables(int(free.sum()), 0, 1, integer=True)
        self.start = list(
            zip(variables, (kinds[free] != EARTH).astype(float).tolist(), strict=True)
        )
        return dict(
            zip(np.flatnonzero(free).tolist(), map(_Switch, variables, near[free]), strict=True)
        )

    def price_intervals(self, z: Floats, reach: float, binaries: bool) -> None:
        table, milp = self.table, self.milp
        shifts = reach * np.concatenate([-_PATTERN[::-1], [0], _PATTERN])
        priced = table.table(z, shifts)
        kinds = table.kinds(priced.costs[:, len(_PATTERN)])
        switches = self._switches(kinds, priced.on_banks[:, len(_PATTERN)]) if binaries else {}
        rows = height_matrix(*self.layout, table.stations)
        reference = np.interp(table.stations, table.sections.stations, z) + shifts[0]
        surpluses = []
        for interval, (costs, spare) in enumerate(zip(priced.costs, priced.surplus, strict=True)):
            switch = switches.get(interval)
            choices = (EARTH, switch.kind) if switch else (kinds[interval],)
            pieces, surplus = self._pieces(shifts, costs, spare, choices, switch)
            # Past the tabulated range the cost goes on rising, so the model is never infeasible.
            steepest = np.abs(np.diff(costs[:, choices], axis=0) / np.diff(shifts)[:, None]).max()
            over, under = milp.variables(
                2, cost=_BEYOND * steepest + self._soil_range(spare, shifts)
            )
            row = slice(*rows.indptr[interval : interval + 2])
            milp.constrain(
                [*(self.heights[k] for k in rows.indices[row]), under, over, *pieces],
                [*rows.data[row], 1, *[-1] * (len(pieces) + 1)],
                *[reference[interval]] * 2,
            )
            surpluses.append((spare[0, choices[0]], surplus))
        self._open_structures(kinds, switches)
        if table.site.costs.balances_earthworks:
            self._balance(surpluses)

    def _soil_range(self, spare: Floats, shifts: Floats) -> float:
        """The most that a metre of height can be worth for the soil that it yields or takes."""
        costs = self.table.site.costs
        if not costs.balances_earthworks:
            return 1e-3
        rate = np.abs(np.diff(spare[:, EARTH]) / np.diff(shifts)).max()
        return float(rate * max(costs.borrow_per_m3, costs.waste_per_m3)) + 1e-3

    def _pieces(
        self,
        shifts: Floats,
        costs: Floats,
        spare: Floats,
        choices: tuple[int, ...],
        switch: _Switch | None,
    ) -> tuple[list[Any], list[tuple[Any, float]]]:
        """The variables that lift an interval above the lowest shift, and their yield of soil."""
        milp, lifts = self.milp, []
        surplus: list[tuple[Any, float]] = []
        for kind in choices:
            hull = _lower_hull(shifts, costs[:, kind])
            widths = np.diff(shifts[hull])
            pieces = milp.variables(
                len(widths), 0, widths, cost=np.diff(costs[hull, kind]) / widths
            )
            lifts += pieces
            surplus += zip(pieces, np.diff(spare[hull, kind]) / widths, strict=True)
            if switch is not None:
                for piece, width in zip(pieces, widths, strict=True):
                    on, most = (width, width) if kind == EARTH else (-width, 0.0)
                    milp.constrain([piece, switch.variable], [1, on], high=most)
        if switch is not None:
            paid = milp.variables(1, 0, 1, cost=costs[0, switch.kind] - costs[0, EARTH])[0]
            milp.constrain([paid, switch.variable], [1, -1], 0, 0)
            surplus.append((switch.variable, spare[0, switch.kind] - spare[0, EARTH]))
        return lifts, surplus

    def _open_structures(self, kinds: Ints, switches: dict[int, _Switch]) -> None:
        """An interval pays a structure's fixed price if it is of that kind and the one before is not."""
        changing = {(k + step, switch.kind) for k, switch in switches.items() for step in (0, 1)}
        for interval, kind in sorted(pair for pair in changing if pair[0] < len(kinds)):
            opened = self.milp.variables(
                1, 0, 1, cost=self.table.prices.structures[kind].fixed_price
            )
            signs, least = [1.0], 0.0
            for k, sign in ((interval, -1.0), (interval - 1, 1.0)):
                if k in switches and switches[k].kind == kind:
                    opened, signs = [*opened, switches[k].variable], [*signs, sign]
                elif k >= 0:
                    least -= sign * (kinds[k] == kind)
            self.milp.constrain(opened, signs, low=least)

    def _balance(self, surpluses: list[tuple[float, list[tuple[Any, float]]]]) -> None:
        """Soil flows from interval to interval, or is borrowed or wasted."""
        costs, milp, count = self.table.site.costs, self.milp, len(surpluses)
        haul = costs.haul_per_m3_km * np.diff(self.table.stations) / 1000
        moves = milp.variables(2 * count - 2, cost=np.tile(haul, 2))
        moves += milp.variables(count, cost=costs.borrow_per_m3)
        moves += milp.variables(count, cost=costs.waste_per_m3)
        onward = sparse.eye_array(count, count - 1, k=-1) - sparse.eye_array(count, count - 1)
        local = sparse.eye_array(count)
        arriving = sparse.hstack([onward, -onward, local, -local], format="csr")
        for interval, (constant, terms) in enumerate(surpluses):
            row = slice(*arriving.indptr[interval : interval + 2])
            flows = zip((moves[k] for k in arriving.indices[row]), arriving.data[row], strict=True)
            variables, weights = zip(*terms, *flows, strict=True)
            milp.constrain(variables, weights, -constant, -constant)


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
    clearances and the grade in tight curves, at a high price.
    """
    model = _Model(table, layout, options, elastic)
    model.limit_heights()
    model.limit_grades(z)
    model.limit_grades_in_curves()
    model.price_intervals(z, reach, binaries)
    # The heuristics that solve smaller MILPs take many times longer than the gain is worth.
    light = {f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")}
    outcome = model.milp.solve(
        run, start=model.start, node_limit=_NODES, mip_allow_restart=False, **light
    )
    if not outcome.solved:
        return None
    return VerticalAlignment(
        stations=layout.stations,
        heights=model.milp.values(model.heights),
        curve_lengths=layout.curve_lengths,
    )
