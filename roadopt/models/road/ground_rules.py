"""The rules by which a road stands and drains. Each is off unless it is given."""

from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo

from roadopt._arrays import Floats
from roadopt.errors import InputError
from roadopt.models.base import Model, NonNegative, Positive, Rate, listed


def _at_most(most: float, unit: str, mistaken: str, factor: float) -> AfterValidator:
    """Refuses a figure so large that it must be in a unit that is ``factor`` times smaller."""

    def check(value: float, info: ValidationInfo) -> float:
        if value > most:
            raise InputError(
                f"{info.field_name}={value:g} looks like {mistaken}, but it is {unit} and at most "
                f"{most:g}: write {value / factor:g}."
            )
        return value

    return AfterValidator(check)


#: The slope of ground as rise over run.
GroundSlope = Annotated[Positive, _at_most(3, "rise over run", "a percentage", 100)]
_Fall = Annotated[Positive, _at_most(0.1, "a fraction", "a percentage", 100)]
_Diameter = Annotated[Positive, _at_most(20, "in metres", "millimetres", 1000)]
_CLOSEST_DRAINS = 5.0  # m
#: m: a side slope that is no higher may stand on any ground, and one that is no thicker is a sliver.
LOW_FACE = 1.0
#: The limit on a fill falls to `LOW_FACE` over this range of ground slope, up to the steepest.
FILL_RAMP = 0.1
#: m: where that ramp begins, on a road that has no limit on the face.
RAMP_TOP = 25.0
#: Keying grows from nothing over this range of ground slope, up to ``keying_slope``.
KEYING_RAMP = 0.05
#: Soil over rock is cut steeply enough to thin out by this much for each metre across.
LEAST_THINNING = 0.15
#: m by which such a cut passes above the surface, so that rounding cannot make it miss.
PAST_SURFACE = 1e-5
#: A bench is at most this many times as wide as the ground beside it is high, so it tapers in.
BENCH_TAPER = 1.0
#: m of road in which a turnout or a pad grows to its width.
TAPER_LENGTH = 7.5
#: m that a truck may back up: a turnaround ends this near a dead end, and a shorter road needs none.
TURNAROUND_REACH = 60.0
#: m by which a guardrail reaches past each end of what it guards.
RAIL_TERMINAL = 10.0
#: km beyond an end of the road at which spoil can always be left.
OFF_SITE_KM = 1.0


class SlopeRules(Model):
    """Where side slopes and walls may stand. Lengths are in metres, and slopes rise over run.

    A *face* is a side slope from its inner end to its toe. None turns a rule off.

    Attributes
    ----------
    max_fill_ground_slope
        No fill face over 1 m high stands on steeper ground. The road lies in cut there, or on a wall
        or a bridge. The limit on the face falls to that metre as the ground steepens by the last 0.1.
    max_fill_face, max_cut_face
        The highest face.
    max_sliver_length
        A face ends within this distance of where it first comes within 1 m of the ground.
    bench_height, bench_width
        A face has a level bench after each ``bench_height`` of its height.
    keying_slope
        Fill on steeper ground is keyed into it, which is paid by the m².
    steepen_over_rock
        Whether the soil over rock is cut more steeply where its usual slope would run into the rock,
        or would barely reach the surface.
    carry_fills_on
        Whether a fill that ends over the cut of another leg must still miss that leg when it is
        carried on down.
    max_waste_ground_slope
        Spare soil is hauled to ground that is flatter than this.
    rock_swell
        The m³ that one of rock makes when it is hauled or placed.
    min_wall_height, min_wall_length
        The smallest wall. Where the ground asks for a lower one, it is dug in to that height.
        Two walls that would be less than the least length apart are joined.
    wall_footing
        The depth of a wall's footing, which is paid as face.
    """

    max_fill_ground_slope: GroundSlope | None = None
    max_fill_face: Annotated[float, Field(ge=LOW_FACE)] | None = None
    max_cut_face: Positive | None = None
    max_sliver_length: Positive | None = None
    bench_height: Positive | None = None
    bench_width: Positive | None = 3.0
    keying_slope: GroundSlope | None = None
    steepen_over_rock: bool | None = None
    carry_fills_on: bool | None = None
    max_waste_ground_slope: GroundSlope | None = None
    rock_swell: Annotated[float, Field(ge=0.5, le=3)] | None = None
    min_wall_height: Positive | None = None
    min_wall_length: Positive | None = None
    wall_footing: NonNegative | None = None

    @property
    def has_real_walls(self) -> bool:
        """Whether any rule on the size of walls is on."""
        return bool(self.min_wall_height or self.min_wall_length or self.wall_footing)


