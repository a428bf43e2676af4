"""Stations as they are counted and written on drawings."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from roadopt._arrays import Floats
from roadopt.models.base import Model, Positive
from roadopt.models.units import LENGTHS


class Stationing(Model):
    """How a drawing counts along a road.

    Attributes
    ----------
    start
        The station of the road's start, in ``unit``.
    equations
        Where the count jumps: the metres from the road's start, and the station that holds from there.
    unit
        The unit of the stations.
    station_length
        What stands before the plus sign counts so many units: by default 1,000 m or 100 ft. Give 20
        for Brazilian estacas.

    Examples
    --------
    >>> import roadopt as ro
    >>> ro.Stationing(start=1000).label(250), ro.Stationing(unit="ft").label(381)
    ('1+250.00', '12+50.00')
    >>> ro.Stationing(station_length=20).label(47.5)
    '2+07.50'
    """

    start: float = 0.0
    equations: tuple[tuple[float, float], ...] = ()
    unit: Literal["m", "ft", "us-ft"] = "m"
    station_length: Positive | None = None

    def at(self, distances: ArrayLike) -> Floats:
        """The stations at some metres from the road's start."""
        places, stations = np.array([(0.0, self.start), *sorted(self.equations)]).T
        distances = np.asarray(distances, float)
        k = np.maximum(np.searchsorted(places, np.add(distances, 1e-6), "right") - 1, 0)
        found: Floats = stations[k] + np.subtract(distances, places[k]) / LENGTHS[self.unit]
        return found

    def label(self, distance: float) -> str:
        """The station at so many metres from the road's start, as it is written."""
        station = round(float(self.at(distance)), 2)
        length = self.station_length or (1000 if self.unit == "m" else 100)
        whole, rest = divmod(abs(station), length)
        width = len(f"{length - 1:.2f}")
        return f"{'-' * (station < 0)}{whole:.0f}+{rest:0{width}.2f}"
