"""A fleet's routes as the kernels hold them, and the changes that keep their books right.

A vehicle is a ring of visits through its *home*, whose ``way`` is its type and which keeps its clock.
Each trip ends in a *stop*, whose ``way`` is a place and which keeps its load. A stop owns the services
of its trip, and a home owns its stops. A service that fits nowhere waits, at a high price.
"""

from typing import NamedTuple

import numpy as np

from roadopt._arrays import Bools, Floats, Ints
from roadopt._jit import formula, hot, routine
from roadopt._records import Record, Table
from roadopt.routing.streets.chains import (
    NONE,
    Chains,
    begin_trial,
    changing,
    end_trial,
    link,
    unlink,
)

COST = 0  # place of the cost in the last axis of the tables
SECONDS = -1  # place of the seconds there; a table without them has only the cost


class Kind(Record):
    """A type of vehicle."""

    capacity: float
    shift: float
    fixed_cost: float
    available: int
    #: Which of the tables of legs is its own.
    profile: int


class Choice(Record):
    """The best place so far for a service. A ``site`` other than `NONE` begins a new trip."""

    cost: float
    before: int
    way: int
    site: int
    #: The type of a vehicle that is not yet out.
    kind: int


class Jobs(NamedTuple):
    """The services and places of a search.

    ``legs`` is shaped (profile, row, column, cost or seconds), ``serving`` (type, service, way, the
    same) and ``staying`` (type, place, the same). The depot is place 0. ``near`` begins with the service
    itself.
    """

    legs: Floats
    entries: Ints
    exits: Ints
    serving: Floats
    loads: Floats
    near: Ints
    remoteness: Floats
    waiting_costs: Floats
    kinds: Table[Kind]
    place_entries: Ints
    place_exits: Ints
    staying: Floats
    #: Where a trip may end if another follows, and if it is the last.
    pauses: Bools
    finals: Bools
    first_home: int
    #: How many neighbours of a service are tried; 0 tries every place.
    neighbours: int


@formula
def detour(
    jobs: Jobs, profile: int, row: int, entry: int, exit: int, column: int, what: int
) -> float:
    """What it adds to a leg to drive to a visit and on from it."""
    there = jobs.legs[profile, row, entry, what]
    on = jobs.legs[profile, exit, column, what]
    direct = jobs.legs[profile, row, column, what]
    return float(np.float64(there) + np.float64(on) - np.float64(direct))


@routine
def book(jobs: Jobs, chains: Chains, k: int, home: int, sign: float) -> None:
    """Add what a linked service or stop adds to the cost and its vehicle's clock, or take that off."""
    visits = chains.visits
    vehicle = changing(chains, home)
    visit = visits[k]
    profile = jobs.kinds[vehicle.way].profile
    row, column = visits[visit.before].exit, visits[visit.after].entry
    cost = detour(jobs, profile, row, visit.entry, visit.exit, column, COST)
    seconds = detour(jobs, profile, row, visit.entry, visit.exit, column, SECONDS)
    if k < len(jobs.loads):
        cost += jobs.serving[vehicle.way, k, visit.way, COST]
        seconds += jobs.serving[vehicle.way, k, visit.way, SECONDS]
    else:
        cost += jobs.staying[vehicle.way, visit.way, COST]
        seconds += jobs.staying[vehicle.way, visit.way, SECONDS]
    chains.tallies[0].cost += sign * cost
    vehicle.seconds += sign * seconds


@formula
def _move_stop(jobs: Jobs, chains: Chains, k: int, place: int) -> None:
    stop = changing(chains, k)
    stop.way = place
    stop.entry = jobs.place_entries[place]
    stop.exit = jobs.place_exits[place]


