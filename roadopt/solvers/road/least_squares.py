"""Least squares by the method of Levenberg and Marquardt, for fitting a road to its rules.

A rule is a *miss*: the metres by which it is broken, or 0 where it is kept. SciPy's `least_squares`
asks for one row of differences at a time, and its overhead would be most of the time here.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats
from roadopt._jit import formula, kernel

MARGIN = 0.002  # m that a fitted road keeps inside each limit
EXACT = 1e-4  # m: the root of the squared misses below which all rules count as kept
_DIFFERENCE = 1e-6  # of a value's scale, for the derivatives
_FIRST_DAMPING = 0.1
_LEAST_DAMPING = 1e-8
_MOST_DAMPING = 1e6
_EASING = 3.0  # the damping falls by this factor after a step that gains,
_STIFFENING = 4.0  # and rises by this one after a step that does not
_PATIENCE = 8  # the fit stops if this many steps together gain less than
_GAIN = 0.03  # this share of the squared misses
_UNKNOWN = np.empty(0)

#: Gives a row of misses for each row of values. The second argument is empty, or else the misses of
#: nearly the same values, so that rules which those keep need not be looked at again.
Misses = Callable[[Floats, Floats], Floats]


class Fit(NamedTuple):
    """The values found, the root of their squared misses, and how many misses were worked out."""

    values: Floats
    miss: float
    work: int


@formula
def beyond(excess: float) -> float:
    """The miss of a rule that is broken by some metres, or kept by that many if they are negative."""
    return max(excess + MARGIN, 0.0)


@kernel
def _normal_equations(slopes: Floats, found: Floats) -> Floats:
    """The lower triangle of their matrix, and below it their right side.

    These and `_move` are kernels because LAPACK's threads make small matrices many times slower on a
    busy machine.
    """
    count = len(slopes)
    normal = np.zeros((count + 1, count))
    column = np.zeros(count + 1)
    for m in range(len(found)):
        for i in range(count):
            column[i] = slopes[i, m]
        column[count] = -found[m]
        for i in range(count + 1):
            if column[i] != 0:
                for j in range(min(i + 1, count)):
                    normal[i, j] += column[i] * column[j]
    return normal


@kernel
def _move(normal: Floats, damping: float) -> Floats:
    """The solution of the damped normal equations, by Cholesky's method."""
    count = normal.shape[1]
    lower = normal.copy()
    for i in range(count + 1):
        for j in range(min(i + 1, count)):
            total = lower[i, j]
            for k in range(j):
                total -= lower[i, k] * lower[j, k]
            lower[i, j] = math.sqrt(max(total, 0.0) + damping) if i == j else total / lower[j, j]
    move = lower[count]
    for i in range(count - 1, -1, -1):
        for k in range(i + 1, count):
            move[i] -= lower[k, i] * move[k]
        move[i] /= lower[i, i]
    return move


def fitted(misses: Misses, values: Floats, scales: Floats, steps: int) -> Fit:
    """The nearby values with the least misses.

    ``scales`` are the changes of each value that move the road by about a metre.
    """
    nudges = np.diag(_DIFFERENCE * scales)
    found = misses(values[None], _UNKNOWN)[0]
    squares = [float(np.square(found).sum())]
    damping = _FIRST_DAMPING
    work = 0
    while len(squares) <= steps and squares[-1] > EXACT**2:
        slopes = (misses(values + nudges, found) - found) / _DIFFERENCE
        normal = _normal_equations(slopes, found)
        work += slopes.size
        while damping < _MOST_DAMPING:
            trial = values + scales * _move(normal, damping)
            row = misses(trial[None], _UNKNOWN)[0]
            if (square := float(np.square(row).sum())) < squares[-1]:
                break
            damping *= _STIFFENING
        else:
            break
        values = trial
        found = row
        squares.append(square)
        damping = max(damping / _EASING, _LEAST_DAMPING)
        if len(squares) > _PATIENCE and square > (1 - _GAIN) * squares[-1 - _PATIENCE]:
            break
    return Fit(values, math.sqrt(squares[-1]), work)
