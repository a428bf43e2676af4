"""The roads that exist: where they may be joined, and how far each place on them is from an exit."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import cKDTree

from roadopt._arrays import Bools, Floats, Ints
from roadopt.errors import InputError
from roadopt.models.access import Feature
from roadopt.reading.notes import listing, warn_user

_STEP = 10.0  # m between the points at which a line is looked at
_GAP = 15.0  # m across which the end of a line counts as meeting another line
_TOUCH = 1.0  # m within which it makes a junction with it
_EXIT_GAP = 100.0  # m by which an exit may miss its road
_CHORD = 5.0  # m on each side of a place, over which the road's heading is taken


class Samples(NamedTuple):
    """Points along the roads, in order."""

    road: Ints
    station: Floats
    xy: Floats
    is_first: Bools
    is_last: Bools


class ExistingRoads:
    """Each part of the given lines, and each entry point, is a *road* with stations of its own."""

    def __init__(
        self, features: tuple[Feature, ...], shapes: Any, exits: tuple[Feature, ...], points: Any
    ) -> None:
        parts, source = shapely.get_parts(shapes, return_index=True)
        if (is_wrong := ~np.isin(shapely.get_type_id(parts), (0, 1, 2))).any():
            names = listing(features[k].id for k in source[is_wrong])
            raise InputError(
                f"existing must hold lines or points, but {names} "
                f"is a {parts[is_wrong][0].geom_type}. Give the roads' centrelines."
            )
        self.lengths: Floats = shapely.length(parts)
        self.is_entry: Bools = shapely.get_type_id(parts) == 0
        # A point is a line of no length, so that one set of calls serves both.
        parts[self.is_entry] = shapely.shortest_line(parts[self.is_entry], parts[self.is_entry])
        self.lines = parts
        self.ids = [features[k].id for k in source]
        self.samples = self._sampled()
        self._tree = cKDTree(self.samples.xy)
        #: The metres from each sample to an exit, which are all 0 if no exits are given.
        self.to_exit = self._to_exit(exits, points) if exits else 0 * self.samples.station
        self.has_exits = bool(exits)
        self.exits = points
        #: Whether each road leads to an exit. One that does not is never joined.
        self.is_open: Bools = np.isfinite(self.to_exit[self.samples.is_first])
        if not self.is_open.all():
            warn_user(
                f"The existing roads {listing(self.ids[k] for k in np.flatnonzero(~self.is_open))} "
                f"lead to no exit, so they are not joined. Close any gaps wider than {_GAP:g} m."
            )

    def _sampled(self) -> Samples:
        counts = np.ceil(self.lengths / _STEP).astype(int) + 1
        road = np.repeat(np.arange(len(counts)), counts)
        rank = np.arange(len(road)) - (np.cumsum(counts) - counts)[road]
        station = rank * (self.lengths / np.maximum(counts - 1, 1))[road]
        xy = self.points(road, station)
        return Samples(road, station, xy, rank == 0, rank == counts[road] - 1)

    @cached_property
    def _vertices(self) -> tuple[Floats, Floats, Floats]:
        """All lines end to end: the vertices, the distance to each, and that to each line's first."""
        xy, road = shapely.get_coordinates(self.lines, return_index=True)
        steps = np.where(np.diff(road), 1.0, np.hypot(*np.diff(xy, axis=0).T))
        along = np.append(0, np.cumsum(steps))
        return xy, along, along[np.diff(road, prepend=-1) > 0]

    def points(self, road: Any, station: Any) -> Floats:
        """Rows of x and y at stations of roads."""
        xy, along, starts = self._vertices
        at = starts[road] + np.clip(station, 0, self.lengths[road])
        return np.stack([np.interp(at, along, axis) for axis in xy.T], axis=-1)

    def _ends_near(self, distance: float) -> tuple[Ints, Ints]:
        """Pairs of a sample that ends a road, and any sample within a distance of it."""
        ends = np.flatnonzero(self.samples.is_first | self.samples.is_last)
        near = cKDTree(self.samples.xy[ends]).sparse_distance_matrix(
            self._tree, distance, output_type="ndarray"
        )
        return ends[near["i"]], near["j"]

    def _to_exit(self, exits: tuple[Feature, ...], points: Any) -> Floats:
        samples = self.samples
        count = len(self.samples.road)
        if (is_wrong := shapely.get_type_id(points) != 0).any():
            raise InputError(f"exits must be points, but one is a {points[is_wrong][0].geom_type}.")
        gaps, nearest = self._tree.query(shapely.get_coordinates(points))
        if gaps.max() > _EXIT_GAP:
            raise InputError(
                f"The exit {exits[gaps.argmax()].id!r} is {gaps.max():,.0f} m from the nearest existing "
                "road. Move it onto one, or add the road that leads to it. Give degrees as LonLat."
            )
        onward = np.flatnonzero(~samples.is_last)
        side_by_side = self._tree.query_pairs(0.75 * _STEP, output_type="ndarray").T
        one, other = np.hstack([side_by_side, self._ends_near(_GAP)])
        is_apart = samples.road[one] != samples.road[other]
        pairs = np.unique(np.append(onward * count + onward + 1, (one * count + other)[is_apart]))
        one, other = np.divmod(pairs, count)
        metres = np.hypot(*(samples.xy[one] - samples.xy[other]).T) + 1e-9
        is_along = samples.road[one] == samples.road[other]
        metres[is_along] = (samples.station[other] - samples.station[one])[is_along] + 1e-9
        graph = sparse.csr_array((metres, (one, other)), (count, count))
        return np.asarray(csgraph.dijkstra(graph, False, np.unique(nearest), min_only=True))

    def distances(self, road: Any, station: Any) -> Floats:
        """The metres from places on open roads to the nearest exit."""
        starts = self._vertices[2]
        along = starts[self.samples.road] + self.samples.station
        return np.asarray(np.interp(starts[road] + station, along, np.nan_to_num(self.to_exit)))

    @cached_property
    def _arms(self) -> Ints:
        """For each sample that ends a line, how many ways lead from it; 0 elsewhere."""
        samples = self.samples
        arms = np.zeros(len(self.samples.road), np.int64)
        ends = np.flatnonzero((samples.is_first | samples.is_last) & ~self.is_entry[samples.road])
        points = shapely.points(samples.xy[ends])
        end, road = shapely.STRtree(self.lines).query(points, "dwithin", _TOUCH)
        at = shapely.line_locate_point(self.lines[road], points[end])
        ways = 1 * (at > 2 * _TOUCH) + (at < self.lengths[road] - 2 * _TOUCH)
        arms[ends] = np.bincount(end, np.maximum(ways, 1 * ~self.is_entry[road]), len(ends))
        return arms

    @property
    def junctions(self) -> Floats:
        """Rows of x and y where three or more ways meet."""
        return np.asarray(self.samples.xy[self._arms > 2])

    def is_dead_end(self, road: Any, station: Any) -> Bools:
        """Whether places are the end of a line that meets no other, and lead away from the exits."""
        samples = self.samples
        found = np.zeros(np.shape(station), bool)
        lengths = self.lengths[road]
        for ends, at, inward in ((samples.is_first, 0.0, 1), (samples.is_last, lengths, -1)):
            k = np.flatnonzero(ends)[road]
            leads_away = self.to_exit[k] >= self.to_exit[np.clip(k + inward, 0, len(ends) - 1)]
            found |= (np.abs(station - at) < 1e-6) & (self._arms[k] == 1) & leads_away
        return found

    def headings(self, road: Any, station: Any) -> Floats:
        """The direction away from the exit in radians from east; NaN at an entry point.

        Without exits it is that in which the line is drawn, but a dead end always points outward.
        """
        back, ahead = (np.clip(station + way * _CHORD, 0, self.lengths[road]) for way in (-1, 1))
        chord = (self.points(road, ahead) - self.points(road, back)) @ [1, 1j]
        is_reversed = self.distances(road, ahead) < self.distances(road, back)
        is_reversed = np.where(self.is_dead_end(road, station), station < 1e-6, is_reversed)
        return np.where(chord == 0, np.nan, np.angle(np.where(is_reversed, -chord, chord)))
