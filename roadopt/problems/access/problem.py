"""The problem of reaching many targets from the roads that exist."""

from collections import Counter
from functools import cached_property
from typing import Annotated, Any

import numpy as np
import shapely
from pydantic import BeforeValidator, Field

from roadopt.errors import InputError
from roadopt.inputs.access import as_features, shapes_on
from roadopt.inputs.site import as_site
from roadopt.models.access import USUAL_HAUL_PER_M3_KM, Feature, JunctionRules, RoadClass, Target
from roadopt.models.base import NonNegative, Positive
from roadopt.models.fields import Depth
from roadopt.models.ground.drainage import Drainage
from roadopt.models.ground.terrain import Terrain
from roadopt.models.ground.zones import Zone, Zones, merged, placed
from roadopt.models.road.features import features_on
from roadopt.models.road.ground_rules import Landing
from roadopt.models.road.prices import UnitCosts
from roadopt.models.road.site import Site
from roadopt.models.road.spec import Approach, RoadSpec
from roadopt.models.road.traffic import Traffic
from roadopt.problems.access.existing import ExistingRoads
from roadopt.problems.access.rules import check_network
from roadopt.problems.road.adjustable import AdjustableProblem, prices_for
from roadopt.problems.road.problem import AlignmentProblem
from roadopt.reading.notes import listing, warn_user


def _features(kind: type[Feature], name: str) -> BeforeValidator:
    return BeforeValidator(lambda value: as_features(value, kind, name))


def _classes(value: Any) -> Any:
    """One road as it is, or a tuple of classes. Pydantic would report a fault once for each form."""
    if isinstance(value, RoadClass) or (isinstance(value, dict) and "road" in value):
        value = [value]
    if not isinstance(value, list | tuple):
        return RoadSpec.model_validate(value)
    if not value or any(isinstance(kind, RoadSpec) for kind in value):
        raise InputError(
            "road is one RoadSpec, or several as RoadClass(road=..., haul_per_m3_km=...)."
        )
    return tuple(RoadClass(**kind) if isinstance(kind, dict) else kind for kind in value)


