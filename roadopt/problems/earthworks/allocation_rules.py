"""The check of an allocation: the moves added up and priced afresh."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from roadopt._arrays import Floats, Ints
from roadopt.models.earthworks import BorrowPit, Pit
from roadopt.problems.base import require, require_close, require_objective, require_proof

_RANGE_SLACK = 2e-6  # m
_METRES_PER_KM = 1000.0


class _Moves(NamedTuple):
    """The moves, with positions in place of names, and their volumes and measured distances."""

    origin: Ints
    destination: Ints
    soil: Ints
    haul: Ints
    bank: Floats
    loose: Floats
    metres: Floats


def _measured(problem: Any, table: pd.DataFrame) -> _Moves:
    origin, destination, soil, haul = (
        pd.Index(names).get_indexer(table[column])
        for column, names in (
            ("origin", problem.places),
            ("destination", problem.places),
            ("material", [material.name for material in problem.materials]),
            ("haul_class", [haul.name for haul in problem.haul_classes]),
        )
    )
    bank = table["volume"].to_numpy(float)
    is_known = np.array([origin, destination, soil, haul, bank]) >= 0
    require(is_known.all(), "A move is unknown or negative.")
    station, access = np.array(
        [(station, 0.0) for station in problem.stations.tolist()]
        + [(pit.station, pit.access_distance) for pit in problem.pits]
    ).T
    metres = access[origin] + np.abs(station[destination] - station[origin]) + access[destination]
    require_close(table["distance"], metres, "A distance")
    loose = bank * np.array([1 + material.swell for material in problem.materials])[soil]
    return _Moves(origin, destination, soil, haul, bank, loose, metres)


def _require_sections(problem: Any, dug: Floats, brought: Floats, slack: float) -> None:
    require(np.allclose(dug, problem.cut, atol=slack), "Not all cut is moved exactly once.")
    placed = brought * [[(1 - m.shrinkage) * m.fit_for_fill] for m in problem.materials]
    is_met = np.allclose(placed.sum(axis=0), problem.fill.sum(axis=0), atol=slack)
    require(is_met, "A fill is not met.")
    require((placed >= problem.fill[:-1] - slack).all(), "A fill lacks its material.")
    require(((placed > 0) == (brought > 0)).all(), "Unfit material is used as fill.")


def _require_pits(problem: Any, dug: Floats, brought: Floats, slack: float) -> None:
    names = np.array([material.name for material in problem.materials])
    usual = names[np.argmax([material.fit_for_fill for material in problem.materials])]
    for pit, given, taken in zip(problem.pits, dug.T, brought.T, strict=True):
        if isinstance(pit, BorrowPit):
            misused = taken.any() or given[names != (pit.material or usual)].any()
        else:
            misused = given.any()
        within = pit.capacity is None or given.sum() + taken.sum() <= pit.capacity + slack
        require(within and not misused, f"{pit.name!r} is misused or overdrawn.")


def _require_haul_classes(problem: Any, moves: _Moves, slack: float) -> None:
    for k, haul in enumerate(problem.haul_classes):
        metres = moves.metres[moves.haul == k]
        longest = math.inf if haul.max_distance is None else haul.max_distance
        fits = (metres >= haul.min_distance - _RANGE_SLACK) & (metres <= longest + _RANGE_SLACK)
        require(fits.all(), f"{haul.name!r} is used outside its range.")
        most = (haul.output_per_day or math.inf) * (problem.deadline_days or math.inf)
        moved = moves.loose[moves.haul == k].sum()
        require(moved <= most * (1 + 1e-7) + slack, f"{haul.name!r} misses the deadline.")


def _pit_cost(pit: Pit, volume: float) -> float:
    """Each change of price applies to all of the volume above it."""
    starts, prices = np.array(pit.steps).T
    paid = float(np.diff(prices, prepend=0) @ np.maximum(volume - starts, 0))
    return paid + (pit.opening_cost if volume > 0 else 0.0)


def _costs(problem: Any, moves: _Moves, dug: Floats, brought: Floats) -> dict[str, float]:
    count = len(problem.sections)
    costs = {}
    excavation, placement = np.array(
        [(m.excavation_per_m3, m.placement_per_m3 * (1 - m.shrinkage)) for m in problem.materials]
    ).T
    loading, per_km = np.array([(h.loading_per_m3, h.per_m3_km) for h in problem.haul_classes]).T
    costs["excavation"] = excavation @ dug[:, :count].sum(axis=1)
    costs["loading"] = loading[moves.haul] @ moves.loose
    costs["haul"] = per_km[moves.haul] @ (moves.loose * moves.metres) / _METRES_PER_KM
    costs["placement"] = placement @ brought[:, :count].sum(axis=1)
    for item, volumes in (("borrow", dug), ("waste", brought)):
        costs[item] = sum(map(_pit_cost, problem.pits, volumes[:, count:].sum(axis=0)))
    return {item: float(cost) for item, cost in costs.items()}


def _require_mass_haul(problem: Any, table: pd.DataFrame) -> None:
    order = np.argsort(problem.stations)
    compacted = [[(1 - m.shrinkage) * m.fit_for_fill] for m in problem.materials]
    cut = (problem.cut * compacted).sum(axis=0)[order]
    fill = problem.fill.sum(axis=0)[order]
    measured = np.column_stack([problem.stations[order], cut, fill, np.cumsum(cut - fill)])
    slack = 1e-6 + 1e-9 * cut.sum()
    require_close(table[["station", "cut", "fill", "mass"]], measured, "The mass haul", slack)


def check_allocation(problem: Any, result: Any) -> None:
    """Raise `CheckError` if the moves break a rule, or if a distance or a cost is misstated."""
    moves = _measured(problem, result.moves)
    count = len(problem.sections)
    dug, brought = np.zeros((2, len(problem.materials), len(problem.places)))
    np.add.at(dug, (moves.soil, moves.origin), moves.bank)
    np.add.at(brought, (moves.soil, moves.destination), moves.bank)
    slack = 1e-4 + 1e-7 * max(problem.cut.max(initial=0), problem.fill.max(initial=0))
    _require_sections(problem, dug[:, :count], brought[:, :count], slack)
    _require_pits(problem, dug[:, count:], brought[:, count:], slack)
    _require_haul_classes(problem, moves, slack)
    costs = _costs(problem, moves, dug, brought)
    stated = result.costs
    require_objective(result, sum(costs.values()))
    require_proof(result)
    require(stated.keys() == costs.keys(), f"The cost items are not {', '.join(costs)}.")
    for item, cost in costs.items():
        require_close(stated[item], cost, f"The cost of {item}")
    _require_mass_haul(problem, result.mass_haul)
