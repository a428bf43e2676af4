"""The structures of a designed road, one by one, with their prices."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats
from roadopt.costs.road.crossings import Crossing, crossings_of
from roadopt.costs.road.drains import CrossDrain, cross_drains_of, drain_price, lined_shares
from roadopt.costs.road.streams import Culvert, culverts_of
from roadopt.costs.road.structures import BRIDGE, CULVERT, TUNNEL, metre_price, structures_of
from roadopt.geometry.road.earthworks import Earthworks, runs
from roadopt.geometry.road.horizontal import HorizontalAlignment
from roadopt.geometry.road.vertical import VerticalAlignment
from roadopt.models.road.setting import Setting

SIDE_NAMES = ("left", "right")
#: The item of the bill in which each kind of structure is paid. A widening is paid as earthworks
#: and pavement.
ITEM_OF = {
    "bridge": "bridges",
    "tunnel": "tunnels",
    "wall": "walls",
    "culvert": "culverts",
    "abutment": "abutments",
    "diversion": "diversions",
    "cross drain": "cross_drains",
    "lined ditch": "lined_ditch",
    "guardrail": "guardrail",
}
_AT_AN_END = 1e-6  # m


class Fittings(NamedTuple):
    """What is fitted to a road once its earthworks are known."""

    culverts: Sequence[Culvert] = ()
    diversions: Sequence[Culvert] = ()
    cross_drains: Sequence[CrossDrain] = ()
    #: From `lined_shares`.
    lined: Floats = np.zeros((1, 2))
    crossings: Sequence[Crossing] = ()


class Entry(NamedTuple):
    """A row of ``result.structures``."""

    kind: str
    begin: float
    end: float
    size: float
    cost: float
    length: float
    height: float = np.nan
    side: str = ""
    diameter: float = np.nan


def fittings_of(
    setting: Setting, plan: HorizontalAlignment, profile: VerticalAlignment, works: Earthworks
) -> Fittings:
    """Those that a road needs."""
    culverts, diversions = culverts_of(setting, plan, works)
    drains = cross_drains_of(setting, plan, profile, works, culverts, diversions)
    lined = lined_shares(setting, profile, works)
    return Fittings(
        culverts, diversions, drains, lined, crossings_of(setting, plan, profile, works)
    )


def _carriers(setting: Setting, works: Earthworks, kind: int, spans: Floats) -> list[Entry]:
    sections = works.sections
    structure = structures_of(setting)[kind]
    width = setting.road.width
    heights = np.nan_to_num(works.z - sections.ground[:, 0, 0])
    # The span is paid exactly, and what widening and height add is paid section by section.
    plain = metre_price(structure, width, structure.base_height)
    extra = metre_price(structure, sections.widths, heights) - plain
    found = []
    for begin, end in spans.tolist():
        lengths = sections.share_within(np.array([[begin, end]])) * sections.lengths
        cost = structure.fixed_price + plain * (end - begin) + lengths @ extra
        deck = width * (end - begin) + lengths @ (sections.widths - width)
        name, size, sign = ("bridge", deck, 1) if kind == BRIDGE else ("tunnel", end - begin, -1)
        height = (sign * heights)[lengths > 0].max(initial=0)
        found.append(Entry(name, begin, end, size, cost, end - begin, height))
    return found


def _walls(setting: Setting, works: Earthworks) -> list[Entry]:
    borders = works.sections.borders
    found = []
    for side, name in enumerate(SIDE_NAMES):
        # A wall at the foot of a slope and one at its far end are two walls.
        standing = works.wall_faces[:, side] > 0
        at_foot = works.sections.share_within(works.wall_spans[side]) > 0
        for first, last in (*runs(standing & at_foot), *runs(standing & ~at_foot)):
            face = works.wall_faces[first:last, side].sum()
            height = works.wall_heights[first:last, side].max()
            begin, end = borders[first], borders[last]
            cost = setting.costs.wall_per_m2 * face
            found.append(Entry("wall", begin, end, face, cost, end - begin, height, name))
    return found


def _abutments(setting: Setting, plan: HorizontalAlignment, works: Earthworks) -> Iterator[Entry]:
    """A wall across the road at each end of a bridge. An end of the road meets what is there."""
    sections = works.sections
    ends = works.bridges.ravel() if setting.road.works.abutments else np.empty(0)
    for station in ends[(ends > _AT_AN_END) & (ends < plan.length - _AT_AN_END)].tolist():
        above = np.interp(station, sections.stations, works.z - sections.ground[:, 0, 0])
        height = max(float(np.nan_to_num(above)), 0.0)
        width = float(np.interp(station, sections.stations, sections.widths))
        face = width * (height + sections.template.wall_footing)
        yield Entry(
            "abutment", station, station, face, setting.costs.wall_per_m2 * face, width, height
        )


def _along_sides(kind: str, works: Earthworks, shares: Floats, price: float) -> Iterator[Entry]:
    """A row for each run of sections of which a side has some share, which is paid by the metre."""
    sections = works.sections
    borders = sections.borders
    for side, name in enumerate(SIDE_NAMES):
        for first, last in runs(shares[:, side] > 0):
            length = float(shares[first:last, side] @ sections.lengths[first:last])
            yield Entry(
                kind, borders[first], borders[last], np.nan, price * length, length, side=name
            )


def _pipes(setting: Setting, fittings: Fittings) -> Iterator[Entry]:
    pipe = structures_of(setting)[CULVERT]
    rise = setting.drainage.max_rise if setting.drainage else math.inf
    for culvert in fittings.culverts:
        cost = pipe.fixed_price + culvert.length * metre_price(pipe, culvert.opening, 0.0)
        entry = Entry("culvert", culvert.begin, culvert.end, culvert.opening, cost, culvert.length)
        if setting.road.drains.culvert_diameters:
            diameter = round(math.sqrt(4 * culvert.opening / math.pi), 6)
            is_round = diameter <= rise
            entry = entry._replace(diameter=diameter) if is_round else entry._replace(height=rise)
        yield entry
    for each in fittings.diversions:
        cost = each.length * metre_price(pipe, each.opening, 0.0)
        yield Entry("diversion", each.begin, each.end, each.opening, cost, each.length)
    for drain in fittings.cross_drains:
        cost = drain_price(setting, drain)
        place = drain.station, drain.station
        yield Entry(
            "cross drain", *place, drain.opening, cost, drain.length, diameter=drain.diameter
        )


def _widenings(works: Earthworks) -> Iterator[Entry]:
    for each in works.widenings:
        length = each.end - each.begin
        side = "" if each.left and each.right else SIDE_NAMES[each.right > 0]
        area = length * (each.left + each.right)
        yield Entry(each.kind, each.begin, each.end, area, 0.0, length, side=side)


def schedule(
    setting: Setting, plan: HorizontalAlignment, works: Earthworks, fittings: Fittings
) -> list[Entry]:
    """Every structure, in order of station."""
    found = [
        *_carriers(setting, works, BRIDGE, works.bridges),
        *_carriers(setting, works, TUNNEL, works.tunnels),
        *_walls(setting, works),
        *_pipes(setting, fittings),
        *_abutments(setting, plan, works),
        *_along_sides("lined ditch", works, fittings.lined, setting.costs.lined_ditch_per_m),
        *_along_sides("guardrail", works, 1.0 * works.guarded, setting.costs.guardrail_per_m),
        *_widenings(works),
    ]
    return sorted(found, key=lambda entry: entry.begin)
