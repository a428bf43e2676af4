"""A road that is to be upgraded, and how much of it a new road can use again."""

import dataclasses
from typing import Any

import numpy as np
import shapely

from roadopt._arrays import Floats
from roadopt.models.ground.terrain import Terrain
from roadopt.models.road.features import levels_of

#: The credit fades to nothing at this multiple of the tolerance in height.
FADED = 3.0
# On ground that shows the old formation, only a road that is hardly wider is spared its earthworks.
_HARDLY_WIDER = 0.9  # the old width over the new


@dataclasses.dataclass(frozen=True, eq=False)
class OldRoad:
    """Its centreline in the working CRS, which has z if its heights are known. Lengths are metres."""

    line: Any
    width: float
    new_width: float
    plan_tolerance: float
    height_tolerance: float
    terrain: Terrain

    @property
    def used_width(self) -> float:
        """The width that the new road can use again."""
        return min(self.width, self.new_width)

    @property
    def play(self) -> float:
        """How far the new centreline may lie from the old one with all of that width in use."""
        return self.plan_tolerance + abs(self.new_width - self.width) / 2

    @property
    def formation_share(self) -> float:
        """The share of the measured earthworks and walls that is there already where it is kept.

        A coarse terrain does not show the old formation, whose area grows with its width squared. A
        fine one does, so the earthworks that widen it are all real.
        """
        ratio = self.used_width / self.new_width
        if self.terrain.cell_size > self.width:
            return ratio**2
        return max(ratio - _HARDLY_WIDER, 0.0) / (1 - _HARDLY_WIDER)

    def levels(self, x: Floats, y: Floats) -> Floats:
        """Its height where it is nearest to some points."""
        points = shapely.points(x, y)
        if self.line.has_z:
            return levels_of(self.line, points)
        nearest = shapely.line_interpolate_point(self.line, self.line.project(points))
        return self.terrain.sample(*shapely.get_coordinates(nearest).T)

    def beside(self, x: Floats, y: Floats) -> Floats:
        """Rows of the share that is kept in plan at some points of a centreline, and its height."""
        away = shapely.distance(self.line, shapely.points(x, y))
        shares = np.clip(1 - (away - self.play) / self.used_width, 0, 1)
        levels = np.full(len(x), np.nan)
        levels[shares > 0] = self.levels(x[shares > 0], y[shares > 0])
        return np.column_stack([shares * np.isfinite(levels), np.nan_to_num(levels)])
