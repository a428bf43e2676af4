"""Least costs over a grid, by Dijkstra's method (1959) with no explicit graph."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats, Ints
from roadopt._jit import hot, prefetch
from roadopt.routing.buckets import Queue, floor_key, grown, is_full, new_queue, peek, pop, push
from roadopt.routing.steps import Ground, Steps, is_clear, stays_on_grid, step_price

DONE, PAUSED, FULL = range(3)
NOWHERE = 127  # the direction of an end, and of a cell that reaches none
WAITING = 128  # added to the direction of a state whose neighbours are yet to see its cost
BATCH = 1_000_000
Poll = Callable[[int], bool]


class Surface(NamedTuple):
    """For each cell, the least cost to an end and the step by which to leave."""

    cost: Floats
    direction: Ints


def drive(kernel: Callable[[Queue], int], queue: Queue, poll: Poll | None) -> bool:
    """Call a search kernel until it is done (True) or ``poll(batches)`` says to stop (False)."""
    batches = 0
    while (outcome := kernel(queue)) != DONE:
        if outcome == FULL:
            queue = grown(queue)
        elif poll is not None and poll(batches := batches + 1):
            return False
    return True


def seeded(ground: Ground, steps: Steps, items: Iterable[int], keys: Iterable[float]) -> Queue:
    """A queue that holds the ends, with buckets as wide as the cheapest step where possible."""
    dearest = float(ground.prices.max()) + ground.least_price
    queue = new_queue(steps.lengths.min() * (ground.least_price or 1e-3 * dearest or 1e-3))
    for item, key in zip(items, keys, strict=True):
        if is_full(queue):
            queue = grown(queue)
        push(queue, int(item), float(key))
    return queue


@hot
def _settle(
    ground: Ground, steps: Steps, found: Surface, queue: Queue, target: int, dx: float, dy: float
) -> int:
    cost, direction, count, reach = found.cost, found.direction, len(steps.offsets), steps.reach
    target_row, target_column = divmod(target, ground.columns)
    for _ in range(BATCH):
        if is_full(queue):
            return FULL
        cell = pop(queue)
        if cell < 0 or (target >= 0 and floor_key(queue) >= cost[target]):
            return DONE
        soon = peek(queue, 3)
        for line in (soon - ground.columns, soon, soon + ground.columns):
            prefetch(cost, line)
            prefetch(ground.z, line)
            prefetch(direction, line)
        if direction[cell] < WAITING:
            continue
        direction[cell] -= WAITING
        here = cost[cell]
        row = int(np.int64(np.uint32(cell) // np.uint32(ground.columns)))
        column = cell - row * ground.columns
        inside = reach <= row < ground.rows - reach and reach <= column < ground.columns - reach
        for k in range(count):
            if not (inside or stays_on_grid(ground, steps, row, column, k)):
                continue
            other = cell + steps.offsets[k]
            if cost[other] <= here + ground.least_price * steps.lengths[k]:
                continue
            back = k + count // 2 if k < count // 2 else k - count // 2
            total = here + step_price(ground, steps, other, back)
            if total < cost[other] and is_clear(ground, steps, other, back):
                cost[other], direction[other] = total, back + WAITING
                if target >= 0:
                    down = (row + steps.rows[k] - target_row) * dy
                    across = (column + steps.columns[k] - target_column) * dx
                    total += ground.least_price * math.sqrt(down * down + across * across)
                push(queue, other, total)
    return PAUSED


def cost_to(
    ground: Ground, steps: Steps, ends: Ints, *, start: int = -1, poll: Poll | None = None
) -> Surface | None:
    """The least cost from every cell to the nearest end; None if ``poll`` stopped the search.

    With a ``start``, the search heads for it (A*) and only the cells on its path are final.
    """
    found = Surface(np.full(len(ground.z), np.inf), np.full(len(ground.z), NOWHERE, np.uint8))
    found.cost[ends], found.direction[ends] = 0.0, NOWHERE + WAITING
    dx, dy = steps.lengths[0], steps.lengths[len(steps.lengths) // 4]
    queue = seeded(ground, steps, ends, np.zeros(len(ends)))
    done = drive(lambda q: _settle(ground, steps, found, q, start, dx, dy), queue, poll)
    return found if done else None


def follow(found: Surface, steps: Steps, start: int) -> Ints:
    """The cells from a start to its end."""
    cells = [start]
    while (k := found.direction[cells[-1]] % WAITING) != NOWHERE:
        cells.append(cells[-1] + int(steps.offsets[k]))
    return np.array(cells)
