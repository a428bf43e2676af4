"""Evening out lots by moving services between their closed routes, with ruin and recreate.

A crew with too short a day must get more streets, not a longer way round. So the search prices a
lot's *service* against a target, which follows what its whole day lacks, and prices its day only above
the mean.
"""

from typing import NamedTuple

import numpy as np

from roadopt._arrays import Bools, Floats, Ints
from roadopt._jit import below, formula, hot, random_state, uniform, wide
from roadopt._records import Table
from roadopt.problems.streets.district import DistrictProblem, spread
from roadopt.routing.graphs import leg_table
from roadopt.routing.streets.chains import (
    NONE,
    Chains,
    Visit,
    begin_trial,
    changing,
    choose_strings,
    end_trial,
    link,
    new_chains,
    sort_removed,
    unlink,
)
from roadopt.solvers.annealer import allowed_rise, cooling
from roadopt.solvers.run import Run
from roadopt.solvers.streets.postman.legs import BARRED, filled_table, nearest_services, usual_leg
from roadopt.solvers.streets.postman.walks import Walker

COST, MINUTES = range(2)
_MOST_CELLS = 1.2e8  # of the table of legs
_NEIGHBOURS = 12
_BLINK = 0.01
_ROUNDS = 400
_TRIALS_A_SERVICE = 800
_MOST_TRIALS = 1e6
_COLD = 0.01  # in usual legs
_STIFFER = 1.06  # factor on the price of unevenness after a round that ends uneven
_SOFTER = 0.97  # factor on it after a round that ends even


class _Services(NamedTuple):
    """``legs`` and ``serving`` end in an axis of cost and minutes. ``twins`` serve one street."""

    legs: Floats
    entries: Ints
    exits: Ints
    serving: Floats
    work: Floats
    near: Ints
    twins: Ints


class _Aims(NamedTuple):
    """The minutes of service for each lot, the longest fair day, and the price of a squared miss."""

    targets: Floats
    day: float
    stiffness: float


@formula
def _price(aims: _Aims, lot: int, work: float, minutes: float) -> float:
    misses = (work - aims.targets[lot]) ** 2 + max(minutes - aims.day, 0.0) ** 2
    return float(aims.stiffness * misses)


@formula
def _added(services: _Services, k: int, way: int, row: int, column: int, what: int) -> float:
    legs = services.legs
    there = legs[row, services.entries[k, way], what]
    on = legs[services.exits[k, way], column, what]
    detour = np.float64(there) + np.float64(on) - legs[row, column, what]
    return float(detour + services.serving[k, way, what])


@formula
def _book(services: _Services, chains: Chains, aims: _Aims, k: int, sign: int) -> None:
    visits = chains.visits
    visit = chains.visits[k]
    lot = changing(chains, visit.owner)
    number = visit.owner - len(services.work)
    row, column = visits[visit.before].exit, visits[visit.after].entry
    old = _price(aims, number, lot.load, lot.seconds)
    change = sign * _added(services, k, visit.way, row, column, COST) - old
    lot.load += sign * services.work[k]
    lot.services += sign
    lot.seconds += sign * _added(services, k, visit.way, row, column, MINUTES)
    chains.tallies[0].cost += change + _price(aims, number, lot.load, lot.seconds)


@formula
def _put_back(services: _Services, chains: Chains, aims: _Aims, k: int) -> bool:
    """Put a service beside one of its neighbours, and in the lot of its twin."""
    visits = chains.visits
    least = np.inf
    best = NONE
    best_way = 0
    tried = 0
    bound_to = visits[services.twins[k]].owner
    for n in range(1, services.near.shape[1]):
        other = services.near[k, n]
        owner = visits[other].owner
        if owner == NONE or (bound_to != NONE and owner != bound_to):
            continue
        lot = visits[owner]
        number = owner - len(services.work)
        old = _price(aims, number, lot.load, lot.seconds)
        for before in (other, wide(visits[other].before)):
            row, column = visits[before].exit, visits[visits[before].after].entry
            for way in range(2):
                minutes = lot.seconds + _added(services, k, way, row, column, MINUTES)
                cost = _added(services, k, way, row, column, COST) - old
                cost += _price(aims, number, lot.load + services.work[k], minutes)
                if cost < least and uniform(chains.rng) > _BLINK:
                    least = cost
                    best = before
                    best_way = way
        tried += 1
        if tried == _NEIGHBOURS:
            break
    if best != NONE:
        visit = changing(chains, k)
        visit.way = best_way
        visit.owner = visits[best].owner
        visit.entry = services.entries[k, best_way]
        visit.exit = services.exits[k, best_way]
        link(chains, k, best)
        _book(services, chains, aims, k, 1)
    return best != NONE


@hot
def _rework(
    services: _Services, chains: Chains, aims: _Aims, trials: int, temperature: float
) -> None:
    tally = chains.tallies[0]
    count = len(services.work)
    for _ in range(trials):
        old_cost = begin_trial(chains)
        is_whole = True
        seed = below(chains.rng, count)
        choose_strings(chains, services.near, seed, count / len(aims.targets), 1)
        for n in range(tally.removed):
            _book(services, chains, aims, chains.removed[n], -1)
            unlink(chains, chains.removed[n])
            chains.keys[n] = uniform(chains.rng)
        sort_removed(chains)
        for n in range(tally.removed):
            is_whole &= _put_back(services, chains, aims, chains.removed[n])
        is_kept = is_whole and tally.cost - old_cost <= allowed_rise(chains.rng, temperature)
        end_trial(chains, old_cost, is_kept)


