"""Everything that is given about a road but its line."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from roadopt.models.prices import UnitCosts
from roadopt.models.road import RoadSpec
from roadopt.models.terrain import Terrain
from roadopt.models.traffic import Traffic
from roadopt.models.zones import Zone, merged


@dataclass(frozen=True, eq=False)
class Site:
    """Ground, rules and prices, with the zones as polygons in the terrain's working CRS."""

    terrain: Terrain
    road: RoadSpec
    costs: UnitCosts
    traffic: Traffic
    zones: tuple[Zone, ...]

    @cached_property
    def forbidden(self) -> Any:
        """All forbidden ground."""
        return merged(zone for zone in self.zones if zone.forbidden)

    @cached_property
    def water(self) -> Any:
        """All water."""
        return merged(zone for zone in self.zones if zone.water)

    @cached_property
    def clearances(self) -> dict[float, Any]:
        """For each least height above the ground, lowest first, where it applies."""
        ruled = [zone for zone in self.zones if zone.water or zone.clearance is not None]
        return {
            height: merged(zone for zone in ruled if (zone.clearance or 0.0) == height)
            for height in sorted({zone.clearance or 0.0 for zone in ruled})
        }

    @property
    def spacing(self) -> float:
        """Metres between the stations at which solvers choose heights."""
        road = self.road
        fine = min(road.min_radius / 3, 1.5 * road.width)
        return max(fine, min(self.terrain.cell_size / 2, road.min_radius / 1.5, 5 * road.width))
