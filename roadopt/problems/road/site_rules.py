"""The check that a road can cross each line of its site, and the words for one that it cannot."""

import math
from collections.abc import Iterator
from typing import Any

from roadopt._arrays import Floats
from roadopt.costs.road.crossings import (
    RISE_TOLERANCE,
    Meeting,
    cheapest_way,
    height_miss,
    heights_at,
    meetings_of,
)
from roadopt.costs.road.structures import BRIDGE
from roadopt.costs.road.ways import TREATMENTS, TUNNELLED
from roadopt.geometry.road.horizontal import HorizontalAlignment
from roadopt.geometry.road.vertical import VerticalAlignment
from roadopt.models.road.setting import Setting
from roadopt.problems.road.rules import Breach

RULE = "line crossing"


def _lack(meeting: Meeting, k: int, z: Floats | None) -> str:
    """What a way needs that the road does not have."""
    way = meeting.ways[k]
    if k not in meeting.open_ways() or z is None:
        return f"{math.degrees(math.asin(way.least_sine)):.0f}° or more"
    if (miss := height_miss(meeting, way, z)) > RISE_TOLERANCE:
        is_low = z.min() < meeting.levels(way)[0]
        return f"the road {miss:.1f} m {'higher' if is_low else 'lower'}"
    return "a bridge" if way.carrier == BRIDGE else "the road on the ground"


def no_way(setting: Setting, meeting: Meeting, z: Floats | None = None) -> Breach:
    """The breach of a crossing that no treatment can make. Without heights, its angle is at fault."""
    assert setting.lines is not None
    needs = [
        f"'{TREATMENTS[k]}' needs {_lack(meeting, k, z)}"
        for k in range(TUNNELLED)
        if meeting.ways[k].is_open
    ]
    angle = math.degrees(math.asin(min(meeting.sine, 1.0)))
    detail = (
        f"the {setting.lines.label(meeting.line)} is crossed at {angle:.0f}°; {', '.join(needs)}"
    )
    return Breach(RULE, meeting.station, meeting.station, detail)


def crossing_breaches(
    setting: Setting, plan: HorizontalAlignment, profile: VerticalAlignment, works: Any
) -> Iterator[Breach]:
    """A breach for each crossing that has no legal treatment."""
    meetings = meetings_of(setting, plan)
    for meeting, z in zip(meetings, heights_at(meetings, profile), strict=True):
        if cheapest_way(meeting, z, works) is None:
            yield no_way(setting, meeting, z)
