"""Turnouts, turnarounds and landings, which are all stretches of wider carriageway."""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from roadopt._arrays import Floats
from roadopt.models.base import Model, NonNegative
from roadopt.models.road.ground_rules import TAPER_LENGTH
from roadopt.models.road.setting import Setting
from roadopt.models.road.spec import RoadSpec


class Widening(Model):
    """A stretch that is wider than the road. It tapers over 7.5 m beyond each of its ends.

    Attributes
    ----------
    begin, end
        The stations between which it has its full width.
    left, right
        The metres that it adds to each side.
    """

    kind: Literal["turnout", "turnaround", "landing"]
    begin: float
    end: float
    left: NonNegative
    right: NonNegative

    def share_at(self, stations: Floats) -> Floats:
        """How much of its width it has at some stations."""
        outside = np.maximum(self.begin - stations, stations - self.end)
        return np.asarray(np.clip(1 - outside / TAPER_LENGTH, 0, 1))


def added_widths(widenings: Iterable[Widening], stations: Floats) -> Floats:
    """The metres that each side gains at some stations, shaped (station, side)."""
    added = np.zeros((len(stations), 2))
    for each in widenings:
        added = np.maximum(added, np.outer(each.share_at(stations), [each.left, each.right]))
    return added


def turnout_spacing(road: RoadSpec) -> float | None:
    """How far apart a road's turnouts may be; None if it needs none."""
    return road.works.turnout_spacing if road.section and road.section.lanes == 1 else None


def widest_addition(road: RoadSpec, widenings: Iterable[Widening]) -> float:
    """The most that a side of a road may gain, with some widenings and any that are yet to come."""
    turnout = road.works.turnout_width if turnout_spacing(road) else 0.0
    given = (max(each.left, each.right) for each in widenings)
    return max(turnout, road.works.turnaround_width or 0.0, *given)


def landing_on(setting: Setting, length: float) -> tuple[Widening, ...]:
    """The site's landing on a road of some length, if it has one."""
    if setting.landing is None:
        return ()
    added = max(setting.landing.width - setting.road.width, 0.0) / 2
    begin = max(length - setting.landing.length, 0.0)
    return (Widening(kind="landing", begin=begin, end=length, left=added, right=added),)
