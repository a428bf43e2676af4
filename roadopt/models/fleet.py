"""The vehicles that haul soil or serve streets, and the places where they unload."""

import math
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PositiveInt

from roadopt.errors import InputError
from roadopt.models.base import Model, NonNegative, Point, Positive, Rate
from roadopt.models.machines import economic_range

# Round figures for capacity in loose m³ and speed in km/h, to be replaced by the user's own.
_TYPICAL = {
    "dozer": (4, 4),
    "towed scraper": (10, 8),
    "medium scraper": (15, 25),
    "large scraper": (25, 30),
    "truck": (12, 35),
}

#: Of one type in a fleet, and of crews. Each takes memory and time even if it stays idle.
MOST_VEHICLES = 100_000


class Vehicle(Model):
    """A type of vehicle, and how many there are.

    Attributes
    ----------
    capacity
        In the unit of the volumes, usually loose m³, or in that of the streets' demand.
    count
        How many there are, or None for as many as are needed. A fleet on streets still takes a
        count that is left out as None, which is deprecated.
    min_haul, max_haul
        The legs that it may drive, in metres, both inclusive.
    max_loads
        For each vehicle; it balances the fleet.
    max_grade
        The steepest grade that it may meet, as a fraction.
    speed_kmh, seconds_per_load
        Its speed, and the time to load and tip. On streets it keeps to any lower speed of theirs.
    cost_per_km, cost_per_hour
        Its prices.
    shift_hours, service_speed_kmh, fixed_cost
        On streets only: its longest day, its speed while it serves, and the price of sending it out.
    """

    name: str = ""
    capacity: Positive = 1.0
    count: Annotated[PositiveInt, Field(le=MOST_VEHICLES)] | None = 1
    min_haul: NonNegative = 0.0
    max_haul: NonNegative | None = None
    max_loads: PositiveInt | None = None
    max_grade: Annotated[Rate, Field(gt=0)] | None = None
    speed_kmh: Positive = 56.0
    seconds_per_load: NonNegative = 0.0
    cost_per_km: NonNegative = 1.0
    cost_per_hour: NonNegative = 0.0
    shift_hours: Positive | None = None
    service_speed_kmh: Positive | None = None
    fixed_cost: NonNegative = 0.0

    def model_post_init(self, _: Any) -> None:
        """Refuse an empty range."""
        if self.min_haul > self.reach:
            raise InputError(f"min_haul={self.min_haul:g} exceeds max_haul={self.reach:g}.")

    def refuse(self, names: Iterable[str], job: str) -> None:
        """Raise `InputError` if one of some fields is set, though a job would not keep it."""
        for name in names:
            if getattr(self, name) != Vehicle.model_fields[name].default:
                raise InputError(f"A vehicle's {name} does not apply to {job}. Leave it out.")

    @property
    def available(self) -> int:
        """The count, or the most that roadopt plans for if there is no limit."""
        return self.count or MOST_VEHICLES

    @property
    def reach(self) -> float:
        """The longest leg; infinite without a limit."""
        return math.inf if self.max_haul is None else self.max_haul

    def seconds(self, distance: float, loads: float) -> float:
        """The time to drive a distance and handle some loads."""
        return distance * 3.6 / self.speed_kmh + loads * self.seconds_per_load

    def cost(self, distance: float, loads: float) -> float:
        """The price of driving a distance and handling some loads."""
        for_time = self.cost_per_hour * self.seconds(distance, loads) / 3.6
        return (self.cost_per_km * distance + for_time) / 1000

    @classmethod
    def preset(cls, name: str, **changes: Any) -> Self:
        """``"dozer"``, ``"truck"``, ``"towed scraper"``, ``"medium scraper"`` or ``"large scraper"``."""
        least, most = economic_range(name)
        capacity, speed = _TYPICAL[name]
        typical = {"capacity": capacity, "speed_kmh": speed, "min_haul": least, "max_haul": most}
        return cls(**{"name": name} | typical | changes)


def as_fleet(value: Any) -> Any:
    """One type of vehicle as a list of one, for pydantic."""
    return [value] if isinstance(value, Vehicle | dict) else value


def uncounted_as_unlimited(fleet: Iterable[Any]) -> list[Any]:
    """The types of vehicle, with None for each count that is left out."""
    given = [Vehicle(**kind) if isinstance(kind, dict) else kind for kind in fleet]
    return [
        kind.replace(count=None)
        if isinstance(kind, Vehicle) and "count" not in kind.model_fields_set
        else kind
        for kind in given
    ]


class FleetSite(Model):
    """A place where a vehicle on streets unloads or refills.

    Attributes
    ----------
    at
        A corner's id, or ``(x, y)`` in the CRS of the network's file.
    minutes
        The time of each visit.
    kind
        At a ``"tip"`` it unloads, and it must return to the depot empty. At a ``"store"`` it refills,
        and it leaves the depot full.
    """

    at: int | str | Point
    minutes: NonNegative = 0.0
    kind: Literal["tip", "store"] = "tip"
    name: str = ""
