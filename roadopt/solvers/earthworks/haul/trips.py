"""The haul problem as counts of trips between sections."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from roadopt._arrays import Bools, Floats, Ints
from roadopt.errors import InfeasibleError
from roadopt.models.fleet import Vehicle
from roadopt.problems.earthworks.allocation import RANGE_SLACK
from roadopt.problems.earthworks.haul import LEG_COLUMNS, HaulProblem, HaulResult
from roadopt.reading.notes import listing
from roadopt.routing.euler import circuits
from roadopt.solvers.milp import Milp, MilpOptions


class Route(NamedTuple):
    """The cut, the fill and the volume of each load of a closed route."""

    cuts: Ints
    fills: Ints
    volumes: Floats


def leg_prices(problem: HaulProblem, kind: Vehicle) -> tuple[Floats, Floats]:
    """What a loaded and an empty leg add to the objective, by cut and fill; infinite if barred."""
    measures = {"distance": lambda metres, _: metres, "cost": kind.cost, "time": kind.seconds}
    measure = measures[problem.objective]
    open_ = np.outer(np.array(problem.cut) > 0, np.array(problem.fill) > 0)
    if problem.grades is not None and kind.max_grade:
        open_ &= problem.grades <= kind.max_grade + 1e-9
    prices = []
    for loads, metres in ((1, problem.distances), (0, problem.ways_back.T)):
        usable = open_ & np.isfinite(metres)
        if loads or problem.range_applies_to == "both":
            usable &= (metres >= kind.min_haul - RANGE_SLACK) & (metres <= kind.reach + RANGE_SLACK)
        prices.append(np.where(usable, measure(np.where(usable, metres, 0), loads), np.inf))
    prices[0][np.ix_(list(problem.borrow_pits), list(problem.waste_sites))] = np.inf
    return prices[0], prices[1]


def incidence(problem: HaulProblem, cuts: Ints, fills: Ints) -> sparse.csr_array:
    """A row for each cut and then each fill, and a column for each of some legs."""
    rows, columns = np.append(cuts, fills + len(problem.cut)), np.tile(np.arange(len(cuts)), 2)
    shape = len(problem.cut) + len(problem.fill), len(cuts)
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape)


def volume_bounds(problem: HaulProblem) -> tuple[Floats, Floats]:
    """The least and the most that each cut and then each fill gives or takes."""
    most = np.array([*problem.cut, *problem.fill])
    least = most.copy()
    least[[*problem.borrow_pits, *(len(problem.cut) + j for j in problem.waste_sites)]] = 0
    if problem.full_loads:
        most = np.floor(most / problem.fleet[0].capacity + 1e-9) * problem.fleet[0].capacity
    return np.minimum(least, most), most


class Group:
    """The trips of some vehicles of one type: as many leave each section as arrive."""

    def __init__(
        self, milp: Milp, problem: HaulProblem, kind: Vehicle, count: int, integer: bool
    ) -> None:
        self.kind = kind
        self.count = count
        loaded, empty = leg_prices(problem, kind)
        self.out = np.nonzero(np.isfinite(loaded))
        self.back = np.nonzero(np.isfinite(empty))
        self.prices = np.append(loaded[self.out], empty[self.back])
        weight = problem.objective != "time"
        self.trips = milp.variables(len(self.prices), cost=weight * self.prices, integer=integer)
        self.loaded = self.trips[: len(self.out[0])]
        self.empty = self.trips[len(self.out[0]) :]
        self.touches = incidence(problem, *self.out)
        balance = sparse.hstack([self.touches, -incidence(problem, *self.back)])
        milp.constrain_rows(self.trips, balance, 0, 0)
        self.loads = self.loaded  # in vehicle loads; fractions where there are part loads
        if not problem.full_loads:
            self.loads = milp.variables(len(self.loaded))
            for load, trips in zip(self.loads, self.loaded, strict=True):
                milp.constrain([load, trips], [1, -1], high=0)
        if kind.max_loads:
            milp.constrain(self.loaded, high=count * kind.max_loads)


def trip_model(
    problem: HaulProblem, options: MilpOptions, groups: list[tuple[Vehicle, int]], *, integer: bool
) -> tuple[Milp, list[Group]]:
    """Trips that move all soil, with no regard to whether a vehicle's trips hang together."""
    milp = Milp(options)
    made = [Group(milp, problem, kind, count, integer) for kind, count in groups]
    least, most = volume_bounds(problem)
    carried = sparse.hstack([group.touches * group.kind.capacity for group in made])
    milp.constrain_rows([load for group in made for load in group.loads], carried, least, most)
    if not problem.full_loads:
        visits = np.ceil(least / max(kind.capacity for kind in problem.fleet) - 1e-9)
        touches = sparse.hstack([group.touches for group in made])
        milp.constrain_rows([trips for group in made for trips in group.loaded], touches, visits)
    if problem.objective == "time":
        finish = milp.variables(1, cost=1)
        for group in made:
            milp.constrain([*group.trips, *finish], [*group.prices, -group.count], high=0)
    return milp, made


