"""The streams of one site, and what each asks of a road that crosses it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from roadopt._arrays import Bools, Floats, Ints
from roadopt.models.ground.drainage import Drainage
from roadopt.models.ground.terrain import Terrain

_BED_WIDTH = 2.5  # m across the bed of a river that drains 1 km²
_BED_POWER = 0.4  # the power of the catchment with which that width grows
_COARSEST_CELL = 30.0  # m: a larger cell widens a river no further
_SHARE_OF_GRADE = 0.5  # at which a road is asked to climb from an end to clear a stream
_BOX_STEP = 0.3  # m by which the widths of box culverts differ


def beds_of(rivers: Any, catchments_ha: Floats, terrain: Terrain) -> Any:
    """Some lines as one area, no narrower than the DEM leaves their place in doubt."""
    beds = _BED_WIDTH * (catchments_ha / 100) ** _BED_POWER
    # The cells of a river that runs aslant reach half a diagonal to each side of its line.
    diagonal = np.sqrt(2) * min(terrain.cell_size, _COARSEST_CELL)
    return shapely.union_all(shapely.buffer(rivers, np.maximum(beds, diagonal) / 2, quad_segs=2))


@dataclass(frozen=True, eq=False)
class Channels:
    """Lines in the working CRS, each with a nearly constant catchment in hectares.

    Lines of one ``stem`` continue each other. ``cut_off`` says that a catchment reaches the edge of
    the known ground. ``ends`` holds x, y and height of the road's two ends. The last three fields
    are from the road's rules.
    """

    lines: Any
    catchments: Floats
    stems: Ints
    cut_off: Bools
    drainage: Drainage
    terrain: Terrain
    ends: Floats
    max_grade: float
    diameters: tuple[float, ...] = ()
    deck_depth: float = 0.0
    setback: float = 0.0

    @cached_property
    def openings(self) -> Floats:
        """Of a culvert on each line, in m². With ``diameters``, it has a size that is sold."""
        needed = self.drainage.openings(self.catchments)
        if not self.diameters:
            return needed
        rise = self.drainage.max_rise
        pipes = np.array(sorted(np.pi * size**2 / 4 for size in self.diameters if size <= rise))
        # A box is no narrower than a pipe of its height would need, so that its opening tells it apart.
        widths = _BOX_STEP * np.ceil(np.maximum(needed / rise, np.pi * rise / 4) / _BOX_STEP)
        fitting = np.append(pipes, np.nan)[np.searchsorted(pipes, needed)]
        return np.where(np.isnan(fitting), rise * widths, fitting)

    @cached_property
    def clearances(self) -> Floats:
        """The least height of a road above each line; NaN if there is none."""
        return self.drainage.clearances(self.catchments, self.openings, self.deck_depth)

    @cached_property
    def is_river(self) -> Bools:
        """Which lines need a bridge."""
        return self.catchments > self.drainage.bridge_catchment_ha

    @cached_property
    def _tree(self) -> Any:
        return shapely.STRtree(self.lines)

    def touching(self, area: Any) -> Ints:
        """The lines that meet a geometry."""
        return np.sort(self._tree.query(area, "intersects"))

    def banks_by(self, area: Any) -> Any:
        """The ground within the ``setback`` of the lines that come so near a geometry."""
        shapely.prepare(area)
        near = self.lines[np.sort(self._tree.query(shapely.envelope(area).buffer(self.setback)))]
        near = near[shapely.dwithin(area, near, self.setback)]
        return shapely.union_all(shapely.buffer(near, self.setback, quad_segs=4))

    @cached_property
    def river_beds(self) -> Any:
        """The rivers as areas."""
        return beds_of(self.lines[self.is_river], self.catchments[self.is_river], self.terrain)

    @property
    def end_reach(self) -> float:
        """Within this many metres of an end, a road may be unable to keep clear of a stream."""
        drainage = self.drainage
        highest = max(drainage.freeboard + self.deck_depth, drainage.max_rise + drainage.cover)
        return highest / (_SHARE_OF_GRADE * self.max_grade)

    @cached_property
    def open_rivers(self) -> Any:
        """The river lines that no earthworks may cover, which is all but those next to an end."""
        near = shapely.multipoints(self.ends[:, :2]).buffer(self.end_reach)
        return shapely.multilinestrings(self.lines[self.is_river]).difference(near)

    def floors(self, index: Ints, x: Floats, y: Floats) -> Floats:
        """The least height of a road over points of these lines; NaN where there is none."""
        floors: Floats = self.terrain.sample(x, y) + self.clearances[index]
        for end_x, end_y, height in self.ends:
            away = np.hypot(x - end_x, y - end_y)
            reached = height + _SHARE_OF_GRADE * self.max_grade * (away - self.end_reach / 2)
            floors = np.where(away < self.end_reach, np.minimum(floors, reached), floors)
            floors = np.where(away < self.end_reach / 2, np.nan, floors)
        return floors
