"""Routes as rings of linked visits, with a journal by which a trial is undone.

A trial then costs time only for the visits that it touches, however long the routes are.
"""

from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats, Ints
from roadopt._jit import below, copy_rows, formula, uniform
from roadopt._records import Record, SmallInt, Table

NONE = -1
#: The most visits that one trial takes out.
MOST_REMOVED = 96
_USUAL_REMOVED = 10.0
_LONGEST_STRING = 10.0
_SPLIT = 0.5  # the chance that a string spares its middle
_LONGER_GAP = 0.7  # the chance that it spares one more visit there


class Visit(Record):
    """A service, or a record that sums up some. The services come first in a table."""

    before: SmallInt
    after: SmallInt
    #: Its column and its row in the table of legs.
    entry: SmallInt
    exit: SmallInt
    #: Which of its variants is used, such as a service's direction.
    way: SmallInt
    #: The record that sums it up; `NONE` while it is in no route.
    owner: SmallInt
    services: SmallInt
    load: float
    seconds: float
    #: The last trial that changed it, and the last that ruined it.
    changed: int
    ruined: int


class Tally(Record):
    """The state of a search."""

    trial: int
    journalled: int
    removed: int
    cost: float
    least_cost: float
    #: Whether the routes are the best so far, and have yet to be copied.
    is_best: bool


class Chains(NamedTuple):
    """The visits, the best that they have been, and what the present trial has changed."""

    visits: Table[Visit]
    best: Table[Visit]
    journal: Table[Visit]
    touched: Ints
    removed: Ints
    keys: Floats
    tallies: Table[Tally]
    rng: Ints


def new_chains(size: int, rng: Ints) -> Chains:
    """Room for so many visits, of which none is in a route."""
    visits = Visit.table(size)
    tallies = Tally.table(1)
    visits["owner"][:] = NONE
    tallies[0].least_cost = np.inf
    touched = np.zeros(size, np.int64)
    removed = np.zeros(2 * MOST_REMOVED, np.int64)
    keys = np.zeros(2 * MOST_REMOVED)
    return Chains(visits, visits.copy(), visits.copy(), touched, removed, keys, tallies, rng)


@formula
def changing(chains: Chains, k: int) -> Visit:
    """A visit that is about to change."""
    visit = chains.visits[k]
    tally = chains.tallies[0]
    if visit.changed != tally.trial:
        copy_rows(chains.visits, k, k + 1, chains.journal, tally.journalled)
        chains.touched[tally.journalled] = k
        visit.changed = tally.trial
        tally.journalled += 1
    return visit


@formula
def link(chains: Chains, k: int, before: int) -> None:
    """Put a visit after another."""
    visit = changing(chains, k)
    previous = changing(chains, before)
    visit.before, visit.after = before, previous.after
    changing(chains, previous.after).before = k
    previous.after = k


@formula
def unlink(chains: Chains, k: int) -> None:
    """Take a visit out of its ring."""
    visit = changing(chains, k)
    changing(chains, visit.before).after = visit.after
    changing(chains, visit.after).before = visit.before
    visit.owner = NONE


@formula
def begin_trial(chains: Chains) -> float:
    """Open the journal, and return the cost as it is."""
    tally = chains.tallies[0]
    tally.trial += 1
    tally.journalled = 0
    tally.removed = 0
    return tally.cost


@formula
def _write_back(chains: Chains, target: Table[Visit]) -> None:
    for k in range(chains.tallies[0].journalled):
        copy_rows(chains.journal, k, k + 1, target, chains.touched[k])


@formula
def end_trial(chains: Chains, old_cost: float, is_kept: bool) -> None:
    """Keep or undo a trial. The best routes are copied only when the search leaves them."""
    tally = chains.tallies[0]
    if not is_kept:
        _write_back(chains, chains.visits)
        tally.cost = old_cost
    elif tally.cost <= tally.least_cost + 1e-12 * abs(tally.cost):
        tally.least_cost = tally.cost
        tally.is_best = True
    elif tally.is_best:
        copy_rows(chains.visits, 0, len(chains.visits), chains.best, 0)
        _write_back(chains, chains.best)
        tally.is_best = False


@formula
def choose_strings(chains: Chains, near: Ints, seed: int, usual_size: float, spared: int) -> None:
    """List strings of services round a seed, one from each of some routes, that keep ``spared`` each.

    This is the ruin of Christiaens and Vanden Berghe (2020).
    """
    visits = chains.visits
    tally = chains.tallies[0]
    rng = chains.rng
    services = len(near)
    longest = min(_LONGEST_STRING, usual_size)
    strings = 1 + int(uniform(rng) * (4 * _USUAL_REMOVED / (1 + longest) - 1))
    for n in range(near.shape[1]):
        k = near[seed, n]
        if visits[k].owner == NONE:
            continue
        route = visits[visits[k].owner]
        # A long route passes one place several times, so it may lose several strings.
        is_long = route.services > 4 * _LONGEST_STRING
        if visits[k].ruined == tally.trial or (route.ruined == tally.trial and not is_long):
            continue
        route.ruined = tally.trial
        room = route.services - spared
        length = min(1 + int(uniform(rng) * min(room, longest)), room)
        gap = 0
        if 1 < length < room and uniform(rng) < _SPLIT:
            gap = 1
            while length + gap < room and uniform(rng) < _LONGER_GAP:
                gap += 1
        behind = below(rng, length + gap)
        ahead = 0
        last = k
        while ahead < length + gap - 1 and visits[last].after < services:
            last = visits[last].after
            ahead += 1
        for _ in range(max(behind, length + gap - 1 - ahead)):
            k = visits[k].before if visits[k].before < services else k
        first_spared = 1 + below(rng, length - 1)
        for place in range(length + gap):
            is_taken = not first_spared <= place < first_spared + gap
            if is_taken and visits[k].ruined != tally.trial and tally.removed < MOST_REMOVED:
                chains.removed[tally.removed] = k
                tally.removed += 1
            visits[k].ruined = tally.trial
            k = visits[k].after
        strings -= 1
        if not strings:
            return


@formula
def sort_removed(chains: Chains) -> None:
    """Order the removed services by their ``keys``, the greatest first."""
    removed = chains.removed
    keys = chains.keys
    for i in range(1, chains.tallies[0].removed):
        task = removed[i]
        key = keys[i]
        j = i
        while j and keys[j - 1] < key:
            removed[j] = removed[j - 1]
            keys[j] = keys[j - 1]
            j -= 1
        removed[j] = task
        keys[j] = key
