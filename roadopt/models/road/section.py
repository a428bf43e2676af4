"""The cross-section of a road, and how it changes in curves."""

from typing import Annotated, Any, Literal

from pydantic import Field

from roadopt.errors import InputError
from roadopt.models.base import Model, NonNegative, Positive, Rate


class DesignVehicle(Model):
    """The truck for which curves are widened. Lengths are in metres.

    Attributes
    ----------
    width, wheelbase, overhang
        Its track width, the distance between its axles, and how far it reaches past the front axle.
    clearance
        The room that each truck needs beside it where two pass.
    """

    width: Positive = 2.6
    wheelbase: Positive = 6.1
    overhang: NonNegative = 1.2
    clearance: NonNegative = 0.9


class TypicalSection(Model):
    """Lanes, shoulders, pavement and ditches. Lengths are in metres, and slopes rise over run.

    Attributes
    ----------
    lanes, lane_width, shoulder_width
        There is one shoulder on each side. Together these make up the road's ``width``.
    surface
        ``"asphalt"`` or ``"gravel"``. It chooses a standard road's default prices and traffic.
    crown
        The fall from the centreline to each edge where the road is not banked, as a fraction.
    pavement_depth
        From the finished surface down to the subgrade, to which earthwork is measured.
    ditch_depth
        Below the subgrade. A side has a ditch wherever the ditch's bottom lies in the ground.
    topsoil_depth
        Stripped from all ground under the earthworks.
    rock_slope
        The cut slope in rock. The slopes in soil and fill are those of the `RoadSpec`.
    walls
        Whether a retaining wall may take the place of a side slope.
    vehicle
        Curves are widened on the inside for this truck. None leaves them as they are.
    sight_distance
        Inside a curve, a cut is set back until a driver sees this far. With 0 it is not set back.
    shape
        On a hillside an ``"insloped"`` road falls as one plane to the ditch, and an ``"outsloped"``
        one away from the hill, with no ditch. Both fall by ``crown``, and are crowned on level ground.
    """

    lanes: Annotated[int, Field(ge=1, le=8)] = 2
    lane_width: Positive = 3.6
    shoulder_width: NonNegative = 1.2
    surface: Literal["asphalt", "gravel"] = "asphalt"
    crown: Annotated[Rate, Field(ge=0)] = 0.02
    pavement_depth: NonNegative = 0.5
    ditch_depth: NonNegative = 0.6
    topsoil_depth: NonNegative = 0.15
    rock_slope: Positive = 3.0
    walls: bool = True
    vehicle: DesignVehicle | None = DesignVehicle()
    sight_distance: NonNegative = 0.0
    shape: Literal["crowned", "insloped", "outsloped"] = "crowned"

    @property
    def dug_ditch_depth(self) -> float:
        """The depth of the ditches that are built, which an outsloped road does without."""
        return 0.0 if self.shape == "outsloped" else self.ditch_depth

    @property
    def width(self) -> float:
        """Lanes and shoulders together."""
        return self.lanes * self.lane_width + 2 * self.shoulder_width


class CurveRules(Model):
    """How curves are banked and led into. V is the design speed in km/h and R the radius in metres.

    Attributes
    ----------
    banking
        ``"method5"`` is AASHTO's Method 5, ``"parabolic"`` is ``E (2q − q²)`` with q the least radius
        over R, and ``"none"`` keeps the crown. E is the road's ``superelevation``.
    running_speed_kmh
        The average speed that Method 5 banks for. It is 0.87 V by default.
    relative_gradient
        How much faster than the centreline the edge of a lane may rise, as a fraction.
    spiral_radius
        Curves of this radius or less have a clothoid at each end. With 0, none has.
    spiral_shift, spiral_comfort, spiral_per_kmh
        A clothoid is at least as long as the runoff, as the one that shifts its arc by
        ``spiral_shift`` metres, as ``spiral_comfort × V³ / R`` and as ``spiral_per_kmh × V``.
    """

    banking: Literal["none", "method5", "parabolic"] = "none"
    running_speed_kmh: Positive | None = None
    relative_gradient: Annotated[Rate, Field(gt=0)] = 0.005
    spiral_radius: NonNegative = 0.0
    spiral_shift: NonNegative = 0.0
    spiral_comfort: NonNegative = 0.0
    spiral_per_kmh: NonNegative = 0.0

    def model_post_init(self, _: Any) -> None:
        """Refuse spirals that nothing gives a length."""
        lengths = (self.spiral_shift, self.spiral_comfort, self.spiral_per_kmh)
        if self.spiral_radius and self.banking == "none" and not any(lengths):
            raise InputError(
                "spiral_radius is set, but no rule gives a spiral its length. Set banking, "
                "spiral_shift, spiral_comfort or spiral_per_kmh."
            )
