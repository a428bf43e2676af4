"""Random changes to the PVIs of a profile that keep its grade and K limits."""

import math
from typing import NamedTuple

from roadopt._arrays import Floats, Ints
from roadopt._jit import below, hot, kernel, log_uniform, normal, uniform
from roadopt.solvers.annealer import allowed_rise

STATION, HEIGHT, LENGTH = range(3)


class Terms(NamedTuple):
    """What a profile is priced by.

    ``costs[i]`` tabulates the cost at ``stations[i]`` for the heights ``base[i] + shifts``. Rows of
    ``limits`` hold a station and its least and greatest height, and ``by_grade`` the knots and
    values of the cost per metre of a grade.
    """

    stations: Floats
    base: Floats
    shifts: Floats
    costs: Floats
    limits: Floats
    breach: float
    by_grade: Floats
    max_grade: float
    crest: float
    sag: float
    fee: float


@hot
def _grade(p: Floats, k: int) -> float:
    return float((p[k + 1, HEIGHT] - p[k, HEIGHT]) / (p[k + 1, STATION] - p[k, STATION]))


@hot
def _height(p: Floats, k: int, station: float) -> float:
    """The height at a station between the PVIs ``k`` and ``k + 1``."""
    grade = _grade(p, k)
    z = p[k, HEIGHT] + grade * (station - p[k, STATION])
    behind = p[k, STATION] + p[k, LENGTH] / 2 - station
    ahead = station - p[k + 1, STATION] + p[k + 1, LENGTH] / 2
    if behind > 0 and p[k, LENGTH] > 0:
        z += (grade - _grade(p, k - 1)) * behind * behind / (2 * p[k, LENGTH])
    elif ahead > 0 and p[k + 1, LENGTH] > 0:
        z += (_grade(p, k + 1) - grade) * ahead * ahead / (2 * p[k + 1, LENGTH])
    return float(z)


@hot
def _between(knots: Floats, values: Floats, at: float) -> float:
    high = min(max(_first_from(knots, at), 1), len(knots) - 1)
    low = high - 1
    return float(
        values[low] + (values[high] - values[low]) * (at - knots[low]) / (knots[high] - knots[low])
    )


@hot
def _first_from(values: Floats, least: float) -> int:
    low, high = 0, len(values)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if values[middle] < least else (low, middle)
    return low


@hot
def stretch_cost(terms: Terms, p: Floats, first: int, last: int) -> float:
    """The cost from the PVI ``first`` to the PVI ``last``."""
    total = 0.0
    i = _first_from(terms.stations, p[first, STATION])
    j = _first_from(terms.limits[:, 0], p[first, STATION])
    for k in range(first, last):
        end = p[k + 1, STATION]
        total += terms.fee + (end - p[k, STATION]) * _between(
            terms.by_grade[0], terms.by_grade[1], _grade(p, k)
        )
        while i < len(terms.stations) and terms.stations[i] < end:
            shift = _height(p, k, terms.stations[i]) - terms.base[i]
            total += _between(terms.shifts, terms.costs[i], shift)
            i += 1
        while j < len(terms.limits) and terms.limits[j, 0] < end:
            z = _height(p, k, terms.limits[j, 0])
            total += terms.breach * max(terms.limits[j, 1] - z, z - terms.limits[j, 2], 0.0)
            j += 1
    return total


@hot
def _least_length(terms: Terms, p: Floats, count: int, k: int) -> float:
    if k == 0 or k == count - 1:
        return 0.0
    change = _grade(p, k) - _grade(p, k - 1)
    return max(change / terms.sag, -change / terms.crest, 0.01)


