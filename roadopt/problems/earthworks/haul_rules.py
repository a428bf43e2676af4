"""The check of haul routes: each route driven and priced afresh."""

import math
from typing import Any

import numpy as np
import pandas as pd

from roadopt._arrays import Floats, Ints
from roadopt.models.fleet import Vehicle
from roadopt.problems.base import require, require_close, require_objective, require_proof

_RANGE_SLACK = 1e-6  # m
_METRES_PER_KM = 1000.0
_SECONDS_PER_HOUR = 3600.0
_TOTALS = ["loads", "volume", "distance", "time", "cost"]


def _least_load(problem: Any) -> float:
    """The vehicles' one capacity if it divides every volume outside the pits, and else 0."""
    capacity, *others = {kind.capacity for kind in problem.fleet}
    sides = (problem.cut, problem.borrow_pits), (problem.fill, problem.waste_sites)
    loads = [v / capacity for side, pits in sides for k, v in enumerate(side) if k not in pits]
    whole = all(math.isclose(n, round(n), rel_tol=1e-12, abs_tol=1e-9) for n in loads)
    return capacity if whole and not others else 0.0


def _stops(problem: Any, number: int, legs: pd.DataFrame) -> tuple[Ints, Ints]:
    """The cut and the fill of each load of a closed route."""
    loaded = legs["loaded"].to_numpy(bool)
    origins = legs["origin"].to_numpy(int)
    alternates = len(legs) % 2 == 0 and loaded[::2].all() and not loaded[1::2].any()
    require(alternates, f"Vehicle {number} does not alternate between loaded and empty legs.")
    is_closed = np.array_equal(legs["destination"], np.roll(origins, -1))
    require(is_closed, f"The legs of vehicle {number} don't join up into a closed route.")
    require((np.diff(legs["order"]) > 0).all(), f"Two legs of vehicle {number} have one order.")
    cuts = origins[::2]
    fills = origins[1::2]
    require(
        origins.min() >= 0 and cuts.max() < len(problem.cut) and fills.max() < len(problem.fill),
        f"Vehicle {number} drives to an unknown section.",
    )
    return cuts, fills


def _driven(problem: Any, number: int, kind: Vehicle, cuts: Ints, fills: Ints) -> Floats:
    """The metres of each loaded leg and the empty one after it, which must suit the vehicle."""
    following = np.roll(cuts, -1)
    returns = problem.return_distances
    empty = problem.distances[following, fills] if returns is None else returns[fills, following]
    metres = np.column_stack([problem.distances[cuts, fills], empty])
    require(np.isfinite(metres).all(), f"Vehicle {number} drives where there is no way.")
    ruled = metres if problem.range_applies_to == "both" else metres[:, 0]
    longest = math.inf if kind.max_haul is None else kind.max_haul
    fits = kind.min_haul - _RANGE_SLACK <= ruled.min() and ruled.max() <= longest + _RANGE_SLACK
    require(fits, f"Vehicle {number} drives outside its range.")
    if problem.grades is not None and kind.max_grade:
        steepest = max(problem.grades[cuts, fills].max(), problem.grades[following, fills].max())
        require(steepest <= kind.max_grade + 1e-9, f"Vehicle {number} meets too steep a grade.")
    require(len(cuts) <= (kind.max_loads or math.inf), f"Vehicle {number} has too many loads.")
    return metres


def _time_and_cost(kind: Vehicle, metres: float, loads: int) -> tuple[float, float]:
    km = metres / _METRES_PER_KM
    hours = km / kind.speed_kmh + loads * kind.seconds_per_load / _SECONDS_PER_HOUR
    return hours * _SECONDS_PER_HOUR, km * kind.cost_per_km + hours * kind.cost_per_hour


def _require_volumes(moved: Floats, given: tuple[float, ...], pits: tuple[int, ...]) -> None:
    off = moved - given
    slack = 1e-4 + 1e-7 * np.array(given)
    off[list(pits)] = np.maximum(off[list(pits)], 0)
    require((np.abs(off) <= slack).all(), "A volume is not moved exactly once.")


def check_haul(problem: Any, result: Any) -> None:
    """Raise `CheckError` if a route breaks a rule, or if a distance or a total is misstated."""
    fleet = [kind for kind in problem.fleet for _ in range(problem.count_of(kind))]
    taken = np.zeros(len(problem.cut))
    brought = np.zeros(len(problem.fill))
    totals = np.zeros((len(fleet), len(_TOTALS)))
    least = _least_load(problem)
    for number, legs in result.legs.sort_values("order").groupby("vehicle"):
        require(0 <= number < len(fleet), f"There is no vehicle {number}.")
        kind = fleet[number]
        cuts, fills = _stops(problem, number, legs)
        metres = _driven(problem, number, kind, cuts, fills)
        require_close(legs["distance"], metres.ravel(), "A distance")
        volume, returned = legs["volume"].to_numpy(float).reshape(-1, 2).T
        fits = (volume >= least * (1 - 1e-6)) & (volume <= kind.capacity * (1 + 1e-6))
        require(fits.all() and not returned.any(), "A load has a wrong size.")
        np.add.at(taken, cuts, volume)
        np.add.at(brought, fills, volume)
        spent = _time_and_cost(kind, metres.sum(), len(cuts))
        totals[number] = len(cuts), volume.sum(), metres.sum(), *spent
    _require_volumes(taken, problem.cut, problem.borrow_pits)
    _require_volumes(brought, problem.fill, problem.waste_sites)
    column = totals[:, _TOTALS.index(problem.objective)]
    require_objective(result, float(column.max() if problem.objective == "time" else column.sum()))
    require_proof(result)
    listed = [k for k, kind in enumerate(fleet) if kind.count or totals[k].any()]
    require_close(result.vehicles[_TOTALS], totals[listed], "A vehicle's total")
