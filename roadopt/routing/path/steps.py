"""The steps between the cells of a grid, and what each costs."""

import itertools
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats, Ints
from roadopt._jit import formula, routine

_REACH = {8: 1, 16: 2, 32: 3, 48: 4}
_BINS = 512
_GRADE_SLACK = 1e-12


class Steps(NamedTuple):
    """A neighbourhood on a grid whose cells are numbered row by row.

    Steps are sorted by heading, and step ``k + count / 2`` is the reverse of step ``k``. The cells
    that a step crosses, the pairs of cells between whose corners it passes, and the pairs between
    which its ground is probed are given as offsets from the cell that it leaves.
    """

    rows: Ints
    columns: Ints
    offsets: Ints
    lengths: Floats
    headings: Floats
    reach: int
    crossed_count: Ints
    crossed: Ints
    crossed_lengths: Floats
    corner_count: Ints
    corners: Ints
    probe_count: Ints
    probes: Ints
    probe_weights: Floats


class Ground(NamedTuple):
    """A grid with its prices. NaN heights and infinite friction are barriers.

    ``friction`` is a price per metre for each cell, or empty. The price of a grade is linear
    between knots; ``first_knot`` gives, for even bins of grade, the knot to start looking from.
    """

    z: Floats
    friction: Floats
    rows: int
    columns: int
    grades: Floats
    prices: Floats
    rates: Floats
    first_knot: Ints
    first_bin: float
    bins_per_grade: float
    least_price: float


def make_ground(z: Floats, friction: Floats | None, grades: Floats, prices: Floats) -> Ground:
    """Bundle heights, friction and a piecewise-linear price of grade. The heights aren't copied."""
    grades = np.array(grades, float)
    prices = np.array(prices, float)
    # The bins span the inner knots only, for the outer ones may lie far out.
    low, high = (grades[1], grades[-2]) if len(grades) > 3 else (grades[0], grades[-1])
    bins = _BINS + 8 * len(grades)
    per_grade = bins / (high - low)
    starts = low + (np.arange(bins + 3) - 1) / per_grade
    first = np.clip(np.searchsorted(grades, starts) - 1, 0, len(grades) - 2).astype(np.uint32)
    first[0] = 0
    flat = np.empty(0, np.float32) if friction is None else friction.astype(np.float32, copy=False)
    least = float(prices.min()) + (float(flat.min()) if flat.size else 0.0)
    heights = z.ravel().view()
    rates = np.diff(prices) / np.diff(grades)
    heights.flags.writeable = False  # one compiled version serves read-only arrays too
    rows, columns = z.shape
    return Ground(
        heights,
        flat.ravel(),
        rows,
        columns,
        grades,
        prices,
        rates,
        first,
        starts[0],
        per_grade,
        least,
    )


def _trace(row: int, column: int) -> tuple[list[tuple[int, int]], list[float]]:
    """The cells that a step crosses, and its share in each."""
    borders = {Fraction(2 * k + 1, 2 * abs(n)) for n in (row, column) for k in range(abs(n))}
    parts = list(itertools.pairwise(sorted(borders | {Fraction(0), Fraction(1)})))
    cells = [(round(row * (a + b) / 2), round(column * (a + b) / 2)) for a, b in parts]
    return cells, [float(b - a) for a, b in parts]


def make_steps(neighbours: int, dx: float, dy: float, columns: int) -> Steps:
    """The 8, 16, 32 or 48 steps on a grid with cells ``dx`` wide and ``dy`` high."""
    reach = _REACH[neighbours]
    span = range(-reach, reach + 1)
    moves = [move for move in itertools.product(span, span) if math.gcd(*move) == 1]
    moves.sort(key=lambda move: math.atan2(-move[0], move[1]) % math.tau)
    down, across = np.array(moves).T
    lengths = np.hypot(across * dx, down * dy)
    shape = (neighbours, 2 * reach + 1)
    steps = Steps(
        rows=down.copy(),
        columns=across.copy(),
        offsets=down * columns + across,
        lengths=lengths,
        headings=np.arctan2(-down * dy, across * dx) % math.tau,
        reach=reach,
        crossed_count=np.zeros(neighbours, int),
        crossed=np.zeros(shape, int),
        crossed_lengths=np.zeros(shape),
        corner_count=np.zeros(neighbours, int),
        corners=np.zeros((*shape, 2), int),
        probe_count=np.zeros(neighbours, int),
        probes=np.zeros((*shape, 2), int),
        probe_weights=np.zeros(shape),
    )
    for k, (row, column) in enumerate(moves):
        cells, shares = _trace(row, column)
        steps.crossed_count[k] = len(cells)
        steps.crossed[k, : len(cells)] = [r * columns + c for r, c in cells]
        steps.crossed_lengths[k, : len(cells)] = np.array(shares) * lengths[k]
        for (r0, c0), (r1, c1) in itertools.pairwise(cells):
            if r0 != r1 and c0 != c1:
                steps.corners[k, steps.corner_count[k]] = r0 * columns + c1, r1 * columns + c0
                steps.corner_count[k] += 1
        parts = max(abs(row), abs(column))
        steps.probe_count[k] = parts - 1
        for part in range(1, parts):
            r = Fraction(row * part, parts)
            c = Fraction(column * part, parts)
            steps.probes[k, part - 1] = [f(r) * columns + f(c) for f in (math.floor, math.ceil)]
            steps.probe_weights[k, part - 1] = r % 1 + c % 1
    return steps


