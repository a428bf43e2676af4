"""Tables of the legs between services, for the searches that reorder them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from roadopt._arrays import Floats, Ints
from roadopt._jit import kernel
from roadopt.solvers.run import Run

#: The cost of a leg that does not exist. Sums with it must stay exact enough to take it off again.
BARRED = 2.0**30
_ROWS_AT_ONCE = 128
_NEAR = 100


def filled_table(fill: Callable[[Ints, Floats], Any], rows: Ints, table: Floats, run: Run) -> bool:
    """Call ``fill`` on blocks of rows, in threads; False if the run was stopped first."""

    def block(first: int) -> bool:
        if first and run.should_stop():
            return False
        part = rows[first : first + _ROWS_AT_ONCE]
        fill(part, table[first : first + len(part)])
        return True

    return all(run.map(block, range(0, len(rows), _ROWS_AT_ONCE)))


@kernel
def _nearest(legs: Floats, entries: Ints, exits: Ints, jitter: Floats, near: Ints) -> None:
    gaps = np.empty(near.shape[1])
    last = near.shape[1] - 1
    for k in range(len(entries)):
        gaps[:] = np.inf
        for other in range(len(entries)):
            least = np.inf
            total = 0.0
            for way in range(4):
                leg = legs[exits[k, way >> 1], entries[other, way & 1], 0]
                least = min(least, leg)
                total += leg
            # Many streets meet at a corner, so the far ends settle which of them is nearest.
            gap = -1.0 if other == k else least + 0.02 * total * jitter[other]
            at = last
            if gap < gaps[last]:
                while at and gaps[at - 1] > gap:
                    gaps[at] = gaps[at - 1]
                    near[k, at] = near[k, at - 1]
                    at -= 1
                gaps[at] = gap
                near[k, at] = other


def nearest_services(legs: Floats, entries: Ints, exits: Ints, rng: np.random.Generator) -> Ints:
    """For each service: itself, and then others by their distance.

    Those that it reaches soonest take turns with those that reach it soonest.
    """
    count = len(entries)
    near = np.zeros((count, min(count, _NEAR)), np.int64)
    _nearest(legs, entries, exits, rng.uniform(1, 1.05, count), near)
    ranks = np.broadcast_to(np.arange(near.shape[1]), near.shape).ravel()
    own = np.repeat(np.arange(count), near.shape[1])
    one, other = np.append(own, near.ravel()), np.append(near.ravel(), own)
    order = np.lexsort([np.append(ranks, ranks + 0.5), one])
    pairs = order[np.sort(np.unique((one * count + other)[order], return_index=True)[1])]
    first = np.searchsorted(one[pairs], np.arange(count))
    return np.asarray(other[pairs][first[:, None] + np.arange(near.shape[1])])


def usual_leg(legs: Floats, entries: Ints, exits: Ints, near: Ints) -> float:
    """The cost of a leg to a service nearby, which sets the temperature of a search."""
    return float(np.median(legs[exits[:, :1], entries[near[:, :12], 0], 0].mean(axis=1)))
