"""The best heights and bridges for a window of stations.

The limits on grade and vertical curvature are stiff springs rather than walls. A window with fixed
ends then still feels what a metre of length is worth on a long climb at the limit.
"""

import math

from roadopt._arrays import Floats
from roadopt._jit import hot, inline
from roadopt.solvers.alignment import newton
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

SCRATCH = newton.COLUMNS + 3
_OLD, _STAYS = newton.COLUMNS, newton.COLUMNS + 1
_LEVEL = 0.01  # grade below which |grade| is rounded off


@inline
def _springs(rules: Rules) -> tuple[float, float, float, float]:
    """The grade at which its spring starts, and the stiffness for grade, bend and height."""
    scale = rules.stiffness * rules.unit
    # On a climb at the limit, the spring is stretched by about this share of the grade.
    limit = rules.max_grade * (1 - 0.6 / rules.stiffness)
    rise = rules.max_grade * rules.spacing
    return (
        limit,
        scale / rules.max_grade**2,
        0.4 * math.sqrt(rules.stiffness) * rules.unit / rules.sag**2,
        20 * rules.unit / rise**2,
    )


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


@hot
def _model(rules: Rules, w: Floats, t: Floats, count: int, low: int, high: int) -> None:
    """Describe the cost near the present heights for `newton.minimise`."""
    a, b, c = rules.grade_terms
    for i in range(count - 1):
        grade = (w[i + 1, Z] - w[i, Z]) * t[i, newton.PER]
        second = a / math.sqrt(grade**2 + _LEVEL**2) + 2 * b
        t[i, newton.GRADE], t[i, newton.LINK_1], t[i, newton.LINK_2] = (
            grade,
            second * grade + c,
            second,
        )
    for i in range(low, high):
        z, length, mode = w[i, Z], t[i, newton.LENGTH], DECK if w[i, BRIDGED] else EARTH
        t[i, newton.FIRST] = length * w[i, mode + 1]
        t[i, newton.SECOND] = length * (w[i, mode + 2] + 1e-3 * rules.unit)
        t[i, newton.FLOOR], t[i, newton.CEILING] = w[i, FLOOR] - z, w[i, CEILING] - z
        t[i, newton.BRINK], t[i, newton.FOOT] = w[i, BRINK] - z, w[i, FOOT] - z
        t[i, newton.ON_BRINK], t[i, newton.ON_FOOT] = 0.0, 0.0
        # These springs lie above the smoothed jumps everywhere, and touch them here.
        if w[i, BRINK_COST] > 0 and mode == EARTH:
            weight = (SOFT / (max(z - w[i, BRINK], 0.0) ** 2 + SOFT**2)) ** 2
            t[i, newton.ON_BRINK] = 2 * length * w[i, BRINK_COST] * (1 - w[i, WET]) * weight
        if w[i, FOOT_COST] > 0:
            weight = (SOFT / (max(w[i, FOOT] - z, 0.0) ** 2 + SOFT**2)) ** 2
            t[i, newton.ON_FOOT] = 2 * length * w[i, FOOT_COST] * weight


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
    limit, on_grade, on_bend, on_height = _springs(rules)
    springs = (limit, rules.crest, rules.sag, 2 * on_grade, 2 * on_bend, 2 * on_height)
    for i in range(count):
        ahead = w[min(i + 1, count - 1), S]
        t[i, newton.PER] = 1 / (ahead - w[i, S] + 1e-12)
        t[i, newton.LENGTH] = (ahead - w[max(i - 1, 0), S]) / 2
    _price_rows(ground, rules, w, low, high)
    cost = stretch_cost(rules, w, 0, count - 1)
    for _ in range(rounds):
        _model(rules, w, t, count, first, last)
        newton.minimise(t, count, first, last, springs, 4 if goal < math.inf else 25, tolerance / 2)
        for i in range(first, last):
            t[i, _OLD] = w[i, Z]
        previous, share = cost, 1.0
        for _ in range(3):
            for i in range(first, last):
                w[i, Z] = t[i, _OLD] + share * t[i, newton.STEP]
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
