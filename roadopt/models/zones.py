"""Areas that cost extra, need a bridge or may not be touched."""

from collections.abc import Iterable
from typing import Annotated, Any

import shapely
from pydantic import BeforeValidator, field_validator

from roadopt.errors import InputError
from roadopt.models.base import Model, NonNegative
from roadopt.models.crs import Crs, convert_geometry
from roadopt.models.fields import Geometry
from roadopt.models.terrain import Terrain


class Zone(Model):
    """An area with a price or a rule.

    Attributes
    ----------
    geometry
        A polygon, repaired if invalid. Lines and points need a ``buffer``.
    cost_per_m2
        Paid once on the part of a road's footprint that lies in the zone.
    forbidden
        Nothing may touch the zone.
    water
        A road crosses the zone on a bridge.
    bridge
        A road spans the zone on a bridge and puts no fill on it, as over a railway.
    clearance
        Least height of a road above the ground in the zone, in metres. It is 0 by default over
        water and under a bridge. It holds over the road's whole width if ``bridge`` is set or the
        road has a ``section``, and otherwise at the centreline.
    land
        Book ``cost_per_m2`` as the price of land, not as harm to the environment.
    buffer
        Metres added all round the geometry: half the width of a stream drawn as a line.
    crs
        CRS of the geometry; by default that of the terrain's file.
    """

    geometry: Geometry
    cost_per_m2: NonNegative = 0.0
    forbidden: bool = False
    water: bool = False
    clearance: NonNegative | None = None
    land: bool = False
    buffer: NonNegative = 0.0
    crs: Crs | None = None
    name: str = ""
    bridge: bool = False

    @field_validator("geometry")
    @classmethod
    def _repair(cls, geometry: Any) -> Any:
        if geometry.is_empty:
            raise InputError("The zone's geometry is empty. Leave the zone out.")
        return shapely.make_valid(shapely.force_2d(geometry))

    def model_post_init(self, _: Any) -> None:
        """Refuse a zone without area whose meaning depends on its area."""
        if self.geometry.area == 0 and not self.buffer and not self.forbidden:
            raise InputError(
                f"The zone is a {self.geometry.geom_type}, which has no area. "
                "Give it one with buffer= (metres on each side)."
            )

    def on(self, terrain: Terrain) -> "Zone":
        """The zone as a buffered polygon in the terrain's working CRS."""
        shape = convert_geometry(self.geometry, self.crs or terrain.source_crs, terrain.crs)
        if not all(abs(edge) < 1e12 for edge in shape.bounds):
            raise InputError(
                f"The zone {self.name!r} at {self.geometry.bounds} does not fit its CRS. "
                "Pass the CRS of its coordinates as crs=."
            )
        shape = shapely.make_valid(shape)
        if self.buffer or shape.geom_type not in ("Polygon", "MultiPolygon"):
            shape = shape.buffer(self.buffer or 0.01, quad_segs=4)
        return self.replace(geometry=shape, buffer=0.0, crs=terrain.crs)


def _flatten(value: Any) -> Any:
    if value is None or isinstance(value, Zone):
        return () if value is None else (value,)
    if not isinstance(value, list | tuple):
        return value
    return [z for item in value for z in (item if isinstance(item, list | tuple) else [item])]


Zones = Annotated[tuple[Zone, ...], BeforeValidator(_flatten)]


def merged(zones: Iterable[Zone]) -> Any:
    """The union of the zones' geometries, prepared for quick tests."""
    union = shapely.union_all([zone.geometry for zone in zones])
    shapely.prepare(union)
    return union
