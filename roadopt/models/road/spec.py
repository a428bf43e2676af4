"""The class of road to be built."""

import difflib
from contextlib import suppress
from numbers import Real
from os import PathLike
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    Field,
    ModelWrapValidatorHandler,
    PrivateAttr,
    ValidationError,
    field_validator,
    model_validator,
)

from roadopt.errors import InputError
from roadopt.models.base import Model, NonNegative, Positive, Rate
from roadopt.models.road.displaced import in_place_of
from roadopt.models.road.ground_rules import DrainRules, SlopeRules, WorkRules
from roadopt.models.road.section import CurveRules, TypicalSection
from roadopt.models.road.standards import PART_FIELDS, PARTS, Standard

Grade = Annotated[Rate, Field(gt=0)]


CENTRIPETAL = 127  # gravity in (km/h)² a metre, as the design manuals round it
# AASHTO's side friction factors, by design speed in km/h.
_SPEEDS = (20, 30, 40, 50, 60, 70, 80, 90, 100, 110, 120)
_FRICTION = (0.35, 0.28, 0.23, 0.19, 0.17, 0.15, 0.14, 0.13, 0.12, 0.11, 0.09)
_RADIUS_FIELDS = ("design_speed_kmh", "superelevation", "side_friction")
_PRESETS: dict[str, dict[str, float]] = {
    "highway": {},
    "mountain": {
        "design_speed_kmh": 50,
        "width": 8,
        "max_grade": 0.08,
        "cut_slope": 1.5,
        "fill_slope": 0.67,
    },
    "forest": {
        "design_speed_kmh": 20,
        "width": 5,
        "max_grade": 0.12,
        "min_radius": 15,
        "cut_slope": 1.5,
        "fill_slope": 0.67,
    },
}


def least_radius(speed_kmh: float, superelevation: float, side_friction: float) -> float:
    """The radius in metres at which superelevation and friction just hold a vehicle."""
    return speed_kmh**2 / (CENTRIPETAL * (superelevation + side_friction))


def _side_friction(given: dict[str, Any]) -> float:
    return float(np.interp(given.get("design_speed_kmh", 80), _SPEEDS, _FRICTION))


def _min_radius(given: dict[str, Any]) -> float:
    return least_radius(*(given.get(name, 1) for name in _RADIUS_FIELDS))


def _under_standard(given: dict[str, Any]) -> dict[str, Any]:
    """The given fields, and the standard's values for all others."""
    values = Standard.model_validate(given["design_standard"]).values(given)
    found = values | given
    for part in PARTS:
        if isinstance(changes := given.get(part, {}), dict) and part in values:
            found[part] = values[part] | changes
    section = found.get("section")
    own = given.get("section", {})
    has_width = isinstance(given.get("width"), Real)
    if isinstance(section, dict) and "lane_width" not in own and has_width:
        shape = TypicalSection(**section)
        section["lane_width"] = (given["width"] - 2 * shape.shoulder_width) / shape.lanes
    for part, kind in PARTS.items():
        if part in values and given.get(part) is not None:
            with suppress(ValidationError):  # the road's own validation reports it
                usual = kind.model_validate(values[part])
                whole = kind.model_validate(found[part])
                found[part] = in_place_of(usual, whole, part, "RoadSpec.standard(..., {})")
    return found


