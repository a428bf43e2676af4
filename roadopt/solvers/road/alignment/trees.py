"""The paths that a corridor search has grown, and the detours where two such trees meet.

A search from the start and one from the end give, for each cell, the cheapest road through it. The
valleys of that map are the corridors worth trying. It is the idea of via-node alternatives (Abraham,
Delling, Goldberg and Werneck 2013), over position, heading and height.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from roadopt._arrays import Bools, Floats, Ints
from roadopt._records import Table
from roadopt.geometry.road.elements import beside
from roadopt.solvers.road.alignment.lattice import HEADINGS, LEVELS, NO_LABEL, Label, Lattice
from roadopt.solvers.road.alignment.rules import Rules

_VALLEY_CELLS = 2  # a detour passes a cell that is the cheapest within this many cells
_JUNCTION_PRICE = 2.0  # metres of typical road, for each metre needed to climb a step in height


class Waypoint(NamedTuple):
    """A point of a path. Its height and heading are NaN where they are free."""

    x: float
    y: float
    z: float
    heading: float


class Corridor(NamedTuple):
    """Points and heights along a path from start to end, and its estimated cost."""

    points: Floats
    heights: Floats
    cost: float

    @classmethod
    def along(cls, path: list[Waypoint], cost: float) -> "Corridor":
        """The corridor through some points."""
        x, y, z, _ = np.array(path).T
        return cls(np.column_stack([x, y]), z, float(cost))

    @property
    def line(self) -> shapely.LineString:
        """The path in plan."""
        return shapely.LineString(self.points)


def _halfway(one: Waypoint, other: Waypoint) -> Waypoint:
    """The middle of the arc between two points."""
    turn = math.remainder(other.heading - one.heading, math.tau)
    dx, dy = (other.x - one.x) / 2, (other.y - one.y) / 2
    x, y = beside(one.x + dx, one.y + dy, dx, dy, -math.tan(turn / 4))
    return Waypoint(x, y, (one.z + other.z) / 2, one.heading + turn / 2)


def with_middles(path: list[Waypoint]) -> list[Waypoint]:
    """The middle and the end of each step of a path."""
    return [point for pair in itertools.pairwise(path) for point in (_halfway(*pair), pair[1])]


class Tree(NamedTuple):
    """The labels of a search between two waypoints, and the path and cost up to the first of those."""

    trunk: list[Waypoint]
    trunk_cost: float
    corner: tuple[float, float]
    #: The row of the label at each place of its lattice.
    rows: Ints
    labels: Table[Label]

    @classmethod
    def grown_in(cls, lattice: Lattice, trunk: list[Waypoint], trunk_cost: float) -> "Tree":
        """What a finished search has left in its lattice."""
        labels = lattice.labels[: lattice.goal.last_label + 1]
        labels[NO_LABEL].cost = math.inf
        return cls(trunk, trunk_cost, (lattice.left, lattice.top), lattice.places["label"], labels)

    def branch(self, row: int) -> list[Waypoint]:
        """The ends of the steps that lead to a label, from the first waypoint on."""
        rows = []
        parents = self.labels["parent"]
        while row != NO_LABEL:
            rows.append(row)
            row = int(parents[row])
        columns = np.column_stack([self.labels[name][rows[::-1]] for name in Waypoint._fields])
        return [Waypoint(*row) for row in (columns + np.array([*self.corner, 0, 0])).tolist()]


def least_by_cell(usable: Bools, places: Ints, costs: Floats) -> Floats:
    """The least of some labels' costs in each cell of their lattice; infinite where it has none."""
    least = np.full(int(usable.sum()) + 1, np.inf)
    by_cell = np.full(usable.shape, np.inf)
    np.minimum.at(least, places // (HEADINGS * LEVELS), costs.astype(float))
    by_cell[usable] = least[:-1]  # the labels of the start come after those of the cells
    return by_cell


class Junction(NamedTuple):
    """A label of a tree from the start and one of a tree from the end, which meet head on."""

    cost: float
    x: float
    y: float
    trees: tuple[Tree, Tree]
    rows: tuple[int, int]

    def corridor(self) -> Corridor:
        """The path through it. The last step of each branch is left out, to ease the joint."""
        onward, back = (
            tree.trunk + with_middles(tree.branch(row))[:-1]
            for tree, row in zip(self.trees, self.rows, strict=True)
        )
        return Corridor.along(onward + back[::-1], self.cost)


def junctions(rules: Rules, usable: Bools, onward: Tree, back: Tree) -> Iterator[Junction]:
    """The cheapest junction of each cell that is cheaper than the cells around it."""
    by_heading = int(usable.sum()), 2, HEADINGS // 2 * LEVELS
    ahead, behind = (
        tree.rows[: math.prod(by_heading)].reshape(by_heading) for tree in (onward, back)
    )
    behind = behind[:, ::-1]  # the same cell and height, facing the other way
    meet = (ahead != NO_LABEL) & (behind != NO_LABEL)
    own, other = ahead[meet], behind[meet]
    places = np.flatnonzero(meet)
    step = np.abs(onward.labels["z"][own] - back.labels["z"][other])
    costs = onward.labels["cost"][own] + back.labels["cost"][other].astype(float)
    costs += _JUNCTION_PRICE * rules.stage.unit * step / rules.loosest.rise
    by_cell = least_by_cell(usable, places, costs)
    around = ndimage.minimum_filter(by_cell, 2 * _VALLEY_CELLS + 1)[usable]
    for k in np.flatnonzero((costs <= around[places // (HEADINGS * LEVELS)]) & np.isfinite(costs)):
        label = onward.labels[int(own[k])]
        yield Junction(
            costs[k] + onward.trunk_cost + back.trunk_cost,
            onward.corner[0] + float(label.x),
            onward.corner[1] + float(label.y),
            (onward, back),
            (int(own[k]), int(other[k])),
        )
