"""The culverts of a road's streams, and the prices of those streams for the solvers."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from roadopt._arrays import Floats
from roadopt.costs.road.structures import CULVERT, metre_price, structures_of
from roadopt.geometry.road.earthworks import Earthworks
from roadopt.geometry.road.horizontal import HorizontalAlignment
from roadopt.geometry.road.pieces import PieceIndex
from roadopt.geometry.road.streams import index_channels
from roadopt.models.base import Model
from roadopt.models.grids import Bounds
from roadopt.models.road.setting import Setting

_JOINED = 0.01  # m: pieces of a channel this near each other are one culvert
_SHORTEST_CULVERT = 0.05  # m: less than this is a toe that only touches a channel
_THINNING = 9  # one of so many points is used to find the streams that are near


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


def _covered_streams(
    setting: Setting, plan: HorizontalAlignment, works: Earthworks
) -> Iterator[tuple[Culvert, bool]]:
    """Each unbroken stretch of one stream under the earthworks, and whether it passes the centreline."""
    if (channels := setting.channels) is None:
        return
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
            yield culvert, bool(offsets.min() <= 0 <= offsets.max())


def culverts_of(
    setting: Setting, plan: HorizontalAlignment, works: Earthworks
) -> tuple[list[Culvert], list[Culvert]]:
    """The culverts of the streams under the earthworks, and the diversions.

    A road with real sizes of culvert has each from toe to toe at least. It diverts a stream that lies
    under one of its sides only.
    """
    culverts = []
    diversions = []
    for culvert, crosses in sorted(
        _covered_streams(setting, plan, works), key=lambda c: c[0].begin
    ):
        if not setting.road.drains.culvert_diameters:
            culverts.append(culvert)
        elif crosses:
            station = plan.project(culvert.x, culvert.y)[0]
            across = np.interp(station, works.sections.stations, works.toes.sum(axis=1))
            culverts.append(culvert.replace(length=max(culvert.length, float(across))))
        else:
            diversions.append(culvert)
    return culverts, diversions


def bank_area(setting: Setting, covered: Any) -> float:
    """The m² of some earthworks that lie within the setback of a stream."""
    if setting.channels is None or not setting.channels.setback:
        return 0.0
    return float(setting.channels.banks_by(covered).intersection(covered).area)


def bank_rates(setting: Setting, x: Floats, y: Floats) -> Floats:
    """What a m² of earthworks pays at some points for being near a stream."""
    if setting.channels is None or not setting.channels.setback:
        return np.zeros(x.shape)
    banks = setting.channels.banks_by(
        shapely.multipoints(np.column_stack([x.ravel(), y.ravel()])[::_THINNING])
    )
    return np.asarray(setting.costs.stream_protection_per_m2 * shapely.contains_xy(banks, x, y))


def culvert_prices(setting: Setting) -> Floats:
    """What a metre of culvert costs on each line of the site's channels."""
    openings = setting.channels.openings if setting.channels else np.empty(0)
    return np.asarray(metre_price(structures_of(setting)[CULVERT], openings, 0.0))


def channel_index(setting: Setting, bounds: Bounds, reach: float) -> PieceIndex:
    """The priced channels within ``reach`` metres of some bounds, for the kernels."""
    prices = culvert_prices(setting)
    fixed = setting.costs.culvert_fixed
    return index_channels(setting.channels, prices, fixed, setting.bridge_zones, bounds, reach)
