"""The allocation as a transport model (Mayer and Stark; Easa; Jayawardane and Harris)."""

import math
from collections import defaultdict
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from roadopt.errors import InfeasibleError
from roadopt.models.earthworks import BorrowPit, HaulClass, Material, Pit
from roadopt.problems.earthworks.allocation import (
    MOVE_COLUMNS,
    RANGE_SLACK,
    AllocationProblem,
    AllocationResult,
)
from roadopt.reading.notes import listing
from roadopt.solvers.earthworks.allocation.lanes import Chain, chains
from roadopt.solvers.milp import Milp, MilpOptions
from roadopt.solvers.run import Run


class _Model:
    """Variables are bank m³."""

    def __init__(self, problem: AllocationProblem, options: MilpOptions) -> None:
        self.problem = problem
        self.milp = Milp(options)
        self.leaving: dict[tuple[int, str], list[Any]] = defaultdict(list)
        self.arriving: dict[tuple[int, str], list[Any]] = defaultdict(list)
        self.chains: list[tuple[Chain, str, str]] = []
        self.pit_moves: list[tuple[Any, int, int, str, str]] = []
        for haul in problem.haul_classes:
            moved = [
                (variable, 1 + soil.swell)
                for k, soil in enumerate(problem.materials)
                for variable in self._add_hauls(k, soil, haul)
            ]
            if moved and haul.output_per_day and problem.deadline_days:
                variables, loose = zip(*moved, strict=True)
                most = haul.output_per_day * problem.deadline_days
                self.milp.constrain(variables, loose, high=most)
        for place, pit in enumerate(problem.pits, len(problem.sections)):
            self._add_pit(place, pit)

    def _add_hauls(self, k: int, soil: Material, haul: HaulClass) -> list[Any]:
        problem = self.problem
        loose = 1 + soil.swell
        moved = []
        sources = np.flatnonzero(problem.cut[k])
        sinks = np.flatnonzero((problem.fill[k] + problem.fill[-1]) * soil.fit_for_fill)
        for chain in chains(self.milp, problem.stations, sources, sinks, haul, loose):
            self.chains.append((chain, soil.name, haul.name))
            moved += chain.entries
            for source, entry in zip(chain.sources, chain.entries, strict=True):
                self.leaving[source, soil.name].append(entry)
            for sink, leaving in zip(chain.sinks, chain.exits, strict=True):
                self.arriving[sink, soil.name].append(leaving)
        shortest, longest = haul.min_distance - RANGE_SLACK, haul.reach + RANGE_SLACK
        for place, pit in enumerate(problem.pits, len(problem.sections)):
            if isinstance(pit, BorrowPit) and problem.yields(pit) != soil.name:
                continue
            gives = isinstance(pit, BorrowPit)
            others = sinks if gives else sources
            metres = problem.distances(place, others)
            fits = (metres >= shortest) & (metres <= longest)
            prices = loose * (haul.loading_per_m3 + haul.per_m3_km * metres[fits] / 1000)
            variables = self.milp.variables(len(prices), cost=prices)
            for other, variable in zip(others[fits], variables, strict=True):
                origin, destination = (place, other) if gives else (other, place)
                self.leaving[origin, soil.name].append(variable)
                self.arriving[destination, soil.name].append(variable)
                self.pit_moves.append((variable, origin, destination, soil.name, haul.name))
                moved.append(variable)
        return moved

    def _add_pit(self, place: int, pit: Pit) -> None:
        problem = self.problem
        milp = self.milp
        sides = self.leaving, self.arriving
        flows = [v for m in problem.materials for side in sides for v in side[place, m.name]]
        needed = problem.fill.sum() / min(1 - m.shrinkage for m in problem.materials)
        most = min(
            needed if isinstance(pit, BorrowPit) else problem.cut.sum(),
            math.inf if pit.capacity is None else pit.capacity,
        )
        starts, prices = np.array(pit.steps).T
        widths = np.diff(np.minimum(np.append(starts, math.inf), most))
        steps = milp.variables(len(widths), 0, widths, cost=prices)
        milp.constrain([*flows, *steps], [1] * len(flows) + [-1] * len(steps), 0, 0)
        if pit.opening_cost:
            opened = milp.variables(1, 0, 1, cost=pit.opening_cost, integer=True)
            for step, width in zip(steps, widths, strict=True):
                milp.constrain([step, *opened], [1, -width], high=0)
        # Rising prices fill up in order of their own accord; falling ones must be made to.
        for k in range(1, np.count_nonzero(widths) if (np.diff(prices) < 0).any() else 0):
            reached = milp.variables(1, 0, 1, integer=True)
            milp.constrain([steps[k - 1], *reached], [1, -widths[k - 1]], low=0)
            milp.constrain([steps[k], *reached], [1, -widths[k]], high=0)

    def require_volumes(
        self, shortfall_price: float | None = None
    ) -> dict[tuple[str, int], list[Any]]:
        """Move all cut and meet all fill; at a price, if one is given, some may be left."""
        problem = self.problem
        milp = self.milp
        count = int(shortfall_price is not None)
        short: dict[tuple[str, int], list[Any]] = defaultdict(list)

        def slack(kind: str, section: int) -> list[Any]:
            short[kind, section] += (made := milp.variables(count, cost=shortfall_price or 0))
            return made

        for k, soil in enumerate(problem.materials):
            milp.add_constant(soil.excavation_per_m3 * problem.cut[k].sum())
            for i in np.flatnonzero(problem.cut[k]).tolist():
                leaving = self.leaving[i, soil.name] + slack("cut", i)
                milp.constrain(leaving, 1, problem.cut[k, i], problem.cut[k, i])
        for i in np.flatnonzero(problem.fill.sum(axis=0)).tolist():
            placed = []
            for k, soil in enumerate(problem.materials):
                placed += milp.variables(1, problem.fill[k, i], cost=soil.placement_per_m3)
                arriving = self.arriving[i, soil.name] + slack("fill", i)
                shares = [1 - soil.shrinkage] * len(arriving)
                milp.constrain([placed[-1], *arriving], [-1, *shares], 0, 0)
            milp.constrain(placed, 1, *[problem.fill[:, i].sum()] * 2)
        return short

    def moves(self) -> pd.DataFrame:
        rows = [
            (a, b, soil, haul, volume)
            for chain, soil, haul in self.chains
            for a, b, volume in chain.moves()
        ]
        volumes = Milp.values(move[0] for move in self.pit_moves)
        rows += [
            (*move[1:], volume)
            for move, volume in zip(self.pit_moves, volumes, strict=True)
            if volume > 1e-6
        ]
        table = pd.DataFrame(rows, columns=MOVE_COLUMNS[:-1])
        table = table.groupby(MOVE_COLUMNS[:4], as_index=False).sum()
        origin, destination = (table[end].to_numpy(int) for end in MOVE_COLUMNS[:2])
        places = np.array(self.problem.places, object)
        return table.assign(
            origin=places[origin],
            destination=places[destination],
            distance=self.problem.distances(origin, destination),
        ).astype({"volume": float})