class DrainRules(Model):
    """How water leaves the road. Lengths are in metres, and grades are fractions.

    None turns a rule off. The streams themselves are the problem's `Drainage`.

    Attributes
    ----------
    min_fall
        The least grade on a bridge and in a tunnel, where no low point may lie either. A ditch that
        gets less fall from the road, or lies in ground that is as flat, is lined and paid for.
    cross_drain_spacing
        The metres of ditch that one pipe under the road may drain. It is one figure, or pairs of a
        grade and a figure, between which it is interpolated.
    culvert_diameters
        The pipes that are sold. A culvert is the smallest that has the opening, or else a box.
    stream_setback
        Earthworks within this distance of a stream pay for its protection by the m².
    """

    min_fall: _Fall | None = None
    cross_drain_spacing: Annotated[
        float | tuple[tuple[Annotated[Rate, Field(ge=0)], float], ...] | None,
        BeforeValidator(listed),
    ] = None
    culvert_diameters: Annotated[tuple[_Diameter, ...] | None, BeforeValidator(listed)] = None
    stream_setback: Positive | None = None

    def model_post_init(self, _: Any) -> None:
        """Refuse a list that is empty, and drains that would lie side by side."""
        for name in ("cross_drain_spacing", "culvert_diameters"):
            if getattr(self, name) == ():
                raise InputError(f"{name} is empty. Give some values, or None to turn it off.")
        given = self.cross_drain_spacing
        least = min(metres for _, metres in given) if isinstance(given, tuple) else given
        if least is not None and least < _CLOSEST_DRAINS:
            raise InputError(
                f"cross_drain_spacing has drains {least:g} m apart. Give at least "
                f"{_CLOSEST_DRAINS:g} m, or None to turn it off."
            )

    def drain_spacings(self, grades: Floats) -> Floats:
        """The metres of ditch for one cross drain at some grades; infinite without the rule."""
        given = self.cross_drain_spacing or np.inf
        if not isinstance(given, tuple):
            return np.full(np.shape(grades), given)
        return np.asarray(np.interp(np.abs(grades), *np.transpose(sorted(given))))


class WorkRules(Model):
    """The rules on bridges, guardrail and turnouts. Lengths are in metres. None turns a rule off.

    Attributes
    ----------
    deck_depth
        From a bridge's surface to its underside, to which clearances and freeboards are measured.
    water_freeboard
        The room under a bridge over a water zone that has no clearance of its own.
    min_bridge_length
        The shortest bridge.
    abutments
        Whether each end of a bridge is paid as a wall across the road, and held to
        ``max_wall_height``.
    guardrail_height
        A higher fill face has a guardrail, and so has every bridge and every wall below the road.
    turnout_spacing, turnout_width, turnout_length
        A road of one lane is widened on one side for passing, at most so far apart.
    turnaround_width, turnaround_length
        The extra width in which trucks turn near a dead end, and its length.
    """

    deck_depth: NonNegative | None = None
    water_freeboard: NonNegative | None = None
    min_bridge_length: Positive | None = None
    abutments: bool | None = None
    guardrail_height: Positive | None = None
    turnout_spacing: Positive | None = None
    turnout_width: Positive = 3.0
    turnout_length: Positive = 25.0
    turnaround_width: Positive | None = None
    turnaround_length: Positive = 15.0

    def model_post_init(self, _: Any) -> None:
        """Refuse turnouts that would run into each other."""
        least = 2 * (self.turnout_length + TAPER_LENGTH)
        if self.turnout_spacing is not None and self.turnout_spacing < least:
            raise InputError(
                f"turnout_spacing={self.turnout_spacing:g} leaves no road between turnouts of "
                f"turnout_length={self.turnout_length:g}. Give at least {least:g}, or widen the road."
            )


class Landing(Model):
    """A pad on the last metres of a road, on which timber is stacked and loaded.

    Attributes
    ----------
    width, length
        In metres. The road runs along its middle.
    max_grade
        Its steepest grade.
    """

    width: Positive = 20.0
    length: Positive = 40.0
    max_grade: Annotated[Rate, Field(gt=0)] = 0.05

    def require_room_for(self, road_width: float) -> None:
        """Raise `InputError` if it is narrower than its road."""
        if self.width < road_width:
            raise InputError(
                f"A landing of width={self.width:g} is narrower than its road, which is "
                f"{road_width:g} m wide. Give the whole width of the pad in metres, such as 20."
            )

    def serves_as(self, other: "Landing") -> bool:
        """Whether it is as large and as level as another."""
        is_large = self.width >= other.width and self.length >= other.length
        return is_large and self.max_grade <= other.max_grade
