"""Minimising a chain of quadratic costs and one-sided springs, by Newton's method on five diagonals.

The unknown is the step of each row's height. A table describes the chain: each row's own cost and
the heights at which its springs engage, and the grade and cost of its link to the next row.
"""

from roadopt._arrays import Floats
from roadopt._jit import hot, inline

STEP, PER, LENGTH, FIRST, SECOND, GRADE, LINK_1, LINK_2 = range(8)
FLOOR, CEILING, BRINK, ON_BRINK, FOOT, ON_FOOT = range(8, 14)
_RIGHT, _D0, _D1, _D2, _WAY = range(14, 19)
COLUMNS = 19
# The limits on grade, crest and sag, then the stiffness for grade, bend and height.
Springs = tuple[float, float, float, float, float, float]


@inline
def _row(t: Floats, i: int, step: float, on_height: float) -> tuple[float, float]:
    """First and second derivative of a row's own cost."""
    outside = step - min(max(step, t[i, FLOOR]), t[i, CEILING])
    over, under = max(step - t[i, BRINK], 0.0), min(step - t[i, FOOT], 0.0)
    held = on_height * t[i, LENGTH]
    first = t[i, FIRST] + t[i, SECOND] * step + held * outside
    first += t[i, ON_BRINK] * over + t[i, ON_FOOT] * under
    second = t[i, SECOND] + held * (outside != 0)
    return first, second + t[i, ON_BRINK] * (over > 0) + t[i, ON_FOOT] * (under < 0)


@hot
def _assemble(t: Floats, count: int, low: int, high: int, springs: Springs) -> None:
    limit, crest, sag, on_grade, on_bend, on_height = springs
    for i in range(count):
        t[i, _RIGHT], t[i, _D0], t[i, _D1], t[i, _D2] = 0.0, 0.0, 0.0, 0.0
    for i in range(low, high):
        first, t[i, _D0] = _row(t, i, t[i, STEP], on_height)
        t[i, _RIGHT] = -first
    grade = 0.0
    for i in range(count - 1):
        per, before = t[i, PER], grade
        change = (t[i + 1, STEP] - t[i, STEP]) * per
        grade = t[i, GRADE] + change
        excess = grade - min(max(grade, -limit), limit)
        first = t[i, LINK_1] + t[i, LINK_2] * change + on_grade * excess
        second = (t[i, LINK_2] + on_grade * (excess != 0)) * per
        t[i, _RIGHT] += first
        t[i + 1, _RIGHT] -= first
        t[i, _D0] += second
        t[i + 1, _D0] += second
        t[i, _D1] -= second
        length = t[i, LENGTH]
        excess = grade - before - min(max(grade - before, -crest * length), sag * length)
        if i and excess != 0:
            back, stiffness = t[i - 1, PER], on_bend / length
            middle = -back - per
            t[i - 1, _RIGHT] -= stiffness * excess * back
            t[i, _RIGHT] -= stiffness * excess * middle
            t[i + 1, _RIGHT] -= stiffness * excess * per
            t[i - 1, _D0] += stiffness * back * back
            t[i, _D0] += stiffness * middle * middle
            t[i + 1, _D0] += stiffness * per * per
            t[i - 1, _D1] += stiffness * back * middle
            t[i, _D1] += stiffness * middle * per
            t[i - 1, _D2] += stiffness * back * per


@hot
def _solve(t: Floats, low: int, high: int) -> float:
    """Find the Newton direction, and return how fast the cost falls along it."""
    fall = 0.0
    for i in range(low, high):
        inverse = 1 / t[i, _D0]
        one, two = t[i, _D1] * inverse, t[i, _D2] * inverse
        t[i + 1, _D0] -= one * t[i, _D1]
        t[i + 1, _D1] -= one * t[i, _D2]
        t[i + 1, _RIGHT] -= one * t[i, _RIGHT]
        t[i + 2, _D0] -= two * t[i, _D2]
        t[i + 2, _RIGHT] -= two * t[i, _RIGHT]
        t[i, _D1], t[i, _D2] = one, two
        fall += t[i, _RIGHT] * t[i, _RIGHT] * inverse
        t[i, _RIGHT] *= inverse
    way, after = 0.0, 0.0
    for i in range(high - 1, low - 1, -1):
        way, after = t[i, _RIGHT] - t[i, _D2] * after - t[i, _D1] * way, way
        t[i, _WAY] = way
    return fall


@hot
def _along(
    t: Floats, count: int, low: int, high: int, springs: Springs, share: float
) -> tuple[float, float]:
    """First and second derivative of the cost at a share of the Newton direction."""
    limit, crest, sag, on_grade, on_bend, on_height = springs
    slope, curve, grade, rate = 0.0, 0.0, 0.0, 0.0
    for i in range(low, high):
        first, second = _row(t, i, t[i, STEP] + share * t[i, _WAY], on_height)
        slope += first * t[i, _WAY]
        curve += second * t[i, _WAY] ** 2
    for i in range(count - 1):
        before, rate_before, way = grade, rate, t[i + 1, _WAY] - t[i, _WAY]
        rate = way * t[i, PER]
        change = (t[i + 1, STEP] - t[i, STEP]) * t[i, PER] + share * rate
        grade = t[i, GRADE] + change
        excess = grade - min(max(grade, -limit), limit)
        slope += (t[i, LINK_1] + t[i, LINK_2] * change + on_grade * excess) * way
        curve += (t[i, LINK_2] + on_grade * (excess != 0)) * way * rate
        length = t[i, LENGTH]
        excess = grade - before - min(max(grade - before, -crest * length), sag * length)
        pull = on_bend / length * (rate - rate_before) * (i > 0)
        slope += pull * excess
        curve += pull * (rate - rate_before) * (excess != 0)
    return slope, curve


@hot
def minimise(
    t: Floats, count: int, low: int, high: int, springs: Springs, rounds: int, tolerance: float
) -> None:
    """Set the `STEP` of the rows from ``low`` up to ``high``; the others stay."""
    for i in range(count):
        t[i, STEP], t[i, _WAY] = 0.0, 0.0
    for _ in range(rounds):
        _assemble(t, count, low, high, springs)
        fall, share = _solve(t, low, high), 1.0
        slope, curve = _along(t, count, low, high, springs, share)
        settled = abs(slope) < 0.02 * fall or fall < 2 * tolerance
        # Springs that engage on the way shorten the step.
        for _ in range(6):
            if slope <= 0.3 * fall:
                break
            share = max(share - slope / curve, 0.1 * share)
            slope, curve = _along(t, count, low, high, springs, share)
        for i in range(low, high):
            t[i, STEP] += share * t[i, _WAY]
        if settled:
            break