def _shortfalls(problem: AllocationProblem, run: Run) -> dict[str, tuple[float, list[str]]]:
    """The least bank m³ of cut and of fill that cannot be served, and where."""
    free = {
        "materials": [m.replace(placement_per_m3=0) for m in problem.materials],
        "pits": [pit.replace(opening_cost=0, price_per_m3=0) for pit in problem.pits],
        "haul_classes": [h.replace(loading_per_m3=0, per_m3_km=1e-4) for h in problem.haul_classes],
    }
    model = _Model(problem.replace(**free), MilpOptions())
    slacks = model.require_volumes(1.0)
    if not model.milp.solve(run).solved:
        raise run.no_solution()
    found = {}
    for kind in ("cut", "fill"):
        left = {i: Milp.values(v).sum() for (side, i), v in slacks.items() if side == kind}
        if places := [problem.places[i] for i in sorted(left) if left[i] > 1e-7]:
            found[kind] = sum(left.values()), places
    return found


def _why_not(problem: AllocationProblem, run: Run) -> InfeasibleError:
    left = _shortfalls(problem, run)
    facts = " and ".join(
        f"{volume:,.1f} m³ of {kind} at {listing(at, quoted=False)}"
        for kind, (volume, at) in left.items()
    )
    ways = {"cut": "a WasteSite", "fill": "a BorrowPit"}
    way_out = f"Add {' and '.join(ways[kind] for kind in left)} to pits, or raise a pit's capacity."
    unhurried = problem.replace(deadline_days=None)
    if problem.deadline_days and not _shortfalls(unhurried, run):
        way_out = f"Extend deadline_days={problem.deadline_days:g}, or raise an output_per_day."
    elif not _shortfalls(unhurried.replace(haul_classes=[HaulClass()]), run):
        way_out = "No haul class covers the distance: widen a range, or add a pit within one."
    return InfeasibleError(f"The earthworks do not balance: {facts} cannot be served. {way_out}")


class AllocationMilp(MilpOptions):
    """The exact allocation. It is a linear programme unless pits have opening costs or discounts."""

    name: ClassVar[str] = "milp"
    problem_type: ClassVar[type] = AllocationProblem

    def solve(self, problem: AllocationProblem, run: Run) -> AllocationResult:
        """The cheapest allocation."""
        model = _Model(problem, self)
        model.require_volumes()
        run.report("solving", 0.2)
        outcome = model.milp.solve(run)
        if not outcome.solved:
            raise _why_not(problem, run) if outcome.status == "infeasible" else run.no_solution()
        moves = model.moves()
        cost = sum(problem.bill(moves).values())
        bound = None if outcome.bound is None else min(outcome.bound, cost)
        return AllocationResult(
            problem=problem, moves=moves, objective=cost, status=outcome.status, bound=bound
        )
