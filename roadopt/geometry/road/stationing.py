"""Stations as they are counted and written on drawings."""

import itertools
import math
import re
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from roadopt._arrays import Floats, Ints
from roadopt.errors import InputError
from roadopt.models.base import Model, Positive
from roadopt.models.units import LENGTHS

_SAME = 1e-6  # m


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
    counts_down
        The stretches in which stations fall: 0 is the one from the start, 1 the one after the first
        equation along the road, and so on.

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
    counts_down: tuple[int, ...] = ()

    def _stretch(self, distances: ArrayLike) -> Ints:
        """The number of the stretch between equations in which each distance lies."""
        places = sorted(place for place, _ in self.equations)
        return np.asarray(np.searchsorted(places, np.add(distances, _SAME), "right"))

    def sense(self, distances: ArrayLike) -> Floats:
        """1 where the stations rise from some metres on, and -1 where they fall."""
        return np.where(np.isin(self._stretch(distances), self.counts_down), -1.0, 1.0)

    def at(self, distances: ArrayLike) -> Floats:
        """The stations at some metres from the road's start."""
        places, stations = np.array([(0.0, self.start), *sorted(self.equations)]).T
        k = self._stretch(distances)
        along = self.sense(distances) * (np.asarray(distances, float) - places[k])
        found: Floats = stations[k] + along / LENGTHS[self.unit]
        return found

    def label(self, distance: float, decimals: int = 2) -> str:
        """The station at so many metres from the road's start, as it is written."""
        station = round(float(self.at(distance)), decimals)
        length = self._length
        whole, rest = divmod(abs(station), length)
        width = len(f"{length - 1:.{decimals}f}")
        return f"{'-' * (station < 0)}{whole:.0f}+{rest:0{width}.{decimals}f}"

    @property
    def _length(self) -> float:
        return self.station_length or (1000 if self.unit == "m" else 100)

    def value_of(self, label: str) -> float:
        """The station that a text such as ``"1+250"`` stands for, in ``unit``."""
        if not (parts := re.fullmatch(r"(-?)(?:(\d+)\+)?(\d+\.?\d*)", label.strip())):
            raise InputError(f"{label!r} is no station. Write it as 1250 or 1+250.")
        return (float(parts[2] or 0) * self._length + float(parts[3])) * (-1 if parts[1] else 1)

    def back_at(self, distance: float) -> float:
        """The station at which the count arrives at an equation."""
        earlier = (place for place, _ in self.equations if place < distance - _SAME)
        reached = max(earlier, default=0.0)
        along = float(self.sense(reached)) * (distance - reached)
        return float(self.at(reached)) + along / LENGTHS[self.unit]

    def short_label(self, distance: float) -> str:
        """As `label`, but a whole station has no decimals."""
        return self.label(distance).removesuffix(".00")

    def multiples(self, step: float, length: float) -> Floats:
        """The metres from the start to each station that is a multiple of ``step``, in ``unit``."""
        borders = [0.0, *sorted(place for place, _ in self.equations if 0 < place < length), length]
        found = []
        unit = LENGTHS[self.unit]
        for begin, end in itertools.pairwise(borders):
            first = float(self.sense(begin) * self.at(begin))  # its negative rises where it falls
            last = first + (end - begin + (_SAME if end == length else -_SAME)) / unit
            counts = np.arange(math.ceil((first - _SAME) / step), math.floor(last / step) + 1)
            found.append(np.clip(begin + (step * counts - first) * unit, begin, end))
        return np.concatenate(found)

    def between(self, begin: float, end: float) -> Self:
        """The count along the part of the road between two distances from its start."""
        kept = sorted(
            (place - begin, ahead) for place, ahead in self.equations if begin < place < end
        )
        starts = [begin, *(begin + place for place, _ in kept)]
        falling = np.flatnonzero(self.sense(starts) < 0).tolist()
        return self.replace(start=float(self.at(begin)), equations=kept, counts_down=falling)
