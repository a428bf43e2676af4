"""Minimising a chain of quadratic costs and one-sided springs, by Newton's method on five diagonals.

The unknown is the step of each row's height.
"""

from typing import NamedTuple

from roadopt._jit import formula, routine
from roadopt._records import Record, Table

_SETTLED = 0.02  # a step has settled once the cost's slope along it is this share of what it was
_OVERSHOT = 0.3  # it is shortened while that slope is above this share
_SHORTENINGS = 6  # at most so many times
_SHORTEST = 0.1  # and each time to no less than this share of itself
# A full step gains half its rate of fall. With the steps after it, at most this share is hoped for.
_HOPED = 0.6


class Row(Record):
    """A station of the chain, and its link to the next. Heights count from the present one."""

    step: float
    #: The metres that it stands for, and the two derivatives of its own cost.
    length: float
    first: float
    second: float
    #: Springs hold it between a floor and a ceiling, and two others of their own stiffness engage
    #: above and below two further heights.
    floor: float
    ceiling: float
    upper_onset: float
    upper_spring: float
    lower_onset: float
    lower_spring: float
    #: The link: one over its length, its grade, the two derivatives of its cost by the grade, and the
    #: grades at which its spring engages.
    per_metre: float
    grade: float
    link_first: float
    link_second: float
    max_rise: float
    max_fall: float
    #: The change of grade a metre at which the row's spring engages.
    crest: float
    sag: float
    #: The linear system: its right side, its three upper diagonals, and its solution.
    right: float
    main_diagonal: float
    next_diagonal: float
    last_diagonal: float
    direction: float
    #: The caller's own: the height and the cost before the step.
    start: float
    start_cost: float


class Springs(NamedTuple):
    """The second derivatives of the springs' costs."""

    on_grade: float
    on_bend: float
    on_height: float
    smoothing: float


@formula
def _own(row: Row, step: float, on_height: float) -> tuple[float, float]:
    """First and second derivative of a row's own cost."""
    outside = step - min(max(step, row.floor), row.ceiling)
    over = max(step - row.upper_onset, 0.0)
    under = min(step - row.lower_onset, 0.0)
    held = on_height * row.length
    first = row.first + row.second * step + held * outside
    first = first + row.upper_spring * over + row.lower_spring * under
    second = row.second + held * (outside != 0)
    return first, second + row.upper_spring * (over > 0) + row.lower_spring * (under < 0)


@formula
def _link(row: Row, change: float, on_grade: float) -> tuple[float, float]:
    """First and second derivative of a link's cost, once its grade has changed."""
    grade = row.grade + change
    excess = grade - min(max(grade, -row.max_fall), row.max_rise)
    first = row.link_first + row.link_second * change + on_grade * excess
    return first, row.link_second + on_grade * (excess != 0)


@formula
def _bend(row: Row, turn: float, springs: Springs) -> tuple[float, float]:
    """First and second derivative of the cost of a change of grade at a row."""
    excess = turn - min(max(turn, -row.crest * row.length), row.sag * row.length)
    if excess == 0 and springs.smoothing == 0:
        return 0.0, 0.0
    first = springs.on_bend * excess + springs.smoothing * turn
    return first / row.length, (springs.on_bend * (excess != 0) + springs.smoothing) / row.length


