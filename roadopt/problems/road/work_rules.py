"""The check of a road's bridges, tunnels and widenings against its `WorkRules` and its least fall."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from roadopt.geometry.road.vertical import VerticalAlignment
from roadopt.models.road.ground_rules import TURNAROUND_REACH
from roadopt.models.road.setting import Setting
from roadopt.problems.road.ground_rules import Works
from roadopt.problems.road.rules import LENGTH_TOLERANCE, Breach, where

_TOLERANCE = 0.05  # m of an abutment's height
_FALL_SLACK = 0.99


def fall_breaches(setting: Setting, profile: VerticalAlignment, works: Works) -> Iterator[Breach]:
    """Where water would stand on a bridge or in a tunnel."""
    if not (least := setting.road.drains.min_fall):
        return
    lows = profile.low_points()
    for name, spans in (("on a bridge", works.bridges), ("in a tunnel", works.tunnels)):
        for begin, end in spans:
            for low in lows[(lows > begin) & (lows < end)]:
                yield Breach("fall", low, low, f"a low point lies {name}")
            stations = np.linspace(begin, end, math.ceil(end - begin) + 2)[1:-1]
            level = profile.fall_at(stations) < _FALL_SLACK * least
            yield from where("fall", stations, level, f"less than min_fall={least:g} {name}")


def _bridge_breaches(setting: Setting, works: Works) -> Iterator[Breach]:
    road = setting.road
    sections = works.sections
    length = sections.stations[-1]
    least = road.works.min_bridge_length or 0.0
    for begin, end in works.bridges:
        if end - begin < min(least, length) - LENGTH_TOLERANCE:
            detail = f"{end - begin:.1f} m is below min_bridge_length={least:g}"
            yield Breach("bridge length", begin, end, detail)
    if road.works.abutments and road.max_wall_height is not None:
        ends = works.bridges.ravel()
        for station in ends[(ends > LENGTH_TOLERANCE) & (ends < length - LENGTH_TOLERANCE)]:
            height = np.interp(station, sections.stations, works.z - sections.ground[:, 0, 0])
            if height > road.max_wall_height + _TOLERANCE:
                detail = f"{height:.1f} m exceeds max_wall_height={road.max_wall_height:g}"
                yield Breach("abutment", station, station, detail)


def _widening_breaches(setting: Setting, works: Works) -> Iterator[Breach]:
    road = setting.road
    rules = road.works
    length = works.sections.stations[-1]

    def spans(kind: str, width: float, long: float) -> list[tuple[float, float]]:
        """Those of a kind that are large enough, and on the road."""
        return [
            (each.begin, each.end)
            for each in works.widenings
            if each.kind == kind
            and each.left + each.right >= width - LENGTH_TOLERANCE
            and min(each.end, length) - max(each.begin, 0) >= min(long, length) - LENGTH_TOLERANCE
        ]

    pads = []
    if setting.landing:
        pads = spans("landing", setting.landing.width - road.width, setting.landing.length)
        if not any(end >= length - LENGTH_TOLERANCE for _, end in pads):
            yield Breach("landing", length, length, "the road does not end on a whole one")
    elif setting.dead_end and rules.turnaround_width and length > TURNAROUND_REACH:
        pads = spans("turnaround", rules.turnaround_width, rules.turnaround_length)
        if not any(end >= length - TURNAROUND_REACH - LENGTH_TOLERANCE for _, end in pads):
            detail = f"there is none within {TURNAROUND_REACH:g} m of the dead end"
            yield Breach("turnaround", length, length, detail)
    if rules.turnout_spacing and road.section and road.section.lanes == 1:
        turnouts = spans("turnout", rules.turnout_width, rules.turnout_length)
        places = sorted([0.0, *(sum(span) / 2 for span in turnouts), *np.ravel(pads), length])
        for begin, end in itertools.pairwise(places):
            if end - begin > rules.turnout_spacing + LENGTH_TOLERANCE:
                detail = f"{end - begin:.0f} m has none; turnout_spacing={rules.turnout_spacing:g}"
                yield Breach("turnout", begin, end, detail)


def work_breaches(setting: Setting, profile: VerticalAlignment, works: Works) -> Iterator[Breach]:
    """The fall on structures, the sizes of bridges, and the places to pass and to turn."""
    yield from fall_breaches(setting, profile, works)
    yield from _bridge_breaches(setting, works)
    yield from _widening_breaches(setting, works)
