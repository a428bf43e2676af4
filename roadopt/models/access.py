"""What an access network is built of, and what it is to reach."""

from typing import Annotated, Any

import numpy as np
import shapely
from pydantic import Field, field_validator

from roadopt.errors import InputError
from roadopt.models.base import Model, NonNegative, Positive
from roadopt.models.crs import Crs
from roadopt.models.fields import Geometry
from roadopt.models.road.ground_rules import Landing
from roadopt.models.road.prices import UnitCosts
from roadopt.models.road.spec import Grade, RoadSpec

#: A round figure in US dollars for a log truck on a forest road.
USUAL_HAUL_PER_M3_KM = 0.12


class Feature(Model):
    """A shape from a map, such as an existing road or an exit. Heights in it are left out.

    Attributes
    ----------
    geometry
        A shapely geometry, WKT or a GeoJSON mapping.
    id
        What tables and messages call it.
    crs
        CRS of the geometry; by default that of the terrain's file.
    """

    geometry: Geometry
    id: int | str = ""
    crs: Crs | None = None

    @field_validator("geometry")
    @classmethod
    def _flatten(cls, geometry: Any) -> Any:
        if geometry.is_empty:
            raise InputError("The geometry is empty. Leave it out.")
        return shapely.force_2d(geometry)


class Target(Feature):
    """A landing or a pad that a road must reach, or an area that roads must serve.

    Attributes
    ----------
    geometry, id, crs
        As for `Feature`. The geometry is a point or a polygon.
    volume
        The m³ that are hauled from it. Those of a polygon lie evenly over its ground.
    landing
        The pad that is to be built for a point; by default that of the problem, if it has one.
    """

    volume: NonNegative = 0.0
    landing: Landing | None = None

    def model_post_init(self, _: Any) -> None:
        """Refuse a pad for a polygon."""
        if self.landing and self.is_area:
            raise InputError(
                "A landing is built for a point, and this target is a polygon. Add a point for it."
            )

    @field_validator("geometry")
    @classmethod
    def _is_point_or_area(cls, geometry: Any) -> Any:
        parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(geometry)))
        if len(parts) == 1 and parts[0].geom_type == "Point":
            return parts[0]
        if not len(areas := parts[np.asarray(shapely.area(parts)) > 0]):
            raise InputError(
                f"A target is one point or a polygon, but this is a {geometry.geom_type} without "
                "an area. Split it into points, or buffer it."
            )
        is_sound = geometry.is_valid and geometry.geom_type.endswith("Polygon")
        return geometry if is_sound else shapely.union_all(areas)

    @property
    def is_area(self) -> bool:
        """Whether it is a polygon."""
        return bool(self.geometry.area)


class RoadClass(Model):
    """A kind of road that a branch may be. A better one costs more to build and less to haul on.

    Attributes
    ----------
    road
        Its design rules and section.
    haul_per_m3_km
        The price of hauling on it, with the empty return, at its present value.
    name
        What tables call it; by default its place in the list.
    costs
        Its own unit costs; by default those of the problem.
    """

    road: RoadSpec
    haul_per_m3_km: NonNegative = USUAL_HAUL_PER_M3_KM
    name: str = ""
    costs: UnitCosts | None = None


class JunctionRules(Model):
    """How a branch leaves its parent road. The figures are roadopt's own. Lengths are in metres.

    Attributes
    ----------
    length
        The first metres of the branch, within which the earthworks of the two roads merge.
    max_grade
        The branch is no steeper than this along them.
    min_spacing
        The least distance between two junctions.
    max_turn_deg
        The sharpest turn of a loaded truck from the branch towards the exit.
    min_angle_deg
        The least angle between the two roads, unless the branch carries on from a dead end.
    max_step
        How far the branch may lie above or below a new parent's centreline where it leaves that
        road's carriageway. That much must be warped out when the junction is detailed.
    """

    length: Positive = 20.0
    max_grade: Grade = 0.06
    min_spacing: NonNegative = 40.0
    max_turn_deg: Annotated[float, Field(gt=0, le=150)] = 90.0
    min_angle_deg: Annotated[float, Field(ge=15, le=90)] = 30.0
    max_step: Positive = 0.4

    def model_post_init(self, _: Any) -> None:
        """Refuse angles that leave no way out."""
        if self.min_angle_deg > self.max_turn_deg:
            raise InputError(
                f"min_angle_deg={self.min_angle_deg:g} exceeds max_turn_deg={self.max_turn_deg:g}. "
                "Lower the first or raise the second."
            )
