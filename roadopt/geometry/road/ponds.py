"""Where a fill dams the water of the ground beside it."""

import itertools
from typing import Any

import numpy as np

from roadopt._arrays import Bools, Floats

_BANK_REACH = 20.0  # m past a toe within which the ground must rise to hold water against it


def _spill_levels(floors: Floats, rims: Floats) -> Floats:
    """How high water stands at each section, before it runs over some rim along the way."""

    def onward(floors: Floats, rims: Floats) -> Floats:
        pairs = zip(floors.tolist(), rims.tolist(), strict=True)
        levels = itertools.accumulate(
            pairs, lambda level, here: max(here[0], min(level, here[1])), initial=-np.inf
        )
        return np.array(list(levels)[1:])

    return np.minimum(onward(floors, rims), onward(floors[::-1], rims[::-1])[::-1])


class Ponds:
    """The line that water follows on each side of `Earthworks`: a ditch, or the toe of a fill.

    Arrays are shaped (section, side).
    """

    def __init__(self, works: Any) -> None:
        sections = works.sections
        offsets = sections.offsets
        is_raised = works.shapes["slope"] < 0
        self.is_fill = is_raised & (works.on_ground[:, None] > 0)
        toes = works.toes[..., None]
        k = np.searchsorted(offsets, toes).clip(1, len(offsets) - 1)
        inner, outer = (np.take_along_axis(sections.ground, at, 2) for at in (k - 1, k))
        at_toes = outer + (inner - outer) * (offsets[k] - toes) / (offsets[k] - offsets[k - 1])
        ditches = works.z[:, None] + works.corners[:, :, sections.template.core_count, 1]
        self.floors = np.where(is_raised & ~np.isnan(at_toes[..., 0]), at_toes[..., 0], ditches)
        is_bank = (offsets > toes) & (offsets < toes + _BANK_REACH)
        banks = np.fmax.reduce(sections.ground, axis=2, where=is_bank, initial=-np.inf)
        #: The level at which water runs away from the road.
        self.rims = np.where(self.is_fill, banks, np.inf)
        self.rims[works.bridged > 0] = -np.inf

    def depths(self, outlets: Bools, least_fall: float = 0.0) -> Floats:
        """The deeper pond of each section, if a pipe across the road would fall from it."""
        rims = np.where(outlets[:, None], -np.inf, self.rims)
        levels = np.column_stack(list(map(_spill_levels, self.floors.T, rims.T)))
        falls = self.floors - self.floors[:, ::-1]
        return np.asarray(((levels - self.floors) * (self.is_fill & (falls > least_fall))).max(1))
