"""Random changes to haul routes, each priced in constant time."""

from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats, Ints
from roadopt._jit import below, hot, inline, kernel, uniform
from roadopt.solvers.annealer import allowed_rise

CUT, FILL, VEHICLE, BEFORE, AFTER = range(5)
TYPE, LOADS, MOST, ANY_LOAD = range(4)
_LONGEST = 8  # loads moved at once


class Plan(NamedTuple):
    """Each route as a ring of loads. ``prices`` is shaped (type, [loaded, empty], cut, fill)."""

    loads: Ints
    vehicles: Ints
    totals: Floats
    volumes: Floats
    capacities: Floats
    prices: Floats
    overload: float
    by_longest: bool
    journal: Ints
    rng: Ints


@hot
def score(plan: Plan) -> float:
    """The objective with its penalties. The sum breaks ties between equal finishing times."""
    total = 0.0
    longest = 0.0
    over = 0
    for v in range(len(plan.totals)):
        total += plan.totals[v]
        longest = max(longest, plan.totals[v])
        over += max(plan.vehicles[v, LOADS] - plan.vehicles[v, MOST], 0)
    objective = longest + 0.2 * total / len(plan.totals) if plan.by_longest else total
    return objective + over * plan.overload


@inline
def _share(plan: Plan, a: int) -> float:
    """What a linked load adds to its route."""
    loads = plan.loads
    kind = plan.vehicles[plan.loads[a, VEHICLE], TYPE]
    cut = loads[a, CUT]
    fill = loads[a, FILL]
    before, after = loads[a, BEFORE], loads[a, AFTER]
    added = plan.prices[kind, 0, cut, fill] + plan.prices[kind, 1, loads[after, CUT], fill]
    if before != a:
        added += plan.prices[kind, 1, cut, loads[before, FILL]]
        added -= plan.prices[kind, 1, loads[after, CUT], loads[before, FILL]]
    return float(added)


@hot
def link(plan: Plan, a: int, vehicle: int, before: int) -> None:
    """Put a load on a vehicle after another, or after itself on an idle vehicle."""
    loads = plan.loads
    after = a if before == a else loads[before, AFTER]
    loads[a, VEHICLE] = vehicle
    loads[a, BEFORE] = before
    loads[a, AFTER] = after
    loads[before, AFTER] = loads[after, BEFORE] = a
    plan.totals[vehicle] += _share(plan, a)
    plan.vehicles[vehicle, LOADS] += 1
    plan.vehicles[vehicle, ANY_LOAD] = a


@hot
def _relink(plan: Plan, a: int, cut: int, fill: int, vehicle: int, before: int) -> None:
    loads = plan.loads
    old = plan.loads[a, VEHICLE]
    plan.totals[old] -= _share(plan, a)
    plan.vehicles[old, LOADS] -= 1
    previous, following = loads[a, BEFORE], loads[a, AFTER]
    plan.vehicles[old, ANY_LOAD] = following
    loads[previous, AFTER] = following
    loads[following, BEFORE] = previous
    loads[a, CUT] = cut
    loads[a, FILL] = fill
    link(plan, a, vehicle, before)


@hot
def _set(plan: Plan, noted: int, a: int, cut: int, fill: int, vehicle: int, before: int) -> int:
    """Change a load and note how to undo it; returns the new length of the journal."""
    for column in range(4):
        plan.journal[noted, column] = plan.loads[a, column]
    plan.journal[noted, 4] = a
    _relink(plan, a, cut, fill, vehicle, before)
    return noted + 1


@hot
def _carry(plan: Plan, noted: int, a: int, count: int, vehicle: int, before: int) -> int:
    """Move up to ``count`` loads from ``a`` on to behind ``before``, or to an idle vehicle if -1."""
    loads = plan.loads
    anchor = before
    for _ in range(min(count, plan.vehicles[loads[a, VEHICLE], LOADS])):
        if a == anchor or plan.volumes[a] > plan.capacities[vehicle] * (1 + 1e-9):
            break
        following = loads[a, AFTER]
        behind = a if before < 0 else before
        noted = _set(plan, noted, a, loads[a, CUT], loads[a, FILL], vehicle, behind)
        before = a
        a = following
    return noted


