"""Least costs over a grid, by Dijkstra's method (1959) with no explicit graph."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats, Ints
from roadopt._jit import formula, hot, prefetch
from roadopt.routing.buckets import (
    Queue,
    bucket_is_empty,
    floor_key,
    grown,
    is_full,
    new_queue,
    pop,
    push,
)
from roadopt.routing.path.steps import Ground, Steps, is_clear, stays_on_grid, step_price

DONE, PAUSED, FULL = range(3)
NOWHERE = 127  # the direction of an end, and of a cell that reaches none
WAITING = 128  # added to the direction of a state whose neighbours are yet to see its cost
BATCH = 1_000_000
_MOVES = 384  # steps priced together; fewer than the queue has room for
_index = np.uint64  # spares an array access its test for a negative index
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


@formula
def least_to(ground: Ground, steps: Steps, cell: int, target: int) -> float:
    """A lower bound of the cost between a cell and a target; 0 without a target."""
    if target < 0:
        return 0.0
    row, column = divmod(cell, ground.columns)
    to_row, to_column = divmod(target, ground.columns)
    down = (row - to_row) * steps.lengths[len(steps.lengths) // 4]
    return ground.least_price * math.sqrt(down**2 + ((column - to_column) * steps.lengths[0]) ** 2)


@formula
def _list_steps(
    ground: Ground, steps: Steps, found: Surface, cell: int, moves: Ints, listed: int
) -> int:
    """Add the neighbours of a cell that might gain from it to ``moves``, with their steps to it."""
    count = len(steps.offsets)
    reach = steps.reach
    here = found.cost[_index(cell)]
    row = int(np.int64(np.uint32(cell) // np.uint32(ground.columns)))
    column = cell - row * ground.columns
    inside = reach <= row < ground.rows - reach and reach <= column < ground.columns - reach
    for k in range(count):
        if inside or stays_on_grid(ground, steps, row, column, k):
            other = cell + steps.offsets[_index(k)]
            back = k + count // 2 if k < count // 2 else k - count // 2
            moves[_index(listed)] = other << 6 | back
            least = here + ground.least_price * steps.lengths[_index(k)]
            listed += found.cost[_index(other)] > least
    return listed


@hot
def _settle(
    ground: Ground,
    steps: Steps,
    found: Surface,
    queue: Queue,
    target: int,
    moves: Ints,
    totals: Floats,
) -> int:
    """Settle cells a few dozen at a time.

    Each stage is one long loop that filters a list without branching. Cell by cell, the processor
    would guess wrong several times for each, and that was most of the time.
    """
    cost = found.cost
    direction = found.direction
    count = len(steps.offsets)
    for _ in range(BATCH // 64):
        if is_full(queue):
            return FULL
        cell = pop(queue)
        if cell < 0 or (target >= 0 and floor_key(queue) >= cost[target]):
            return DONE
        cells = 0
        while True:
            for line in (cell - ground.columns, cell, cell + ground.columns):
                prefetch(cost, line)
                prefetch(ground.z, line)
            moves[_index(_MOVES + cells)] = cell
            cells += direction[_index(cell)] >= WAITING
            direction[_index(cell)] &= WAITING - 1
            if (cells + 1) * count > _MOVES or bucket_is_empty(queue):
                break
            cell = pop(queue)
        listed = 0
        gains = 0
        for n in range(cells):
            listed = _list_steps(ground, steps, found, moves[_index(_MOVES + n)], moves, listed)
        for n in range(listed):
            other = moves[_index(n)] >> 6
            k = moves[_index(n)] & 63
            onward = cost[_index(other + steps.offsets[k])]
            totals[_index(n)] = onward + step_price(ground, steps, other, k)
        for n in range(listed):
            move = moves[_index(n)]
            total = totals[_index(n)]
            moves[_index(gains)] = move
            totals[_index(gains)] = total
            gains += total < cost[_index(move >> 6)]
        for n in range(gains):
            other = moves[_index(n)] >> 6
            k = moves[_index(n)] & 63
            total = totals[_index(n)]
            if total < cost[_index(other)] and is_clear(ground, steps, other, k):
                cost[_index(other)] = total
                direction[_index(other)] = k + WAITING
                push(queue, other, total + least_to(ground, steps, other, target))
    return PAUSED


def cost_to(
    ground: Ground, steps: Steps, ends: Ints, *, start: int = -1, poll: Poll | None = None
) -> Surface | None:
    """The least cost from every cell to the nearest end; None if ``poll`` stopped the search.

    With a ``start``, the search heads for it (A*) and only the cells on its path are final.
    """
    found = Surface(np.full(len(ground.z), np.inf), np.full(len(ground.z), NOWHERE, np.uint8))
    found.cost[ends] = 0.0
    found.direction[ends] = NOWHERE + WAITING
    moves = np.zeros(2 * _MOVES, np.int64)
    totals = np.zeros(_MOVES)
    queue = seeded(ground, steps, ends, np.zeros(len(ends)))
    done = drive(lambda q: _settle(ground, steps, found, q, start, moves, totals), queue, poll)
    return found if done else None


def follow(found: Surface, steps: Steps, start: int) -> Ints:
    """The cells from a start to its end."""
    cells = [start]
    while (k := found.direction[cells[-1]] % WAITING) != NOWHERE:
        cells.append(cells[-1] + int(steps.offsets[k]))
    return np.array(cells)
