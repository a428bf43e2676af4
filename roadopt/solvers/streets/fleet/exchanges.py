"""Changes to whole routes: another type of vehicle, and two trips that trade their ends."""

from roadopt._arrays import Ints
from roadopt._jit import below, formula, routine, uniform, wide
from roadopt.routing.streets.chains import MOST_REMOVED, NONE, Chains, changing
from roadopt.solvers.streets.fleet.visits import (
    COST,
    SECONDS,
    Choice,
    Jobs,
    is_available,
    put_in,
    take_out,
)

MOST_WAITING = 4  # services that one trial tries to fit in
_NEAR = 12  # neighbours among which a partner is drawn


@routine
def _book_route(jobs: Jobs, chains: Chains, home: int, sign: float) -> None:
    visits = chains.visits
    vehicle = changing(chains, home)
    kind = jobs.kinds[vehicle.way]
    k = home
    cost = kind.fixed_cost
    vehicle.seconds = 0.0
    while True:
        row = visits[k].exit
        k = visits[k].after
        cost += jobs.legs[kind.profile, row, visits[k].entry, COST]
        vehicle.seconds += jobs.legs[kind.profile, row, visits[k].entry, SECONDS]
        if k == home:
            break
        own = jobs.serving[vehicle.way, k] if k < len(jobs.loads) else jobs.staying[vehicle.way]
        cost += own[visits[k].way, COST]
        vehicle.seconds += own[visits[k].way, SECONDS]
    chains.tallies[0].cost += sign * cost


@routine
def _change_type(jobs: Jobs, chains: Chains, home: int, kind: int) -> None:
    """Give a route another type of vehicle, and let those services wait that it cannot do."""
    visits = chains.visits
    tally = chains.tallies[0]
    k = wide(chains.visits[home].after)
    _book_route(jobs, chains, home, -1.0)
    visits[home].way = kind
    _book_route(jobs, chains, home, 1.0)
    while k != home and visits[home].owner != NONE:
        after = wide(visits[k].after)
        if k < len(jobs.loads):
            stop = changing(chains, visits[k].owner)
            limits = jobs.kinds[kind]
            is_over = stop.load > limits.capacity or visits[home].seconds > limits.shift
            if is_over and tally.removed < 2 * MOST_REMOVED - MOST_WAITING:
                chains.removed[tally.removed] = k
                tally.removed += 1
                take_out(jobs, chains, k)
        k = after


@routine
def try_other_type(jobs: Jobs, chains: Chains, seed: int) -> None:
    """Change the type of a vehicle near the seed, for one that is free or that another route has."""
    visits = chains.visits
    rng = chains.rng
    k = jobs.near[seed, below(rng, min(jobs.near.shape[1], _NEAR))]
    kind = below(rng, len(jobs.kinds))
    if visits[k].owner == NONE or visits[visits[visits[k].owner].owner].way == kind:
        return
    home = wide(visits[visits[k].owner].owner)
    if not is_available(jobs, chains, kind):
        other = jobs.first_home + below(rng, len(visits) - jobs.first_home)
        for _ in range(len(visits) - jobs.first_home):
            if visits[other].owner == NONE or visits[other].way != kind:
                other = other + 1 if other + 1 < len(visits) else jobs.first_home
        if visits[other].owner == NONE or visits[other].way != kind:
            return
        _change_type(jobs, chains, other, wide(visits[home].way))
    _change_type(jobs, chains, home, kind)


@formula
def _gather(
    jobs: Jobs, chains: Chains, k: int, is_onward: bool, moved: Ints, count: int
) -> tuple[int, float]:
    """List the services from one to an end of its trip, and return the new count and their load."""
    load = 0.0
    while k < len(jobs.loads):
        moved[count] = k
        count += 1
        load += jobs.loads[k]
        k = wide(chains.visits[k].after if is_onward else chains.visits[k].before)
    return count, load


@routine
def trade_ends(jobs: Jobs, chains: Chains, choice: Choice, moved: Ints, allowed: float) -> bool:
    """Cut two trips where they pass each other, and join them crosswise, if that looks cheap and fits.

    The first trip goes on with the second's end, or with its beginning in reverse. Strings are too
    short to do that for long trips.
    """
    visits = chains.visits
    rng = chains.rng
    services = len(jobs.loads)
    one = below(rng, services)
    other = jobs.near[one, below(rng, min(jobs.near.shape[1], _NEAR))]
    is_reversed = uniform(rng) < 0.5
    a, b = visits[one], visits[other]
    if NONE in (a.owner, b.owner) or a.owner == b.owner or a.after >= services:
        return False
    following = visits[a.after]
    kept = wide(b.after if is_reversed else b.before)
    if kept >= services:
        return False
    kind = jobs.kinds[visits[visits[a.owner].owner].way]
    other_kind = jobs.kinds[visits[visits[b.owner].owner].way]
    legs = jobs.legs[kind.profile, :, :, COST]
    rest = visits[kept]
    change = -legs[a.exit, following.entry]
    if is_reversed:
        change += legs[a.exit, jobs.entries[other, b.way ^ 1]] - legs[b.exit, rest.entry]
        change += legs[jobs.exits[a.after, following.way ^ 1], rest.entry]
    else:
        crosswise = legs[a.exit, b.entry] + legs[rest.exit, following.entry]
        change += crosswise - legs[rest.exit, b.entry]
    if change > allowed:
        return False
    given, load = _gather(jobs, chains, wide(a.after), True, moved, 0)
    count, taken = _gather(jobs, chains, other, not is_reversed, moved, given)
    is_over = visits[a.owner].load + taken - load > kind.capacity
    if is_over or visits[b.owner].load + load - taken > other_kind.capacity:
        return False
    for n in range(count):
        take_out(jobs, chains, moved[n])
    choice.site = NONE
    choice.kind = NONE
    opening = wide(rest.before)
    for n in range(count):
        if n < given:
            choice.before = opening if is_reversed else moved[n - 1] if n else kept
        else:
            choice.before = moved[n - 1] if n > given else one
        choice.way = visits[moved[n]].way ^ is_reversed
        put_in(jobs, chains, moved[n], choice)
    return True
