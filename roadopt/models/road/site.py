"""Everything that is given about a road but its line."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
import xarray as xr

from roadopt._arrays import Floats
from roadopt.models.grids import values_at
from roadopt.models.ground.channels import Channels
from roadopt.models.ground.drainage import Drainage
from roadopt.models.ground.terrain import Terrain
from roadopt.models.ground.zones import Zone, merged
from roadopt.models.road.prices import UnitCosts
from roadopt.models.road.spec import Approach, RoadSpec
from roadopt.models.road.traffic import Traffic

_HAIR = 0.01  # m: gives a line an area
NO_ROCK = 1000.0  # m: the depth of rock where a raster or a surface has no value


def _prepared(*areas: Any) -> Any:
    present = [area for area in areas if not area.is_empty]
    union = present[0] if len(present) == 1 else shapely.union_all(present)
    shapely.prepare(union)
    return union


@dataclass(frozen=True, eq=False)
class Site:
    """Ground, rules and prices, with the zones as polygons in the terrain's working CRS.

    ``ends`` holds x, y and height of the road's two ends. ``rock`` is a depth below the ground, a
    raster of depths, or a surface.
    """

    terrain: Terrain
    road: RoadSpec
    costs: UnitCosts
    traffic: Traffic
    zones: tuple[Zone, ...]
    ends: tuple[tuple[float, float, float], ...]
    rock: float | xr.DataArray | Terrain | None
    drainage: Drainage | None
    approach: Approach | None
    find_channels: Callable[["Site"], Channels | None]

    @cached_property
    def channels(self) -> Channels | None:
        """The streams, which are found when they are first needed; None without drainage."""
        return self.find_channels(self)

    @cached_property
    def forbidden(self) -> Any:
        """All forbidden ground."""
        return merged(zone for zone in self.zones if zone.forbidden)

    @cached_property
    def water(self) -> Any:
        """All water zones."""
        return merged(zone for zone in self.zones if zone.water)

    @cached_property
    def bridge_zones(self) -> Any:
        """All zones that are to be spanned with no fill on them."""
        return merged(zone for zone in self.zones if zone.bridge)

    @cached_property
    def spanned(self) -> Any:
        """Where the carriageway must be on a bridge."""
        rivers = [self.channels.river_beds] if self.channels else []
        return _prepared(self.water, self.bridge_zones, *rivers)

    @cached_property
    def kept_open(self) -> Any:
        """What a bridge may pass over, but no earthworks may cover."""
        rivers = [self.channels.open_rivers.buffer(_HAIR, quad_segs=1)] if self.channels else []
        return _prepared(self.bridge_zones, *rivers)

    @cached_property
    def clearances(self) -> dict[tuple[float, bool], Any]:
        """Where each least height above the ground applies, lowest first.

        A key is the height, and whether it holds over the whole width or only at the centreline.
        """
        rules: dict[tuple[float, bool], list[Zone]] = {}
        for zone in self.zones:
            if zone.water or zone.bridge or zone.clearance is not None:
                whole = zone.binds_edges(self.road.section is not None)
                rules.setdefault((zone.clearance or 0.0, whole), []).append(zone)
        return {rule: merged(rules[rule]) for rule in sorted(rules)}

    def rock_depths_at(self, x: Floats, y: Floats) -> Floats:
        """The depth of rock below the ground at points; very great where none is known."""
        if isinstance(self.rock, Terrain):
            depths = np.maximum(self.terrain.sample(x, y) - self.rock.sample(x, y), 0)
        elif isinstance(self.rock, xr.DataArray):
            depths = values_at(self.rock, x, y, self.terrain.crs)
        else:
            return np.full(x.shape, math.inf if self.rock is None else self.rock)
        # A finite depth, so that it can be interpolated, but below any cut.
        return np.where(np.isnan(depths), NO_ROCK, depths)

    @property
    def rock_depths(self) -> Callable[[Floats, Floats], Floats] | float:
        """The one depth of rock that holds everywhere, or else `rock_depths_at`."""
        if isinstance(self.rock, Terrain | xr.DataArray):
            return self.rock_depths_at
        return math.inf if self.rock is None else self.rock

    @property
    def spacing(self) -> float:
        """Metres between the stations at which solvers choose heights."""
        road = self.road
        fine = min(road.min_radius / 3, 1.5 * road.width)
        return max(fine, min(self.terrain.cell_size / 2, road.min_radius / 1.5, 5 * road.width))
