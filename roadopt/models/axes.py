"""The headings of coordinates and heights, and the units that they name."""

from collections.abc import Iterable, Mapping
from typing import Any

from roadopt.errors import InputError
from roadopt.models.units import LENGTHS, US_FOOT, Unit
from roadopt.reading.columns import Columns, Role, spelling, words
from roadopt.reading.notes import Notes

# Single letters come late, since N may also head the points' numbers.
_EASTINGS = "x easting east est este leste rechtswert xcoord coordx pointx lon long lng longitude e"
_NORTHINGS = "y northing north nord norte hochwert ycoord coordy pointy lat latitude n"
_HEIGHTS = (
    "z elev elevation ele elevft elevm elevacion elevacao rl height level contour "
    "contourelevation altitude altitud alt cota quota hoehe hohe hoogte h"
)
_UNITS = LENGTHS | {"sft": US_FOOT}
# A datum after the name, as in "Elevation (ft NAVD88)" and "Level (m a.s.l.)".
_DATUMS = r"(navd|ngvd|dhhn|egm)\d*|\d\d+|m?(a?msl|asl|a?od|ahd)|nap|nh?n|ngf|[asl]"
AXES = (Role("x", _EASTINGS, units=_UNITS), Role("y", _NORTHINGS, units=_UNITS))
HEIGHT = Role("z", _HEIGHTS, units=_UNITS, remarks=_DATUMS)


def heads_axes(cells: list[str], given: Columns, axes: Iterable[Role] = AXES) -> bool:
    """Whether a row holds the headings of all coordinates."""
    return all(any(role.may_head(cell, given) for cell in cells) for role in axes)


def is_longitude(heading: Any) -> bool:
    """Whether a heading of x says that it is in degrees."""
    return spelling(heading).startswith(("lon", "lng"))


def _unit_in(text: Any) -> str | None:
    """The unit that a text ends with, or any feet that it names."""
    rest, name = HEIGHT.split(text := str(text).replace("(')", " ft"))
    if name is None and (
        {"ft", "feet"} & set(words(text)) or rest.endswith(("vft", "zft", "feet"))
    ):
        return "us-ft" if {"us", "survey"} & set(words(text)) else "ft"
    return "us-ft" if name in ("ft", "feet", "foot") and "survey" in words(text) else name


def heading_unit(heading: Any) -> Unit | None:
    """The unit that a heading names, as in ``Elevation (ft)``, ``ELEV_FT`` and ``ELEVFT``."""
    name = _unit_in(heading)
    return Unit(_UNITS[name], f"as the heading {heading!r} states") if name else None


def plan_unit(headings: Mapping[str, Any], notes: Notes) -> Unit | None:
    """The unit that the headings of ``x`` and ``y`` name."""
    east, north = (heading_unit(headings[axis]) for axis in "xy")
    if east and north and east.metres != north.metres:
        raise InputError(
            f"{notes.source} has {headings['x']!r} and {headings['y']!r} in different units. "
            "Convert one."
        )
    return east or north
