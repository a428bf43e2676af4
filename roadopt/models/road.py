"""The class of road to be built."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field

from roadopt.errors import InputError
from roadopt.models.base import Model, NonNegative, Positive, Rate

# AASHTO's side friction factors, by design speed in km/h.
_SPEEDS = (20, 30, 40, 50, 60, 70, 80, 90, 100, 110, 120)
_FRICTION = (0.35, 0.28, 0.23, 0.19, 0.17, 0.15, 0.14, 0.13, 0.12, 0.11, 0.09)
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
    return speed_kmh**2 / (127 * (superelevation + side_friction))


def _side_friction(given: dict[str, Any]) -> float:
    return float(np.interp(given.get("design_speed_kmh", 80), _SPEEDS, _FRICTION))


def _min_radius(given: dict[str, Any]) -> float:
    names = ("design_speed_kmh", "superelevation", "side_friction")
    return least_radius(*(given.get(name, 1) for name in names))


class RoadSpec(Model):
    """Design rules and cross-section. The defaults are the ``highway`` preset.

    Attributes
    ----------
    design_speed_kmh
        Sets the sight distance, and with it the least length of vertical curves.
    width
        Of the level carriageway, in metres.
    paved_width
        The part of it that is paved; all of it by default.
    max_grade
        Steepest grade, as a fraction.
    superelevation, side_friction
        Give the least radius. The friction is AASHTO's for the design speed by default.
    min_radius
        Least radius in plan, in metres.
    min_tangent
        Least straight between reverse curves, in metres; two seconds of travel by default.
    cut_slope, fill_slope
        Side slopes, as rise over run.
    max_reach
        A side slope that has not met the ground this many metres from the edge ends in a wall.
    """

    design_speed_kmh: Annotated[float, Field(gt=0, le=400)] = 80.0
    width: Positive = 14.0
    paved_width: NonNegative = Field(default_factory=lambda given: given.get("width", 0))
    max_grade: Annotated[Rate, Field(gt=0)] = 0.05
    superelevation: Annotated[Rate, Field(ge=0)] = 0.06
    side_friction: Annotated[Rate, Field(gt=0)] = Field(default_factory=_side_friction)
    min_radius: Positive = Field(default_factory=_min_radius)
    min_tangent: NonNegative = Field(
        default_factory=lambda given: given.get("design_speed_kmh", 0) / 1.8
    )
    cut_slope: Positive = 0.5
    fill_slope: Positive = 0.4
    max_reach: NonNegative = 100.0

    def model_post_init(self, _: Any) -> None:
        """Refuse a cross-section that cannot exist."""
        if self.paved_width > self.width:
            raise InputError(
                f"paved_width={self.paved_width:g} exceeds width={self.width:g}. Widen the road."
            )
        if self.min_radius <= self.width / 2:
            raise InputError(
                f"min_radius={self.min_radius:.3g} leaves no room for the inner half of a road of "
                f"width={self.width:g}. Give a larger min_radius."
            )

    @classmethod
    def preset(cls, name: str, **changes: Any) -> Self:
        """The ``"highway"``, ``"mountain"`` or ``"forest"`` road, with any changes."""
        if name not in _PRESETS:
            raise InputError(f"There is no road class {name!r}. Choose from {', '.join(_PRESETS)}.")
        return cls(**_PRESETS[name] | changes)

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
