"""The heights of given PVIs as a linear programme (after Hare, Lucet and Rahman 2015).

With the stations and curve lengths fixed, heights, grades and changes of grade are linear in the
heights of the PVIs. A bay's cost is the lower convex hull of its real cost around a reference
profile. A bay that may be a bridge has two hulls and a binary that chooses between them.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage, sparse

from roadopt._arrays import Bools, Floats
from roadopt.costs.road import shape_of, term_points
from roadopt.geometry.standards import bend_limits
from roadopt.geometry.vertical import VerticalAlignment, height_matrix
from roadopt.solvers.milp import Milp, MilpOptions
from roadopt.solvers.profile.marginal import grade_prices
from roadopt.solvers.profile.sheet import DECK, EARTH, SURPLUS, Sheet
from roadopt.solvers.run import Run

_PATTERN = np.array([0.04, 0.12, 0.27, 0.54, 1.0])
_BRIDGE_PLAY = 2  # bays by which the end of a bridge may move
_NODES = 30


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
    def __init__(self, sheet: Sheet, layout: Layout, options: MilpOptions) -> None:
        self.sheet, self.layout, self.milp = sheet, layout, Milp(options)
        self.heights = self.milp.variables(len(layout.stations), -np.inf)
        self.start: list[tuple[Any, float]] = []

    def limit_heights(self) -> None:
        sheet = self.sheet
        stations = np.append([limit.station for limit in sheet.limits], sheet.floor_stations)
        low, high = np.array([limit.bounds for limit in sheet.limits]).T
        self.milp.constrain_rows(
            self.heights,
            height_matrix(*self.layout, stations),
            np.append(low, sheet.floors - 0.02),
            np.append(high, np.full(len(sheet.floors), np.inf)),
        )

    def limit_grades(self, z: Floats) -> None:
        """Grades are built from priced pieces that span just the legal range."""
        sheet, spans = self.sheet, np.diff(self.layout.stations)
        points = term_points(sheet.sections, z)[:: max(1, len(z) // 200)]
        grades, prices = grade_prices(sheet.site, shape_of(sheet.plan, z), points)
        hull = _lower_hull(grades, prices)
        widths, rates = np.diff(grades[hull]), np.diff(prices[hull]) / np.diff(grades[hull])
        for k, span in enumerate(spans):
            pieces = self.milp.variables(len(widths), 0, widths * span, cost=rates)
            signs = [-1, 1] + [-1] * len(pieces)
            self.milp.constrain([*self.heights[k : k + 2], *pieces], signs, *[grades[0] * span] * 2)
        crest, sag = bend_limits(sheet.site.road)
        for k, length in enumerate(self.layout.curve_lengths):
            weights = length * np.array([1, -1, 0]) / spans[k]
            weights += length * np.array([0, -1, 1]) / spans[k + 1]
            most = length**2 * (1 - 1e-5)
            self.milp.constrain(self.heights[k : k + 3], weights, -crest * most, sag * most)

    def price_bays(self, z: Floats, reach: float, binaries: bool) -> None:
        sheet, milp = self.sheet, self.milp
        shifts = reach * np.concatenate([-_PATTERN[::-1], [0], _PATTERN])
        table = sheet.table(z, shifts)
        wet = sheet.by_bay(sheet.wet) > 0
        spanned, bridged = sheet.bridged_bays(table[:, len(_PATTERN)])
        window = 2 * _BRIDGE_PLAY + 1
        free = ndimage.maximum_filter1d(bridged, window) > ndimage.minimum_filter1d(bridged, window)
        free &= binaries
        switches = {
            int(bay): milp.variables(1, 0, 1, integer=True)[0] for bay in np.nonzero(free)[0]
        }
        self.start = [(switch, float(bridged[bay])) for bay, switch in switches.items()]
        rows = height_matrix(*self.layout, sheet.bay_stations)
        reference = np.interp(sheet.bay_stations, sheet.sections.stations, z) + shifts[0]
        surpluses = []
        for bay, costs in enumerate(table):
            modes = (EARTH, DECK) if free[bay] else (DECK if bridged[bay] else EARTH,)
            pieces, surplus = self._pieces(shifts, costs, modes, switches.get(bay))
            # Past the tabulated range the cost goes on rising, so the model is never infeasible.
            steepest = np.abs(np.diff(costs[:, modes], axis=0) / np.diff(shifts)[:, None]).max()
            over, under = milp.variables(2, cost=1.5 * steepest + 1e-3)
            row = slice(*rows.indptr[bay : bay + 2])
            milp.constrain(
                [*(self.heights[k] for k in rows.indices[row]), under, over, *pieces],
                [*rows.data[row], 1, *[-1] * (len(pieces) + 1)],
                *[reference[bay]] * 2,
            )
            surpluses.append((costs[0, SURPLUS + modes[0]], surplus))
        self._open_bridges(spanned, {k: v for k, v in switches.items() if not wet[k]})
        if sheet.site.costs.balances_earthworks:
            self._balance(surpluses)

    def _pieces(
        self, shifts: Floats, costs: Floats, modes: tuple[int, ...], switch: Any
    ) -> tuple[list[Any], list[tuple[Any, float]]]:
        """The variables that lift a bay above the lowest shift, and their yield of soil."""
        milp, lifts = self.milp, []
        surplus: list[tuple[Any, float]] = []
        for mode in modes:
            hull = _lower_hull(shifts, costs[:, mode])
            widths = np.diff(shifts[hull])
            rates = np.diff(costs[hull], axis=0) / widths[:, None]
            pieces = milp.variables(len(widths), 0, widths, cost=rates[:, mode])
            lifts += pieces
            surplus += zip(pieces, rates[:, SURPLUS + mode], strict=True)
            if switch is not None:
                for piece, width in zip(pieces, widths, strict=True):
                    on, most = (-width, 0.0) if mode == DECK else (width, width)
                    milp.constrain([piece, switch], [1, on], high=most)
        if switch is not None:
            paid = milp.variables(1, 0, 1, cost=costs[0, DECK] - costs[0, EARTH])[0]
            milp.constrain([paid, switch], [1, -1], 0, 0)
            surplus.append((switch, costs[0, SURPLUS + DECK] - costs[0, SURPLUS]))
        return lifts, surplus

    def _open_bridges(self, spanned: Bools, switches: dict[int, Any]) -> None:
        for bay in sorted({*switches, *(k + 1 for k in switches)} - {len(spanned)}):
            opened = self.milp.variables(1, 0, 1, cost=self.sheet.site.costs.bridge_fixed)
            signs, least = [1.0], 0.0
            for k, sign in ((bay, -1.0), (bay - 1, 1.0)):
                if k in switches:
                    opened, signs = [*opened, switches[k]], [*signs, sign]
                elif k >= 0:
                    least -= sign * spanned[k]
            self.milp.constrain(opened, signs, low=least)

    def _balance(self, surpluses: list[tuple[float, list[tuple[Any, float]]]]) -> None:
        """Soil flows from bay to bay, or is borrowed or wasted."""
        costs, milp, count = self.sheet.site.costs, self.milp, len(surpluses)
        haul = costs.haul_per_m3_km * np.diff(self.sheet.bay_stations) / 1000
        moves = milp.variables(2 * count - 2, cost=np.tile(haul, 2))
        moves += milp.variables(count, cost=costs.borrow_per_m3)
        moves += milp.variables(count, cost=costs.waste_per_m3)
        onward = sparse.eye_array(count, count - 1, k=-1) - sparse.eye_array(count, count - 1)
        local = sparse.eye_array(count)
        arriving = sparse.hstack([onward, -onward, local, -local], format="csr")
        for bay, (constant, terms) in enumerate(surpluses):
            row = slice(*arriving.indptr[bay : bay + 2])
            flows = zip((moves[k] for k in arriving.indices[row]), arriving.data[row], strict=True)
            variables, weights = zip(*terms, *flows, strict=True)
            milp.constrain(variables, weights, -constant, -constant)


def best_heights(
    sheet: Sheet,
    layout: Layout,
    z: Floats,
    reach: float,
    options: MilpOptions,
    run: Run | None,
    *,
    binaries: bool = False,
) -> VerticalAlignment | None:
    """The cheapest profile of a layout, with costs tabulated within ``reach`` metres of ``z``.

    None if the height limits cannot be kept, or if the run was stopped.
    """
    model = _Model(sheet, layout, options)
    model.limit_heights()
    model.limit_grades(z)
    model.price_bays(z, reach, binaries)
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
