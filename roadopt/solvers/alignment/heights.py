"""The best heights for a window of stations, by Newton's method on a banded system.

The limits on grade and vertical curvature are stiff springs rather than walls. A window with fixed
ends then still feels what a metre of length is worth on a long climb at the limit.
"""

import math

from roadopt._arrays import Floats
from roadopt._jit import hot, inline
from roadopt.solvers.alignment.field import Layers
from roadopt.solvers.alignment.rules import Rules
from roadopt.solvers.alignment.stations import (
    BRIDGED,
    BRINK,
    BRINK_COST,
    CEILING,
    COST,
    DECK,
    EARTH,
    FLOOR,
    FOOT,
    FOOT_COST,
    SOFT,
    WET,
    S,
    Z,
    price,
)

# Columns of the scratch table: the last accepted and the trial heights, the right-hand side, three
# diagonals, the inverse spacing, and the choices of the bridge recursion.
_OLD, _NEW, _RIGHT, _D0, _D1, _D2, _PER, _STAYS = range(8)
SCRATCH = 9
_LEVEL = 0.01  # grade below which |grade| is rounded off


@inline
def _springs(rules: Rules) -> tuple[float, float, float, float]:
    """The grade at which its spring starts, and the stiffness for grade, bend and height."""
    scale = rules.stiffness * rules.unit
    # On a climb at the limit, the spring is stretched by about this share of the grade.
    limit = rules.max_grade * (1 - 0.6 / rules.stiffness)
    rise = rules.max_grade * rules.spacing
    return limit, scale / rules.max_grade**2, 0.05 * scale / rules.sag**2, scale / rise**2


@hot
def stretch_cost(rules: Rules, w: Floats, first: int, last: int) -> float:
    """The cost from row ``first`` to row ``last``, springs and new bridges included."""
    limit, on_grade, on_bend, on_height = _springs(rules)
    a, b, c = rules.grade_terms
    total, grade, span = 0.0, 0.0, 0.0
    if w[first, S] == 0 and w[first, BRIDGED] + w[first, WET] > 0:
        total += rules.opening
    for i in range(first, last):
        before, span_before, span = grade, span, w[i + 1, S] - w[i, S]
        grade = (w[i + 1, Z] - w[i, Z]) / span
        per_metre = (w[i, COST] + w[i + 1, COST]) / 2 + on_grade * max(abs(grade) - limit, 0.0) ** 2
        total += span * (per_metre + a * abs(grade) + (b * grade + c) * grade)
        if w[i + 1, BRIDGED] + w[i + 1, WET] > 0 and w[i, BRIDGED] + w[i, WET] == 0:
            total += rules.opening
        if i > first:
            length = (span + span_before) / 2
            bend = (grade - before) / length
            off = max(w[i, FLOOR] - w[i, Z], w[i, Z] - w[i, CEILING], 0.0)
            over = max(bend - rules.sag, -bend - rules.crest, 0.0)
            total += length * (on_bend * over**2 + on_height * off**2)
    return total


@hot
def rise_and_fall(w: Floats, first: int, last: int) -> float:
    """The metres climbed and descended from row ``first`` to row ``last``."""
    total = 0.0
    for i in range(first, last):
        total += abs(w[i + 1, Z] - w[i, Z])
    return total


@hot
def _price_rows(ground: Layers, rules: Rules, w: Floats, low: int, high: int) -> None:
    for i in range(low, high):
        price(ground, rules, w, i)
        w[i, COST] = w[i, DECK] if w[i, BRIDGED] else w[i, EARTH]


