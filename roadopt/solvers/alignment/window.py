"""Pricing a change of plan on the stations that it touches."""

import math
from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats, Ints
from roadopt._jit import hot
from roadopt.solvers.alignment.field import Field
from roadopt.solvers.alignment.hazards import clash, run_of, trespass
from roadopt.solvers.alignment.heights import fit_heights, rise_and_fall, stretch_cost
from roadopt.solvers.alignment.pulleys import (
    COLUMNS,
    LENGTH,
    STATION,
    plan_cost,
    pose_at,
    speed_cost,
)
from roadopt.solvers.alignment.rules import Rules
from roadopt.solvers.alignment.stations import (
    BRIDGED,
    HAZARD,
    KEPT,
    UX,
    UY,
    S,
    X,
    Y,
    Z,
    prepare,
    survey,
)

# The numbers of a draft: its cost, the part of it that the plan alone sets, its clashes between
# legs, the longest run of a side slope, the metres by which it breaks its rules, and its rise and fall.
TOTAL, PLAN, CLASH, REACH, BREACH, HILLS = range(6)
_MARGIN = 6  # stations on each side of a change whose heights may follow it


class Draft(NamedTuple):
    """A road in the making, with room to grow.

    ``counts`` holds its pulleys, its stations, and the stations priced so far.
    """

    pulleys: Floats
    stations: Floats
    counts: Ints
    numbers: Floats
    rng: Ints
    trial: Floats
    window: Floats
    scratch: Floats


@hot
def penalty(rules: Rules) -> float:
    """The price of one metre of breach."""
    return rules.unit * (10 + 3 * math.sqrt(rules.stiffness))


@hot
def row_before(table: Floats, count: int, column: int, value: float) -> int:
    """The last row but the very last whose column is at most ``value``, or else the first."""
    low, high = 0, count - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if table[middle, column] <= value else (low, middle)
    return low


@hot
def _copy_row(source: Floats, i: int, target: Floats, j: int) -> None:
    for column in range(KEPT):
        target[j, column] = source[i, column]


@hot
def _place(p: Floats, count: int, w: Floats, first: int, last: int) -> None:
    """Put the rows from ``first`` to ``last`` on the plan, at their stations."""
    k = row_before(p, count, STATION, w[first, S])
    for i in range(first, last + 1):
        while k + 2 < count and p[k + 1, STATION] <= w[i, S]:
            k += 1
        w[i, X], w[i, Y], w[i, UX], w[i, UY], _ = pose_at(p, k, w[i, S])


@hot
def _shares(w: Floats, count: int, i: int) -> tuple[float, float]:
    return (w[i, S] - w[max(i - 1, 0), S]) / 2, (w[min(i + 1, count - 1), S] - w[i, S]) / 2


@hot
def _survey(
    field: Field, rules: Rules, w: Floats, rows: tuple[int, int, int], new: tuple[int, int]
) -> None:
    count, low, high = rows
    for i in range(low, high):
        if new[0] <= i <= new[1]:
            back, ahead = _shares(w, count, i)
            survey(field, rules, w, i, back, ahead)
        prepare(field.ground, rules, w, i)


@hot
def _hazards(
    field: Field, rules: Rules, w: Floats, rows: tuple[int, int, int]
) -> tuple[float, float]:
    """The trespass of the free rows, and the longest run of their slopes."""
    total, reach = 0.0, 0.0
    for i in range(rows[1], rows[2]):
        back, ahead = _shares(w, rows[0], i)
        w[i, HAZARD] = trespass(field.barred, rules, w, i, back, ahead)
        total += w[i, HAZARD]
        reach = max(reach, abs(run_of(w, i, 0)), abs(run_of(w, i, 1)))
    return total, reach


@hot
def _inherit(old: Floats, count: int, station: float, w: Floats, i: int) -> None:
    """Give row ``i`` the height and the bridge that the old road had at a station."""
    j = row_before(old, count, S, station)
    share = (station - old[j, S]) / (old[j + 1, S] - old[j, S])
    w[i, Z] = old[j, Z] + share * (old[j + 1, Z] - old[j, Z])
    w[i, BRIDGED] = old[j + int(share > 0.5), BRIDGED]