@hot
def _swap_ends(plan: Plan, noted: int, a: int, b: int, column: int) -> int:
    loads = plan.loads
    if a == b or abs(plan.volumes[a] - plan.volumes[b]) > 1e-9:
        return noted
    mine = loads[a, column]
    other = loads[b, column]
    for load, end in ((a, other), (b, mine)):
        cut, fill = (end, loads[load, FILL]) if column == CUT else (loads[load, CUT], end)
        noted = _set(plan, noted, load, cut, fill, loads[load, VEHICLE], loads[load, BEFORE])
    return noted


@hot
def _change(plan: Plan, focus: Ints) -> int:
    """Make one random change, and return the length of its journal."""
    loads = plan.loads
    rng = plan.rng
    kind = uniform(plan.rng)
    a = focus[below(rng, len(focus))] if uniform(rng) < 0.5 else below(rng, len(loads))
    b = below(rng, len(loads))
    count = 1 + below(rng, 1 + below(rng, _LONGEST))
    if kind < 0.3:
        return _swap_ends(plan, 0, a, b, below(rng, 2))
    if kind < 0.4:  # swap two empty legs with the stops at their ends
        noted = _swap_ends(plan, 0, a, b, FILL)
        return _swap_ends(plan, noted, loads[a, AFTER], loads[b, AFTER], CUT)
    if kind < 0.55:  # move an empty leg with the stops at its ends
        following = loads[a, AFTER]
        noted = _swap_ends(plan, 0, a, following, FILL)
        noted = _carry(plan, noted, following, 1, loads[b, VEHICLE], b)
        return _swap_ends(plan, noted, b, following, FILL)
    if kind < 0.6:
        vehicle = below(rng, len(plan.vehicles))
        before = plan.vehicles[vehicle, ANY_LOAD] if plan.vehicles[vehicle, LOADS] else -1
        return _carry(plan, 0, a, count, vehicle, before)
    home = loads[a, VEHICLE]
    behind = loads[a, BEFORE]
    noted = _carry(plan, 0, a, count, loads[b, VEHICLE], b)
    if kind < 0.8 and loads[b, VEHICLE] != home and noted:  # and as many loads come back
        behind = behind if plan.vehicles[home, LOADS] else -1
        noted = _carry(plan, noted, loads[plan.journal[noted - 1, 4], AFTER], noted, home, behind)
    return noted


@kernel
def wander(
    plan: Plan, best: Ints, least: float, focus: Ints, moves: int, temperature: float, kick: int
) -> float:
    """Force ``kick`` changes, then try others; ``best`` receives any plan below ``least``."""
    for _ in range(kick):
        _change(plan, focus)
    current = score(plan)
    small = len(best) <= 1000
    for move in range(moves):
        noted = _change(plan, focus)
        changed = score(plan)
        if changed - current <= allowed_rise(plan.rng, temperature) + 1e-9:
            current = changed
        else:
            for k in range(noted - 1, -1, -1):
                row = plan.journal[k]
                _relink(plan, row[4], row[CUT], row[FILL], row[VEHICLE], row[BEFORE])
        if current < least - 1e-7 and (small or move == moves - 1):
            least = current
            best[:] = plan.loads
    return least


@kernel
def rebuild(plan: Plan, loads: Ints) -> Ints:
    """Make the plan that of a copy of ``loads``, and return the loads in the order of their routes."""
    plan.totals[:] = 0.0
    plan.vehicles[:, LOADS] = 0
    order = np.empty(len(loads), np.int64)
    count = 0
    for first in range(len(loads)):
        a = first
        before = first
        vehicle = loads[first, VEHICLE]
        if plan.vehicles[vehicle, LOADS]:
            continue
        while plan.vehicles[vehicle, LOADS] == 0 or a != first:
            plan.loads[a, CUT] = loads[a, CUT]
            plan.loads[a, FILL] = loads[a, FILL]
            link(plan, a, vehicle, before)
            order[count] = a
            count += 1
            before = a
            a = loads[a, AFTER]
    return order