def closed_routes(
    out: tuple[Ints, ...],
    trips: Ints,
    volumes: Floats,
    back: tuple[Ints, ...],
    returns: Ints,
    capacity: float,
) -> list[Route]:
    """The Euler circuits of loaded and empty trips. The last loads of each pair are the part loads."""
    leg = np.repeat(np.arange(len(trips)), trips)
    earlier = np.arange(len(leg)) - np.repeat(np.cumsum(trips) - trips, trips)
    loads = np.clip(volumes[leg] - earlier * capacity, 0, capacity)
    cuts = out[0][leg]
    fills = out[1][leg]
    tails = np.append(2 * cuts, 2 * np.repeat(back[1], returns) + 1)
    heads = np.append(2 * fills + 1, 2 * np.repeat(back[0], returns))
    walks = [walk[walk < len(leg)] for walk in circuits(tails, heads)]
    return [Route(cuts[walk], fills[walk], loads[walk]) for walk in walks]


def _tidy(route: Route) -> Route:
    """The same legs in an order that keeps equal trips together, as a driver would want them."""
    following = np.roll(route.cuts, -1)
    out = np.lexsort((-route.volumes, route.fills, route.cuts))
    back = np.lexsort((following, route.fills))
    tails = np.append(2 * route.cuts[out], 2 * route.fills[back] + 1)
    (walk,) = circuits(tails, np.append(2 * route.fills[out] + 1, 2 * following[back]))
    return Route(*(column[out[walk[walk < len(out)]]] for column in route))


def haul_result(problem: HaulProblem, routes: dict[int, Route], bound: float | None) -> HaulResult:
    """The result for the route of each vehicle; it is optimal if it meets the bound."""
    parts: list[Any] = [np.empty((0, len(LEG_COLUMNS)))]
    for vehicle, route in routes.items():
        cuts, fills, volumes = _tidy(route)
        following = np.roll(cuts, -1)
        legs = np.empty((2 * len(cuts), len(LEG_COLUMNS)))
        legs[:, 0] = vehicle
        legs[:, 1] = np.arange(len(legs))
        out, back = problem.distances[cuts, fills], problem.ways_back[fills, following]
        legs[::2, 2:] = np.column_stack([cuts, fills, 1 + 0 * cuts, out, volumes])
        legs[1::2, 2:] = np.column_stack([fills, following, 0 * cuts, back, 0 * cuts])
        parts.append(legs)
    kinds = dict.fromkeys(LEG_COLUMNS[:4], int) | {"loaded": bool}
    table = pd.DataFrame(np.concatenate(parts), columns=LEG_COLUMNS).astype(kinds)
    value = problem.value(table)
    proved = bound is not None and value <= bound + 1e-7 * value + 1e-6
    return HaulResult(
        problem=problem,
        legs=table,
        objective=value,
        bound=value if proved else bound,
        status="optimal" if proved else "feasible",
    )


def _names(problem: HaulProblem, chosen: Bools) -> list[str]:
    """The names of some of the cuts and then the fills."""
    return list(itertools.compress(itertools.chain(*problem.names), chosen))


def _unserved(problem: HaulProblem, usable: Floats) -> list[str]:
    """The sections left over by a greatest flow over some legs."""
    milp = Milp()
    least, most = volume_bounds(problem)
    touches = incidence(problem, *np.nonzero(usable))
    flows = milp.variables(touches.shape[1], cost=-((least > 0) @ touches))
    milp.constrain_rows(flows, touches, high=most)
    milp.solve()
    return _names(problem, least - touches @ milp.values(flows) > 1e-6)


def why_not(problem: HaulProblem) -> InfeasibleError:
    """Which sections cannot be served, and the way out."""
    prices = np.isfinite(np.min([leg_prices(problem, kind) for kind in problem.fleet], axis=0))
    least, most = volume_bounds(problem)
    cuts = len(problem.cut)
    surplus = least[:cuts].sum() - most[cuts:].sum()
    lack = least[cuts:].sum() - most[:cuts].sum()
    if max(surplus, lack) > 1e-7:
        fault = "Cut exceeds fill" if surplus > 0 else "Fill exceeds cut"
        pit = "a waste site" if surplus > 0 else "a borrow pit"
        left = listing(_unserved(problem, prices[0]), quoted=False)
        return InfeasibleError(
            f"{fault} by {max(surplus, lack):,.6g}, which leaves {left} unserved. Add {pit}, or "
            "correct the volumes."
        )
    for usable, leg in zip(prices, ("loaded", "empty"), strict=True):
        lonely = np.append(~usable.any(axis=1), ~usable.any(axis=0)) & (least > 0)
        if names := _names(problem, lonely) or _unserved(problem, usable):
            return InfeasibleError(
                f"{listing(names, quoted=False)} cannot be served by the {leg} legs within the "
                "fleet's range and grade limit. Widen min_haul or max_haul, raise max_grade, or add a "
                "pit nearby."
            )
    carried = sum(kind.capacity * (kind.max_loads or math.inf) for kind in problem.vehicles)
    if carried < (needed := max(least[:cuts].sum(), least[cuts:].sum())):
        return InfeasibleError(
            f"The fleet can carry {carried:,.6g} of {needed:,.6g}. Raise max_loads or count."
        )
    return InfeasibleError(
        "Every section can be reached, but not by one closed route for each vehicle within its range "
        "and max_loads. Add vehicles, raise max_loads, or use range_applies_to='loaded'."
    )