@hot
def _choose_bridges(rules: Rules, w: Floats, t: Floats, count: int, low: int, high: int) -> None:
    """The cheapest choice of earth or bridge for the rows from ``low`` up to ``high``."""
    spanned = low > 0 and w[low - 1, BRIDGED] + w[low - 1, WET] > 0
    on_earth, on_deck = (1e300, 0.0) if spanned else (0.0, 1e300)
    for i in range(low, high):
        length = (w[min(i + 1, count - 1), S] - w[max(i - 1, 0), S]) / 2
        t[i, _STAYS], t[i, _STAYS + 1] = on_earth <= on_deck, on_deck <= on_earth + rules.opening
        deck = min(w[i, DECK], w[i, EARTH]) if w[i, WET] > 0 else w[i, DECK]
        on_earth, on_deck = (
            1e300 if w[i, WET] > 0 else min(on_earth, on_deck) + w[i, EARTH] * length,
            min(on_deck, on_earth + rules.opening) + deck * length,
        )
    if high < count and w[high, BRIDGED] + w[high, WET] > 0:
        on_earth += rules.opening
    state = on_deck < on_earth
    for i in range(high - 1, low - 1, -1):
        w[i, BRIDGED] = state and (w[i, WET] == 0 or w[i, DECK] < w[i, EARTH])
        w[i, COST] = w[i, DECK] if w[i, BRIDGED] else w[i, EARTH]
        state = state == (t[i, _STAYS + int(state)] > 0)


@inline
def _pull(t: Floats, i: int, stiffness: float, towards: float) -> None:
    t[i, _D0] += 2 * stiffness
    t[i, _RIGHT] += 2 * stiffness * towards


@hot
def _assemble(rules: Rules, w: Floats, t: Floats, count: int, low: int, high: int) -> int:
    """The equations for a step from the heights, with the springs that the trial heights stretch.

    Returns a fingerprint of which springs those are.
    """
    limit, on_grade, on_bend, on_height = _springs(rules)
    a, b, c = rules.grade_terms
    mark = 0
    for i in range(count):
        t[i, _RIGHT], t[i, _D0], t[i, _D1], t[i, _D2] = 0.0, 0.0, 0.0, 0.0
    for i in range(count - 1):
        per, span = t[i, _PER], w[i + 1, S] - w[i, S]
        grade, trial = (w[i + 1, Z] - w[i, Z]) * per, (t[i + 1, _NEW] - t[i, _NEW]) * per
        second = a / math.sqrt(grade**2 + _LEVEL**2) + 2 * b
        first = second * grade + c
        if abs(trial) > limit:
            first += 2 * on_grade * (grade - math.copysign(limit, trial))
            second += 2 * on_grade
            mark += i * i + 1
        t[i, _RIGHT] += first
        t[i + 1, _RIGHT] -= first
        t[i, _D0] += second * per
        t[i + 1, _D0] += second * per
        t[i, _D1] -= second * per
        if i == 0:
            continue
        back, length = t[i - 1, _PER], (w[i + 1, S] - w[i - 1, S]) / 2
        change = trial - (t[i, _NEW] - t[i - 1, _NEW]) * back
        if change > rules.sag * length or change < -rules.crest * length:
            allowed = (rules.sag if change > 0 else -rules.crest) * length
            stiffness, middle = 2 * on_bend / length, -back - per
            force = stiffness * (grade - (w[i, Z] - w[i - 1, Z]) * back - allowed)
            t[i - 1, _RIGHT] -= force * back
            t[i, _RIGHT] -= force * middle
            t[i + 1, _RIGHT] -= force * per
            t[i - 1, _D0] += stiffness * back * back
            t[i, _D0] += stiffness * middle * middle
            t[i + 1, _D0] += stiffness * per * per
            t[i - 1, _D1] += stiffness * back * middle
            t[i, _D1] += stiffness * middle * per
            t[i - 1, _D2] += stiffness * back * per
            mark += 7919 * i * i
        if not low <= i < high:
            continue
        z, new, mode = w[i, Z], t[i, _NEW], DECK if w[i, BRIDGED] else EARTH
        t[i, _RIGHT] -= length * w[i, mode + 1]
        t[i, _D0] += length * w[i, mode + 2] + 1e-3 * rules.unit * span
        if new > w[i, BRINK] and mode == EARTH:
            weight = (SOFT / (max(z - w[i, BRINK], 0.0) ** 2 + SOFT**2)) ** 2
            _pull(t, i, length * w[i, BRINK_COST] * (1 - w[i, WET]) * weight, w[i, BRINK] - z)
            mark += 31 * i
        if new < w[i, FOOT]:
            weight = (SOFT / (max(w[i, FOOT] - z, 0.0) ** 2 + SOFT**2)) ** 2
            _pull(t, i, length * w[i, FOOT_COST] * weight, w[i, FOOT] - z)
            mark += 131 * i
        if not w[i, FLOOR] < new < w[i, CEILING]:
            _pull(t, i, length * on_height, min(max(new, w[i, FLOOR]), w[i, CEILING]) - z)
            mark += 523 * i
    return mark


