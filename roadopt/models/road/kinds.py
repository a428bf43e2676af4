"""The kinds of things that a site holds, with their rules and prices.

All figures are roadopt's own round values, in metres and US dollars.
"""

import difflib
import re
from typing import Annotated, Any, Literal

from pydantic import Field

from roadopt.errors import InputError
from roadopt.models.base import Model, NonNegative, Positive, Rate

Treatment = Literal["closed", "at grade", "over", "under", "moved"]
_Angle = Annotated[float, Field(ge=5, le=85)]
_POSSIBLE: dict[str, tuple[Treatment, ...]] = {
    "surface": ("closed", "at grade", "over", "under", "moved"),
    "overhead": ("under", "moved"),
    "buried": ("over", "moved"),
}


def price_field(treatment: Treatment) -> str:
    """The field of `LineRules` with a treatment's price."""
    return f"{treatment.replace(' ', '_')}_price"


class LineRules(Model):
    """How a road may cross one kind of line, and at what price. Lengths are in metres.

    Attributes
    ----------
    treatments
        The ways to cross it. ``"over"`` means that the new road is above.
    lies
        A line on the ``"surface"`` needs a bridge to be crossed over or under. One that is
        ``"overhead"`` or ``"buried"`` needs none, and may be crossed at any angle.
    width
        That of a line which has none of its own.
    at_grade_angle_deg, bridge_angle_deg
        The least angle of a crossing at grade, and of one over or under.
    headroom_over, headroom_under
        From the line up to the underside of the new deck, and from the new road up to the
        underside of the line's deck or to a wire of known height.
    max_height
        The most that the road may lie above the ground under a wire whose height is not known.
    regrade, max_step
        At grade, the line is rebuilt at this grade on both sides to meet the road, whose level may
        differ from its own by ``max_step``.
    one_span
        Two such lines that are this near each other along the road share a bridge.
    closed_price, at_grade_price, over_price, under_price, moved_price
        For one crossing, apart from any bridge and any regrading.
    junction_price
        For an end of the road that joins the line from the side. With None it is no road to join.
    rebuild_per_m
        For each metre that is regraded, or that the road's works touch away from a crossing.
    """

    treatments: Annotated[tuple[Treatment, ...], Field(min_length=1)]
    lies: Literal["surface", "overhead", "buried"] = "surface"
    width: NonNegative = 0.0
    at_grade_angle_deg: _Angle = 60.0
    bridge_angle_deg: _Angle = 30.0
    headroom_over: NonNegative = 5.0
    headroom_under: NonNegative = 5.0
    max_height: NonNegative = 3.0
    regrade: Annotated[Rate, Field(gt=0)] = 0.08
    max_step: Positive = 5.0
    one_span: NonNegative = 0.0
    closed_price: NonNegative = 0.0
    at_grade_price: NonNegative = 0.0
    over_price: NonNegative = 0.0
    under_price: NonNegative = 0.0
    moved_price: NonNegative = 0.0
    junction_price: NonNegative | None = None
    rebuild_per_m: NonNegative = 0.0

    def model_post_init(self, _: Any) -> None:
        """Refuse a treatment that has no meaning where the line lies."""
        if wrong := [name for name in self.treatments if name not in _POSSIBLE[self.lies]]:
            raise InputError(
                f"A line that lies {self.lies} cannot be crossed as {wrong[0]!r}. Choose from "
                f"{', '.join(_POSSIBLE[self.lies])}."
            )

    def price_of(self, treatment: Treatment) -> float:
        """The fixed price of one crossing."""
        return float(getattr(self, price_field(treatment)))


class AreaRules(Model):
    """What it costs to build on one kind of building, land or water. Lengths are in metres.

    Attributes
    ----------
    price
        If it is given, each feature is bought whole at this price, or at its own.
    cost_per_m2, forbidden, water, land
        As for `Zone`.
    margin
        A feature counts as touched once the road's footprint comes this near.
    width
        That of a feature which is drawn as a line or a point, and has none of its own.
    is_home
        Whether it counts among the homes near the road.
    is_stream
        Whether a feature that is drawn as a line joins the streams of the problem's `Drainage`.
    advise
        Whether the advisories name each feature that is touched.
    """

    price: NonNegative | None = None
    cost_per_m2: NonNegative = 0.0
    forbidden: bool = False
    water: bool = False
    land: bool = False
    margin: NonNegative = 0.0
    width: Positive | None = None
    is_home: bool = False
    is_stream: bool = False
    advise: bool = False