@routine
def _assemble(rows: Table[Row], count: int, low: int, high: int, springs: Springs) -> None:
    for i in range(count):
        row = rows[i]
        row.right = 0.0
        row.main_diagonal = 0.0
        row.next_diagonal = 0.0
        row.last_diagonal = 0.0
        if low <= i < high:
            first, row.main_diagonal = _own(row, row.step, springs.on_height)
            row.right = -first
    grade = 0.0
    for i in range(count - 1):
        row = rows[i]
        following = rows[i + 1]
        before = grade
        ahead = row.per_metre
        change = (following.step - row.step) * ahead
        grade = row.grade + change
        first, second = _link(row, change, springs.on_grade)
        row.right += first
        following.right -= first
        row.main_diagonal += second * ahead
        following.main_diagonal += second * ahead
        row.next_diagonal -= second * ahead
        pull, stiffness = _bend(row, grade - before, springs)
        if i and stiffness != 0:
            previous = rows[i - 1]
            back = previous.per_metre
            middle = -back - ahead
            previous.right -= pull * back
            row.right -= pull * middle
            following.right -= pull * ahead
            previous.main_diagonal += stiffness * back * back
            row.main_diagonal += stiffness * middle * middle
            following.main_diagonal += stiffness * ahead * ahead
            previous.next_diagonal += stiffness * back * middle
            row.next_diagonal += stiffness * middle * ahead
            previous.last_diagonal += stiffness * back * ahead


@routine
def _solve(rows: Table[Row], low: int, high: int) -> float:
    """Find the Newton direction, and return how fast the cost falls along it."""
    fall = 0.0
    for i in range(low, high):
        row = rows[i]
        following = rows[i + 1]
        last = rows[i + 2]
        inverse = 1 / row.main_diagonal
        right = row.right
        near, far = row.next_diagonal, row.last_diagonal
        one = near * inverse
        two = far * inverse
        following.main_diagonal -= one * near
        following.next_diagonal -= one * far
        following.right -= one * right
        last.main_diagonal -= two * far
        last.right -= two * right
        row.next_diagonal = one
        row.last_diagonal = two
        row.right = right * inverse
        fall += right * right * inverse
    direction = 0.0
    after = 0.0
    for i in range(high - 1, low - 1, -1):
        row = rows[i]
        row.direction = row.right - row.last_diagonal * after - row.next_diagonal * direction
        after = direction
        direction = row.direction
    return fall


@routine
def _along(
    rows: Table[Row], count: int, low: int, high: int, springs: Springs, share: float
) -> tuple[float, float]:
    """First and second derivative of the cost at a share of the Newton direction."""
    slope = 0.0
    curve = 0.0
    grade = 0.0
    rate = 0.0
    for i in range(low, high):
        row = rows[i]
        first, second = _own(row, row.step + share * row.direction, springs.on_height)
        slope += first * row.direction
        curve += second * row.direction**2
    for i in range(count - 1):
        row = rows[i]
        following = rows[i + 1]
        before = grade
        rate_before = rate
        rise = following.direction - row.direction
        rate = rise * row.per_metre
        change = (following.step - row.step) * row.per_metre + share * rate
        grade = row.grade + change
        first, second = _link(row, change, springs.on_grade)
        pull, stiffness = _bend(row, grade - before, springs)
        turning = (rate - rate_before) * (i > 0)
        slope += first * rise + pull * turning
        curve += second * rise * rate + stiffness * turning * turning
    return slope, curve


@routine
def minimise(
    rows: Table[Row],
    count: int,
    low: int,
    high: int,
    springs: Springs,
    steps: int,
    tolerance: float,
    needed: float,
) -> float:
    """Set the ``step`` of the rows from ``low`` up to ``high``, and return about what it gains.

    It gives up as soon as a gain of ``needed`` is out of reach.
    """
    gain = 0.0
    for i in range(count):
        rows[i].step = 0.0
        rows[i].direction = 0.0
    for _ in range(steps):
        _assemble(rows, count, low, high, springs)
        fall = _solve(rows, low, high)
        share = 1.0
        if gain + _HOPED * fall < needed:
            break
        slope, curve = _along(rows, count, low, high, springs, share)
        settled = abs(slope) < _SETTLED * fall or fall < 2 * tolerance
        # Springs that engage on the way shorten the step.
        for _ in range(_SHORTENINGS):
            if slope <= _OVERSHOT * fall:
                break
            share = max(share - slope / curve, _SHORTEST * share)
            slope, curve = _along(rows, count, low, high, springs, share)
        for i in range(low, high):
            rows[i].step += share * rows[i].direction
        gain += share * (fall - min(slope, 0.0)) / 2
        if settled:
            break
    return gain
