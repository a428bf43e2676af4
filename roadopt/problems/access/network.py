"""Designed branches on the existing roads: who is served, what flows where, and what it all costs."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import shapely

from roadopt._arrays import Bools, Floats
from roadopt.costs.road.drains import CrossDrain
from roadopt.costs.road.ledger import ledger_of
from roadopt.costs.road.streams import Culvert
from roadopt.geometry.access import Overlap, overlap_of
from roadopt.geometry.road.horizontal import HorizontalAlignment
from roadopt.geometry.road.vertical import VerticalAlignment
from roadopt.geometry.road.widenings import Widening
from roadopt.models.base import Model, NonNegative
from roadopt.models.road.ground_rules import Landing
from roadopt.problems.road.result import AlignmentResult, Spans

_KM = 1000.0
_SAMPLES_A_REACH = 8  # points along one skidding distance, among which a polygon's volume is shared
_FEWEST_SAMPLES = 30  # such points in a small polygon
_LINE_STEP = 2.0  # m
#: m within which a point lies on a line, or at its end.
ON_LINE = 0.01
_SLIVER = 1.0  # m² of a polygon that may lie out of reach through rounding


class Place(NamedTuple):
    """A station on a branch, or on one of the problem's existing roads."""

    is_new: bool
    road: int
    station: float


def ending_of(road: Any) -> dict[str, Any]:
    """The fields of a branch or of its problem that say how it ends."""
    return {"dead_end": road.dead_end, "landing": road.landing}


class Branch(Model):
    """A branch as it is saved: its place on its parent, its class, and its road without the terrain."""

    parent: Place
    road_class: int
    horizontal: HorizontalAlignment
    vertical: VerticalAlignment
    bridges: Spans
    tunnels: Spans
    left_walls: Spans
    right_walls: Spans
    culverts: tuple[Culvert, ...]
    costs: dict[str, float]
    objective: float
    cut_volume: NonNegative
    fill_volume: NonNegative
    rock_volume: NonNegative
    diversions: tuple[Culvert, ...] = ()
    cross_drains: tuple[CrossDrain, ...] = ()
    widenings: tuple[Widening, ...] = ()
    dead_end: bool = False
    landing: Landing | None = None

    @classmethod
    def of(cls, parent: Place, road_class: int, road: AlignmentResult) -> Self:
        """The record of a designed road."""
        shared = cls.model_fields.keys() & AlignmentResult.model_fields.keys()
        fields = {name: getattr(road, name) for name in shared} | ending_of(road.problem)
        return cls(parent=parent, road_class=road_class, **fields)

    def road(self, problem: Any) -> AlignmentResult:
        """The road, as the answer to the problem between its own ends."""
        start, end = ((*self.horizontal.points[k], self.vertical.heights[k]) for k in (0, -1))
        fields = {name: value for name, value in self if name in AlignmentResult.model_fields}
        own_problem = problem.branch_problem(self.road_class, start, end, **ending_of(self))
        return AlignmentResult(problem=own_problem, **fields)


def ground_samples(area: Any, step: float) -> Floats:
    """Rows of x and y that are spread evenly over a polygon, with one at least in each part."""
    found = []
    for part in shapely.get_parts(area):
        left, bottom, right, top = part.bounds
        x, y = np.meshgrid(
            np.arange(left + step / 2, right, step), np.arange(bottom + step / 2, top, step)
        )
        points = np.column_stack([x.ravel(), y.ravel()])
        inside = points[shapely.contains_xy(part, *points.T)]
        found.append(inside if len(inside) else shapely.get_coordinates(part.point_on_surface()))
    return np.vstack(found)


def on_ground(road: AlignmentResult) -> list[tuple[float, float]]:
    """The first and last station of each stretch that is neither a bridge nor a tunnel."""
    borders = [0.0, *np.ravel(sorted([*road.bridges, *road.tunnels])).tolist(), road.length]
    return [(a, b) for a, b in zip(borders[::2], borders[1::2], strict=True) if b - a > 1e-3]


def loading_stretches(road: AlignmentResult) -> list[tuple[float, float]]:
    """Where a truck can be loaded: on the ground, and at the end even if a bridge lands there."""
    spans = on_ground(road)
    last = road.length - ON_LINE
    return spans if spans and spans[-1][1] >= last else [*spans, (last, road.length)]