def _road(width: float, rebuild: float, junction: float, closed: float | None = None) -> LineRules:
    return LineRules(
        treatments=(*["closed"] * bool(closed), "at grade", "over", "under"),
        width=width,
        closed_price=closed or 0.0,
        at_grade_price=junction,
        junction_price=junction,
        over_price=10 * rebuild,
        under_price=50 * rebuild,
        rebuild_per_m=rebuild,
    )


_APART: tuple[Treatment, ...] = ("over", "under")
_BUILDING = AreaRules(price=400_000, margin=5, width=10)
_SPARED = AreaRules(forbidden=True, margin=5, width=10)
KINDS: dict[str, LineRules | AreaRules] = {
    "path": _road(2, rebuild=30, junction=2_000, closed=10_000),
    "track": _road(3, rebuild=80, junction=5_000, closed=30_000),
    "minor road": _road(6, rebuild=600, junction=40_000),
    "main road": _road(8, rebuild=1_500, junction=150_000),
    "motorway": LineRules(
        treatments=_APART,
        width=12,
        one_span=60,
        over_price=100_000,
        under_price=500_000,
        junction_price=2_000_000,
        rebuild_per_m=6_000,
    ),
    "railway": LineRules(
        treatments=_APART,
        width=5,
        headroom_over=7.1,
        one_span=30,
        over_price=150_000,
        under_price=750_000,
        rebuild_per_m=8_000,
    ),
    "power line": LineRules(
        treatments=("under", "moved"), lies="overhead", headroom_under=7, moved_price=150_000
    ),
    "pipeline": LineRules(
        treatments=("over", "moved"),
        lies="buried",
        headroom_over=0,
        over_price=10_000,
        moved_price=200_000,
        rebuild_per_m=1_000,
    ),
    "cable": LineRules(
        treatments=("over", "moved"),
        lies="buried",
        headroom_over=0,
        over_price=2_000,
        moved_price=30_000,
        rebuild_per_m=150,
    ),
    "stream": AreaRules(water=True, is_stream=True, width=2),
    "river": AreaRules(water=True, width=10),
    "canal": AreaRules(water=True, width=10),
    "water": AreaRules(water=True),
    "building": _BUILDING.replace(is_home=True),
    "other building": _BUILDING,
    "church": _SPARED,
    "school": _SPARED,
    "hospital": _SPARED,
    "cemetery": AreaRules(forbidden=True, width=10),
    "tower": AreaRules(forbidden=True, width=10),
    "protected area": AreaRules(cost_per_m2=200, advise=True),
    "forest": AreaRules(cost_per_m2=2, land=True),
    "farmland": AreaRules(cost_per_m2=4, land=True),
    "wetland": AreaRules(cost_per_m2=40),
    "built-up": AreaRules(cost_per_m2=60, land=True),
}
_OTHER_NAMES = {
    "rail": "railway",
    "home": "building",
    "house": "building",
    "lake": "water",
    "pond": "water",
    "protected": "protected area",
}


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def kind_named(name: Any, known: Any, feature: str = "") -> str:
    """One of the ``known`` kinds, however its words are joined. ``feature`` says who has the name."""
    names = {_letters(k): kind for k, kind in _OTHER_NAMES.items()} | {
        _letters(k): k for k in known
    }
    if found := names.get(_letters(str(name))):
        return found
    close = difflib.get_close_matches(str(name).casefold(), known, n=2, cutoff=0.5)
    hint = f"Did you mean {' or '.join(map(repr, close))}? " if close else ""
    subject = f"{feature} has the kind {name!r}, which" if feature else f"The kind {name!r}"
    raise InputError(
        f"{subject} is not known. {hint}The kinds are {', '.join(known)}. Translate yours with "
        f"read_site(kinds={{{name!r}: ...}}), or give it rules={{{name!r}: ...}} of its own."
    )