@formula
def _in_range(ground: Ground, grade: float) -> bool:
    return bool(ground.grades[0] - _GRADE_SLACK <= grade <= ground.grades[-1] + _GRADE_SLACK)


@formula
def grade_price(ground: Ground, grade: float) -> float:
    """The price per metre of a grade; infinite if it is out of range or NaN."""
    if not _in_range(ground, grade):
        return np.inf
    place = max((grade - ground.first_bin) * ground.bins_per_grade, 0.0)
    place = min(place, len(ground.first_knot) - 1.0)
    knot = np.uint64(ground.first_knot[np.uint32(place)])
    one = np.uint64(1)
    while grade > ground.grades[knot + one] and knot + one < np.uint64(len(ground.rates)):
        knot += one
    return max(float(ground.prices[knot] + ground.rates[knot] * (grade - ground.grades[knot])), 0.0)


@formula
def is_barrier(ground: Ground, cell: int) -> bool:
    """Whether nothing may enter a cell."""
    return math.isnan(ground.z[cell]) or (len(ground.friction) > 0 and ground.friction[cell] > 3e38)


@formula
def is_clear(ground: Ground, steps: Steps, cell: int, k: int) -> bool:
    """Whether step ``k`` from a cell slips through no barrier and keeps the grade all the way."""
    for n in range(steps.corner_count[k]):
        one, other = cell + steps.corners[k, n, 0], cell + steps.corners[k, n, 1]
        if is_barrier(ground, one) and is_barrier(ground, other):
            return False
    count = steps.probe_count[k]
    if count == 0:
        return True
    per_metre = (count + 1) / steps.lengths[k]
    before = np.float64(ground.z[cell])
    for n in range(count):
        low = np.float64(ground.z[cell + steps.probes[k, n, 0]])
        here = low + (ground.z[cell + steps.probes[k, n, 1]] - low) * steps.probe_weights[k, n]
        if not _in_range(ground, (here - before) * per_metre):
            return False
        before = here
    return _in_range(ground, (ground.z[cell + steps.offsets[k]] - before) * per_metre)


@formula
def step_price(ground: Ground, steps: Steps, cell: int, k: int) -> float:
    """What step ``k`` from a cell costs if it `is_clear`."""
    rise = np.float64(ground.z[np.uint64(cell + steps.offsets[k])]) - ground.z[np.uint64(cell)]
    cost = steps.lengths[k] * grade_price(ground, rise / steps.lengths[k])
    if len(ground.friction):
        for n in range(steps.crossed_count[k]):
            cost += steps.crossed_lengths[k, n] * ground.friction[cell + steps.crossed[k, n]]
    return float(cost)


@formula
def stays_on_grid(ground: Ground, steps: Steps, row: int, column: int, k: int) -> bool:
    """Whether step ``k`` from a cell ends on the grid."""
    return bool(
        0 <= row + steps.rows[k] < ground.rows and 0 <= column + steps.columns[k] < ground.columns
    )


@routine
def step_cost(ground: Ground, steps: Steps, cell: int, k: int) -> float:
    """What step ``k`` from a cell costs; infinite if it is barred or leaves the grid."""
    row, column = divmod(cell, ground.columns)
    if stays_on_grid(ground, steps, row, column, k) and is_clear(ground, steps, cell, k):
        return step_price(ground, steps, cell, k)
    return np.inf