@hot
def restation(field: Field, rules: Rules, draft: Draft, phase: float, rounds: int) -> None:
    """Lay all stations afresh, the inner ones shifted by ``phase`` spacings, and fit the heights.

    Doing so often keeps the search from fitting the road to the gaps between its stations.
    """
    p, old, w, numbers = draft.pulleys, draft.stations, draft.window, draft.numbers
    length, old_length = p[draft.counts[0] - 1, STATION], old[draft.counts[1] - 1, S]
    count = min(max(int(length / rules.spacing + 0.5), 3) + 1, len(old) - 1)
    for i in range(count):
        share = i / (count - 1) + (phase / (count - 1) if 0 < i < count - 1 else 0.0)
        w[i, S] = share * length
        _inherit(old, draft.counts[1], share * old_length, w, i)
    w[0, Z], w[count - 1, Z] = rules.end_heights
    rows = (count, 0, count)
    _place(p, draft.counts[0], w, 0, count - 1)
    _survey(field, rules, w, rows, (0, count))
    tolerance = 1e-5 * rules.unit * length
    cost = fit_heights(field.ground, rules, w, draft.scratch, rows, rounds, np.inf, tolerance)
    hazard, numbers[REACH] = _hazards(field, rules, w, rows)
    for i in range(count):
        _copy_row(w, i, old, i)
    draft.counts[1] = count
    curves, short = plan_cost(p, draft.counts[0], rules)
    numbers[CLASH] = clash(rules, old, (0, count), old, (0, count), 0.0, numbers[REACH])
    numbers[HILLS] = rise_and_fall(old, 0, count - 1)
    curves += speed_cost(p, draft.counts[0], rules, numbers[HILLS])
    numbers[PLAN] = curves + penalty(rules) * short
    numbers[TOTAL] = cost + numbers[PLAN] + penalty(rules) * (hazard + numbers[CLASH])
    numbers[BREACH] = short + hazard + numbers[CLASH]


@hot
def _clashes(
    rules: Rules,
    w: Floats,
    rows: tuple[int, int],
    draft: Draft,
    replaced: tuple[int, int],
    shift: float,
    reach: float,
) -> float:
    """The clashes of some rows among themselves and with the road outside the replaced rows."""
    road = draft.stations
    return (
        clash(rules, w, rows, w, rows, 0.0, reach)
        + clash(rules, w, rows, road, (0, replaced[0]), 0.0, reach)
        + clash(rules, w, rows, road, (replaced[1], draft.counts[1]), shift, reach)
    )


@hot
def _borrow_heights(w: Floats, first: int, last: int, donor: Floats) -> None:
    for i in range(first + 1, last):
        nearest, least = 0, np.inf
        for j in range(len(donor)):
            square = (donor[j, X] - w[i, X]) ** 2 + (donor[j, Y] - w[i, Y]) ** 2
            if square < least:
                nearest, least = j, square
        w[i, Z], w[i, BRIDGED] = donor[nearest, Z], donor[nearest, BRIDGED]


@hot
def _adopt(draft: Draft, pulleys: int, rows: int, first: int, last: int, shift: float) -> None:
    """Put the trial plan in place, and the window's rows in place of ``first`` to ``last``."""
    road, count = draft.stations, draft.counts[1]
    more = rows - (last + 1 - first)
    for n in range(count - 1 - last):
        i = count - 1 - n if more > 0 else last + 1 + n
        if more:
            _copy_row(road, i, road, i + more)
        road[i + more, S] += shift
    for i in range(rows):
        _copy_row(draft.window, i, road, first + i)
    for k in range(pulleys):
        for column in range(COLUMNS):
            draft.pulleys[k, column] = draft.trial[k, column]
    draft.counts[0], draft.counts[1] = pulleys, count + more