class RoadSpec(Model):
    """Design rules and cross-section. Lengths are in metres, and grades are fractions.

    `RoadSpec.standard` gives a road as it is built. The constructor and the presets give the plain
    model, a level strip on tangents and arcs, to which any rule below can be added. The defaults
    are the ``highway`` preset. A problem also takes the name or the path of a standard as its road.

    Attributes
    ----------
    design_speed_kmh
        Sets the sight distance, and with it the least length of vertical curves.
    width
        Of the carriageway with its shoulders. A ``section`` sets it.
    paved_width
        The part of it that is paved; all of it by default.
    max_grade
        Steepest grade.
    superelevation, side_friction
        Give the least radius. The friction is AASHTO's for the design speed by default.
    min_radius
        Least radius in plan.
    min_tangent
        Least straight between reverse curves; two seconds of travel by default.
    cut_slope, fill_slope
        Side slopes, as rise over run.
    max_reach
        A side slope that has not met the ground this many metres from the edge ends in a wall.
    max_grade_down
        Steepest fall in the direction from start to end. ``max_grade`` then limits the climbs.
    max_grade_in_curves, tight_radius
        Steepest grade on curves whose radius is under ``tight_radius``.
    full_grade_radius
        Above ``tight_radius``, that limit rises evenly with the curvature to the full grade at this
        radius. Without one it ends at once.
    curve_grade_margin
        The limit of a curve also holds for this many metres before and after it.
    max_sustained_grade, sustained_length
        The steepest mean grade of any stretch of this length.
    min_curve_length
        Least length of a curve in plan, spirals included.
    min_tangent_same_way
        Least straight between curves that turn the same way.
    crest_k, sag_k
        Least metres of vertical curve for each percent of change in grade. By default they follow
        from the stopping sight distance.
    min_vertical_curve_length, min_pvi_spacing
        Least length of a vertical curve, and least distance from one PVI to the next.
    max_fill_height, max_cut_depth, max_bridge_height
        How far the road may lie from the ground at the centreline, outside tunnels.
    max_wall_height
        Highest retaining wall.
    tunnel_cover, min_tunnel_length
        Least height of the ground above the road in a tunnel, and the shortest tunnel. There are
        tunnels only if `UnitCosts` has a price for them.
    section
        Lanes, shoulders, pavement and ditches. Without one the carriageway is a level strip.
    curves
        Banking and spirals. Without them curves are plain arcs.
    slopes, drains, works
        The rules on side slopes and walls, on the road's own water, and on bridges, guardrail and
        turnouts. They need a ``section``. None turns a whole group off.
    crash_rate
        Accidents for a million vehicle-km of straight road, which curves raise. Without one, or with
        an `AccidentModel` of your own, only curves have accidents.
    design_standard, relief, road_class
        The standard that supplies every field that is not given, and the choices made in it.
    """

    design_speed_kmh: Annotated[float, Field(gt=0, le=400)] = 80.0
    width: Positive = 14.0
    paved_width: NonNegative = Field(default_factory=lambda given: given.get("width", 0))
    max_grade: Grade = 0.05
    superelevation: Annotated[Rate, Field(ge=0)] = 0.06
    side_friction: Annotated[Rate, Field(gt=0)] = Field(default_factory=_side_friction)
    min_radius: Positive = Field(default_factory=_min_radius)
    min_tangent: NonNegative = Field(
        default_factory=lambda given: given.get("design_speed_kmh", 0) / 1.8
    )
    cut_slope: Positive = 0.5
    fill_slope: Positive = 0.4
    max_reach: NonNegative = 100.0
    max_grade_down: Grade | None = None
    max_grade_in_curves: Grade | None = None
    tight_radius: Positive | None = None
    min_curve_length: NonNegative = 0.0
    min_tangent_same_way: NonNegative = 0.0
    crest_k: Positive | None = None
    sag_k: Positive | None = None
    min_vertical_curve_length: NonNegative = 0.0
    min_pvi_spacing: NonNegative = 0.0
    max_fill_height: Positive | None = None
    max_cut_depth: Positive | None = None
    max_bridge_height: Positive | None = None
    max_wall_height: NonNegative | None = None
    tunnel_cover: Positive = 10.0
    min_tunnel_length: NonNegative = 100.0
    section: TypicalSection | None = None
    curves: CurveRules | None = None
    design_standard: Standard | None = None
    relief: str | None = None
    road_class: str | None = None
    full_grade_radius: Positive | None = None
    curve_grade_margin: NonNegative | None = None
    max_sustained_grade: Grade | None = None
    sustained_length: Positive = 300.0
    slopes: SlopeRules = SlopeRules()
    drains: DrainRules = DrainRules()
    works: WorkRules = WorkRules()
    crash_rate: Positive | None = None
    #: What was given of each part, such as ``section``, as changes, and not as whole models.
    _changed_parts: dict[str, dict[str, Any]] = PrivateAttr(default_factory=dict)

    @field_validator("slopes", "drains", "works", mode="before")
    @classmethod
    def _off(cls, rules: Any) -> Any:
        return {} if rules is None else rules

    @model_validator(mode="wrap")
    @classmethod
    def _derive(cls, data: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        if isinstance(data, str | PathLike):
            return cls._named(data)
        if not isinstance(data, dict):
            return validate(data)
        found = _under_standard(data) if data.get("design_standard") else dict(data)
        if found.get("section") is not None:
            found["section"] = TypicalSection.model_validate(found["section"])
            found.setdefault("width", found["section"].width)
        road = validate(found)
        # What was derived is derived anew by `replace`.
        road.__pydantic_fields_set__.intersection_update(data)
        road._changed_parts = {
            part: {name: getattr(getattr(road, part), name) for name in changes}
            for part, changes in data.items()
            if part in PARTS and isinstance(changes, dict)
        }
        return road

    @classmethod
    def _named(cls, name: str | PathLike[str]) -> Self:
        """The standard that a problem's ``road`` gives by its name or its path."""
        if name in ("highway", "mountain"):
            raise InputError(
                f"There is no standard {name!r}. For that plain road, pass RoadSpec.preset({name!r})."
            )
        return cls.standard(name)

    def model_post_init(self, _: Any) -> None:
        """Refuse rules that contradict each other, or that could have no effect."""
        if (self.max_grade_in_curves is None) != (self.tight_radius is None):
            raise InputError(
                "max_grade_in_curves and tight_radius go together. Give both or neither."
            )
        if self.design_standard is None and (self.relief or self.road_class):
            raise InputError(
                "relief and road_class choose within a standard: RoadSpec.standard(...)."
            )
        if self.curves and self.curves.banking != "none" and self.section is None:
            raise InputError("A level strip cannot be banked. Give section=TypicalSection() too.")
        if self.section is not None:
            self._check_section(self.section)
        elif self.design_standard is None:
            for part in ("slopes", "drains", "works"):
                if getattr(self, part) != PARTS[part]():
                    raise InputError(f"{part} needs a real section. Give section=TypicalSection().")
        else:  # a standard without its section is a level strip, which has none of these rules
            vars(self).update({part: PARTS[part]() for part in ("slopes", "drains", "works")})
        if self.paved_width > self.width:
            raise InputError(
                f"paved_width={self.paved_width:g} exceeds width={self.width:g}. Widen the road."
            )
        if self.min_radius <= self.width / 2:
            raise InputError(
                f"min_radius={self.min_radius:.3g} leaves no room for the inner half of a road of "
                f"width={self.width:g}. Give a larger min_radius."
            )

    def _check_section(self, section: TypicalSection) -> None:
        if abs(section.width - self.width) > 1e-6:
            raise InputError(
                f"width={self.width:g}, but the section's lanes and shoulders are {section.width:g} m "
                "wide. Leave width out, or change lane_width."
            )
        if self.fill_slope <= (steepest := max(section.crown, self.superelevation)):
            raise InputError(
                f"fill_slope={self.fill_slope:g} is no steeper than the road's own cross slope of "
                f"{steepest:g}. Give it as rise over run, such as 0.5."
            )
        if section.shape != "crowned" and self.curves and self.curves.banking != "none":
            raise InputError(
                f"A road with shape={section.shape!r} tilts with the hillside, so it cannot be "
                "banked too. Give banking='none', or leave shape out."
            )
        if section.vehicle and section.vehicle.wheelbase >= self.min_radius:
            raise InputError(
                f"A truck with wheelbase={section.vehicle.wheelbase:g} cannot turn within "
                f"min_radius={self.min_radius:.3g}. Give a larger min_radius."
            )

    @classmethod
    def standard(cls, name: str | PathLike[str], **changes: Any) -> Self:
        """A road to a design standard, with banking, spirals, ditches and limits of height.

        Parameters
        ----------
        name
            ``"aashto"``, ``"dner"``, ``"forest"``, or the path of your own TOML file.
        **changes
            The standard's choices (``design_speed_kmh``, ``relief``, ``road_class``), and any field
            of `RoadSpec`, `TypicalSection`, `CurveRules`, `SlopeRules`, `DrainRules` or `WorkRules`
            that is to differ from the standard. A model given as a part, such as ``section`` or
            ``vehicle``, replaces that whole part.

        Returns
        -------
        RoadSpec
            A problem with this road takes planning prices, traffic and drainage to fit.

        Examples
        --------
        >>> import roadopt as ro
        >>> road = ro.RoadSpec.standard("aashto", design_speed_kmh=80, relief="mountainous")
        >>> road.width, road.max_grade, round(road.min_radius)
        (12.0, 0.07, 229)
        """
        known = [*cls.model_fields, *PART_FIELDS]
        for unknown in sorted(changes.keys() - known):
            for close in difflib.get_close_matches(unknown, known, n=1):
                raise InputError(
                    f"{cls.__name__} has no field {unknown!r}. Did you mean {close!r}?"
                )
        for part, kind in PARTS.items():
            if own := {key: changes.pop(key) for key in kind.model_fields if key in changes}:
                if not isinstance(changes.get(part, {}), dict):
                    raise InputError(f"Give either {part}= or {', '.join(own)}, not both.")
                changes[part] = changes.get(part, {}) | own
        return cls(design_standard=Standard.read(name), **changes)

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed; a standard's values are derived anew."""
        for part in PARTS:
            if part in self._changed_parts and isinstance(changes.get(part, {}), dict):
                changes[part] = self._changed_parts[part] | changes.get(part, {})
        return super().replace(**changes)

    @classmethod
    def preset(cls, name: str, **changes: Any) -> Self:
        """The ``"highway"``, ``"mountain"`` or ``"forest"`` road, with any changes."""
        if name not in _PRESETS:
            raise InputError(f"There is no road class {name!r}. Choose from {', '.join(_PRESETS)}.")
        fields = _PRESETS[name] | changes
        # A preset's own least radius does not hold at a speed that needs a larger one.
        if "design_speed_kmh" in changes and "min_radius" in _PRESETS[name].keys() - changes.keys():
            free = {key: value for key, value in fields.items() if key != "min_radius"}
            given = cls(**fields).model_dump(include={*_RADIUS_FIELDS})
            if _min_radius(given) > fields["min_radius"]:
                return cls(**free)
        return cls(**fields)

    @classmethod
    def highway(cls, **changes: Any) -> Self:
        """80 km/h, 14 m wide, 5%."""
        return cls.preset("highway", **changes)

    @classmethod
    def mountain(cls, **changes: Any) -> Self:
        """50 km/h, 8 m wide, 8%."""
        return cls.preset("mountain", **changes)

    @classmethod
    def forest(cls, **changes: Any) -> Self:
        """20 km/h, 5 m wide, 12%, with curves down to 15 m."""
        return cls.preset("forest", **changes)


class Approach(Model):
    """A stricter limit on the grade along a road's first metres, as where it leaves a junction.

    Attributes
    ----------
    length
        Metres from the start.
    max_grade, max_grade_down
        The steepest climb away from the start, and the steepest fall if that differs.
    """

    length: Positive = 20.0
    max_grade: Grade = 0.06
    max_grade_down: Grade | None = None

    @property
    def limits(self) -> tuple[float, float]:
        """The steepest climb and the steepest fall."""
        return self.max_grade, self.max_grade_down or self.max_grade
