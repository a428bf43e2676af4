"""The profile of a road: straight grades and parabolas."""

from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import BeforeValidator
from scipy import sparse

from roadopt._arrays import Floats, Ints
from roadopt.errors import InputError
from roadopt.models.base import Model, NonNegative, listed

Numbers = Annotated[tuple[float, ...], BeforeValidator(listed)]
_LEVEL = 1e-9  # a smaller grade is rounding


def _nearest_curve(pvis: Floats, lengths: Floats, stations: Floats) -> Ints:
    """For each station, the PVI whose curve it is on or follows; ``lengths`` has one a PVI."""
    begins = np.maximum.accumulate(pvis - lengths / 2)
    return np.clip(np.searchsorted(begins, stations, side="right") - 1, 0, len(pvis) - 2)


def _on_three_pvis(k: Ints, count: int, *weights: Floats) -> sparse.csr_array:
    """A row for each station, with weights for the PVI before its own, its own and the next."""
    rows, columns = np.tile(np.arange(len(k)), 3), np.concatenate([np.maximum(k - 1, 0), k, k + 1])
    return sparse.csr_array((np.concatenate(weights), (rows, columns)), shape=(len(k), count))


def height_matrix(pvis: Floats, curve_lengths: Floats, stations: Floats) -> sparse.csr_array:
    """The linear map from the heights of the PVIs to the road's heights at stations."""
    lengths = np.pad(curve_lengths, 1)
    spans = np.diff(pvis)
    k = _nearest_curve(pvis, lengths, stations)
    before = np.maximum(k - 1, 0)
    ahead = (stations - pvis[k]) / spans[k]
    # A parabola lies off its outgoing grade by the change of grade times this.
    left = np.maximum(pvis[k] + lengths[k] / 2 - stations, 0)
    off = np.divide(left**2, 2 * lengths[k], out=np.zeros(len(k)), where=lengths[k] > 0)
    back = off / spans[before]
    forth = ahead + off / spans[k]
    return _on_three_pvis(k, len(pvis), back, 1 - back - forth, forth)


def grade_matrix(pvis: Floats, curve_lengths: Floats, stations: Floats) -> sparse.csr_array:
    """The linear map from the heights of the PVIs to the road's grades at stations."""
    lengths = np.pad(curve_lengths, 1)
    spans = np.diff(pvis)
    k = _nearest_curve(pvis, lengths, stations)
    left = np.maximum(pvis[k] + lengths[k] / 2 - stations, 0)
    incoming = np.divide(left, lengths[k], out=np.zeros(len(k)), where=lengths[k] > 0)
    back = -incoming / spans[np.maximum(k - 1, 0)]
    forth = (1 - incoming) / spans[k]
    return _on_three_pvis(k, len(pvis), back, -back - forth, forth)


