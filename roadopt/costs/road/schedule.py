"""The structures of a designed road, one by one, with their prices."""

from typing import NamedTuple

import numpy as np
import shapely

from roadopt._arrays import Floats
from roadopt.costs.road.structures import BRIDGE, CULVERT, TUNNEL, metre_price, structures_of
from roadopt.geometry.road.crossings import ChannelIndex, index_channels
from roadopt.geometry.road.earthworks import Earthworks, runs
from roadopt.geometry.road.horizontal import HorizontalAlignment
from roadopt.models.base import Model
from roadopt.models.grids import Bounds
from roadopt.models.road.site import Site

SIDE_NAMES = ("left", "right")
_JOINED = 0.01  # m: pieces of a channel this near each other are one culvert
_SHORTEST_CULVERT = 0.05  # m: less than this is a toe that only touches a channel


class Culvert(Model):
    """A stretch of a stream that the road's earthworks cover, ``length`` metres long.

    Attributes
    ----------
    begin, end
        The first and the last station beside it.
    x, y
        A point on it.
    opening
        In m².
    catchment_ha, cut_off
        The area that it drains, and whether that reaches the edge of the known ground.
    """

    begin: float
    end: float
    x: float
    y: float
    length: float
    opening: float
    catchment_ha: float
    cut_off: bool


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


def culverts_of(site: Site, plan: HorizontalAlignment, works: Earthworks) -> list[Culvert]:
    """A culvert for each unbroken stretch of one stream under the earthworks."""
    channels = site.channels
    found = []
    if channels is None:
        return []
    near = channels.touching(works.covered)
    pieces = shapely.intersection(channels.lines[near], works.covered)
    pieces, line = shapely.get_parts(pieces, return_index=True)
    line = near[line]
    for stem in np.unique(channels.stems[line]):
        own = np.flatnonzero(channels.stems[line] == stem)
        for stretch in shapely.get_parts(shapely.union_all(shapely.buffer(pieces[own], _JOINED))):
            parts = own[shapely.intersects(pieces[own], stretch)]
            if (length := shapely.length(pieces[parts]).sum()) < _SHORTEST_CULVERT:
                continue
            points = shapely.get_coordinates(shapely.segmentize(pieces[parts], 1.0))
            stations, offsets = plan.locate(*points.T)
            x, y = points[np.abs(offsets).argmin()]
            drained = line[parts]
            culvert = Culvert(
                begin=stations.min(),
                end=stations.max(),
                x=x,
                y=y,
                length=length,
                opening=channels.openings[drained].max(),
                catchment_ha=channels.catchments[drained].max(),
                cut_off=bool(channels.cut_off[drained].any()),
            )
            found.append(culvert)
    return sorted(found, key=lambda culvert: culvert.begin)


def culvert_prices(site: Site) -> Floats:
    """What a metre of culvert costs on each line of the site's channels."""
    openings = site.channels.openings if site.channels else np.empty(0)
    return np.asarray(metre_price(structures_of(site)[CULVERT], openings, 0.0))


def channel_index(site: Site, bounds: Bounds, reach: float) -> ChannelIndex:
    """The priced channels within ``reach`` metres of some bounds, for the kernels."""
    prices = culvert_prices(site)
    fixed = site.costs.culvert_fixed
    return index_channels(site.channels, prices, fixed, site.bridge_zones, bounds, reach)


def _carriers(site: Site, works: Earthworks, kind: int, spans: Floats) -> list[Entry]:
    sections = works.sections
    structure = structures_of(site)[kind]
    width = site.road.width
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


def _walls(site: Site, works: Earthworks) -> list[Entry]:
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
            cost = site.costs.wall_per_m2 * face
            found.append(Entry("wall", begin, end, face, cost, end - begin, height, name))
    return found


def schedule(site: Site, works: Earthworks, culverts: list[Culvert]) -> list[Entry]:
    """Every bridge, tunnel, culvert and wall, in order of station."""
    pipe = structures_of(site)[CULVERT]
    found = [
        *_carriers(site, works, BRIDGE, works.bridges),
        *_carriers(site, works, TUNNEL, works.tunnels),
        *_walls(site, works),
    ]
    for culvert in culverts:
        cost = pipe.fixed_price + culvert.length * metre_price(pipe, culvert.opening, 0.0)
        entry = Entry("culvert", culvert.begin, culvert.end, culvert.opening, cost, culvert.length)
        found.append(entry)
    return sorted(found, key=lambda entry: entry.begin)
