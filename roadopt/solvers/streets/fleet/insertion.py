"""Finding the best place for a service that waits."""

from roadopt._jit import below, formula, routine, uniform, wide
from roadopt.routing.streets.chains import NONE, Chains
from roadopt.solvers.streets.fleet.visits import (
    COST,
    SECONDS,
    Choice,
    Jobs,
    detour,
    is_available,
    put_in,
    unused,
)

_BLINK = 0.01  # chance that a good place is overlooked
_TRY_NEW_TRIP = 0.1  # chance, if there is a place in an old one


@formula
def _fits(jobs: Jobs, chains: Chains, k: int, end: int) -> bool:
    stop = chains.visits[end]
    return bool(stop.load + jobs.loads[k] <= jobs.kinds[chains.visits[stop.owner].way].capacity)


@formula
def _try_after(jobs: Jobs, chains: Chains, k: int, before: int, end: int, choice: Choice) -> None:
    """Price a service in both directions at one place of a trip that has room for its load."""
    visits = chains.visits
    vehicle = visits[visits[end].owner]
    row, column = visits[before].exit, visits[visits[before].after].entry
    kind = jobs.kinds[vehicle.way]
    for way in range(2):
        entry = jobs.entries[k, way]
        exit = jobs.exits[k, way]
        cost = detour(jobs, kind.profile, row, entry, exit, column, COST)
        cost += jobs.serving[vehicle.way, k, way, COST]
        # Streets offer many places at one price, and any of them may be the one that leads on.
        if cost < choice.cost or (cost == choice.cost and uniform(chains.rng) < 0.5):
            driving = detour(jobs, kind.profile, row, entry, exit, column, SECONDS)
            seconds = vehicle.seconds + driving
            is_in_time = seconds + jobs.serving[vehicle.way, k, way, SECONDS] <= kind.shift
            if is_in_time and uniform(chains.rng) > _BLINK:
                choice.cost = cost
                choice.before = before
                choice.way = way


@formula
def _try_trips(jobs: Jobs, chains: Chains, k: int, choice: Choice) -> None:
    """Try every place, or else those beside the service's neighbours and at the ends of trips."""
    visits = chains.visits
    services = len(jobs.loads)
    for n in range(1, jobs.neighbours):
        other = jobs.near[k, n]
        if visits[other].owner != NONE and _fits(jobs, chains, k, visits[other].owner):
            for before in (other, wide(visits[other].before)):
                _try_after(jobs, chains, k, before, visits[other].owner, choice)
    for end in range(services, len(visits)):
        if visits[end].owner == NONE:
            continue
        first = visits[end].after
        if jobs.neighbours and first < services and _fits(jobs, chains, k, visits[first].owner):
            _try_after(jobs, chains, k, end, visits[first].owner, choice)
        if end < jobs.first_home and _fits(jobs, chains, k, end):
            before = end
            for _ in range(1 if jobs.neighbours else visits[end].services + 1):
                before = visits[before].before
                _try_after(jobs, chains, k, before, end, choice)


@routine
def _try_new_trip(
    jobs: Jobs, chains: Chains, k: int, before: int, kind_of: int, choice: Choice
) -> None:
    """Price a trip for one service: after a stop or a home, or else for a new vehicle."""
    visits = chains.visits
    kind = jobs.kinds[kind_of]
    row, column = jobs.place_exits[0], jobs.place_entries[0]
    is_last = True
    fixed = kind.fixed_cost
    clock = 0.0
    if before != NONE:
        row, column = visits[before].exit, visits[visits[before].after].entry
        fixed = 0.0
        clock = visits[visits[before].owner].seconds
        is_last = visits[before].after == visits[before].owner
    for place in range(len(jobs.pauses) if jobs.loads[k] <= kind.capacity else 0):
        for way in range(2 if (jobs.finals[place] if is_last else jobs.pauses[place]) else 0):
            cost = fixed
            seconds = clock
            for what in (COST, SECONDS):
                entry = jobs.entries[k, way]
                exit = jobs.place_exits[place]
                added = detour(jobs, kind.profile, row, entry, exit, column, what)
                unloading = jobs.place_entries[place]
                added += jobs.legs[kind.profile, jobs.exits[k, way], unloading, what]
                added += jobs.serving[kind_of, k, way, what] + jobs.staying[kind_of, place, what]
                cost, seconds = (cost + added, seconds) if what == COST else (cost, seconds + added)
            if cost < choice.cost and seconds <= kind.shift:
                choice.cost = cost
                choice.before = before
                choice.way = way
                choice.site = place
                choice.kind = kind_of if before == NONE else NONE


@routine
def recreate(jobs: Jobs, chains: Chains, k: int, choice: Choice, has_pauses: bool) -> None:
    """Put a waiting service at its best place, if it has one."""
    visits = chains.visits
    rng = chains.rng
    kinds = len(jobs.kinds)
    choice.cost = jobs.waiting_costs[k]
    choice.way = NONE
    choice.site = NONE
    choice.kind = NONE
    _try_trips(jobs, chains, k, choice)
    is_wanted = choice.way == NONE or uniform(rng) < _TRY_NEW_TRIP
    if is_wanted and unused(chains, len(jobs.loads), jobs.first_home) != NONE:
        for before in range(len(jobs.loads), len(visits) if has_pauses else 0):
            visit = visits[before]
            if visit.owner != NONE and (before >= jobs.first_home or jobs.pauses[visit.way]):
                _try_new_trip(jobs, chains, k, before, visits[visit.owner].way, choice)
        # The type that is cheapest for one service is seldom the best for a load, so one is drawn.
        first = below(rng, kinds)
        has_home = unused(chains, jobs.first_home, len(visits)) != NONE
        for kind in range(first, first + kinds if has_home else 0):
            if choice.kind == NONE and is_available(jobs, chains, kind % kinds):
                _try_new_trip(jobs, chains, k, NONE, kind % kinds, choice)
    if choice.way != NONE:
        put_in(jobs, chains, k, choice)
