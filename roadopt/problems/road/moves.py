"""The record of a revision: which stretches were designed again, and how far each moved."""

import numpy as np

from roadopt._arrays import Floats
from roadopt.models.base import Model


class Move(Model):
    """One stretch, in metres.

    Attributes
    ----------
    begin, end, old_begin, old_end
        Its stations on the revised road, and on the road before.
    shift, lift
        The furthest that it lies from the old stretch in plan, and in height.
    """

    begin: float
    end: float
    old_begin: float
    old_end: float
    shift: float
    lift: float


class Revision(Model):
    """What `revise` changed.

    Attributes
    ----------
    moves
        The stretches, in order.
    cost_before, construction_before
        The ``objective`` and the ``construction_cost`` of the road before, by its own problem.
    """

    moves: tuple[Move, ...]
    cost_before: float
    construction_before: float

    def old_stations(self, stations: Floats) -> Floats:
        """Stations of the revised road as those of the road before. A stretch is spread evenly."""
        pairs = [(0.0, 0.0)] + [
            p for m in self.moves for p in ((m.begin, m.old_begin), (m.end, m.old_end))
        ]
        new, old = np.transpose(pairs)
        return np.asarray(stations + np.interp(stations, new, old - new))
