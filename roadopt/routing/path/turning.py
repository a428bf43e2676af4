"""Least costs over cells and headings, for paths that pay for turning or have a least radius.

The state ``(cell, k)`` is about to leave the cell by step ``k``. A corner needs the tangent length
of its arc straight on both sides. Half of a step is always free for that; a turn that needs more
is one move with the whole steps before and after it.
"""

import math
from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats, Ints
from roadopt._jit import hot, inline
from roadopt.routing.buckets import Queue, floor_key, is_full, pop, push
from roadopt.routing.path.steps import Ground, Steps, stays_on_grid, step_cost
from roadopt.routing.path.surface import (
    BATCH,
    DONE,
    FULL,
    NOWHERE,
    PAUSED,
    WAITING,
    Poll,
    Surface,
    drive,
    least_to,
    seeded,
)

_LONGEST_RUN = 3  # a wider turn that needs more whole steps is left to a chain of small turns


class Turns(NamedTuple):
    """From step ``k`` to step ``j``: the price (infinite if barred), and whole steps needed of ``k``."""

    prices: Floats
    runs: Ints

    def at_a_point(self) -> Floats:
        """The prices of the turns that need no whole step on either side."""
        return np.where((self.runs == 0) & (self.runs.T == 0), self.prices, np.inf)


def make_turns(steps: Steps, per_radian: float, radius: float) -> Turns:
    """The turns between the steps of a neighbourhood."""
    count = len(steps.headings)
    angles = np.abs((steps.headings[:, None] - steps.headings + math.pi) % math.tau - math.pi)
    tangents = radius * np.tan(np.minimum(angles, 3.1415) / 2)
    runs = np.maximum(np.ceil(tangents / steps.lengths[:, None] - 0.5 - 1e-9), 0).astype(np.int64)
    apart = np.abs((np.arange(count)[:, None] - np.arange(count) + count // 2) % count - count // 2)
    barred = (np.maximum(runs, runs.T) > _LONGEST_RUN) & (apart > 1)
    barred |= (apart == count // 2) & (radius > 0)
    return Turns(np.where(barred, np.inf, per_radian * angles), runs)


@inline
def _back(ground: Ground, steps: Steps, cell: int, k: int, count: int) -> tuple[int, float]:
    """The cell ``count`` steps ``k`` before a cell, and what those steps cost."""
    cost = 0.0
    reverse = (k + len(steps.offsets) // 2) % len(steps.offsets)
    for _ in range(count):
        row, column = divmod(cell, ground.columns)
        if cost == np.inf or not stays_on_grid(ground, steps, row, column, reverse):
            return cell, np.inf
        cell -= steps.offsets[k]
        cost += step_cost(ground, steps, cell, k)
    return cell, cost


@hot
def _settle(
    ground: Ground,
    steps: Steps,
    turns: Turns,
    found: Surface,
    queue: Queue,
    target: int,
    every: bool,
) -> int:
    cost = found.cost
    direction = found.direction
    count = len(steps.offsets)
    for _ in range(BATCH // count):
        if is_full(queue):
            return FULL
        state = pop(queue)
        if state < 0:
            return DONE
        if direction[state] < WAITING:
            continue
        if target >= 0:
            best = np.inf
            worst = 0.0
            for k in range(target * count, (target + 1) * count):
                best = min(best, cost[k])
                worst = max(worst, cost[k])
            if floor_key(queue) >= (worst if every else best):
                return DONE
        direction[state] -= WAITING
        cell, j = divmod(state, count)
        for k in range(count):
            total = cost[state] + turns.prices[k, j]
            before, after = turns.runs[k, j] + 1, turns.runs[j, k]
            other = cell - after * steps.offsets[j] - before * steps.offsets[k]
            if not 0 <= other < len(ground.z):
                continue
            if cost[other * count + k] <= total + ground.least_price * before * steps.lengths[k]:
                continue
            corner, second = _back(ground, steps, cell, j, after)
            total += second + _back(ground, steps, corner, k, before)[1]
            if total < cost[other * count + k]:
                cost[other * count + k] = total
                direction[other * count + k] = j + WAITING
                push(queue, other * count + k, total + least_to(ground, steps, other, target))
    return PAUSED


def turning_cost_to(
    ground: Ground,
    steps: Steps,
    turns: Turns,
    ends: Ints,
    arrival: Floats,
    *,
    start: int = -1,
    every: bool = False,
    poll: Poll | None = None,
) -> Surface | None:
    """The least cost from every state to an end, where arriving by step ``k`` costs ``arrival[k]``.

    The direction of a state is the heading of the next. With a ``start`` cell the search stops
    once its best heading is final, or ``every`` heading. None if ``poll`` stopped the search.
    """
    count = len(steps.offsets)
    size = len(ground.z) * count
    found = Surface(np.full(size, np.inf), np.full(size, NOWHERE, np.uint8))
    states = []
    for end in ends.tolist():
        for k in range(count):
            cell, cost = _back(ground, steps, end, k, 1)
            if cost + arrival[k] < np.inf:
                states.append(cell * count + k)
                found.cost[states[-1]] = cost + arrival[k]
                found.direction[states[-1]] = NOWHERE + WAITING
    queue = seeded(ground, steps, states, found.cost[states])
    done = drive(lambda q: _settle(ground, steps, turns, found, q, start, every), queue, poll)
    return found if done else None


def follow_turning(
    found: Surface, steps: Steps, turns: Turns, cell: int, k: int
) -> tuple[Ints, int]:
    """The cells from a state to its end, and the step by which it arrives."""
    cells = [cell]
    while (j := int(found.direction[cells[-1] * len(steps.offsets) + k]) % WAITING) != NOWHERE:
        for step in [k] * (turns.runs[k, j] + 1) + [j] * turns.runs[j, k]:
            cells.append(cells[-1] + int(steps.offsets[step]))
        k = j
    return np.array([*cells, cells[-1] + steps.offsets[k]]), k
