"""Making drafts, changing them at random, and grafting stretches of one onto another."""

import math

import numpy as np

from roadopt._arrays import Floats
from roadopt._jit import below, hot, log_uniform, random_state, uniform
from roadopt.costs.users import Shape
from roadopt.solvers.alignment.field import Field
from roadopt.solvers.alignment.heights import SCRATCH
from roadopt.solvers.alignment.moves import complete, propose
from roadopt.solvers.alignment.pulleys import COLUMNS, STATION, TURN
from roadopt.solvers.alignment.rules import Rules
from roadopt.solvers.alignment.stations import KEPT, UX, UY, WIDTH, S, X, Y, Z
from roadopt.solvers.alignment.window import Draft, restation, row_before, try_change
from roadopt.solvers.annealer import allowed_rise


def new_draft(
    field: Field, rules: Rules, pulleys: Floats, heights: Floats, rng: np.random.Generator
) -> Draft:
    """A draft from a plan and some heights spaced evenly along it."""
    climb = abs(rules.end_heights[1] - rules.end_heights[0]) / rules.max_grade
    rows = max(int(2.5 * max(pulleys[-1, STATION], climb) / rules.spacing), len(heights)) + 100
    plans = np.zeros((2, len(pulleys) + rows // 2, COLUMNS))
    plans[0, : len(pulleys)] = pulleys
    stations = np.zeros((rows, KEPT))
    stations[: len(heights), S], stations[: len(heights), Z] = np.arange(len(heights)), heights
    draft = Draft(
        plans[0],
        stations,
        np.array([len(pulleys), len(heights), 0]),
        np.zeros(6),
        random_state(rng),
        plans[1],
        np.zeros((rows + 2, WIDTH)),
        np.zeros((rows + 2, SCRATCH)),
    )
    restation(field, rules, draft, 0.0, 30)
    return draft


def copied(draft: Draft, rng: np.random.Generator) -> Draft:
    """The same road with random numbers of its own."""
    return Draft(*(array.copy() for array in draft))._replace(rng=random_state(rng))


def tables(draft: Draft) -> tuple[Floats, Floats]:
    """Copies of the pulleys and the stations that are in use."""
    return draft.pulleys[: draft.counts[0]].copy(), draft.stations[: draft.counts[1]].copy()


def shape_of_draft(draft: Draft) -> Shape:
    """The totals that set the road's speed and fuel use."""
    pulleys, stations = tables(draft)
    z = stations[:, Z]
    totals = (stations[-1, S], pulleys[:, TURN].sum(), np.abs(np.diff(z)).sum(), z[-1] - z[0])
    return Shape(*map(float, totals))


@hot
def wander(
    field: Field, rules: Rules, draft: Draft, work: int, temperature: float, reach: float
) -> None:
    """Try random moves at one temperature, on fresh stations, until ``work`` stations are priced."""
    restation(field, rules, draft, 0.8 * uniform(draft.rng) - 0.4, 8)
    nobody = draft.stations[:0]
    draft.counts[2] = 0
    while draft.counts[2] < work:
        draft.counts[2] += 2
        change = propose(draft.pulleys, draft.counts[0], draft.trial, rules, draft.rng, reach)
        if change[2] > 0:
            try_change(field, rules, draft, change, allowed_rise(draft.rng, temperature), nobody)


@hot
def _next_meeting(
    road: Floats, count: int, i: int, donor: Floats, j: int, near: float
) -> tuple[int, int]:
    """The first station from ``i`` on that runs beside one of the donor's from ``j`` on."""
    while i < count - 1:
        nearest, least = j, np.inf
        for k in range(j, len(donor)):
            square = (donor[k, X] - road[i, X]) ** 2 + (donor[k, Y] - road[i, Y]) ** 2
            if square < least:
                nearest, least = k, square
        aligned = donor[nearest, UX] * road[i, UX] + donor[nearest, UY] * road[i, UY] > 0.6
        if aligned and least < near * near:
            return i, nearest
        i += max(1, int(math.sqrt(least) / near) // 2)
    return count - 1, len(donor) - 1


@hot
def graft(
    field: Field, rules: Rules, draft: Draft, pulleys: Floats, stations: Floats, tries: int
) -> None:
    """Take over stretches of another road, between places where the two meet, if they are cheaper."""
    rng = draft.rng
    for _ in range(tries):
        road, count, size = draft.stations, draft.counts[1], draft.counts[0]
        near = rules.spacing * log_uniform(rng, 0.6, 3.0)
        i, j = _next_meeting(road, count, max(below(rng, count + 20) - 20, 0), stations, 0, near)
        onward = i + int(log_uniform(rng, 8, count / 2 + 9))
        i_end, j_end = _next_meeting(road, count, onward, stations, j, near)
        a = row_before(draft.pulleys, size, STATION, road[i, S])
        b = row_before(draft.pulleys, size, STATION, road[i_end, S]) + 1
        first = row_before(pulleys, len(pulleys), STATION, stations[j, S]) + 1
        made = row_before(pulleys, len(pulleys), STATION, stations[j_end, S]) + 1 - first
        # Where the roads meet in a curve, each has its own circle for it, and one must go.
        if i and made and uniform(rng) < 0.25:
            first, made = first + 1, made - 1
        if a and uniform(rng) < 0.25:
            a -= 1
        if b < size - 1 and uniform(rng) < 0.25:
            b += 1
        if made and i_end < count - 1 and uniform(rng) < 0.25:
            made -= 1
        if i_end <= i or a + made + 2 >= len(draft.trial):
            continue
        for k in range(made):
            for column in range(3):
                draft.trial[a + 1 + k, column] = pulleys[first + k, column]
        total = complete(draft.pulleys, size, draft.trial, a, b, made, rules)
        if total > 0:
            donor = stations[max(j - 60, 0) : j_end + 60]
            try_change(field, rules, draft, (a, b, total), 0.0, donor)
