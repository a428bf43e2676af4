"""Least costs by passes of a window over the grid (Collischonn and Pilar)."""

import numpy as np

from roadopt._arrays import Bools, Ints
from roadopt._jit import hot
from roadopt.routing.path.steps import Ground, Steps, stays_on_grid, step_cost
from roadopt.routing.path.surface import NOWHERE, Poll, Surface


@hot
def _pass(ground: Ground, steps: Steps, found: Surface, changed: Bools, changing: Bools) -> bool:
    """Revise every cell that has a neighbour which changed in the last pass."""
    any_changed = False
    for row in range(ground.rows):
        for column in range(ground.columns):
            cell = row * ground.columns + column
            changing[cell] = False
            for k in range(len(steps.offsets)):
                other = cell + steps.offsets[k]
                if stays_on_grid(ground, steps, row, column, k) and changed[other]:
                    total = found.cost[other] + step_cost(ground, steps, cell, k)
                    if total < found.cost[cell]:
                        found.cost[cell] = total
                        found.direction[cell] = k
                        changing[cell] = any_changed = True
    return any_changed


def sweep_to(
    ground: Ground, steps: Steps, ends: Ints, *, poll: Poll | None = None
) -> Surface | None:
    """The least cost from every cell to the nearest end; None if ``poll`` stopped the passes."""
    found = Surface(np.full(len(ground.z), np.inf), np.full(len(ground.z), NOWHERE, np.uint8))
    changed, changing = np.zeros((2, len(ground.z)), bool)
    found.cost[ends] = 0.0
    changed[ends] = True
    passes = 0
    while _pass(ground, steps, found, changed, changing):
        changed, changing = changing, changed
        if poll is not None and poll(passes := passes + 1):
            return None
    return found
