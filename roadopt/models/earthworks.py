"""Materials, pits and the ways of hauling soil.

Cut and pits are measured in *bank* m³, as the soil lies; haulage in *loose* m³; fill *compacted*.
"""

import itertools
import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field

from roadopt.errors import InputError
from roadopt.models.base import Model, NonNegative, Positive, Rate, Share
from roadopt.models.machines import economic_range


class Material(Model):
    """A kind of soil or rock.

    Attributes
    ----------
    swell, shrinkage
        One bank m³ is ``1 + swell`` loose m³ and ``1 − shrinkage`` compacted m³. Rock may have a
        negative shrinkage.
    fit_for_fill
        If not, all of it goes to waste.
    excavation_per_m3, placement_per_m3
        Per bank m³ cut from the road, and per compacted m³ placed in it.
    """

    name: str = "soil"
    swell: Share = 0.0
    shrinkage: Rate = 0.0
    fit_for_fill: bool = True
    excavation_per_m3: NonNegative = 0.0
    placement_per_m3: NonNegative = 0.0


class Pit(Model):
    """What `BorrowPit` and `WasteSite` share."""

    name: str
    station: float
    access_distance: NonNegative = 0.0
    capacity: NonNegative | None = None
    opening_cost: NonNegative = 0.0
    price_per_m3: NonNegative | tuple[tuple[NonNegative, NonNegative], ...] = 0.0

    def model_post_init(self, _: Any) -> None:
        """Refuse price steps that leave a quantity without a price."""
        starts = [start for start, _ in self.steps]
        if starts[:1] != [0] or any(a >= b for a, b in itertools.pairwise(starts)):
            raise InputError(
                f"price_per_m3={self.price_per_m3} must be (from m³, price) pairs that start at 0 "
                "and rise, such as [(0, 4.0), (5000, 3.5)]."
            )

    @property
    def steps(self) -> tuple[tuple[float, float], ...]:
        """The quantity from which each price applies."""
        price = self.price_per_m3
        return price if isinstance(price, tuple) else ((0.0, price),)

    def charge(self, volume: float) -> float:
        """The cost of opening the pit and of a volume, each step at its own price."""
        ends = [*(start for start, _ in self.steps[1:]), math.inf]
        steps = zip(self.steps, ends, strict=True)
        paid = sum(price * max(min(volume, end) - start, 0) for (start, price), end in steps)
        return paid + self.opening_cost * (volume > 0)


class BorrowPit(Pit):
    """A source of soil beside the road.

    Attributes
    ----------
    station, access_distance
        Where its track joins the road, and the length of the track.
    capacity
        In bank m³; unlimited by default.
    opening_cost
        Paid if it is used at all.
    price_per_m3
        One price, or ``(from m³, price)`` steps, each of which applies to the part above its start.
    material
        What it yields; by default the first material that is fit for fill.
    """

    kind: Literal["borrow"] = "borrow"
    name: str = "borrow pit"
    material: str | None = None


class WasteSite(Pit):
    """A place for surplus soil of any kind. Its fields are those of `BorrowPit`."""

    kind: Literal["waste"] = "waste"
    name: str = "waste site"


class HaulClass(Model):
    """One way of moving soil, priced by the loose m³.

    Attributes
    ----------
    loading_per_m3, per_m3_km
        Its prices.
    min_distance, max_distance
        The hauls for which it may be used, in metres, both inclusive.
    output_per_day
        Loose m³ that it moves in a day, which matters with a deadline.
    """

    name: str = "haul"
    loading_per_m3: NonNegative = 0.0
    per_m3_km: NonNegative = 1.0
    min_distance: NonNegative = 0.0
    max_distance: NonNegative | None = None
    output_per_day: Positive | None = None

    def model_post_init(self, _: Any) -> None:
        """Refuse an empty range."""
        if self.min_distance > self.reach:
            raise InputError(
                f"min_distance={self.min_distance:g} exceeds max_distance={self.reach:g}."
            )

    @property
    def reach(self) -> float:
        """The longest haul; infinite without a limit."""
        return math.inf if self.max_distance is None else self.max_distance

    @classmethod
    def preset(cls, name: str, **changes: Any) -> Self:
        """The economic range of a ``"dozer"``, a ``"truck"`` or a scraper; the prices are yours."""
        least, most = economic_range(name)
        return cls(**{"name": name, "min_distance": least, "max_distance": most} | changes)


Materials = Annotated[tuple[Material, ...], Field(min_length=1)]
