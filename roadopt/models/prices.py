"""Unit costs, in any one currency."""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import Field, PlainSerializer
from pydantic.json_schema import SkipJsonSchema

from roadopt.errors import InputError
from roadopt.models.base import Model, NonNegative, Positive, Rate
from roadopt.models.fields import Price


class CostTerm(Model):
    """A cost of the user's own, paid by the metre of road.

    Attributes
    ----------
    name
        Its item in ``result.costs``.
    per_metre
        Takes a table with the columns ``x, y, z, ground, grade, curvature`` and returns the cost
        per metre for each row, from that row alone. Code is never saved: a loaded term has None.
    """

    name: str
    per_metre: Annotated[
        SkipJsonSchema[Callable[[Any], Any]] | None,
        PlainSerializer(lambda _: None, when_used="json"),
    ]


class UnitCosts(Model):
    """What building and keeping a road costs. The defaults are those of Marcatti (2017).

    Attributes
    ----------
    per_metre, pavement_per_m2, other_works_per_m2
        Per metre of road, per m² of paved width and per m² of the whole width.
    land_per_m2
        Over the footprint; a number or a raster.
    cut_per_m3, fill_per_m3
        Numbers or rasters (for rock). Cut is paid on ``soil_factor`` times its volume.
    soil_factor
        The fill that one m³ of cut makes.
    haul_per_m3_km, borrow_per_m3, waste_per_m3
        Prices of balancing the earthworks, per m³ of fill. When any is set, the profile is chosen
        with them.
    wall_per_m2
        Per m² of the face of a retaining wall.
    bridge_fixed, bridge_per_m2
        Per bridge, and per m² of deck.
    maintenance_per_m_year
        Per metre of road and year.
    years, discount_rate
        The period over which yearly costs count, and their discount rate as a fraction.
    terms
        Costs of the user's own.
    """

    per_metre: NonNegative = 40.0
    pavement_per_m2: NonNegative = 0.0
    other_works_per_m2: NonNegative = 0.0
    land_per_m2: Price = 0.0
    cut_per_m3: Price = 35.0
    fill_per_m3: Price = 20.0
    soil_factor: Positive = 0.9
    haul_per_m3_km: NonNegative = 0.0
    borrow_per_m3: NonNegative = 0.0
    waste_per_m3: NonNegative = 0.0
    wall_per_m2: NonNegative = 300.0
    bridge_fixed: NonNegative = 68_851.0
    bridge_per_m2: NonNegative = 400.0
    maintenance_per_m_year: NonNegative = 3.3
    years: Annotated[int, Field(ge=0, le=500)] = 30
    discount_rate: Annotated[Rate, Field(ge=0)] = 0.09
    terms: tuple[CostTerm, ...] = ()

    def model_post_init(self, _: Any) -> None:
        """Refuse a haul price that could have no effect."""
        if self.haul_per_m3_km and not self.balances_earthworks:
            raise InputError(
                "haul_per_m3_km is set, but borrowing and wasting are free, so nothing would be "
                "hauled. Set borrow_per_m3 or waste_per_m3 too."
            )

    @property
    def balances_earthworks(self) -> bool:
        """Whether it costs anything to leave cut and fill out of balance."""
        return self.borrow_per_m3 + self.waste_per_m3 > 0