@dataclass(eq=False)
class Network:
    """An `AccessProblem` with some branches, of which each comes after its parent."""

    problem: Any
    branches: list[Branch]
    roads: list[AlignmentResult]

    def plus(self, parent: Place, road_class: int, road: AlignmentResult) -> "Network":
        """With one more branch."""
        branches = [*self.branches, Branch.of(parent, road_class, road)]
        return Network(self.problem, branches, [*self.roads, road])

    def hanging_from(self, numbers: Iterable[int]) -> list[int]:
        """Some branches, and all that are reached through them."""
        found = set(numbers)
        for k, branch in enumerate(self.branches):
            if branch.parent.is_new and branch.parent.road in found:
                found.add(k)
        return sorted(found)

    def is_end(self, place: Place) -> bool:
        """Whether a place is the end of a branch."""
        return place.is_new and place.station > self.roads[place.road].length - ON_LINE

    def is_continued(self, number: int) -> bool:
        """Whether another branch carries on from the end of one."""
        return any(b.parent.road == number and self.is_end(b.parent) for b in self.branches)

    def without(self, numbers: Iterable[int]) -> "Network":
        """Without some branches and all that hang from them. The others are numbered anew."""
        kept = sorted({*range(len(self.roads))} - {*self.hanging_from(numbers)})
        network = Network(self.problem, [], [])
        for k in kept:
            parent = self.branches[k].parent
            if parent.is_new:
                parent = parent._replace(road=kept.index(parent.road))
            network = network.plus(parent, self.branches[k].road_class, self.roads[k])
        return network

    @cached_property
    def _stretches(self) -> tuple[list[Place], shapely.STRtree]:
        """The lines at which a truck can be loaded, and where each begins."""
        existing = self.problem.roads
        starts = [Place(False, int(k), 0.0) for k in np.flatnonzero(existing.is_open)]
        lines = list(existing.lines[existing.is_open])
        for k, road in enumerate(self.roads):
            for begin, end in loading_stretches(road):
                count = math.ceil((end - begin) / _LINE_STEP) + 1
                pose = road.horizontal.at(np.linspace(begin, end, count))
                starts.append(Place(True, k, begin))
                lines.append(shapely.linestrings(pose.x, pose.y))
        return starts, shapely.STRtree(lines)

    def nearest(self, points: Floats) -> tuple[list[Place], Floats]:
        """For rows of x and y, the nearest place at which a truck can be loaded, and its distance."""
        starts, tree = self._stretches
        shapes = shapely.points(points)
        (_, line), gaps = tree.query_nearest(shapes, return_distance=True, all_matches=False)
        along = np.nan_to_num(shapely.line_locate_point(tree.geometries[line], shapes))
        pairs = zip(line.tolist(), along.tolist(), strict=True)
        return [starts[k]._replace(station=starts[k].station + more) for k, more in pairs], gaps

    def is_crossed_by(self, lines: Any) -> Bools:
        """Whether each of an array of lines crosses a road on the ground."""
        crossing = self._stretches[1].query(lines.ravel(), "intersects")[0]
        return np.isin(np.arange(lines.size), crossing).reshape(lines.shape)

    def landing_for(self, target: int) -> tuple[Place, float] | None:
        """The end of the nearest branch whose pad serves a target, and its distance."""
        problem = self.problem
        asked = problem.landings[target]
        point = problem.shapes[target].coords[0]
        pads = [
            (
                Place(True, k, branch.horizontal.length),
                math.dist(point, branch.horizontal.points[-1]),
            )
            for k, branch in enumerate(self.branches)
            if branch.landing and branch.landing.serves_as(asked)
        ]
        near = [pad for pad in pads if pad[1] <= problem.landing_reach + 1e-6]
        return min(near, key=lambda pad: pad[1], default=None)

    def unserved(self, target: int) -> Any:
        """The part of a target that is still too far from a road; empty if it is served."""
        problem = self.problem
        tree = self._stretches[1]
        shape = problem.shapes[target]
        if problem.landings[target]:
            return shapely.Point() if self.landing_for(target) else shape
        if not shape.area:
            is_near = len(tree.query(shape, "dwithin", problem.tolerance + 1e-6))
            return shapely.Point() if is_near else shape
        near = tree.geometries[tree.query(shape, "dwithin", problem.reach)]
        in_reach = shapely.union_all(shapely.buffer(near, problem.reach, quad_segs=32))
        left = shape.difference(in_reach)
        return left if left.area > min(_SLIVER, shape.area / 2) else shapely.Polygon()

    def is_served(self, target: int) -> bool:
        """Whether all of a target is near enough to a road."""
        return bool(self.unserved(target).is_empty)

    def haul_price(self, place: Place) -> float:
        """What it costs to haul a m³ from a place to the exit."""
        if not place.is_new:
            metres = self.problem.roads.distances(place.road, place.station)
            return float(metres * self.problem.existing_haul_per_m3_km / _KM)
        branch = self.branches[place.road]
        price = self.problem.classes[branch.road_class].haul_per_m3_km
        return float(place.station * price / _KM + self.haul_price(branch.parent))

    def loads(self, targets: list[int]) -> pd.DataFrame:
        """Where some targets are loaded: ``target, is_new, road, station, distance, volume``."""
        problem = self.problem
        parts = []
        for k in targets:
            shape = problem.shapes[k]
            points = shapely.get_coordinates(shape)
            if shape.area:
                coarsest = math.sqrt(shape.area / _FEWEST_SAMPLES)
                points = ground_samples(shape, min(problem.reach / _SAMPLES_A_REACH, coarsest))
            pad = problem.landings[k] and self.landing_for(k)
            found = [pad] if pad else zip(*self.nearest(points), strict=True)
            volume = problem.targets[k].volume / len(points)
            parts += [(k, *place, gap, volume) for place, gap in found]
        table = pd.DataFrame(parts, columns=["target", *Place._fields, "distance", "volume"])
        return table.astype({"is_new": bool, "road": int, "station": float, "volume": float})

    def passing(self, loads: pd.DataFrame) -> list[list[tuple[float, float]]]:
        """For each branch, the station and the volume of all that is loaded on it or comes onto it."""
        found: list[list[tuple[float, float]]] = [[] for _ in self.branches]
        for load in loads[loads["is_new"]].itertuples():
            found[load.road].append((load.station, load.volume))
        for k, branch in reversed(list(enumerate(self.branches))):
            if branch.parent.is_new:
                flow = sum(volume for _, volume in found[k])
                found[branch.parent.road].append((branch.parent.station, flow))
        return found

    @cached_property
    def overlaps(self) -> list[Overlap]:
        """For each branch, the part of its works that earlier branches have done already."""
        works = [road.earthworks for road in self.roads]
        tree = shapely.STRtree([each.covered for each in works])
        found = []
        for k, own in enumerate(works):
            earlier = [works[j] for j in tree.query(own.covered) if j < k]
            found.append(overlap_of(self.problem.terrain, own, earlier))
        return found

    def net_costs(self, k: int) -> dict[str, float]:
        """A branch's bill without what is done already, which is taken off at its average prices."""
        costs = dict(self.branches[k].costs)
        shared, whole = self.overlaps[k]
        for item in ledger_of(self.roads[k].problem.setting):
            if item.group in shared._fields and item.name in costs:
                done = getattr(shared, item.group) / (getattr(whole, item.group) or 1)
                costs[item.name] *= 1 - done
        return costs

    def bill(self, loads: pd.DataFrame) -> dict[str, float]:
        """Money by item for the whole network. ``haul`` is that of soil, and ``transport`` of loads."""
        items: dict[str, float] = defaultdict(float)
        for k in range(len(self.branches)):
            for item, cost in self.net_costs(k).items():
                items[item] += cost
        return dict(items) | {"transport": self.transport(loads)}

    def transport(self, loads: pd.DataFrame) -> float:
        """What it costs to haul some loads to the exit."""
        loaded = loads[loads["volume"] > 0]
        places = map(Place._make, loaded[list(Place._fields)].itertuples(index=False))
        return float(loaded["volume"] @ np.array([*map(self.haul_price, places)]))
