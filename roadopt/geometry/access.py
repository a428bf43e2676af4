"""The earthworks that two roads have in common, as where one leaves the other."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from roadopt.geometry.road.earthworks import Earthworks, outline
from roadopt.models.grids import Grid
from roadopt.models.ground.terrain import Terrain

_CELL = 0.25  # m


class Amounts(NamedTuple):
    """The m³ of cut and of fill, and the m² of ground and of carriageway."""

    cut: float
    fill: float
    ground: float
    carriageway: float


class Overlap(NamedTuple):
    """What other roads have done of a road's works, and all its works."""

    shared: Amounts
    whole: Amounts


def carriageway_of(works: Earthworks) -> Any:
    """The polygon between a road's edges."""
    return outline(works.sections, works.sections.halves["edge"], works.tunnelled < 1)


def overlap_of(terrain: Terrain, own: Earthworks, others: list[Earthworks]) -> Overlap:
    """Where two roads both cut or both fill, the lesser depth is done only once."""
    paved = float(own.sections.widths @ own.sections.lengths)
    whole = Amounts(float(own.cut.sum()), float(own.fill.sum()), own.covered.area, paved)
    others = [other for other in others if other.covered.intersects(own.covered)]
    common = own.covered.intersection(shapely.union_all([other.covered for other in others]))
    if not common.area:
        return Overlap(Amounts(0.0, 0.0, 0.0, 0.0), whole)
    volumes = np.zeros(2)
    for part in shapely.get_parts(shapely.union_all(shapely.envelope(shapely.get_parts(common)))):
        if part.area:
            grid = Grid.over(part.bounds, _CELL)
            depths = np.nan_to_num([works.depths(terrain, grid) for works in (own, *others)])
            depths *= grid.burn([part], touched=False)
            for k, signed in enumerate((-depths, depths)):
                both = np.minimum(signed[0], signed[1:].max(axis=0))
                volumes[k] += np.maximum(both, 0).sum(dtype=float) * _CELL**2
    surface = carriageway_of(own).intersection(shapely.union_all([*map(carriageway_of, others)]))
    shared = np.minimum([*volumes, common.area, surface.area], whole)
    return Overlap(Amounts._make(shared.tolist()), whole)