@hot
def try_change(
    field: Field,
    rules: Rules,
    draft: Draft,
    change: tuple[int, int, int],
    allowed: float,
    donor: Floats,
) -> bool:
    """Adopt the trial plan if it raises the cost by less than ``allowed``.

    ``change`` is what `propose` returns. Heights start from the stations of ``donor``, if any.
    """
    a, b, pulleys = change
    p, new, road, w, numbers = (
        draft.pulleys,
        draft.trial,
        draft.stations,
        draft.window,
        draft.numbers,
    )
    count, price = draft.counts[1], penalty(rules)
    curves, short = plan_cost(new, pulleys, rules)
    slowed = speed_cost(new, pulleys, rules, numbers[HILLS])
    rise = curves + slowed + price * short - numbers[PLAN]
    shift = new[pulleys - 1, STATION] - p[draft.counts[0] - 1, STATION]
    moved = b - 1 + pulleys - draft.counts[0]
    end = max(
        p[b - 1, STATION] + p[b - 1, LENGTH], new[moved, STATION] + new[moved, LENGTH] - shift
    )
    begin = row_before(road, count, S, min(p[a, STATION], new[a, STATION]))
    finish = max(row_before(road, count, S, end) + 1, begin + 1)
    span = road[finish, S] - road[begin, S]
    links = finish - begin
    if not 0.85 < (span + shift) / (links * rules.spacing) < 1.18:
        links = max(int((span + shift) / rules.spacing + 0.5), 1)
    more = links - (finish - begin)
    if count + more + 2 >= len(road) or span + shift < 1e-3:
        return False

    # Two fixed rows on each side tie the window's grade and bend to the rest of the road.
    first, last = max(begin - _MARGIN - 2, 0), min(finish + _MARGIN + 2, count - 1)
    size = last + 1 - first + more
    rows = (size, 2 if first else 0, size - 2 if last < count - 1 else size)
    draft.counts[2] += size
    replaced = (first + rows[1], first + rows[2] - more)
    before = stretch_cost(rules, road, first, last)
    hazard = 0.0
    for i in range(replaced[0], replaced[1]):
        hazard += road[i, HAZARD]
    clashed = 0.0
    if numbers[CLASH] > 0:
        clashed = _clashes(rules, road, replaced, draft, replaced, 0.0, numbers[REACH])
    goal = before + price * (hazard + clashed) + allowed - rise
    if goal < 0.7 * before and not len(donor) and hazard + clashed == 0 and rise > price:
        return False

    for i in range(first, begin + 1):
        _copy_row(road, i, w, i - first)
    for i in range(finish, last + 1):
        _copy_row(road, i, w, i - first + more)
        w[i - first + more, S] += shift
    for n in range(1, links):
        share = n / links if more else (road[begin + n, S] - road[begin, S]) / span
        w[begin - first + n, S] = road[begin, S] + share * (span + shift)
        _inherit(road, count, road[begin, S] + share * span, w, begin - first + n)
    fresh = (begin - first, begin - first + links)
    _place(new, pulleys, w, fresh[0], fresh[1])
    if len(donor):
        _borrow_heights(w, fresh[0], fresh[1], donor)
    _survey(field, rules, w, rows, fresh)
    tolerance = 0.003 * rules.unit * rules.spacing * math.sqrt(size / 50)
    after = fit_heights(field.ground, rules, w, draft.scratch, rows, 6, goal, tolerance)
    hills = numbers[HILLS] + rise_and_fall(w, 0, size - 1) - rise_and_fall(road, first, last)
    slower = speed_cost(new, pulleys, rules, hills) - slowed
    rise, goal = rise + slower, goal - slower
    if not after < goal:
        return False
    trespassed, reach = _hazards(field, rules, w, rows)
    if after + price * trespassed >= goal:
        return False
    reach = max(reach, numbers[REACH])
    clashing = _clashes(rules, w, (rows[1], rows[2]), draft, replaced, shift, reach)
    if after + price * (trespassed + clashing) >= goal:
        return False
    _adopt(draft, pulleys, size, first, last, shift)
    numbers[TOTAL] += after + price * (trespassed + clashing) - goal + allowed
    numbers[PLAN] += rise
    numbers[CLASH] += clashing - clashed
    numbers[REACH], numbers[HILLS] = reach, hills
    return True
