"""From a tree on the grid to the branches that are to be designed next."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely

from roadopt._arrays import Bools, Floats, Ints
from roadopt.models.road.ground_rules import Landing
from roadopt.routing.access.graph import SteinerGraph, class_costs, flows_of
from roadopt.solvers.access.grid import LayoutGrid
from roadopt.solvers.access.landings import LoadingPoint


class KeyPath(NamedTuple):
    """A stretch of the tree from a road, a fork or a landing to the next fork or landing."""

    #: Its place in the list of those before it, which is None for one that leaves a road.
    parent: int | None
    #: Rows of x, y and z, and the estimate of building up to each.
    points: Floats
    costs: Floats
    road_class: int
    flow: float
    #: The landings at its end.
    landings: list[LoadingPoint]


class Trunk(NamedTuple):
    """Key paths of one class that follow each other, from a road outward."""

    paths: list[KeyPath]

    @property
    def road_class(self) -> int:
        """Its place in the problem's list."""
        return self.paths[0].road_class

    @property
    def pad(self) -> Landing | None:
        """The landing on which it is to end."""
        return next((each.pad for each in self.paths[-1].landings), None)

    @property
    def estimate(self) -> float:
        """Of building it and keeping it up."""
        return float(sum(path.costs[-1] for path in self.paths))

    @property
    def points(self) -> Floats:
        """Rows of x, y and z."""
        return np.vstack([path.points for path in self.paths])

    @property
    def length(self) -> float:
        """In plan, along the layout."""
        return float(shapely.linestrings(self.points).length)

    @property
    def flow(self) -> float:
        """The mean along it."""
        weights = [path.costs[-1] + 1e-9 for path in self.paths]
        return float(np.average([path.flow for path in self.paths], weights=weights))


def key_paths(
    grid: LayoutGrid,
    graph: SteinerGraph,
    is_road: Bools,
    tree: Ints,
    landings: dict[int, list[LoadingPoint]],
) -> list[KeyPath]:
    """The key paths of a tree, each after its parent. ``landings`` are by cell."""
    tails = graph.arcs.tails[tree]
    flows = flows_of(graph, tree)
    totals = class_costs(graph, tree)
    below: dict[int, list[int]] = {}
    for k, head in enumerate(graph.arcs.heads[tree].tolist()):
        below.setdefault(head, []).append(k)
    paths = list[KeyPath]()
    waiting = list[tuple[int | None, int, list[int]]]()
    for k in below.get(graph.root, ()):
        cell = int(tails[k])
        waiting += [(None, cell, [arc]) for arc in below.get(cell, ())]
        waiting += [(None, cell, [k])] * (cell in landings)
    while waiting:
        parent, first, arcs = waiting.pop()
        while (last := int(tails[arcs[-1]])) not in landings and len(below[last]) == 1:
            arcs.append(below[last][0])
        cells = np.append(first, tails[arcs])
        kind = int(totals[arcs].sum(axis=0).argmin())
        points = np.column_stack([grid.x[cells], grid.y[cells], grid.z[cells]])
        if parent is not None:
            points[0] = paths[parent].points[-1]
        if own := landings.get(last, []):
            points[-1] = own[0].x, own[0].y, float(grid.problem.terrain.sample(own[0].x, own[0].y))
        costs = np.append(0, np.cumsum(graph.build[tree[arcs], kind], dtype=float))
        flow = sum(each.volume for each in own) if is_road[last] else float(flows[arcs[-1]])
        paths.append(KeyPath(parent, points, costs, kind, flow, own))
        if not is_road[last]:
            waiting += [(len(paths) - 1, last, [arc]) for arc in below.get(last, ())]
    return paths


def _with_detour(path: KeyPath, spur: KeyPath) -> KeyPath:
    return path._replace(
        points=np.vstack([path.points, spur.points[1:]]),
        costs=np.append(path.costs, path.costs[-1] + spur.costs[1:]),
        landings=spur.landings,
    )


def trunks_of(paths: list[KeyPath], needs_detour: Callable[[KeyPath], bool]) -> list[Trunk]:
    """The trunk of each subtree that leaves a road, the weightiest first.

    At a fork a trunk follows the greater flow, or else the longer way on. It ends where its class does,
    and on a pad.
    It makes a detour to the landing of a spur that could hardly leave it by a junction.
    """
    deepest = [float(path.costs[-1]) for path in paths]
    children = dict[int | None, list[int]]()
    for k, path in reversed(list(enumerate(paths))):
        children.setdefault(path.parent, []).append(k)
        deepest[k] += max((deepest[child] for child in children.get(k, ())), default=0.0)

    def weight(k: int) -> tuple[float, float]:
        return round(paths[k].flow, 6), deepest[k]

    trunks = []
    for k in sorted(children.get(None, ()), key=weight, reverse=True):
        own = [paths[k]]
        while k in children and not Trunk(own).pad:
            *others, k = sorted(children[k], key=weight)
            if paths[k].road_class != own[0].road_class:
                break
            spurs = [paths[n] for n in others if paths[n].landings and needs_detour(paths[n])]
            if spurs and not own[-1].landings and not spurs[0].landings[0].pad:
                own[-1] = _with_detour(own[-1], spurs[0])
            own.append(paths[k])
        trunks.append(Trunk(own))
    return trunks