class AccessProblem(AdjustableProblem):
    """The roads that reach every target at the least cost of building, upkeep and haul.

    Attributes
    ----------
    terrain, zones, drainage, rock_depth, rock_surface, site
        As for `AlignmentProblem`.
    existing
        Roads that may be joined anywhere, or entry points: a file, a GeoDataFrame, shapely
        geometries, points as ``(x, y)`` or `LonLat`, or what `read_roads` gives.
    targets
        Points and polygons in the same forms, `Target` objects, or what `read_targets` gives.
    road
        One `RoadSpec`, by default the forest standard, or several `RoadClass` objects. A branch runs
        away from the exit, so ``max_grade_down`` limits the climbs of a loaded truck.
    costs
        By default each class takes the prices that an `AlignmentProblem` would. See `adjust`.
    haul_per_m3_km
        The price of haul on the one ``road``. Classes have their own.
    exits, existing_haul_per_m3_km
        Points on the existing roads, such as a mill. With them, haul along those roads counts too.
    reach
        The skidding distance in metres. A polygon is served when all its ground is this near a road.
    tolerance
        A point that is this many metres from a road's centreline needs no branch of its own.
    landing, landing_reach
        A pad to be built for each point target that has none of its own. A branch ends on it, on the
        ground that suits it best within ``landing_reach`` metres of the point. There is none by default.
    junctions
        How a branch may leave its parent.
    skip_unreachable
        Whether to design the rest and list the targets that cannot be reached, in place of an error.
    traffic
        Users other than the haul. There are none by default.
    """

    terrain: Terrain
    existing: Annotated[tuple[Feature, ...], _features(Feature, "existing"), Field(min_length=1)]
    targets: Annotated[tuple[Target, ...], _features(Target, "targets"), Field(min_length=1)]
    road: Annotated[RoadSpec | tuple[RoadClass, ...], BeforeValidator(_classes)] = Field(
        default_factory=lambda: RoadSpec.standard("forest")
    )
    costs: UnitCosts | None = None
    zones: Zones = ()
    haul_per_m3_km: NonNegative | None = None
    exits: Annotated[tuple[Feature, ...], _features(Feature, "exits")] = ()
    existing_haul_per_m3_km: NonNegative = 0.08
    reach: Positive | None = None
    tolerance: Annotated[float, Field(ge=1)] = 15.0
    landing: Landing | None = None
    landing_reach: Annotated[float, Field(ge=1)] = 60.0
    junctions: JunctionRules = JunctionRules()
    skip_unreachable: bool = False
    traffic: Traffic = Traffic(vehicles_per_year=0)
    drainage: Drainage | None = None
    rock_depth: Depth | None = None
    rock_surface: Terrain | None = None
    site: Annotated[Site, BeforeValidator(as_site)] = Field(default_factory=Site)

    def model_post_init(self, _: Any) -> None:
        """Refuse what could have no effect or lies elsewhere, and name targets that repeat."""
        if isinstance(self.road, tuple) and self.haul_per_m3_km is not None:
            raise InputError("Each RoadClass has its own haul_per_m3_km. Leave the problem's out.")
        usual = type(self).model_fields["existing_haul_per_m3_km"].default
        if self.existing_haul_per_m3_km != usual and not self.exits:
            raise InputError("existing_haul_per_m3_km prices the way to an exit. Give exits= too.")
        self._keep_given_prices()
        if any(kind.road.design_standard for kind in self.classes):
            self._fit_to_standard(type(self).model_fields["traffic"].default)
        areas = [target.id for target in self.targets if target.is_area]
        if areas and self.reach is None:
            raise InputError(
                f"The targets {listing(areas)} are polygons. Give the skidding distance as reach=, "
                "or give a point for each."
            )
        if self.reach is not None and not areas:
            raise InputError("reach applies to polygons, and no target is one. Use tolerance=.")
        if areas and self.reach is not None and self.reach < 2 * self.tolerance:
            raise InputError(
                f"reach={self.reach:g} must be at least twice tolerance={self.tolerance:g}."
            )
        self._require_room_for_landings()
        self._require_on_terrain(self.roads.lines[self.roads.is_open], "existing roads")
        self._require_on_terrain(self.shapes, "targets")
        features_on(self.site, self.terrain)
        self._report_repeats()

    def _require_room_for_landings(self) -> None:
        if self.landing and all(target.is_area for target in self.targets):
            raise InputError(
                "A landing is built for a point, and no target is one. Add the points."
            )
        if not any(self.landings):
            if self.landing_reach != type(self).model_fields["landing_reach"].default:
                raise InputError("landing_reach applies to landings. Give landing=Landing() too.")
        elif any(kind.road.section is None for kind in self.classes):
            raise InputError(
                "A landing needs roads with a real section. Use RoadSpec.standard(), or give each "
                "road section=TypicalSection()."
            )
        for landing in filter(None, self.landings):
            landing.require_room_for(max(kind.road.width for kind in self.classes))

    def _keep_given_prices(self) -> None:
        """Warn once of the prices that those of the problem or of a class displace."""
        kept = []
        for k, kind in enumerate(self._given_classes):
            if kind.costs is not None:
                kind = kind.replace(costs=prices_for(kind.road, kind.costs, f"road[{k}].costs"))
            elif self.costs is not None:
                vars(self)["costs"] = prices_for(kind.road, self.costs)
            kept.append(kind)
        if isinstance(self.road, tuple):
            vars(self)["road"] = tuple(kept)

    def _adjusted(self, field: str, changes: dict[str, Any]) -> dict[str, Any]:
        if field != "costs":
            return super()._adjusted(field, changes)
        if "haul_per_m3_km" in changes:
            raise InputError(
                "haul_per_m3_km has two meanings here. For the targets' loads, replace it in the "
                "problem or its RoadClass. For soil, give costs=UnitCosts.planning(...)."
            )
        prices = [kind.costs and kind.costs.replace(**changes) for kind in self.classes]
        if not isinstance(self.road, tuple):
            return {"costs": prices[0]}
        # A class that takes the problem's prices goes on doing so.
        road = [
            kind if self.costs and not kind.costs else kind.replace(costs=own)
            for kind, own in zip(self.road, prices, strict=True)
        ]
        return {"road": road, "costs": self.costs and self.costs.replace(**changes)}

    def _require_on_terrain(self, shapes: Any, name: str) -> None:
        if not shapely.intersects(shapely.box(*self.terrain.bounds), shapes).any():
            x, y = shapely.get_coordinates(shapes[0])[0]
            raise InputError(
                f"None of the {name} is on the terrain, which spans x {self.terrain.bounds[0]:.8g} to "
                f"{self.terrain.bounds[2]:.8g} and y {self.terrain.bounds[1]:.8g} to "
                f"{self.terrain.bounds[3]:.8g}. The first is at ({x:.8g}, {y:.8g}). Check their CRS, "
                "and give degrees as LonLat."
            )

    def _report_repeats(self) -> None:
        ids = [target.id for target in self.targets]
        if twice := [name for name, count in Counter(ids).items() if count > 1]:
            warn_user(f"Several targets have the id {listing(twice)}. Each is served and counted.")
        places = Counter(keys := shapely.to_wkb(shapely.normalize(self.shapes)).tolist())
        if same := [name for name, key in zip(ids, keys, strict=True) if places[key] > 1]:
            warn_user(
                f"The targets {listing(same)} repeat a place. One road serves them, and their volumes "
                "add up. Delete any that is there by mistake."
            )

    @property
    def _given_classes(self) -> tuple[RoadClass, ...]:
        if isinstance(self.road, tuple):
            return self.road
        haul = USUAL_HAUL_PER_M3_KM if self.haul_per_m3_km is None else self.haul_per_m3_km
        return (RoadClass(road=self.road, haul_per_m3_km=haul, name="road"),)

    @cached_property
    def classes(self) -> tuple[RoadClass, ...]:
        """The classes of road, each with a name and its unit costs."""
        found = []
        for k, kind in enumerate(self._given_classes):
            costs = kind.costs or self.costs or prices_for(kind.road, None)
            found.append(kind.replace(name=kind.name or f"class {k}", costs=costs))
        return tuple(found)

    @cached_property
    def landings(self) -> tuple[Landing | None, ...]:
        """The pad that each target asks for, if any."""
        return tuple(None if t.is_area else t.landing or self.landing for t in self.targets)

    @cached_property
    def shapes(self) -> Any:
        """The targets' geometries in the working CRS."""
        return shapes_on(self.terrain, self.targets, "targets")

    @cached_property
    def roads(self) -> ExistingRoads:
        """The existing roads in the working CRS."""
        shapes = shapes_on(self.terrain, self.existing, "existing")
        exits = shapes_on(self.terrain, self.exits, "exits")
        return ExistingRoads(self.existing, shapes, self.exits, exits)

    @cached_property
    def placed_zones(self) -> tuple[Zone, ...]:
        """The zones that touch the terrain, in the working CRS."""
        ground = shapely.box(*self.terrain.bounds)
        return tuple(z for z in placed(self.zones, self.terrain) if ground.intersects(z.geometry))

    @cached_property
    def all_zones(self) -> tuple[Zone, ...]:
        """Those, and the areas of the site."""
        features = features_on(self.site, self.terrain)
        return *self.placed_zones, *(features.zones if features else ())

    @cached_property
    def forbidden(self) -> Any:
        """The forbidden zones as one geometry."""
        return merged(zone for zone in self.all_zones if zone.forbidden)

    @cached_property
    def spanned(self) -> Any:
        """The water and the zones that must be bridged, as one geometry."""
        return merged(zone for zone in self.all_zones if zone.water or zone.bridge)

    def as_given(self, point: Any) -> tuple[float, ...]:
        """A point of the working CRS in that of the terrain's file, with any height."""
        return *self.terrain.to_source(point), *map(float, np.asarray(point)[2:])

    def branch_problem(self, kind: int, start: Any, end: Any, **more: Any) -> AlignmentProblem:
        """The problem of one branch of a class, between points in the working CRS."""
        rules = self.junctions
        own = self.classes[kind]
        fields = {
            "road": own.road,
            "costs": own.costs,
            "zones": self.placed_zones,
            "approach": Approach(length=rules.length, max_grade=rules.max_grade),
        }
        shared = ("terrain", "traffic", "drainage", "rock_depth", "rock_surface", "site")
        fields |= {name: getattr(self, name) for name in shared}
        return AlignmentProblem(start=self.as_given(start), end=self.as_given(end), **fields | more)

    def check(self, result: Any) -> None:
        """Check each branch, the junctions, the targets and the bill; raise `CheckError` on a breach."""
        check_network(self, result)