@hot
def _solve(w: Floats, t: Floats, low: int, high: int) -> None:
    """Solve the five-diagonal system for the free rows, and set their trial heights."""
    for i in range(low, high):
        inverse = 1 / t[i, _D0]
        one, two = t[i, _D1] * inverse, t[i, _D2] * inverse
        t[i + 1, _D0] -= one * t[i, _D1]
        t[i + 1, _D1] -= one * t[i, _D2]
        t[i + 1, _RIGHT] -= one * t[i, _RIGHT]
        t[i + 2, _D0] -= two * t[i, _D2]
        t[i + 2, _RIGHT] -= two * t[i, _RIGHT]
        t[i, _D1], t[i, _D2] = one, two
        t[i, _RIGHT] *= inverse
    step, after = 0.0, 0.0
    for i in range(high - 1, low - 1, -1):
        step, after = t[i, _RIGHT] - t[i, _D1] * step - t[i, _D2] * after, step
        t[i, _NEW] = w[i, Z] + step


@hot
def _reprice(
    ground: Layers, rules: Rules, w: Floats, t: Floats, count: int, low: int, high: int
) -> float:
    _price_rows(ground, rules, w, low, high)
    _choose_bridges(rules, w, t, count, low, high)
    return stretch_cost(rules, w, 0, count - 1)


@hot
def fit_heights(
    ground: Layers,
    rules: Rules,
    w: Floats,
    t: Floats,
    rows: tuple[int, int, int],
    rounds: int,
    goal: float,
    tolerance: float,
) -> float:
    """Improve heights and bridges, and return the window's cost.

    ``rows`` holds the window's length and the range of rows that may change; the road's ends keep
    their heights. It gives up when a round gains less than ``tolerance``, or ``goal`` is out of reach.
    """
    count, low, high = rows
    first, last = max(low, 1), min(high, count - 1)
    for i in range(count):
        t[i, _PER] = 1 / (w[min(i + 1, count - 1), S] - w[i, S] + 1e-12)
    _price_rows(ground, rules, w, low, high)
    cost = stretch_cost(rules, w, 0, count - 1)
    for _ in range(rounds):
        for i in range(count):
            t[i, _OLD] = t[i, _NEW] = w[i, Z]
        mark = -1
        for _ in range(4):
            before, mark = mark, _assemble(rules, w, t, count, low, high)
            if mark == before:
                break
            _solve(w, t, first, last)
        previous, share = cost, 1.0
        for _ in range(3):
            for i in range(first, last):
                w[i, Z] = t[i, _OLD] + share * (t[i, _NEW] - t[i, _OLD])
            cost = _reprice(ground, rules, w, t, count, low, high)
            if cost <= previous + tolerance:
                break
            share *= 0.3
        if cost > previous + tolerance:
            for i in range(first, last):
                w[i, Z] = t[i, _OLD]
            return _reprice(ground, rules, w, t, count, low, high)
        gain = previous - cost
        if (gain < tolerance and share == 1) or cost - 1.5 * gain / share > goal:
            break
    return cost
