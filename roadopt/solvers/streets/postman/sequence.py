"""Improving the order of services by ruin and recreate (Christiaens and Vanden Berghe 2020).

The direction of each service is no part of a route. Labels hold the best cost up to and from each
service in either direction, so an insertion is priced with the best directions of all the others in
constant time (Vidal 2017).
"""

from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats, Ints
from roadopt._jit import below, hot, kernel, uniform
from roadopt.solvers.annealer import allowed_rise

BARRED = 1e12


class Jobs(NamedTuple):
    """The services and the distances between them.

    Service ``t`` in direction ``d`` costs ``costs[t, d]``, from column ``entry[t, d]`` of ``table``
    to row ``exit[t, d]``. The last service stands for the start and end of every route.
    """

    table: Floats
    entry: Ints
    exit: Ints
    costs: Floats
    near: Ints


class Routes(NamedTuple):
    """Each crew's services between two depot entries, their number, and their labels."""

    order: Ints
    sizes: Ints
    upto: Floats
    onward: Floats


@hot
def relabel(jobs: Jobs, routes: Routes, crew: int, first: int, last: int) -> None:
    """Renew the labels up to each place from ``first`` on, and onward from each up to ``last``."""
    order = routes.order[crew]
    upto = routes.upto[crew]
    onward = routes.onward[crew]
    size = routes.sizes[crew]
    upto[0, 0] = 0.0
    upto[0, 1] = BARRED
    onward[size + 1, 0] = 0.0
    onward[size + 1, 1] = BARRED
    for i in range(first, size + 2):
        a, b = order[i - 1], order[i]
        for d in range(2):
            one = upto[i - 1, 0] + jobs.table[jobs.exit[a, 0], jobs.entry[b, d]]
            other = upto[i - 1, 1] + jobs.table[jobs.exit[a, 1], jobs.entry[b, d]]
            upto[i, d] = min(one, other) + jobs.costs[b, d]
    for i in range(last, 0, -1):
        a, b = order[i], order[i + 1]
        for d in range(2):
            one = onward[i + 1, 0] + jobs.table[jobs.exit[a, d], jobs.entry[b, 0]]
            other = onward[i + 1, 1] + jobs.table[jobs.exit[a, d], jobs.entry[b, 1]]
            onward[i, d] = min(one, other) + jobs.costs[a, d]


@hot
def lengths(routes: Routes) -> tuple[float, float]:
    """The longest route, and the sum of all."""
    longest = 0.0
    total = 0.0
    for crew in range(len(routes.sizes)):
        if routes.sizes[crew]:
            length = routes.upto[crew, routes.sizes[crew] + 1, 0]
            longest = max(longest, length)
            total += length
    return longest, total


@hot
def _score(routes: Routes) -> float:
    longest, total = lengths(routes)
    return 0.7 * longest + 0.3 * total / len(routes.sizes)


@hot
def _insert(jobs: Jobs, routes: Routes, task: int, target: float, rng: Ints) -> None:
    """Put a service where it adds least, counting what exceeds ``target`` several times."""
    best = np.inf
    best_crew = 0
    best_place = 0
    for crew in range(len(routes.sizes)):
        order = routes.order[crew]
        upto = routes.upto[crew]
        onward = routes.onward[crew]
        now = upto[routes.sizes[crew] + 1, 0] if routes.sizes[crew] else 0.0
        for i in range(routes.sizes[crew] + 1):
            a, b = order[i], order[i + 1]
            length = np.inf
            for d in range(2):
                column, row = jobs.entry[task, d], jobs.exit[task, d]
                there = min(
                    upto[i, 0] + jobs.table[jobs.exit[a, 0], column],
                    upto[i, 1] + jobs.table[jobs.exit[a, 1], column],
                )
                back = min(
                    onward[i + 1, 0] + jobs.table[row, jobs.entry[b, 0]],
                    onward[i + 1, 1] + jobs.table[row, jobs.entry[b, 1]],
                )
                length = min(length, there + jobs.costs[task, d] + back)
            added = length - now + 3 * (max(length, target) - max(now, target))
            if added < best + 1e-9 and (
                best == np.inf or uniform(rng) < (0.98 if added < best - 1e-9 else 0.3)
            ):
                best = added
                best_crew = crew
                best_place = i + 1
    order = routes.order[best_crew]
    onward = routes.onward[best_crew]
    routes.sizes[best_crew] += 1
    for i in range(routes.sizes[best_crew] + 1, best_place, -1):
        order[i] = order[i - 1]
        onward[i, 0] = onward[i - 1, 0]
        onward[i, 1] = onward[i - 1, 1]
    order[best_place] = task
    relabel(jobs, routes, best_crew, best_place, best_place)