def _services_of(problem: DistrictProblem, walker: Walker, run: Run) -> _Services | None:
    """None if the table would be too large, or the run was stopped."""
    graph = walker.ways.graph
    arcs = walker.tasks.service_arcs()
    table = problem.network.streets
    rows, columns, exits, entries = walker.ways.table_axes(arcs)
    if len(rows) * len(columns) > _MOST_CELLS:
        return None
    passing = problem.workday.minutes(table[["length", "reverse_length"]].to_numpy(float).ravel())
    minutes = np.where(graph.ids < walker.arcs, passing[graph.ids % walker.arcs], 0.0)
    legs = np.full((len(rows), len(columns), 2), BARRED, np.float32)
    if not filled_table(
        lambda part, own: leg_table(graph, minutes, part, columns, own), rows, legs, run
    ):
        return None
    streets = arcs[:, 0] // 2
    times = walker.tasks.services[streets]
    items = problem.workday.minutes(0.0, table["items"].to_numpy()[streets] / times)
    serving = np.stack([walker.tasks.costs.ravel()[arcs], passing[arcs] + items[:, None]], axis=-1)
    numbers = np.arange(len(arcs))
    twins = np.bincount(streets, numbers)[streets].astype(np.int64) - numbers * (times > 1)
    near = nearest_services(legs, entries, exits, run.rng)
    return _Services(legs, entries, exits, serving, problem.work[streets] / times, near, twins)


def _laid_out(
    services: _Services, walker: Walker, routes: list[tuple[Ints, Bools]], run: Run
) -> Chains:
    count = len(services.work)
    orders = [route[serves] for route, serves in routes]
    chains = new_chains(count + len(routes), random_state(run.rng))
    borders = np.cumsum([*map(len, orders)])
    chains.tallies[0].least_cost = -np.inf  # the prices change, so the kernel is to keep no best
    numbered = walker.tasks.numbered(np.concatenate(orders))
    by_lot = (np.split(part, borders[:-1]) for part in numbered)
    for lot, (own, ways) in enumerate(zip(*by_lot, strict=True), count):
        entries = services.entries[own, ways]
        exits = services.exits[own, ways]
        fields = {"before": np.roll(own, 1), "after": np.roll(own, -1), "way": ways, "owner": lot}
        for name, values in (fields | {"entry": entries, "exit": exits}).items():
            chains.visits[name][own] = values
        driving = services.legs[exits, np.roll(entries, -1), MINUTES]
        summary = chains.visits[lot]
        summary.services = len(own)
        summary.load = services.work[own].sum()
        summary.seconds = (driving + services.serving[own, ways, MINUTES]).sum()
    return chains


def _routes_of(visits: Table[Visit], walker: Walker, lots: int) -> list[tuple[Ints, Bools]]:
    arcs = walker.tasks.service_arcs()
    after = visits["after"].tolist()
    routes = []
    for lot in range(len(arcs), len(arcs) + lots):
        order = [int((visits["owner"] == lot).argmax())]
        while after[order[-1]] != order[0]:
            order.append(after[order[-1]])
        routes.append(walker.linked(arcs[order, visits["way"][order]]))
    return routes


def evened(
    problem: DistrictProblem,
    walker: Walker,
    routes: list[tuple[Ints, Bools]],
    tolerance: float,
    heat: float,
    effort: float,
    run: Run,
) -> list[tuple[Ints, Bools]]:
    """The shortest routes found within a tolerance, or else the most even. ``heat`` is in usual legs."""
    if (services := _services_of(problem, walker, run)) is None:
        return routes
    chains = _laid_out(services, walker, routes, run)
    count = len(services.work)
    visits = chains.visits[:count]
    scale = usual_leg(services.legs, services.entries, services.exits, services.near)
    work, days = (chains.visits[name][count:] for name in ("load", "seconds"))
    # At first, a lot that misses by a tenth pays as much for a minute as that minute's travel costs.
    serving_minutes = services.serving[..., MINUTES].sum()
    stiffness = 5 * services.serving[..., COST].sum() / (serving_minutes * days.mean() or 1)
    trials = int(effort * min(_TRIALS_A_SERVICE * count, _MOST_TRIALS) / _ROUNDS) + 1
    least = (np.inf, 0.0)
    best = visits.copy()
    for temperature, done in cooling(run, heat * scale, _COLD * scale, _ROUNDS, reserve=0.1):
        lacking = (days.mean() - days) * work / np.maximum(days, 1e-9)
        targets = work + lacking - lacking.mean() if problem.evens_time else 0 * work + work.mean()
        day = days.mean() if problem.evens_time else np.inf
        _rework(services, chains, _Aims(targets, day, stiffness), trials, temperature)
        miss = spread(days if problem.evens_time else work) / tolerance
        stiffness *= _STIFFER if miss > 0.7 else _SOFTER
        legs = services.legs[visits["exit"], visits["entry"][visits["after"]], COST]
        cost = legs.sum(dtype=float) + services.serving[np.arange(count), visits["way"], COST].sum()
        if (score := (max(miss, 0.95), cost)) < least:
            least = score
            best = visits.copy()
        run.report("evening out", 0.6 + 0.4 * done)
    return _routes_of(best, walker, problem.lots)
