"""Ruin and recreate (Christiaens and Vanden Berghe 2020) for routes with sites, shifts and types."""

from roadopt._arrays import Ints
from roadopt._jit import below, formula, hot, uniform
from roadopt._records import Table
from roadopt.routing.streets.chains import (
    NONE,
    Chains,
    begin_trial,
    choose_strings,
    end_trial,
    sort_removed,
)
from roadopt.solvers.annealer import allowed_rise
from roadopt.solvers.streets.fleet.exchanges import MOST_WAITING, trade_ends, try_other_type
from roadopt.solvers.streets.fleet.insertion import recreate
from roadopt.solvers.streets.fleet.visits import Choice, Jobs, choose_site, take_out

_TRY_OTHER_TYPE = 0.05
_TRADES = 4  # that are looked at before each trial
_AT_RANDOM = 4 / 11  # chance that services go back in a random order
_BY_LOAD = 8 / 11  # chance of that order, or of one by load
_FROM_AFAR = 10 / 11  # chance of those, or of the farthest first; otherwise the nearest go first


@formula
def _is_legal(jobs: Jobs, chains: Chains) -> bool:
    """A shorter way may be a slower one, so even a route that lost services can overrun its shift."""
    visits = chains.visits
    for n in range(chains.tallies[0].journalled):
        k = chains.touched[n]
        if k >= len(jobs.loads) and visits[k].owner != NONE:
            vehicle = visits[visits[k].owner]
            kind = jobs.kinds[vehicle.way]
            is_overloaded = k < jobs.first_home and visits[k].load > kind.capacity
            if is_overloaded or vehicle.seconds > kind.shift:
                return False
    return True


@formula
def _list_waiting(jobs: Jobs, chains: Chains, waiting: Ints) -> int:
    count = 0
    for k in range(len(jobs.loads)):
        waiting[count] = k
        count += chains.visits[k].owner == NONE
    return count


@hot
def rework(
    jobs: Jobs,
    chains: Chains,
    choices: Table[Choice],
    waiting: Ints,
    moved: Ints,
    trials: int,
    temperature: float,
) -> None:
    """Ruin and recreate the routes so many times. The three arrays are room to work in."""
    visits = chains.visits
    tally = chains.tallies[0]
    rng = chains.rng
    services = len(jobs.loads)
    trips = 0
    pauses = 0
    count = _list_waiting(jobs, chains, waiting)
    for k in range(services, jobs.first_home):
        trips += visits[k].owner != NONE
    for place in range(len(jobs.pauses)):
        pauses += jobs.pauses[place]
    for _ in range(trials):
        for _ in range(_TRADES):
            old_cost = begin_trial(chains)
            allowed = allowed_rise(rng, temperature)
            if trade_ends(jobs, chains, choices[0], moved, allowed):
                is_kept = tally.cost - old_cost <= allowed and _is_legal(jobs, chains)
                end_trial(chains, old_cost, is_kept)
        old_cost = begin_trial(chains)
        first = below(rng, count)
        seed = waiting[first] if count and uniform(rng) < 0.5 else below(rng, services)
        choose_strings(chains, jobs.near, seed, max(services / max(trips, 1), 1.0), 0)
        for n in range(tally.removed):
            take_out(jobs, chains, chains.removed[n])
        if len(jobs.kinds) > 1 and uniform(rng) < _TRY_OTHER_TYPE:
            try_other_type(jobs, chains, seed)
        for n in range(min(count, MOST_WAITING)):
            chains.removed[tally.removed] = waiting[(first + n) % count]
            tally.removed += 1
        order = uniform(rng)
        is_whole = not count
        for n in range(tally.removed):
            k = chains.removed[n]
            away = jobs.remoteness[k] if order < _FROM_AFAR else -jobs.remoteness[k]
            key = 0.0 if order < _AT_RANDOM else jobs.loads[k] if order < _BY_LOAD else away
            chains.keys[n] = key + 1e-6 * uniform(rng)
        sort_removed(chains)
        for n in range(tally.removed):
            recreate(jobs, chains, chains.removed[n], choices[0], pauses > 0)
            is_whole &= visits[chains.removed[n]].owner != NONE
        for n in range(tally.journalled if pauses > 1 else 0):
            k = chains.touched[n]
            if services <= k < jobs.first_home and visits[k].owner != NONE:
                choose_site(jobs, chains, k)
        allowed = allowed_rise(rng, temperature)
        is_kept = tally.cost - old_cost <= allowed and _is_legal(jobs, chains)
        end_trial(chains, old_cost, is_kept)
        if is_kept and not is_whole:
            count = _list_waiting(jobs, chains, waiting)
