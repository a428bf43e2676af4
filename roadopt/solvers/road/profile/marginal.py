"""The costs that depend on a whole road, as prices that a search can add up along it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from roadopt._arrays import Floats
from roadopt.costs.road.drains import drain_rates
from roadopt.costs.road.ledger import rate_of
from roadopt.costs.road.terms import terms_per_metre
from roadopt.costs.road.users import Shape, running_costs, running_speed
from roadopt.geometry.road.envelope import limits_on
from roadopt.geometry.road.widenings import turnout_spacing
from roadopt.models.road.ground_rules import TAPER_LENGTH
from roadopt.models.road.setting import Setting

_GRADES = 13  # at which the user's cost terms are tabulated
_TURNOUT_DEPTH = 1.0  # m of cut that a turnout is taken to need


class Marginal(NamedTuple):
    """What a level metre, a radian of turning and a metre of rise or fall cost.

    ``slowing`` is the part of ``rise`` that is paid for the speed lost.
    """

    metre: float
    radian: float
    rise: float
    slowing: float


def level_metre(setting: Setting, speed: float) -> float:
    """What a level metre that is driven at a speed costs, earthworks aside."""
    running = running_costs(setting, Shape(1, 0, 0, 0), speed)
    return float(rate_of(setting, "length")) + sum(running.values())


def _turnout_rate(setting: Setting, length: float) -> float:
    """What turnouts add to each metre of a road of some length."""
    if (spacing := turnout_spacing(setting.road)) is None or length <= spacing:
        return 0.0
    rules = setting.road.works
    x, y = np.transpose(setting.ends)[:2]
    price = sum(rate_of(setting, name, x, y) for name in ("widening", "area", "stripped"))
    price += _TURNOUT_DEPTH * rate_of(setting, "cut", x, y)
    area = rules.turnout_width * (rules.turnout_length + TAPER_LENGTH)
    return float(np.mean(price)) * area / spacing


def marginal_prices(setting: Setting, shape: Shape) -> Marginal:
    """The derivatives of the bill at a road of about this shape."""
    speed = running_speed(setting, shape)

    def slope(field: str, step: float, held: float | None = None) -> float:
        more, less = (shape._replace(**{field: getattr(shape, field) + d}) for d in (step, -step))
        costs = [sum(running_costs(setting, changed, held).values()) for changed in (more, less)]
        return max(0.0, (costs[0] - costs[1]) / (2 * step))

    rise, fuel = (slope("rise_and_fall", shape.length / 200, held) for held in (None, speed))
    radian = slope("turning", shape.length / 2000)
    metre = level_metre(setting, speed) + _turnout_rate(setting, shape.length)
    return Marginal(metre, radian, rise + drain_rates(setting)[1], rise - fuel)


def term_response(setting: Setting, points: pd.DataFrame, column: str, values: Floats) -> Floats:
    """How the mean of the user's cost terms changes as one column goes from 0 to some values.

    The column ``"z"`` stands for the height above the ground.
    """
    if not setting.costs.terms:
        return np.zeros(len(values))
    base = points["ground"] if column == "z" else 0.0
    means = [
        terms_per_metre(setting.costs.terms, points.assign(**{column: base + value})).mean()
        for value in (0.0, *values)
    ]
    return np.array([mean - means[0] for mean in means[1:]])


def grade_prices(setting: Setting, shape: Shape, points: pd.DataFrame) -> tuple[Floats, Floats]:
    """Grades across the legal range, and what a metre at each costs more than a level one."""
    loosest = limits_on(setting)
    shares = np.linspace(-1, 1, _GRADES if setting.costs.terms else 3)
    grades = shares * np.where(shares > 0, loosest.rise, loosest.fall)
    climbing = marginal_prices(setting, shape).rise * np.abs(grades)
    return grades, climbing + term_response(setting, points, "grade", grades)
