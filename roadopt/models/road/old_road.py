"""A road that is to be upgraded, and how much of it a new road can use again."""

import dataclasses
import math
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from scipy import ndimage

from roadopt._arrays import Floats
from roadopt.models.ground.terrain import Terrain
from roadopt.models.road.features import levels_of

#: The credit fades to nothing at this multiple of the tolerance in height.
FADED = 3.0
_SAMPLES_A_CELL = 4  # of the ground along a line without heights
_SMOOTHED_CELLS = 2.0  # over which that ground is smoothed, if a cell is wider than the road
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

    @cached_property
    def _ground_along(self) -> tuple[Floats, Floats]:
        """Stations, and the ground there with the errors of a coarse terrain smoothed out.

        The ends stay on the ground.
        """
        cell = self.terrain.cell_size
        count = math.ceil(_SAMPLES_A_CELL * self.line.length / cell) + 1
        stations, step = np.linspace(0, self.line.length, count, retstep=True)
        z = self.terrain.sample(*shapely.get_coordinates(self.line.interpolate(stations)).T)
        if cell > self.width and np.isfinite(z).all():
            sigma = _SMOOTHED_CELLS * cell / step
            reach = min(math.ceil(4 * sigma), count - 1)
            mirrored = np.pad(z, reach, "reflect", reflect_type="odd")
            z = ndimage.gaussian_filter1d(mirrored, sigma, radius=reach)[reach : reach + count]
        return stations, z

    def levels(self, x: Floats, y: Floats) -> Floats:
        """Its height where it is nearest to some points."""
        points = shapely.points(x, y)
        if self.line.has_z:
            return levels_of(self.line, points)
        return np.asarray(np.interp(self.line.project(points), *self._ground_along))

    def beside(self, x: Floats, y: Floats) -> Floats:
        """Rows of the share that is kept in plan at some points of a centreline, and its height."""
        away = shapely.distance(self.line, shapely.points(x, y))
        shares = np.clip(1 - (away - self.play) / self.used_width, 0, 1)
        levels = np.full(len(x), np.nan)
        levels[shares > 0] = self.levels(x[shares > 0], y[shares > 0])
        return np.column_stack([shares * np.isfinite(levels), np.nan_to_num(levels)])
