"""The state of a network while it is planned: the branches so far, and the layout of the rest."""

from collections.abc import Callable
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from roadopt._arrays import Ints
from roadopt.errors import InfeasibleError, SearchFailedError
from roadopt.problems.access.network import Network, Place
from roadopt.problems.access.problem import AccessProblem
from roadopt.problems.road.result import AlignmentResult
from roadopt.reading.notes import listing
from roadopt.routing.access.graph import (
    NONE,
    SteinerGraph,
    arcs_between,
    building_costs,
    cost_of,
    with_terminals,
)
from roadopt.solvers.access.anchors import branch_anchors, close_near, existing_anchors, xy_of
from roadopt.solvers.access.grid import LayoutGrid
from roadopt.solvers.access.landings import LoadingPoint, covering, pad_site, sites_for
from roadopt.solvers.access.reachability import Reachable
from roadopt.solvers.access.trunks import KeyPath, key_paths

_COVER_TRIALS = 3000  # for the landings of all the polygons in one layout


class FoundTree(NamedTuple):
    """The arcs of a tree, and any lower bound on its cost."""

    arcs: Ints
    bound: float | None = None


class Layout(NamedTuple):
    """The key paths of a tree, its estimated cost, and any lower bound on that."""

    paths: list[KeyPath]
    cost: float
    bound: float | None


#: Finds a tree in a graph, from any arcs to begin with.
TreeSearch = Callable[[SteinerGraph, Ints], FoundTree]


class Planning:
    """A network that grows branch by branch. A shallow copy can grow on its own."""

    def __init__(self, problem: AccessProblem, should_stop: Callable[[], bool]) -> None:
        self._should_stop = should_stop
        self.problem = problem
        self.network = Network(problem, [], [])
        self.anchors: Any = existing_anchors(problem)
        if not self.anchors["is_open"].any():
            raise InfeasibleError(
                "The existing roads cannot be joined anywhere: they lie on nodata, in water, in "
                "forbidden zones, or within min_spacing of their own junctions. Give another entry."
            )
        self.reachable = Reachable(problem, xy_of(self.anchors[self.anchors["is_open"]]))
        #: The reason for each target that is left out, and those that are neither that nor served.
        self.skipped: dict[int, str] = {}
        self.waiting = list(range(len(problem.targets)))
        self._strike_off()
        self.give_up({k: why for k in self.waiting if (why := self._why_not(k))}, proved=True)
        self._last_tree = np.empty((2, 0), np.int64)
        if self.waiting:
            points = np.vstack([self._points_of(k) for k in self.waiting])
            self.grid = LayoutGrid(problem, self.anchors, self.reachable, points)

    @property
    def targets(self) -> list[int]:
        """Those that are not left out."""
        return [k for k in range(len(self.problem.targets)) if k not in self.skipped]

    def _points_of(self, target: int) -> np.ndarray:
        if (area := self.network.unserved(target)).area:
            return sites_for(self.network, self.reachable, area)[1]
        return self.reachable.landing(area)[None]

    def _why_not(self, target: int) -> str | None:
        shape = self.network.unserved(target)
        if not shape.area:
            is_held = self.reachable.holds(self.reachable.landing(shape)[None])[0]
            return None if is_held else f"it {self.reachable.why_not(shape.x, shape.y)}"
        points, _, serving = sites_for(self.network, self.reachable, shape)
        for (x, y), sites in zip(points, serving, strict=True):
            if not sites:
                why = self.reachable.why_not(x, y)
                return f"no road can come within reach of its ground at ({x:.0f}, {y:.0f}), which {why}"
        return None

    def _strike_off(self) -> None:
        self.waiting = [k for k in self.waiting if not self.network.is_served(k)]

    def give_up(self, reasons: dict[int, str], *, proved: bool = False) -> None:
        """Leave some targets out, or raise the error that names them.

        The reasons are ``proved`` if they hold whatever branches have been built.
        """
        if reasons and not self.problem.skip_unreachable:
            ids: dict[str, list[object]] = {}
            for k, why in reasons.items():
                ids.setdefault(why, []).append(self.problem.targets[k].id)
            lines = [f"{listing(own)}: {why.rstrip('.')}." for why, own in ids.items()]
            way_out = "skip_unreachable=True designs the rest."
            verdict = "cannot be reached" if proved else "were not reached"
            message = "\n".join([f"Some targets {verdict}.", *lines, way_out])
            raise InfeasibleError(message) if proved else SearchFailedError(message)
        self.skipped = self.skipped | reasons
        self.waiting = [k for k in self.waiting if k not in reasons]

    def _add_anchors(self, first: int) -> None:
        """Those of the branches from some number on."""
        network = self.network
        spacing = max(self.problem.junctions.min_spacing, 1.0)
        new = [branch_anchors(network, k) for k in range(first, len(network.roads))]
        self.anchors = np.concatenate([self.anchors, *new], dtype=self.anchors.dtype)
        close_near(self.anchors, np.array([r.horizontal.points[0] for r in network.roads]), spacing)

    def add(self, parent: Place, road_class: int, road: AlignmentResult) -> None:
        """Build a branch."""
        self.network = self.network.plus(parent, road_class, road)
        self._add_anchors(len(self.network.roads) - 1)
        self._strike_off()

    def adopt(self, network: Network) -> None:
        """Go on from other branches."""
        self.network = network
        self.anchors = existing_anchors(self.problem)
        self._add_anchors(0)
        self.skipped = {k: why for k, why in self.skipped.items() if not network.is_served(k)}
        self.waiting = self.targets
        self._strike_off()

    def _landings(self, graph: SteinerGraph) -> dict[int, list[LoadingPoint]]:
        """Those of the waiting targets, by cell."""
        problem = self.problem
        found = list[LoadingPoint]()
        areas = [k for k in self.waiting if problem.targets[k].is_area]
        self.give_up({k: why for k in areas if (why := self._why_not(k))})
        away = building_costs(graph) if areas or any(problem.landings) else np.empty(0)
        for k in self.waiting:
            if k in areas:
                most = range(_COVER_TRIALS // len(areas))
                trials = takewhile(lambda _: not self._should_stop(), most)
                found += covering(self.network, self.reachable, self.grid, away, k, trials)
            elif problem.landings[k]:
                found.append(pad_site(self.network, self.reachable, self.grid, away, k))
            else:
                x, y = self.reachable.landing(problem.shapes[k])
                found.append(LoadingPoint(x, y, problem.targets[k].volume, k))
        by_cell: dict[int, list[LoadingPoint]] = {}
        found.sort(key=lambda each: each.pad is None)  # a path ends at the first of its cell
        cells = self.grid.cells(np.reshape([each[:2] for each in found], (-1, 2)))
        for cell, landing in zip(cells.tolist(), found, strict=True):
            by_cell.setdefault(cell, []).append(landing)
        return by_cell

    def lay_out(self, search: TreeSearch) -> Layout:
        """The tree from the roads that are there to the waiting targets, begun from the last one."""
        graph, is_road = self.grid.graph(self.anchors)
        landings = self._landings(graph)
        volumes = {cell: sum(each.volume for each in own) for cell, own in landings.items()}
        graph = with_terminals(graph, volumes)
        tails, heads = self._last_tree
        start = arcs_between(graph.arcs, tails.copy(), np.where(is_road[tails], graph.root, heads))
        tree, bound = search(graph, start[start != NONE])
        self._last_tree = np.array([graph.arcs.tails[tree], graph.arcs.heads[tree]])
        paths = key_paths(self.grid, graph, is_road, tree, landings)
        return Layout(paths, cost_of(graph, tree), bound)
