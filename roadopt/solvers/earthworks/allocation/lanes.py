"""All hauls along a road within a range of distance, in a number of variables that grows with n.

The places that a source may serve in one direction form a window of fixed width. With the road cut
into blocks of that width, every window is the tail of one block and the head of the next. Soil enters
a chain that runs on to the end of a block, or one that runs back to its beginning, and leaves at any
section on the way. The price of distance is the position of the exit less that of the entry.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from roadopt._arrays import Floats, Ints
from roadopt.models.earthworks import HaulClass
from roadopt.problems.earthworks.allocation import RANGE_SLACK
from roadopt.solvers.milp import Milp


class Chain:
    """Flow past some sinks in order, which a source enters at one of them."""

    def __init__(
        self,
        milp: Milp,
        sources: Ints,
        doors: Ints,
        sinks: Ints,
        blocks: Ints,
        prices: tuple[Floats, Floats],
    ) -> None:
        self.sources = sources
        self.doors = doors
        self.sinks = sinks
        self.entries = milp.variables(len(sources), cost=prices[0])
        self.exits = milp.variables(len(sinks), cost=prices[1])
        arriving: list[list[Any]] = [[] for _ in sinks]
        for door, entry in zip(doors, self.entries, strict=True):
            arriving[door].append(entry)
        for k, leaving in enumerate(self.exits):
            onward = milp.variables(int(k + 1 < len(sinks) and blocks[k + 1] == blocks[k]))
            signs = [1] * len(arriving[k]) + [-1] * (1 + len(onward))
            milp.constrain([*arriving[k], leaving, *onward], signs, 0, 0)
            if onward:
                arriving[k + 1] += onward

    def moves(self) -> Iterator[tuple[int, int, float]]:
        """Source, sink and volume of the solved flow; what entered first leaves first."""
        order = np.argsort(self.doors, kind="stable")
        entered = np.cumsum(Milp.values(self.entries)[order])
        left = np.cumsum(Milp.values(self.exits))
        if not len(entered):
            return
        marks = np.unique(np.concatenate([[0], entered, left]).clip(0, min(entered[-1], left[-1])))
        for volume, middle in zip(np.diff(marks), (marks[:-1] + marks[1:]) / 2, strict=True):
            if volume > 1e-6:
                source = self.sources[order[np.searchsorted(entered, middle)]]
                yield int(source), int(self.sinks[np.searchsorted(left, middle)]), float(volume)


def chains(
    milp: Milp, stations: Floats, sources: Ints, sinks: Ints, haul: HaulClass, loose: float
) -> Iterator[Chain]:
    """The chains of one haul class and material, whose bank m³ is ``loose`` m³ on the way."""
    rate = loose * haul.per_m3_km / 1000
    width = haul.reach - haul.min_distance + 2 * RANGE_SLACK
    for position in (stations - stations.min(), stations.max() - stations) if len(sinks) else ():
        ordered = sinks[np.argsort(position[sinks])]
        at = position[ordered]
        begin = position[sources] + haul.min_distance - RANGE_SLACK
        blocks, own = (
            np.floor((x + 1) / width) if math.isfinite(width) else 0 * x for x in (at, begin)
        )
        first, last = np.searchsorted(at, begin), np.searchsorted(at, begin + width, "right") - 1
        beyond = np.append(blocks, np.nan)  # also what an index of -1 finds
        for step, doors, block in ((1, first, own), (-1, last, own + 1)):
            usable = beyond[doors] == block
            if usable.any():
                paid = loose * haul.loading_per_m3 - rate * position[sources[usable]]
                doors = doors[usable] if step == 1 else len(at) - 1 - doors[usable]
                prices = paid, rate * at[::step]
                yield Chain(milp, sources[usable], doors, ordered[::step], blocks[::step], prices)
