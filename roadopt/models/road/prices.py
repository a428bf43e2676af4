"""Unit costs, in any one currency."""

from collections.abc import Callable
from typing import Annotated, Any, Self

from pydantic import Field, PlainSerializer, PrivateAttr
from pydantic.json_schema import SkipJsonSchema

from roadopt.errors import InputError
from roadopt.models.base import Model, NonNegative, Positive, Rate
from roadopt.models.fields import Price

_PLANNING: dict[str, Any] = {
    "cut_per_m3": 6,
    "rock_per_m3": 25,
    "fill_per_m3": 4,
    "soil_factor": 1,
    "borrow_per_m3": 8,
    "waste_per_m3": 3,
    "topsoil_per_m3": 3,
    "haul_per_m3_km": 1,
    "clearing_per_m2": 0.5,
    "wall_per_m2": 700,
    "bridge_per_m2": 2000,
    "bridge_height_surcharge": 0.02,
    "culvert_fixed": 2000,
    "culvert_per_m": 100,
    "culvert_per_m3": 260,
    "tunnel_per_m": None,
    "tunnel_fixed": 0,
}
_PLANNING_BY_SURFACE: dict[str, dict[str, Any]] = {
    "asphalt": {
        "pavement_per_m2": 35,
        "per_metre": 100,
        "bridge_fixed": 100_000,
        "tunnel_per_m": 25_000,
        "tunnel_fixed": 1_000_000,
    },
    "gravel": {"pavement_per_m2": 8, "per_metre": 5, "bridge_fixed": 20_000},
}


class _Unchosen(str):
    """A default that can be told from the same word given on purpose."""


_ASPHALT = _Unchosen("asphalt")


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

    `UnitCosts.planning` gives prices that fit a standard road.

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
    rock_per_m3
        Cut in rock, as it lies; a number or a raster. By default rock costs the same as soil.
    topsoil_per_m3, clearing_per_m2
        Paid on the ground under the earthworks, if the road has a ``section``.
    bridge_height_surcharge, bridge_base_height
        A deck costs this fraction more for each metre that it stands higher than the base height.
    tunnel_per_m, tunnel_fixed
        Per metre of tunnel, and per tunnel. ``tunnel_per_m=None`` forbids tunnels.
    culvert_fixed, culvert_per_m, culvert_per_m3
        Per culvert, per metre of its length, and per m³ of its length times its opening.
    cross_drain_fixed, lead_off_per_m
        A cross drain, which also pays for its pipe as a culvert does, and an open ditch from its outlet.
    lined_ditch_per_m, stream_protection_per_m2, keying_per_m2, guardrail_per_m
        Paid only by a road that has the rule which asks for each. The defaults of these and of the
        drains are roadopt's own round figures in US dollars.
    label
        What the summary calls these prices.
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
    rock_per_m3: Price | None = None
    topsoil_per_m3: NonNegative = 0.0
    clearing_per_m2: NonNegative = 0.0
    bridge_height_surcharge: Annotated[Rate, Field(ge=0)] = 0.0
    bridge_base_height: NonNegative = 10.0
    tunnel_per_m: NonNegative | None = None
    tunnel_fixed: NonNegative = 0.0
    culvert_fixed: NonNegative = 0.0
    culvert_per_m: NonNegative = 0.0
    culvert_per_m3: NonNegative = 0.0
    label: str = ""
    cross_drain_fixed: NonNegative = 500.0
    lead_off_per_m: NonNegative = 10.0
    lined_ditch_per_m: NonNegative = 100.0
    stream_protection_per_m2: NonNegative = 2.0
    keying_per_m2: NonNegative = 3.0
    guardrail_per_m: NonNegative = 80.0
    #: Whether `planning` made these prices without being told a surface.
    _assumes_asphalt: bool = PrivateAttr(default=False)

    @classmethod
    def planning(cls, surface: str = _ASPHALT, **changes: Any) -> Self:
        """Round prices in US dollars for a first estimate. They are roadopt's own, not a survey.

        Parameters
        ----------
        surface
            ``"asphalt"`` for a paved road, or ``"gravel"`` for a forest road, which has no tunnels.
        **changes
            Any field that is to differ.

        Returns
        -------
        UnitCosts

        Examples
        --------
        >>> import roadopt as ro
        >>> ro.UnitCosts.planning("gravel", cut_per_m3=8).pavement_per_m2
        8.0
        """
        if surface not in _PLANNING_BY_SURFACE:
            raise InputError(f"surface={surface!r} must be {' or '.join(_PLANNING_BY_SURFACE)}.")
        label = "based on roadopt's own round planning prices, in US dollars"
        costs = cls(**_PLANNING | _PLANNING_BY_SURFACE[surface] | {"label": label} | changes)
        costs._assumes_asphalt = surface is _ASPHALT
        return costs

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
