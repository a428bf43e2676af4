"""How a profile is to pass the lines that its plan crosses.

What a crossing costs jumps from one treatment to the next as the road rises, and no linear programme
can see across such a jump. So a treatment is first chosen for each, and then becomes a limit on the
height like any other.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from roadopt._arrays import Floats, Ints
from roadopt.costs.road.crossings import (
    MIDDLE,
    RISE_TOLERANCE,
    Meeting,
    height_miss,
    heights_at,
    meetings_of,
)
from roadopt.costs.road.structures import BRIDGE, EARTH, TUNNEL, metre_price, structures_of
from roadopt.costs.road.ways import ANY, Way
from roadopt.geometry.road.envelope import Place
from roadopt.geometry.road.horizontal import HorizontalAlignment
from roadopt.geometry.road.vertical import VerticalAlignment
from roadopt.models.road.setting import Setting

#: For each crossing, its column in the table of ways; None where it has no way.
Choice = tuple[int | None, ...]
_MARGIN = 0.03  # m inside a limit on the height, which is more than a programme may miss it by
_SHIFT_PRICE = 0.5  # bridges of the least size, for each m² by which rough heights miss a way
_STRIP = 4.0  # road widths to each side, within which nothing may cover a line that is bridged


class Passing:
    """The crossings of one plan, which must be on a bridge in the intervals of ``water``."""

    def __init__(self, setting: Setting, plan: HorizontalAlignment, water: Floats) -> None:
        self.setting = setting
        self.length = plan.length
        self.meetings = meetings_of(setting, plan)
        self.stations = np.array([meeting.station for meeting in self.meetings])
        self._water = water
        bridge = structures_of(setting)[BRIDGE]
        self._deck = float(metre_price(bridge, setting.road.width, 0.0))
        self._least_bridge = bridge.fixed_price + self._deck * setting.road.width

    def _ways(self, meeting: Meeting) -> list[int]:
        """Those that the plan leaves open."""
        reach = self.setting.road.width / 4  # a bridge ends between two sections
        is_wet = (
            np.abs(self._water.mean(axis=1) - meeting.station)
            < np.diff(self._water)[:, 0] / 2 + reach
        ).any()
        return [k for k in meeting.open_ways() if not (is_wet and meeting.ways[k].carrier == EARTH)]

    def _price(self, meeting: Meeting, way: Way, z: float) -> float:
        """With a guess at the structure, of which a high road may well have one anyway."""
        price = float(meeting.price(way, z))
        if way.carrier == BRIDGE:
            price += self._least_bridge + self._deck * (meeting.span[1] - meeting.span[0])
        if way.carrier == TUNNEL:
            costs = self.setting.costs
            price += (
                costs.tunnel_fixed + (costs.tunnel_per_m or 0) * self.setting.road.min_tunnel_length
            )
        return price

    def near(self, z: Floats, *, loosely: bool = False) -> Choice:
        """The cheapest ways for a road with about the heights ``z`` at the crossings.

        To choose ``loosely`` is to take a way that leaves the height free wherever there is one.
        """

        def cost(meeting: Meeting, level: float, k: int) -> tuple[bool, float]:
            low, high = meeting.levels(meeting.ways[k])
            off = max(low - level, level - high, 0.0)
            price = self._price(meeting, meeting.ways[k], level)
            is_bound = np.isfinite([low, high]).any()
            return bool(loosely and is_bound), price + _SHIFT_PRICE * self._least_bridge * off**2

        return tuple(
            min(self._ways(meeting), key=lambda k: cost(meeting, level, k), default=None)
            for meeting, level in zip(self.meetings, z, strict=True)
        )

    def _kept(self, meeting: Meeting, z: Floats) -> int | None:
        ways = [
            k
            for k in self._ways(meeting)
            if height_miss(meeting, meeting.ways[k], z) <= RISE_TOLERANCE
        ]
        return min(
            ways, key=lambda k: self._price(meeting, meeting.ways[k], z[MIDDLE]), default=None
        )

    def kept_by(self, profile: VerticalAlignment) -> Choice:
        """The cheapest ways whose heights a profile keeps."""
        return tuple(map(self._kept, self.meetings, heights_at(self.meetings, profile)))

    def _chosen(self, choice: Choice) -> Iterator[tuple[Meeting, Way]]:
        for meeting, k in zip(self.meetings, choice, strict=False):
            if k is not None:
                yield meeting, meeting.ways[k]

    def places(self, choice: Choice) -> Iterator[Place]:
        """The limits on the height that some ways set."""
        for meeting, way in self._chosen(choice):
            low, high = meeting.levels(way)
            for station in np.unique(meeting.stations(way, self.length)):
                yield Place(station, passing=(low + _MARGIN, high - _MARGIN))

    def spans(self, choice: Choice) -> list[tuple[float, float]]:
        """The intervals that they ask to be bridged."""
        return [meeting.span for meeting, way in self._chosen(choice) if way.carrier == BRIDGE]

    def bridged_ground(self, choice: Choice) -> Any:
        """The lines under those bridges, which no slope may cover."""
        lines = self.setting.lines
        strips = [
            lines.shapes[meeting.line]
            .intersection(
                shapely.Point(meeting.x, meeting.y).buffer(_STRIP * self.setting.road.width)
            )
            .buffer(meeting.width / 2 + _MARGIN, cap_style="flat")
            for meeting, way in self._chosen(choice)
            if lines and way.carrier == BRIDGE
        ]
        return shapely.union_all(strips)

    def costs(self, choice: Choice, z: Floats, kinds: int, fine: float) -> Floats:
        """The cost of some ways on each kind of structure, with heights shaped (crossing, any number).

        The wrong kind of structure pays a ``fine``, unless another way is open to it.
        """
        found = np.zeros((*z.shape, kinds))
        for n, (meeting, k) in enumerate(zip(self.meetings, choice, strict=False)):
            if k is None:
                continue
            for kind in range(kinds):
                way = meeting.ways[k]
                found[n, :, kind] = meeting.price(way, z[n]) + fine * (
                    way.carrier not in (ANY, kind, BRIDGE)
                )
            others = [
                other for other in self._ways(meeting) if meeting.ways[other].carrier != BRIDGE
            ]
            found[n] = np.minimum(found[n], self._cheapest(meeting, others, z[n], kinds, np.inf))
        return found

    def _cheapest(
        self, meeting: Meeting, ways: list[int], z: Floats, kinds: int, fine: float
    ) -> Floats:
        found = np.full((len(z), kinds), np.inf)
        for k in ways:
            way = meeting.ways[k]
            low, high = meeting.levels(way)
            off = np.maximum(low - z, z - high)
            cost = meeting.price(way, z) + np.where(off > 0, fine * (1 + np.abs(off)), 0.0)
            if way.carrier == BRIDGE:  # the interval itself pays for some of the span
                cost += self._deck * max(
                    meeting.span[1] - meeting.span[0] - self.setting.spacing, 0
                )
            own = slice(None) if way.carrier == ANY else slice(way.carrier, way.carrier + 1)
            found[:, own] = np.minimum(found[:, own], cost[:, None])
        return found

    def open_costs(self, levels: Floats, kinds: int, fine: float) -> Floats:
        """Before any way is chosen: the least cost, shaped (crossing, level, kind of structure)."""
        found = [self._cheapest(m, self._ways(m), levels, kinds, fine) for m in self.meetings]
        most = fine * (2 + np.ptp(levels))
        return np.asarray(np.minimum(np.reshape(found, (-1, len(levels), kinds)), most))

    def rows_in(self, borders: Floats) -> Ints:
        """The stretch of each crossing, among those between some borders."""
        return np.asarray(np.searchsorted(borders[1:-1], self.stations))