@routine
def choose_site(jobs: Jobs, chains: Chains, k: int) -> None:
    """Move a stop to the cheapest place at which it may be, within the shift if it can."""
    visits = chains.visits
    stop = chains.visits[k]
    book(jobs, chains, k, stop.owner, -1.0)
    vehicle = visits[stop.owner]
    row, column = visits[stop.before].exit, visits[stop.after].entry
    kind = jobs.kinds[vehicle.way]
    least = np.inf
    best = stop.way
    for place in range(len(jobs.pauses)):
        if jobs.finals[place] if stop.after == stop.owner else jobs.pauses[place]:
            entry = jobs.place_entries[place]
            exit = jobs.place_exits[place]
            cost = detour(jobs, kind.profile, row, entry, exit, column, COST)
            seconds = detour(jobs, kind.profile, row, entry, exit, column, SECONDS)
            staying = jobs.staying[vehicle.way, place, SECONDS]
            late = vehicle.seconds + seconds + staying > kind.shift
            cost += jobs.staying[vehicle.way, place, COST] + late * jobs.waiting_costs[0]
            if cost < least:
                least = cost
                best = place
    _move_stop(jobs, chains, k, best)
    book(jobs, chains, k, stop.owner, 1.0)


@routine
def take_out(jobs: Jobs, chains: Chains, k: int) -> None:
    """Let a service wait. An emptied trip is dropped, and so is an emptied vehicle."""
    visits = chains.visits
    tally = chains.tallies[0]
    end = chains.visits[k].owner
    stop = changing(chains, end)
    home = stop.owner
    book(jobs, chains, k, home, -1.0)
    unlink(chains, k)
    stop.load -= jobs.loads[k]
    stop.services -= 1
    tally.cost += jobs.waiting_costs[k]
    if not stop.services:
        book(jobs, chains, end, home, -1.0)
        unlink(chains, end)
        last = visits[home].before
        if last == home:
            visits[home].owner = NONE
            tally.cost -= jobs.kinds[visits[home].way].fixed_cost
        elif not jobs.finals[visits[last].way]:
            choose_site(jobs, chains, last)


@formula
def unused(chains: Chains, first: int, last: int) -> int:
    """The first record of a range that is in no route, if any."""
    for k in range(first, last):
        if chains.visits[k].owner == NONE:
            return k
    return NONE


@routine
def is_available(jobs: Jobs, chains: Chains, kind: int) -> bool:
    """Whether another vehicle of a type can go out."""
    left = jobs.kinds[kind].available
    if left < len(chains.visits) - jobs.first_home:
        for k in range(jobs.first_home, len(chains.visits)):
            left -= chains.visits[k].owner != NONE and chains.visits[k].way == kind
    return left > 0


@routine
def put_in(jobs: Jobs, chains: Chains, k: int, choice: Choice) -> None:
    """Give a waiting service its place."""
    visits = chains.visits
    before = choice.before
    services = len(jobs.loads)
    if choice.kind != NONE:
        before = unused(chains, jobs.first_home, len(visits))
        _move_stop(jobs, chains, before, 0)
        vehicle = visits[before]
        vehicle.before, vehicle.after = before, before
        vehicle.owner = before
        vehicle.way = choice.kind
        vehicle.seconds = 0.0
        chains.tallies[0].cost += jobs.kinds[choice.kind].fixed_cost
    after = visits[before].after
    end = visits[after].owner if after < services else after
    if choice.site != NONE:
        end = unused(chains, services, jobs.first_home)
        _move_stop(jobs, chains, end, choice.site)
        visits[end].owner = visits[before].owner
        visits[end].load = 0.0
        visits[end].services = 0
        link(chains, end, before)
        book(jobs, chains, end, visits[end].owner, 1.0)
    visit = changing(chains, k)
    stop = changing(chains, end)
    visit.way = choice.way
    visit.owner = end
    visit.entry = jobs.entries[k, choice.way]
    visit.exit = jobs.exits[k, choice.way]
    link(chains, k, before)
    book(jobs, chains, k, stop.owner, 1.0)
    stop.load += jobs.loads[k]
    stop.services += 1
    chains.tallies[0].cost -= jobs.waiting_costs[k]


@hot
def build(jobs: Jobs, chains: Chains, services: Ints, choices: Table[Choice]) -> None:
    """Lay out given routes, from their last service to their first."""
    home = NONE
    begin_trial(chains)
    for n in range(len(services)):
        choices[n].before = home
        put_in(jobs, chains, services[n], choices[n])
        home = chains.visits[chains.visits[services[n]].owner].owner
    end_trial(chains, 0.0, True)
