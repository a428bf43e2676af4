"""Sight distance and the least length of vertical curves (AASHTO)."""

import math

from roadopt.models.road import RoadSpec

_REACTION_TIME = 2.5  # s
_DECELERATION = 3.4  # m/s²
_EYE, _OBJECT = 1.08, 0.6  # m above the road


def sight_distance(speed_kmh: float) -> float:
    """Stopping sight distance in metres."""
    return 0.278 * speed_kmh * _REACTION_TIME + 0.039 * speed_kmh**2 / _DECELERATION


def _divisor(sight: float, crest: bool) -> float:
    return 200 * (math.sqrt(_EYE) + math.sqrt(_OBJECT)) ** 2 if crest else 120 + 3.5 * sight


def least_k(speed_kmh: float, *, crest: bool) -> float:
    """Metres of vertical curve for each percent of change in grade."""
    sight = sight_distance(speed_kmh)
    return sight**2 / _divisor(sight, crest)


def least_curve_length(speed_kmh: float, grade_change: float) -> float:
    """The shortest vertical curve that keeps the sight distance; a crest has a negative change.

    It equals K times the change for long curves, and is less for those within the sight distance.
    """
    sight, percent = sight_distance(speed_kmh), 100 * abs(grade_change)
    divisor = _divisor(sight, grade_change < 0)
    length = percent * sight**2 / divisor
    return length if length > sight or not percent else max(0.0, 2 * sight - divisor / percent)


def bend_limits(road: RoadSpec) -> tuple[float, float]:
    """The greatest change of grade per metre on a crest and in a sag."""
    speed = road.design_speed_kmh
    return 0.01 / least_k(speed, crest=True), 0.01 / least_k(speed, crest=False)
