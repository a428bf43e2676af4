"""Where water flows over a grid of heights, and the lines of its channels.

Water is routed by priority-flood (Barnes, Lehman and Mulla 2014). Cells are taken in the order of
their own height (Metz, Mitasova and Harmon 2011), so that a sink drains over its lowest rim, as if
filled, while the channel through it still follows the lowest ground.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from roadopt._arrays import Bools, Floats, Ints
from roadopt._jit import kernel

_OUTLET = -1
_UNSEEN = 0
_WAITING = 1
_DONE = 2
_GROWTH = 1.05  # by this factor at most does the catchment grow along one line


class Flow(NamedTuple):
    """By flat index: the cell that each drains to (-1 if none) and the cells that drain through it.

    ``order`` lists the cells downstream first. ``cut_off`` marks catchments that reach unknown ground.
    """

    receivers: Ints
    cells: Ints
    cut_off: Bools
    order: Ints


@kernel
def route_flow(z: Floats, dx: float, dy: float) -> Flow:
    """Eight-neighbour flow over heights that have a border of NaN. Water leaves beside any NaN."""
    columns = z.shape[1]
    heights = z.ravel()
    steps = np.array([r * columns + c for r in (-1, 0, 1) for c in (-1, 0, 1)])
    lengths = np.array([math.hypot(r * dy, c * dx) for r in (-1, 0, 1) for c in (-1, 0, 1)])
    receivers = np.full(z.size, _OUTLET)
    state = np.zeros(z.size, np.int8)
    queue = [(0.0, 0, 0) for _ in range(0)]
    for cell in range(z.size):
        if not math.isnan(heights[cell]):
            for step in steps:
                if math.isnan(heights[cell + step]) and state[cell] == _UNSEEN:
                    state[cell] = _WAITING
                    heapq.heappush(queue, (np.float64(heights[cell]), 0, cell))
    on_edge = state == _WAITING
    order = np.empty(z.size, np.int64)
    done = 0
    queued = 0
    while queue:
        cell = heapq.heappop(queue)[2]
        steepest = 0.0
        for k in range(len(steps)):
            other = cell + steps[k]
            if state[other] == _DONE:
                fall = (heights[cell] - heights[other]) / lengths[k]
                # Water that reaches the edge leaves, and does not run along it.
                if fall > steepest and not (on_edge[cell] and on_edge[other]):
                    steepest = fall
                    receivers[cell] = other
            elif state[other] == _UNSEEN and not math.isnan(heights[other]):
                state[other] = _WAITING
                receivers[other] = cell
                queued += 1
                heapq.heappush(queue, (np.float64(heights[other]), queued, other))
        state[cell] = _DONE
        order[done] = cell
        done += 1
    cells = np.ones(z.size, np.int64)
    for cell in order[:done][::-1]:
        if receivers[cell] != _OUTLET:
            cells[receivers[cell]] += cells[cell]
            on_edge[receivers[cell]] |= on_edge[cell]
    return Flow(receivers, cells, on_edge, order[:done])


@kernel
def trace_channels(flow: Flow, least_cells: float) -> tuple[Ints, Ints, Ints]:
    """The channel cells, upstream first, with the line and the stem of each.

    A stem runs on through each junction at which it is the larger stream. It is cut into lines
    wherever its catchment has grown.
    """
    main = np.full(len(flow.cells), -1)
    channel = flow.order[::-1].copy()
    channel = channel[(flow.cells[channel] >= least_cells) & (flow.receivers[channel] >= 0)]
    lines = np.empty_like(channel)
    stems = np.empty_like(channel)
    first_sizes = np.empty_like(channel)
    for k, cell in enumerate(channel):
        donor = main[cell]
        below = flow.receivers[cell]
        stems[k] = stems[donor] if donor >= 0 else k
        if donor >= 0 and flow.cells[cell] <= _GROWTH * first_sizes[donor]:
            lines[k] = lines[donor]
            first_sizes[k] = first_sizes[donor]
        else:
            lines[k] = k
            first_sizes[k] = flow.cells[cell]
        if main[below] < 0 or flow.cells[cell] > flow.cells[channel[main[below]]]:
            main[below] = k
    return channel, lines, stems
