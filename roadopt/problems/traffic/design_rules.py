"""The check of a network design: the moves replayed, and the network judged afresh."""

import itertools
from collections import Counter
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import linalg

from roadopt._arrays import Bools, Floats, Ints
from roadopt.costs.traffic.objectives import Equilibrium, MeanTravelTime, OwnObjective, PeakDensity
from roadopt.models.streets.network import StreetNetwork, bearings
from roadopt.models.tables import numbers_in
from roadopt.problems.base import require, require_close, require_objective, require_proof
from roadopt.problems.traffic.rules import Directions

_METRES_PER_KM = 1000.0
_LANES_GAINED = {"add": (1, 0), "remove": (-1, 0), "reverse": (1, -1)}  # along, and opposite
_ON, _LEFT, _RIGHT, _BACK = range(4)
_UNCOUNTED_WEIGHT = 1e-6  # of the default shares, beside counted turns
_SHIFT = 1e-12  # keeps the matrix of the inverse iteration regular
_INVERSE_ITERATIONS = 4
_GAP_SLACK = 1e-5  # an assignment may run out of rounds short of a very small gap
_GAIN_WORK = 10_000_000  # corners times links, over all the stages of a plan that are judged


def _move_cost(problem: Any, ways: Directions, kind: str, link: int) -> float:
    lane_metres = ways.metres[link]
    if kind == "build":
        table = ways.network.streets
        if "cost" in table and pd.notna(own := table["cost"].iloc[link // 2]):
            return float(own)
        lane_metres *= ways.lanes[link] + ways.lanes[link ^ 1]
    if problem.prices is None:
        return float(lane_metres)
    price = getattr(problem.prices, kind)
    return float(lane_metres / _METRES_PER_KM * (problem.prices.add if price is None else price))


def _replay(problem: Any, ways: Directions, moves: pd.DataFrame) -> list[Ints]:
    """The lanes before the first move and after each; `CheckError` if a move breaks a rule."""
    table = ways.network.streets
    existing = len(problem.network.streets)
    streets = table.index.get_indexer(moves["street"])
    links = 2 * streets + ~moves["forward"].to_numpy(bool)
    require((streets >= 0).all(), "A move names an unknown street.")
    ways.require_named(moves, links, "moves")
    require(list(moves["name"]) == list(table["name"].iloc[streets]), "A name is misstated.")
    stages = [np.where(ways.street < existing, ways.lanes, 0)]
    costs = []
    for kind, link in zip(moves["move"], links.tolist(), strict=True):
        lanes = stages[-1].copy()
        pair = [link, link ^ 1]
        is_new = link // 2 >= existing
        require(
            kind in problem.allowed
            and (kind == "build") == is_new
            and (ways.forward[link] if is_new else table.index[link // 2] not in problem.frozen),
            "A move is not allowed or its street is frozen.",
        )
        require(not (is_new and lanes[pair].any()), "A street is built twice.")
        lanes[pair] += ways.lanes[pair] if is_new else _LANES_GAINED[kind]
        require(lanes[pair].min() >= 0, "A move takes a lane that is not there.")
        stages.append(lanes)
        costs.append(_move_cost(problem, ways, kind, link))
    require_close(moves["cost"], costs, "A move's cost")
    require(sum(costs) <= problem.budget * (1 + 1e-9), "The plan exceeds the budget.")
    return stages


def _open_links(ways: Directions, lanes: Ints) -> Counter[tuple[Any, ...]]:
    """The street, corners and lanes of each open link, however the streets are written down."""
    used = np.flatnonzero(lanes)
    corners = ways.network.corner_ids
    names = ways.network.streets.index[ways.street[used]]
    ends = corners[ways.tails[used]], corners[ways.heads[used]]
    return Counter(zip(*(column.tolist() for column in (names, *ends, lanes[used])), strict=True))


def _require_network(network: StreetNetwork, ways: Directions, lanes: Ints) -> None:
    stated = Directions(network)
    is_same = _open_links(stated, stated.lanes) == _open_links(ways, lanes)
    require(is_same, "The changed network does not have the lanes that the moves leave.")


def _turn_weights(
    ways: Directions, objective: PeakDensity, lanes: Ints, one: Ints, other: Ints
) -> Floats:
    """How strongly vehicles on each link ``one`` are drawn to the open link ``other`` after it."""
    if objective.chain == "lanes":
        return np.asarray(ways.lengths[other] * lanes[other])
    heading = bearings(ways.network)
    left = (heading[other, 0] - heading[one, 1] + np.pi) % (2 * np.pi) - np.pi
    kind = np.where(np.abs(left) <= np.pi / 4, _ON, np.where(left > 0, _LEFT, _RIGHT))
    kind[other == one ^ 1] = _BACK
    on, side, back = objective.turn_shares
    alike = np.zeros((len(lanes), _BACK + 1))
    np.add.at(alike, (one, kind), 1)
    weights: Floats = np.array([on, side, side, back])[kind] / alike[one, kind]
    if (counts := objective.turn_counts) is None:
        return weights
    streets = ways.network.streets.index
    corners = ways.network.corner_ids
    turns = zip(
        streets.get_indexer(counts["from_street"]),
        corners.get_indexer(counts["corner"]),
        streets.get_indexer(counts["to_street"]),
        strict=True,
    )
    counted = dict(zip(turns, numbers_in(counts, "count", "turn_counts"), strict=True))
    approaches = {turn[:2] for turn in counted}
    for k, turn in enumerate(zip(one // 2, ways.heads[one], other // 2, strict=True)):
        if turn[:2] in approaches:
            weights[k] = counted.get(turn, 0.0) + _UNCOUNTED_WEIGHT * weights[k]
    return weights


def _densities(ways: Directions, objective: PeakDensity, lanes: Ints) -> Floats:
    """Vehicles per km and lane on each open link, by inverse iteration on the chain of links."""
    used = np.flatnonzero(lanes)
    size = len(used)
    entering, leaving = (
        sparse.csr_array((np.ones(size), (np.arange(size), ends[used])), (size, ways.corners))
        for ends in (ways.heads, ways.tails)
    )
    one, other = (entering @ leaving.T).nonzero()
    weights = _turn_weights(ways, objective, lanes, used[one], used[other])
    chances = weights / np.bincount(one, weights)[one]
    onward = sparse.csc_array((chances, (other, one)), (size, size))
    factors = linalg.splu(sparse.csc_array((1 + _SHIFT) * sparse.eye_array(size) - onward))
    shares = np.ones(size)
    for _ in range(_INVERSE_ITERATIONS):
        shares = _SHIFT * factors.solve(shares)
    if objective.chain == "shares":
        shares *= ways.free_flow[used]
    lane_km = lanes[used] * ways.lengths[used] / _METRES_PER_KM
    return np.asarray(objective.vehicles * shares / shares.sum() / lane_km)


class _Judge:
    """Measures the network with any lanes, against the ``initial`` ones."""

    def __init__(self, problem: Any, ways: Directions, initial: Ints) -> None:
        self.problem = problem
        self.ways = ways
        self.initial = initial

    def cuts_off(self, lanes: Ints) -> bool:
        """Whether a place that could be reached no longer can."""
        ways = self.ways
        objective = self.problem.objective
        closed = np.flatnonzero((self.initial > 0) & (lanes == 0))
        if not len(closed):
            return False
        if isinstance(objective, Equilibrium):
            sources = np.unique(objective.demand.on(ways.network)[0])
        else:
            sources = np.unique(ways.tails[closed])
        before, now = (ways.least_costs(s, ways.lengths, sources) for s in (self.initial, lanes))
        return bool((np.isfinite(before) & np.isinf(now)).any())

    def _all_times(self, lanes: Ints) -> Floats:
        return self.ways.least_costs(lanes, self.ways.free_flow, np.arange(self.ways.corners))

    @cached_property
    def _initial_trips(self) -> tuple[Bools, float]:
        """The pairs of corners that count, and their mean time before any move."""
        assert isinstance(self.problem.objective, MeanTravelTime)
        times = self._all_times(self.initial)
        counts = (times >= self.problem.objective.min_trip_seconds) & (times < np.inf)
        np.fill_diagonal(counts, False)
        return counts, float(times.mean(where=counts))

    def _mean_time(self, lanes: Ints) -> float:
        counts, before = self._initial_trips
        return before if lanes is self.initial else float(self._all_times(lanes).mean(where=counts))

    def _peak_density(self, objective: PeakDensity, lanes: Ints) -> float:
        densities = _densities(self.ways, objective, lanes)
        stated = self.problem.measure.table(lanes)["density"]
        require_close(stated, densities, "A link's density", 1e-6 * densities.max())
        return float(np.sort(densities)[::-1][: objective.top].sum())

    def _total_time(self, objective: Equilibrium, lanes: Ints) -> float:
        # The solver's flows are taken as a claim: they count once they prove to be an equilibrium.
        traffic = self.ways.traffic(lanes, objective.demand, self.problem.measure.table(lanes))
        require(traffic.gap <= objective.gap + _GAP_SLACK, "The flows are not at equilibrium.")
        return traffic.total_time

    def _own_value(self, objective: OwnObjective, lanes: Ints) -> float:
        if objective.function is None:
            return float(self.problem.measure.value(lanes))  # which says why there is no function
        network = self.problem.links.network_with(lanes)
        _require_network(network, self.ways, lanes)
        return float(objective.function(network))

    def value(self, lanes: Ints) -> float:
        """The objective with some lanes; NaN if they cut off a place."""
        objective = self.problem.objective
        if self.cuts_off(lanes):
            return np.nan
        if isinstance(objective, MeanTravelTime):
            return self._mean_time(lanes)
        if isinstance(objective, PeakDensity):
            return self._peak_density(objective, lanes)
        if isinstance(objective, Equilibrium):
            return self._total_time(objective, lanes)
        return self._own_value(objective, lanes)


def _require_gains(gains: Floats, values: dict[int, float]) -> None:
    """The gains between two judged stages add up; NaN stands only beside a stage that cuts off."""
    for (first, before), (last, after) in itertools.pairwise(values.items()):
        stated = gains[first:last].sum()
        measured = before - after
        if np.isnan(stated) and (np.isnan(measured) or last - first > 1):
            continue
        require_close(stated, measured, "A move's gain", 1e-6 * abs(values[0]))


def check_design(problem: Any, result: Any) -> None:
    """Raise `CheckError` if the plan breaks a rule, or if a cost, gain or objective is misstated.

    A large network is judged at only some stages of the plan, evenly spread from first to last.
    """
    ways = Directions(problem.links.network)
    stages = _replay(problem, ways, result.moves)
    judge = _Judge(problem, ways, stages[0])
    moves = len(stages) - 1
    require(not judge.cuts_off(stages[-1]), "The plan cuts off a place.")
    count = min(moves, max(1, _GAIN_WORK // (ways.corners * len(ways.lanes))))
    judged = np.linspace(0, moves, count + 1).round().astype(int).tolist()
    values = {stage: judge.value(stages[stage]) for stage in judged}
    require_close(result.initial_objective, values[0], "The initial objective")
    require_objective(result, values[moves])
    require_proof(result)
    _require_gains(result.moves["gain"].to_numpy(float), values)
    _require_network(result.network, ways, stages[-1])
