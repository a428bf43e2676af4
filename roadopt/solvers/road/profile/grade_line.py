"""A profile as a row of numbers that least squares can fit, and what it misses of its rules.

The row holds the first grade, and then for each PVI its share of the road's length, the length of
its curve and the grade after it. Heights follow smoothly from any such row, legal or not.
"""

import math
from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats
from roadopt._jit import formula, routine
from roadopt.geometry.road.criteria import Criteria
from roadopt.geometry.road.envelope import GradeLimits
from roadopt.geometry.road.vertical import VerticalAlignment
from roadopt.problems.road.rules import HEIGHT_TOLERANCE
from roadopt.solvers.road.least_squares import beyond

#: The numbers of a PVI, and the misses that it adds.
PVI_VALUES = 3
PVI_MISSES = 4
HEIGHT_PLAY = 0.8 * HEIGHT_TOLERANCE  # m by which a fixed height between the ends may be missed
_GRADE_RUN = 30.0  # m over which an excess of grade counts as one of height
_SHORTEST_CURVE = 1.0  # m


class GradeLine(NamedTuple):
    """Such a row, with the road's first height and its length."""

    values: Floats
    height: float
    length: float


@routine
def level_at(line: GradeLine, station: float) -> tuple[float, float]:
    """The height and the grade at a station."""
    values = line.values
    grade = values[0]
    z = line.height + grade * station
    for k in range(1, len(values), PVI_VALUES):
        past = station - values[k] * line.length
        curve = max(values[k + 1], 1e-3)
        change = values[k + 2] - values[k - 1]
        share = min(max(past / curve + 0.5, 0.0), 1.0)
        z += change * (past if share == 1 else share * share * curve / 2)
        grade += change * share
    return z, grade


@formula
def height_miss(loosest: GradeLimits, metres: float) -> float:
    """A miss of height, as the length of road that makes it up."""
    return metres / loosest.rise


@routine
def stretch_miss(
    line: GradeLine, loosest: GradeLimits, begin: float, end: float, rise: float, fall: float
) -> float:
    """The miss of stricter limits on the grade between two stations."""
    values = line.values
    first, last = level_at(line, begin)[1], level_at(line, end)[1]
    low, high = min(first, last), max(first, last)
    for k in range(1, len(values), PVI_VALUES):
        if begin < values[k] * line.length + values[k + 1] / 2 < end:
            low, high = min(low, values[k + 2]), max(high, values[k + 2])
    return beyond(height_miss(loosest, _GRADE_RUN * max(high - rise, -low - fall)))


@routine
def profile_misses(line: GradeLine, criteria: Criteria, loosest: GradeLimits, out: Floats) -> int:
    """Write the misses of the grades and the vertical curves, and return how many there are."""
    values = line.values
    count = 0
    for k in range(0, len(values), PVI_VALUES):
        excess = max(values[k] - loosest.rise, -values[k] - loosest.fall)
        out[count] = beyond(height_miss(loosest, _GRADE_RUN * excess))
        count += 1
    before = -math.inf
    free = 0.0
    for k in range(1, len(values), PVI_VALUES):
        station = values[k] * line.length
        curve = values[k + 1]
        change = values[k + 2] - values[k - 1]
        shortest = max(criteria.min_vertical_curve_length, _SHORTEST_CURVE)
        out[count] = beyond(max(change / loosest.sag, -change / loosest.crest, shortest) - curve)
        out[count + 1] = beyond(free - (station - curve / 2))
        out[count + 2] = beyond(criteria.min_pvi_spacing - (station - before))
        count += PVI_MISSES - 1
        before = station
        free = station + curve / 2
    out[count] = beyond(free - line.length)
    return count + 1


def first_values(z: Floats, length: float, shares: Floats, loosest: GradeLimits) -> Floats:
    """A row with PVIs at some shares of a road, which follows heights spaced evenly along it."""
    knots = np.concatenate([[0], shares, [1]])
    spans = np.maximum(length * np.diff(knots), _SHORTEST_CURVE)
    grades = np.diff(np.interp(knots, np.linspace(0, 1, len(z)), z)) / spans
    grades = np.clip(grades, -loosest.fall, loosest.rise)
    curves = np.minimum(spans[:-1], spans[1:]) / 2
    return np.append(grades[0], np.column_stack([shares, curves, grades[1:]]))


def scales_of(count: int, length: float, loosest: GradeLimits) -> Floats:
    """The scales of a row with so many PVIs."""
    grade = loosest.rise * (count + 1) / length
    return np.array([grade, *[1 / length, 1.0, grade] * count])


def some_shares(
    length: float, criteria: Criteria, usual: float, rng: np.random.Generator
) -> Floats:
    """Random places for PVIs, which are about as close as is allowed or else ``usual`` metres apart."""
    least = max(criteria.min_pvi_spacing, criteria.min_vertical_curve_length)
    most = int(length / max(least, usual)) + 1
    count = round(most * math.sqrt(rng.random()))
    return np.asarray((np.arange(count) + rng.uniform(0.2, 0.8, count)) / max(count, 1))


def to_profile(line: GradeLine, last_height: float) -> VerticalAlignment:
    """The profile of a row that misses nothing."""
    values = line.values
    stations = line.length * np.concatenate([[0], values[1::PVI_VALUES], [1]])
    heights = line.height + np.append(0, np.cumsum(values[::PVI_VALUES] * np.diff(stations)))
    heights[-1] = last_height
    return VerticalAlignment(
        stations=stations, heights=heights, curve_lengths=values[2::PVI_VALUES]
    )