class VerticalAlignment(Model):
    """Grades that meet at vertical points of intersection (PVIs), each rounded by a parabola.

    Attributes
    ----------
    stations, heights
        Of the start, the PVIs and the end, in metres.
    curve_lengths
        Length of the parabola centred on each PVI.
    """

    stations: Numbers
    heights: Numbers
    curve_lengths: Annotated[tuple[NonNegative, ...], BeforeValidator(listed)] = ()

    def model_post_init(self, _: Any) -> None:
        """Refuse a profile that cannot be drawn."""
        count = len(self.stations)
        if count < 2 or len(self.heights) != count or len(self.curve_lengths) != count - 2:
            raise InputError(
                f"{count} stations, {len(self.heights)} heights and {len(self.curve_lengths)} "
                "curve lengths were given. Give a station and a height for the start, each PVI "
                "and the end, and a curve length for each PVI."
            )
        spans = np.diff(self.stations)
        halves = np.pad(self.curve_lengths, 1) / 2
        if spans.min() <= 0:
            raise InputError(f"Station {spans.argmin() + 1} is not past the one before. Sort them.")
        if (spare := spans - halves[:-1] - halves[1:]).min() < -1e-3:
            raise InputError(
                f"The vertical curves after station {self.stations[spare.argmin()]:.1f} overlap "
                f"by {-spare.min():.2f} m. Shorten them."
            )

    @property
    def grades(self) -> Floats:
        """The grade from each PVI to the next, as a fraction."""
        grades: Floats = np.diff(self.heights) / np.diff(self.stations)
        return grades

    def at(self, stations: ArrayLike) -> Floats:
        """Heights at stations."""
        stations = np.asarray(stations, float)
        pvis = np.array(self.stations)
        matrix = height_matrix(pvis, np.array(self.curve_lengths), stations.ravel())
        return np.reshape(matrix @ np.array(self.heights), stations.shape)

    def grade_at(self, stations: ArrayLike) -> Floats:
        """Grades at stations."""
        pvis = np.array(self.stations)
        halves = np.pad(self.curve_lengths, 1) / 2
        knots = np.column_stack([(pvis + halves)[:-1], (pvis - halves)[1:]]).ravel()
        knots = np.maximum.accumulate(knots)
        grades: Floats = np.interp(np.asarray(stations, float), knots, np.repeat(self.grades, 2))
        return grades

    def low_points(self) -> Floats:
        """The stations at which the road stops falling."""
        before, after = self.grades[:-1], self.grades[1:]
        is_low = (before < -_LEVEL) & (after >= -_LEVEL)
        shares = np.minimum(before[is_low] / (before - after)[is_low], 1) - 0.5
        return np.asarray(
            np.array(self.stations[1:-1])[is_low] + shares * np.array(self.curve_lengths)[is_low]
        )

    def fall_at(self, stations: ArrayLike) -> Floats:
        """The size of the grade at stations, but on a vertical curve at least that of its flatter end.

        So the level point of a crest or a sag counts as falling if the grades on both sides do.
        """
        stations = np.asarray(stations, float)
        pvis = np.array(self.stations)
        lengths = np.pad(self.curve_lengths, 1)
        k = _nearest_curve(pvis, lengths, stations)
        sizes = np.abs(self.grades)
        flatter = np.minimum(sizes[np.maximum(k - 1, 0)], sizes[k])
        return np.asarray(np.maximum(np.abs(self.grade_at(stations)), flatter))

    def between(self, begin: float, end: float) -> Self:
        """The part between two stations, whose own stations count from 0."""
        pvis = np.array(self.stations)
        halves = np.pad(self.curve_lengths, 1) / 2
        if not pvis[0] - 1e-6 <= begin < end <= pvis[-1] + 1e-6:
            raise InputError(
                f"The profile runs from {pvis[0]:g} to {pvis[-1]:g} m, and has no stretch from "
                f"{begin:g} to {end:g}."
            )
        # What is left of a parabola is one too, with its PVI where its end tangents meet.
        first, last = (np.clip(pvis + side * halves, begin, end)[1:-1] for side in (-1, 1))
        lengths = last - first
        stations = (first + last) / 2
        is_whole = (pvis - halves >= begin)[1:-1] & (pvis + halves <= end)[1:-1]
        cut = self.at(first) + self.grade_at(first) * lengths / 2
        heights = np.where(is_whole, self.heights[1:-1], cut)
        kept = (stations > begin + 1e-6) & (stations < end - 1e-6)
        return type(self)(
            stations=(0.0, *(stations[kept] - begin), end - begin),
            heights=(float(self.at(begin)), *heights[kept], float(self.at(end))),
            curve_lengths=tuple(lengths[kept]),
        )

    def curves(self) -> pd.DataFrame:
        """A row for each PVI: ``station, height, length, grade_in, grade_out``."""
        return pd.DataFrame(
            {
                "station": self.stations[1:-1],
                "height": self.heights[1:-1],
                "length": self.curve_lengths,
                "grade_in": self.grades[:-1],
                "grade_out": self.grades[1:],
            }
        )
