"""Which ground a road can get to at all, and why a target is not on it."""

from typing import Any

import numpy as np
import shapely

from roadopt._arrays import Bools, Floats
from roadopt.geometry.road.obstacles import holes
from roadopt.models.ground.zones import merged
from roadopt.problems.access.problem import AccessProblem
from roadopt.routing.ground.streams import river_beds

_MOST_CELLS = 4e6  # on which nodata is looked for
#: Metres by which a road may miss a landing that it passes.
PASSING = 3.0
_BANK_POINTS = 32  # that are tried round a target at a river
_ASIDE = (0.75, 0.98)  # of the tolerance: how far a landing moves from a river, and at the most


def ring_round(centre: Floats, radius: float, count: int) -> Floats:
    """Rows of x and y, evenly spaced on a circle."""
    turns = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.asarray(centre + radius * np.column_stack([np.cos(turns), np.sin(turns)]))


class Reachable:
    """The parts of the terrain that nodata and forbidden zones leave joined to some points."""

    def __init__(self, problem: AccessProblem, starts: Floats) -> None:
        terrain = problem.terrain
        self.problem = problem
        whole = shapely.box(*terrain.bounds)
        self.half = min(kind.road.width for kind in problem.classes) / 2
        self.unknown = holes(*terrain.overview(terrain.bounds, np.sqrt(whole.area / _MOST_CELLS)))
        self.forbidden = problem.forbidden
        self.water = problem.spanned
        water = merged(zone for zone in problem.all_zones if zone.water)
        self.rivers = river_beds(terrain, problem.drainage, water)
        shapely.prepare(self.rivers)
        self.barred = shapely.union(self.unknown, self.forbidden)
        self.area = self._joined(self.barred, starts)
        self._starts = starts

    def _joined(self, barred: Any, starts: Floats) -> Any:
        # A little less than the road's width, so that a gap of just that width stays open.
        widened = barred.buffer(0.98 * self.half, quad_segs=2)
        parts = shapely.get_parts(shapely.box(*self.problem.terrain.bounds).difference(widened))
        shapely.prepare(parts)
        joined = [part for part in parts if shapely.intersects_xy(part, *starts.T).any()]
        area = shapely.multipolygons(joined)
        area = shapely.Polygon() if area is None or not len(parts) else area
        shapely.prepare(area)
        return area

    def holds(self, points: Floats) -> Bools:
        """Whether a road can end at each of some points."""
        is_dry = ~shapely.intersects_xy([[self.water], [self.rivers]], *points.T).any(axis=0)
        is_known = np.isfinite(self.problem.terrain.sample(*points.T))
        return np.asarray(shapely.intersects_xy(self.area, *points.T) & is_dry & is_known)

    def is_by_river(self, points: Floats) -> Bools:
        """Whether a road to each of some points might touch a river's bed."""
        return np.asarray(shapely.dwithin(self.rivers, shapely.points(points), self.half + PASSING))

    def landing(self, target: shapely.Point) -> Floats:
        """The x and y that a road is to reach: a target's own, or those of the bank beside it."""
        own = np.array([target.x, target.y])
        if not self.is_by_river(own[None])[0]:
            return own
        for share in _ASIDE:
            ring = ring_round(own, share * self.problem.tolerance, _BANK_POINTS)
            if len(dry := ring[self.holds(ring)]):
                return np.asarray(dry[shapely.distance(self.rivers, shapely.points(dry)).argmax()])
        return own

    def why_not(self, x: float, y: float) -> str:
        """The reason that a point is not held, with the way out."""
        terrain = self.problem.terrain
        point = shapely.Point(x, y)
        if not terrain.grid.contains(x, y):
            return "is off the terrain; check its CRS, or use a wider terrain"
        if np.isnan(terrain.sample(x, y)) or self.unknown.dwithin(point, self.half):
            return "is on nodata or next to it; move it, or fill the hole"
        if self.forbidden.dwithin(point, self.half):
            return "lies in a forbidden zone or at its edge; move it, or price the zone"
        if self.water.intersects(point):
            return "lies in water or under a bridge zone; move it onto the bank"
        if self.rivers.intersects(point):
            return "lies in the bed of a river; move it onto the bank, or raise the tolerance"
        if not self._joined(self.unknown, self._starts).intersects(point):
            return "is on an island within nodata; fill the nodata, or use a wider terrain"
        return "is walled off by forbidden zones; open a gap, or price a zone"