@hot
def _ruin(jobs: Jobs, routes: Routes, removed: Ints, marked: Ints, rng: Ints) -> int:
    """Take out some runs of services around a random one, and return how many."""
    seed = below(rng, len(jobs.near))
    wanted = 2 + below(rng, 14)
    count = 0
    longest = 1 + below(rng, 8)
    for task in jobs.near[seed]:
        for crew in range(len(routes.sizes)):
            order = routes.order[crew]
            size = routes.sizes[crew]
            for place in range(1, size + 1 if count < wanted and not marked[task] else 0):
                if order[place] == task:
                    run = 1 + below(rng, longest)
                    first = max(place - below(rng, run), 1)
                    for i in range(first, min(first + run, size + 1)):
                        if not marked[order[i]]:
                            marked[order[i]] = 1
                            removed[count] = order[i]
                            count += 1
                    break
    for crew in range(len(routes.sizes)):
        order = routes.order[crew]
        kept = 0
        for i in range(1, routes.sizes[crew] + 2):
            if not marked[order[i]]:
                kept += 1
                order[kept] = order[i]
        if kept - 1 != routes.sizes[crew]:
            routes.sizes[crew] = kept - 1
            relabel(jobs, routes, crew, 1, kept - 1)
    return count


@hot
def _copy(source: Routes, target: Routes) -> None:
    for crew in range(len(source.sizes)):
        target.sizes[crew] = source.sizes[crew]
        for i in range(source.sizes[crew] + 2):
            target.order[crew, i] = source.order[crew, i]
            for d in range(2):
                target.upto[crew, i, d] = source.upto[crew, i, d]
                target.onward[crew, i, d] = source.onward[crew, i, d]


@kernel
def rework(
    jobs: Jobs,
    routes: Routes,
    trial: Routes,
    best: Routes,
    count: int,
    temperature: float,
    rng: Ints,
) -> None:
    """Ruin and recreate ``routes`` some times; ``best`` keeps those with the shortest longest route."""
    removed = np.empty(32, np.int64)
    marked = np.zeros(len(jobs.costs), np.int64)
    for _ in range(count):
        _copy(routes, trial)
        target = lengths(routes)[0] * (1 - 0.1 * uniform(rng) ** 2)
        left = _ruin(jobs, trial, removed, marked, rng)
        while left:
            pick = below(rng, left)
            left -= 1
            task = removed[pick]
            removed[pick] = removed[left]
            marked[task] = 0
            _insert(jobs, trial, task, target, rng)
        if lengths(trial) < lengths(best):
            _copy(trial, best)
        if _score(trial) - _score(routes) <= allowed_rise(rng, temperature) + 1e-9:
            _copy(trial, routes)


@kernel
def directions(jobs: Jobs, routes: Routes, crew: int) -> Ints:
    """The best direction of each service of a route."""
    order = routes.order[crew]
    size = routes.sizes[crew]
    found = np.zeros(size, np.int64)
    row = jobs.exit[order[0], 0]
    for i in range(1, size + 1):
        costs = [
            jobs.table[row, jobs.entry[order[i], d]] + routes.onward[crew, i, d] for d in range(2)
        ]
        found[i - 1] = costs[1] < costs[0]
        row = jobs.exit[order[i], found[i - 1]]
    return found