@hot
def _mend(terms: Terms, p: Floats, count: int, first: int, last: int) -> bool:
    """Make the curves from ``first`` to ``last`` long enough and keep them apart, if possible."""
    for k in range(first, last):
        if p[k + 1, STATION] - p[k, STATION] < 0.1 or abs(_grade(p, k)) > terms.max_grade:
            return False
    for k in range(first, last + 1):
        p[k, LENGTH] = max(p[k, LENGTH], _least_length(terms, p, count, k))
    for k in range(max(first - 1, 0), min(last + 1, count - 1)):
        over = p[k, LENGTH] + p[k + 1, LENGTH] - 2 * (p[k + 1, STATION] - p[k, STATION])
        if over > 1e-9:
            one = p[k, LENGTH] - _least_length(terms, p, count, k) if k >= first else 0.0
            other = p[k + 1, LENGTH] - _least_length(terms, p, count, k + 1) if k < last else 0.0
            if one + other < over:
                return False
            p[k, LENGTH] -= over * one / (one + other)
            p[k + 1, LENGTH] -= over * other / (one + other)
    return True


@hot
def _copy(source: Floats, first: int, last: int, target: Floats, shift: int) -> None:
    for k in range(first, last):
        for column in range(3):
            target[k + shift, column] = source[k, column]


@hot
def _change(p: Floats, count: int, new: Floats, k: int, rng: Ints, step: float) -> tuple[int, int]:
    """Change ``new``, a copy of ``p``, at the PVI ``k``: the PVIs gained, and the last one changed."""
    kind, span = uniform(rng), p[k + 1, STATION] - p[k - 1, STATION]
    if kind < 0.1:
        _copy(p, k + 1, count, new, -1)
        new[k - 1, LENGTH] *= 1 + uniform(rng)
        new[k, LENGTH] *= 1 + uniform(rng)
        if k > 1 and uniform(rng) < 0.6:  # the one before takes its place between the two
            share = uniform(rng)
            new[k - 1, STATION] += share * (p[k, STATION] - p[k - 1, STATION])
            new[k - 1, HEIGHT] += share * (p[k, STATION] - p[k - 1, STATION]) * _grade(p, k - 2)
        return -1, k - 1
    last = k
    if kind < 0.25:
        new[k, LENGTH] *= math.exp(0.4 * normal(rng))
    elif kind < 0.6:
        along = span * log_uniform(rng, 0.005, 0.2) * normal(rng)
        new[k, STATION] += along
        new[k, HEIGHT] += along * _grade(p, k - below(rng, 2)) * (1 - 1e-9)
        new[k, LENGTH] *= math.exp(0.1 * normal(rng))
    else:
        last, lift = min(k + below(rng, 1 + below(rng, 4)), count - 2), step * normal(rng)
        for j in range(k, last + 1):
            new[j, HEIGHT] += lift
    return 0, last


@kernel
def wander(
    terms: Terms, p: Floats, count: int, moves: int, temperature: float, reach: float, rng: Ints
) -> int:
    """Try random changes to the first ``count`` rows of ``p``, and return the new count."""
    new = p.copy()
    for _ in range(moves):
        step = log_uniform(rng, reach / 100, reach)
        if count == 2 or (uniform(rng) < 0.1 and count + 1 < len(p)):
            k = 1 + below(rng, count - 1)
            span = p[k, STATION] - p[k - 1, STATION]
            station = p[k - 1, STATION] + span * (0.1 + 0.8 * uniform(rng))
            _copy(p, k, count, new, 1)
            new[k, STATION], new[k, LENGTH] = station, span * uniform(rng)
            new[k, HEIGHT] = (
                p[k, HEIGHT] - (p[k, STATION] - station) * _grade(p, k - 1) + step * normal(rng)
            )
            more, last = 1, k
        else:
            k = 1 + below(rng, count - 2)
            more, last = _change(p, count, new, k, rng, step)
        size = count + more
        first, last = max(k - 1 - (more < 0), 0), min(last + 1, size - 1)
        low, high = max(first - 1, 0), min(last + 1, size - 1)
        accepted = _mend(terms, new, size, first, last) and (
            stretch_cost(terms, new, low, high) - stretch_cost(terms, p, low, high - more)
            < allowed_rise(rng, temperature)
        )
        end = max(count, size) if more else high + 1
        if accepted:
            _copy(new, low, end, p, 0)
            count = size
        else:
            _copy(p, low, end, new, 0)
    return count
